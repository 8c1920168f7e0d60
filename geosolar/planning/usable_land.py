"""The overlay of districts and exclusions: how much land is left, and what took the rest.

Shapes are cut from one another exactly. Rasters and slopes are sampled on subcells no larger than
their own cells. So no area depends on the map's resolution. To bound the memory, each tile is
worked through in pieces.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from geosolar.geography.cell_coverage import polygons_of
from geosolar.geography.grid import Grid
from geosolar.geography.projecting import Array
from geosolar.geography.subcells import Subcells, cell_side_m, pieces, split_for
from geosolar.geography.tile import Tile
from geosolar.planning.exclusions import Mask, RasterExclusion, SlopeExclusion, VectorExclusion

_PIECE_SIDE = 1024  # subcells
_PIECE_M = 100_000  # a piece has one map scale for its buffers: within 0.8% of true at 45°
_MOST_SHAPES = 500  # in a piece: joining many at once is slow, and takes much memory
_FEWEST_SUBCELLS = 16_000_000  # in the whole map, to follow the edges of a coarse raster's cells
_WIDEST_BUFFER = 400  # subcells, which bounds the memory for a raster's buffer

Window = tuple[slice, slice]


class UsableLand:
    """Sums in km², for each of ``outlines`` within the region and then for the region itself.

    ``excluded`` is what each exclusion covers, and ``added`` what it takes beyond those before it.
    """

    def __init__(
        self,
        grid: Grid,
        outlines: Sequence[shapely.Geometry | None],
        exclusions: Sequence[VectorExclusion | RasterExclusion],
        steep: SlopeExclusion | None,
    ) -> None:
        self._shapes = [one for one in exclusions if isinstance(one, VectorExclusion)]
        self._cells = [one for one in exclusions if isinstance(one, RasterExclusion)]
        self._steep = steep
        self.names = [one.name for one in (*self._shapes, *self._cells, steep) if one]
        in_cells = shapely.transform(grid.outline, grid.to_cells)
        self._region = polygons_of(shapely.make_valid(in_cells))
        self._outlines = shapely.STRtree(outlines)
        self.region = len(outlines)
        self.area, self.usable = np.zeros((2, self.region + 1))
        self.excluded, self.added = np.zeros((2, self.region + 1, len(self.names)))
        self._cells_within = np.zeros(self.region + 1)
        self.without_slope = 0.0  # of the region's usable land
        self._split = self._choose_split(grid)
        subcell_m = cell_side_m(grid).max() / self._split
        self._piece_side = int(np.clip(_PIECE_M / subcell_m, 1, _PIECE_SIDE))

    @property
    def beyond_region(self) -> Array:
        """The share of each outline that lies outside the region."""
        whole = np.nan_to_num(shapely.area(self._outlines.geometries))
        return (whole - self._cells_within[:-1]) / np.maximum(whole, 1e-30)

    def _choose_split(self, grid: Grid) -> int:
        mosaics = [one.mosaic for one in self._cells if one.mosaic]
        mosaics += [self._steep.dem.mosaic] if self._steep else []
        if not mosaics:
            return 1
        split = max(split_for(grid, mosaic) for mosaic in mosaics)
        # A multiple, so that the subcells stay aligned with a raster that the map is aligned with.
        split *= math.ceil(math.sqrt(_FEWEST_SUBCELLS / (grid.width * grid.height)) / split)
        if widest := max((one.buffer_m for one in self._cells), default=0):
            split = min(split, math.ceil(_WIDEST_BUFFER * cell_side_m(grid).min() / widest))
        return split

    def add(self, tile: Tile) -> Iterator[tuple[int, Window, Array, Array]]:
        """Sum up a tile. For each part of an area, give the area's number, the part's window in
        the tile, and the km² of it in each cell there: all, and usable."""
        region = polygons_of(self._region & Subcells(tile.grid, 1, tile.rows, tile.columns).box)
        if region.is_empty:
            return
        numbers = self._outlines.query(region)
        outlines = [polygons_of(outline & region) for outline in self._outlines.geometries[numbers]]
        tree = shapely.STRtree(outlines)
        large = pieces(tile.grid, tile.rows, tile.columns, self._split, self._piece_side)
        for piece in self._split_crowded(large):
            if (land := polygons_of(region & piece.box)).is_empty:
                continue
            shapes = [one.within(piece) for one in self._shapes]
            masks, unknown = [one.mask(piece) for one in self._cells], None
            if self._steep:
                steep, unknown = self._steep.masks(piece)
                masks.append(steep)
            yield self._overlay(tile, piece, self.region, land, shapes, masks, unknown)
            for near in tree.query(piece.box):
                if not (part := polygons_of(outlines[near] & piece.box)).is_empty:
                    yield self._overlay(tile, piece, int(numbers[near]), part, shapes, masks)

    def _split_crowded(self, large: Iterator[Subcells]) -> Iterator[Subcells]:
        for piece in large:
            count = sum(len(one.tree.query(piece.box)) for one in self._shapes)
            if count > _MOST_SHAPES and max(piece.shape) > 1:
                yield from self._split_crowded(piece.parts(math.ceil(max(piece.shape) / 2)))
            else:
                yield piece

    def _overlay(
        self,
        tile: Tile,
        piece: Subcells,
        area: int,
        part: shapely.Geometry,
        shapes: Sequence[shapely.Geometry],
        masks: Sequence[Mask],
        unknown: Mask | None = None,
    ) -> tuple[int, Window, Array, Array]:
        fine, in_piece = piece.around(part)
        cells, window = Subcells(tile.grid, 1, *fine.cells), fine.within(tile.rows, tile.columns)
        cell_km2 = tile.area_km2[window]
        whole = usable = cells.covered(part) * cell_km2
        left, excluded, remaining = part, [], [whole.sum()]
        for shape in shapes:
            excluded.append((cells.covered(polygons_of(part & shape)) * cell_km2).sum())
            left = polygons_of(left - shape)
            usable = cells.covered(left) * cell_km2
            remaining.append(usable.sum())
        if masks:
            all_fine = fine.covered(part)
            left_fine = fine.covered(left) if shapes else all_fine
            for mask in masks:
                excluded.append((fine.shares(all_fine * mask[in_piece]) * cell_km2).sum())
                left_fine = left_fine * ~mask[in_piece]
                usable = fine.shares(left_fine) * cell_km2
                remaining.append(usable.sum())
            if unknown is not None and unknown.any():
                self.without_slope += (fine.shares(left_fine * unknown[in_piece]) * cell_km2).sum()
        self._cells_within[area] += part.area
        self.area[area] += remaining[0]
        self.usable[area] += remaining[-1]
        self.excluded[area] += excluded
        self.added[area] += np.maximum(-np.diff(remaining), 0)
        return area, window, whole, usable
