"""The derived layers' means by latitude zone and over the region, gathered tile by tile."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geosolar.geography.tile import Tile
from geosolar.geography.zones import zone_of
from geosolar.layers import derived_in, yearly_layer

_MONTHS = (*map(str, range(1, 13)), "annual")


class LayerMeans:
    """A sink for the map's tiles. Means are weighted by area."""

    def __init__(self, atlas: xr.Dataset, parallels: Sequence[float]) -> None:
        self._layers, self._parallels = derived_in(atlas), parallels
        self._comments = {name: variable.attrs.get("comment") for name, variable in atlas.items()}
        self._km2 = np.zeros(len(parallels) + 1)
        self._sums = {
            layer.name: np.zeros((len(self._km2), 12 if layer.dims else 1))
            for layer in self._layers
        }

    def add(self, tile: Tile) -> None:
        if not self._layers:
            return
        zones = np.where(tile.inside, zone_of(tile.lonlat[1], self._parallels) - 1, -1).ravel()
        for zone in np.unique(zones[zones >= 0]):
            cells = slice(None) if (zones == zone).all() else np.flatnonzero(zones == zone)
            km2 = tile.area_km2.ravel()[cells]
            self._km2[zone] += km2.sum()
            for name, sums in self._sums.items():
                sums[zone] += tile.layers[name].reshape(-1, zones.size)[:, cells] @ km2

    def zone_table(self) -> pd.DataFrame:
        """tables/zone_layers.csv: thirteen rows a zone, and a column a layer."""
        zones = np.flatnonzero(self._km2)
        columns = {layer.column: np.full((len(zones), 13), np.nan) for layer in self._layers}
        for layer in self._layers:
            means = self._sums[layer.name][zones] / self._km2[zones, None]
            columns[layer.column][:, layer.rows] = means
        return pd.DataFrame(
            {"zone": np.repeat(zones + 1, 13), "month": np.tile(_MONTHS, len(zones))}
            | {name: values.ravel() for name, values in columns.items()}
            | {"area_km2": np.repeat(self._km2[zones], 13)}
        )

    def figures(self, ranges: Mapping[str, tuple[float, float]]) -> dict[str, dict[str, Any]]:
        """For summary.json, by quantity. ``ranges`` holds each layer's extremes."""
        figures: dict[str, dict[str, Any]] = {}
        for layer in self._layers:
            quantity, means = layer.quantity, self._sums[layer.name].sum(axis=0) / self._km2.sum()
            own = figures.setdefault(quantity.key, {"unit": quantity.unit.ascii})
            if layer.dims:
                own["monthly_mean"] = means.tolist()
            elif layer == yearly_layer(quantity):
                own["annual_mean"] = means[0]
                own["annual_min"], own["annual_max"] = ranges[layer.name]
                if quantity.unit.yearly:
                    own["annual_total"] = 365 * means[0]
                if comment := self._comments[layer.name]:
                    own["comment"] = comment
            else:
                own[f"annual_{layer.statistic}_mean"] = means[0]
        return figures
