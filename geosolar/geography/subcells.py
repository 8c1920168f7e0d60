"""A map's cells split into smaller ones, on which finer rasters are sampled and then summed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from geosolar.geography.cell_coverage import coverage, polygon_edges
from geosolar.geography.grid import Grid
from geosolar.geography.mosaic import Mosaic
from geosolar.geography.projecting import Array, ground_steps

Indices = NDArray[np.intp]

_NODES = 17  # along a side: places between these are interpolated, not projected one by one
_NUDGE = 1e-6  # of a cell, so that rounding does not decide where a point on an edge falls


@dataclass(frozen=True)
class Subcells:
    """A window of ``grid`` with each cell split ``split`` × ``split``, counted in subcells."""

    grid: Grid
    split: int
    rows: slice
    columns: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    @property
    def cells(self) -> tuple[slice, slice]:
        """The rows and columns of the map that it touches."""
        rows, columns = (
            slice(span.start // self.split, -(-span.stop // self.split))
            for span in (self.rows, self.columns)
        )
        return rows, columns

    def within(self, rows: slice, columns: slice) -> tuple[slice, slice]:
        """Those cells, counted from the corner of a tile that holds them."""
        down, across = (
            slice(own.start - tile.start, own.stop - tile.start)
            for own, tile in zip(self.cells, (rows, columns), strict=True)
        )
        return down, across

    @cached_property
    def owners(self) -> tuple[Indices, Indices]:
        """The map cell of each row of subcells, and of each column, counted within ``cells``."""
        down, across = (
            np.arange(span.start, span.stop) // self.split - span.start // self.split
            for span in (self.rows, self.columns)
        )
        return down, across

    def shares(self, values: NDArray[Any]) -> Array:
        """Sums by cell of the map, as shares of the whole cell."""
        for axis in (1, 0):
            starts = np.flatnonzero(np.diff(self.owners[axis], prepend=-1))
            values = np.add.reduceat(values, starts, axis=axis, dtype=float)
        return values / self.split**2

    @cached_property
    def box(self) -> shapely.Polygon:
        """Its outline. Shapes are counted in the map's columns and rows, not in subcells."""
        corners = self.columns.start, self.rows.start, self.columns.stop, self.rows.stop
        return shapely.box(*np.divide(corners, self.split))

    def around(self, shape: shapely.Geometry) -> tuple["Subcells", tuple[slice, slice]]:
        """The part of it that holds a shape, and where that part lies in it."""
        left, top, right, bottom = np.multiply(shape.bounds, self.split)
        outer, inner = [], []
        for span, low, high in ((self.rows, top, bottom), (self.columns, left, right)):
            start = min(max(math.floor(low), span.start), span.stop - 1)
            stop = max(min(math.ceil(high), span.stop), start + 1)
            outer.append(slice(start, stop))
            inner.append(slice(start - span.start, stop - span.start))
        return Subcells(self.grid, self.split, *outer), (inner[0], inner[1])

    def covered(self, shape: shapely.Geometry) -> Array:
        """The exact share of each subcell that a polygon covers."""
        edges = polygon_edges(shape) * self.split
        return coverage(edges, self.columns.start, self.rows.start, *self.shape[::-1])

    def parts(self, most: int) -> Iterator["Subcells"]:
        """Equal windows of at most ``most`` subcells along a side."""

        def cuts(span: slice) -> list[slice]:
            length = span.stop - span.start
            count = math.ceil(length / most)
            edges = [span.start + length * index // count for index in range(count + 1)]
            return list(map(slice, edges, edges[1:]))

        for rows in cuts(self.rows):
            for columns in cuts(self.columns):
                yield Subcells(self.grid, self.split, rows, columns)

    def widened(self, margin: int) -> "Subcells":
        rows, columns = (
            slice(s.start - margin, s.stop + margin) for s in (self.rows, self.columns)
        )
        return Subcells(self.grid, self.split, rows, columns)

    def to_lonlat(self, columns: Array, rows: Array) -> tuple[Array, Array]:
        corner, side = self.grid.transform, self.grid.transform.a / self.split
        return self.grid.unproject(corner.c + columns * side, corner.f - rows * side)

    @cached_property
    def steps(self) -> Array:
        """The matrix from a step in subcells to metres on the ground: see `ground_steps`."""
        middle = (np.mean([span.start, span.stop]) for span in (self.columns, self.rows))
        return ground_steps(self.to_lonlat, *map(float, middle))

    def locate(self, mosaic: Mosaic) -> tuple[slice, slice, Indices] | None:
        """The window of a raster that lies under it, and each subcell's flat index in that.

        None if the raster has no file there.
        """
        down, across = (
            np.linspace(span.start, span.stop, _NODES) for span in (self.rows, self.columns)
        )
        nodes = np.array(mosaic.to_cells(*self.to_lonlat(*np.meshgrid(across, down))))
        if not np.isfinite(nodes).all():
            return None
        low, high = nodes.min(axis=(1, 2)), nodes.max(axis=(1, 2))
        if not mosaic.touches(low, high):
            return None
        by_row, by_column = map(_node_weights, self.shape)
        columns, rows = (
            np.floor(by_row @ part @ by_column.T + _NUDGE).astype(np.intp) for part in nodes
        )
        top, left, right = int(rows.min()), int(columns.min()), int(columns.max()) + 1
        flat = (rows - top) * (right - left) + (columns - left)
        return slice(top, int(rows.max()) + 1), slice(left, right), flat


def cell_side_m(grid: Grid) -> Array:
    """The width and height on the ground of a cell in the middle of the map."""
    return np.hypot(*Subcells(grid, 1, slice(0, grid.height), slice(0, grid.width)).steps)


def split_for(grid: Grid, mosaic: Mosaic) -> int:
    """The least split that makes the subcells no larger than a raster's cells."""
    return math.ceil(max(cell_side_m(grid) / mosaic.sides_m) * (1 - 1e-3))


def pieces(grid: Grid, rows: slice, columns: slice, split: int, most: int) -> Iterator[Subcells]:
    """A tile's subcells, in equal windows of at most ``most`` along a side."""
    down = slice(rows.start * split, min(rows.stop, grid.height) * split)
    across = slice(columns.start * split, min(columns.stop, grid.width) * split)
    return Subcells(grid, split, down, across).parts(most)


def _node_weights(count: int) -> Array:
    """(subcell, node): linear interpolation to the centres of ``count`` subcells."""
    places = (np.arange(count) + 0.5) / count * (_NODES - 1)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(_NODES)), 0)
