"""Kriging of many neighbouring places under a smooth covariance, with far less arithmetic.

Two things are turned to account. Neighbours' correlations k differ little from their mean, so the
differences can be handled in single precision. And a variance takes k' K⁻¹ k, which is as many
products as there are stations, but neighbours' kriging weights nearly lie in a space of a few dozen
dimensions, which a sample of the places reveals. The best predictor in that space has a little more
than the exact variance. Random probes estimate the excess at every place (Halko, Martinsson and
Tropp 2011, SIAM Review 53:217), and a place where it shows is solved exactly.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, lapack, solve_triangular
from scipy.spatial.distance import cdist

from geosolar.kriging.covariance import Array
from geosolar.kriging.network import Component, spread
from geosolar.kriging.solver import ExactSolver, Predictor
from geosolar.kriging.system import System

TOLERANCE = 2e-4  # of the variance, so half of that of the standard error

_FEWEST_PLACES = 1000  # with fewer, the exact solve is as quick
_LEAST_NOISE = 1e-3  # over the sill; with less, the weights are too large for single precision
_WIDEST_RANGES = 3  # from the middle place; beyond it, distances would lose too many digits
_FARTHEST_RANGES = 13  # correlation is 4e-9 here, and must not sink to slow subnormal numbers
_SAMPLED = 56  # places, which is the most dimensions that the space can have
_PROBES = 6
_BLOCK_VALUES = 140_000  # stays in the cache, yet keeps a thread long away from the interpreter

Single = NDArray[np.float32]


def reducible(components: Sequence[Component]) -> bool:
    """Whether `ReducedSolver` applies."""
    shapes = {(one.covariance.family, one.covariance.range_km) for one in components}
    return len(shapes) == 1 and all(
        one.covariance.family == "matern"
        and len(one.network)
        and one.covariance.nugget + np.median(one.network.noise) / one.covariance.sill
        > _LEAST_NOISE
        and np.isfinite(one.network.values).all()
        for one in components
    )


@dataclass(frozen=True)
class _Expansion:
    """A component's results, as products with a place's *changes*: its terms less a centre's.

    The one among the terms stays a one, so its column holds each row's constant.
    """

    linear: Array  # its rows give the values, and the last the variance's linear part
    squared: Array  # the products with these rows are squared...
    signs: Array  # ...and summed by these two: to the rest of the variance, and to its excess


class _ReducedPredictor(Predictor):
    """Also holds the factors from which `_Expansion` is made for each group of places."""

    def __init__(self, system: System, scales: Array) -> None:
        super().__init__(system, scales)
        rows = len(system.network)
        # The squares of these rows' products with the terms are what the unknown trend adds.
        slopes = np.linalg.cholesky(-system.inverse[rows:, rows:])
        self.trend = solve_triangular(slopes, system.inverse[rows:], lower=True)
        self.whole_space = rows <= 2 * _SAMPLED  # finding a smaller one would not pay
        if self.whole_space:
            self.whitening = lapack.dtrtri(system.factor, lower=True)[0]
        else:
            self.precision = system.precision
            # The squares of these rows' products add up to k' K⁻¹ k, on average.
            draws = np.random.default_rng(0).normal(0, _PROBES**-0.5, (rows, _PROBES))
            self.probes = solve_triangular(system.factor, draws, trans="T", lower=True).T

    @property
    def nbytes(self) -> int:
        return super().nbytes + (self.whitening if self.whole_space else self.precision).nbytes

    def expansion(self, centre: Array, sampled: Array) -> _Expansion:
        """``centre`` holds terms, and ``sampled`` the correlations of the sample's places.

        Over the sill, the variance at terms t is 1 + nugget + |trend t|² − |space t|². With
        t = centre + changes, that is a constant, a linear part, and the same squares of changes.
        """
        parts = (self.whitening[:0], self.whitening) if self.whole_space else self._space(sampled)
        probes, space = (np.hstack([p, np.zeros((len(p), len(self.trend)))]) for p in parts)
        half_slope = self.trend @ centre @ self.trend - space @ centre @ space
        variance = 1 + self.covariance.nugget + half_slope @ centre
        linear = np.vstack([self.weights, 2 * half_slope])
        squared = np.vstack([probes, self.trend, space])
        constant = len(sampled)
        linear[:, constant] = np.append(self.weights @ centre, variance)
        squared[:, constant] = 0
        squared[: len(probes), constant] = probes @ centre
        signs = np.repeat([[0, 1, -1], [1, 0, 0]], [len(probes), len(self.trend), len(space)], 1)
        return _Expansion(linear, squared, signs)

    def _space(self, sampled: Array) -> tuple[Array, Array]:
        """Probes of what the space misses, and its own rows, whose products are squared alike."""
        weights = self.precision @ sampled
        sizes, axes = np.linalg.eigh(sampled.T @ weights)
        # What each sampled place loses if the axes up to this one are dropped.
        losses = np.cumsum(sizes * axes**2, axis=1)
        allowed = TOLERANCE / 10 * (1 + self.covariance.nugget - losses[:, -1:])
        kept = (losses > allowed).any(axis=0) & (sizes > max(1e-11 * sizes[-1], 1e-30))
        mixtures = axes[:, kept] / np.sqrt(sizes[kept])
        space = (weights @ mixtures).T
        return self.probes - self.probes @ sampled @ mixtures @ space, space


class ReducedSolver(ExactSolver):
    """Values to single precision, and variances within about TOLERANCE of the exact ones."""

    _predictor = _ReducedPredictor
    predictors: list[_ReducedPredictor]  # type: ignore[assignment]

    def predict(self, points: Array, drifts: Array) -> tuple[Array, Array]:
        """As `Solver.predict`. Few or scattered places are solved exactly."""
        first, middle = self.predictors[0], len(points) // 2
        widest = _WIDEST_RANGES * first.covariance.range_km
        if len(points) < _FEWEST_PLACES or _squares((points - points[middle]).T).max() > widest**2:
            return super().predict(points, drifts)
        stride = len(points) // _FEWEST_PLACES | 1  # odd, or it would keep to a few columns
        sample = [middle] if first.whole_space else stride * spread(points[::stride], _SAMPLED)
        sampled = first.covariance.correlation(cdist(self.points, points[sample]))
        centre = np.concatenate([sampled.mean(axis=1), [1], drifts[middle]]).astype(np.float32)
        expansions = [one.expansion(centre.astype(float), sampled) for one in self.predictors]
        linear = np.vstack([one.linear for one in expansions], dtype=np.float32)
        squared = np.vstack([one.squared for one in expansions], dtype=np.float32)
        signs = block_diag(*(one.signs for one in expansions)).astype(np.float32)

        products, sums = (np.empty((len(rows), len(points)), "f4") for rows in (linear, signs))
        roots = None  # the first block's array serves the others
        for block, changes in self._changes(centre, points, drifts):
            np.matmul(linear, changes, out=products[:, block])
            roots = np.matmul(squared, changes, out=roots)
            np.matmul(signs, np.square(roots, out=roots), out=sums[:, block])

        variance_rows = np.cumsum([len(one.linear) for one in expansions]) - 1
        unexplained, excess = products[variance_rows] + sums[::2], sums[1::2]
        sills = (predictor.sills.astype(np.float32) for predictor in self.predictors)
        variances = np.vstack([np.outer(*pair) for pair in zip(sills, unexplained, strict=True)])
        if (doubtful := (excess >= TOLERANCE * unexplained).any(axis=0)).any():
            variances[:, doubtful] = super().predict(points[doubtful], drifts[doubtful])[1]
        return np.delete(products, variance_rows, axis=0), variances

    def _changes(
        self, centre: Single, points: Array, drifts: Array
    ) -> Iterator[tuple[slice, Single]]:
        """Blocks of the places, each with its (term, place) changes, in a buffer that is reused."""
        count, rows = len(points), len(self.points)
        # Squared distances come from one matrix product; an origin nearby keeps their digits.
        stations, local = self.points - points[count // 2], (points - points[count // 2]).T
        stations = np.vstack([-2 * stations.T, _squares(stations.T), np.ones(rows)], dtype="f4").T
        places = np.vstack([local, np.ones(count), _squares(local)], dtype="f4")

        step = math.ceil(count / math.ceil(count / max(_BLOCK_VALUES // rows, 256)))
        changes = np.ones((len(centre), step), "f4")
        near, covariance = changes[:rows], self.predictors[0].covariance
        for start in range(0, count, step):
            # The last block overlaps the one before, so that all fit the same buffer.
            block = slice(min(start, count - step), min(start + step, count))
            np.matmul(stations, places[:, block], out=near)
            np.sqrt(near.clip(0, (_FARTHEST_RANGES * covariance.range_km) ** 2, out=near), out=near)
            covariance.correlation(near, near)
            near -= centre[:rows, None]
            changes[rows + 1 :] = drifts[block].T - centre[rows + 1 :, None]
            yield block, changes


def _squares(rows: NDArray[np.floating]) -> NDArray[np.floating]:
    """Each column's sum of squares."""
    return np.einsum("rp,rp->p", rows, rows)
