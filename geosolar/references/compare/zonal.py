"""The map's statistics by latitude zone, and its profile from south to north."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geosolar.core.sphere import KM_PER_DEGREE
from geosolar.geography.grid import Grid
from geosolar.geography.tile import Tile
from geosolar.geography.zones import zone_of
from geosolar.references.compare.tile_sums import (
    LAYER_NAMES,
    AreaWeightedTile,
    KeyedTotals,
    KeyRuns,
    combine,
    map_layers,
)
from geosolar.references.lattice import Floats, Indices

MAP = "map"
_PROFILE_BANDS = 60


class Strips:
    """Strips of latitude, each of which lies in one zone and in one band of the profile."""

    def __init__(self, grid: Grid, parallels: Sequence[float]) -> None:
        _, south, _, north = grid.region.bounds
        cell = grid.cell_km / KM_PER_DEGREE
        step = cell * np.ceil((north - south) / _PROFILE_BANDS / cell)  # whole rows of the map
        bands = step * np.arange(np.floor(south / step), np.ceil(north / step) + 1)
        self.edges = np.union1d(bands, np.asarray(parallels, float))
        tops = np.append(self.edges, 90.0)
        self.count = len(tops)
        self.zone = zone_of(tops, parallels)
        self.band = np.searchsorted(bands, tops)
        self._first, self._step = bands[0], step

    def of(self, tile: Tile) -> Indices:
        """Each cell's strip, by its centre; -1 where the map has no value."""
        latitudes = tile.lonlat[1][:, :1] if tile.grid.is_lonlat else tile.lonlat[1]
        return np.where(tile.inside, np.searchsorted(self.edges, latitudes).astype(np.int32), -1)

    def zone_rows(
        self, source: str, strips: Indices, sums: Floats, lows: Floats, highs: Floats
    ) -> pd.DataFrame:
        """Rows of zones.csv. ``sums`` holds thirteen areas, then thirteen weighted sums."""
        zones, sums = combine(self.zone[strips], sums)
        with np.errstate(invalid="ignore"):
            means = sums[13:] / sums[:13]
        table = pd.DataFrame(
            {
                "zone": np.repeat(zones, 13),
                "month": np.tile(LAYER_NAMES, len(zones)),
                "source": source,
                "ghi_mean": means.T.ravel(),
                "ghi_min": combine(self.zone[strips], lows, np.fmin)[1].T.ravel(),
                "ghi_max": combine(self.zone[strips], highs, np.fmax)[1].T.ravel(),
                "area_km2": sums[:13].T.ravel(),
            }
        )
        return table[table["area_km2"] > 0]

    def profile_rows(self, source: str, strips: Indices, sums: Floats) -> pd.DataFrame:
        bands, sums = combine(self.band[strips], sums)
        with np.errstate(invalid="ignore"):
            means = sums[13:] / sums[:13]
        table = pd.DataFrame(
            {
                "source": source,
                "latitude": np.repeat(self._first + self._step * (bands - 0.5), 13),
                "month": np.tile(LAYER_NAMES, len(bands)),
                "ghi": means.T.ravel(),
                "area_km2": sums[:13].T.ravel(),
            }
        )
        return table[table["area_km2"] > 0]


class ZoneSink:
    """Gathers the map's mean and range in each strip."""

    def __init__(self, strips: Strips) -> None:
        self.strips = strips
        layers = len(LAYER_NAMES)  # the months and the year
        self._sums = KeyedTotals(1 + layers)  # the area, then each layer times the area
        self._lows, self._highs = KeyedTotals(layers, np.fmin), KeyedTotals(layers, np.fmax)

    def add(self, tile: Tile, strip: Indices, weighted: AreaWeightedTile) -> None:
        runs = KeyRuns(strip)
        self._sums.add(runs.keys, weighted.sums(runs))
        if tile.grid.is_lonlat:  # a row lies in one strip, and its extremes pass over NaN
            runs = KeyRuns(np.broadcast_to(strip.max(axis=1, keepdims=True), strip.shape))
        self._lows.add(runs.keys, runs.reduce(np.fmin, *map_layers(tile)))
        self._highs.add(runs.keys, runs.reduce(np.fmax, *map_layers(tile)))

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The map's rows of the zone table and of the profile."""
        strips, sums = self._sums.result()
        sums = np.vstack([np.repeat(sums[:1], 13, axis=0), sums[1:]])
        extremes = self._lows.result()[1], self._highs.result()[1]
        return (
            self.strips.zone_rows(MAP, strips, sums, *extremes),
            self.strips.profile_rows(MAP, strips, sums),
        )
