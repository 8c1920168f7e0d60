"""The fitted map as a function of place: GHI and its standard errors anywhere."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geosolar.core import sun
from geosolar.core.notes import Notes, listing
from geosolar.core.sphere import to_points
from geosolar.estimation.dataset import unmeasured_level
from geosolar.kriging.covariance import Array, Covariance
from geosolar.kriging.network import MOST_EXACT_ROWS, landmarks
from geosolar.kriging.patches import solver_for
from geosolar.kriging.solver import Solver
from geosolar.kriging.system import System
from geosolar.layers import CORRECTION
from geosolar.mapping.climate import Climate, fit_climate
from geosolar.mapping.drifts import h0_at
from geosolar.mapping.error_model import Covariates
from geosolar.mapping.kriging_options import Options
from geosolar.mapping.month_by_month import monthly_solver, without_worse_sources
from geosolar.mapping.satellites import View
from geosolar.mapping.seasons import BASIS, SHARES, annual_clearness, loadings
from geosolar.mapping.station_rows import Rows, extrapolation_km, make_rows
from geosolar.mapping.terrain import Bounds

CLEARNESS_LIMITS = (0.02, 0.95)
_OUTLIER_WEIGHT = 0.25  # a station that counts for less than this is named


@dataclass(frozen=True)
class Surface:
    """The solver's columns are seasonal components or months; three matrices say what they mean."""

    solver: Solver
    covariates: Covariates
    stretches: Array  # turn each axis into kilometres
    reference_weights: Array
    to_months: Array  # (12, values)
    to_monthly_variances: Array  # (12, variances)
    to_component_variances: Array  # (3, variances)
    added_variances: Array  # of each component, everywhere
    month_scales: Array
    stations: Array  # Earth-centred
    extrapolation_km: float

    def place(self, longitudes: Array, latitudes: Array) -> tuple[Array, Array, View]:
        """The points and the drift scores that the solver takes, and the satellites' view."""
        return self._place(
            longitudes, latitudes, to_points(longitudes, latitudes), h0_at(latitudes)
        )

    def _place(self, *where: Array) -> tuple[Array, Array, View]:
        axes, scores, view = self.covariates(*where)
        axes *= self.stretches
        return axes, scores, view

    def predict(self, longitudes: Array, latitudes: Array) -> dict[str, NDArray[Any]]:
        """The atlas's layers, with places on the last axis."""
        points, h0 = to_points(longitudes, latitudes), h0_at(latitudes)
        axes, scores, view = self._place(longitudes, latitudes, points, h0)
        values, variances = self.solver.predict(axes, scores)
        # Where the solver works in single precision, so does the rest, at twice the speed.
        cast = partial(np.asarray, dtype=values.dtype)
        h0 = cast(h0)
        k = cast(self.to_months) @ values
        if self.covariates.satellites.scaled:  # the first column then holds the year's GHI alone
            k += cast(values[0] * view.error_scale * BASIS[0, 0] - annual_clearness(k, h0))
            variances[0] *= view.error_scale**2
        k += view.mean(self.reference_weights)
        low, high = CLEARNESS_LIMITS
        held = (k.min(axis=0) < low) | (k.max(axis=0) > high)
        ghi = (np.clip(k, low, high, out=k) if held.any() else k) * h0

        monthly = cast(self.to_monthly_variances) @ cast(variances)
        monthly += cast(self.month_scales * (SHARES @ self.added_variances))[:, None]
        components = self.to_component_variances @ variances + self.added_variances[:, None]
        annual = np.einsum("cp,cp->p", components, self.annual_loadings(h0))
        layers = {
            "ghi": ghi,
            "ghi_stderr": np.multiply(np.sqrt(monthly, out=monthly), h0, out=monthly),
            "ghi_annual": sun.annual_mean(ghi),
            "ghi_annual_stderr": np.sqrt(annual),
            "extrapolated": held | self._far(points),
        }
        if self.on_background:
            background = sun.annual_mean(np.multiply(view.background, h0, out=k))
            layers[CORRECTION.key] = layers["ghi_annual"] / background - 1
        return layers

    @property
    def on_background(self) -> bool:
        return self.covariates.satellites.background is not None

    def annual_loadings(self, h0: Array) -> Array:
        """(3, places): what each component's variance adds to that of the annual mean of GHI."""
        scales = np.sqrt(self.month_scales)[:, None]
        if self.covariates.satellites.scaled:
            return np.outer([SHARES[0], 0, 0], sun.annual_mean(h0 * scales.astype(h0.dtype)) ** 2)
        return loadings(h0 * (sun.MONTH_WEIGHTS[:, None] * scales))

    def _far(self, points: Array) -> NDArray[np.bool_]:
        """Whether each place is beyond `extrapolation_km` from every station."""
        if not len(self.stations) or not len(points):
            return np.ones(len(points), bool)
        centre = points.mean(axis=0)
        offsets = points - centre
        radius = np.sqrt(np.einsum("pc,pc->p", offsets, offsets).max())
        distances = np.linalg.norm(self.stations - centre, axis=1)
        if distances.min() + radius <= self.extrapolation_km:
            return np.zeros(len(points), bool)
        near = self.stations[distances <= radius + self.extrapolation_km]
        # On a sphere, the nearest station is the one with the largest dot product.
        closest = (near @ points.T).max(axis=0, initial=-np.inf)
        return closest < self.stations[0] @ self.stations[0] - self.extrapolation_km**2 / 2


