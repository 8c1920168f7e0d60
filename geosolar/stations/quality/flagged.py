"""Using and reporting the quality flags of a station dataset."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from geosolar.notes import Notes, listing
from geosolar.stations.merging import Run
from geosolar.stations.quality.flags import MEANINGS, VARIABLES, Flag, excluded

FAR_KM = 300  # outside the region; beyond this a station says little about it
FLAG_COLUMNS = ["station", "year", "month", "day", "variable", "value", "flag", "used", "meaning"]


def usable(observations: xr.Dataset) -> xr.Dataset:
    """The variables with flagged values as NaN, and without their flags."""
    good = observations.drop_vars([f"{name}_flag" for name in VARIABLES], errors="ignore")
    kept = {}
    for name in _flagged(observations):
        variable, flags = observations.variables[name], observations.variables[f"{name}_flag"]
        left_out = excluded(flags.transpose(*variable.dims).to_numpy())
        kept[name] = variable.copy(data=np.where(left_out, np.nan, variable))
        kept[name].attrs.pop("ancillary_variables", None)
    return good.assign(kept).assign_attrs(observations.attrs)


def flag_far_stations(observations: xr.Dataset, distance_km: ArrayLike) -> xr.Dataset:
    """A copy in which stations over `FAR_KM` outside the region are flagged, with a warning."""
    distance = np.asarray(distance_km, float)
    far = distance > FAR_KM
    if not far.any():
        return observations
    result = observations.copy()
    for name in _flagged(observations):
        where = xr.DataArray(far, dims="station") & observations[name].notnull()
        flags = observations[f"{name}_flag"]
        added = where.transpose(*flags.dims).to_numpy() * np.int32(Flag.FAR_FROM_REGION)
        result[f"{name}_flag"] = flags.copy(data=flags.to_numpy() | added)
    notes = Notes.from_attrs(observations.attrs)
    names = observations["station"].to_numpy()[far]
    places = listing(
        f"{name} ({km:,.0f} km)" for name, km in zip(names, distance[far], strict=True)
    )
    notes.warn(
        f"Left out {far.sum()} station(s) more than {FAR_KM} km outside the region: {places}. "
        "If one belongs inside, check the sign and order of its coordinates."
    )
    return result.assign_attrs(notes.to_attrs())


def flag_table(observations: xr.Dataset) -> pd.DataFrame:
    """One row for each flag on each value. ``value`` is in geosolar's unit."""
    days = observations["time"].to_numpy().astype("datetime64[D]").astype(np.int32)
    names = observations["station"].to_numpy()
    tables = []
    for name in _flagged(observations):
        values, flags = (
            observations[v].transpose("station", "time").to_numpy() for v in (name, f"{name}_flag")
        )
        at = np.nonzero(flags)
        run = Run(at[0], days[at[1]], values[at], flags[at])
        tables.append(flag_rows(name, run, names, observations.attrs.get("resolution", "monthly")))
    return in_order(tables)


def flag_rows(variable: str, run: Run, names: ArrayLike, resolution: str) -> pd.DataFrame:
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
    for name in _flagged(observations):
        flags = observations[f"{name}_flag"].transpose("station", "time").to_numpy()
        present = np.bitwise_or.reduce(flags, axis=None)
        for flag in (flag for flag in Flag if present & int(flag)):
            found = (flags & int(flag)) != 0
            rows.append((name, flag.label, found.sum(), found.any(axis=1).sum(), MEANINGS[flag]))
    return pd.DataFrame(rows, columns=["variable", "flag", "values", "stations", "meaning"])


def _flagged(observations: xr.Dataset) -> list[str]:
    return [name for name in VARIABLES if {name, f"{name}_flag"} <= set(observations.data_vars)]
