"""The report's sentences on the models, the accuracy, and why the map differs from a reference."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geosolar.core.notes import listing
from geosolar.core.sphere import KM_PER_DEGREE
from geosolar.core.sun import MONTH_NAMES
from geosolar.estimation.estimates import daylit_table
from geosolar.estimation.sources import MEASURED, worldwide_set
from geosolar.mapping.validation import NOTHING, WHOLE_CHAIN
from geosolar.models.published import PUBLISHED
from geosolar.references.compare.comparison import Comparison
from geosolar.references.compare.scores import HELD_OUT
from geosolar.report import formatting
from geosolar.report.formatting import UNIT, count, length, number
from geosolar.report.results import Results, models_in_map

NOTABLE_PCT = 3.0  # a larger difference from a reference gets an explanation
_ENOUGH_PYRANOMETERS = 5
_ORIGINS = {
    "published": "published coefficients",
    "calibrated": "coefficients calibrated on this run's pyranometers",
    "aligned": "coefficients brought into line with a better model",
    "stored": "coefficients from an earlier fit",
    "computed": "the provider's own method",
}
# What the authors of a published set found of a satellite product: their paper, the words that
# mark the product in a reference's name or credit, and the finding.
_PAPERS_ON_SATELLITES = (
    (
        "Sarkar and Sifat 2016",
        ("SSE", "DLR"),
        "Sarkar and Sifat (2016), whose coefficients these are, found that NASA SSE and DLR data "
        "had a larger RMSE against ground measurements in Bangladesh than their models had, and "
        "advise against using either directly. They fitted the models at five sites.",
    ),
)


def coefficients(results: Results) -> list[tuple[str, str]]:
    """For each source of station values: where it is used, and its equation with its figures."""
    sources, stations = results.estimates["source"].to_numpy(), results.estimates["station"].values
    sentences = []
    for row in models_in_map(results).itertuples():
        uses = (sources == row.model).any(axis=1)
        where = f"{count(uses.sum(), 'station')} ({listing(stations[uses], 3)})"
        if unused := uses.sum() - row.in_map:
            where += (
                f", {'' if unused == uses.sum() else f'{unused:,} of them '}left out of the map"
            )
        if row.origin == MEASURED:
            sentences.append((f"GHI is measured at {where}.", ""))
        else:
            origin = _ORIGINS.get(row.origin, row.origin)
            sentences.append((f"{row.model}, with {origin}, at {where}.", row.description))
    return sentences


def accuracy(results: Results) -> str:
    """The held-out errors, and which stages they do and do not test."""
    found = results.summary["validation"]
    if found["validated"] == NOTHING or not found["monthly"]:
        why = "too few stations to hold any out" if len(results.stations) else "no stations"
        return f"Nothing was validated: there are {why}."
    monthly, annual = found["monthly"], found["annual"]
    errors = f"{number(monthly['rmse'])} {UNIT} ({number(monthly['rrmse'], 1)}%) for a month"
    if annual:
        errors += f" and {number(annual['rmse'])} ({number(annual['rrmse'], 1)}%) for the year"
    if found["validated"] == WHOLE_CHAIN:
        share = monthly["coverage_90"]
        held = "" if share is None else f" The 90% interval held {share:.0%} of the monthly values."
        return (
            f"At {count(monthly['stations'], 'pyranometer')} held out of the whole chain, the "
            f"map's RMSE against the measurements is {errors}.{held}"
            + " This is not independent: the given fits may have seen them."
            * (not found["independent"])
        )
    return (
        f"Only the interpolation was tested, against the model estimates of "
        f"{count(monthly['stations'], 'held-out station')}: its RMSE is {errors}. The error of "
        "the estimates themselves comes on top; the standard errors allow for it."
    )


def agreement(comparison: Comparison) -> str:
    """The map beside a reference, in one sentence."""
    found, name = comparison.overall, comparison.name
    if not np.isfinite(percent := found.get("bias_pct", np.nan)):
        return f"The map and {name} have no daylit month in common."
    where = "where both have values"
    if comparison.layout == "sites":
        where = f"at its {count(len(comparison.shapes), 'site')}".replace("its 1 site", "its site")
    span = "" if found["month"] == "annual" else ", over the months that it covers"
    sentence = (
        f"The map lies {_gap_in_words(percent)} {name} {where}{span}: "
        f"{number(found['source_mean'])} against {number(found['against_mean'])} {UNIT}."
    )
    if not comparison.independent:
        sentence += " This is not an independent check: the reference helped to make the map."
    return sentence


def explanation(results: Results, comparison: Comparison) -> list[str]:
    """Why the map differs from a reference; nothing if it hardly does."""
    if not abs(comparison.overall.get("bias_pct", np.nan)) > NOTABLE_PCT:
        return []
    rows = results.compared.references
    rows = rows[rows["reference"] == comparison.name]
    return [
        *_seasonal_gap(rows),
        *_gap_at_stations(results, comparison, rows),
        *_source_of_level(results),
        *_literature(results, comparison),
        *_periods_and_cells(results, comparison),
        _which_is_nearer(results, comparison, rows),
    ]


def _seasonal_gap(rows: pd.DataFrame) -> Iterator[str]:
    months = rows[(rows["scope"] == "region") & rows["month"].str.isdigit()]
    # Leave out very dark months, in which a tiny difference is a huge percentage.
    months = months[months["against_mean"] > 0.1 * months["against_mean"].max()]
    if len(months) < 2:
        return
    ends = [months.loc[at] for at in (months["bias_pct"].idxmin(), months["bias_pct"].idxmax())]
    low, high = (
        f"{_gap_in_words(end['bias_pct'])} it in {MONTH_NAMES[int(end['month']) - 1]}"
        for end in ends
    )
    steady = ends[0]["bias_pct"] * ends[1]["bias_pct"] > 0
    lead = (
        "The gap keeps its sign through the year" if steady else "The gap changes with the season"
    )
    yield f"{lead}: the map is {low}, and {high}."


def _gap_at_stations(results: Results, comparison: Comparison, rows: pd.DataFrame) -> Iterator[str]:
    """Whether the stations' own values already have the gap, or it arises between them."""
    gap = comparison.overall["bias_pct"]
    at_stations = _overall(rows[rows["scope"] == "stations"])
    if at_stations is None:
        return
    own_gap = _gap_in_words(at_stations["bias_pct"])
    own = f"the stations' own values, before any kriging, lie {own_gap} it"
    if at_stations["bias_pct"] / gap < 0.5:
        yield f"Much of the gap arises away from the stations, where the map is least sure: {own}."
        return
    sentence = f"The gap is there before the map is made: {own}."
    found = results.summary["validation"]
    if found["validated"] != WHOLE_CHAIN and (error := (found["annual"] or {}).get("rrmse")):
        sentence += f" The interpolation errs by {number(error, 1)}% at held-out stations"
        sentence += ", far too little to explain it." if abs(gap) > 2.5 * error else "."
    yield sentence


