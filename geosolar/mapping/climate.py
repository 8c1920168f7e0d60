"""The fit of the statistical model to the stations; `error_model` says what that model is.

A *component* is one of the three parts of the year in `seasons`. A *drift* is a covariate with a
random slope. A *proxy* is a station whose GHI is inferred from temperature.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosolar.core.priors import PRIORS, Priors
from geosolar.kriging.covariance import Array, Covariance
from geosolar.kriging.network import Indices, Network, landmarks
from geosolar.kriging.posterior import Posterior, fit_field
from geosolar.kriging.system import Separations, System
from geosolar.mapping.drifts import Drifts, h0_at
from geosolar.mapping.error_model import Covariates, component_networks, field_prior
from geosolar.mapping.kriging_options import COAST, ELEVATION, TREND, USE, Options
from geosolar.mapping.satellites import Satellites, View
from geosolar.mapping.seasons import BASIS, COMPONENTS, SHARES, per_column
from geosolar.mapping.station_rows import FEWEST_STATIONS, Rows
from geosolar.mapping.terrain import Bounds, Terrain

_SURVEYED_ROWS = 250
_MOST_SQUARED_RESIDUAL = 9  # three standard errors: an outlier does not set its month's scale


@dataclass(frozen=True)
class Climate:
    """The fitted model: the stations, their covariates, and each component's covariance."""

    rows: Rows
    covariates: Covariates
    reference_weights: Array  # (2, references): their shares in the prior mean
    posterior: Posterior  # of K less the prior mean, with the year over its error scale
    # Variances of K for each component:
    pyranometer_noise: Array
    added_noise: Array  # by which a pyranometer would differ from the true field
    unseen_level: Array  # of the sources' level, if the solver knows nothing of it

    @property
    def trusted_shares(self) -> Array:
        """(2, references): how much of each the map took, in the year and in the seasons."""
        year, seasons = self.reference_weights
        slopes = self.slopes().mean(axis=1)
        return np.array([year + slopes[len(slopes) - len(year) :], seasons])

    @property
    def sills(self) -> Array:
        return self.posterior.variances[:, 0]

    @cached_property
    def month_scales(self) -> Array:
        """How each month's variance compares with the others', by leave-one-out residuals."""
        if len(self.rows.station) < FEWEST_STATIONS:
            return np.ones(12)
        residuals, variances = zip(
            *(system.leave_one_out() for system in self._survey), strict=True
        )
        usual = np.column_stack([variance[:, 0] for variance in variances]) @ SHARES
        squares = np.minimum(
            (np.hstack(residuals) @ BASIS.T) ** 2 / usual[:, None], _MOST_SQUARED_RESIDUAL
        )
        squares /= max(squares.mean(), 1e-30)
        return (squares.sum(axis=0) + PRIORS.month_scale_stations) / (
            len(squares) + PRIORS.month_scale_stations
        )

    @cached_property
    def _survey(self) -> list[System]:
        return _surveyed(self.posterior)[1]

    def slopes(self) -> Array:
        """(drifts, months)."""
        weights = [system.weights[len(system.network) + 1 :] for system in self._survey]
        return np.hstack(weights) @ BASIS.T

    def by_month(self) -> Network:
        """The rows with a column for each month, gaps and all, and the errors that a month has."""
        parts, rows = [component.network for component in self.posterior.components], self.rows
        values = np.hstack([part.values for part in parts]) @ BASIS.T
        return replace(
            parts[0],
            values=values + rows.clearness - rows.filled,
            noise=SHARES @ [part.noise for part in parts],
            regional_bias=np.sqrt(SHARES @ np.square([part.regional_bias for part in parts])),
            level_bias=np.sqrt(SHARES @ np.square([part.level_bias for part in parts])),
            proxy_bias=np.sqrt(SHARES @ np.square([part.proxy_bias for part in parts])),
            pattern_bias=SHARES @ [part.pattern_bias for part in parts],
        )

    def monthly_covariance(self) -> Covariance:
        sill, *slopes = (SHARES @ self.posterior.variances).tolist()
        first = self.posterior.components[0].covariance
        ratios = tuple(slope / sill for slope in slopes[: len(first.drift_variances)])
        return replace(first, sill=sill, drift_variances=ratios)


