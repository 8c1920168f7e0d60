"""The printed maps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from geosolar.core.sun import MONTH_NAMES, MONTH_WEIGHTS
from geosolar.export.colours import DIFFERENCE, RAMPS, limits_about_zero, round_limits
from geosolar.layers import CORRECTION, LAYERS, Layer
from geosolar.references.background import SHORT_CREDIT
from geosolar.references.compare.comparison import Comparison
from geosolar.report import formatting, labels, style
from geosolar.report.basemap import Basemap
from geosolar.report.formatting import UNIT, count, number
from geosolar.report.map_frame import Floats, MapFrame, rings_of
from geosolar.report.map_layout import ColourScale, FigureSpec, Panel, map_figure
from geosolar.report.results import Results, models_in_map
from geosolar.version import __version__

_DAILY = f"Mean daily GHI ({UNIT})"
_GHI, _ERROR = LAYERS["ghi_annual"], LAYERS["ghi_annual_stderr"]
_MOST_OUTLINED = 1500  # areas; the outlines of more would hide their colours
_ORIGINS = {
    "published": "with published coefficients",
    "calibrated": "fitted to the pyranometers",
    "aligned": "brought into line with a better model",
    "stored": "from an earlier fit",
}


class AtlasMaps:
    """The maps that need only an atlas. Each method draws one, and saves it if given a path.

    ``summary`` has the keys ghi, layers, period and credit of summary.json. ``origin`` says, for
    the footer, how the map was made.
    """

    def __init__(
        self, base: Basemap, overview: xr.Dataset, summary: Mapping[str, Any], origin: str
    ) -> None:
        self._base, self._frame, self._overview = base, base.frame, overview
        self._summary, self._origin = summary, origin

    def annual(self, path: Path | None) -> Figure:
        ghi, base = self._summary["ghi"], self._base
        scale = _scale([ghi["annual_min"], ghi["annual_max"]], _DAILY, yearly=True)
        subtitle = (
            f"Mean {number(ghi['annual_mean'])} {UNIT}, or "
            f"{number(ghi['annual_total_kwh_m2'], 0)} kWh/m² a year; standard error "
            f"{number(ghi['annual_stderr_mean'])} {UNIT}"
        )
        title, key = self._title("Solar radiation"), base.key(stations=True, zones=True)
        spec = FigureSpec(title, subtitle, [""], [(scale, 1)], self._credit(), key)
        with map_figure(path, self._frame, spec) as (panel,):
            self._layer(panel, self._overview["ghi_annual"], scale)
            base.graticule(panel)
            base.zones(panel)
            base.stations(panel)
            base.name_stations(panel, [*base.scale_bar(panel), *base.text_boxes(panel)])
        return panel.axes.figure

    def derived(self, path: Path | None, layer: Layer) -> Figure:
        """The year's map of a layer other than GHI."""
        quantity, base = layer.quantity, self._base
        found = self._summary["layers"][quantity.key]
        scale = _scale([found["annual_min"], found["annual_max"]], _label(layer), layer, 24, True)
        subtitle = f"Mean {formatting.amount(found['annual_mean'], quantity)}"
        if "annual_total" in found:
            subtitle += f", or {number(found['annual_total'], 0)} {scale.yearly} a year"
        if "annual_stderr_mean" in found:
            subtitle += (
                f"; standard error {formatting.amount(found['annual_stderr_mean'], quantity)}"
            )
        subtitle = f"{subtitle}. {found.get('comment', '')}"
        title = self._title(quantity.map_title or quantity.label)
        spec = FigureSpec(title, subtitle, [""], [(scale, 1)], self._credit(), base.key())
        with map_figure(path, self._frame, spec) as (panel,):
            self._layer(panel, self._overview[layer.name], scale)
            base.graticule(panel)
            base.scale_bar(panel)
        return panel.axes.figure

    def months(self, path: Path | None) -> Figure:
        layers, means = self._overview["ghi"].to_numpy(), self._summary["ghi"]
        scale = _scale(layers, _DAILY, most=40)
        headings = [
            f"{name}: {number(mean) if mean else 'dark'}"
            for name, mean in zip(MONTH_NAMES, means["monthly_mean"], strict=True)
        ]
        subtitle = f"All months share one scale. Each month's mean is in {UNIT}."
        title = self._title("Solar radiation by month")
        spec = FigureSpec(
            title, subtitle, headings, [(scale, 12)], self._credit(), self._base.key(), ticks=False
        )
        with map_figure(path, self._frame, spec) as panels:
            for panel, layer in zip(panels, layers, strict=True):
                self._layer(panel, layer, scale)
            self._base.scale_bar(panels[-1])
        return panels[0].axes.figure

    def uncertainty(self, path: Path | None) -> Figure:
        monthly = self._overview["ghi_stderr"].to_numpy()
        worst = int(np.argmax([np.nansum(month) for month in monthly]))
        label = f"Standard error ({UNIT})"
        layers = {
            "Annual mean": (self._overview["ghi_annual_stderr"], label, _ERROR),
            f"{MONTH_NAMES[worst]}, the least certain month": (monthly[worst], label, _ERROR),
        }
        subtitle = (
            "The error against a pyranometer at the place, from all causes. The 90% interval is "
            "1.64 standard errors to either side."
        )
        return self._pair(path, self._title("Uncertainty"), subtitle, layers)

    def series(self, path: Path | None) -> Figure:
        spread, p90 = (self._overview[f"ghi_annual_{name}"] for name in ("variability", "p90"))
        layers = {
            "Year-to-year variability": (spread, f"Standard deviation ({UNIT})", _ERROR),
            "P90": (p90, _DAILY, _GHI),
        }
        subtitle = (
            "P90 is the annual mean that nine years in ten exceed, allowing for the weather and "
            "for the map's own error."
        )
        return self._pair(path, self._title("From year to year"), subtitle, layers)

    def _pair(
        self,
        path: Path | None,
        title: str,
        subtitle: str,
        layers: Mapping[str, tuple[Any, str, Layer]],
    ) -> Figure:
        """Maps side by side, each with its own scale. A heading gives values, label and kind."""
        base = self._base
        scales = [
            _scale(layer, f"{heading.split(',')[0]}: {label[0].lower()}{label[1:]}", kind, 16)
            for heading, (layer, label, kind) in layers.items()
        ]
        bars, key = [(scale, 1) for scale in scales], base.key(stations=True)
        spec = FigureSpec(title, subtitle, list(layers), bars, self._credit(), key)
        with map_figure(path, self._frame, spec) as panels:
            for panel, (layer, _, _), scale in zip(panels, layers.values(), scales, strict=True):
                self._layer(panel, layer, scale)
                base.graticule(panel)
                base.stations(panel)
            base.scale_bar(panels[0])
        return panels[0].axes.figure

    def _layer(self, panel: Panel, layer: ArrayLike, scale: ColourScale) -> None:
        self._base.show(panel, self._base.pixels(panel).of(layer), scale)
        self._base.hatch(panel)

    def _title(self, subject: str, dated: bool = True) -> str:
        region = labels.legible(formatting.region_name(self._frame.grid), "the region", 60)
        return _dated(f"{subject}: {region}", self._summary["period"] if dated else "")

    def _credit(self, reference: str = "") -> str:
        """The footer: how the map was made, whose data it holds, and its projection."""
        parts = [
            self._origin,
            *(
                f"{heading}: {text.rstrip('.')}"
                for heading, given in (("Data", self._summary["credit"]), ("Reference", reference))
                if (text := labels.legible(given, "", 300))
            ),
            *[f"Background: {SHORT_CREDIT}"] * (self._overview.attrs.get("background") == "use"),
            *["Small islands are drawn enlarged"] * (self._frame.halo_km > 0),
            "Borders: Natural Earth",
            self._frame.description,
            f"geosolar {__version__}",
        ]
        return ". ".join(parts)


