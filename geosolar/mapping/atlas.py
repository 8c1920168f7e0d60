"""The map as an xarray dataset: its coordinates and attributes, and its lazy values."""

import os
from collections.abc import Sequence
from operator import getitem
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (gives datasets their .rio)
import xarray as xr
from numpy.typing import NDArray

from geosolar.core import storage, sun
from geosolar.core.errors import InputError
from geosolar.core.notes import Notes
from geosolar.estimation.weather import carry_weather
from geosolar.geography.elevation import read_dem
from geosolar.geography.grid import Grid
from geosolar.geography.regions import find_region
from geosolar.geography.tile import Layers, tile_side
from geosolar.layers import LAYERS
from geosolar.mapping.drifts import map_bounds
from geosolar.mapping.kriging_options import USE, background_mode, make_options
from geosolar.mapping.painter import Painter
from geosolar.mapping.series import fit_series
from geosolar.mapping.surface import Mapped, fit_surface
from geosolar.references.background import FULL_CREDIT

_EXTRAPOLATED = {
    "long_name": "far from every station, or held at a limit of the clearness index",
    "flag_values": np.array([0, 1], "int8"),
    "flag_meanings": "no yes",
}


def krige(
    estimates: xr.Dataset,
    grid: Grid,
    *,
    engine: str = "native",
    variogram: str = "auto",
    range_km: float | None = None,
    nugget: float | None = None,
    variogram_per_month: bool = False,
    drift: str | Sequence[str] = "auto",
    dem: str | os.PathLike[str] | None = None,
    references: Sequence[xr.Dataset] = (),
    series: bool = False,
    background: str | None = None,
) -> xr.Dataset:
    """Map GHI: the bundled satellite background, corrected by any number of stations.

    What is kriged is the stations' clearness index less the background's. The sum is multiplied by
    each cell's own H0.
    The covariance is fitted now. Cells are computed only when asked for, tile by tile.

    Parameters
    ----------
    estimates : xarray.Dataset
        From :func:`estimate`.
    grid : Grid
        From :meth:`Grid.covering`.
    engine : {"native", "pykrige"}
        "pykrige" is classic ordinary kriging, month by month.
    variogram : {"auto", "exponential", "matern", "spherical", "gaussian"}
    range_km : float, optional
        The e-folding length [km]; for "spherical", the distance at which correlation ends.
    nugget : float, optional
        As a ratio to the partial sill.
    variogram_per_month : bool
        Fit each month's range and nugget apart.
    drift : str or sequence of str
        "auto", "none", or any of "elevation", "coast", "trend" and references' names. "trend" is a
        gradient across the region, which levels off far from the stations.
    dem : path, optional
        A raster of heights [m], or a folder of its tiles, in place of the bundled 9 km relief.
    references : sequence of xarray.Dataset
        From :func:`read_reference`. Grids join the background, as far as the stations bear them
        out. Without the background, only those that ``drift`` names are used.
    series : bool
        Add ``ghi_series`` by year and month, ``ghi_annual_variability`` and ``ghi_annual_p90``.
    background : {"use", "compare", "none"}, optional
        With "none" or "compare", the stations alone make the map, which takes three or more. The
        default is "use"; but it is "none" for the estimates of a published set, for PyKrige, and
        where any argument fixes the variogram.

    Returns
    -------
    xarray.Dataset
        ``ghi`` and ``ghi_stderr`` on (month, y, x); ``ghi_annual``, ``ghi_annual_stderr`` and
        ``extrapolated`` on (y, x). GHI is in kWh/m²/day, and NaN outside the region. On the
        background, ``ghi_annual_correction`` is the map over the background, minus one.

    Examples
    --------
    >>> import geosolar as gs
    >>> estimates = gs.estimate(gs.read_observations(gs.EXAMPLE_STATIONS))
    >>> atlas = gs.krige(estimates, gs.Grid.covering("Germany", "20km"))
    >>> berlin = atlas.sel(x=13.4, y=52.5, method="nearest").compute()
    >>> round(berlin["ghi_annual"].item())
    3
    """
    if not isinstance(grid, Grid):
        raise InputError("krige needs a grid, such as Grid.covering('Kenya', '1km').")
    if not isinstance(estimates, xr.Dataset) or "longitude" not in estimates.variables:
        raise InputError("Kriging needs the dataset that estimate returns.")
    places = estimates["longitude"].to_numpy(), estimates["latitude"].to_numpy()
    bounds, notes = map_bounds(find_region(grid.region, *places), *places), Notes()
    heights = read_dem(dem, bounds, notes, grid.region, places)
    choices: dict[str, Any] = {
        "engine": engine,
        "variogram": variogram,
        "range_km": range_km,
        "nugget": nugget,
        "variogram_per_month": variogram_per_month,
    }
    choices["background"] = background_mode(
        background, "published_set" in estimates.attrs, **choices
    )
    options = make_options(
        grid.region, notes, drift=drift, dem=heights, references=references, **choices
    )
    mapped = fit_surface(estimates, bounds, options, notes)
    years = fit_series(estimates, mapped.rows, notes) if series else None
    notes.log()
    painter = Painter(grid, mapped, years)
    atlas = blank_atlas(estimates, mapped, painter, notes)
    return atlas.copy(data=_lazy(painter, tile_side(atlas.dims)))


