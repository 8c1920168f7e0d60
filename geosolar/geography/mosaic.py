"""A raster file, or a folder of tiles, seen as one grid that is read a window at a time."""

import math
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import map_coordinates

from geosolar.errors import InputError
from geosolar.notes import Notes, listing
from geosolar.sphere import KM_PER_DEGREE, wrap

Array = NDArray[np.float64]
Values = NDArray[np.float32]
Bounds = tuple[float, float, float, float]

RASTER_SUFFIXES = (".tif", ".tiff", ".hgt", ".asc", ".img", ".bil", ".dem", ".dt1", ".dt2", ".nc")
# Masks, error maps and previews that come with Copernicus, ASTER and ALOS tiles.
_NOT_A_TILE = re.compile(r"^\.|[_.](edm|flm|hem|wbm|acm|ql|num|msk|stk)$", re.IGNORECASE)
_HEIGHT_VARIABLE = re.compile("elev|alt|height|orog|topo|dem|^z$", re.IGNORECASE)
_UNDECLARED_VOIDS = (-9999, -32768, -32767)
_METRES_PER_FOOT = 0.3048
_LONLAT = "EPSG:4326"
# The grid starts a multiple of this many cells from a file's corner, so that averaged cells are
# the same whatever the region.
_ALIGNMENT = 64


@dataclass(frozen=True)
class _File:
    """``name`` is what GDAL opens. A stored value becomes ``value * scale + offset``."""

    name: str
    crs: str
    transform: Affine
    width: int
    height: int
    scale: float
    offset: float

    def read(self, rows: slice, columns: slice) -> Values:
        with _opened(self.name) as raster:
            window = (rows.start, rows.stop), (columns.start, columns.stop)
            stored = raster.read(1, window=window, masked=True)
        missing = np.ma.getmaskarray(stored) | np.isin(stored.data, _UNDECLARED_VOIDS)
        missing |= np.abs(stored.data) > 1e30
        values = np.where(missing, np.float32("nan"), stored.data).astype(np.float32, copy=False)
        return values * np.float32(self.scale) + np.float32(self.offset)

    def outline(self) -> tuple[Array, Array]:
        """Points all over the file, in its own CRS."""
        across, down = np.meshgrid(np.linspace(0, self.width, 9), np.linspace(0, self.height, 9))
        return _apply(self.transform, across, down)

    @property
    def side_m(self) -> float:
        """The distance between rows, by the CRS's own scale."""
        return math.hypot(self.transform.b, self.transform.e) * _unit_m(self.crs)


