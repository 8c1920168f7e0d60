"""Twelve months as three components: the year's mean, the annual wave, and the rest.

Months of one place are much alike, but these components are nearly independent, so each can be
kriged alone with the covariance that suits it. The rotation between the two is Fourier's.
"""

import numpy as np

from geosolar.core.priors import Triple
from geosolar.core.sun import annual_mean
from geosolar.kriging.covariance import Array

_ANGLES = 2 * np.pi * (np.arange(12) + 0.5) / 12
_WAVES = [wave(order * _ANGLES) for order in range(1, 6) for wave in (np.cos, np.sin)]
_COLUMNS = np.column_stack([np.ones(12), *_WAVES, np.sin(6 * _ANGLES)])

BASIS = _COLUMNS / np.linalg.norm(_COLUMNS, axis=0)  # (months, columns), orthonormal
COMPONENTS = (slice(0, 1), slice(1, 3), slice(3, 12))
# A month's variance is the sum of these times the variance of each component's columns.
SHARES = np.array([1, 2, 9]) / 12


def per_column(deviations: Triple) -> Array:
    """From what each component adds to a month's deviation, to the deviation of its columns."""
    return np.array(deviations) / np.sqrt(SHARES)


def annual_clearness(k: Array, h0: Array) -> Array:
    """The year's GHI over its H0, from (12, places) months: a dark month counts for little."""
    return annual_mean(k * h0) / annual_mean(h0)


def loadings(weights: Array) -> Array:
    """How much each component's variance adds to that of a weighted sum of (12, places) months."""
    squares = np.square(BASIS[:, :3].T @ weights)
    rest = np.einsum("mp,mp->p", weights, weights) - squares.sum(axis=0)
    return np.stack([squares[0], squares[1] + squares[2], np.maximum(rest, 0)])
