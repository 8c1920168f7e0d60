"""Correlation as a function of chord distance, which keeps every family valid on the sphere.

With h the distance over the range:

    exponential   exp(−h)
    matern        (1 + √3 h) exp(−√3 h), which has smoothness 3/2
    spherical     1 − 3h/2 + h³/2, and zero beyond h = 1
    gaussian      exp(−h²)

References
----------
Chilès and Delfiner (2012), Geostatistics: Modeling Spatial Uncertainty, Wiley, chapter 2.
Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, MIT Press, equation 4.17.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Two stations at one place make the system singular without a nugget, and a Gaussian
# correlation overshoots wildly without a sizeable one.
_LEAST_NUGGET = {"gaussian": 1e-2}
_ROOT_3 = 3**0.5
# `TabledDecay`'s table has this many entries for each e-folding, until exp has sunk to 4e-18.
_STEPS = 512
_DECAY = np.exp(-np.arange(40 * _STEPS) / _STEPS) / (2 * _STEPS**2)

# Writes exp(−distance / length) into its last argument, and returns that.
Decay = Callable[[Array, float, Array], Array]


def exact_decay(distance: Array, length: float, out: Array) -> Array:
    return np.exp(np.multiply(distance, -1 / length, out=out), out=out)


class TabledDecay:
    """The same within 2e-10, for arrays of one shape: a table's entry times a short series.

    On most processors NumPy's exp takes one value at a time, and a third of the solve's time.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._nearest, self._index = np.empty(shape), np.empty(shape, np.intp)

    def __call__(self, distance: Array, length: float, out: Array) -> Array:
        np.rint(np.multiply(distance, _STEPS / length, out=out), out=self._nearest)
        np.copyto(self._index, self._nearest, casting="unsafe")
        out -= self._nearest
        out -= _STEPS
        np.square(out, out=out)
        out += _STEPS**2  # 1 − f + f²/2 of the remainder f, but for the factor in the table
        out *= _DECAY.take(self._index, out=self._nearest, mode="clip")
        return out


def _exponential(distance: Array, length: float, out: Array, decay: Decay) -> Array:
    return decay(distance, length, out)


def _matern(distance: Array, length: float, out: Array, decay: Decay) -> Array:
    linear = distance * (_ROOT_3 / length)
    linear += 1
    return np.multiply(decay(distance, length / _ROOT_3, out), linear, out=out)


def _spherical(distance: Array, length: float, out: Array, decay: Decay) -> Array:
    lag = np.minimum(distance / length, 1)
    return np.multiply((1 - lag) ** 2, 1 + lag / 2, out=out)


def _gaussian(distance: Array, length: float, out: Array, decay: Decay) -> Array:
    return decay(np.square(distance, out=out), length**2, out)


FAMILIES: dict[str, Callable[[Array, float, Array, Decay], Array]] = {
    "exponential": _exponential,
    "matern": _matern,
    "spherical": _spherical,
    "gaussian": _gaussian,
}


def least_nugget(family: str) -> float:
    """Over the sill."""
    return _LEAST_NUGGET.get(family, 1e-8)


@dataclass(frozen=True)
class Covariance:
    """sill × (correlation + nugget + drift terms).

    ``range_km`` is the e-folding length of the exponential and Gaussian families, and the
    distance at which the spherical one ends. ``nugget`` is a ratio to ``sill``, the partial sill.
    Each drift has a random slope, whose variance is its entry of ``drift_variances`` × sill:
    a drift that explains little is shrunk away rather than trusted. So has the field's mean, by
    ``mean_variance``; an infinite one gives ordinary kriging.
    """

    family: str
    range_km: float
    sill: float
    nugget: float
    drift_variances: tuple[float, ...] = ()
    mean_variance: float = np.inf
    bias_range_km: float = np.inf  # the e-folding length of the errors that neighbours share

    def correlation(
        self, distance: Array, out: Array | None = None, decay: Decay = exact_decay
    ) -> Array:
        """``out`` may be ``distance`` itself."""
        out = np.empty_like(distance) if out is None else out
        return FAMILIES[self.family](distance, self.range_km, out, decay)

    def semivariance(self, distance: Array) -> Array:
        """Half the expected squared difference of two rows, without the drifts' part."""
        return self.sill * (1 + self.nugget - self.correlation(distance))