@dataclass(frozen=True)
class Mapped:
    """A surface, with the model behind it."""

    surface: Surface
    climate: Climate
    covariances: list[Covariance]  # each month's, in units of K
    engine: str
    background: str  # USE, COMPARE or NONE

    @property
    def rows(self) -> Rows:
        return self.climate.rows

    @property
    def guides(self) -> list[str]:
        """The names of the references that shaped the map."""
        return [one.attrs["name"] for one in self.climate.covariates.satellites.references]

    @property
    def drifts(self) -> list[str]:
        return [*self.climate.covariates.terrain.names, *self.guides]

    @property
    def nugget(self) -> float:
        """Over the partial sill, with a typical station's noise."""
        noises = self.climate.by_month().noise
        noise = np.median(noises) if len(noises) and self.engine == "native" else 0
        return float(
            np.median([c.nugget + noise / c.sill if c.sill else 0 for c in self.covariances])
        )

    def error_covariances(self, longitudes: Array, latitudes: Array) -> list[Array]:
        """For each component, the covariance of the map's errors of K between these places.

        It lacks ``surface.added_variances``. A large network is thinned, which overstates it.
        """
        components = self.climate.posterior.components
        rows = landmarks(components[0].network, MOST_EXACT_ROWS)
        axes, scores, view = self.surface.place(longitudes, latitudes)
        systems = (System(one.network.take(rows), one.covariance) for one in components)
        found = np.array([system.error_covariance(axes, scores) for system in systems])
        found[0] *= np.outer(view.error_scale, view.error_scale)
        return list(found + self.climate.unseen_level[:, None, None])

    def annual_correlation(self, longitudes: Array, latitudes: Array) -> Array:
        """Between the errors of the annual mean at these places."""
        covariance = self.error_covariances(longitudes, latitudes)[0]
        added = self.surface.added_variances[0] - self.climate.unseen_level[0]
        covariance[np.diag_indices(len(covariance))] += added
        deviations = np.sqrt(covariance.diagonal())
        return covariance / deviations / deviations[:, None]

    def in_words(self) -> str:
        """The method and its fitted figures, for the summary, the page and the variogram."""
        first, terrain = self.covariances[0], self.climate.covariates.terrain
        shares = zip(self.guides, *self.climate.trusted_shares, strict=True)
        guides = [f"{n} (weight {a:.2f} in the year, {b:.2f} in the seasons)" for n, a, b in shares]
        if not len(self.rows.station):
            return " with ".join(["The satellite background", *guides]) + ", and no station"
        fit = f"range {first.range_km:,.0f} km, nugget {self.nugget:.2g} of the partial sill"
        if len({covariance.range_km for covariance in self.covariances}) > 1:
            fit = "fitted month by month"
        names = [*terrain.names, *guides]
        drifts = f"drift: {', '.join(names)}" if names else "no drift"
        if terrain.as_distance:
            drifts += "; height and the lie of the land also count as distance"
        less = " less the satellite background's" * self.surface.on_background
        return (
            f"Clearness index{less} at {len(self.rows.station)} station(s), {self.engine} engine, "
            f"{first.family} covariance, {fit}, {drifts}"
        )


