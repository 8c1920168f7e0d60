"""The charts of a run: seasons, latitudes, stations, the variogram and the held-out test."""

import math
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geosolar.core.metrics import Z95
from geosolar.core.sun import MONTH_NAMES, MONTHS
from geosolar.geography.zones import zone_label
from geosolar.mapping.validation import OURS, WHOLE_CHAIN
from geosolar.references.compare.comparison import Comparison
from geosolar.references.compare.zonal import MAP
from geosolar.report import formatting, labels, style
from geosolar.report.formatting import UNIT, number
from geosolar.report.map_contents import station_kinds
from geosolar.report.map_layout import MANUAL_LAYOUT
from geosolar.report.results import Results

_MONTHS = [str(month) for month in MONTHS]
_GHI = f"GHI ({UNIT})"
_DASHES = ("--", "-.", ":")
_MOST_STATIONS = 12
_MOST_ZONES = 12
_MOST_POINTS = 20_000
_BAND: dict[str, Any] = {"color": style.GREY, "alpha": 0.22, "linewidth": 0}
_OWN: dict[str, Any] = {"color": style.INK, "marker": "o", "markersize": 2.5, "linewidth": 1.4}


def reference_names(results: Results) -> dict[str, str]:
    """Each reference's name for a legend, which would hide a label that starts with _."""
    return {
        one.name: labels.legible(one.name.lstrip("_"), f"Reference {index}", 32)
        for index, one in enumerate(results.compared.comparisons, 1)
    }


def draw_zones(results: Results, path: Path) -> Figure:
    """A panel for each zone: the map's monthly means and their range, beside each reference."""
    table, parallels = results.compared.zones, results.compared.parallels
    every = sorted(set(table.loc[table["source"] == MAP, "zone"]))
    zones = _evenly_picked(every, _MOST_ZONES)
    some = "each latitude zone" if zones == every else f"{len(zones)} of the {len(every)} zones"
    across, down = style.panel_grid(len(zones))
    with style.drawing(path, max(6.5, 2.7 * across + 0.6), 2.5 * down + 1.2) as figure:
        for axes, zone in zip(_subplots(figure, len(zones)), zones, strict=True):
            rows = table[table["zone"] == zone].set_index("month")
            own = rows[rows["source"] == MAP].reindex(_MONTHS)
            axes.plot(MONTHS, own["ghi_mean"], label="Map", zorder=3, **_OWN)
            axes.fill_between(MONTHS, own["ghi_min"], own["ghi_max"], label="Its range", **_BAND)
            _reference_curves(axes, results, rows, "ghi_mean")
            named = f"Zone {zone}: {zone_label(zone, parallels)}" if parallels else "Whole region"
            axes.set_title(named, fontsize=9)
        _finish(figure, "The seasons" + f" in {some}" * bool(parallels), _GHI)
    return figure


def draw_latitudes(results: Results, path: Path) -> Figure:
    """The year, and the months that are dullest and brightest over the whole region."""
    table, means = results.compared.profile, results.summary["ghi"]["monthly_mean"]
    layers = {"annual": "Annual mean"}
    for index, rank in ((np.argmin(means), "dullest"), (np.argmax(means), "brightest")):
        layers[str(index + 1)] = f"{MONTH_NAMES[index]}, the {rank} month"
    with style.drawing(path, 8.7, 4.4) as figure:
        places = figure.subplots(1, len(layers), sharey=True)
        for axes, (month, title) in zip(places, layers.items(), strict=True):
            rows = table[table["month"] == month].sort_values("latitude")
            looks = {MAP: {"color": style.INK, "label": "Map", "zorder": 3}} | _line_styles(results)
            for source, look in looks.items():
                if len(own := rows[rows["source"] == source]):
                    marker = "o" if len(own) < 3 else ""
                    axes.plot(own["ghi"], own["latitude"], marker=marker, **look)
            low, high = axes.get_ylim()
            for parallel in results.compared.parallels:
                if low < parallel < high:
                    axes.axhline(
                        parallel, color=style.GREY, lw=0.8, ls=(0, (5, 3)), label="Zone limit"
                    )
            axes.set_title(title, fontsize=9)
            axes.set_xlabel(_GHI)
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            if axes.get_xlim()[0] < 0:  # polar night
                most = max(axes.get_xlim()[1], 0.5)
                axes.set_xlim(-0.02 * most, most)
            axes.grid()
        places[0].yaxis.set_major_formatter(
            FuncFormatter(lambda value, _: formatting.latitude(value))
        )
        _finish(figure, "From south to north: the mean of each band of latitude")
    return figure


