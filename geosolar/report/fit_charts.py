"""The figures of `geosolar fit`: curves, months, the ranking, and the routes from cloud to GHI."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geosolar.models.form import Array, Form
from geosolar.ranking.calibration import FormTrials
from geosolar.ranking.holdout import SCHEMES
from geosolar.ranking.rankings import ranking
from geosolar.ranking.routes import routes_table
from geosolar.ranking.scoring import Trial
from geosolar.report import style
from geosolar.report.formatting import UNIT
from geosolar.report.labels import legible

_AXES = {
    "s": "Relative sunshine s",
    "cloud": "Cloud fraction C",
    "dt": "Temperature range ΔT (°C)",
    "k": "Clearness index K",
}
_QUANTITIES = {"k": ("GHI", UNIT), "s": ("sunshine", "h/day")}
_FAMILIES = {
    "sunshine": style.ORANGE,
    "sunshine and more": style.VERMILION,
    "cloud": style.BLUE,
    "temperature": style.GREEN,
    "other": style.PURPLE,
}
_DASHES = ("-", "--", "-.")
_FEW_POINTS = 100
_MOST_POINTS = 20_000
_MOST_STATIONS = 11


def draw_fit_charts(tried: FormTrials, folder: Path) -> None:
    """Write whichever of the four figures the fits allow."""
    ranked = ranking(tried.fits)
    _draw_curves(tried, ranked, folder / "fit_curves.png")
    if not ranked.empty:
        _draw_months(tried, ranked, folder / "fit_months.png")
        _draw_ranking(tried, ranked, folder / "fit_ranking.png")
    if not (routes := routes_table(tried)).empty:
        _draw_routes(tried, routes, ranked, folder / "fit_routes.png")


def _family(form: Form) -> str:
    """The key of `_FAMILIES`, by the best kind of record that the form reads."""
    measured = set(form.reads if form.candidates else form.needs)
    measured &= {"s", "sunshine", "cloud", "dt", "tmax", "tmin", "rain", "humidity", "wind"}
    if measured & {"s", "sunshine"}:
        return "sunshine" if measured <= {"s", "sunshine"} else "sunshine and more"
    if "cloud" in measured:
        return "cloud"
    return "temperature" if measured & {"dt", "tmax", "tmin"} else "other"


def _draw_curves(tried: FormTrials, ranked: pd.DataFrame, path: Path) -> None:
    """A panel for each single input with its best curves, and one for the best form of all."""
    panels: dict[tuple[str, str], list[Trial]] = {}
    for name in dict.fromkeys([*ranked["form"], *tried.trials]):
        trial = tried.trials[name]
        form = trial.form
        if trial.fits and len(form.needs) == 1 and form.needs[0] in _AXES and not form.candidates:
            panels.setdefault((form.needs[0], form.target), []).append(trial)
    count = len(panels) + (not ranked.empty)
    if not count:
        return
    across = count if count <= 3 else math.ceil(count / 2)
    down = math.ceil(count / across)
    with style.drawing(path, 4.4 * across, 4.0 * down) as figure:
        places = [figure.add_subplot(down, across, n + 1) for n in range(count)]
        for axes, ((column, _), trials) in zip(places, panels.items(), strict=False):
            _curves(axes, column, trials)
        if not ranked.empty:
            _agreement(places[-1], tried, ranked.iloc[0])


def _curves(axes: Axes, column: str, trials: list[Trial]) -> None:
    """The best form in each group and season, or else the best few forms."""
    best = trials[0]
    sample, target = best.sample, best.form.target
    x, y = sample.inputs[column], sample.inputs[target]
    known = np.isfinite(x) & np.isfinite(y)
    # Sunshine from cloud is plotted as 1 − s, as in Sarkar (2016).
    offset, sign = (1, -1) if target == "s" else (0, 1)

    def line(trial: Trial, cell: tuple[int, int], **look: Any) -> None:
        rows = sample.cells[cell][known[sample.cells[cell]]]
        grid = np.linspace(x[rows].min(), x[rows].max(), 200)
        curve = trial.form.predict(trial.fits[cell].coefficients, {column: grid})
        look.setdefault("linewidth", 1.7)
        axes.plot(grid, offset + sign * curve, **look)

    _points(axes, x[known], offset + sign * y[known])
    low, high = axes.get_ylim()
    cells = [cell for cell in best.fits if sample.asked_for(cell) and cell != (0, 0)]
    if len(cells) <= len(style.COLOURS):
        for (g, s), colour in zip(cells, style.COLOURS, strict=False):
            if known.sum() < _FEW_POINTS:
                rows = sample.cells[g, s]
                axes.scatter(x[rows], offset + sign * y[rows], s=22, color=colour, linewidths=0)
            parts = [sample.groups[g].description] * bool(g) + [sample.seasons[s].name] * bool(s)
            line(best, (g, s), label=_short(", ".join(parts)), color=colour)
    else:
        for n, cell in enumerate(cells):
            label = "" if n else f"{len(cells)} separate fits"
            line(best, cell, label=label, color=style.BLUE, linewidth=0.6, alpha=0.6)
    if cells:
        if (0, 0) in best.fits:
            line(best, (0, 0), label="pooled", color=style.INK, linestyle="--")
        axes.set_title(best.form.name)
    else:
        pooled = [trial for trial in trials if (0, 0) in trial.fits]
        for trial, colour, dashes in zip(pooled, style.COLOURS, _DASHES, strict=False):
            line(trial, (0, 0), label=trial.form.name, color=colour, linestyle=dashes)
        axes.set_title("Pooled fits" if len(pooled) <= len(_DASHES) else "The best pooled fits")
    axes.set(xlabel=_AXES[column], ylabel="1 − s" if target == "s" else _AXES["k"])
    # A wild curve must not flatten the points, and the legend needs room above them.
    labels = axes.get_legend_handles_labels()[1]
    axes.set_ylim(low, high + (high - low) * 0.06 * min(len(labels), 4))
    if labels:
        falling = (column, target) == ("cloud", "k")
        axes.legend(loc="upper right" if falling else "upper left", fontsize=8)


def _points(axes: Axes, x: Array, y: Array) -> None:
    """A scatter whose dots shrink and fade as they crowd."""
    step = math.ceil(x.size / _MOST_POINTS)
    crowd = x[::step].size
    size, alpha = (22, 0.9) if crowd < _FEW_POINTS else (7, 0.4) if crowd < 3000 else (3, 0.2)
    axes.scatter(x[::step], y[::step], s=size, alpha=alpha, color=style.GREY, linewidths=0)


def _agreement(axes: Axes, tried: FormTrials, best: pd.Series) -> None:
    records = tried.compared([best["form"]])
    quantity, unit = _QUANTITIES[best["target"]]
    _points(axes, records["measured"].to_numpy(), records[best["form"]].to_numpy())
    ends = [min(*axes.get_xlim(), *axes.get_ylim()), max(*axes.get_xlim(), *axes.get_ylim())]
    axes.plot(ends, ends, color=style.INK, linewidth=0.8)
    axes.set(xlim=ends, ylim=ends, title=f"{best['form']}, held out: RMSE {best['rmse']:.3f}")
    axes.set(xlabel=f"Measured {quantity} ({unit})", ylabel=f"Estimated {quantity} ({unit})")


def _draw_months(tried: FormTrials, ranked: pd.DataFrame, path: Path) -> None:
    """Measured beside estimated, for the best form of each family, at a spread of stations."""
    own = ranked[ranked["target"] == ranked["target"].iloc[0]]
    leaders: dict[str, str] = {}
    for name in own["form"]:
        leaders.setdefault(_family(tried.trials[name].form), name)
    names: list[str] = []
    for name in leaders.values():
        # The forms are drawn on the records that all of them can use. Skip a form whose inputs are
        # so rare that under half of the records would be left.
        if len(tried.compared([*names, name])) >= own["n"].iloc[0] / 2:
            names.append(name)
    records = tried.compared(names)
    stations = _stations_to_show(tried.table.loc[records.index])
    panels = [
        (legible(name, f"Station {number}", 30), records[records["station"] == name])
        for number, name in enumerate(stations, 1)
    ]
    if len(panels) > 1:
        panels.insert(0, (f"Mean of {records['station'].nunique()} stations", records))
    across, down = style.panel_grid(len(panels))
    quantity, unit = _QUANTITIES[own["target"].iloc[0]]
    colours = {name: _FAMILIES[_family(tried.trials[name].form)] for name in names}
    with style.drawing(path, max(7.5, 3.0 * across), max(4.6, 2.3 * down + 1)) as figure:
        first = None
        for n, (title, part) in enumerate(panels):
            axes = figure.add_subplot(down, across, n + 1, sharey=first, title=title)
            _month_lines(axes, part, colours)
            first = first or axes
        figure.supylabel(f"{quantity[0].upper()}{quantity[1:]} ({unit})", fontsize=9)
        figure.suptitle(f"Measured and estimated {quantity}, {SCHEMES[own['validation'].iloc[0]]}")
        lines = list(figure.axes[0].lines)
        figure.legend(handles=lines, loc="outside lower center", ncols=4 if len(lines) < 5 else 3)


def _stations_to_show(records: pd.DataFrame) -> list[object]:
    """Stations from north to south; of a large network, some with the most months."""
    places = records.groupby("station").agg(y=("latitude", "first"), months=("month", "nunique"))
    if len(places) > _MOST_STATIONS:
        places = places.nlargest(_MOST_STATIONS, "months", keep="all")
    picks = np.linspace(0, len(places) - 1, min(len(places), _MOST_STATIONS)).round().astype(int)
    return list(places.sort_values("y", ascending=False).index[picks])


def _month_lines(axes: Axes, records: pd.DataFrame, colours: dict[str, str]) -> None:
    means = records.groupby("month")[["measured", *colours]].mean().reindex(range(1, 13))
    axes.plot(means["measured"], "o", color=style.INK, markersize=4, zorder=3, label="measured")
    for n, (name, colour) in enumerate(colours.items()):
        dashes = _DASHES[n % len(_DASHES)]
        axes.plot(means[name], dashes, color=colour, marker=".", markersize=3, label=name)
    style.month_axis(axes)
    axes.grid(axis="y")


def _draw_ranking(tried: FormTrials, ranked: pd.DataFrame, path: Path) -> None:
    parts = [part for _, part in ranked.groupby("target")]
    heights = [0.2 * len(part) + 0.3 for part in parts]
    families = {name: _family(tried.trials[name].form) for name in ranked["form"]}
    with style.drawing(path, 8.0, sum(heights) + 0.9 * len(parts) + 0.6) as figure:
        places = figure.subplots(len(parts), 1, height_ratios=heights, squeeze=False)[:, 0]
        for axes, part in zip(places, parts, strict=True):
            _error_bars(axes, part, [_FAMILIES[families[name]] for name in part["form"]])
        shown = [
            Patch(color=c, label=name) for name, c in _FAMILIES.items() if name in families.values()
        ]
        mark = Line2D([], [], marker="|", linestyle="", color=style.INK, label="in sample")
        figure.legend(handles=[*shown, mark], loc="outside lower center", ncols=6)


def _error_bars(axes: Axes, part: pd.DataFrame, colours: list[str]) -> None:
    """A bar for each form's held-out RMSE, with a mark at its RMSE in sample."""
    quantity, unit = _QUANTITIES[part["target"].iloc[0]]
    # A form that fails wildly when held out gets a cut bar with its full figure.
    longest = min(part["rmse"].max(), 4 * part["rmse"].median())
    rows, lengths = np.arange(len(part)), part["rmse"].clip(upper=longest)
    axes.barh(rows, lengths, color=colours, height=0.7)
    axes.plot(part["in_sample_rmse"], rows, "|", color=style.INK, markersize=8)
    ends = np.maximum(lengths, part["in_sample_rmse"].clip(upper=longest))
    # Bars that rest on different records are not strictly comparable, so they say so.
    counted = part["n"].min() < 0.95 * part["n"].max()
    for row, (end, rmse, n) in enumerate(zip(ends, part["rmse"], part["n"], strict=True)):
        text = f"  {rmse:.3f}" if rmse <= longest else f"  {rmse:.3g} (cut)"
        text += f"  (n = {n:,})" if counted else ""
        axes.text(end, row, text, va="center", fontsize=7.5)
    axes.set_yticks(rows, list(part["form"]), fontsize=8)
    right = (1.4 if counted else 1.18) * ends.max() or 1
    axes.set(xlim=(0, right), ylim=(len(part) - 0.4, -0.6), xlabel=f"RMSE ({unit})")
    axes.set_title(f"Error of {quantity}, {SCHEMES[part['validation'].iloc[0]]}")
    axes.grid(axis="x")


