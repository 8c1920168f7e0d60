"""Exact kriging of many places: all columns from one kernel matrix, in cache-sized blocks."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from geosolar.kriging.covariance import Array, TabledDecay
from geosolar.kriging.network import Component
from geosolar.kriging.system import Separations, System

_BLOCK_VALUES = 70_000  # stays in the cache, yet keeps a thread long away from the interpreter
_BAND_ROWS = 64  # a triangle is multiplied in bands of so many rows, which skip most of its zeros


class Solver(Protocol):
    def predict(self, points: Array, drifts: Array) -> tuple[Array, Array]:
        """Values (columns, places) and variances, nugget included, of the scaled columns."""
        ...


class Predictor:
    """What prediction needs of a system, without the rest: it is sent to each worker."""

    def __init__(self, system: System, scales: Array) -> None:
        """``scales`` are the component's. Only columns that have one get a variance."""
        self.covariance = system.covariance
        self.weights = np.ascontiguousarray(system.weights.T)
        self.sills = scales * self.covariance.sill
        self.gaps = [
            (gap.columns[gap.columns < len(scales)], gap.correction)
            for gap in system.gaps
            if len(gap.correction) and gap.columns[0] < len(scales)
        ]
        # The inverse is symmetric, so its upper triangle, doubled, gives the same quadratic form.
        triangle = np.triu(system.inverse) + np.triu(system.inverse, 1)
        edges = np.linspace(0, len(triangle), 3 + len(triangle) // _BAND_ROWS).astype(int)
        self.bands = [(a, b, triangle[a:b, a:].copy()) for a, b in pairwise(edges) if len(scales)]

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes + sum(part[-1].nbytes for part in (*self.bands, *self.gaps))

    def evaluate(self, terms: Array, scratch: Array, values: Array, variances: Array) -> None:
        """``terms`` holds the correlation with each row, a row of ones, then the drifts."""
        np.matmul(self.weights, terms, out=values)
        if not self.bands:
            return
        for start, stop, band in self.bands:
            np.matmul(band, terms[start:], out=scratch[start:stop])
        unexplained = 1 + self.covariance.nugget - np.einsum("rp,rp->p", scratch, terms)
        np.multiply(self.sills[:, None], np.maximum(unexplained, 0), out=variances)
        for columns, correction in self.gaps:
            lost = correction @ terms
            variances[columns] += np.outer(self.sills[columns], np.einsum("rp,rp->p", lost, lost))


class ExactSolver:
    """A field's components share the distances, and their correlations too if those are alike."""

    _predictor = Predictor

    def __init__(self, components: Sequence[Component]) -> None:
        separations = Separations(components[0].network)
        self.predictors = [
            self._predictor(System(one.network, one.covariance, separations), one.scales)
            for one in components
        ]
        self.alike = len({(c.covariance.family, c.covariance.range_km) for c in components}) == 1
        self.points = points = components[0].network.points
        # A squared distance is (−2s, |s|², 1) · (p, 1, |p|²), so one matrix product gives them all.
        # A local origin keeps their digits.
        self.origin = points.sum(axis=0) / max(len(points), 1)
        local = points - self.origin
        self.stations = np.column_stack([-2 * local, (local**2).sum(axis=1), np.ones(len(local))])

    def predict(self, points: Array, drifts: Array) -> tuple[Array, Array]:
        """As `Solver.predict`, with the components' columns one after another."""
        (count, axes), rows = points.shape, len(self.stations)
        places = np.ones((axes + 2, count))  # each place p as (p, 1, |p|²)
        np.subtract(points.T, self.origin[:, None], out=places[:axes])
        np.einsum("dp,dp->p", places[:axes], places[:axes], out=places[-1])
        ends = np.cumsum([(len(p.weights), len(p.sills)) for p in self.predictors], axis=0)
        values, variances = (np.empty((size, count)) for size in ends[-1])
        shares = np.split(values, ends[:-1, 0]), np.split(variances, ends[:-1, 1])
        outputs = list(zip(self.predictors, *shares, strict=True))

        blocks = math.ceil(count / max(_BLOCK_VALUES // (rows or 1), 256))
        step = math.ceil(count / max(blocks, 1)) or 1
        terms = np.ones((rows + 1 + drifts.shape[1], step))
        scratch, decay = np.empty_like(terms), TabledDecay((rows, step))
        distances = terms[:rows] if self.alike else np.empty((rows, step))
        for start in range(0, count, step):
            # The last block overlaps the one before, so that all fit the same buffers.
            block = slice(min(start, count - step), min(start + step, count))
            np.matmul(self.stations, places[:, block], out=distances)
            np.sqrt(np.abs(distances, out=distances), out=distances)
            terms[rows + 1 :] = drifts[block].T
            for predictor, value, variance in outputs:
                if not self.alike or predictor is self.predictors[0]:
                    predictor.covariance.correlation(distances, terms[:rows], decay)
                predictor.evaluate(terms, scratch, value[:, block], variance[:, block])
        return values, variances
