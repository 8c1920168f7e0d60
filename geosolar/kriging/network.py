"""The stations as kriging sees them."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geosolar.kriging.covariance import Array, Covariance

Indices = NDArray[np.intp]

MOST_EXACT_ROWS = 700  # a larger network is solved in patches


@dataclass(frozen=True, eq=False)
class Network:
    """One row for each station. A value is the field's, plus the errors of its source."""

    points: Array  # (rows, axes), km: Earth-centred, then anything else that counts as distance
    values: Array  # (rows, columns), NaN where missing
    drifts: Array  # (rows, drifts)
    noise: Array  # the variance of the error that is the row's alone
    source: Indices  # which instrument or model gave the row
    regional_bias: Array  # the deviation of an error that neighbours of one source share
    level_bias: Array  # and of one that is the same everywhere
    # A proxy is a poor stand-in for a measurement. Its rows share an error that varies as the field
    # does, drifts and all. This is its size beside the field's; it is zero for other rows.
    proxy_bias: Array
    pattern_bias: Array  # one more error of unknown size, in this known pattern over the rows
    level_gain: Array  # how strongly a row shows the level errors: one, unless values are rescaled

    @classmethod
    def plain(cls, points: Array, values: Array) -> "Network":
        """Values without errors of their own, and no drift."""
        zeros = np.zeros(len(points))
        no_biases = zeros, zeros, zeros, zeros
        return cls(points, values, points[:, :0], zeros, zeros.astype(int), *no_biases, zeros + 1)

    def __len__(self) -> int:
        return len(self.points)

    def take(self, rows: NDArray[Any] | slice) -> "Network":
        return Network(*(getattr(self, field.name)[rows] for field in fields(self)))

    def level_covariance(self, other: "Network") -> Array:
        """A source that was calibrated on a better one has that one's error, and some more."""
        shared = np.minimum.outer(self.level_bias**2, other.level_bias**2)
        return shared * np.outer(self.level_gain, other.level_gain)

    @property
    def gaps(self) -> list[tuple[Indices, Indices]]:
        """Each pattern of missing values: the rows that are missing, and the columns it is in."""
        missing = np.isnan(self.values).T
        columns: dict[bytes, list[int]] = {}
        for column, pattern in enumerate(missing):
            columns.setdefault(pattern.tobytes(), []).append(column)
        return [(np.flatnonzero(missing[same[0]]), np.array(same)) for same in columns.values()]


@dataclass(frozen=True, eq=False)
class Component:
    """Columns that have one covariance. The components of a field have the same rows and points.

    Prediction gives variances for the first ``len(scales)`` columns, multiplied by those scales.
    """

    network: Network
    covariance: Covariance
    scales: Array

    def take(self, rows: NDArray[Any]) -> "Component":
        return replace(self, network=self.network.take(rows))


def spacings(points: Array) -> Array:
    """Each point's distance from its nearest neighbour."""
    return KDTree(points).query(points, 2)[0][:, 1]


def split(points: Array, most: int) -> list[Indices]:
    """Compact groups of at most ``most`` points, made by halving along the widest direction."""
    pending, groups = [np.arange(len(points))], []
    while pending:
        rows = pending.pop()
        if len(rows) <= most:
            groups.append(rows)
            continue
        centred = points[rows] - points[rows].mean(axis=0)
        widest = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        pending += np.array_split(rows[np.argsort(centred @ widest, kind="stable")], 2)
    return groups


def spread(points: Array, count: int) -> Indices:
    """Up to ``count`` points that cover the network evenly: each the farthest from the rest.

    This is the farthest-first traversal of Gonzalez (1985), Theor. Comput. Sci. 38:293.
    """
    chosen = [0]
    nearest = np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        nearest = np.minimum(nearest, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        nearest[chosen[-1]] = -1
        chosen.append(int(nearest.argmax()))
    return np.sort(chosen)


def landmarks(network: Network, count: int) -> Indices:
    """About ``count`` rows that stand for a large network: every source, and every column."""
    if len(network) <= count:
        return np.arange(len(network))
    places = network.points[:, :3]
    chosen, room = [np.isfinite(network.values).argmax(axis=0)], count * 3 // 4
    # A proxy's rows say least, so they get only the room that the others leave.
    for rows in map(np.flatnonzero, (network.proxy_bias == 0, network.proxy_bias > 0)):
        if len(rows) and room:
            chosen.append(rows[spread(places[rows], room)])
            room -= len(chosen[-1])
    for source in np.unique(network.source):
        rows = np.flatnonzero(network.source == source)
        chosen.append(rows[spread(places[rows], count // 8)])
    return np.unique(np.concatenate(chosen))
