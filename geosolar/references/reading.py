"""Any reference file as one dataset."""

import os
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from geosolar.core.arguments import reference_option
from geosolar.core.errors import InputError
from geosolar.core.netcdf_paths import is_netcdf
from geosolar.core.notes import Notes, listing
from geosolar.core.spelling import words
from geosolar.core.sphere import wrap
from geosolar.core.storage import stamp
from geosolar.geography.inventory import take_inventory
from geosolar.references.dataset import to_dataset
from geosolar.references.file_contents import FileContents, ReadRequest
from geosolar.references.formats.gdal_rasters import (
    RASTER_SUFFIXES,
    read_monthly_rasters,
    read_raster,
)
from geosolar.references.formats.ghi_columns import candidates, month_groups
from geosolar.references.formats.netcdf_grids import read_netcdf
from geosolar.references.formats.point_tables import read_point_table
from geosolar.references.formats.power_json import parse_json
from geosolar.references.formats.provider_series import read_provider
from geosolar.references.formats.table_frames import FORMATS, names_ghi, parse_table
from geosolar.references.formats.vector_grids import read_shapes
from geosolar.references.lattice import extent_text
from geosolar.references.unit_check import to_kwh
from geosolar.stations.normals import parse_period
from geosolar.tabular.documents import Document, documents
from geosolar.tabular.unpacking import ZIP_ERRORS, open_zip, read_bytes

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GRID_STARTS = (*_TIFF, b"CDF\x01", b"CDF\x02", b"\x89HDF")
# Atlases issue these beside GHI, with values that could pass for it.
_OTHER_LAYER = re.compile(r"\b(?:dni|dhi|dif|gti|pvout)\b")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods")
_VECTOR_SUFFIXES = (".shp", ".gpkg", ".geojson", ".fgb", ".kml", ".gml", ".tab", ".mif")


def read_reference(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    location: str | Sequence[float] | None = None,
    period: str | tuple[int, int] | None = None,
    bounds: Sequence[float] | None = None,
) -> xr.Dataset:
    """Read satellite or other GHI to compare a map with. The format is detected.

    Parameters
    ----------
    path
        NASA SSE or POWER data, a GeoTIFF or NetCDF grid, a folder of twelve monthly rasters, a
        vector file or table with monthly columns, or a series for one site. Any of them
        may be zipped.
    name
        What tables and figures call it. By default the product's name, or else the file's.
    unit
        Such as "Wh/m2/day", where the file states none or the wrong one.
    columns
        The column, band or variable of GHI, or twelve of them from January on.
    location
        Latitude and longitude, in degrees, of a site whose file does not give them.
    period
        Years to average a time series over, as "1984-2013". A series that does not have all its
        months within them is used whole.
    bounds
        West, south, east and north in degrees. Only that part of a raster or NetCDF grid is read.

    Returns
    -------
    xarray.Dataset
        ``ghi`` by ``month`` and ``ghi_annual``, in kWh/m²/day; an annual source has only the
        second. A grid has the dimensions ``y`` and ``x``, both rising, in its own CRS. Polygons and
        sites have ``cell``. Attributes: ``name``, ``period``, ``credit``, ``layout``,
        ``annual_only``, and the ``remarks`` and ``warnings`` of the reading.

    Examples
    --------
    >>> import geosolar as gs
    >>> import pandas as pd
    >>> site = pd.read_csv(gs.EXAMPLE_STATIONS).query("station == 'Potsdam'")
    >>> site[["month", "ghi_kwh"]].to_csv("potsdam.csv", index=False)
    >>> reference = gs.read_reference("potsdam.csv", location=(52.38, 13.07))
    >>> reference.attrs["layout"], round(reference["ghi_annual"].item(), 1)
    ('sites', 2.9)
    """
    file = Path(path)
    stem = Path(file.name.removesuffix(".gz")).stem
    request = ReadRequest(file, name or file.name.partition(".")[0])
    request = replace(
        request,
        columns=_columns(columns, request),
        location=None if location is None else _location(location, request),
        years=parse_period(period) if period else None,
        bounds=None if bounds is None else (bounds[0], bounds[1], bounds[2], bounds[3]),
    )
    _check_site(request)
    contents = _read(request)
    values, source_unit = to_kwh(contents, request, unit)
    if (other := _OTHER_LAYER.search(words(stem))) and "ghi" not in words(stem) and not columns:
        request.warn(f"its name suggests {other[0].upper()}, but it is read as GHI. Check that.")
    attrs = stamp("reference", "Reference GHI") | {
        "name": name or contents.product.name or stem,
        "period": contents.timing.period,
        "credit": contents.product.credit or file.name,
        "file": str(file),
        "source_unit": source_unit,
    }
    return to_dataset(contents.cells, values, attrs | request.notes.to_attrs())


def _read(request: ReadRequest) -> FileContents:
    """By the file's first bytes where they tell its format, and otherwise by its suffix."""
    path, suffix = request.path, request.path.suffix.lower()
    if path.is_dir():
        return _read_folder(request)
    if not path.is_file():
        raise request.error("no such file.")
    with path.open("rb") as file:
        start = file.read(16)
    if is_netcdf(path):
        return read_netcdf(request)
    if start[:4] in _TIFF or start.lower().startswith(b"ncols"):
        return read_raster(request)
    if suffix in RASTER_SUFFIXES and suffix != ".asc":  # with no "ncols", that is a table
        return read_raster(request)
    if suffix == ".gpkg" and (inventory := take_inventory(path)).rasters:
        with suppress(InputError):  # its shapes may be only a border, with no GHI
            contents = read_shapes(replace(request, notes=(notes := Notes())))
            request.notes.extend(notes)
            return contents
        inventory.note_left_out(inventory.rasters, request.notes)
        return read_raster(request)
    if suffix == ".zip":
        return _read_archive(request)
    if suffix in _VECTOR_SUFFIXES and suffix != ".geojson":  # which may be POWER's JSON
        return read_shapes(request)
    if suffix == ".gz" and read_bytes(path)[:4] in _GRID_STARTS:
        raise request.error("it is a gzipped grid. Unpack it first.")
    return _read_document(_with_ghi(list(documents(path)), request), request)


