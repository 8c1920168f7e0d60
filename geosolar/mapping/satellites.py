"""What satellites say of the clearness index K before any station is heard: the prior mean.

It is the bundled background, moved part of the way toward each of the user's grids. Without the
background, a grid lends only its pattern.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from geosolar.core import sun
from geosolar.core.priors import Priors
from geosolar.core.sphere import KM_PER_DEGREE
from geosolar.estimation.sources import DARK_H0
from geosolar.geography.background import STEP, BackgroundLayer, read_background
from geosolar.kriging.covariance import Array
from geosolar.mapping.drifts import h0_at
from geosolar.mapping.seasons import annual_clearness
from geosolar.mapping.terrain import Bounds
from geosolar.references.dataset import from_dataset, values_at

LEVEL, ATLAS_GAP, DETAIL, REFERENCE = "level", "atlas gap", "detail", "reference"

_TYPICAL_K = 0.5  # the priors' sizes are those under such a sky
_LEAST_CLOUD_LOSS = 0.1  # of K: a desert's sky still has its dust
# Standard deviations of Gaussians, in the background's nodes: some 50 and 100 km. The error's
# scale must be smooth, or the fit would take its own detail for a pattern in the stations.
_ROUGHNESS_NODES, _SMOOTHING_NODES = 2, 4
_DETAIL_NODES = 6  # what a Gaussian of some 170 km smooths away is the background's detail


@dataclass(frozen=True)
class View:
    """The satellites at some places, which are on the last axis."""

    background: Array  # (12, places); zero if the map is not made on it
    # For each grid, its K less the background's: in the year, and what each month adds to that.
    years: list[Array]
    seasons: list[Array]
    drifts: list[Array]  # in units of K; `Satellites.drifts` names them
    error_scale: Array  # the size of the background's error in the year, over a typical place's

    def mean(self, weights: Array) -> Array:
        """The prior mean, given each grid's (2, grids) share in the year and in the seasons."""
        parts = zip(weights.ravel(), [*self.years, *self.seasons], strict=True)
        return sum((weight * part for weight, part in parts), self.background)


@dataclass(frozen=True)
class Satellites:
    """The background and the user's grids. Calling it gives their `View` of some places."""

    # Twelve months of K, the atlas's gap to ERA5, the year's detail, and the error's scale.
    background: BackgroundLayer | None
    references: tuple[xr.Dataset, ...]
    usual: tuple[Array, ...]  # each grid's twelve months at the stations, if there is no background
    scaled: bool  # whether the background's error varies from place to place

    @classmethod
    def around(
        cls,
        longitudes: Array,
        latitudes: Array,
        bounds: Bounds | None,
        references: tuple[xr.Dataset, ...],
        scaled: bool,
        priors: Priors,
    ) -> "Satellites":
        """For stations at these places, with the background within ``bounds``, or with none."""
        if bounds is not None:
            layers = _background_layers(bounds, priors.clear_sky, priors.rough_sky)
            return cls(layers, references, (), scaled)
        flat, h0 = np.full((12, 1), _TYPICAL_K), h0_at(latitudes)
        seen = (_clearness(one, longitudes, latitudes, h0, flat) for one in references)
        return cls(None, references, tuple(k.mean(axis=1, keepdims=True) for k in seen), False)

    @property
    def drifts(self) -> list[str]:
        return [LEVEL, ATLAS_GAP, DETAIL] * self.scaled + [REFERENCE] * len(self.references)

    def prior_weights(self, priors: Priors) -> Array:
        """(2, grids): each grid's share in the prior mean, before the stations judge."""
        sides = np.array([getattr(from_dataset(one)[0], "side_km", 0) for one in self.references])
        coarse = (sides > STEP * KM_PER_DEGREE) & (self.background is not None)
        year = np.where(coarse, priors.coarse_reference, priors.fine_reference)
        monthly = [not one.attrs["annual_only"] for one in self.references]
        weights = np.array([year, priors.reference_seasons * np.array(monthly)])
        return weights / np.maximum((weights > 0).sum(axis=1, keepdims=True), 1)

    def __call__(self, longitudes: Array, latitudes: Array, h0: Array) -> View:
        background: NDArray[Any] = np.zeros((12, 1))
        drifts, scale = [], np.ones(len(longitudes))
        if self.background is not None:
            layers = self.background(longitudes, latitudes)
            background = layers[:12]
            if self.scaled:
                # The level is the same everywhere. Were it a share of K, a station model that
                # flattens the contrast of sunny and dull places would pass for a dimmer sky.
                drifts, scale = [np.ones(len(scale)), layers[12], layers[13]], layers[14]
        years, seasons = [], []
        for index, reference in enumerate(self.references):
            base = self.usual[index] if self.usual else background
            departure = _clearness(reference, longitudes, latitudes, h0, base) - base
            years.append(annual_clearness(departure, h0))
            seasons.append(departure - years[-1])
        return View(background, years, seasons, drifts + years, scale)


def _clearness(
    reference: xr.Dataset, longitudes: Array, latitudes: Array, h0: Array, base: Array
) -> Array:
    """A grid's (12, places) K. ``base`` fills its gaps, and lends an annual grid its seasons."""
    ghi = values_at(reference, longitudes, latitudes, smooth=True).T
    if reference.attrs["annual_only"]:
        k = base * ghi / (sun.MONTH_WEIGHTS @ (base * h0))
    else:
        # Toward polar night, a coarse cell's GHI over a place's own H0 means less and less.
        trust = np.clip(h0 / DARK_H0 / 4 - 0.25, 0, 1)
        k = base + trust * (ghi / np.maximum(h0, DARK_H0) - base)
    return np.where(np.isnan(k), base, k)


@lru_cache(maxsize=2)  # every fold of a validation asks again
def _background_layers(bounds: Bounds, clear_sky: float, rough_sky: float) -> BackgroundLayer:
    """The background, with the size of its error.

    A satellite sees a clear sky well, and errs in what the clouds take from it. Its year also errs
    more where the sky changes within a cell or two, as it does in mountains and along coasts.
    """
    west, south, east, north = bounds
    margin = 4 * (_ROUGHNESS_NODES + _SMOOTHING_NODES) * STEP  # so no value depends on the box
    found = read_background((west - margin, south - margin, east + margin, north + margin))
    year = found.clearness.values.mean(axis=0, dtype=float)
    mean, mean_square = (gaussian_filter(v, _ROUGHNESS_NODES) for v in (year, year**2))
    roughness = np.maximum(mean_square - mean**2, 0) / rough_sky**2
    cloud_loss = np.maximum(clear_sky - year, _LEAST_CLOUD_LOSS) / (clear_sky - _TYPICAL_K)
    scale = gaussian_filter(cloud_loss * np.sqrt((1 + roughness) / 2), _SMOOTHING_NODES)
    detail = year - gaussian_filter(year, _DETAIL_NODES)
    layers = [*found.clearness.values, found.atlas_gap.values, detail, scale]
    return replace(found.clearness, values=np.array(layers, np.float32))
