"""Everything that a finished run hands to its figures, its page and its GIS files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from geosolar.geography.grid import Grid
from geosolar.mapping.validation import Validation
from geosolar.mapping.variogram import Variogram
from geosolar.references.compare.comparison import ComparisonResults
from geosolar.report.map_contents import MapContents

if TYPE_CHECKING:
    import geopandas

    from geosolar.planning.potential import PotentialTables


@dataclass(frozen=True)
class Results:
    summary: dict[str, Any]  # summary.json
    grid: Grid
    # Every n-th cell of the atlas, at most 900 a side. Its attribute "cell" is their spacing.
    overview: xr.Dataset
    observations: xr.Dataset
    estimates: xr.Dataset
    stations: pd.DataFrame  # tables/stations.csv
    models: pd.DataFrame  # tables/models.csv
    zoning: pd.DataFrame  # tables/zoning.csv
    variogram: Variogram
    validation: Validation
    compared: ComparisonResults
    areas: "geopandas.GeoDataFrame | None"
    zone_layers: pd.DataFrame  # tables/zone_layers.csv
    potential: "PotentialTables | None" = None

    @property
    def map_contents(self) -> MapContents:
        return MapContents(self.overview, self.stations)


def models_in_map(results: Results) -> pd.DataFrame:
    """The table of models, with ``in_map`` stations for each; the source of most values first."""
    mapped = results.stations.loc[results.stations["in_map"] == "yes", "station"].to_numpy()
    sources = results.estimates["source"].sel(station=mapped).to_numpy()
    uses = [sources == name for name in results.models["model"]]
    table = results.models.assign(in_map=[int(use.any(axis=1).sum()) for use in uses])
    return table.iloc[np.argsort([-use.sum() for use in uses], kind="stable")]
