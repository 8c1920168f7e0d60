"""A finished map's values at sites."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
from affine import Affine
from numpy.typing import NDArray

from geosolar.errors import InputError
from geosolar.notes import Notes, listing
from geosolar.sphere import to_points, wrap

_STACK = ("ghi_monthly", "ghi_annual", "ghi_monthly_stderr", "ghi_annual_stderr")
_VARIABLES = ("ghi", "ghi_annual", "ghi_stderr", "ghi_annual_stderr")
_REACH_KM = 5.0  # outlines are not exact, so a coastal site may fall just off the map
_REACH_CELLS = 2
_MOST_REACH_CELLS = 64
_Z95 = 1.6449


@dataclass(frozen=True)
class _Map:
    """``read`` gives a window's 13 values and then their 13 standard errors."""

    crs: pyproj.CRS
    transform: Affine
    shape: tuple[int, ...]
    read: Callable[[slice, slice], NDArray[Any]]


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
        ghi_stderr, the 90% interval's ghi_low and ghi_high [kWh/m²/day], and offset_km. A site
        just off the map takes the nearest cell, ``offset_km`` away. Among many sites, one farther
        off has no values.
    """
    notes = Notes()
    table = sample_sites(Path(output), latitude, longitude, notes)
    notes.log()
    return table


def sample_sites(folder: Path, latitude: Any, longitude: Any, notes: Notes) -> pd.DataFrame:
    sites = _sites(latitude, longitude, notes)
    with _opened(folder) as atlas:
        to_map = pyproj.Transformer.from_crs(4326, atlas.crs, always_xy=True)
        found = [
            _at(atlas, to_map, *place) for place in sites[["longitude", "latitude"]].to_numpy()
        ]
    values, offsets = np.array([v for v, _ in found], float), np.array([km for _, km in found])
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
    ghi, stderr = values[:, :13].ravel(), values[:, 13:].ravel()
    return (
        sites.loc[sites.index.repeat(13)]
        .reset_index(drop=True)
        .assign(
            month=[*map(str, range(1, 13)), "annual"] * len(sites),
            ghi=ghi,
            ghi_stderr=stderr,
            ghi_low=np.maximum(ghi - _Z95 * stderr, 0),
            ghi_high=ghi + _Z95 * stderr,
            offset_km=offsets.repeat(13),
        )
    )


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


def _at(atlas: _Map, to_map: pyproj.Transformer, lon: float, lat: float) -> tuple[Any, float]:
    nothing = np.full(26, np.nan), np.nan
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
        window = atlas.read(slice(top, bottom), slice(left, right))
        rows, columns = np.nonzero(np.isfinite(window[12]))
        away = distances_km(rows + top, columns + left) if reach else np.zeros(len(rows))
        if len(rows) and away.min() <= reach_km:
            return window[:, rows[away.argmin()], columns[away.argmin()]], float(away.min())
    return nothing


@contextmanager
def _opened(folder: Path) -> Iterator[_Map]:
    paths = [folder / f"{name}.tif" for name in _STACK]
    if all(path.is_file() for path in paths):
        yield from _stack(paths)
    elif (folder / "ghi.nc").is_file() or folder.suffix == ".nc":
        yield from _netcdf(folder if folder.suffix == ".nc" else folder / "ghi.nc")
    else:
        raise InputError(
            f"{folder} holds neither ghi_monthly.tif with its three companions nor ghi.nc. Give "
            "the folder of a run whose --outputs had stack or netcdf."
        )


def _stack(paths: list[Path]) -> Iterator[_Map]:
    import rasterio

    with ExitStack() as stack:
        files = [stack.enter_context(rasterio.open(path)) for path in paths]

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            window = (rows.start, rows.stop), (columns.start, columns.stop)
            return np.concatenate([file.read(window=window) for file in files])

        yield _Map(pyproj.CRS(files[0].crs), files[0].transform, files[0].shape, read)


def _netcdf(path: Path) -> Iterator[_Map]:
    from geosolar.storage import open_dataset

    with open_dataset(path, "atlas") as atlas:
        about = atlas["spatial_ref"].attrs

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            layers = [atlas[name].isel(y=rows, x=columns).to_numpy() for name in _VARIABLES]
            return np.concatenate([layer.reshape(-1, *layer.shape[-2:]) for layer in layers])

        transform = Affine.from_gdal(*map(float, about["GeoTransform"].split()))
        yield _Map(pyproj.CRS(about["crs_wkt"]), transform, atlas["ghi_annual"].shape, read)
