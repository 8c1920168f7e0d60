"""Runs the diffuse split or the panels on the cells of a tile."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosolar.geography.tile import Tile
from geosolar.layers import LAYERS
from geosolar.planning.diffuse import Diffuse
from geosolar.planning.panels import Panels

_READ = (
    *("ghi", "ghi_annual_stderr", "ghi_annual_variability", "dif"),
    *("beam_blocked", "sky_hidden"),
)


def variables_of(keys: Collection[str], series: bool) -> tuple[str, ...]:
    """The names of those quantities' layers. P90 is among them only with `--series`."""
    return tuple(
        name
        for name, layer in LAYERS.items()
        if layer.quantity.key in keys and (series or layer.statistic != "p90")
    )


@dataclass(frozen=True)
class CellStep:
    """A `geography.tile.Step` in which each cell's result depends on that cell alone."""

    compute: Diffuse | Panels
    variables: tuple[str, ...]
    comments: Mapping[str, str]  # by quantity

    def __call__(self, tile: Tile) -> dict[str, NDArray[Any]]:
        shape, whole = tile.inside.shape, tile.inside.all()
        given = {name: tile.layers[name] for name in _READ if name in tile.layers}
        given["longitude"], given["latitude"] = tile.lonlat
        places = {name: v.reshape(*v.shape[:-2], -1) for name, v in given.items()}
        if not whole:
            cells = np.flatnonzero(tile.inside)
            places = {name: values.take(cells, axis=-1) for name, values in places.items()}
        found = {}
        for name, values in self.compute(places).items():
            if name in self.variables or name in _READ:
                if whole:
                    found[name] = values.reshape(*values.shape[:-1], *shape)
                else:
                    found[name] = np.full((*values.shape[:-1], *shape), np.nan, np.float32)
                    for band, own in zip(
                        found[name].reshape(-1, *shape), np.atleast_2d(values), strict=True
                    ):
                        band[tile.inside] = own
        return found
