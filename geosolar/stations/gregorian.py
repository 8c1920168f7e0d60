"""Days and months counted from 1970, by table look-up: numpy's calendar is too slow."""

import numpy as np

from geosolar.tabular.cell_columns import Integers

NORMAL_YEAR = 2001  # the nominal year of normals: not a leap year
FIRST_YEAR, LAST_YEAR = 1700, 2200


def month_index(year: Integers, month: Integers) -> Integers:
    """Months since January 1970."""
    return (year.astype(np.int32) - 1970) * 12 + month - 1


def first_day(months: Integers) -> Integers:
    """The day, counted from 1970, on which each month starts."""
    return _FIRST_DAYS[months - _FIRST_MONTH]


def days_in(months: Integers) -> Integers:
    return _LENGTHS[months - _FIRST_MONTH]


def month_of(days: Integers) -> Integers:
    return _MONTH_OF_DAY[days - _FIRST_DAYS[0]]


def day_of_year(days: Integers) -> Integers:
    return days - first_day(month_of(days) // 12 * 12) + 1


_FIRST_MONTH = (FIRST_YEAR - 1970) * 12
_MONTHS = np.arange(_FIRST_MONTH, (LAST_YEAR - 1969) * 12 + 1, dtype=np.int32)
_FIRST_DAYS = _MONTHS.astype("datetime64[M]").astype("datetime64[D]").astype(np.int32)
_LENGTHS = np.diff(_FIRST_DAYS).astype(np.int8)
_MONTH_OF_DAY = np.repeat(_MONTHS[:-1], _LENGTHS)