def _with_ghi(sheets: list[Document], request: ReadRequest) -> Document:
    """Of a workbook's sheets, the first that has a column of GHI."""
    if len(sheets) == 1:
        return sheets[0]
    found = [sheet for sheet in sheets if names_ghi(sheet.data, request)] or sheets
    chosen = next((sheet for sheet in found if candidates(sheet.labels[:1])), found[0])
    request.notes.remark(f"The reference is read from {chosen.name}.")
    return chosen


def _read_document(document: Document, request: ReadRequest) -> FileContents:
    try:
        if site := read_provider(document, request):
            return site
    except InputError:
        # A provider's title may stand over a table of the user's own.
        if document.kind != "text" or not names_ghi(document.data, request):
            raise
    if document.kind == "text":
        return read_point_table(parse_table(document.data, request), request)
    if document.kind == "json" and (table := parse_json(document.text, request)):
        return read_point_table(table, request)
    if document.kind in ("json", "vector"):
        return read_shapes(request)
    if "web page" in str(document.problem):
        raise request.error("this is a web page, not data. Download the file itself.")
    raise request.error(f"its format is not known. {FORMATS}")


def _read_folder(request: ReadRequest) -> FileContents:
    """Twelve monthly rasters, or the one grid, vector file or table of GHI."""
    inventory = take_inventory(request.path)
    files = [Path(name) for name in inventory.files if not name.startswith("/vsizip/")]
    rasters = {p.stem: p for p in files if p.suffix.lower() in RASTER_SUFFIXES}
    if month_groups(list(rasters)) or (len(request.columns) == 12 and len(rasters) >= 12):
        inventory.note_left_out([path.as_posix() for path in rasters.values()], request.notes)
        return read_monthly_rasters(rasters, request)
    grids = [p for p in files if p.suffix.lower() in (*RASTER_SUFFIXES, *_VECTOR_SUFFIXES, ".nc")]
    grids = grids or [p for p in files if p.suffix.lower() in _TABLE_SUFFIXES]
    data = " ".join([*inventory.rasters, *(layer.file for layer in inventory.layers)])
    zips = sorted(p for p in request.path.absolute().rglob("*.[zZ][iI][pP]") if p.is_file())
    grids = grids or [p for p in zips if p.as_posix() in data]
    if len(grids) > 1:
        named = {choice[0] for choice in candidates([p.stem for p in grids])}
        grids = [p for p in grids if p.stem in named] or grids
    if len(grids) != 1:
        held = listing(inventory.label(p.as_posix()) for p in grids) or "no grid"
        raise request.error(
            f"it holds {held}. Give one file of GHI, or a folder of twelve monthly rasters such as "
            "ghi_01.tif."
        )
    chosen = grids[0].as_posix()
    used = [name for name in inventory.files if f"{chosen}/" in f"{name}/"]  # or a zip's members
    layers = [layer for layer in inventory.layers if layer.file in used]
    inventory.note_left_out([chosen, *used, *layers], request.notes)
    return _read(replace(request, path=grids[0]))


def _read_archive(request: ReadRequest) -> FileContents:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch) / request.path.name
        try:
            with open_zip(read_bytes(request.path), str(request.path)) as archive:
                archive.extractall(folder)
            return _read_folder(replace(request, path=folder))
        except ZIP_ERRORS as error:
            raise request.cut_short(str(error)) from None
        except InputError as error:
            raise InputError(str(error).replace(str(folder), str(request.path))) from None


def _check_site(request: ReadRequest) -> None:
    """Refuse a --reference-at outside the region, before it causes a misleading unit error."""
    if request.location and request.bounds:
        (lat, lon), (west, south, east, north) = request.location, request.bounds
        if not (south - 1 < lat < north + 1 and west - 1 < wrap(lon, (west + east) / 2) < east + 1):
            raise request.error(
                f"its site ({extent_text(lon, lat, lon, lat)}) misses the region "
                f"({extent_text(*request.bounds)}). {reference_option('location')} is LAT,LON."
            )


def _columns(columns: str | Sequence[str] | None, request: ReadRequest) -> tuple[str, ...]:
    given = columns.split(",") if isinstance(columns, str) else columns or ()
    names = tuple(str(name).strip() for name in given)
    if len(names) not in (0, 1, 12) or len(set(names)) < len(names):
        raise request.error(
            f"{reference_option('columns')} takes one name, or twelve different ones, "
            f"not {','.join(names)}."
        )
    return names


def _location(location: str | Sequence[float], request: ReadRequest) -> tuple[float, float]:
    try:
        parts = re.split(r"[,;\s]+", location.strip()) if isinstance(location, str) else location
        latitude, longitude = map(float, parts)
    except (TypeError, ValueError):
        latitude = longitude = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise request.error(
            f"{reference_option('location')} takes LAT,LON in degrees, as in 22.82,89.55, "
            f"not {location}."
        )
    return latitude, longitude
