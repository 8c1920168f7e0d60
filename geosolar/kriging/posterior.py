"""The covariance at the mode of its posterior, so that six stations and 600 take the same path.

The restricted likelihood is multiplied by log-normal priors, and maximised by Newton steps with the
average information matrix. The rows' noise has Student's t tails, by reweighting between the steps.
A large network is cut into blocks whose likelihoods are added. A proxy's rows take no part: they
are many and smooth, and would impose their own covariance.

References
----------
Gilmour, Thompson and Cullis (1995), Biometrics 51:1440: the average information.
Lange, Little and Taylor (1989), J. Am. Stat. Assoc. 84:881: the weights under Student's t.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from geosolar.kriging.covariance import Array, Covariance, least_nugget
from geosolar.kriging.network import Component, Indices, Network, split
from geosolar.kriging.system import Separations, System

_BLOCK_ROWS, _MOST_BLOCKS = 170, 8  # a block's time grows with the cube of its rows
_MOST_STEPS = 12
_SETTLED = 0.3  # the gain in log posterior below which a further step would change nothing
_LONGEST_STEP = 1.0  # in a logarithm
_FARTHEST = 6.0  # from a prior's median, in a logarithm; keeps the matrices well conditioned


@dataclass(frozen=True)
class Fixed:
    """What the user has settled. The rest is fitted."""

    family: str | None = None
    range_km: float | None = None
    nugget: float | None = None


@dataclass(frozen=True)
class Prior:
    """Medians, and standard deviations of logarithms. A spread of zero fixes a parameter.

    A component's ``variances`` are its sill, then each drift's slope variance, then for each
    source a factor on its rows' noise. ``lengths`` are the range, then the factor that turns each
    axis of the points beyond the third into kilometres.
    """

    family: str
    variances: Array  # (components, variances)
    common_covariance: Array  # (variances, variances): of the logarithms' part that all share
    own_spreads: Array  # (variances,): the deviation of what each component adds to that
    lengths: Array
    length_spreads: Array
    nugget: float = 0.0
    tail_freedoms: float = np.inf  # Student's degrees of freedom; infinite for normal noise
    mean_variances: tuple[float, ...] = ()  # over each sill; none for means that are unknown
    bias_range_km: float = np.inf

    @property
    def fewest_rows(self) -> int:
        """One value tells something of the covariance only if the mean is known."""
        return 1 if self.mean_variances else 2


@dataclass(frozen=True)
class Posterior:
    """``components`` hold the stretched points and the fitted noise."""

    components: list[Component]
    variances: Array
    lengths: Array
    robust_weights: Array = field(repr=False)  # (components, rows): under 1 for an outlier


def fit_field(networks: Sequence[Network], prior: Prior) -> Posterior:
    """From a network for each component."""
    problem = _Problem(networks, prior)
    proxy = networks[0].proxy_bias > 0
    blocks, others = (_blocks(networks[0], taken, prior.fewest_rows) for taken in (~proxy, proxy))
    chosen = np.linspace(0, len(blocks) - 1, min(len(blocks), _MOST_BLOCKS)).round().astype(int)
    free = problem.spreads.diagonal() > 0
    precision = np.linalg.inv(problem.spreads[np.ix_(free, free)])
    damping, last = 1.0, np.zeros(free.sum())
    for _ in range(_MOST_STEPS):
        gradient, information = problem.score([blocks[index] for index in chosen])
        gradient = gradient[free] + precision @ (problem.logs - problem.medians)[free]
        information = information[np.ix_(free, free)] + precision
        step = -np.linalg.solve(information, gradient)
        if step @ information @ last < 0:  # it overshot
            damping *= 0.7
        last = damping * np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        problem.logs[free] += last
        problem.logs = problem.logs.clip(problem.medians - _FARTHEST, problem.medians + _FARTHEST)
        if -last @ gradient < _SETTLED:
            break
    others += [block for index, block in enumerate(blocks) if index not in chosen]
    for _ in range(2 if np.isfinite(prior.tail_freedoms) else 0):
        problem.score(others)  # only to find their outliers
    return Posterior(problem.components(slice(None)), *problem.unpack(), problem.robust_weights)


def _blocks(network: Network, taken: NDArray[np.bool_], fewest_rows: int) -> list[Indices]:
    """The rows that are ``taken``, in groups of neighbours."""
    rows = np.flatnonzero(taken)
    groups = split(network.points[rows, :3], _BLOCK_ROWS)
    return [rows[group] for group in groups if len(group) >= fewest_rows]


class _Problem:
    """``logs`` holds the logarithms of the variances, then of the lengths."""

    def __init__(self, networks: Sequence[Network], prior: Prior) -> None:
        self.networks, self.prior, count = networks, prior, len(networks)
        self.medians = np.log(np.append(prior.variances, prior.lengths))
        self.spreads = block_diag(  # the prior covariance of `logs`
            np.kron(np.ones((count, count)), prior.common_covariance)
            + np.diag(np.tile(prior.own_spreads**2, count)),
            np.diag(prior.length_spreads**2),
        )
        self.logs = self.medians.copy()
        self.robust_weights = np.ones((count, len(networks[0])))

    def _parts(self, vector: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        variances, lengths = np.split(vector, [-len(self.prior.lengths)])
        return variances.reshape(len(self.networks), -1), lengths

    def unpack(self) -> tuple[Array, Array]:
        return self._parts(np.exp(self.logs))

    def components(self, rows: Indices | slice) -> list[Component]:
        """These rows of each network, under the present parameters and robust weights."""
        variances, (range_km, *stretches) = self.unpack()
        family, found = self.prior.family, []
        nugget = max(self.prior.nugget, least_nugget(family))
        for index, whole in enumerate(self.networks):
            network = whole.take(rows)
            sill, *rest = variances[index].tolist()
            slopes, factors = np.split(rest, [network.drifts.shape[1]])
            network = replace(
                network,
                points=network.points * [1, 1, 1, *stretches],
                noise=network.noise * factors[network.source] / self.robust_weights[index, rows],
            )
            mean = self.prior.mean_variances[index] if self.prior.mean_variances else np.inf
            ratios = nugget, tuple(slopes / sill), mean
            covariance = Covariance(
                family, float(range_km), sill, *ratios, self.prior.bias_range_km
            )
            found.append(Component(network, covariance, np.ones(1)))
        return found

    def score(self, blocks: list[Indices]) -> tuple[Array, Array]:
        """The gradient of −log likelihood, and its average information. It reweights the rows."""
        gradient, information = np.zeros(len(self.logs)), np.zeros((len(self.logs),) * 2)
        variances, lengths = self._parts(np.arange(len(self.logs)))
        for rows in blocks:
            components = self.components(rows)
            separations = Separations(components[0].network)
            by_length = _length_derivatives(components[0], separations)
            for index, component in enumerate(components):
                values = component.network.values
                values = values[:, np.isfinite(values).sum(axis=0) >= self.prior.fewest_rows]
                network = replace(component.network, values=values)
                system = System(network, component.covariance, separations)
                own = np.append(variances[index], lengths)
                slopes, curvature = _score(system, separations, by_length, len(own))
                gradient[own] += slopes
                information[np.ix_(own, own)] += curvature
                self.robust_weights[index, rows] = self._robust_weights(
                    system, self.robust_weights[index, rows]
                )
        return gradient, information

    def _robust_weights(self, system: System, robust_weights: Array) -> Array:
        """Each row's expected precision under Student's t, relative to its source's."""
        rows, columns = system.network.values.shape
        if not np.isfinite(self.prior.tail_freedoms):
            return robust_weights
        noise = system.network.noise / system.covariance.sill
        squares = np.mean(system.weights[:rows] ** 2, axis=1) / system.covariance.sill
        expected = (1 + noise * (squares - system.inverse.diagonal()[:rows])) / robust_weights
        # Many columns pin a row's noise down by themselves, so they need lighter tails.
        freedoms = self.prior.tail_freedoms * (1 if columns < 3 else 2)
        return (freedoms + columns) / (freedoms + columns * expected)


