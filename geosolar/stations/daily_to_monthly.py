"""Monthly means from days, under the WMO's rule for missing days."""

import numpy as np

from geosolar.stations import gregorian
from geosolar.stations.quality.flags import Flag, excluded, mark
from geosolar.stations.records import StationSeries
from geosolar.stations.sorted_values import SortedValues

# WMO-No. 1203, section 4.4.1: no monthly mean with this many days missing, or this many in a row.
MISSING_DAYS = 11
MISSING_IN_A_ROW = 5


def to_months(days: SortedValues) -> SortedValues:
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
    # After these shifts, a bit is left only where enough missing days follow one another.
    for _ in range(MISSING_IN_A_ROW - 1):
        gaps &= gaps >> 1
    incomplete = (length - count >= MISSING_DAYS) | (gaps != 0)
    lost = np.bitwise_or.reduceat(days.flags, starts)
    flags = np.where(incomplete, lost | int(Flag.INCOMPLETE), lost & int(Flag.DUPLICATE))
    means = np.where(count > 0, total / np.maximum(count, 1), everything)
    return SortedValues(
        days.station[starts], gregorian.first_day(months), means, flags.astype(np.int32)
    )


def flag_short_months(series: StationSeries) -> None:
    """Apply the WMO's rule where a file gives only the number of days behind a monthly value.

    The missing days may have been consecutive, so five are enough to flag the month.
    """
    if series.days_counted is not None:
        missing = gregorian.days_in(gregorian.month_of(series.day)) - series.days_counted
        mark(series.flags, missing >= MISSING_IN_A_ROW, Flag.INCOMPLETE)
