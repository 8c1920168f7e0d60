"""What both the printed maps and the page show of the stations and the extrapolated cells."""

from typing import Protocol

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geosolar.models.sources import MEASURED
from geosolar.report.frame import Floats, Frame, Pixels, rings_of
from geosolar.report.results import Results

KINDS = {
    "measured": "Pyranometer",
    "modelled": "Station with modelled GHI",
    "unused": "Station left out",
}
_TRACING_PIXELS = 500
_MOST_UNUSED = 60  # more would hide the stations that make the map


class Scene(Protocol):
    """The part of a run's `Results` that a map's surroundings are drawn from."""

    @property
    def overview(self) -> xr.Dataset: ...
    @property
    def stations(self) -> pd.DataFrame: ...


def station_kinds(stations: pd.DataFrame) -> pd.Series:
    measured = stations["source"].map(lambda names: MEASURED in names.split("; "))
    kinds = np.select([stations["in_map"] != "yes", measured], ["unused", "measured"], "modelled")
    return pd.Series(kinds, stations.index)


def station_places(results: Scene, frame: Frame) -> pd.DataFrame:
    """The stations in view, pyranometers first, with their x, y and kind."""
    stations = results.stations
    x, y = frame.place(stations["longitude"], stations["latitude"])
    places = stations.assign(x=x, y=y, kind=station_kinds(stations))[frame.holds(x, y)]
    if (unused := places["kind"] == "unused").sum() > _MOST_UNUSED:
        places = places[~unused]
    return places.sort_values("kind", kind="stable")


def models_in_map(results: Results) -> pd.DataFrame:
    """The table of models, with ``in_map`` stations for each; the source of most values first."""
    mapped = results.stations.loc[results.stations["in_map"] == "yes", "station"].to_numpy()
    sources = results.estimates["source"].sel(station=mapped).to_numpy()
    uses = [sources == name for name in results.models["model"]]
    table = results.models.assign(in_map=[int(use.any(axis=1).sum()) for use in uses])
    return table.iloc[np.argsort([-use.sum() for use in uses], kind="stable")]


def extrapolated_rings(results: Scene, frame: Frame) -> list[Floats]:
    """The outlines of the cells that are marked as extrapolated."""
    from rasterio.features import shapes

    if not results.overview["extrapolated"].any():
        return []
    pixels = Pixels.over(frame, results.overview, max(frame.width, frame.height) / _TRACING_PIXELS)
    marked = pixels.of(results.overview["extrapolated"]) > 0
    traced = shapes(marked.astype(np.uint8), marked, transform=pixels.transform)
    outlines = np.array([shapely.geometry.shape(shape) for shape, _ in traced], object)
    return rings_of(shapely.simplify(outlines, pixels.side_km))
