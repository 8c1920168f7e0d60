"""The kriging equations of one network, inverted once for all its columns.

With K the rows' covariance over the sill, F their trend terms and Λ the prior variances of the
terms' slopes, the matrix is [[K, F], [F', −1/Λ]]. An infinite Λ for the constant gives ordinary
kriging. A column with missing rows needs no new inverse, only a correction of that many rows.

A place's *terms* t are its correlation with each row, a one, and its drifts. Its prediction is
t' × weights, and the variance of that is sill × (1 + nugget − t' × inverse × t).

References
----------
Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, MIT Press, section 2.7:
the same predictor, as a Gaussian process with explicit basis functions.
Dubrule (1983), Math. Geol. 15:687: leaving rows out without a new inverse.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from geosolar.kriging.covariance import Array, Covariance
from geosolar.kriging.network import Indices, Network


@dataclass(frozen=True)
class Gap:
    """The inverse for ``columns`` is the whole network's less correction' × correction."""

    columns: Indices
    correction: Array


class Separations:
    """What depends on the points alone, so that a field's components can share it."""

    def __init__(self, network: Network) -> None:
        self.distances = cdist(network.points, network.points)
        self._source = network.source
        self._correlations: dict[tuple[str, float], Array] = {}

    def correlation(self, covariance: Covariance) -> Array:
        shape = covariance.family, covariance.range_km
        if shape not in self._correlations:
            self._correlations[shape] = covariance.correlation(self.distances)
        return self._correlations[shape]

    def bias_correlation(self, covariance: Covariance) -> Array:
        """Of the regional errors, which only rows of the same source share."""
        shape = replace(covariance, family="exponential", range_km=covariance.bias_range_km)
        return self.correlation(shape) * (self._source[:, None] == self._source)


class System:
    """``weights`` gives each column's prediction from a place's correlations and trend terms."""

    def __init__(
        self, network: Network, covariance: Covariance, separations: Separations | None = None
    ) -> None:
        self.network, self.covariance = network, covariance
        rows, separations = len(network), separations or Separations(network)
        self.factor = _cholesky(_row_covariance(network, covariance, separations))
        self.precision = precision = _invert(self.factor)

        # The whole matrix is inverted by blocks. `slopes` is their posterior covariance.
        trend = np.column_stack([np.ones(rows), network.drifts])
        priors = np.array([covariance.mean_variance, *covariance.drift_variances])
        weighted = precision @ trend
        slopes = _invert(_cholesky(trend.T @ weighted + np.diag(1 / priors)))
        gain = weighted @ slopes
        self.inverse = np.block([[precision - gain @ weighted.T, gain], [gain.T, -slopes]])

        self.filled = np.nan_to_num(network.values)
        self.weights = self.inverse[:, :rows] @ self.filled
        self.gaps = [self._leave_out(*gap) for gap in network.gaps]

    def _leave_out(self, missing: Indices, columns: Indices) -> Gap:
        """Correct these columns' weights to those of a network without the missing rows."""
        if not len(missing):
            return Gap(columns, self.inverse[:0])
        factor = np.linalg.cholesky(self.inverse[np.ix_(missing, missing)])
        correction = lapack.dtrtri(factor, lower=True)[0] @ self.inverse[missing]
        excess = correction[:, : len(self.network)] @ self.filled[:, columns]
        self.weights[:, columns] -= correction.T @ excess
        return Gap(columns, correction)

    def error_covariance(self, points: Array, drifts: Array) -> Array:
        """Between the errors of the predictions at these places, for a column with no gaps."""
        covariance = self.covariance
        correlations = covariance.correlation(cdist(self.network.points, points))
        terms = np.vstack([correlations, np.ones(len(points)), drifts.T])
        prior = covariance.correlation(cdist(points, points))
        prior[np.diag_indices(len(points))] += covariance.nugget
        return covariance.sill * (prior - terms.T @ self.inverse @ terms)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each value less its prediction from the other rows, and the variance of that."""
        rows = len(self.network)
        precision = np.empty_like(self.filled)
        for gap in self.gaps:
            lost = np.square(gap.correction[:, :rows]).sum(axis=0)
            precision[:, gap.columns] = (self.inverse.diagonal()[:rows] - lost)[:, None]
        precision[np.isnan(self.network.values) | (precision <= 0)] = np.nan
        return self.weights[:rows] / precision, self.covariance.sill / precision


def _row_covariance(network: Network, covariance: Covariance, separations: Separations) -> Array:
    """K: the field's correlation, and each of the errors that `Network` lists, over the sill."""
    matrix = separations.correlation(covariance).copy()
    if network.proxy_bias.any():
        matrix += (network.drifts * covariance.drift_variances) @ network.drifts.T
        matrix *= np.outer(network.proxy_bias, network.proxy_bias)
        matrix += separations.correlation(covariance)
    if network.pattern_bias.any():
        matrix += np.outer(network.pattern_bias, network.pattern_bias) / covariance.sill
    if network.regional_bias.any():
        bias = network.regional_bias / np.sqrt(covariance.sill)
        matrix += separations.bias_correlation(covariance) * bias * bias[:, None]
    if network.level_bias.any():
        matrix += network.level_covariance(network) / covariance.sill
    matrix[np.diag_indices(len(network))] += covariance.nugget + network.noise / covariance.sill
    return matrix


def _cholesky(matrix: Array) -> Array:
    factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    if failed:
        raise np.linalg.LinAlgError("the kriging matrix is not positive definite")
    return factor


def _invert(factor: Array) -> Array:
    """The inverse of a positive definite matrix, from its lower Cholesky factor."""
    if not len(factor):  # LAPACK refuses the empty matrix of a map with no station
        return factor
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    inverse[np.diag_indices(len(factor))] /= 2
    return inverse
