"""The coefficients of one form on one set of rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geosolar.estimation.best_subset import best_subset
from geosolar.estimation.least_squares import (
    UNDETERMINED,
    CurveSolver,
    LinearSolver,
    Solution,
    Solver,
    Unfit,
    check_domain,
    column_lengths,
)
from geosolar.models.form import (
    Array,
    Columns,
    Data,
    Form,
    columns,
    in_words,
    known,
    rows_of,
    stack,
)

METHODS = ("ols", "log", "irls")

BISQUARE = 4.685  # 95% efficient on normal errors; the default of MATLAB's robustfit
NORMAL_MAD = 0.6744897501960817  # the median absolute value of a standard normal variable
_REWEIGHTINGS = 500


@dataclass(frozen=True)
class Fit:
    coefficients: Array
    stderr: Array  # as if the rows were independent


def fit_form(form: Form, data: Data, *, method: str = "ols", start: Array | None = None) -> Fit:
    """Fit a form to the rows that have its inputs and its target.

    ``method`` is "ols" (least squares), "log" (least squares on logarithms) or "irls" (Tukey's
    bisquare). ``start`` replaces a non-linear form's search for starting values. Raises ``Unfit``.
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}")
    if form.stages:
        # Each stage learns from all the rows that it can use, as in Sarkar (2016).
        first, second = (fit_form(stage, data, method=method) for stage in form.stages)
        return Fit(
            np.r_[first.coefficients, second.coefficients], np.r_[first.stderr, second.stderr]
        )
    inputs = columns(data, form.reads)
    rows = known(inputs, (*form.needs, form.target))
    if not rows.any():
        raise Unfit(_what_is_missing(form, inputs))
    with np.errstate(all="ignore"):
        if form.candidates:
            return _fit_subset(form, rows_of(inputs, rows), method, _blocks(data, rows))
        return _fit_rows(form, rows_of(inputs, rows), method, start)


def _what_is_missing(form: Form, inputs: Columns) -> str:
    wanted = (form.target, *form.needs)
    if absent := in_words(name for name in wanted if not np.isfinite(inputs[name]).any()):
        return f"no {' or '.join(absent)}"
    return f"no record has {' and '.join(in_words(wanted))} together"


def _fit_rows(form: Form, inputs: Columns, method: str, start: Array | None) -> Fit:
    """By a direct solve where the form is linear, or its logarithm is; otherwise by iteration."""
    target = inputs[form.target]
    _check_count(target.size, form.size)
    if method == "log":
        check_domain(target > 0, f"zero {in_words([form.target])[0]} has no logarithm")
    if method == "log" and form.exponent is not None:
        # c0 exp(c1 x) is the line ln c0 + c1 x, and c0's relative error is the error of ln c0.
        matrix = stack([1, form.exponent(inputs)], target.shape)
        check_domain(np.isfinite(matrix[:, 1]), form.domain)
        line = _solve(LinearSolver(matrix, np.log(target)), "ols")
        factor = np.exp(line.coefficients[0])
        return Fit(np.array([factor, line.coefficients[1]]), line.stderr * [factor, 1])
    if form.design is not None:
        matrix = form.design(inputs)
        check_domain(np.isfinite(matrix[:, 0]), form.domain)
        solver = LinearSolver(matrix, target - form.offset)
        if method != "log":
            return _solve(solver, method)
        start = solver.solve().coefficients
    return _solve(CurveSolver(form, inputs, method == "log"), method, start)


def _check_count(n: int, size: int) -> None:
    if n <= size:
        raise Unfit(f"too few points: {n} for {size} coefficient{'s' * (size > 1)}")


def _blocks(data: Data, rows: NDArray[np.bool_]) -> NDArray[np.intp]:
    """What the subset search holds out together: stations, else years, else months, else rows."""
    for name in ("station", "year", "month"):
        if name in data:
            labels, blocks = np.unique(np.asarray(data[name])[rows], return_inverse=True)
            if labels.size >= 3:
                return blocks
    return np.arange(np.count_nonzero(rows))