def _source_of_level(results: Results) -> Iterator[str]:
    """What sets the map's overall level, which is where a steady gap would come from."""
    if results.summary["background"]["mode"] == "use":
        moved = results.summary["background"].get("moved", "")
        yield f"The map's level starts from the satellite background. {moved}".strip()
        return
    main = models_in_map(results).iloc[0]
    if main["origin"] == MEASURED:
        yield "The map's level comes mostly from the pyranometers, and any error of theirs with it."
        return
    clearness = float(results.estimates["clearness"].mean())
    sentence = (
        f"The map's level comes from {main['model']}, with "
        f"{_ORIGINS.get(main['origin'], main['origin'])}. Any error of theirs, put at "
        f"{main['shared_error'] / clearness:.0%} (one standard error), moves all its stations "
        "alike."
    )
    if (ratio := _worldwide_ratio(results, main["model"])) is not None:
        change = f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'}"
        sentence += f" The worldwide model gives {change} from the same records."
    yield sentence


def _worldwide_ratio(results: Results, name: str) -> float | None:
    """The GHI by the worldwide set over that by a published one, on the records both can use."""
    if name not in PUBLISHED or (world := worldwide_set(PUBLISHED[name].needs)).name == name:
        return None
    table = daylit_table(results.observations).fillna({"elevation": 0})
    ghi = np.array([one.clearness(table) * table["h0"] for one in (world, PUBLISHED[name])])
    worldwide, own = ghi[:, np.isfinite(ghi).all(axis=0)].sum(axis=1)
    return float(worldwide / own) if own > 0 else None


