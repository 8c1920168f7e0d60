"""One variable's values from all files, sorted by station and time, with duplicates resolved."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geosolar.stations.quality.flags import Flag, Flags, excluded, mark
from geosolar.stations.records import StationSeries
from geosolar.tabular.cell_columns import Floats, Integers, Mask

_DAYS = 2**18  # more than all the days that can be read
_EPOCH = 100_000  # days from the earliest of them to 1970


@dataclass
class SortedValues:
    """Values in order of station and then time, with no two at the same station and time."""

    station: Integers
    day: Integers
    values: Floats
    flags: Flags

    @property
    def keys(self) -> NDArray[np.int64]:
        """Station and day as one number, which sorts by both."""
        return self.station.astype(np.int64) * _DAYS + (self.day + _EPOCH)

    def take(self, rows: Mask | Integers) -> "SortedValues":
        return SortedValues(self.station[rows], self.day[rows], self.values[rows], self.flags[rows])


def merge(parts: list[StationSeries] | list[SortedValues]) -> tuple[SortedValues, SortedValues]:
    """One value for each station and time, and the conflicting duplicates that were dropped.

    Equal duplicates count once. Unequal ones are all flagged, since nothing says which is right. A
    value that is already excluded by a flag gives way to one that is not.
    """
    runs = [
        SortedValues(p.site, p.day, p.values, p.flags) if isinstance(p, StationSeries) else p
        for p in parts
    ]
    run = runs[0]
    if len(runs) > 1:
        run = SortedValues(
            *(np.concatenate([vars(one)[name] for one in runs]) for name in vars(run))
        )
    keys = run.keys
    if (keys[1:] > keys[:-1]).all():
        return run, run.take(np.zeros(0, int))
    order = np.argsort(keys * 2 + excluded(run.flags), kind="stable")
    run, keys = run.take(order), keys[order]
    first = np.append(True, keys[1:] != keys[:-1])
    if first.all():
        return run, run.take(np.zeros(0, int))
    repeats = np.flatnonzero(~first)
    kept = np.maximum.accumulate(np.where(first, np.arange(len(keys)), 0))[repeats]
    same_standing = excluded(run.flags[repeats]) == excluded(run.flags[kept])
    differ = ~np.isclose(run.values[repeats], run.values[kept], rtol=1e-5, atol=1e-9)
    mark(run.flags, kept[same_standing & ~differ], Flag.DUPLICATE)
    for rows in (kept, repeats):
        mark(run.flags, rows[same_standing & differ], Flag.CONFLICTING_DUPLICATE)
    return run.take(first), run.take(repeats[same_standing & differ])


def shared_positions(one: SortedValues, other: SortedValues) -> tuple[Integers, Integers]:
    """The positions in ``one`` and in ``other`` of the stations and times that both have."""
    keys, others = one.keys, other.keys
    at = np.minimum(np.searchsorted(others, keys), len(others) - 1)
    shared = np.flatnonzero(others[at] == keys)
    return shared, at[shared]