class RunMaps(AtlasMaps):
    """Also the maps of a run's areas and references."""

    def __init__(self, results: Results, frame: MapFrame) -> None:
        base = Basemap(results.map_contents, frame, results.compared.parallels)
        super().__init__(base, results.overview, results.summary, _origin(results))
        self._results = results

    def correction(self, path: Path) -> Figure:
        base, percent = self._base, 100 * self._overview[CORRECTION.key]
        limits = limits_about_zero(float(np.abs(percent).max()), 24, 0.1)
        scale = ColourScale(limits, DIFFERENCE, "Annual GHI: the map over the background (%)")
        title, subtitle = self._title("The correction"), self._summary["background"]["moved"]
        spec = FigureSpec(title, subtitle, [""], [(scale, 1)], self._credit(), base.key(True))
        with map_figure(path, self._frame, spec) as (panel,):
            self._layer(panel, percent, scale)
            base.graticule(panel)
            base.stations(panel)
            base.scale_bar(panel)
        return panel.axes.figure

    def areas(self, path: Path, layer: Layer = _GHI) -> Figure:
        """Each area in the colour of its mean."""
        areas, base = self._results.areas, self._base
        assert areas is not None
        means = areas[f"{layer.quantity.key}_mean"].to_numpy(float)
        scale = _scale(means, _DAILY if layer == _GHI else _label(layer), layer, yearly=True)
        subtitle = f"The area-weighted annual mean of {count(np.isfinite(means).sum(), 'area')}"
        title = self._title("Areas" if layer == _GHI else f"{layer.quantity.map_title} by area")
        spec = FigureSpec(title, subtitle, [""], [(scale, 1)], self._credit(), base.key())
        # Large areas go first, so that those within them stay visible.
        order = np.argsort(-np.nan_to_num(areas["area_km2"].to_numpy(float)), kind="stable")
        areas, means = areas.iloc[order], means[order]
        shapes = self._frame.outlines(areas.geometry.to_numpy())
        with map_figure(path, self._frame, spec) as (panel,):
            base.show(panel, self._by_shape(panel, shapes, means)[0], scale)
            self._outline(panel, shapes[np.isfinite(means)], 0.4)
            specks = np.isfinite(means) & ~(shapely.area(shapes) > self._speck_km2(panel))
            points = shapely.point_on_surface(areas.geometry.to_numpy()[specks])
            self._dots(panel, points, means[specks], scale, 9)
            base.hatch(panel)
            base.graticule(panel)
            taken = [*base.scale_bar(panel), *base.text_boxes(panel)]
            base.name_areas(panel, areas["name"], shapes, taken)
        return panel.axes.figure

    def reference(self, path: Path, comparison: Comparison, name: str) -> Figure:
        """The map beside a reference beside their difference, on the reference's own cells."""
        ours, theirs, span = common_means(comparison)
        level = _scale([ours, theirs], _DAILY)
        limits = limits_about_zero(float(np.nanmax(np.abs(ours - theirs))), 24, 0.01)
        gap = ColourScale(limits, DIFFERENCE, f"Difference ({UNIT})")
        found, sites = comparison.overall, comparison.layout == "sites"
        subtitle = (
            f"{span} on {count(len(ours), 'site' if sites else 'common cell')}. Map minus "
            f"reference: {number(found.get('bias'), signed=True)} {UNIT} "
            f"({number(found.get('bias_pct'), 1, signed=True)}%)."
        )
        if not comparison.independent:
            subtitle += " Not independent: this reference helped to make the map."
        headings = [
            _dated("Map" if sites else "Map, on the same cells", self._results.summary["period"]),
            _dated(name, comparison.period),
            "Map minus reference",
        ]
        title = self._title(f"The map beside {name}", dated=False)
        credit, base = self._credit(comparison.credit), self._base
        spec = FigureSpec(title, subtitle, headings, [(level, 2), (gap, 1)], credit, base.key())
        values, scales = np.array([ours, theirs, ours - theirs]), (level, level, gap)
        with map_figure(path, self._frame, spec) as panels:
            shapes = self._frame.shapes(comparison.shapes)
            images = [None] * 3 if sites else self._by_shape(panels[0], shapes, *values)
            for panel, image, own, scale in zip(panels, images, values, scales, strict=True):
                base.show(panel, image, scale)
                if sites:
                    self._dots(panel, comparison.shapes, own, scale, 60 / len(own) ** 0.3)
                base.graticule(panel)
            base.hatch(panels[0])
            base.scale_bar(panels[0])
        return panels[0].axes.figure

    def _by_shape(self, panel: Panel, shapes: Any, *values: Floats) -> list[Any]:
        """Images of a value for each shape, over the mapped part of the panel."""
        pixels = self._base.pixels(panel)
        mapped = np.isfinite(pixels.of(self._overview["ghi_annual"]))
        under = np.where(mapped, pixels.under(shapes), -1)
        return [np.append(own, np.nan)[under] for own in values]

    def _outline(self, panel: Panel, shapes: Any, thickness: float) -> None:
        if len(shapes) <= _MOST_OUTLINED:
            self._base.lines(panel, rings_of(shapes), color="white", linewidth=thickness, zorder=3)

    def _speck_km2(self, panel: Panel) -> float:
        """An area smaller than this is drawn as a dot; none is if there are very many areas."""
        areas = self._results.areas
        few = areas is not None and len(areas) <= _MOST_OUTLINED
        return (2 * self._frame.width / panel.width) ** 2 if few else 0

    def _dots(
        self, panel: Panel, points: Any, values: Floats, scale: ColourScale, size: float
    ) -> None:
        if len(points):
            x, y = self._frame.place(*shapely.get_coordinates(points).T)
            look = {"edgecolors": style.INK, "linewidths": size / 100, "zorder": 7}
            colours = scale.paint(values) / 255
            panel.axes.scatter(x, y, size, colours, transform=panel.axes.transData, **look)


