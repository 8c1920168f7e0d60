"""Days from hourly and other sub-daily rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geosolar.notes import Notes
from geosolar.stations import gregorian
from geosolar.stations.quality.flags import Flag, excluded
from geosolar.stations.records import Series
from geosolar.units import TOTALS

_ENOUGH = 0.75  # of a day's readings, for a mean or an extreme
_LONGEST_STEP = {"tmax": 180, "tmin": 180, "ghi": 180}  # minutes


def to_days(series: Series, others: set[str], notes: Notes) -> list[Series]:
    """Daily sums, means or extremes, still in the file's unit.

    ``others`` are the sheet's variables: plain temperature yields only the extremes not among them.
    """
    series = series.take(~excluded(series.flags) & (series.minute >= 0))  # type: ignore[operator]
    rows = pd.DataFrame(
        {"site": series.site, "day": series.day, "minute": series.minute, "value": series.values}
    )
    rows = rows.sort_values(["site", "day", "minute"], kind="stable")
    twice = rows.duplicated(["site", "day", "minute"], keep=False)
    rows["flag"] = np.where(twice, int(Flag.DUPLICATE), 0)
    if twice.any():
        spread = rows[twice].groupby(["site", "day", "minute"])["value"].transform("nunique")
        rows.loc[spread.index[spread > 1], "flag"] = int(Flag.CONFLICTING_DUPLICATE)
        rows = rows.drop_duplicates(["site", "day", "minute"])
    rows["month"] = gregorian.month_of(rows["day"].to_numpy())
    gaps = rows.groupby(["site", "day"])["minute"].diff()
    # A logger's step may change over the years.
    rows["step"] = gaps.groupby([rows["site"], rows["month"]]).transform("median").fillna(1440)
    days = rows.groupby(["site", "day"]).agg(
        total=("value", "sum"),
        mean=("value", "mean"),
        tmax=("value", "max"),
        tmin=("value", "min"),
        count=("value", "size"),
        step=("step", "first"),
        flag=("flag", "max"),
    )
    share = days["count"] * days["step"] / 1440
    if series.variable in ("ghi", "sunshine"):
        whole = _daylight_covered(rows) & (share < 1.1)
    else:
        whole = share.between(0.99, 1.1) if series.variable == "rain" else share >= _ENOUGH
    wanted = [series.variable]
    if series.variable == "temperature":
        wanted = [extreme for extreme in ("tmax", "tmin") if extreme not in others]
        notes.remark("Tmax and Tmin are each day's highest and lowest temperature reading.")
    daily = []
    for variable in wanted:
        statistic = "total" if variable in TOTALS else variable if variable in days else "mean"
        fine = series.variable == variable != "ghi" or days["step"] <= _LONGEST_STEP[variable]
        flags = days["flag"] | np.where(whole & fine, 0, int(Flag.INCOMPLETE))
        site, day = (days.index.get_level_values(at).to_numpy(np.int32) for at in (0, 1))
        daily.append(
            replace(
                series, variable=variable, step="day", site=site, day=day, minute=None,
                values=days[statistic].to_numpy(float, copy=True),
                flags=flags.to_numpy(np.int32, copy=True), hours=days["step"].to_numpy() / 60,
            )
        )  # fmt: skip
    return daily


def _daylight_covered(rows: pd.DataFrame) -> pd.Series:
    """Whether each day has a reading for every step at which the sun shines in that month.

    Many loggers write nothing at night, and the time zone is unknown, so the data show the day.
    """
    slots = ["site", "month", "slot"]
    rows = rows.assign(slot=(rows["minute"] // rows["step"]).astype(int))
    cycle = rows.groupby(slots).agg(usual=("value", "mean"), step=("step", "first"))
    by_month = cycle.groupby(["site", "month"])
    peak = by_month["usual"].transform("max")
    cycle["light"] = cycle["usual"] > 0.03 * peak
    # Readings from around noon alone never fall to a dawn or a dusk.
    dim = (cycle["usual"] <= 0.35 * peak).groupby(["site", "month"]).transform("sum") >= 2
    round_the_clock = by_month["step"].transform("sum") >= 1400
    needed = cycle["light"].groupby(["site", "month"]).transform("sum")
    cycle["needed"] = needed.astype(float).where(dim | round_the_clock, np.inf)
    days = rows.join(cycle[["light", "needed"]], on=slots).groupby(["site", "day"])
    return days["light"].sum() >= days["needed"].first()
