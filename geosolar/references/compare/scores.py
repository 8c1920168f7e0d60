"""The rows of references.csv. Every difference is ``source`` minus ``against``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from geosolar.references.compare.overlay import CellParts
from geosolar.references.compare.tile_sums import LAYER_NAMES, combine
from geosolar.references.compare.zonal import MAP
from geosolar.references.lattice import Floats, Indices

COLUMNS = (
    *("reference", "scope", "zone", "station", "month", "source", "against", "n", "area_km2"),
    *("source_mean", "against_mean", "bias", "bias_pct", "rmse", "rmse_pct", "r"),
    *("map_period", "reference_period", "independent"),
)
HELD_OUT = "map, held out"

Row = dict[str, Any]


def weighted_scores(source: Floats, against: Floats, weights: Floats | None = None) -> Row | None:
    """Weighted bias, RMSE and correlation over the pairs that have both values."""
    both = np.isfinite(source + against)
    if not both.any():
        return None
    ours, theirs = source[both], against[both]
    share = np.ones(len(ours)) if weights is None else weights[both]
    share = share / share.sum()
    mean, level = share @ ours, share @ theirs
    rmse = np.sqrt(share @ (ours - theirs) ** 2)
    spreads = np.sqrt([share @ (ours - mean) ** 2, share @ (theirs - level) ** 2])
    varied = len(ours) > 2 and spreads.min() > 1e-5  # else r would be rounding noise
    covariance = share @ ((ours - mean) * (theirs - level))
    percent = 100 / level if level > 0 else np.nan
    return {
        "n": len(ours),
        "area_km2": np.nan if weights is None else weights[both].sum(),
        "source_mean": mean,
        "against_mean": level,
        "bias": mean - level,
        "bias_pct": (mean - level) * percent,
        "rmse": rmse,
        "rmse_pct": rmse * percent,
        "r": np.clip(covariance / spreads.prod(), -1, 1) if varied else np.nan,
    }


def by_cell(parts: CellParts, chosen: Any = slice(None)) -> tuple[Indices, Floats, Floats, Floats]:
    """The chosen parts joined into cells: number, area, and the map's and reference's means."""
    area = parts.area_km2[chosen]
    sums = np.vstack([area, parts.map[:, chosen] * area, parts.reference[:, chosen] * area])
    cells, sums = combine(parts.cell[chosen], sums)
    return cells, sums[0], sums[1:14] / sums[0], sums[14:] / sums[0]


def cell_rows(name: str, parts: CellParts, zones: Indices, has_area: bool) -> Iterator[Row]:
    """The map against a reference, over the region and in each zone."""
    scopes: list[tuple[Row, Any]] = [({"scope": "region"}, slice(None))]
    scopes += [({"scope": "zone", "zone": zone}, zones == zone) for zone in np.unique(zones)]
    for labels, chosen in scopes:
        _, area, ours, theirs = by_cell(parts, chosen)
        labels |= {"source": MAP, "against": name}
        yield from _monthly_rows(labels, ours, theirs, area if has_area else None)


def station_rows(name: str, stations: list[str], ours: Floats, theirs: Floats) -> Iterator[Row]:
    """The stations' own values, (13, station), against a reference: together, then one by one."""
    labels = {"source": "stations", "against": name}
    yield from _monthly_rows(labels | {"scope": "stations"}, ours, theirs)
    for station, own, other in zip(stations, ours.T, theirs.T, strict=True):
        for month, layers in (("all", slice(12)), ("annual", slice(12, 13))):
            if scores := weighted_scores(own[layers], other[layers]):
                yield labels | {"scope": "station", "station": station, "month": month} | scores


def pyranometer_rows(name: str, measured: Floats, ours: Floats, theirs: Floats) -> Iterator[Row]:
    """A reference and the held-out map, scored on the same measurements, each (13, station)."""
    measured = np.where(np.isfinite(ours + theirs), measured, np.nan)
    for source, values in ((HELD_OUT, ours), (name, theirs)):
        labels = {"scope": "pyranometers", "source": source, "against": "measured"}
        yield from _monthly_rows(labels, values, measured)


def to_table(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"zone": "Int64", "n": "Int64"})


def _monthly_rows(
    labels: Row, source: Floats, against: Floats, weights: Floats | None = None
) -> Iterator[Row]:
    for month, ours, theirs in zip(LAYER_NAMES, source, against, strict=True):
        if scores := weighted_scores(ours, theirs, weights):
            yield labels | {"month": month} | scores
    pooled = None if weights is None else np.tile(weights, 12)
    if scores := weighted_scores(source[:12].ravel(), against[:12].ravel(), pooled):
        months = np.isfinite(source[:12] + against[:12]).any(axis=1).sum()
        yield labels | {"month": "all"} | scores | {"area_km2": scores["area_km2"] / months}