def _origin(results: Results) -> str:
    models = models_in_map(results).query("in_map > 0")
    sources = [
        f"{labels.legible(row.model, 'a model', 60)}"
        + (f", {_ORIGINS[row.origin]}," if row.origin in _ORIGINS else "")
        + f" at {row.in_map:,}"
        for row in models.head(3).itertuples()
    ]
    values = f". Station values: {'; '.join(sources)}{'; and others' * (len(models) > 3)}"
    return (
        f"GHI: global horizontal irradiation, from {formatting.made_from(results.summary)}, on "
        f"{formatting.length(results.grid.cell_km)} cells{values * bool(sources)}"
    )


def common_means(comparison: Comparison) -> tuple[Floats, Floats, str]:
    """Each cell's annual means; or, if the reference lacks months, those of the months it has."""
    ours, theirs = comparison.map, comparison.reference
    if np.isfinite(ours[12] + theirs[12]).any():
        return ours[12], theirs[12], "Annual means"
    weights = np.isfinite(ours[:12] + theirs[:12]) * MONTH_WEIGHTS[:, None]
    with np.errstate(invalid="ignore"):
        ours, theirs = (np.nansum(v[:12] * weights, 0) / weights.sum(0) for v in (ours, theirs))
    return (
        ours,
        theirs,
        f"Means of the {count(weights.any(axis=1).sum(), 'month')} covered,",
    )


def _scale(
    values: ArrayLike, label: str, layer: Layer = _GHI, most: int = 24, yearly: bool = False
) -> ColourScale:
    numbers = np.asarray(values).ravel()
    low, high = float(np.fmin.reduce(numbers)), float(np.fmax.reduce(numbers))
    limits = round_limits(low, high, most, layer.finest_class)
    return ColourScale(
        limits, RAMPS[layer.ramp], label, layer.quantity.unit.yearly if yearly else ""
    )


def _label(layer: Layer) -> str:
    return f"{formatting.capital(layer.quantity.meaning)} ({layer.quantity.unit.shown})"


def _dated(text: str, period: str) -> str:
    return f"{text}, {formatting.years(period)}" if period else text
