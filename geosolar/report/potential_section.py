"""The map and the tables of the technical potential."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

from geosolar.export.colours import RAMPS, round_limits
from geosolar.layers import PVOUT, USABLE
from geosolar.report import formatting, labels, style
from geosolar.report.formatting import significant
from geosolar.report.map_layout import ColourScale, FigureSpec, Panel, map_figure
from geosolar.report.maps import RunMaps
from geosolar.report.page_tables import Column, Table, as_table
from geosolar.report.results import Results

_MOST_NAMED, _NAME_SIZE = 10, 6.5
_BACKING = {"boxstyle": "round,pad=0.15", "fc": "white", "alpha": 0.8, "lw": 0}


class PotentialMaps(RunMaps):
    """All of a run's maps, with that of the potential added."""

    def potential(self, path: Path) -> Figure:
        """The usable land; and beside it, if there are areas, the energy of each."""
        results, base = self._results, self._base
        assert results.potential is not None
        found = results.summary["potential"]
        spelled = partial(significant, size=found["energy_gwh"])
        subtitle = (
            f"{significant(found['usable_km2'])} of {significant(found['area_km2'])} km² are "
            f"usable. Building on {100 * found['usable_share']:g}% of that at "
            f"{found['density_mw_per_km2']:g} MW/km² gives {significant(found['capacity_mw'])} "
            f"MW and {spelled(found['energy_gwh'])} GWh a year (90% range "
            f"{spelled(found['energy_gwh_low'])}–{spelled(found['energy_gwh_high'])}). "
            f"{results.summary['layers']['usable']['comment']}"
        )
        shares = ColourScale(np.linspace(0, 1, 11), RAMPS[USABLE.ramp], "Usable share of each cell")
        headings, scales = [""], [shares]
        rows = results.potential.areas[:-1].query("area_km2 > 0")
        # Large areas go first, so that those within them stay visible.
        rows = rows.sort_values("area_km2", ascending=False, kind="stable")
        energy = rows["energy_gwh"].to_numpy()
        if by_area := energy.any():
            limits = round_limits(0, energy.max(), 12, 0.001)
            headings = ["Usable land", "Energy by area"]
            scales.append(ColourScale(limits, RAMPS[PVOUT.ramp], "GWh a year"))
        title, bars = self._title("Technical potential"), [(scale, 1) for scale in scales]
        spec = FigureSpec(title, subtitle, headings, bars, self._credit(), base.key())
        with map_figure(path, self._frame, spec) as panels:
            self._layer(panels[0], self._overview["usable"], shares)
            if by_area and results.areas is not None:
                shapes = self._frame.outlines(results.areas.geometry.to_numpy()[rows.index])
                base.show(panels[1], self._by_shape(panels[1], shapes, energy)[0], scales[1])
                self._outline(panels[1], shapes, 0.4)
                self._name_leaders(panels[1], rows.assign(shape=shapes))
            for panel in panels:
                base.graticule(panel)
            base.scale_bar(panels[0])
        return panels[0].axes.figure

    def _name_leaders(self, panel: Panel, areas: pd.DataFrame) -> None:
        """Write rank and name on the areas with most energy, as far as they do not overlap."""
        frame, per_km = self._frame, panel.width / self._frame.width
        ranked = areas.assign(rank=areas["energy_gwh"].rank(method="min", ascending=False))
        taken: list[labels.Box] = []
        for area in ranked.nlargest(_MOST_NAMED, "energy_gwh").to_dict("records"):
            if not area["energy_gwh"] or not shapely.area(area["shape"]) > 0:
                continue
            text = f"{area['rank']:.0f} {labels.legible(area['area'], '', 20)}".strip()
            middle, half = (
                shapely.point_on_surface(area["shape"]),
                labels.width(text, _NAME_SIZE) / 2,
            )
            x = np.clip((middle.x - frame.left) * per_km, half + 2, panel.width - half - 2)
            y = (middle.y - frame.bottom) * per_km
            box = x - half, y - 0.7 * _NAME_SIZE, x + half, y + 0.7 * _NAME_SIZE
            if not any(labels.overlap(box, other) for other in taken):
                taken.append(box)
                look = {"ha": "center", "va": "center", "color": style.INK, "bbox": _BACKING}
                at = x / panel.width, y / panel.height
                axes = panel.axes
                axes.text(*at, text, size=_NAME_SIZE, transform=axes.transAxes, zorder=9, **look)


def potential_by_area(results: Results) -> Table | None:
    if results.potential is None or len(results.potential.areas) == 1:
        return None
    table = results.potential.areas[:-1].sort_values("energy_gwh", ascending=False, kind="stable")
    table = table.assign(rank=table["energy_gwh"].rank(method="min", ascending=False))
    columns: list[Column] = [
        ("Rank", "rank", partial(formatting.number, places=0)),
        ("Name", "area", str),
    ]
    for heading, name in (
        ("km²", "area_km2"),
        ("Usable km²", "usable_km2"),
        ("MW", "capacity_mw"),
        ("GWh a year", "energy_gwh"),
        ("90% range, from", "energy_gwh_low"),
        ("to", "energy_gwh_high"),
    ):
        columns.append((heading, name, partial(significant, size=table[name].median())))
    return as_table("Areas ranked by their energy", table, columns, "potential")


def land_cover(results: Results) -> Table | None:
    if results.potential is None or "landcover" not in results.summary["potential"]:
        return None
    found = results.summary["potential"]
    table = pd.DataFrame(found["landcover"]).query("usable_km2 > 0")
    columns: list[Column] = [("Land cover", "class", str)]
    for heading, name, whole in (
        ("km²", "area_km2", "usable_km2"),
        ("Usable km²", "usable_km2", "usable_km2"),
        ("MW", "capacity_mw", "capacity_mw"),
        ("GWh a year", "energy_gwh", "energy_gwh"),
    ):
        columns.append((heading, name, partial(significant, size=found[whole] / 10)))
    title = "The usable land by its cover; tables/landcover.csv has each area"
    return (
        as_table(title, table.sort_values("energy_gwh", ascending=False), columns)
        if len(table)
        else None
    )


def exclusions(results: Results) -> Table | None:
    if results.potential is None or not results.summary["potential"]["exclusions"]:
        return None
    found = results.summary["potential"]
    table = pd.DataFrame(found["exclusions"])
    table["percent"] = 100 * table["excluded_km2"] / found["area_km2"]
    table["left"] = (found["area_km2"] - table["added_km2"].cumsum()).clip(lower=0)
    km2 = partial(significant, size=found["area_km2"] / 10)
    columns: list[Column] = [
        ("Exclusion", "exclusion", str),
        ("Covers, km²", "excluded_km2", km2),
        ("% of the region", "percent", partial(formatting.number, places=1)),
        ("Beyond the rows above, km²", "added_km2", km2),
        ("Land left, km²", "left", km2),
    ]
    return as_table(
        "What each exclusion takes; tables/exclusions.csv has each area", table, columns
    )
