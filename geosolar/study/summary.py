"""summary.json: the headline figures, the warnings, and what the run was made from."""

import hashlib
import json
import math
import platform
from collections.abc import Iterable
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geosolar.export.overview import Overview
from geosolar.geography.grid import Grid
from geosolar.mapping.surface import Mapped
from geosolar.mapping.validation import OURS, Validation
from geosolar.options import Settings, as_list, is_path
from geosolar.references.compare.comparison import ComparisonResults
from geosolar.study.studyfile import write_study
from geosolar.version import __version__

FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "dask", "rasterio", "pyproj", "pykrige")
_SHAPEFILE_PARTS = (".dbf", ".prj")


def hash_inputs(paths: Iterable[Path]) -> list[dict[str, str]]:
    files: list[Path] = []
    for path in paths:
        files += sorted(path.rglob("*")) if path.is_dir() else [path]
        if path.suffix.lower() == ".shp":
            files += map(path.with_suffix, _SHAPEFILE_PARTS)
    hashes = []
    for path in filter(Path.is_file, dict.fromkeys(files)):
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        hashes.append({"file": path.name, "sha256": digest})
    return hashes


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"geosolar": __version__, "python": platform.python_version(), **libraries}


def map_section(overview: Overview, compared: ComparisonResults) -> dict[str, Any]:
    """The key "ghi". Means are weighted by area."""
    zones = compared.zones[compared.zones["source"] == "map"]
    sums = (zones["ghi_mean"] * zones["area_km2"]).groupby(zones["month"]).sum()
    means = sums / zones.groupby("month")["area_km2"].sum()
    return {
        "unit": "kWh/m2/day",
        "annual_mean": means["annual"],
        "annual_min": overview.ranges["ghi_annual"][0],
        "annual_max": overview.ranges["ghi_annual"][1],
        "annual_stderr_mean": overview.mean("ghi_annual_stderr"),
        "annual_total_kwh_m2": means["annual"] * 365,
        "monthly_mean": [means[str(month)] for month in range(1, 13)],
        "extrapolated_share": overview.mean("extrapolated"),
    }


def grid_section(grid: Grid, overview: Overview) -> dict[str, Any]:
    return {
        "crs": grid.crs.to_string(),
        "cell_size": grid.transform.a,
        "cell_unit": grid.crs.axis_info[0].unit_name,
        "width": grid.width,
        "height": grid.height,
        "cells_in_region": overview.cells,
        "area_km2": overview.area_km2,
    }


def kriging_section(mapped: Mapped) -> dict[str, Any]:
    return {
        "description": mapped.in_words(),
        "engine": mapped.engine,
        "variogram": mapped.covariances[0].family,
        "range_km": float(np.median([covariance.range_km for covariance in mapped.covariances])),
        "nugget": mapped.nugget,
        "drifts": mapped.drifts,
        "extrapolated_beyond_km": mapped.surface.extrapolation_km,
    }


def validation_section(validation: Validation) -> dict[str, Any]:
    scores = validation.scores.drop(columns="validated")
    section: dict[str, Any] = {"validated": validation.scope, "independent": validation.independent}
    for label, month in (("monthly", "all"), ("annual", "annual")):
        rows = scores[scores["month"] == month].drop(columns="month").set_index("method")
        section[label] = rows.loc[[OURS]].to_dict("records")[0] if OURS in rows.index else None
        baselines = rows.drop(index=OURS, errors="ignore").drop(columns="coverage_90")
        section[f"{label}_baselines"] = baselines.to_dict("index")
    return section


def reference_section(compared: ComparisonResults) -> list[dict[str, Any]]:
    return [
        {"name": one.name, "period": one.period, "independent": one.independent}
        | {"map_mean": one.overall.get("source_mean"), "mean": one.overall.get("against_mean")}
        | {name: one.overall.get(name) for name in ("bias", "bias_pct", "rmse", "r")}
        for one in compared.comparisons
    ]


def write_summary(summary: dict[str, Any], settings: Settings, folder: Path) -> None:
    """summary.json, and the study file that repeats the run."""
    text = json.dumps(summary, indent=2, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    write_study(_with_stored_copies(settings), folder / "study.toml", summary["sources"])


def _with_stored_copies(settings: Settings) -> Settings:
    """Settings in which what was given in memory refers to its copy among the results."""
    out = Path(settings.output)
    tables = [
        *as_list(settings.observations),
        *as_list("" if settings.stations is None else settings.stations),
    ]
    if settings.observations is not None and not all(map(is_path, tables)):
        settings = replace(settings, stations=None, columns={}, units={}, aliases={}, format=None)
        settings = replace(settings, observations=out / "observations.nc", sheets=())
    return settings if is_path(settings.model) else replace(settings, model=out / "fits.nc")


def as_json(value: Any) -> Any:
    """The value in JSON's own types, to six significant digits, with null for NaN."""
    if isinstance(value, pd.DataFrame):
        return as_json(value.to_dict("records"))
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, np.generic):
        return as_json(value.item())
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value
