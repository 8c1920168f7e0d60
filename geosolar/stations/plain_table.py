"""The plain table: geosolar's own spelling of monthly observations."""

import numpy as np
import pandas as pd
import xarray as xr

from geosolar.stations.observations import ReadResult
from geosolar.stations.quality import flag_tables
from geosolar.stations.quality.flags import to_labels
from geosolar.stations.variables import VARIABLES

FILES = ("observations.csv", "flags.csv")


def plain_table(observations: xr.Dataset) -> pd.DataFrame:
    """One row for each station and month that has a value. Flagged values keep their flags."""
    names = [name for name in VARIABLES if name in observations]
    station, step = np.nonzero(np.any([observations[name].notnull() for name in names], axis=0))
    places = ("station", "latitude", "longitude", "elevation")
    table = pd.DataFrame({name: observations[name].to_numpy()[station] for name in places})
    when = observations.indexes["time"][step]
    if observations.attrs["resolution"] != "normals":
        table["year"] = when.year
    table["month"] = when.month
    for name in names:
        table[VARIABLES[name].header] = observations[name].to_numpy()[station, step]
    for name in names:
        masks, codes = np.unique(
            observations[f"{name}_flag"].to_numpy()[station, step], return_inverse=True
        )
        if masks.any():
            table[f"{name}_flag"] = np.array([to_labels(mask) for mask in masks], object)[codes]
    return table


def every_flag(reading: ReadResult) -> pd.DataFrame:
    """The dataset's flags, with those of single days and of displaced duplicates."""
    names = reading.observations["station"].to_numpy()
    hidden = [flag_tables.flag_rows(name, run, names, step) for name, run, step in reading.hidden]
    return flag_tables.in_order([flag_tables.flag_table(reading.observations), *hidden])
