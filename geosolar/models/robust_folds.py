"""The robust fits of many folds at once, each a few Newton steps from the fit to all the rows.

A bisquare fit solves J' ψ(r) = 0 over its own training rows, with their own median residual as the
scale. Reweighting takes some twenty steps to get there; Broyden's method takes three or four.
"""

import numpy as np
from numpy.typing import NDArray

from geosolar.models.fitting import BISQUARE, NORMAL_MAD
from geosolar.models.form import Array
from geosolar.models.solvers import Solver

_VALUES_AT_ONCE = 30_000  # stays in the cache
_MOST_STEPS = 15
# These two are root mean squares of the change in the fitted values, over the residuals' scale.
_SETTLED = 3e-6
_FARTHEST = 0.3  # beyond it, reweighting might well reach another minimum
_LEAST_CURVATURE = 0.02


def robust_held_out(solver: Solver, optimum: Array, tests: list[NDArray[np.bool_]]) -> Array:
    """Each test's fitted values by the other rows; NaN where a fold needs a fit of its own."""
    whole = solver.at(optimum)
    predicted = np.full(whole.residuals.size, np.nan)
    scale = np.median(np.abs(whole.residuals)) / NORMAL_MAD
    if scale < 1e-9 or not np.isfinite(whole.jacobian).all():
        return predicted
    # Steps are taken along axes on which the fitted values are orthonormal.
    basis, triangle = np.linalg.qr(whole.jacobian)
    axes = np.linalg.inv(triangle)
    closeness = np.maximum(1 - (whole.residuals / (BISQUARE * scale)) ** 2, 0)
    weighted = basis.T * (closeness * (5 * closeness - 4))
    bend = solver.bend(optimum, whole.residuals * closeness**2)
    hessian = weighted @ basis - axes.T @ bend @ axes
    if not np.isfinite(hessian).all():
        return predicted

    def settle(held: NDArray[np.bool_]) -> None:
        hessians = hessian - np.array([weighted[:, rows] @ basis[rows] for rows in held])
        sound = np.linalg.eigvalsh(hessians)[:, 0] > _LEAST_CURVATURE
        held, inverses = held[sound], np.linalg.inv(hessians[sound])
        shifts, offsets = _shifts(held), np.zeros((len(held), optimum.size))
        if not len(held):
            return
        residuals = np.broadcast_to(whole.residuals, held.shape)
        pulls = _influences(residuals, shifts) @ basis
        unit = scale * np.sqrt(len(predicted))
        for _ in range(_MOST_STEPS):
            steps = np.einsum("fij,fj->fi", inverses, pulls)
            offsets += steps
            settled = np.linalg.norm(steps, axis=1) < _SETTLED * unit
            for fold in np.flatnonzero(settled):
                rows = held[fold]
                predicted[rows] = solver.target[rows] - residuals[fold, rows]
                predicted[rows] += basis[rows] @ steps[fold]
            going = ~settled & (np.linalg.norm(offsets, axis=1) < _FARTHEST * unit)
            if not going.any():
                return
            if not going.all():
                held, shifts, offsets = held[going], shifts[going], offsets[going]
                inverses, steps = inverses[going], steps[going]
            coefficients = optimum + offsets @ axes.T
            residuals = solver.residuals(coefficients)
            pulls = solver.gradients(coefficients, residuals, _influences(residuals, shifts)) @ axes
            # Broyden's update: the last step should have left no pull.
            missed = np.einsum("fij,fj->fi", inverses, pulls)
            gains = missed / np.einsum("fi,fi->f", steps, steps - missed)[:, None]
            inverses += np.einsum("fi,fj,fjk->fik", gains, steps, inverses)

    count = max(_VALUES_AT_ONCE // len(predicted), 1)
    for start in range(0, len(tests), count):
        settle(np.array(tests[start : start + count]))
    return predicted


def _shifts(held: NDArray[np.bool_]) -> Array:
    """Zero for training rows. The others are ±∞, so that each fold's median sorts to one place."""
    shifts, size = np.zeros(held.shape), held.shape[1]
    for shift, rows in zip(shifts, map(np.flatnonzero, held), strict=True):
        below = size // 2 - (size - len(rows)) // 2
        shift[rows[:below]], shift[rows[below:]] = -np.inf, np.inf
    return shifts


def _influences(residuals: Array, shifts: Array) -> Array:
    """Tukey's ψ of each fold's residuals, and zero for the rows that it holds out."""
    sizes, middle = np.abs(residuals) + shifts, shifts.shape[1] // 2
    parted = np.partition(sizes, middle, axis=1)
    even = (shifts == 0).sum(axis=1) % 2 == 0
    lower = np.where(even, parted[:, :middle].max(axis=1), parted[:, middle])
    sizes *= (2 * NORMAL_MAD / BISQUARE / (lower + parted[:, middle]))[:, None]
    closeness = np.subtract(1, np.square(sizes, out=sizes), out=sizes)
    np.square(closeness.clip(0, 1, out=closeness), out=closeness)
    return np.multiply(closeness, residuals, out=closeness)
