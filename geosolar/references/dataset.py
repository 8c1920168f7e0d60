"""The one dataset that every reference becomes, and the way back to its cells and values."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geosolar.core.sun import MONTHS, annual_mean
from geosolar.geography.projecting import LONLAT, crs_of
from geosolar.references.footprints import Footprints, Polygons, Sites
from geosolar.references.lattice import Floats, Lattice

_GHI = {"long_name": "mean daily global horizontal irradiation", "units": "kWh m-2 day-1"}


def to_dataset(cells: Footprints, values: Floats, attrs: dict[str, Any]) -> xr.Dataset:
    """``values`` is (layer, cell) in kWh/m²/day, with twelve layers or one for the year."""
    dims: tuple[str, ...]
    coords: dict[str, Any]
    ghi = dict(_GHI)
    if isinstance(cells, Lattice):
        dims, layout, values = ("y", "x"), "grid", values.reshape(-1, *cells.shape)
        crs = crs_of(cells.crs)
        axes = {axis.get("axis"): axis for axis in crs.cs_to_cf()}
        coords = {
            "x": ("x", cells.x, axes.get("X", {})),
            "y": ("y", cells.y, axes.get("Y", {})),
            "x_edge": cells.x_edges,
            "y_edge": cells.y_edges,
            "spatial_ref": ((), 0, crs.to_cf()),
        }
        attrs = attrs | {"crs": cells.crs}
        ghi["grid_mapping"] = "spatial_ref"
    else:
        dims, layout = ("cell",), "sites"
        coords = {"longitude": ("cell", cells.longitudes), "latitude": ("cell", cells.latitudes)}
        if isinstance(cells, Polygons):
            layout, coords["outline"] = "polygons", ("cell", cells.outlines)
            attrs = attrs | {"side_km": cells.side_km}
    attrs = attrs | {"layout": layout, "annual_only": int(len(values) == 1)}
    dataset = xr.Dataset({"ghi_annual": (dims, annual_mean(values), ghi)}, coords, attrs)
    if len(values) == 12:
        dataset["ghi"] = xr.DataArray(values, {"month": MONTHS}, ("month", *dims), attrs=ghi)
    return dataset


def from_dataset(reference: xr.Dataset) -> tuple[Footprints, Floats]:
    """A reference's cells, and its values as (layer, cell)."""
    if "ghi" in reference:
        values = reference["ghi"].to_numpy().reshape(12, -1)
    else:
        values = reference["ghi_annual"].to_numpy().reshape(1, -1)
    if reference.attrs["layout"] == "grid":
        edges = reference["x_edge"].to_numpy(), reference["y_edge"].to_numpy()
        return Lattice(*edges, reference.attrs.get("crs", LONLAT)), values
    places = reference["longitude"].to_numpy(), reference["latitude"].to_numpy()
    if reference.attrs["layout"] == "sites":
        return Sites(*places), values
    return Polygons(*places, reference["outline"].to_numpy(), reference.attrs["side_km"]), values


def values_at(
    reference: xr.Dataset, longitudes: ArrayLike, latitudes: ArrayLike, smooth: bool = False
) -> NDArray[np.float64]:
    """Each place's twelve months in kWh/m²/day, on a new last axis; NaN outside the reference.

    A place has its cell's value. ``smooth`` interpolates between the cells instead, and carries the
    nearest value a little beyond the edge. An annual reference gives its value for every month.
    """
    cells, values = from_dataset(reference)
    lon, lat = np.broadcast_arrays(np.asarray(longitudes, float), np.asarray(latitudes, float))
    if smooth:
        found = cells.interpolate(values, lon.ravel(), lat.ravel())
    else:
        cell = cells.locate(lon.ravel(), lat.ravel())
        found = np.where(cell >= 0, values[:, cell], np.nan)
    return np.broadcast_to(found.T, (lon.size, 12)).astype(float).reshape(*lon.shape, 12)


def with_year(values: Floats) -> Floats:
    """Thirteen layers: the months, NaN if there is only the year, and then the year."""
    months = values if len(values) == 12 else np.full((12, *values.shape[1:]), np.nan)
    return np.concatenate([months, annual_mean(values)[None]])
