"""A finished map's values at sites."""

import json
import os
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
from affine import Affine
from numpy.typing import NDArray

from geosolar.errors import InputError
from geosolar.layers import LAYERS, Layer, layers_in
from geosolar.notes import Notes, listing
from geosolar.sphere import to_points, wrap

_ALWAYS = ("ghi", "ghi_annual", "ghi_stderr", "ghi_annual_stderr")
_REACH_KM = 5.0  # outlines are not exact, so a coastal site may fall just off the map
_REACH_CELLS = 2
_MOST_REACH_CELLS = 64
_Z95 = 1.6449

Cell = tuple[int, int] | None


@dataclass(frozen=True)
class _Map:
    """``read`` gives a window of a layer, on (band, row, column)."""

    crs: pyproj.CRS
    transform: Affine
    shape: tuple[int, ...]
    layers: list[Layer]
    read: Callable[[str, slice, slice], NDArray[Any]]


def sample(output: str | os.PathLike[str], latitude: Any, longitude: Any = None) -> pd.DataFrame:
    """The twelve months and the year at one site or many, with their uncertainty.

    Parameters
    ----------
    output : path
        The folder of a run, with its GeoTIFF stack or ``ghi.nc``.
    latitude, longitude : float
        In degrees. For many sites, give instead one table, vector file or DataFrame of them.

    Returns
    -------
    pandas.DataFrame
        Thirteen rows a site: name, latitude, longitude, month ("1" to "12", "annual"), ghi,
        ghi_stderr, the 90% interval's ghi_low and ghi_high [kWh/m²/day], offset_km and
        extrapolated. Then a column for each other layer of the run, such as pvout, pvout_stderr
        and opta; what exists only for the year is in the "annual" row. A site just off the map
        takes the nearest cell, ``offset_km`` away. Among many sites, one farther off has no values.
    """
    notes = Notes()
    table = sample_sites(Path(output), latitude, longitude, notes)
    notes.log()
    return table


def sample_sites(folder: Path, latitude: Any, longitude: Any, notes: Notes) -> pd.DataFrame:
    sites = _sites(latitude, longitude, notes)
    with _opened(folder) as atlas:
        to_map = pyproj.Transformer.from_crs(4326, atlas.crs, always_xy=True)
        places = sites[["longitude", "latitude"]].to_numpy()
        cells, away = zip(*(_cell_at(atlas, to_map, *place) for place in places), strict=True)
        columns = {layer.column: np.full((len(sites), 13), np.nan) for layer in atlas.layers}
        for layer in atlas.layers:
            columns[layer.column][:, layer.rows] = _values(atlas, layer.name, cells)
    offsets = np.array(away)
    if np.isnan(offsets).all():
        subject = "The site lies" if len(sites) == 1 else "Every site lies"
        raise InputError(
            f"{subject} outside the map in {folder}. Give latitude first, then longitude; south "
            "and west are negative."
        )
    if np.isnan(offsets).any():
        notes.warn(f"Outside the map, with no values: {listing(sites['name'][np.isnan(offsets)])}.")
    if (offsets > 0).any():
        notes.warn(
            f"Just off the map, with the values of the nearest cell (up to "
            f"{np.nanmax(offsets):.1f} km away): {listing(sites['name'][offsets > 0])}."
        )
    far = pd.array(_extrapolated(folder, cells, places), "boolean")
    far[np.isnan(offsets)] = pd.NA
    if (marked := far.fillna(False).to_numpy(bool)).any():
        notes.warn(
            "The map is extrapolated here, far from every station or at a limit of the clearness "
            "index, so treat its values with care"
            + (f": {listing(sites['name'][marked])}." if len(sites) > 1 else ".")
        )
    table = sites.loc[sites.index.repeat(13)].reset_index(drop=True)
    table["month"] = [*map(str, range(1, 13)), "annual"] * len(sites)
    for name, values in columns.items():
        table[name] = values.ravel()
        if name.endswith("_stderr"):
            key = name.removesuffix("_stderr")
            table[f"{key}_low"] = np.maximum(table[key] - _Z95 * table[name], 0)
            table[f"{key}_high"] = table[key] + _Z95 * table[name]
    after_ghi = list(table.columns).index("ghi_high") + 1
    table.insert(after_ghi, "offset_km", offsets.repeat(13))
    table.insert(after_ghi + 1, "extrapolated", far.repeat(13))
    return table


def _values(atlas: _Map, name: str, cells: Sequence[Cell]) -> NDArray[Any]:
    """On (site, band)."""
    values = np.full((len(cells), 12 if name in LAYERS and LAYERS[name].dims else 1), np.nan)
    for site, cell in enumerate(cells):
        if cell is not None:
            values[site] = atlas.read(name, *(slice(i, i + 1) for i in cell)).ravel()
    return values