def _fit_subset(form: Form, inputs: Columns, method: str, blocks: NDArray[np.intp]) -> Fit:
    if method == "log":
        raise Unfit("the subset search does not work on logarithms")
    target = inputs[form.target]
    _check_count(target.size, 3)
    matrix = stack([1, *(inputs[name] for name in form.candidates)], target.shape)
    chosen = best_subset(matrix, target, blocks)
    if chosen is None:
        raise Unfit(UNDETERMINED)
    rows = np.isfinite(matrix[:, chosen]).all(axis=1)
    fit = _solve(LinearSolver(matrix[rows][:, chosen], target[rows]), method)
    coefficients, stderr = np.zeros((2, form.size))
    coefficients[chosen], stderr[chosen] = fit.coefficients, fit.stderr
    return Fit(coefficients, stderr)


def _solve(solver: Solver, method: str, start: Array | None = None) -> Fit:
    """The coefficients, and the root of the diagonal of their covariance, σ² (JᵀJ)⁻¹."""
    solution = solver.solve(start)
    n, size = solution.jacobian.shape
    if method == "irls":
        solution, variance = _reweight(solver, solution)
    else:
        variance = float(np.sum(solution.residuals**2)) / (n - size)
    lengths = column_lengths(solution.jacobian)
    _, singular, axes = np.linalg.svd(np.linalg.qr(solution.jacobian / lengths, mode="r"))
    if singular[-1] < 1e-7 * singular[0]:  # some terms all but repeat the others
        raise Unfit(UNDETERMINED)
    spreads = np.linalg.norm(axes.T / singular, axis=1) / lengths
    return Fit(solution.coefficients, np.sqrt(variance) * spreads)


def _reweight(solver: Solver, solution: Solution) -> tuple[Solution, float]:
    """The bisquare estimate, and the σ² of Huber's first covariance for it.

    With n residuals r and p coefficients, σ² = κ² Σψ(r)²/(n − p)/mean(ψ′)², where the correction
    for a small sample is κ = 1 + p/n var(ψ′)/mean(ψ′)².

    References
    ----------
    Huber (1981), Robust Statistics, Wiley; as in statsmodels' ``RLM`` with ``cov="H1"``.
    """
    n, size = solution.jacobian.shape
    for _ in range(_REWEIGHTINGS):
        residuals = solution.residuals
        scale = _median(np.abs(residuals)) / NORMAL_MAD
        if scale < 1e-12:  # most points lie on the curve already
            return solution, 0.0
        closeness, slope = bisquare(residuals, scale)
        solution = solver.improve(closeness, solution)
        if np.abs(solution.residuals - residuals).max() < 1e-6 * scale:
            correction = 1 + size / n * slope.var() / slope.mean() ** 2
            influence = np.sum((residuals * closeness**2) ** 2) / (n - size)
            return solution, float(correction**2 * influence / slope.mean() ** 2)
    raise Unfit("the robust fit did not converge")


def bisquare(residuals: Array, scale: float) -> tuple[Array, Array]:
    """Tukey's bisquare: each residual's closeness 1 − u², and the slope ψ′ of its influence.

    Here u = r/(4.685 scale). The weight is the closeness squared, and none beyond |u| = 1; the
    influence is ψ = r (1 − u²)².
    """
    closeness = np.maximum(1 - (residuals / (BISQUARE * scale)) ** 2, 0)
    return closeness, closeness * (5 * closeness - 4)


def _median(values: Array) -> float:
    """Several times as fast as np.median, since NumPy vectorises a partition at one place only."""
    middle = values.size // 2
    parted = np.partition(values, middle)
    return float(
        parted[middle] if values.size % 2 else (parted[:middle].max() + parted[middle]) / 2
    )
