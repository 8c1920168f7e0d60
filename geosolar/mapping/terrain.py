"""The lie of the land, as far as it makes the sky of two places alike or unlike."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter

from geosolar.core.sphere import KM_PER_DEGREE
from geosolar.geography.elevation import Dem
from geosolar.geography.relief import CELLS_PER_DEGREE, ReliefLayer, read_relief
from geosolar.kriging.covariance import Array

Bounds = tuple[float, float, float, float]

# Places that differ in these count as farther apart. The slopes are those of whole ranges, which
# tell the windward side from the lee whichever way the wind blows.
DISTANCES = ("height [m]", "height around [m]", "slope to the east [m/km]", "to the north [m/km]")
_AROUND_KM, _RANGE_KM = 37.0, 83.0  # the Gaussians' standard deviations
_CELL_KM = KM_PER_DEGREE / CELLS_PER_DEGREE


@dataclass(frozen=True)
class Terrain:
    relief: ReliefLayer
    dem: Dem | None

    @classmethod
    def within(cls, bounds: Bounds, dem: Dem | None) -> "Terrain":
        return cls(_relief(bounds), dem)

    def __call__(self, longitudes: Array, latitudes: Array) -> Array:
        """(5, places): the DISTANCES, then the share of sea nearby.

        Stations are read off the same surface as cells: a slope fitted on true heights would be
        applied to smoothed ones.
        """
        found = self.relief(longitudes, latitudes)
        if self.dem is not None:
            heights = self.dem.at(longitudes, latitudes)
            np.copyto(found[0], heights, where=np.isfinite(heights))
        return found


@lru_cache(maxsize=2)  # every fold of a validation asks again
def _relief(bounds: Bounds) -> ReliefLayer:
    """The layers of `Terrain.__call__`. A slope is the derivative of a Gaussian's smoothing."""
    west, south, east, north = bounds
    # A margin, so that the smoothing sees the mountains beyond the box.
    height, maritime = read_relief((west - 2, max(south - 1, -90), east + 2, min(north + 1, 90)))
    widening = 1 / max(np.cos(np.radians((south + north) / 2)), 0.3)

    def smoothed(km: float, order: tuple[int, int] = (0, 0)) -> Array:
        sigmas = km / _CELL_KM * np.array([1, widening])
        return gaussian_filter(height.values, sigmas, order, mode="nearest")

    layers = (
        height.values,
        smoothed(_AROUND_KM),
        smoothed(_RANGE_KM, (0, 1)) * (widening / _CELL_KM),
        smoothed(_RANGE_KM, (1, 0)) / -_CELL_KM,
        maritime.values,
    )
    return ReliefLayer(np.array(layers, np.float32), height.west, height.north)
