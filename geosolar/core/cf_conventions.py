"""What the CF conventions ask of every NetCDF file, added in one place as it is written."""

import re

import numpy as np
import xarray as xr

from geosolar.layers import LAYERS
from geosolar.version import __version__

_BOUNDS = "climatology_bounds"
_COORDINATES = {
    "latitude": {"standard_name": "latitude"},
    "longitude": {"standard_name": "longitude"},
    "elevation": {"standard_name": "surface_altitude"},
    "month": {"long_name": "month of the year, from 1 for January"},
    "year": {"long_name": "calendar year"},
}


def with_cf_metadata(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy with names for all variables, units that UDUNITS reads, and a history."""
    dataset = dataset.copy()
    dataset.attrs.setdefault("history", f"Made by geosolar {__version__}")
    of_normals = dataset.attrs.get("geosolar_kind") in ("atlas", "estimates")
    for name, variable in dataset.variables.items():
        about = _COORDINATES.get(str(name), {}) | variable.attrs
        if of_normals and name in LAYERS:
            about = LAYERS[str(name)].attributes | about
        if "units" in about:
            about["units"] = re.sub(r"\bkWh\b", "kW h", about["units"])
        if not about.keys() & {"long_name", "standard_name", "grid_mapping_name"}:
            about["long_name"] = str(name).replace("_", " ")
        variable.attrs = about
    return _with_climatology(dataset) if of_normals else dataset


def _with_climatology(dataset: xr.Dataset) -> xr.Dataset:
    """The months as climatological time (CF, section 7.4), if the period is known."""
    period = re.fullmatch(r"(\d{4})(?:-(\d{4}))?", dataset.attrs.get("period", ""))
    if not period or "time" in dataset.variables:
        return dataset
    first, last = (np.datetime64(year or period[1], "M") for year in period.groups())
    one_month = np.timedelta64(1, "M")
    months = (dataset["month"].to_numpy().astype(int) - 1) * one_month
    # In days: each month's start and end in the first year, and its end in the last.
    start, end, final = (
        (month.astype("datetime64[D]") - first.astype("datetime64[D]")).astype(float)
        for month in (first + months, first + months + one_month, last + months + one_month)
    )
    about = {"standard_name": "time", "units": f"days since {first}-01", "calendar": "standard"}
    unfilled = {"_FillValue": None}
    time = xr.Variable("month", (start + end) / 2, about | {"climatology": _BOUNDS}, unfilled)
    bounds = xr.Variable(
        ("month", "ends"), np.column_stack([start, final]), {}, unfilled | {"coordinates": None}
    )
    for name, layer in LAYERS.items():
        if name in dataset and layer.span == "monthly" and not layer.statistic:
            dataset[name].attrs["cell_methods"] = "time: mean within years time: mean over years"
    return dataset.assign_coords(time=time).assign({_BOUNDS: bounds})


def without_climatology(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset without the time and bounds that writing added.

    The bounds have a dimension of their own, which would double the rows of `to_dataframe`.
    """
    if _BOUNDS not in dataset.variables:
        return dataset
    dataset = dataset.drop_vars(["time", _BOUNDS])
    for variable in dataset.variables.values():
        variable.encoding.pop("coordinates", None)
        variable.attrs.pop("cell_methods", None)
    return dataset
