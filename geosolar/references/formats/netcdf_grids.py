"""NetCDF grids and point series: NASA POWER, CM SAF, ERA5, and any that follow CF."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyproj
import xarray as xr

from geosolar.core.arguments import reference_option
from geosolar.core.errors import InputError
from geosolar.core.netcdf_paths import readable
from geosolar.core.notes import listing
from geosolar.geography.projecting import LONLAT, crs_of, plain_crs, unit_km
from geosolar.references.dataset import from_dataset
from geosolar.references.file_contents import (
    POWER,
    POWER_GHI,
    FileContents,
    Product,
    ReadRequest,
    TimeSteps,
    stated_period,
)
from geosolar.references.footprints import Footprints, Sites, footprints_of_points
from geosolar.references.formats.ghi_columns import candidates, names_other_quantity, value_columns
from geosolar.references.formats.grid_window import GridFile, read_window
from geosolar.references.formats.time_axis import check_lone_step, read_timeline
from geosolar.references.lattice import Floats

_LONGITUDE = r"lon|long|longitude|nav_lon|xlong|degrees?_?e(?:ast)?"
_LATITUDE = r"lat|latitude|nav_lat|xlat|degrees?_?n(?:orth)?"
# What a variable's name, standard name, units or axis may be, for each role.
_NAMES = {
    "X": rf"x|rlon|easting|grid_longitude|projection_x_coordinate|{_LONGITUDE}",
    "Y": rf"y|rlat|northing|grid_latitude|projection_y_coordinate|{_LATITUDE}",
    "longitude": _LONGITUDE,
    "latitude": _LATITUDE,
}
_HEIGHT = re.compile("elev|alt|height|orog|topo|dem|^z$", re.IGNORECASE)
_MOST_SCATTERED = 500_000  # points, of a grid whose axes cannot be used


def read_netcdf(request: ReadRequest) -> FileContents:
    with _opened(request) as file:
        attrs = {key: str(value) for key, value in file.attrs.items()}
        if attrs.get("geosolar_kind") == "reference":
            product = Product(attrs["name"], attrs["credit"])
            return FileContents(
                *from_dataset(file), ("kWh/m2/day",), TimeSteps(attrs["period"]), product
            )
        names = _ghi_variables(file, request)
        variable = file[names[0]]
        cells, values, timing = _read(file, names, request)
        if len(values) == 1 and not timing.period:
            check_lone_step(file, variable, request)
    if not timing.period:
        stated = attrs.get("period", "")
        period = stated if stated.isdigit() else stated_period(f"{stated} {attrs.get('title')}")
        timing = replace(timing, period=period)
    unit = str(next(filter(None, map(variable.attrs.get, ("units", "unit", "Units"))), ""))
    texts = unit, str(variable.attrs.get("long_name", ""))
    product = POWER if names == [POWER_GHI] else Product(credit=attrs.get("institution", ""))
    return FileContents(cells, values, texts, timing, product, unit)


@contextmanager
def _opened(request: ReadRequest) -> Iterator[xr.Dataset]:
    try:
        with xr.open_dataset(
            readable(request.path),
            engine="netcdf4",
            decode_times=False,
            decode_timedelta=False,
            cache=False,
        ) as file:
            _check_size(file, request)
            yield file
    except (InputError, PermissionError):
        raise
    except (OSError, RuntimeError) as error:
        raise request.cut_short(getattr(error, "strerror", None) or str(error)) from None


def _check_size(file: xr.Dataset, request: ReadRequest) -> None:
    """Refuse a truncated NetCDF-3 file: netCDF4 would silently read zeros past its end."""
    with request.path.open("rb") as stream:
        if stream.read(3) != b"CDF":
            return
    variables = file.variables.values()
    needed = sum(v.size * np.dtype(v.encoding.get("dtype", "i1")).itemsize for v in variables)
    if request.path.stat().st_size < needed:
        raise request.cut_short(f"its variables need {needed:,} bytes")


def _fields(file: xr.Dataset) -> list[str]:
    """The variables that hold data, not coordinates or their bounds."""
    places = {_find(file, "longitude"), _find(file, "latitude")}
    return [
        str(name)
        for name, variable in file.data_vars.items()
        if variable.ndim
        and variable.dtype.kind in "fiu"
        and name not in places
        and not re.search("bnds|bounds", str(name))
    ]


def _ghi_variables(file: xr.Dataset, request: ReadRequest) -> list[str]:
    names = _fields(file)
    if not request.columns and not candidates(names):
        for key in ("standard_name", "long_name"):
            described = {str(file[name].attrs.get(key, "")): name for name in names}
            if len(found := candidates(list(described))) == 1:
                return [described[text] for text in found[0]]
        if len(names) == 1 and not (names_other_quantity(names[0]) or _HEIGHT.search(names[0])):
            request.remark(f"its only variable, {names[0]}, is taken as GHI.")
            return names
    return value_columns(names, request, "variable")


def _find(file: xr.Dataset, role: str, among: tuple[object, ...] | None = None) -> str | None:
    """The variable that serves as an axis, a longitude or a latitude.

    With ``among``, it must lie along just one of those dimensions.
    """
    for name, variable in file.variables.items():
        labels = [name, *map(variable.attrs.get, ("standard_name", "units", "axis"))]
        fits = any(re.fullmatch(_NAMES[role], str(label), re.IGNORECASE) for label in labels)
        if fits and (among is None or (variable.ndim == 1 and variable.dims[0] in among)):
            return str(name)
    return None


def _read(
    file: xr.Dataset, names: list[str], request: ReadRequest
) -> tuple[Footprints, Floats, TimeSteps]:
    """A grid with axes in a known CRS, or one site, or points that each have their degrees.

    ``names`` are those of one variable, or of one for each month.
    """
    variable, by_month = file[names[0]], len(names) == 12
    x, y = _find(file, "X", variable.dims), _find(file, "Y", variable.dims)
    lon, lat = _find(file, "longitude"), _find(file, "latitude")
    crs = _crs(file, variable, x, y, request)
    gridded = x and y and crs and file[x].dims != file[y].dims and file[x].size * file[y].size > 1
    if gridded:
        space = [file[y].dims[0], file[x].dims[0]]
    elif lon and lat:
        space = list(dict.fromkeys([*file[lat].dims, *file[lon].dims]))
    elif request.location and not x:
        space = []
    else:
        raise request.error(
            "it has neither longitudes and latitudes nor a CRS for its axes. Assign its CRS in a "
            f"GIS, or for one site add {reference_option('location', request.label, 'LAT,LON')}."
        )
    lone = {dim: 0 for dim, size in variable.sizes.items() if size == 1 and dim not in space}
    dims = [*(["month"] if by_month else []), *(dim for dim in variable.dims if dim not in lone)]
    others = [dim for dim in dims if dim not in space]
    if len(others) > 1 or not set(space) <= set(dims):
        raise request.error(
            f"{variable.name} has the dimensions {listing(dims)}. Reduce it to a place "
            "and one time axis."
        )
    axes = xr.Dataset(coords={"month": range(1, 13)}) if by_month else file
    timeline = read_timeline(axes, str(others[0]), request) if others else None
    layers, timing = (timeline.layers, timeline.timing) if timeline else (1, TimeSteps())

    def means(*window: slice) -> Floats:
        """Of these rows and columns, or of all. No more than that is read from the file."""
        cut = file[names].isel(lone | dict(zip(space, window, strict=False)), drop=True)
        part = (cut.to_dataarray("month") if by_month else cut[names[0]]).transpose(*others, *space)
        return timeline.means(part) if timeline else part.to_numpy().astype(np.float32)[None]

    if gridded and crs:
        across, along = (_axis(file[name], crs) for name in (x, y))
        side = float(np.abs(np.diff(across if len(across) > 1 else along)).min())
        source = GridFile(across, along, crs, layers, means, (side, side))
        return *read_window(source, request), timing
    if request.location and (not lon or file[lon].size == 1):
        north, east = np.array(request.location)[:, None]
        return Sites(east, north), means().reshape(layers, 1), timing
    places = xr.broadcast(file[lon], file[lat])
    east, north = (place.transpose(*space).to_numpy().astype(float).ravel() for place in places)
    if len(east) > _MOST_SCATTERED:
        raise request.error("its large grid has no CRS for its axes. Warp it to a GeoTIFF.")
    known = np.isfinite(east + north)
    values = means().reshape(layers, -1)[:, known]
    return *footprints_of_points(east[known], north[known], values), timing


def _crs(
    file: xr.Dataset, variable: xr.DataArray, x: str | None, y: str | None, request: ReadRequest
) -> str | None:
    """The CRS of the axes, if there are any and it can be told."""
    if not (x and y):
        return None
    if re.fullmatch(_NAMES["longitude"], x, re.IGNORECASE):
        return LONLAT
    named = variable.attrs.get("grid_mapping")
    for name in filter(file.variables.__contains__, (named, "spatial_ref", "crs")):
        try:
            return plain_crs(pyproj.CRS.from_cf(file[name].attrs))
        except (pyproj.exceptions.CRSError, KeyError):
            continue
    for attrs in (variable.attrs, file.attrs):
        for key in attrs.keys() & {"crs", "crs_wkt", "proj4", "esri_pe_string"}:
            try:
                return plain_crs(attrs[key])
            except pyproj.exceptions.CRSError:
                continue
    if _find(file, "longitude") not in (None, x):
        return None
    if np.abs(file[y]).max() > 90 or np.abs(file[x]).max() > 360:
        return None
    if _find(file, "longitude") is None:
        request.remark("it names no CRS, so its coordinates are taken as longitude and latitude.")
    return LONLAT


def _axis(axis: xr.DataArray, crs: str) -> Floats:
    centres = axis.to_numpy().astype(float)
    in_km = str(axis.attrs.get("units")).startswith(("km", "kilomet"))
    return centres / unit_km(crs) if in_km and crs_of(crs).is_projected else centres