def fit_surface(estimates: xr.Dataset, bounds: Bounds, options: Options, notes: Notes) -> Mapped:
    """``bounds`` hold the stations and every place that will be predicted."""
    rows = kriged_rows(estimates, bounds, options, notes)
    mapped = fit_rows(rows, bounds, options)
    _warn_of_level(estimates, mapped, notes)
    outliers = rows.station[mapped.climate.posterior.robust_weights[0] < _OUTLIER_WEIGHT]
    if len(outliers):
        names = listing(estimates["station"].to_numpy()[outliers])
        notes.remark(f"Given less weight, as at odds with the neighbours: {names}.")
    return mapped


def kriged_rows(estimates: xr.Dataset, bounds: Bounds, options: Options, notes: Notes) -> Rows:
    """The stations' values that make a map with these options."""
    rows = make_rows(estimates, bounds if options.is_correction else None, notes)
    return without_worse_sources(rows, notes) if options.classic else rows


def _warn_of_level(estimates: xr.Dataset, mapped: Mapped, notes: Notes) -> None:
    """Say what the map's level rests on, unless that is a pyranometer."""
    if not len(mapped.rows.station):
        satellites = " with ".join(["the satellite background", *mapped.guides])
        notes.warn(
            f"There is no station, so this map is {satellites} and nothing more. Its standard "
            "error is that found in other countries. Even one pyranometer would adapt it."
        )
    elif level := unmeasured_level(estimates):
        model, error = level
        rests = (
            f"{model}, which cannot be checked here. Its standard error is {error:.0%}, for the "
            "whole map alike"
        )
        if mapped.climate.covariates.satellites.scaled:
            rests = f"the satellite background and {model}. Neither can be checked here"
        notes.warn(f"No station measures GHI, so the map's level rests on {rests}.")


def fit_rows(rows: Rows, bounds: Bounds, options: Options) -> Mapped:
    """As `fit_surface`, from the rows that are kriged, and with no notes."""
    if options.engine == "pykrige":
        options = replace(options, drifts=())
    climate = fit_climate(rows, bounds, options)
    scales, pooled = climate.month_scales, climate.monthly_covariance()
    if options.by_month:
        solver, covariances = monthly_solver(climate, options)
        # The components take the shares of the months' variance that they have of the sill.
        meanings = np.eye(12), np.eye(12), np.outer(climate.sills / pooled.sill, 1 / (12 * scales))
    else:
        solver = solver_for(climate.posterior.components)
        covariances = [replace(pooled, sill=pooled.sill * scale) for scale in scales]
        meanings = BASIS, np.outer(scales, SHARES), np.eye(len(SHARES))
    stations = np.unique(rows.points, axis=0)
    surface = Surface(
        solver,
        climate.covariates,
        np.array([1, 1, 1, *climate.posterior.lengths[1:]]),
        climate.reference_weights,
        *meanings,
        climate.added_noise + climate.unseen_level,
        scales,
        stations,
        max(extrapolation_km(stations), extrapolation_km(rows.points[rows.best])),
    )
    return Mapped(surface, climate, covariances, options.engine, options.background)
