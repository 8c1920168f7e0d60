"""Kriging of large networks: exact solutions on overlapping patches, blended without seams.

The patches depend on the stations alone, and a patch's weight falls to zero before it is dropped,
so the result is continuous and the same however the grid is cut into tiles.

docs/speed.md gives the measured difference from the exact solve at the sizes below.
"""

import threading
import uuid
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geosolar.kriging.covariance import Array
from geosolar.kriging.network import (
    MOST_EXACT_ROWS,
    Component,
    Indices,
    landmarks,
    spacings,
    split,
    spread,
)
from geosolar.kriging.reduced import ReducedSolver, reducible
from geosolar.kriging.solver import ExactSolver, Solver
from geosolar.kriging.system import Separations, System

_CORE_ROWS = 24  # at most, in the group of stations at a patch's centre
_NEAR_ROWS, _FAR_ROWS = 190, 95  # that a patch is solved with
_CANDIDATE_ROWS = 1500  # the far rows are chosen from so many nearest, and from the landmarks
_LANDMARKS = 480  # rows that stand for the whole network, in the fit of its trend
_BLENDED = 4  # patches at one place, at most
_OVERLAP = 0.15  # of the distance between patches
_CACHED_BYTES = 200e6

# The solvers of the patches last used. It lies outside `PatchSolver`, so that it is not pickled
# for a cluster, and so that all of a process's solvers together keep within the limit.
_cache: OrderedDict[tuple[str, int], tuple[ExactSolver, int]] = OrderedDict()
_cache_lock = threading.Lock()


def solver_for(components: Sequence[Component]) -> Solver:
    """One solver for the whole network, or patches where that would be slow."""
    if len(components[0].network) <= MOST_EXACT_ROWS:
        return _whole_solver(components)
    return PatchSolver(components)


def _whole_solver(components: Sequence[Component]) -> ExactSolver:
    return (ReducedSolver if reducible(components) else ExactSolver)(components)


def _centres(points: Array) -> Array:
    """One for each small group of stations, and more where stations are sparse."""
    cores = np.array([points[core].mean(axis=0) for core in split(points, _CORE_ROWS)])
    even = points[spread(points, len(cores))]
    spacing = np.median(spacings(even))
    return np.vstack([cores, even[KDTree(cores).query(even)[0] > 0.7 * spacing]])


@dataclass(frozen=True)
class _Detrended:
    """A component less what the whole network says of its trend and of its sources' levels."""

    residuals: Component
    slopes: Array  # (columns, 1 + drifts)
    # The uncertain levels add the square of these times a place's trend terms to its variance.
    level_loadings: Array

    def level_variances(self, drifts: Array) -> Array:
        squares = np.square(_trend(self.level_loadings, drifts)).sum(axis=0)
        return np.outer(self.residuals.scales, squares)


def _detrended(component: Component, chosen: Indices) -> _Detrended:
    """Solve the ``chosen`` rows together, and take their trend and levels out of every row.

    The slopes' posterior variances, given the levels, become the patches' prior variances. What
    the uncertain levels add to them is the difference of two solves: with and without those.
    """
    network, covariance = component.network, component.covariance
    few, terms = network.take(chosen), 1 + network.drifts.shape[1]
    separations = Separations(few)
    overall = System(few, covariance, separations)
    levelled = System(replace(few, level_bias=0 * few.level_bias), covariance, separations)
    slopes = overall.weights[-terms:].T
    levels = network.level_covariance(few) / covariance.sill
    values = network.values - levels @ overall.weights[:-terms] - _trend(slopes, network.drifts).T
    mean_variance, *slope_variances = -levelled.inverse.diagonal()[-terms:]
    added = levelled.inverse[-terms:, -terms:] - overall.inverse[-terms:, -terms:]
    sizes, axes = np.linalg.eigh(added * covariance.sill)
    residuals = Component(
        replace(network, values=values, level_bias=0 * network.level_bias),
        replace(covariance, drift_variances=tuple(slope_variances), mean_variance=mean_variance),
        component.scales,
    )
    return _Detrended(residuals, slopes, (axes * np.sqrt(np.maximum(sizes, 0))).T)


def _trend(slopes: Array, drifts: Array) -> Array:
    """(columns, places). The first of the slopes is the constant."""
    return slopes[:, :1] + slopes[:, 1:] @ drifts.T


class PatchSolver:
    """The whole network's trend, plus the blended residuals of the patches nearest each place."""

    def __init__(self, components: Sequence[Component]) -> None:
        self.name = uuid.uuid4().hex  # in the cache; a copy keeps it
        self.places = components[0].network.points[:, :3]
        self.centres = _centres(self.places)
        self.overlaps = _OVERLAP * spacings(self.centres) + 1e-6
        # The trend comes from the whole network, so that far from stations all patches agree.
        self.landmarks = landmarks(components[0].network, _LANDMARKS)
        self.parts = [_detrended(component, self.landmarks) for component in components]
        self.slopes = np.vstack([part.slopes for part in self.parts])

    def predict(self, points: Array, drifts: Array) -> tuple[Array, Array]:
        patches, shares = self._blend(points)
        values = _trend(self.slopes, drifts)
        variances = np.vstack([part.level_variances(drifts) for part in self.parts])
        places, ranks = np.nonzero(shares)
        used = patches[places, ranks]
        for patch in np.unique(used):
            here = places[used == patch]
            share = shares[here, ranks[used == patch]]
            value, variance = self._solver(int(patch)).predict(points[here], drifts[here])
            values[:, here] += share * value
            variances[:, here] += share * variance
        return values, variances

    def _blend(self, points: Array) -> tuple[Indices, Array]:
        """Each place's nearest patches, and their shares, which add up to one.

        A share falls to zero where the patch is farther than the nearest by its overlap.
        """
        distances, patches = KDTree(self.centres).query(points[:, :3], _BLENDED + 1)
        overlap = self.overlaps[patches[:, :-1]]
        shares = np.maximum(distances[:, :1] + overlap - distances[:, :-1], 0) / overlap
        shares *= distances[:, -1:] - distances[:, :-1]  # zero where a patch leaves the nearest
        shares[:, 0] += 1e-12  # for a place that is equally far from them all
        return patches, shares / shares.sum(axis=1, keepdims=True)

    def _rows(self, patch: int) -> Indices:
        """The nearest rows, and farther ones ever more thinly, in every direction."""
        points = self.places
        squares = ((points - self.centres[patch]) ** 2).sum(axis=1)
        order = np.argsort(squares, kind="stable")
        rows = order[:_NEAR_ROWS].tolist()
        others = np.union1d(order[_NEAR_ROWS:_CANDIDATE_ROWS], self.landmarks)
        candidates, weights = points[others], (squares[others] + 1) ** -2
        apart = cdist(candidates, points[rows], "sqeuclidean").min(axis=1)
        for _ in range(_FAR_ROWS):  # each is the one farthest from those chosen, for its distance
            best = int((apart * weights).argmax())
            rows.append(others[best])
            np.minimum(apart, cdist(candidates[[best]], candidates, "sqeuclidean")[0], out=apart)
        return np.unique(rows)

    def _solver(self, patch: int) -> ExactSolver:
        key = self.name, patch
        with _cache_lock:
            if key in _cache:
                _cache.move_to_end(key)
                return _cache[key][0]
        rows = self._rows(patch)
        solver = _whole_solver([part.residuals.take(rows) for part in self.parts])
        with _cache_lock:
            _cache[key] = solver, sum(predictor.nbytes for predictor in solver.predictors)
            while sum(size for _, size in _cache.values()) > _CACHED_BYTES:
                _cache.popitem(last=False)
        return solver
