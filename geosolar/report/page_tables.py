"""The report's tables, as plain text. The template escapes it for HTML."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from geosolar.core.sun import MONTH_NAMES
from geosolar.geography.zones import zone_label
from geosolar.layers import derived_in, derived_quantities
from geosolar.mapping.validation import BACKGROUND, WHOLE_CHAIN
from geosolar.references.compare.comparison import Comparison
from geosolar.references.compare.zonal import MAP
from geosolar.report.formatting import NO_VALUE, UNIT, number
from geosolar.report.results import Results, models_in_map
from geosolar.stations.quality.flag_tables import flag_counts

_MOST_ROWS = 600
_SHORT = {str(n): name[:3] for n, name in enumerate(MONTH_NAMES, 1)}
_STATISTICS = {"": "", "stderr": "std. error", "p90": "P90"}
_WHOLE, _TENTHS, _FINE = (partial(number, places=places) for places in (0, 1, 3))
_SIGNED, _SIGNED_TENTHS = partial(number, signed=True), partial(number, places=1, signed=True)

# A heading, the DataFrame's column, and the function that formats a value. With `str` the column
# is aligned as text, and with any other as numbers.
Column = tuple[str, str, Callable[[Any], str]]


@dataclass(frozen=True)
class Table:
    caption: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


def zones(results: Results) -> Table | None:
    table, parallels = results.compared.zones, results.compared.parallels
    wide = table.pivot(index=["zone", "source"], columns="month", values="ghi_mean")
    wide["area"] = table.groupby(["zone", "source"])["area_km2"].max()
    wide = wide.reset_index().assign(theirs=lambda rows: rows["source"] != MAP)
    wide = wide.sort_values(["zone", "theirs"], kind="stable")
    wide["zone"] = [f"{zone}: {zone_label(zone, parallels)}" for zone in wide["zone"]]
    wide["source"] = wide["source"].map(lambda name: _noting_dependence(results, name))
    columns: list[Column] = [("Zone", "zone", str), ("Source", "source", str)]
    columns += [("Year", "annual", number), *((name, n, number) for n, name in _SHORT.items())]
    return as_table(f"Means in {UNIT}", wide, [*columns, ("km²", "area", _WHOLE)], "zones")


def areas(results: Results) -> Table | None:
    if results.areas is None:
        return None
    table = pd.DataFrame(results.areas).sort_values("rank", kind="stable")
    for name in ("best_month", "worst_month"):
        table[name] = table[name].astype(str).map(_SHORT)
    columns: list[Column] = [
        ("Rank", "rank", _WHOLE),
        ("Name", "name", str),
        ("Mean", "ghi_mean", number),
        ("Std. error", "ghi_stderr", number),
        ("kWh/m² a year", "annual_kwh_m2", _WHOLE),
        ("Lowest", "ghi_min", number),
        ("Highest", "ghi_max", number),
        ("Best month", "best_month", str),
        ("Worst month", "worst_month", str),
        ("km²", "area_km2", _WHOLE),
        ("Far from stations", "extrapolated_share", _share),
    ]
    return as_table(f"Annual mean GHI in {UNIT}", table, columns, "areas")


def layers(results: Results) -> Table | None:
    """Each derived quantity over the whole region."""
    rows = []
    for quantity in derived_quantities(results.overview):
        found = results.summary["layers"][quantity.key]
        values = [found.get(f"annual_{n}") for n in ("mean", "stderr_mean", "min", "max")]
        values += found.get("monthly_mean", [None] * 12)
        spelled = [number(value, quantity.decimals) for value in values]
        rows.append((quantity.label, quantity.unit.shown, *spelled))
    headings = ["Layer", "Unit", "Year", "Std. error", "Lowest", "Highest", *_SHORT.values()]
    caption = "The region's means, and the lowest and highest cell's year"
    return Table(caption, headings, [False] * 2 + [True] * 16, rows) if rows else None


def zone_layers(results: Results) -> Table | None:
    table, parallels = results.zone_layers, results.compared.parallels
    if not parallels:
        return None
    table = table[table["month"] == "annual"]
    table = table.assign(zone=[f"{zone}: {zone_label(zone, parallels)}" for zone in table["zone"]])
    columns = [("Zone", "zone", str), *_layer_columns(results, "")]
    return as_table("Annual means by zone; tables/zone_layers.csv has the months", table, columns)


def ranked_areas(results: Results) -> Table | None:
    ranked = [one for one in derived_quantities(results.overview) if one.ranked]
    if results.areas is None or not ranked:
        return None
    quantity, key = ranked[0], ranked[0].key
    table = pd.DataFrame(results.areas).sort_values(f"{key}_rank", kind="stable")
    columns: list[Column] = [
        ("Rank", f"{key}_rank", _WHOLE),
        ("Name", "name", str),
        (f"{quantity.unit.yearly} a year", f"{key}_annual_total", _WHOLE),
        *_layer_columns(results, "_mean"),
        ("GHI", "ghi_mean", number),
    ]
    return as_table(f"Areas ranked by {quantity.meaning}", table, columns, "areas")


def _layer_columns(results: Results, ending: str) -> list[Column]:
    """The derived layers' annual values, the ranked ones first."""
    annual = [layer for layer in derived_in(results.overview) if not layer.dims]
    return [
        (
            f"{layer.quantity.label} {_STATISTICS[layer.statistic]}".strip(),
            layer.column if layer.statistic else layer.column + ending,
            partial(number, places=layer.quantity.decimals),
        )
        for layer in sorted(annual, key=lambda layer: not layer.quantity.ranked)
    ]