def fit_climate(rows: Rows, bounds: Bounds, options: Options) -> Climate:
    """Fit the covariance to the stations' departures from the satellites.

    With a monthly reference it is fitted twice, since the first fit judges that reference's
    seasons, which moves the departures.
    """
    covariates, priors = _covariates(rows, bounds, options), options.priors
    known = covariates(rows.longitudes, rows.latitudes, rows.points, h0_at(rows.latitudes))

    def fitted(reference_weights: Array) -> Posterior:
        networks = component_networks(rows, known, reference_weights, covariates.drifts, options)
        return fit_field(networks, field_prior(rows, networks[0], covariates, options))

    weights = covariates.satellites.prior_weights(priors)
    posterior = fitted(weights)
    if weights[1].any() and len(rows.station):
        weights = _judged_seasons(weights, posterior, known.view, priors)
        posterior = fitted(weights)

    # The pyranometers' factor on the noise follows the sill and the drifts' variances.
    factors = posterior.variances[:, 1 + len(covariates.drifts)]
    noise = (priors.pyranometer * per_column(priors.pyranometer_noise)) ** 2 * factors
    added = options.field.added_pyranometer_noise * noise + _local_climate(rows, posterior, options)
    level = np.zeros(len(SHARES))
    if options.classic:
        level = (per_column(priors.model_level) * rows.shared.mean()) ** 2
    return Climate(rows, covariates, weights, posterior, noise, added, level)


def _covariates(rows: Rows, bounds: Bounds, options: Options) -> Covariates:
    """The drifts and the satellites that the options ask for, or the defaults."""
    places, wanted = (rows.longitudes, rows.latitudes), options.drifts
    if wanted is None:  # the background needs no trend, for it knows the far places itself
        wanted = (ELEVATION, COAST) if options.is_correction else (ELEVATION, COAST, TREND)
    names = tuple(name for name in (ELEVATION, COAST, TREND) if name in wanted)
    terrain = Terrain.within(bounds, options.dem) if {ELEVATION, COAST} & set(names) else None
    # A fixed range is one on the ground.
    as_distance = ELEVATION in names and options.fixed.range_km is None
    window = bounds if options.background == USE else None
    return Covariates(
        Drifts.around(*places, names, terrain, as_distance),
        Satellites.around(*places, window, options.guides, options.is_correction, options.priors),
    )


def _local_climate(rows: Rows, posterior: Posterior, options: Options) -> Array | float:
    """Each component's variance that station models cannot see, by their share of the stations."""
    modelled, field = (rows.source > 0) & rows.best, options.field
    if not modelled.any():
        return 0.0
    networks = [component.network for component in posterior.components]
    noise = np.median([(one.noise / one.level_gain**2)[modelled] for one in networks], axis=1)
    unseen = np.median(rows.own[modelled]) * per_column(field.unseen_error)
    return modelled.sum() / rows.best.sum() * (field.added_model_noise * noise + unseen**2)


def _surveyed(posterior: Posterior) -> tuple[Indices, list[System]]:
    """Enough rows to judge the fit by, and each component's equations for them."""
    rows = landmarks(posterior.components[0].network, _SURVEYED_ROWS)
    few = [component.take(rows) for component in posterior.components]
    separations = Separations(few[0].network)
    return rows, [System(one.network, one.covariance, separations) for one in few]


def _judged_seasons(weights: Array, posterior: Posterior, view: View, priors: Priors) -> Array:
    """The references' weights, with those of the seasons moved as far as the stations ask.

    It is generalised least squares with a normal prior. The year's weights need no such step: each
    is the slope of a drift. A drift cannot serve the seasons, whose columns each have a pattern.
    """
    rows, systems = _surveyed(posterior)
    judged, monthly = weights.copy(), np.flatnonzero(weights[1])
    departures = np.array([view.seasons[index].T[rows] @ BASIS for index in monthly])
    departures *= systems[0].network.proxy_bias[:, None] == 0  # temperature is no judge
    precision = np.eye(len(monthly)) / priors.reference_seasons_deviation**2
    evidence = np.zeros(len(monthly))
    for system, columns in zip(systems[1:], COMPONENTS[1:], strict=True):
        design, sill = departures[..., columns], system.covariance.sill
        weighted = system.inverse[: len(rows), : len(rows)] @ design
        precision += np.tensordot(design, weighted, ((1, 2), (1, 2))) / sill
        evidence += np.tensordot(design, system.weights[: len(rows)]) / sill
    judged[1, monthly] = np.maximum(weights[1, monthly] + np.linalg.solve(precision, evidence), 0)
    return judged