def _literature(results: Results, comparison: Comparison) -> Iterator[str]:
    published = PUBLISHED.get(next(iter(models_in_map(results)["model"]), ""))
    marks = set(f"{comparison.name} {comparison.credit}".upper().replace(",", " ").split())
    for paper, products, finding in _PAPERS_ON_SATELLITES:
        if published and published.source.startswith(paper) and marks & set(products):
            yield finding


def _periods_and_cells(results: Results, comparison: Comparison) -> Iterator[str]:
    """Whether the two cover different years, or have cells of very different sizes."""
    ours, theirs = (
        formatting.years(text) for text in (results.summary["period"], comparison.period)
    )
    if not ours or not theirs:
        yield "The years may differ: they are not known for both."
    elif ours != theirs:
        yield f"The years differ: {ours} for the map, {theirs} for {comparison.name}."
    if comparison.layout == "sites":
        return
    shapes = comparison.shapes
    shrink = np.cos(np.radians(shapely.bounds(shapes)[:, 1::2].mean(axis=1)))
    side = float(np.median(np.sqrt(shapely.area(shapes) * shrink))) * KM_PER_DEGREE
    if side > 3 * (cell := results.grid.cell_km):
        yield (
            f"They are compared on cells about {length(side)} wide; the map's own are "
            f"{length(cell)}. A cell on a coast or border also averages sea or land that "
            "the map does not cover."
        )


def _which_is_nearer(results: Results, comparison: Comparison, rows: pd.DataFrame) -> str:
    """The verdict of the held-out pyranometers. RMSEs within a tenth of each other are a draw."""
    name, rows = comparison.name, rows[rows["scope"] == "pyranometers"]
    ours, theirs = (_overall(rows[rows["source"] == source]) for source in (HELD_OUT, name))
    if ours is None or theirs is None:
        if results.summary["stations"]["pyranometers"]:
            return "No held-out pyranometer lies under both, so this run cannot say which is right."
        return (
            "Without pyranometers this run cannot say which is right. Add measured GHI from a few "
            "stations, and it will score both against them."
        )
    sentence = (
        f"Against the same pyranometers, {name} lies {_gap_in_words(theirs['bias_pct'])} the "
        f"measurements (RMSE {number(theirs['rmse'])} {UNIT}), and the held-out map "
        f"{_gap_in_words(ours['bias_pct'])} them (RMSE {number(ours['rmse'])})."
    )
    if abs(ours["rmse"] - theirs["rmse"]) < 0.1 * max(ours["rmse"], theirs["rmse"]):
        return f"{sentence} Neither is clearly nearer."
    sentence += f" {'The map' if ours['rmse'] < theirs['rmse'] else name} is nearer"
    stations = rows.loc[rows["month"] != "all", "n"].max()
    few = f", on the word of only {count(stations, 'station')}"
    return f"{sentence}{few if stations < _ENOUGH_PYRANOMETERS else ''}."


def _overall(rows: pd.DataFrame) -> "pd.Series[Any] | None":
    """The row for the year; failing that, the one for all months together."""
    for month in ("annual", "all"):
        if len(found := rows[(rows["month"] == month) & rows["bias_pct"].notna()]):
            return found.iloc[0]
    return None


def _gap_in_words(percent: float) -> str:
    if abs(percent) < 0.05:
        return "level with"
    return (
        f"{number(abs(percent), int(abs(percent) < 9.95))}% {'above' if percent > 0 else 'below'}"
    )