def reference(results: Results, comparison: Comparison) -> list[Table]:
    """Two tables: each pair that was compared, and the whole region month by month."""
    rows = results.compared.references
    rows = rows[rows["reference"] == comparison.name]
    # The year where there is one; otherwise all the months together.
    totals = rows[rows["month"].isin(["annual", "all"]) & (rows["scope"] != "station")]
    totals = totals.sort_values("month", ascending=False, kind="stable")
    totals = totals.drop_duplicates(["scope", "zone", "source"]).sort_index()
    if len(results.compared.parallels) == 0:
        totals = totals[totals["scope"] != "zone"]
    totals = totals.assign(what=[_what_is_compared(results, row) for row in totals.itertuples()])
    months = rows[(rows["scope"] == "region") & rows["month"].isin(list(_SHORT))]
    months = months.assign(month=months["month"].map(_SHORT))
    scores: list[Column] = [
        ("Bias", "bias", _SIGNED),
        ("Bias %", "bias_pct", _SIGNED_TENTHS),
        ("RMSE", "rmse", number),
        ("r", "r", number),
        ("n", "n", _WHOLE),
    ]
    means: list[Column] = [("First", "source_mean", number), ("Second", "against_mean", number)]
    pair: list[Column] = [("Map", "source_mean", number), ("Reference", "against_mean", number)]
    tables = [
        as_table(
            f"Means in {UNIT}. A bias is the first less the second",
            totals,
            [("Compared", "what", str), *means, *scores],
        ),
        as_table("Month by month", months, [("Month", "month", str), *pair, *scores]),
    ]
    return [table for table in tables if table]


def models(results: Results) -> Table | None:
    columns: list[Column] = [
        ("Source", "model", str),
        ("Origin", "origin", str),
        ("Stations", "stations", _WHOLE),
        ("In the map", "in_map", _WHOLE),
        ("Own error", "own_error", _FINE),
        ("Shared error", "shared_error", _FINE),
        ("Equation and coefficients", "description", str),
    ]
    caption = (
        "K, the clearness index, is GHI over extraterrestrial radiation H0; s is sunshine over day "
        "length, C the cloud fraction and ΔT the daily range of temperature. Errors are those of K"
    )
    return as_table(caption, models_in_map(results), columns)


