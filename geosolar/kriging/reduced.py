"""Kriging variances of many neighbouring places, at a tenth of the arithmetic.

A place's value costs one product with its correlations k, but its variance costs k' K⁻¹ k, as many
as there are stations. Under a smooth covariance, the kriging weights of neighbouring places nearly
lie in a space of a few dozen dimensions, which a sample of the places reveals. The variance of the
best predictor in that space is never below the exact one. Random probes estimate the excess at
every place (Halko, Martinsson and Tropp 2011), and a place where it shows is solved exactly.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from geosolar.kriging.covariance import Array
from geosolar.kriging.network import Component, spread
from geosolar.kriging.solver import ExactSolver, Predictor
from geosolar.kriging.system import System

TOLERANCE = 2e-4  # of the variance, so half of that of the standard error

_FEWEST_ROWS = 200  # with fewer stations or places, the exact solve is as quick
_FEWEST_PLACES = 1000
_SAMPLED = 64
_PROBES = 6


def reducible(components: Sequence[Component]) -> bool:
    """Whether `ReducedSolver` applies and pays."""
    shapes = {(one.covariance.family, one.covariance.range_km) for one in components}
    return len(shapes) == 1 and all(
        one.covariance.family == "matern"
        and len(one.network) >= _FEWEST_ROWS
        and len(one.scales) > 0
        and np.isfinite(one.network.values).all()
        for one in components
    )


class _ReducedPredictor(Predictor):
    def __init__(self, system: System, scales: Array) -> None:
        super().__init__(system, scales)
        rows, self.precision = len(system.network), system.precision
        # The squares of these rows' products are what the unknown mean and slopes add.
        slopes = np.linalg.cholesky(-system.inverse[rows:, rows:])
        self.trend = solve_triangular(slopes, system.inverse[rows:], lower=True)
        # And the squares of these add up to k' K⁻¹ k, on average.
        draws = np.random.default_rng(0).normal(0, _PROBES**-0.5, (rows, _PROBES))
        self.probes = solve_triangular(system.factor, draws, trans="T", lower=True).T

    @property
    def nbytes(self) -> int:
        return super().nbytes + self.precision.nbytes

    def projection(self, sampled: Array) -> Array:
        """Rows to multiply the terms by: the weights, the trend, the probes, then the space.

        ``sampled`` holds the correlations of the sample's places.
        """
        weights = self.precision @ sampled
        sizes, axes = np.linalg.eigh(sampled.T @ weights)
        # What each sampled place loses if the axes up to this one are dropped.
        losses = np.cumsum(sizes * axes**2, axis=1)
        allowed = TOLERANCE / 20 * (1 + self.covariance.nugget - losses[:, -1:])
        kept = (losses > allowed).any(axis=0) & (sizes > 1e-11 * sizes[-1]) & (sizes > 1e-30)
        mixtures = axes[:, kept] / np.sqrt(sizes[kept])
        space = (weights @ mixtures).T
        probes = self.probes - self.probes @ sampled @ mixtures @ space
        padding = (0, 0), (0, self.trend.shape[1] - len(sampled))
        return np.vstack([self.weights, self.trend, np.pad(np.vstack([probes, space]), padding)])


class ReducedSolver(ExactSolver):
    """The exact values, and variances that exceed the exact ones by about TOLERANCE at most."""

    _predictor = _ReducedPredictor
    predictors: list[_ReducedPredictor]  # type: ignore[assignment]

    def predict(self, points: Array, drifts: Array) -> tuple[Array, Array]:
        if len(points) < _FEWEST_PLACES:
            return super().predict(points, drifts)
        stride = len(points) // _FEWEST_PLACES | 1  # odd, or it would keep to a few columns
        sample = stride * spread(points[::stride], _SAMPLED)
        sampled = next(self._terms(points[sample], drifts[sample]))[-1][: len(self.stations)]
        projections = [predictor.projection(sampled) for predictor in self.predictors]
        stacked = np.vstack(projections)
        products = np.empty((len(stacked), len(points)))
        for block, index, terms in self._terms(points, drifts):
            if not index:  # the components have the same terms
                np.matmul(stacked, terms, out=products[:, block])

        values, variances, doubtful = [], [], np.zeros(len(points), bool)
        shares = np.split(products, np.cumsum([len(one) for one in projections[:-1]], dtype=int))
        for predictor, share in zip(self.predictors, shares, strict=True):
            edges = np.cumsum([len(predictor.weights), len(predictor.trend), _PROBES])
            value, *parts = np.split(share, edges)
            added, excess, explained = (np.einsum("rp,rp->p", part, part) for part in parts)
            unexplained = 1 + predictor.covariance.nugget - explained + added
            doubtful |= excess > TOLERANCE * unexplained
            values.append(value)
            variances.append(np.outer(predictor.sills, unexplained))
        found = np.vstack(variances)
        if doubtful.any():
            found[:, doubtful] = super().predict(points[doubtful], drifts[doubtful])[1]
        return np.vstack(values), found
