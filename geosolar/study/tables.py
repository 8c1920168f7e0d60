"""A run's tables, GeoPackages and small datasets: all its data but the map."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geosolar.core import storage, sun
from geosolar.estimation.estimates import Estimation
from geosolar.export.csv_files import write_csv
from geosolar.export.geopackage import write_areas
from geosolar.mapping.surface import Mapped
from geosolar.mapping.validation import WHOLE_CHAIN, Validation
from geosolar.ranking.rankings import fits_table
from geosolar.report.results import Results
from geosolar.stations.quality.flag_tables import flag_table

ALWAYS_WRITTEN = (
    *("observations.nc", "stations.nc", "fits.nc", "stations.gpkg"),
    *(f"tables/{name}.csv" for name in ("fits", "validation", "zones", "stations")),
)
_MODEL_COLUMNS = (
    *("model", "origin", "stations", "station_months"),
    *("own_error", "shared_error", "description"),
)


def write_records(as_read: xr.Dataset, observations: xr.Dataset, folder: Path) -> None:
    """``observations`` also have the flags that depend on the region, which are not stored."""
    storage.write_dataset(as_read, folder / "observations.nc")
    _write_tables({"flags": flag_table(observations)}, folder)


def write_fits(fits: xr.Dataset, folder: Path) -> None:
    storage.write_dataset(fits, folder / "fits.nc")
    _write_tables({"fits": fits_table(fits)}, folder)


def write_results(results: Results, folder: Path) -> None:
    """The tables, and the areas' GeoPackage, that had to wait for the map or its validation."""
    truth = "measured" if results.validation.scope == WHOLE_CHAIN else "station_estimate"
    held_out_names = {"measured": truth, "estimate": "map_held_out"}
    tables = {
        "models": results.models,
        "stations": results.stations,
        "validation": results.validation.scores,
        "held_out": results.validation.held_out.rename(columns=held_out_names),
        "zones": results.compared.zones,
        "zone_layers": results.zone_layers,
        "zoning": results.zoning,
        "references": results.compared.references,
    }
    if results.areas is not None:
        write_areas(results.areas, folder / "areas.gpkg")
        tables["areas"] = results.areas.drop(columns=results.areas.geometry.name)
    if results.potential:
        tables |= results.potential.tables
    _write_tables(tables, folder)


def _write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        file = f"tables/{name}.csv"
        if len(table) or file in ALWAYS_WRITTEN:
            write_csv(table, folder / file)


def models_table(estimation: Estimation) -> pd.DataFrame:
    """Each source of station values, where it is used, and the errors of K that it is given."""
    names = estimation.estimates["source"].to_numpy()
    rows = [
        (
            *(source.name, source.origin),
            *(int((used := names == source.name).any(axis=1).sum()), int(used.sum())),
            *(source.own, source.shared, source.description),
        )
        for source in estimation.sources
    ]
    return pd.DataFrame(rows, columns=_MODEL_COLUMNS)


def stations_table(estimates: xr.Dataset, mapped: Mapped, validation: Validation) -> pd.DataFrame:
    """One row for each station with an estimate. A residual is the map less the station."""
    ghi, sources = estimates["ghi"].to_numpy(), estimates["source"].to_numpy()
    table = pd.DataFrame(
        {name: estimates[name].to_numpy() for name in ("station", "latitude", "longitude")}
    )
    table["elevation"] = estimates["elevation"].to_numpy()
    table["source"] = ["; ".join(dict.fromkeys(filter(None, row))) for row in sources]
    table["in_map"] = np.where(table.index.isin(mapped.rows.station), "yes", "no")
    table["years"] = estimates["years"].to_numpy().max(axis=1)
    table["ghi_annual"] = ghi @ sun.MONTH_WEIGHTS
    places = table["longitude"].to_numpy(), table["latitude"].to_numpy()
    table["map_annual"] = mapped.surface.predict(*places)["ghi_annual"]
    table["residual"] = table["map_annual"] - table["ghi_annual"]
    year = validation.held_out[validation.held_out["month"] == "annual"].set_index("station")
    table["held_out_residual"] = table["station"].map(year["estimate"] - year["measured"])
    for month in sun.MONTHS:
        table[f"ghi_{month:02}"] = ghi[:, month - 1]
    return table[table["source"] != ""].reset_index(drop=True)
