"""What is known everywhere and may explain K: height, the sea, and a satellite's view."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from geosolar import sun
from geosolar.geography.regions import Region
from geosolar.geography.relief import Field, read_relief
from geosolar.kriging.covariance import Array
from geosolar.mapping.options import COAST, ELEVATION
from geosolar.models.sources import DARK_H0
from geosolar.notes import Notes
from geosolar.references.formats.gdal_rasters import read_surface
from geosolar.references.reading import values_at
from geosolar.sphere import EARTH_RADIUS_KM, wrap

Bounds = tuple[float, float, float, float]

# A slope learnt over less than this among the stations would be noise.
_LEAST_SPAN = {ELEVATION: 150.0, COAST: 0.3}
# Where height counts as distance, a metre up is like this many kilometres along.
_KM_PER_METRE_UP = 0.15
_STEPS_PER_DEGREE = 20

_relief = lru_cache(maxsize=2)(read_relief)  # every fold of a validation asks again


@dataclass(frozen=True)
class Drift:
    """A field in standard scores, held within the stations' range so as not to extrapolate."""

    name: str
    field: Callable[[Array, Array], Array]
    low: float
    high: float
    mean: float
    deviation: float
    as_distance: bool = False

    @property
    def is_telling(self) -> bool:
        return self.high - self.low >= _LEAST_SPAN[self.name]

    def held(self, longitudes: Array, latitudes: Array) -> Array:
        return np.clip(self.field(longitudes, latitudes), self.low, self.high)


def _shaped(name: str, values: Array) -> Array:
    # The first few hundred metres matter most: they rise out of the fog and the haze.
    return np.sqrt(np.maximum(values, 0)) if name == ELEVATION else values


@dataclass(frozen=True)
class _Heights:
    """The user's elevation model, and the bundled relief where it has no value."""

    dem: Any
    relief: Field

    def __call__(self, longitudes: Array, latitudes: Array) -> Array:
        heights = np.array(self.dem.at(longitudes, latitudes), float)
        gaps = ~np.isfinite(heights)
        heights[gaps] = self.relief(longitudes[gaps], latitudes[gaps])
        return heights


def map_bounds(region: Region, longitudes: Array, latitudes: Array) -> Bounds:
    """The box that holds the region and the stations."""
    west, south, east, north = region.bounds
    lon = np.append(wrap(longitudes, region.central_longitude), [west, east])
    lat = np.append(latitudes, [south, north])
    return (
        float(np.nanmin(lon)),
        float(np.nanmin(lat)),
        float(np.nanmax(lon)),
        float(np.nanmax(lat)),
    )


def read_dem(path: str | os.PathLike[str] | None, bounds: Bounds, notes: Notes) -> Any:
    if path is None:
        return None
    dem = read_surface(path, bounds)
    notes.extend(dem.notes)
    if dem.unit.lower() in ("ft", "foot", "feet"):
        notes.remark(f"The heights in {path} are converted from feet to metres.")
        return replace(dem, values=dem.values * 0.3048)
    return dem


def terrain_drifts(bounds: Bounds, dem: Any, longitudes: Array, latitudes: Array) -> list[Drift]:
    # Stations are read off the same surface as cells: a slope fitted on true heights would be
    # applied to smoothed ones.
    relief, maritime = _relief(bounds)
    fields: dict[str, Callable[[Array, Array], Array]] = {
        ELEVATION: relief if dem is None else _Heights(dem, relief),
        COAST: maritime,
    }
    drifts = []
    for name, field in fields.items():
        values = field(longitudes, latitudes)
        shaped = _shaped(name, values)
        low, high = float(values.min()), float(values.max())
        drifts.append(Drift(name, field, low, high, float(shaped.mean()), float(shaped.std()) or 1))
    return drifts


def on_terrain(
    drifts: list[Drift], longitudes: Array, latitudes: Array, points: Array
) -> tuple[Array, Array]:
    """The points, raised if height counts as distance; and their (places, drifts) scores."""
    scores = np.empty((len(points), len(drifts)))
    for index, drift in enumerate(drifts):
        values = drift.held(longitudes, latitudes)
        scores[:, index] = (_shaped(drift.name, values) - drift.mean) / drift.deviation
        if drift.as_distance:
            points = points * (1 + values * (_KM_PER_METRE_UP / EARTH_RADIUS_KM))[:, None]
    return points, scores


@dataclass(frozen=True)
class Satellite:
    """A reference's own clearness index. The map is ``slope`` times it, plus kriged residuals."""

    reference: xr.Dataset
    means: Array
    slope: float = 1.0

    @property
    def name(self) -> str:
        return str(self.reference.attrs["name"])

    def clearness(self, longitudes: Array, latitudes: Array) -> Array:
        """(12, places), NaN where the reference has no value."""
        ghi, h0 = values_at(self.reference, longitudes, latitudes, smooth=True).T, h0_at(latitudes)
        if self.reference.attrs["annual_only"]:
            return ghi / (sun.MONTH_WEIGHTS @ h0)
        return np.where(h0 < DARK_H0, self.means[:, None], ghi / np.maximum(h0, DARK_H0))

    def __call__(self, longitudes: Array, latitudes: Array) -> Array:
        departures = self.clearness(longitudes, latitudes) - self.means[:, None]
        return self.slope * np.nan_to_num(departures)


def h0_at(latitudes: Array) -> Array:
    """(12, places) from a table, which is within 0.00005 kWh/m²/day of the formula."""
    position = (np.clip(latitudes, -90, 90) + 90) * _STEPS_PER_DEGREE
    below = position.astype(np.intp)
    values, rises = _h0_table()
    h0 = rises.take(below, axis=1)
    h0 *= position - below
    h0 += values.take(below, axis=1)
    return h0


@cache
def _h0_table() -> tuple[Array, Array]:
    values = sun.monthly_extraterrestrial(np.linspace(-90, 90, 180 * _STEPS_PER_DEGREE + 1)).T
    return np.ascontiguousarray(values), np.diff(values, axis=1, append=values[:, -1:])