def _length_derivatives(component: Component, separations: Separations) -> list[Array]:
    """Of the correlations, by the logarithm of the range and of each stretch."""
    covariance, step = component.covariance, 1e-6
    longer = replace(covariance, range_km=covariance.range_km * (1 + step))
    by_range = longer.correlation(separations.distances) - separations.correlation(covariance)
    by_range /= step
    # Stretching every axis alike would be the same as shortening the range.
    per_square = by_range / -np.maximum(separations.distances**2, 1e-12)
    axes = component.network.points.T[3:]
    return [by_range, *(per_square * np.subtract.outer(axis, axis) ** 2 for axis in axes)]


def _score(
    system: System, separations: Separations, by_length: list[Array], size: int
) -> tuple[Array, Array]:
    """One block's and component's share of the gradient and of the information.

    With P the inverse's part for the rows, w the weights and D the change of the rows' covariance
    with a parameter's logarithm, these are (tr PD − w'Dw) / 2 and (Dw)' P (Dw) / 2. The ``size``
    parameters come in the order of `Prior`: sill, slopes, noise factors, lengths.
    """
    network, covariance = system.network, system.covariance
    rows, columns = network.values.shape
    inverse = system.inverse[:rows, :rows]
    weights = system.weights[:rows] / np.sqrt(covariance.sill)
    lost = [gap.correction[:, :rows] * np.sqrt(len(gap.columns)) for gap in system.gaps]
    stacked = np.vstack([weights.T, *lost])
    # −2 log likelihood changes by the sum of this matrix times any change of the covariances.
    sensitivity = columns * inverse - stacked.T @ stacked

    def dense(change: Array) -> tuple[float, Array]:
        """Twice the gradient, and Dw."""
        return float(np.vdot(sensitivity, change)), change @ weights

    def diagonal(change: Array) -> tuple[float, Array]:
        return float(sensitivity.diagonal() @ change), change[:, None] * weights

    field, nugget = dense(separations.correlation(covariance)), diagonal(np.ones(rows))
    changes = [(field[0] + covariance.nugget * nugget[0], field[1] + covariance.nugget * nugget[1])]
    for drift, variance in zip(network.drifts.T, covariance.drift_variances, strict=True):
        along = variance * drift
        changes.append((float(along @ sensitivity @ drift), np.outer(along, drift @ weights)))
    for source in range(size - len(changes) - len(by_length)):
        changes.append(diagonal(network.noise * (network.source == source) / covariance.sill))
    changes += map(dense, by_length)
    effects = np.stack([effect for _, effect in changes], axis=1)  # (rows, parameters, columns)
    solved = (inverse @ effects.reshape(rows, -1)).reshape(effects.shape)
    curvature = np.tensordot(effects, solved, ((0, 2), (0, 2)))
    return np.array([slope for slope, _ in changes]) / 2, curvature / 2
