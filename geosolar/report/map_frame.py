"""The projection and the extent of the report's maps, whatever the CRS of the rasters.

A region across the date line has longitudes that run on past 180. "Numbered like the region's"
means in that same range: within 180° of the region's middle.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely
import xarray as xr
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from geosolar.core.sphere import EARTH_RADIUS_KM, KM_PER_DEGREE, to_lonlat, to_points, wrap
from geosolar.geography.countries import countries_within
from geosolar.geography.grid import Grid

Floats = NDArray[np.float64]

_MARGIN = 0.05  # around the region, as a share of its longer side
_ASPECTS = 0.45, 2.4  # limits of width over height; a thinner region gets more surroundings
_WIDEST_DEGREES = 70  # from the centre; beyond it an azimuthal map bends too much
_DETAIL = 1500  # outlines are simplified to the frame's longer side divided by this
_SPARSE = 0.01  # a region that fills less of the frame is scattered islands, and is drawn enlarged
_HALO = 0.008  # by this share of the frame's longer side
_ROWS_AT_ONCE = 32  # of pixels: few enough that the arithmetic stays in the processor's cache
# Degrees between the graticule's lines.
_SPACINGS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60)


class MapFrame:
    """An equal-area projection centred on the region, in km; plate carrée for most of the globe."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._middle = grid, grid.region.central_longitude
        west, south, east, north = grid.region.bounds
        self._step = min(1.0, max(east - west, north - south) / 50)
        edge = shapely.get_coordinates(shapely.segmentize(grid.region.geometry, self._step))
        self.centre = float(wrap(self._middle)), _central_latitude(grid.region.bounds)
        cosines = to_points(*edge.T) @ to_points(*self.centre) / EARTH_RADIUS_KM**2
        self.azimuthal = bool(cosines.min() > math.cos(math.radians(_WIDEST_DEGREES)))
        kind = f"laea +lat_0={self.centre[1]}" if self.azimuthal else "eqc"
        self.proj = f"+proj={kind} +lon_0={self.centre[0]} +R={EARTH_RADIUS_KM} +over"
        self._projection = pyproj.Proj(self.proj)

        corners = np.column_stack(self.project(*edge.T))
        low, high = corners.min(axis=0), corners.max(axis=0)
        width, height = high - low + 2 * _MARGIN * (high - low).max()
        half = np.array([max(width, height * _ASPECTS[0]), max(height, width / _ASPECTS[1])]) / 2
        low, high = (low + high) / 2 - half, (low + high) / 2 + half
        if not self.azimuthal:
            globe = np.array([180, 90]) * KM_PER_DEGREE
            low, high = np.maximum(low, -globe), np.minimum(high, globe)
        self.left, self.bottom, self.right, self.top = map(float, (*low, *high))
        self.width, self.height = map(float, high - low)

        outline = grid.region.geometry
        # A box has values at sea too, so the coasts must be drawn over them, not under them.
        self.is_box = bool(outline.area > 0.999 * outline.envelope.area)
        # Atolls would be specks without colour, so their values are drawn this far around them.
        sparse = self.shapes(outline).area < _SPARSE * self.width * self.height
        self.halo_km = _HALO * max(self.width, self.height) if sparse and self.azimuthal else 0.0

    @property
    def description(self) -> str:
        return "Lambert azimuthal equal-area projection" if self.azimuthal else "Plate carrée"

    def project(self, longitudes: ArrayLike, latitudes: ArrayLike) -> tuple[Floats, Floats]:
        """Longitudes are numbered like the region's."""
        turned = np.asarray(longitudes, float) - self._middle + self.centre[0]
        x, y = self._projection(turned, np.asarray(latitudes, float))
        return np.asarray(x), np.asarray(y)

    def unproject(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Longitudes numbered like the region's, and latitudes; not finite off the globe."""
        with np.errstate(invalid="ignore"):
            if self.azimuthal:
                turns, latitudes = _from_azimuthal(np.asarray(x), np.asarray(y), self.centre[1])
                return self._middle + turns, latitudes
            longitudes, latitudes = self._projection(x, y, inverse=True)
            return wrap(longitudes, self._middle), np.asarray(latitudes)

    def place(self, longitudes: ArrayLike, latitudes: ArrayLike) -> tuple[Floats, Floats]:
        """Points with longitudes in any numbering."""
        return self.project(wrap(longitudes, self._middle), latitudes)

    def holds(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        return (x > self.left) & (x < self.right) & (y > self.bottom) & (y < self.top)

    def shapes(self, shapes: Any) -> Any:
        """Shapes whose longitudes are numbered like the region's, projected."""
        dense = shapely.segmentize(shapes, max(self._step, 0.05))
        return shapely.transform(dense, lambda xy: np.column_stack(self.project(*xy.T)))

    def outlines(self, shapes: Any) -> Any:
        """Shapes in any numbering: projected, cut to the frame and without needless detail."""
        parts, owners = shapely.get_parts(shapes, return_index=True)
        middles = shapely.bounds(parts)[:, ::2].mean(axis=1)
        turns = np.nan_to_num(wrap(middles, self._middle) - middles)
        shift = np.repeat(turns, shapely.get_num_coordinates(parts))
        parts = shapely.transform(parts, lambda xy: np.column_stack([xy[:, 0] + shift, xy[:, 1]]))
        kept = (shapely.get_type_id(parts) == 3) & shapely.intersects(parts, self._window.envelope)
        joined = np.full(len(shapes), None, object)
        if kept.any():
            parts = self._simplified(self.shapes(parts[kept]))
            shapely.multipolygons(parts, indices=owners[kept], out=joined)
        return joined

    @cached_property
    def region_lines(self) -> list[Floats]:
        west, _, east, _ = self.grid.region.bounds
        seams = [west] if east - west > 359.9 else []
        return self._borders([self.grid.region.geometry], seams)

    @cached_property
    def land(self) -> list[Floats]:
        """The rings of the countries in view, holes wound the other way."""
        cut = shapely.clip_by_rect(self._countries, *self._window.bounds)
        parts = shapely.get_parts(self._simplified(self.shapes(cut)))
        parts = parts[shapely.get_type_id(parts) == 3]
        return lines_of(shapely.get_rings(shapely.normalize(parts)))

    @cached_property
    def borders(self) -> list[Floats]:
        return self._borders(self._countries, [180])

    def parallel(self, latitude: float) -> Floats:
        west, _, east, _ = self._window.bounds
        return np.column_stack(self.project(np.linspace(west, east, 181), np.full(181, latitude)))

    def meridian(self, longitude: float) -> Floats:
        _, south, _, north = self._window.bounds
        return np.column_stack(self.project(np.full(91, longitude), np.linspace(south, north, 91)))

    def graticule(self) -> tuple[Floats, Floats]:
        """Round longitudes and latitudes in view."""
        west, south, east, north = self._window.bounds
        longer = max(self.width, self.height)
        return (
            _round_values(west, east, max(9 * self.width / longer, 5) + 4 * self.shows_pole),
            _round_values(south, north, max(9 * self.height / longer, 7)),
        )

    @cached_property
    def shows_pole(self) -> bool:
        return self.azimuthal and bool(self.holds(*self.project([0, 0], [-90, 90])).any())

    @cached_property
    def _window(self) -> shapely.Polygon:
        """A box in longitude and latitude that holds the frame."""
        x, y = np.linspace(self.left, self.right, 41), np.linspace(self.bottom, self.top, 41)
        places = np.column_stack(self.unproject(*(axis.ravel() for axis in np.meshgrid(x, y))))
        places = places[np.isfinite(places).all(axis=1)]
        spare = np.ptp(places, axis=0) * 0.02
        low = np.maximum(places.min(axis=0) - spare, [self._middle - 180, -90])
        high = np.minimum(places.max(axis=0) + spare, [self._middle + 180, 90])
        if self.shows_pole or not self.azimuthal:
            low[0], high[0] = self._middle - 180, self._middle + 180
        if self.shows_pole:
            low[1], high[1] = (low[1], 90) if self.centre[1] > 0 else (-90, high[1])
        return shapely.box(*low, *high)

    @cached_property
    def _countries(self) -> Any:
        return np.array(countries_within(self._window.bounds), object)

    def _simplified(self, shapes: Any) -> Any:
        tolerance = max(self.width, self.height) / _DETAIL
        simple = shapely.simplify(shapes, tolerance, preserve_topology=False)
        whole = shapely.get_type_id(simple) == shapely.get_type_id(shapes)
        return np.where(whole & ~shapely.is_empty(simple), simple, shapes)

    def _borders(self, shapes: Any, seams: list[float]) -> list[Floats]:
        """The shapes' edges in view, without the false ones at a pole or on the ``seams``.

        A seam is a meridian at which the outlines were cut in two.
        """
        west, south, east, north = self._window.bounds
        edges = shapely.get_rings(shapely.get_parts(shapes))
        cut = shapely.clip_by_rect(edges, west - 1e-6, south - 1e-6, east + 1e-6, north + 1e-6)
        pieces = [
            shapely.LineString(piece)
            for line in lines_of(shapely.get_parts(cut))
            for piece in _off_seams(line, seams)
        ]
        return lines_of(self._simplified(self.shapes(np.array(pieces, object))))


@dataclass(frozen=True)
class Pixels:
    """The frame cut into squares, each of which shows the overview's cell under its centre."""

    frame: MapFrame
    side_km: float
    cells: NDArray[np.intp]  # (row, column) from the top left; -1 off the grid

    @classmethod
    def over(cls, frame: MapFrame, overview: xr.Dataset, side_km: float) -> "Pixels":
        x = frame.left + side_km * (np.arange(math.ceil(frame.width / side_km)) + 0.5)
        y = frame.top - side_km * (np.arange(math.ceil(frame.height / side_km)) + 0.5)
        left, top, cell = float(overview["x"][0]), float(overview["y"][0]), overview.attrs["cell"]
        width, height = overview.sizes["x"], overview.sizes["y"]
        cells = np.empty((len(y), len(x)), np.intp)
        for start in range(0, len(y), _ROWS_AT_ONCE):
            band = slice(start, start + _ROWS_AT_ONCE)
            with np.errstate(invalid="ignore"):  # a pixel may lie off the globe
                east, north = frame.grid.project(*frame.unproject(*np.meshgrid(x, y[band])))
                columns, rows = np.rint((east - left) / cell), np.rint((top - north) / cell)
                inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
                cells[band] = np.where(inside, rows * width + columns, -1)
        if frame.halo_km:
            _enlarge_islands(cells, np.stack(np.meshgrid(x, y), axis=-1), frame, overview)
        return cls(frame, side_km, cells)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom, top."""
        rows, columns = self.cells.shape
        left, top = self.frame.left, self.frame.top
        return left, left + columns * self.side_km, top - rows * self.side_km, top

    @property
    def transform(self) -> Affine:
        return Affine(self.side_km, 0, self.frame.left, 0, -self.side_km, self.frame.top)

    def of(self, layer: ArrayLike) -> NDArray[np.float32]:
        """One layer of the overview, with NaN off the map."""
        return np.append(np.asarray(layer, np.float32), np.float32("nan"))[self.cells]

    def under(self, projected: Any) -> NDArray[np.int32]:
        """Which of these shapes covers each pixel; -1 for none."""
        from rasterio.features import rasterize

        # Build the GeoJSON in bulk. rasterio would ask each shape for its own, which takes seconds
        # for the many cells of a fine reference.
        parts, owners = shapely.get_parts(projected, return_index=True)
        rings, ring_parts = shapely.get_rings(parts, return_index=True)
        points, start = shapely.get_coordinates(rings).tolist(), 0
        polygons: dict[int, list[Any]] = {}
        for part, size in zip(
            ring_parts.tolist(), shapely.get_num_points(rings).tolist(), strict=True
        ):
            polygons.setdefault(part, []).append(points[start : (start := start + size)])
        numbered = [
            ({"type": "Polygon", "coordinates": own}, int(owners[part]))
            for part, own in polygons.items()
            if len(own[0]) > 3
        ]
        found = np.full(self.cells.shape, -1, np.int32)
        return rasterize(numbered, out=found, transform=self.transform) if numbered else found


def _enlarge_islands(
    cells: NDArray[np.intp], centres: Floats, frame: MapFrame, overview: xr.Dataset
) -> None:
    """Make each empty pixel within ``halo_km`` of a mapped cell show that cell."""
    mapped = np.isfinite(overview["ghi_annual"].to_numpy())
    rows, columns = np.nonzero(mapped)
    places = frame.grid.unproject(overview["x"].to_numpy()[columns], overview["y"].to_numpy()[rows])
    empty = ~np.append(mapped, False)[cells]
    tree = KDTree(np.column_stack(frame.place(*places)))
    nearest = tree.query(centres[empty], distance_upper_bound=frame.halo_km)[1]
    cells[empty] = np.append(np.flatnonzero(mapped), -1)[nearest]


def lines_of(lines: Any) -> list[Floats]:
    points, owners = shapely.get_coordinates(lines, return_index=True)
    return [line for line in np.split(points, np.flatnonzero(np.diff(owners)) + 1) if len(line) > 1]


def rings_of(shapes: Any) -> list[Floats]:
    return lines_of(shapely.get_rings(shapely.get_parts(shapely.normalize(shapes))))


def _from_azimuthal(x: Floats, y: Floats, central_latitude: float) -> tuple[Floats, Floats]:
    """Degrees east of the centre and of latitude, from km in Lambert's azimuthal projection.

    A place at an angle c from the centre is drawn 2 R sin(c / 2) from it, in its true direction.
    PROJ gives the same, but takes five times as long over a map's million pixels.
    """
    x, y = x / EARTH_RADIUS_KM, y / EARTH_RADIUS_KM
    squared = x * x + y * y
    half_cosine = np.sqrt(1 - squared / 4)  # cos(c / 2)
    # The place as a unit vector, in the directions east, north and up at the centre.
    east, north, up = x * half_cosine, y * half_cosine, 1 - squared / 2
    sine, cosine = (turn(math.radians(central_latitude)) for turn in (math.sin, math.cos))
    to_pole, to_equator = north * cosine + up * sine, up * cosine - north * sine
    return np.degrees(np.arctan2(east, to_equator)), np.degrees(np.arcsin(to_pole.clip(-1, 1)))


def _central_latitude(bounds: tuple[float, float, float, float]) -> float:
    """The latitude from which the farthest edge of a box is nearest."""
    west, south, east, north = bounds
    if east - west > 300 and south * north >= 0:
        return math.copysign(90, south + north)
    if east - west < 30:
        return (south + north) / 2
    edge = to_points(*np.meshgrid(np.linspace(west, east, 21), [south, north])).reshape(-1, 3)
    return float(to_lonlat(edge.min(axis=0) + edge.max(axis=0))[1])


def _round_values(low: float, high: float, most: float) -> Floats:
    step = next((size for size in _SPACINGS if (high - low) / size <= most), _SPACINGS[-1])
    multiples = np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=np.float64)
    return (multiples * step).round(6)


def _off_seams(line: Floats, seams: list[float]) -> Iterator[Floats]:
    on_seam = np.abs(line[:, 1]) > 89.9
    for seam in seams:
        on_seam |= np.abs(wrap(line[:, 0] - seam)) < 1e-3
    cuts = np.flatnonzero(on_seam[1:] & on_seam[:-1]) + 1
    return (piece for piece in np.split(line, cuts) if len(piece) > 1)