@dataclass(frozen=True, eq=False)
class Mosaic:
    """North-up cells, most files' own. It holds no values and no open file, so it pickles."""

    path: Path
    crs: str
    transform: Affine
    width: int
    height: int
    files: tuple[_File, ...]

    def to_cells(self, longitudes: ArrayLike, latitudes: ArrayLike) -> tuple[Array, Array]:
        """Columns and rows, counted from the north-western corner."""
        middle = self.transform.c + self.transform.a * self.width / 2
        return _apply(~self.transform, *_project(_LONLAT, self.crs, longitudes, latitudes, middle))

    def to_lonlat(self, columns: ArrayLike, rows: ArrayLike) -> tuple[Array, Array]:
        return _project(self.crs, _LONLAT, *_apply(self.transform, columns, rows))

    @cached_property
    def sides_m(self) -> Array:
        """A cell's width and height on the ground, in the middle of the grid."""
        return np.hypot(*ground_steps(self.to_lonlat, self.width / 2, self.height / 2))

    def touches(self, low: Array, high: Array) -> bool:
        """Whether any file lies between two corners, each a column and a row."""
        return bool(((self._extents[:, 0] < high) & (self._extents[:, 1] > low)).all(axis=1).any())

    def read(self, rows: slice, columns: slice, smooth: bool = True) -> Values:
        """A window, which may run off the grid. NaN where no file has a value.

        A file on another grid is interpolated: bilinearly, or from the nearest cell.
        """
        values = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan, "f4")
        corner = np.array([columns.start, rows.start])
        starts = np.maximum(self._extents[:, 0], corner)
        stops = np.minimum(self._extents[:, 1], [columns.stop, rows.stop])
        for index in np.flatnonzero((starts < stops).all(axis=1)):
            (left, top), (right, bottom) = starts[index] - corner, stops[index] - corner
            part = values[top:bottom, left:right]
            column, row = starts[index]
            found = self._from_file(self.files[index], column, row, part.shape, smooth)
            np.copyto(part, found, where=np.isnan(part))
        return values

    @cached_property
    def _extents(self) -> NDArray[np.int64]:
        """(file, start or stop, column or row): the cells that each file touches."""
        middle = self.transform.c + self.transform.a * self.width / 2
        extents = []
        for file in self.files:
            x, y = file.outline()
            if file.crs != self.crs:
                x, y = _project(file.crs, self.crs, x, y, middle)
            cells = np.reshape(_apply(~self.transform, x, y), (2, -1)).round(3)
            extents.append([np.floor(cells.min(axis=1)), np.ceil(cells.max(axis=1))])
        return np.array(extents, np.int64)

    def _from_file(
        self, file: _File, left: int, top: int, shape: tuple[int, ...], smooth: bool
    ) -> Values:
        def in_file(across: ArrayLike, down: ArrayLike) -> tuple[Array, Array]:
            x, y = _apply(self.transform, np.add(across, left), np.add(down, top))
            if file.crs != self.crs:
                x, y = _project(self.crs, file.crs, x, y, file.outline()[0].mean())
            return _apply(~file.transform, x, y)

        corners = np.array([[0, shape[1], 0], [0, 0, shape[0]]])
        column, row = start = np.rint(in_file(0, 0)).astype(int)
        if np.allclose(in_file(*corners), corners + start[:, None], rtol=0, atol=0.01):
            return file.read(slice(row, row + shape[0]), slice(column, column + shape[1]))

        columns, rows = in_file(*np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5))
        inside = (columns >= 0) & (columns <= file.width) & (rows >= 0) & (rows <= file.height)
        values = np.full(shape, np.nan, np.float32)
        if inside.any():
            rows, columns = rows[inside] - 0.5, columns[inside] - 0.5
            down, across = (
                slice(max(int(along.min()), 0), min(int(along.max()) + 2, size))
                for along, size in ((rows, file.height), (columns, file.width))
            )
            places = [rows - down.start, columns - across.start]
            stored = file.read(down, across)
            values[inside] = map_coordinates(stored, places, order=int(smooth), mode="nearest")
        return values


