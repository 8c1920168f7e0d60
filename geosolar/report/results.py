"""Everything that a finished run hands to its figures, its page and its GIS files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from geosolar.geography.grid import Grid
from geosolar.mapping.validation import Validation
from geosolar.mapping.variogram import Variogram
from geosolar.planning.potential import PotentialTables
from geosolar.references.compare.comparison import ComparisonResults

if TYPE_CHECKING:
    import geopandas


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
    fits: xr.Dataset
    zoning: pd.DataFrame  # tables/zoning.csv
    variogram: Variogram
    validation: Validation
    findings: ComparisonResults
    areas: "geopandas.GeoDataFrame | None"
    zone_layers: pd.DataFrame  # tables/zone_layers.csv
    potential: PotentialTables | None = None