def _draw_routes(tried: FormTrials, routes: pd.DataFrame, ranked: pd.DataFrame, path: Path) -> None:
    """GHI from sunshine, from cloud, and from cloud by way of sunshine, on the same records."""
    records = tried.compared(list(routes["form"]))
    labels = [
        f"{route} ({form})" for route, form in zip(routes["route"], routes["form"], strict=True)
    ]
    records = records.rename(columns=dict(zip(routes["form"], labels, strict=True)))
    colours = [style.ORANGE, style.BLUE, style.PURPLE]
    with style.drawing(path, 9.5, 4.4) as figure:
        months, bars = figure.subplots(1, 2, width_ratios=[3, 2])
        _month_lines(months, records, dict(zip(labels, colours, strict=True)))
        months.set(ylabel=f"GHI ({UNIT})", title="Monthly means")
        names = [textwrap.fill(route, 11) for route in routes["route"]]
        bars.bar_label(bars.bar(names, routes["rmse"], color=colours, width=0.6), fmt="%.3f")
        bars.set(ylabel=f"RMSE ({UNIT})", title=f"Error on the same {len(records):,} records")
        bars.margins(y=0.1)
        figure.suptitle(f"Three routes to GHI, {SCHEMES[ranked['validation'].iloc[0]]}")
        figure.legend(handles=list(months.lines), loc="outside lower center", ncols=2)


def _short(name: str) -> str:
    return name if len(name) <= 30 else name[:29] + "…"