def open_mosaic(path: Path, bounds: Bounds, margin_km: float, notes: Notes) -> Mosaic | None:
    """The part of a raster, or of a folder's tiles, around (west, south, east, north) in degrees.

    None if it lies wholly elsewhere. Values whose unit is the foot are read in metres.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    west, south, east, north = widened(bounds, margin_km)
    lon, lat = np.meshgrid(np.linspace(west, east, 65), np.linspace(south, north, 65))

    @lru_cache
    def box(crs: str) -> Array:
        """The lowest x and y of the wanted part, then the highest."""
        x, y = _project(_LONLAT, crs, lon, lat)
        x = x - 360 * np.round((x - lon) / 360) if _crs(crs).is_geographic else x
        points = np.column_stack([x.ravel(), y.ravel()])[np.isfinite(x + y).ravel()]
        return np.array([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])

    files = []
    for file in (_describe(name, path, notes) for name in _names(path, notes)):
        # A file may number its meridians otherwise, and a global one may be needed twice.
        for turn in (0, -360, 360) if _crs(file.crs).is_geographic else (0,):
            turned = replace(file, transform=Affine.translation(turn, 0) * file.transform)
            points, (low, high) = np.reshape(turned.outline(), (2, -1)), box(file.crs)
            if (points.min(axis=1) < high).all() and (points.max(axis=1) > low).all():
                files.append(turned)
    if not files:
        return None

    files.sort(key=lambda file: abs(file.transform.determinant) * _unit_m(file.crs) ** 2)
    if max(file.side_m for file in files) > 4 * min(file.side_m for file in files):
        raise InputError(
            f"{path}: its rasters have cells of {files[0].side_m:,.0f} m to "
            f"{files[-1].side_m:,.0f} m, so they are not tiles of one. Keep one set in the folder."
        )
    kinds = [(file.crs, f"{file.transform.determinant:.5g}") for file in files]
    usual = files[kinds.index(Counter(kinds).most_common(1)[0][0])]
    a, b, c, d, e, f = usual.transform[:6]
    transform = Affine(math.hypot(a, d), 0, c, 0, -math.hypot(b, e), f)
    extents = Mosaic(path, usual.crs, transform, usual.width, usual.height, tuple(files))._extents
    wanted = np.sort(_apply(~transform, *box(usual.crs).T), axis=1)
    start = np.maximum(extents[:, 0].min(axis=0), wanted[:, 0] - 2) // _ALIGNMENT * _ALIGNMENT
    stop = np.minimum(extents[:, 1].max(axis=0), np.ceil(wanted[:, 1]) + 2)
    width, height = map(int, stop - start)
    transform *= Affine.translation(*start)
    return Mosaic(path, usual.crs, transform, width, height, tuple(files))


def widened(bounds: Bounds, km: float) -> Bounds:
    """A box of degrees, with at least that margin on every side."""
    west, south, east, north = bounds
    south, north = max(south - km / KM_PER_DEGREE, -90), min(north + km / KM_PER_DEGREE, 90)
    along = km / KM_PER_DEGREE / math.cos(math.radians(max(-south, north)))
    along = min(along, max(180 - (east - west) / 2, 0))
    return west - along, south, east + along, north


def ground_steps(
    to_lonlat: Callable[[Array, Array], tuple[Array, Array]], column: float, row: float
) -> Array:
    """The 2 × 2 matrix that turns a step in (columns, rows) into metres (east, north) there.

    It holds the grid's scale, its skew, and the angle between its north and true north.
    """
    step = 0.01
    lon, lat = to_lonlat(column + np.array([0, step, 0]), row + np.array([0, 0, step]))
    azimuth, _, metres = pyproj.Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])
    return np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]) * metres / step


def _names(path: Path, notes: Notes) -> list[str]:
    """What GDAL is to open: the file itself, or the tiles in a folder and in its archives."""
    if path.is_file() and path.suffix.lower() != ".zip":
        return [str(path.resolve())]
    names = []
    for file in sorted(path.resolve().rglob("*")) if path.is_dir() else [path.resolve()]:
        if file.suffix.lower() != ".zip" or file.name.startswith("."):
            names.append(str(file))
            continue
        try:
            with zipfile.ZipFile(file) as archive:
                names += [f"/vsizip/{file.as_posix()}/{name}" for name in archive.namelist()]
        except zipfile.BadZipFile:
            raise InputError(f"{file}: the file is damaged or cut short. Fetch it again.") from None
    names = [name for name in names if name.lower().endswith((*RASTER_SUFFIXES, "hdr.adf"))]
    if others := [name for name in names if _NOT_A_TILE.search(Path(name).stem)]:
        skipped = listing((Path(name).name for name in others), 3)
        notes.remark(f"{path.name}: masks and previews are passed over: {skipped}.")
    if not (tiles := sorted(set(names) - set(others))):
        raise InputError(f"{path}: holds no rasters, such as .tif, .hgt or .hgt.zip tiles.")
    return tiles


def _describe(name: str, path: Path, notes: Notes) -> _File:
    # A raster with no place gets an error below, in place of rasterio's warning.
    with warnings.catch_warnings(action="ignore"), _opened(name) as raster:
        if not raster.count and (variables := raster.subdatasets):
            short = [variable.rpartition(":")[2] for variable in variables]
            found = [v for v in short if _HEIGHT_VARIABLE.search(v)]
            if len(found) != 1:
                raise InputError(f"{name}: it must hold one grid, but holds {listing(short)}.")
            return _describe(f'NETCDF:"{name}":{found[0]}', path, notes)
        if raster.count != 1:
            raise InputError(f"{name}: it has {raster.count} bands. Give a raster with one.")
        if raster.transform.is_identity and raster.crs is None:
            raise InputError(f"{name}: it is not georeferenced. Assign its place in a GIS.")
        if raster.crs is None:
            west, south, east, north = np.abs(raster.bounds)
            if max(south, north) > 91 or max(west, east) > 361:
                raise InputError(
                    f"{name}: it does not say which projection it is in. Assign its CRS in a GIS."
                )
            notes.remark(
                f"{path.name}: it names no CRS, so its coordinates are taken as longitude and "
                "latitude."
            )
        crs = _plain_crs(raster.crs.to_wkt()) if raster.crs else _LONLAT
        if not (_crs(crs).is_geographic or _crs(crs).is_projected):
            raise InputError(f"{name}: its CRS is not tied to the Earth. Assign one in a GIS.")
        tags = {key.lower(): text for key, text in (raster.tags() | raster.tags(1)).items()}
        unit = raster.units[0] or tags.get("units") or tags.get("unit") or ""
        factor = _METRES_PER_FOOT if re.search(r"ft|foot|feet", unit.lower()) else 1
        if factor != 1:
            notes.remark(f"The heights in {path.name} are converted from feet to metres.")
        scale, offset = raster.scales[0] * factor, raster.offsets[0] * factor
        return _File(name, crs, raster.transform, raster.width, raster.height, scale, offset)


@contextmanager
def _opened(name: str) -> Iterator[Any]:
    try:
        # Otherwise GDAL places a NetCDF grid only if its axes carry CF's attributes.
        with rasterio.Env(GDAL_NETCDF_IGNORE_XY_AXIS_NAME_CHECKS="YES"), rasterio.open(name) as r:
            yield r
    except rasterio.errors.RasterioError:
        raise InputError(
            f"{name}: GDAL cannot read it as a raster. If it is damaged or cut short, fetch it "
            "again."
        ) from None


def _apply(transform: Affine, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    a, b, c, d, e, f = transform[:6]
    x, y = np.asarray(x, float), np.asarray(y, float)
    with np.errstate(invalid="ignore"):  # places beyond a projection's reach are infinite
        return a * x + b * y + c, d * x + e * y + f


def _project(
    source: str, target: str, x: ArrayLike, y: ArrayLike, meridian: float = 0
) -> tuple[Array, Array]:
    """Longitudes come out within 180° of ``meridian``."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    if source != target:
        x = wrap(x) if _crs(source).is_geographic else x
        x, y = map(np.asarray, _transformer(source, target).transform(np.array(x), np.array(y)))
    with np.errstate(invalid="ignore"):
        return wrap(x, meridian) if _crs(target).is_geographic else np.asarray(x), np.asarray(y)


@lru_cache(maxsize=32)
def _plain_crs(wkt: str) -> str:
    crs = pyproj.CRS(wkt).to_2d()
    return _LONLAT if crs.equals(_LONLAT, ignore_axis_order=True) else crs.to_wkt()


@lru_cache(maxsize=32)
def _crs(text: str) -> pyproj.CRS:
    return pyproj.CRS(text)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _unit_m(crs: str) -> float:
    factor = _crs(crs).axis_info[0].unit_conversion_factor
    return math.degrees(factor) * KM_PER_DEGREE * 1000 if _crs(crs).is_geographic else factor
