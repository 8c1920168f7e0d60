"""Computing every layer of the map on one tile of the grid."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosolar.geography.grid import Grid
from geosolar.geography.tile import Layers, Step, Tile
from geosolar.layers import CORRECTION, LAYERS
from geosolar.mapping.kriging_options import USE
from geosolar.mapping.series import Series
from geosolar.mapping.surface import Mapped

_NORMALS = ("ghi", "ghi_stderr", "ghi_annual", "ghi_annual_stderr", "extrapolated")
_SERIES = ("ghi_series", "ghi_annual_variability", "ghi_annual_p90")

# Rows and columns solved at once: twelve months of them stay in the cache, and their places lie
# close together, which the solver can turn to account.
_BLOCK, _SERIES_BLOCK = (64, 128), (32, 64)
# With few stations closeness gains nothing, and fewer blocks hold Python's lock for less time.
_FEW_STATIONS, _FEW_STATIONS_BLOCK = 100, (128, 256)


class Painter:
    """Call it with a tile's rows and columns, from any thread. A cluster's workers get a copy.

    It kriges GHI, and then lets each of ``steps`` add its layers. ``axes`` has, for each layer, the
    names and sizes of the axes that come before the rows and columns.
    """

    def __init__(
        self, grid: Grid, mapped: Mapped, series: Series | None, steps: Sequence[Step] = ()
    ) -> None:
        self.grid, self.series, self.steps = grid, series, tuple(steps)
        self._surface = mapped.surface
        self._kriged_names = [*_NORMALS, *(_SERIES if series else ())]
        if mapped.background == USE:
            self._kriged_names.append(CORRECTION.key)
        sizes = {"month": 12, "year": len(series.years) if series else 0}
        self.axes = {
            name: {dim: sizes[dim] for dim in LAYERS[name].dims} if name in LAYERS else {}
            for name in (*self._kriged_names, *(n for step in steps for n in step.variables))
        }

    def blank(self, height: int, width: int) -> Layers:
        """Every layer with no values. These arrays take no memory, and cannot be written to."""
        return {
            name: np.broadcast_to(_outside(name), (*axes.values(), height, width))
            for name, axes in self.axes.items()
        }

    def __call__(self, rows: slice, columns: slice) -> Layers:
        inside = self.grid.mask(rows, columns)
        if not inside.any():
            return self.blank(*inside.shape)
        layers = self._kriged(rows, columns, inside)
        for step in self.steps:
            layers |= step(Tile(self.grid, rows, columns, layers))
            for name in step.variables:
                layers[name] = np.asarray(layers[name], np.float32)
                if not inside.all():
                    layers[name] = np.where(inside, layers[name], _outside(name))
        return {name: layers[name] for name in self.axes}

    def _kriged(self, rows: slice, columns: slice, inside: NDArray[np.bool_]) -> Layers:
        """A tile's layers of GHI, solved block by block at the cells that are ``inside``."""
        found = {
            name: np.empty((*self.axes[name].values(), *inside.shape), _outside(name).dtype)
            for name in self._kriged_names
        }
        lonlat = self.grid.lonlat(rows, columns)
        height, width = self._block_shape()
        tops, lefts = range(0, inside.shape[0], height), range(0, inside.shape[1], width)
        for top, left in product(tops, lefts):
            block = np.s_[..., top : top + height, left : left + width]
            wanted, layers = inside[block], {}
            if wanted.any():
                longitudes, latitudes = (axis[block][wanted] for axis in lonlat)
                layers = self._surface.predict(longitudes, latitudes)
                if self.series:
                    layers |= self.series.layers(longitudes, latitudes, layers)
            for name, whole in found.items():
                if wanted.all():
                    whole[block] = layers[name].reshape(whole[block].shape)
                    continue
                whole[block] = _outside(name)
                # Band by band: NumPy fills through a mask several times as fast in two dimensions.
                for band in np.ndindex(whole.shape[:-2]) if layers else ():
                    whole[band][block][wanted] = layers[name][band]
        return found

    def _block_shape(self) -> tuple[int, int]:
        if self.series:
            return _SERIES_BLOCK
        return _FEW_STATIONS_BLOCK if len(self._surface.stations) < _FEW_STATIONS else _BLOCK


def _outside(name: str) -> Any:
    """A layer's value outside the region, in the layer's type."""
    return np.int8(0) if name == "extrapolated" else np.float32("nan")