def _extrapolated(folder: Path, cells: Sequence[Cell], places: NDArray[Any]) -> NDArray[Any]:
    """1 or 0 for each site, or NaN if the files cannot tell. No GeoTIFF holds this mark."""
    if (path := _netcdf_path(folder)).is_file():
        with _netcdf(path) as atlas:
            return _values(atlas, "extrapolated", cells)[:, 0]
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        stations = pd.read_csv(folder / "tables" / "stations.csv").query("in_map == 'yes'")
        points = to_points(stations["longitude"], stations["latitude"])
        nearest_km = [np.linalg.norm(points - to_points(*p), axis=1).min() for p in places]
        return (np.array(nearest_km) > summary["kriging"]["extrapolated_beyond_km"]).astype(float)
    except (OSError, ValueError, KeyError, NameError):  # `write_geotiffs` writes neither file
        return np.full(len(cells), np.nan)


def _sites(latitude: Any, longitude: Any, notes: Notes) -> pd.DataFrame:
    if longitude is None and isinstance(latitude, str | os.PathLike | pd.DataFrame):
        from geosolar.stations.observations import read_points

        return read_points(latitude, notes)
    try:
        place = float(latitude), float(np.nan if longitude is None else longitude)
    except (TypeError, ValueError):
        place = np.nan, np.nan
    if not (abs(place[0]) <= 90 and abs(place[1]) <= 360):
        raise InputError(
            f"{latitude} {longitude} is not a site. Give latitude, then longitude, in decimal "
            "degrees, as in 23.78 90.38; or a file of points."
        )
    return pd.DataFrame({"name": ["site"], "latitude": [place[0]], "longitude": [place[1]]})


def _cell_at(atlas: _Map, to_map: pyproj.Transformer, lon: float, lat: float) -> tuple[Cell, float]:
    """The row and column of the site's cell, or of the nearest with a value; and its distance."""
    nothing = None, np.nan
    x, y = to_map.transform(lon, lat)
    if not np.isfinite(x + y):
        return nothing
    width, _, west, _, height, north = atlas.transform[:6]
    if atlas.crs.is_geographic:
        x = float(wrap(x, west + width * atlas.shape[1] / 2))
    column, row = int(np.floor((x - west) / width)), int(np.floor((y - north) / height))
    site = to_points(lon, lat)

    def distances_km(rows: Any, columns: Any) -> NDArray[np.float64]:
        centres = west + width * (columns + 0.5), north + height * (rows + 0.5)
        points = to_points(*to_map.transform(*centres, direction="INVERSE"))
        return np.linalg.norm(points - site, axis=-1)

    cell_km = float(np.max(distances_km(np.array([row - 1, row + 1]), np.array([column] * 2))))
    reach_km = max(_REACH_KM, _REACH_CELLS * cell_km)
    for reach in (0, int(min(np.nan_to_num(2 * reach_km / cell_km), _MOST_REACH_CELLS))):
        top, left = max(row - reach, 0), max(column - reach, 0)
        bottom, right = np.minimum([row + reach + 1, column + reach + 1], atlas.shape)
        if top >= bottom or left >= right:
            continue
        window = atlas.read("ghi_annual", slice(top, bottom), slice(left, right))
        rows, columns = np.nonzero(np.isfinite(window[0]))
        away = distances_km(rows + top, columns + left) if reach else np.zeros(len(rows))
        if len(rows) and away.min() <= reach_km:
            return (top + rows[away.argmin()], left + columns[away.argmin()]), float(away.min())
    return nothing


def _netcdf_path(folder: Path) -> Path:
    return folder if folder.suffix == ".nc" else folder / "ghi.nc"


def _opened(folder: Path) -> AbstractContextManager[_Map]:
    if all((folder / LAYERS[name].file).is_file() for name in _ALWAYS):
        return _stack(folder)
    if _netcdf_path(folder).is_file() or folder.suffix == ".nc":
        return _netcdf(_netcdf_path(folder))
    raise InputError(
        f"{folder} holds neither ghi_monthly.tif with its three companions nor ghi.nc. Give "
        "the folder of a run whose --outputs had stack or netcdf."
    )


def _of_normals(names: Container[Any]) -> list[Layer]:
    return [layer for layer in layers_in(names) if layer.span != "series"]


@contextmanager
def _stack(folder: Path) -> Iterator[_Map]:
    import rasterio

    layers = [layer for layer in _of_normals(LAYERS) if (folder / layer.file).is_file()]
    with ExitStack() as stack:
        files = {one.name: stack.enter_context(rasterio.open(folder / one.file)) for one in layers}

        def read(name: str, rows: slice, columns: slice) -> NDArray[Any]:
            return files[name].read(window=((rows.start, rows.stop), (columns.start, columns.stop)))

        ghi = files["ghi"]
        yield _Map(pyproj.CRS(ghi.crs), ghi.transform, ghi.shape, layers, read)


@contextmanager
def _netcdf(path: Path) -> Iterator[_Map]:
    from geosolar.storage import open_dataset

    with open_dataset(path, "atlas") as atlas:
        about = atlas["spatial_ref"].attrs

        def read(name: str, rows: slice, columns: slice) -> NDArray[Any]:
            values = atlas.variables[name][..., rows, columns].to_numpy()
            return values.reshape(-1, *values.shape[-2:])

        crs, shape = pyproj.CRS(about["crs_wkt"]), atlas["ghi_annual"].shape
        transform = Affine.from_gdal(*map(float, about["GeoTransform"].split()))
        yield _Map(crs, transform, shape, _of_normals(atlas), read)
