"""Area-weighted sums by key over many tiles, in memory that grows with the keys alone."""

import numpy as np

from geosolar.geography.tile import Tile
from geosolar.references.lattice import Floats, Indices

LAYER_NAMES = (*(str(month) for month in range(1, 13)), "annual")


class KeyRuns:
    """The runs of equal keys along each row of a tile. Negative keys are left out.

    A key numbers a zone or a reference's cell. It seldom changes along a row, so summing each run
    is far quicker than adding cells one by one.
    """

    def __init__(self, keys: Indices) -> None:
        changes = np.ones(keys.shape, bool)
        np.not_equal(keys[:, 1:], keys[:, :-1], out=changes[:, 1:])
        self._starts = np.flatnonzero(changes)
        every = keys.ravel()[self._starts]
        self._kept = every >= 0
        self.keys = every[self._kept]
        self.rows = self._starts[self._kept] // keys.shape[1]
        self.lengths = np.diff(self._starts, append=keys.size)[self._kept]

    def reduce(self, how: np.ufunc, *layers: Floats) -> Floats:
        """(layer, run) from arrays whose last two axes are the tile's."""
        height, width = layers[0].shape[-2:]
        if len(self._starts) == height:  # each row is one run, and `reduce` is the quicker
            by_row = (how.reduce(part.reshape(-1, height, width), axis=2) for part in layers)
            return np.concatenate([part[:, self._kept] for part in by_row], dtype=float)
        flat = (part.reshape(-1, height * width) for part in layers)
        reduced = [how.reduceat(part, self._starts, axis=1)[:, self._kept] for part in flat]
        return np.concatenate(reduced, dtype=float)


class KeyedTotals:
    """Running totals for each key, or other reductions with ``how``, such as minima."""

    def __init__(self, rows: int, how: np.ufunc = np.add) -> None:
        self._how = how
        self._keys: list[Indices] = [np.empty(0, np.int64)]
        self._values: list[Floats] = [np.empty((rows, 0))]
        self._waiting = 0

    def add(self, keys: Indices, values: Floats) -> None:
        self._keys.append(keys)
        self._values.append(values)
        self._waiting += len(keys)
        if self._waiting > max(20_000, len(self._keys[0])):
            self.result()

    def result(self) -> tuple[Indices, Floats]:
        """The keys in rising order, and their (row, key) totals."""
        keys, values = combine(np.concatenate(self._keys), np.hstack(self._values), self._how)
        self._keys, self._values, self._waiting = [keys], [values], 0
        return keys, values


def combine(keys: Indices, values: Floats, how: np.ufunc = np.add) -> tuple[Indices, Floats]:
    """The distinct keys, and the columns of ``values`` that share one reduced with ``how``."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return distinct, how.reduceat(values[:, order], starts, axis=1)


def map_layers(tile: Tile) -> tuple[Floats, Floats]:
    return tile.layers["ghi"], tile.layers["ghi_annual"]


class AreaWeightedTile:
    """A tile's thirteen layers, ready to be summed by area over any `KeyRuns`."""

    def __init__(self, tile: Tile) -> None:
        self._layers: tuple[Floats, ...] = map_layers(tile)
        self._row_km2 = tile.area_km2[:, 0] if tile.grid.is_lonlat else None
        if self._row_km2 is None:
            area = tile.area_km2.astype(np.float32)
            self._layers = area, *(layer * area for layer in self._layers)

    def sums(self, runs: KeyRuns) -> Floats:
        """Each run's area, then the sums of its thirteen values times their areas."""
        sums = runs.reduce(np.add, *self._layers)
        if self._row_km2 is None:
            return sums
        return np.vstack([runs.lengths, sums]) * self._row_km2[runs.rows]