def draw_stations(results: Results, path: Path) -> Figure:
    """Pyranometers first, then other stations spread from north to south."""
    table = results.stations.assign(kind=station_kinds(results.stations))
    table = table[table["kind"] != "unused"].sort_values("latitude", ascending=False)
    chosen = _evenly_picked(list(table.index[table["kind"] == "measured"]), _MOST_STATIONS)
    chosen += _evenly_picked(
        list(table.index.difference(chosen, sort=False)), _MOST_STATIONS - len(chosen)
    )
    shown, curves = table[table.index.isin(chosen)], results.compared.station_curves
    across, down = style.panel_grid(len(shown))
    with style.drawing(path, max(6.5, 2.2 * across + 0.5), 1.85 * down + 1.3) as figure:
        for axes, row in zip(_subplots(figure, len(shown)), shown.itertuples(), strict=True):
            own = results.estimates.sel(station=row.station)
            ghi, half_width = own["ghi"].to_numpy(), Z95 * own["ghi_stderr"].to_numpy()
            axes.plot(MONTHS, ghi, label="Station", zorder=3, **_OWN)
            low = np.maximum(ghi - half_width, 0)
            axes.fill_between(MONTHS, low, ghi + half_width, label="Its 90% interval", **_BAND)
            rows = curves[curves["station"] == str(row.station)].set_index("month")
            _reference_curves(axes, results, rows, "ghi")
            place = (
                f"{formatting.latitude(row.latitude, 2)}, {formatting.longitude(row.longitude, 2)}"
            )
            partly = "partly " if row.kind == "measured" and ";" in row.source else ""
            name = labels.legible(row.station, place, 22)
            axes.set_title(f"{name}\n{partly}{row.kind}", fontsize=8.5)
        some = f"{len(shown)} of the {len(table):,}" if len(shown) < len(table) else "the"
        _finish(figure, f"The seasons at {some} stations, from north to south", _GHI)
    return figure


def draw_site(results: Results, path: Path, comparison: Comparison) -> Figure:
    """A reference at a few sites, month by month."""
    look = _line_styles(results)[comparison.name]
    count = len(comparison.shapes)
    with style.drawing(path, max(6.5, 2.7 * count + 0.6), 3.7) as figure:
        for index, axes in enumerate(_subplots(figure, count)):
            axes.plot(MONTHS, comparison.map[:12, index], label="Map", zorder=3, **_OWN)
            axes.plot(MONTHS, comparison.reference[:12, index], marker=".", **look)
            site = comparison.shapes[index]
            axes.set_title(
                f"{formatting.latitude(site.y, 2)}, {formatting.longitude(site.x, 2)}", fontsize=9
            )
        _finish(figure, f"The map beside {reference_names(results)[comparison.name]}", _GHI)
    return figure


def draw_variogram(results: Results, path: Path) -> Figure:
    found, fitted = results.variogram.empirical, results.variogram.fitted
    with style.drawing(path, 6.5, 4.0) as figure:
        axes = figure.subplots()
        sizes = 12 + 60 * found["pairs"] / found["pairs"].max()
        label = "Pairs of stations (larger: more pairs)"
        axes.scatter(found["distance_km"], found["semivariance"], sizes, style.BLUE, label=label)
        axes.plot(fitted["distance_km"], fitted["semivariance"], color=style.INK, label="Fitted")
        axes.set(xlabel="Distance (km)", ylabel="Semivariance of the clearness index")
        axes.set(xlim=(0, None), ylim=(0, 1.08 * axes.get_ylim()[1]))
        axes.ticklabel_format(style="plain")
        about = labels.legible(results.variogram.description, "", 240)
        axes.set_title("\n".join(labels.wrapped(about, 8, 370)), fontsize=8)
        axes.grid()
        _finish(figure, "How stations differ with distance")
    return figure


def draw_held_out(results: Results, path: Path) -> Figure:
    """The held-out map against the truth, in a panel for the months and one for the years."""
    validation = results.validation
    whole, rows = validation.scope == WHOLE_CHAIN, validation.held_out
    truth = "Measured GHI" if whole else "Station's model estimate"
    scores = validation.scores[validation.scores["method"] == OURS].set_index("month")
    annual = rows["month"] == "annual"
    parts = [("Months", rows[~annual], "all"), ("Annual means", rows[annual], "annual")]
    parts = [part for part in parts if len(part[1])]
    with style.drawing(path, max(6.5, 4.2 * len(parts)), 4.7) as figure:
        for axes, (title, part, month) in zip(
            figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True
        ):
            _agreement(axes, part, bars=whole and month == "annual")
            score = scores.loc[month]
            held = f", {score['coverage_90']:.0%} within the 90% interval"
            held = held if score["coverage_90"] >= 0 else ""  # NaN if there is no interval
            axes.set_title(
                f"{title}: RMSE {score['rmse']:.2f} ({number(score['rrmse'], 1)}%), bias "
                f"{number(score['mbe'], signed=True)}\n"
                f"{formatting.count(len(part), 'value')}{held}",
                fontsize=9,
            )
            axes.set(xlabel=f"{truth} ({UNIT})", ylabel=f"Map without the station ({UNIT})")
        what = (
            "The whole chain, at pyranometers" if whole else "The interpolation only, at stations"
        )
        _finish(figure, f"{what} held out of the map")
    return figure


