"""Which figures a run has, and what each shows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from geosolar.layers import derived_quantities, yearly_layer
from geosolar.report import charts
from geosolar.report.map_frame import MapFrame
from geosolar.report.potential_section import PotentialMaps
from geosolar.report.results import Results

_MOST_SITES_AS_CURVES = 4
QUICK_FIGURES = ("zones", "latitudes", "variogram", "held_out")


@dataclass(frozen=True)
class PlannedFigure:
    name: str  # of its file, less ".png"
    shows: str
    draw: Callable[[Path], Figure]  # saves it there too


def plan_figures(results: Results, frame: MapFrame) -> Iterator[PlannedFigure]:
    """The maps, then the charts, as far as the run has something to show in them."""
    maps = PotentialMaps(results, frame)
    marks = ", with the stations" if len(results.stations) else ""
    yield PlannedFigure("annual", f"Map of the annual mean{marks}", maps.annual)
    yield PlannedFigure("months", "Maps of the twelve months on one scale", maps.months)
    yield PlannedFigure("uncertainty", "Maps of the standard error", maps.uncertainty)
    if "moved" in results.summary["background"]:
        yield PlannedFigure(
            "correction", "Map of what was added to the background", maps.correction
        )
    if "ghi_annual_p90" in results.overview:
        yield PlannedFigure(
            "series", "Maps of the year-to-year variability and of P90", maps.series
        )
    has_areas = results.areas is not None and results.areas["ghi_mean"].notna().any()
    if has_areas:
        yield PlannedFigure("areas", "Map of each area's annual mean", maps.areas)
    for quantity in derived_quantities(results.overview):
        layer, meaning = yearly_layer(quantity), quantity.meaning
        if quantity.map_title:
            yield PlannedFigure(
                quantity.key, f"Map of the {meaning}", partial(maps.derived, layer=layer)
            )
        if quantity.ranked and has_areas:
            draw = partial(maps.areas, layer=layer)
            yield PlannedFigure(f"areas_{quantity.key}", f"Map of each area's {meaning}", draw)
    if results.potential:
        yield PlannedFigure("potential", "Map of the usable land and its energy", maps.potential)

    names = charts.reference_names(results)
    for number, one in enumerate(results.compared.comparisons, 1):
        draw = partial(maps.reference, comparison=one, name=names[one.name])
        few_sites = one.layout == "sites" and len(one.shapes) <= _MOST_SITES_AS_CURVES
        if few_sites and not one.annual_only:
            draw = partial(charts.draw_site, results, comparison=one)
        if one.overall:
            yield PlannedFigure(f"reference_{number}", f"The map beside {one.name}", draw)

    for name, shows, chart, possible in (
        ("zones", "Seasonal curves by latitude zone", charts.draw_zones, True),
        ("latitudes", "Mean GHI from south to north", charts.draw_latitudes, True),
        (
            "stations",
            "Seasonal curves at the stations",
            charts.draw_stations,
            len(results.stations),
        ),
        ("variogram", "The variogram", charts.draw_variogram, len(results.variogram.empirical)),
        (
            "held_out",
            "The map at held-out stations",
            charts.draw_held_out,
            len(results.validation.held_out),
        ),
    ):
        if possible:
            yield PlannedFigure(name, shows, partial(chart, results))