def blank_atlas(
    estimates: xr.Dataset, mapped: Mapped, painter: Painter, notes: Notes
) -> xr.Dataset:
    """The whole dataset but for its values, which ``painter`` gives tile by tile."""
    grid = painter.grid
    coords: dict[str, Any] = {"month": ("month", sun.MONTHS.astype("int32"), {"units": "1"})}
    if painter.series:
        coords["year"] = ("year", painter.series.years.astype("int32"), {"units": "1"})
    atlas = xr.Dataset(coords=coords | {"y": grid.y, "x": grid.x})
    for name, blank in painter.blank(grid.height, grid.width).items():
        about = LAYERS[name].attributes if name in LAYERS else dict(_EXTRAPOLATED)
        atlas[name] = xr.Variable((*painter.axes[name], "y", "x"), blank, about)
    for step in painter.steps:
        comments = getattr(step, "comments", {})
        for name in step.variables:
            if comment := comments.get(name) or comments.get(LAYERS[name].quantity.key):
                atlas[name].attrs["comment"] = comment

    every = Notes.from_attrs(estimates.attrs)
    every.extend(notes)
    atlas.attrs = storage.stamp("atlas", "Monthly global horizontal irradiation") | {
        "region": grid.region.name,
        "period": estimates.attrs.get("period", ""),
        "models": estimates.attrs.get("models", ""),
        "kriging": mapped.in_words(),
        "background": mapped.background,
        **({"background_credit": FULL_CREDIT} if mapped.background == USE else {}),
        **every.to_attrs(),
    }
    atlas.rio.write_crs(grid.crs.to_wkt(), inplace=True)
    atlas.rio.write_transform(grid.transform, inplace=True)
    return carry_weather(estimates, atlas.rio.write_coordinate_system(inplace=True))


def _lazy(painter: Painter, side: int) -> dict[str, Any]:
    """Each layer as a dask array. One task paints a tile, and each layer picks its own from it."""
    import dask.array  # slow to load, and a run does without it

    # As an array's only element, the painter goes to each of a cluster's workers once.
    holder = dask.array.from_array(np.array(painter, object), name=False)
    rows = dask.array.arange(painter.grid.height, chunks=side)
    columns = dask.array.arange(painter.grid.width, chunks=side)
    indexed = holder, "", rows, "y", columns, "x"
    tiles = dask.array.blockwise(
        _paint, "yx", *indexed, align_arrays=False, meta=np.empty((0, 0), object)
    )
    arrays = {}
    for name, blank in painter.blank(0, 0).items():
        axes, meta = painter.axes[name], np.empty((0,) * blank.ndim, blank.dtype)
        arrays[name] = dask.array.blockwise(
            getitem, (*axes, "y", "x"), tiles, "yx", name, None, new_axes=axes, meta=meta
        )
    return arrays


def _paint(
    holder: NDArray[np.object_], rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> Layers:
    """The tile that has these rows and columns of the grid."""
    painter: Painter = holder.item()
    return painter(*(slice(int(own[0]), int(own[-1]) + 1) for own in (rows, columns)))