def _agreement(axes: Axes, rows: pd.DataFrame, bars: bool) -> None:
    """Estimates against measurements on equal axes; with ``bars``, a few get their intervals."""
    rows = rows.iloc[:: math.ceil(len(rows) / _MOST_POINTS)]
    x, y = rows["measured"], rows["estimate"]
    size, alpha = (18, 0.9) if len(x) < 100 else (8, 0.5) if len(x) < 3000 else (3, 0.25)
    if bars and len(x) <= 60:
        half_width = Z95 * rows["stderr"]
        axes.vlines(
            x, y - half_width, y + half_width, style.SKY, linewidth=0.7, label="90% interval"
        )
    axes.scatter(x, y, size, style.BLUE, alpha=alpha, linewidths=0, zorder=3)
    ends = min(*axes.get_xlim(), *axes.get_ylim()), max(*axes.get_xlim(), *axes.get_ylim())
    axes.plot(ends, ends, color=style.INK, linewidth=0.8, label="Equal values")
    axes.set(xlim=ends, ylim=ends)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    axes.grid()


def _line_styles(results: Results) -> dict[str, dict[str, Any]]:
    """A reference has the same line in every chart."""
    names, looks = reference_names(results), {}
    for index, one in enumerate(results.compared.comparisons):
        looks[one.name] = {
            "color": style.COLOURS[index % len(style.COLOURS)],
            "linestyle": _DASHES[(index + index // len(style.COLOURS)) % len(_DASHES)],
            "linewidth": 1.4,
            "label": names[one.name] + ("" if one.independent else " (not independent)"),
        }
    return looks


def _reference_curves(axes: Axes, results: Results, rows: pd.DataFrame, column: str) -> None:
    """``rows`` are indexed by month. An annual value is a level line."""
    for one, look in zip(results.compared.comparisons, _line_styles(results).values(), strict=True):
        own = rows.loc[rows["source"] == one.name, column]
        if one.annual_only and "annual" in own.index:
            look["label"] += ", annual mean"
            axes.plot([1, 12], [own["annual"]] * 2, **look)
        elif (months := own.reindex(_MONTHS)).notna().any():
            axes.plot(MONTHS, months, marker="." if months.isna().any() else "", **look)


def _evenly_picked(items: list[Any], most: int) -> list[Any]:
    picks = np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)
    return [items[pick] for pick in picks]


def _subplots(figure: Figure, count: int) -> list[Axes]:
    """That many charts, with months on the x axis and one y axis for all."""
    across, down = style.panel_grid(count)
    places: list[Axes] = []
    for index in range(count):
        axes = figure.add_subplot(down, across, index + 1, sharey=places[0] if places else None)
        axes.tick_params(labelsize=8, labelleft=index % across == 0)
        axes.locator_params("y", nbins=5, steps=[1, 2, 5, 10])
        axes.grid(axis="y")
        if index >= count - across:
            style.month_axis(axes)
        else:
            axes.set(xticks=[], xlim=(0.5, 12.5))
        places.append(axes)
    return places


def _finish(figure: Figure, title: str, left: str = "") -> None:
    """The title, and one key for all the panels."""
    key: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        key |= dict(zip(names, handles, strict=True))
    widths, room = [labels.width(name, 8.5) + 45 for name in key], figure.get_figwidth() * 72 - 10
    across = len(key) if sum(widths) < room else max(int(room // max(widths)), 1)
    rows, first = math.ceil(len(key) / across), figure.axes[0]
    figure.set_figheight(figure.get_figheight() + 0.19 * (rows - 1))
    figure.legend(key.values(), list(key), loc="lower center", ncols=across, fontsize=8.5)

    # Margins in points. Having matplotlib measure them would double the time.
    wide, tall = figure.get_size_inches() * 72
    heading = 11 * max(len(axes.get_title().splitlines()) for axes in figure.axes) + 8
    margin, below = 52 if left else 66, 36 + 13 * rows + 14 * bool(first.get_xlabel())
    down, across = first.get_subplotspec().get_geometry()[:2]  # type: ignore[union-attr]
    between = 58 if figure.axes[-1].get_ylabel() else 16
    with matplotlib.rc_context(MANUAL_LAYOUT):
        figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=margin / wide,
        right=1 - 16 / wide,
        bottom=below / tall,
        top=1 - (30 + heading) / tall,
        wspace=between * across / (wide - margin - 16 - between * (across - 1)),
        hspace=(heading + 10) * down / (tall - below - 20 - (heading + 10) * down),
    )
    figure.suptitle(title, y=1 - 9 / tall, weight="bold", color=style.INK)
    if left:
        figure.supylabel(left, x=9 / wide, fontsize=9)