def validation(results: Results) -> Table | None:
    scores, whole = results.validation.scores, results.validation.scope == WHOLE_CHAIN
    rows = scores[scores["month"].isin(["all", "annual"])]
    rows = rows.assign(
        month=rows["month"].map({"all": "months", "annual": "years"}),
        method=rows["method"].replace(BACKGROUND, "the background alone"),
    )
    columns: list[Column] = [
        ("Method", "method", str),
        ("Values", "month", str),
        ("Stations", "stations", _WHOLE),
        ("Bias", "mbe", _SIGNED),
        ("RMSE", "rmse", _FINE),
        ("RMSE %", "rrmse", _TENTHS),
        ("r", "r", number),
        ("In the 90% interval", "coverage_90", _share),
    ]
    truth = "measurements" if whole else "the stations' model estimates, which favour the map"
    return as_table(f"Held-out errors against {truth}, in {UNIT}", rows, columns)


def stations(results: Results) -> Table | None:
    columns: list[Column] = [
        ("Station", "station", str),
        ("Latitude", "latitude", number),
        ("Longitude", "longitude", number),
        ("Source", "source", str),
        ("In the map", "in_map", str),
        ("Years", "years", _WHOLE),
        ("GHI", "ghi_annual", number),
        ("Map less station", "residual", _SIGNED),
        ("The same, held out", "held_out_residual", _SIGNED),
    ]
    table = results.stations.sort_values("in_map", key=lambda used: used != "yes", kind="stable")
    return as_table(f"Annual means in {UNIT}", table, columns, "stations")


def flags(results: Results) -> Table | None:
    columns: list[Column] = [
        ("Variable", "variable", str),
        ("Flag", "flag", str),
        ("Values", "values", _WHOLE),
        ("Stations", "stations", _WHOLE),
        ("Meaning", "meaning", str),
    ]
    caption = "Flagged values; tables/flags.csv lists each, and whether it was used"
    return as_table(caption, flag_counts(results.observations), columns)


def inputs(results: Results) -> Table | None:
    columns: list[Column] = [("File", "file", str), ("SHA-256", "sha256", str)]
    return as_table("Input files", pd.DataFrame(results.summary["inputs"]), columns)


def as_table(
    caption: str, frame: pd.DataFrame, columns: Sequence[Column], file: str = ""
) -> Table | None:
    """None if there is no row. Empty columns are left out, and a long table's middle rows.

    ``file`` names the CSV in tables/ that has every row.
    """
    if frame.empty:
        return None
    if len(frame) > _MOST_ROWS:
        caption += f". The first and last {_MOST_ROWS // 2} of {len(frame):,} rows"
        caption += f"; tables/{file}.csv has them all" if file else "; summary.json has them all"
        frame = pd.concat([frame.head(_MOST_ROWS // 2), frame.tail(_MOST_ROWS // 2)])
    columns = [c for c in columns if c[1] in frame and frame[c[1]].notna().any()]
    cells = [
        [NO_VALUE if pd.isna(value) else spell(value) for value in frame[name]]
        for _, name, spell in columns
    ]
    headings, numeric = [c[0] for c in columns], [c[2] is not str for c in columns]
    return Table(caption, headings, numeric, list(zip(*cells, strict=True)))


def _share(value: float) -> str:
    return f"{value:.0%}"


def _noting_dependence(results: Results, name: str) -> str:
    guides = [one.name for one in results.compared.comparisons if not one.independent]
    return f"{name} (not independent)" if name in guides else name


def _what_is_compared(results: Results, row: Any) -> str:
    span = "" if row.month == "annual" else " (all months)"
    if row.scope == "pyranometers":
        return (
            f"{'Reference' if row.source == row.reference else 'Held-out map'}, measurements{span}"
        )
    if row.scope == "zone":
        return f"Map, reference: {zone_label(row.zone, results.compared.parallels)}{span}"
    return f"{'Stations' if row.scope == 'stations' else 'Map'}, reference{span}"
