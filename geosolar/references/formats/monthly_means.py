"""Hours, days or months of values, reduced to twelve monthly means for each place."""

import calendar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosolar.references.file_contents import ReadRequest, TimeSteps, period_text
from geosolar.references.lattice import Floats, Indices
from geosolar.stations.daily_to_monthly import MISSING_DAYS

MOST_MISSING_DAYS = MISSING_DAYS - 1


def in_period(years: Indices, months: Indices, request: ReadRequest) -> NDArray[np.bool_]:
    """The time steps to use: those of the study's years, if they hold every month there is."""
    everything = np.ones(len(years), bool)
    if request.years is None:
        return everything
    chosen = (years >= request.years[0]) & (years <= request.years[1])
    if set(months[chosen]) != set(months):
        return everything
    if not chosen.all():
        request.remark(
            f"of {period_text(years.min(), years.max())}, only the years within the study's "
            f"({period_text(*request.years)}) are used."
        )
    return chosen


def timing_of(years: Indices, months: Indices, steps_a_day: float) -> TimeSteps:
    days = np.full(12, 30.0)
    for month in np.unique(months):
        days[month - 1] = np.mean(
            [month_length(y, month) for y in np.unique(years[months == month])]
        )
    return TimeSteps(period_text(years.min(), years.max()), steps_a_day, days)


def month_length(year: int, month: int) -> int:
    return calendar.monthrange(int(year), int(month))[1]


def from_months(
    rows: pd.DataFrame, places: int, request: ReadRequest, steps_a_day: float = 0
) -> tuple[Floats, TimeSteps]:
    """(12, place) from rows of place, year, month and value. The year is 0 where unknown."""
    rows = rows.dropna()
    if rows.empty:
        raise request.error("it has no complete month of values.")
    timing = TimeSteps(steps_a_day=steps_a_day)
    if rows["year"].all():
        rows = rows[in_period(rows["year"].to_numpy(), rows["month"].to_numpy(), request)]
        timing = timing_of(rows["year"].to_numpy(), rows["month"].to_numpy(), steps_a_day)
    means = rows.groupby(["month", "place"])["value"].mean().unstack()
    return means.reindex(index=range(1, 13), columns=range(places)).to_numpy(float), timing


def from_times(rows: pd.DataFrame, places: int, request: ReadRequest) -> tuple[Floats, TimeSteps]:
    """(12, place) from rows of place, time and value, a month or less apart."""
    rows = rows[rows["time"].notna()]
    repeated = rows.dropna().duplicated(["place", "time"])
    if repeated.any():
        request.remark(f"{repeated.sum():,} rows repeat a time and are left out.")
    gaps = np.diff(np.unique(rows["time"])) / np.timedelta64(1, "D")
    step = float(np.median(gaps)) if len(gaps) else 1.0
    rows = rows.dropna()[~repeated]
    if 1 < step < 28 or step > 31:
        raise request.error(
            f"its rows are {step:g} days apart. Give monthly, daily or hourly values."
        )
    steps_a_day = 0 if step > 1 else round(1 / step)
    if steps_a_day > 1:
        rows = _days(rows, steps_a_day, request)
    time = rows["time"].dt
    rows = rows.assign(year=time.year, month=time.month, days=time.days_in_month)
    months = rows.groupby(["place", "year", "month", "days"])["value"].agg(["mean", "size"])
    months = months.reset_index()
    if steps_a_day:
        short = months["days"] - months["size"] > MOST_MISSING_DAYS
        note_short_months(int(short.sum()), request)
        months = months[~short]
    return from_months(months.rename(columns={"mean": "value"}), places, request, steps_a_day)


def note_short_months(count: int, request: ReadRequest) -> None:
    if count:
        request.remark(
            f"months that lack over {MOST_MISSING_DAYS} days are left out ({count:,} of them)."
        )


def _days(rows: pd.DataFrame, steps_a_day: int, request: ReadRequest) -> pd.DataFrame:
    """Each complete day's mean over all its steps."""
    day = rows["time"].dt.floor("D")
    days = rows.groupby(["place", day])["value"].agg(["sum", "size"]).reset_index()
    month = [days["place"], days["time"].dt.month]
    if days["size"].median() < 0.9 * steps_a_day and (rows["value"] <= 0).mean() < 0.25:
        request.warn("most days lack some hours, which are taken to be the night.")
        # Day length drifts within a month, by up to two hours at high latitudes.
        gappy = days["size"] < days["size"].groupby(month).transform("median") - steps_a_day / 12
    else:
        # Steps at which the sun never shines in that month need not be there.
        slot = [rows["place"], day.dt.month, (rows["time"] - day).rename("clock")]
        lit = rows["value"].groupby(slot).transform("max") > 0
        slots = lit.groupby(slot).max().astype(float).unstack()
        slots = slots.fillna(slots.groupby(level=0).transform("median"))  # lost for a whole month
        needed = (slots > 0.5).sum(axis=1).reindex(pd.MultiIndex.from_arrays(month))
        gappy = lit.groupby([rows["place"], day]).sum().to_numpy() < needed.to_numpy()
    if gappy.any():
        request.remark(f"days that lack daylight values are left out ({gappy.sum():,} of them).")
    return days.assign(value=days["sum"] / steps_a_day)[~gappy][["place", "time", "value"]]
