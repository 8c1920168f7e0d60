"""A dataset's quality flags as tables: a row for each, or their counts."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from geosolar.stations.quality.flags import MEANINGS, Flag, excluded
from geosolar.stations.quality.screening import variables_with_flags
from geosolar.stations.sorted_values import SortedValues

FLAG_COLUMNS = ["station", "year", "month", "day", "variable", "value", "flag", "used", "meaning"]


def flag_table(observations: xr.Dataset) -> pd.DataFrame:
    """One row for each flag on each value. ``value`` is in geosolar's unit."""
    days = observations["time"].to_numpy().astype("datetime64[D]").astype(np.int32)
    names = observations["station"].to_numpy()
    tables = []
    for name in variables_with_flags(observations):
        values, flags = (
            observations[v].transpose("station", "time").to_numpy() for v in (name, f"{name}_flag")
        )
        at = np.nonzero(flags)
        run = SortedValues(at[0], days[at[1]], values[at], flags[at])
        tables.append(flag_rows(name, run, names, observations.attrs.get("resolution", "monthly")))
    return in_order(tables)


def flag_rows(variable: str, run: SortedValues, names: ArrayLike, resolution: str) -> pd.DataFrame:
    """The rows of `flag_table` for the flagged values in a run."""
    present = [flag for flag in Flag if np.bitwise_or.reduce(run.flags) & int(flag)]
    rows, which = np.nonzero(run.flags[:, None] & np.array(present, np.int32))
    run = run.take(rows)
    when = pd.DatetimeIndex(run.day.astype("datetime64[D]"))
    blank = [None] * len(rows)
    columns = (
        np.asarray(names, object)[run.station],
        pd.array(blank if resolution == "normals" else when.year, "Int64"),
        when.month,
        pd.array(when.day if resolution == "daily" else blank, "Int64"),
        variable,
        run.values,
        np.array([flag.label for flag in present], object)[which],
        np.where(excluded(run.flags), "no", "yes"),
        np.array([MEANINGS[flag] for flag in present], object)[which],
    )
    return pd.DataFrame(dict(zip(FLAG_COLUMNS, columns, strict=True)))


def in_order(tables: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)]
    if not filled:
        return pd.DataFrame(columns=FLAG_COLUMNS)
    return pd.concat(filled).sort_values(FLAG_COLUMNS[:5], kind="stable", ignore_index=True)


def flag_counts(observations: xr.Dataset) -> pd.DataFrame:
    """How many values, at how many stations, carry each flag."""
    rows = []
    for name in variables_with_flags(observations):
        flags = observations[f"{name}_flag"].transpose("station", "time").to_numpy()
        present = np.bitwise_or.reduce(flags, axis=None)
        for flag in (flag for flag in Flag if present & int(flag)):
            found = (flags & int(flag)) != 0
            rows.append((name, flag.label, found.sum(), found.any(axis=1).sum(), MEANINGS[flag]))
    return pd.DataFrame(rows, columns=["variable", "flag", "values", "stations", "meaning"])
