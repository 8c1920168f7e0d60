"""All the values of one variable in one sorted run, and months from days."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geosolar.stations import gregorian
from geosolar.stations.quality.flags import Flag, Flags, excluded, mark
from geosolar.stations.records import Series
from geosolar.tabular.cell_columns import Floats, Integers, Mask

# WMO-No. 1203, section 4.4.1: no monthly mean with this many days missing, or this many in a row.
MISSING_DAYS = 11
MISSING_IN_A_ROW = 5
_DAYS = 2**18  # more than all the days that can be read
_EPOCH = 100_000  # days from the earliest of them to 1970


@dataclass
class Run:
    """Values in order of station and then time, with no two at the same station and time."""

    station: Integers
    day: Integers
    values: Floats
    flags: Flags

    @property
    def keys(self) -> NDArray[np.int64]:
        return self.station.astype(np.int64) * _DAYS + (self.day + _EPOCH)

    def take(self, rows: Mask | Integers) -> "Run":
        return Run(self.station[rows], self.day[rows], self.values[rows], self.flags[rows])


def merge(parts: list[Series] | list[Run]) -> tuple[Run, Run]:
    """One value for each station and time, and the conflicting values that it displaced.

    Equal repeats count once. Unequal ones are all flagged: nothing says which is right. A value
    that is flagged already gives way to one that is not.
    """
    runs = [Run(p.site, p.day, p.values, p.flags) if isinstance(p, Series) else p for p in parts]
    run = runs[0]
    if len(runs) > 1:
        run = Run(*(np.concatenate([vars(one)[name] for one in runs]) for name in vars(run)))
    keys = run.keys
    if (keys[1:] > keys[:-1]).all():
        return run, run.take(np.zeros(0, int))
    order = np.argsort(keys * 2 + excluded(run.flags), kind="stable")
    run, keys = run.take(order), keys[order]
    first = np.append(True, keys[1:] != keys[:-1])
    if first.all():
        return run, run.take(np.zeros(0, int))
    repeats = np.flatnonzero(~first)
    leaders = np.maximum.accumulate(np.where(first, np.arange(len(keys)), 0))[repeats]
    rivals = excluded(run.flags[repeats]) == excluded(run.flags[leaders])
    differ = ~np.isclose(run.values[repeats], run.values[leaders], rtol=1e-5, atol=1e-9)
    mark(run.flags, leaders[rivals & ~differ], Flag.DUPLICATE)
    for rows in (leaders, repeats):
        mark(run.flags, rows[rivals & differ], Flag.CONFLICTING_DUPLICATE)
    return run.take(first), run.take(repeats[rivals & differ])


def to_months(days: Run) -> Run:
    """The mean of each month's good days, flagged where the WMO's rule finds too few.

    Such a month also carries the flags of the days that it lost.
    """
    months = gregorian.month_of(days.day)
    starts = np.flatnonzero(np.append(True, (np.diff(months) != 0) | (np.diff(days.station) != 0)))
    good = ~excluded(days.flags)
    count = np.add.reduceat(good, starts, dtype=np.int32)
    total = np.add.reduceat(np.where(good, days.values, 0), starts)
    everything = np.add.reduceat(days.values, starts) / np.diff(starts, append=len(good))
    # One bit for each day of the month that has a good value.
    present = np.add.reduceat(
        good.astype(np.int64) << (days.day - gregorian.first_day(months)), starts
    )
    months = months[starts]
    length = gregorian.days_in(months).astype(np.int64)
    gaps = np.asarray(~present & ((1 << length) - 1), np.int64)
    for _ in range(MISSING_IN_A_ROW - 1):
        gaps &= gaps >> 1
    incomplete = (length - count >= MISSING_DAYS) | (gaps != 0)
    lost = np.bitwise_or.reduceat(days.flags, starts)
    flags = np.where(incomplete, lost | int(Flag.INCOMPLETE), lost & int(Flag.DUPLICATE))
    means = np.where(count > 0, total / np.maximum(count, 1), everything)
    return Run(days.station[starts], gregorian.first_day(months), means, flags.astype(np.int32))


def flag_short_months(series: Series) -> None:
    """Apply the WMO's rule where a file gives only the number of days behind a month."""
    if series.days_counted is not None:
        missing = gregorian.days_in(gregorian.month_of(series.day)) - series.days_counted
        mark(series.flags, missing >= MISSING_IN_A_ROW, Flag.INCOMPLETE)


def matching(one: Run, other: Run) -> tuple[Integers, Integers]:
    """The positions in each of two runs of the stations and times that they share."""
    keys, others = one.keys, other.keys
    at = np.minimum(np.searchsorted(others, keys), len(others) - 1)
    shared = np.flatnonzero(others[at] == keys)
    return shared, at[shared]
