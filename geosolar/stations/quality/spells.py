"""Spells of months in which a station's residuals are too large to be chance.

A residual is the log of measured over expected GHI, so 0.1 is about 10% too high. Windows of
several lengths slide over the record, and each one's weighted mean is compared with a limit.
"""

from typing import NamedTuple

import numpy as np

from geosolar.tabular.cell_columns import Floats, Integers

_LENGTHS = (1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 60, 120)
_MOST_SPELLS = 30


class Tolerance(NamedTuple):
    """What sound stations show, as standard deviations of a log ratio."""

    lasting: float  # of a station's long-term mean residual
    monthly: float  # of a month of weight 1 about that mean
    least: float  # a lasting error below this is never a fault


class Spell(NamedTuple):
    months: Integers  # positions on the time axis
    level: float  # the weighted mean residual


def find_spells(residuals: Floats, weights: Floats, tolerance: Tolerance) -> list[Spell]:
    """Each faulty spell, worst first: a window beyond its limit, extended as far as the fault."""
    spells: list[Spell] = []
    left = np.flatnonzero(np.isfinite(residuals))
    while len(left) and len(spells) < _MOST_SPELLS:
        values, weight = residuals[left], weights[left]
        excess, start, stop = _worst_window(values, weight, tolerance)
        if excess <= 1:
            break
        level = np.average(values[start:stop], weights=weight[start:stop])
        # A drifting sensor was already wrong before the worst window. A month adds to the spell if
        # its residual has the same sign and exceeds `cut`.
        cut = min(abs(level) / 2, tolerance.least / 2 + tolerance.lasting)
        gain = weight * (np.clip(np.sign(level) * values, -cut, 2 * cut) - cut)
        start, stop = start - _extension(gain[:start][::-1]), stop + _extension(gain[stop:])
        level = np.average(values[start:stop], weights=weight[start:stop])
        spells.append(Spell(left[start:stop], float(level)))
        left = np.delete(left, slice(start, stop))
    return spells


def _worst_window(values: Floats, weights: Floats, tolerance: Tolerance) -> tuple[float, int, int]:
    """The largest ratio of a window's mean residual to its limit, and its start and stop."""
    sums, totals = (np.append(0, np.cumsum(part)) for part in (values * weights, weights))
    worst = (0.0, 0, 0)
    for length in [*(n for n in _LENGTHS if n < len(values)), len(values)]:
        total = totals[length:] - totals[:-length]
        mean = (sums[length:] - sums[:-length]) / total
        # Successive months are correlated, so the variance of their mean falls as length^-0.75
        # rather than as 1/length.
        noise = tolerance.monthly**2 * length**0.25 / total
        # Short windows are many and have heavy tails, so they must stand out further.
        sigmas, least = 3.0 + 3 / length, tolerance.least * (1 + 2 / length**1.5)
        excess = np.abs(mean) / np.maximum(sigmas * np.sqrt(tolerance.lasting**2 + noise), least)
        start = int(excess.argmax())
        worst = max(worst, (float(excess[start]), start, start + length))
    return worst


def _extension(gain: Floats) -> int:
    """How many months to add to one end of a spell: those with the greatest total ``gain``.

    If only one or two months of the record would be left beyond it, they are added too.
    """
    total = np.append(0, np.cumsum(gain))
    months = int(total.argmax())
    return len(gain) if len(gain) - months <= 2 and months and total[-1] > 0 else months
