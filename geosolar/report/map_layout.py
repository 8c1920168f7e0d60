"""The layout of a figure of maps: title, panels, colour bars, legend and credits.

All is placed by hand, in points (1/72 inch), so that matplotlib need not measure and refit it.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cartopy.crs
import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from geosolar.export import colours
from geosolar.report import formatting, labels, style
from geosolar.report.map_frame import MapFrame
from geosolar.report.pixel_images import show_colours

DPI = 200
SMALL = 7.5  # a font size
MUTED = "#555555"
_EDGE = 14.0  # the figure's margin
_NARROWEST = 400  # the figure's least width
_BAR = 9  # a colour bar's thickness
# Whatever the user's own matplotlib settings say, nothing is to be moved or cropped.
MANUAL_LAYOUT: dict[Any, Any] = {
    "hatch.linewidth": 0.5,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": None,
}


@dataclass(frozen=True)
class ColourScale:
    """Colour classes. If ``yearly`` names a unit, the bar also shows 365 times each value."""

    limits: NDArray[np.float64]
    ramp: tuple[str, ...]
    label: str
    yearly: str = ""

    def paint(self, values: ArrayLike) -> NDArray[np.uint8]:
        """Red, green, blue and opacity on a new last axis. NaN is clear."""
        count, values = len(self.limits) - 1, np.asarray(values)
        table = np.zeros((count + 1, 4), np.uint8)
        table[:-1, :3], table[:-1, 3] = colours.shades(self.ramp, count), 255
        classes = np.floor((values - self.limits[0]) / (self.limits[1] - self.limits[0]))
        return table.take(np.fmin(classes.clip(0, count - 1), count).astype(np.intp), axis=0)


@dataclass(frozen=True)
class FigureSpec:
    """A heading for each panel; and in ``scales``, each colour bar with its number of panels."""

    title: str
    subtitle: str
    headings: Sequence[str]
    scales: Sequence[tuple[ColourScale, int]]
    credit: str
    key: Sequence[Artist] = field(default_factory=list)
    ticks: bool = True


@dataclass(frozen=True)
class Panel:
    """One map of a figure. Its sizes are in points, and only outer panels get tick labels."""

    axes: Any
    width: float
    height: float
    first_column: bool
    last_row: bool


@contextmanager
def map_figure(path: Path | None, frame: MapFrame, spec: FigureSpec) -> Iterator[list[Panel]]:
    """Empty maps among their titles, colour bars, key and credits; saved at the end, if asked."""
    with style.styled(), matplotlib.rc_context(MANUAL_LAYOUT):
        layout = _Layout(frame, spec)
        yield layout.panels
        if path is not None:
            style.save(layout.figure, path, DPI)


class _Layout:
    """Stacks a figure's parts from the top down: titles, panels, colour bars, key and credits.

    All lengths are in points. matplotlib's own layout engines would draw the figure again for each
    try, and cannot choose its height.
    """

    def __init__(self, frame: MapFrame, spec: FigureSpec) -> None:
        count = len(spec.headings)
        left, below = (_EDGE + 42, 16) if spec.ticks else (_EDGE, 0)
        right, gap = (_EDGE + 14, 16) if spec.ticks else (_EDGE, 6)
        across, wide, tall = _arrangement(count, frame.width / frame.height)
        down = math.ceil(count / across)
        maps = across * wide + (across - 1) * gap
        self.width = max(left + maps + right, _NARROWEST)
        left += (self.width - left - maps - right) / 2
        self._room = self.width - 2 * _EDGE
        self._y = _EDGE  # how far down the figure is filled
        # The height is known last, so positions count from the top until `_settle` converts them.
        self._boxes: list[tuple[Axes, tuple[float, float, float, float]]] = []
        self._texts: list[tuple[Any, float]] = []
        self.figure: Figure = style.new_figure(self.width / 72, 1)
        self.figure.set_layout_engine(None)

        self._write(spec.title, 12, style.INK, "bold")
        self._write(spec.subtitle, 8.5, MUTED)
        self._y += 2
        headings = [labels.wrapped(text, 8.5, wide) if text else [] for text in spec.headings]
        above = 6 + 10.5 * max(map(len, headings))
        projection = _projection(frame)
        self.panels = []
        for index, heading in enumerate(headings):
            row, column = divmod(index, across)
            top = self._y + above + row * (above + tall + 2)
            axes = self._axes(left + column * (wide + gap), top, wide, tall, projection=projection)
            axes.set(xlim=projection.x_limits, ylim=projection.y_limits)
            axes.set_autoscale_on(False)
            axes.spines["geo"].set(linewidth=0.6, edgecolor=MUTED)
            axes.set_title("\n".join(heading), fontsize=8.5, pad=3.5, y=1, color=style.INK)
            self.panels.append(Panel(axes, wide, tall, column == 0, row == down - 1))
        self._y += down * (above + tall + 2) + below + 8

        if down == 1 and len(spec.scales) > 1 and wide > 130:
            spans, start = [], left
            for _, served in spec.scales:
                spans.append((start + 8, served * (wide + gap) - gap - 16))
                start += served * (wide + gap)
            self._bars([scale for scale, _ in spec.scales], spans)
        else:
            length = min(self._room - 50, 380)
            for scale, _ in spec.scales:
                self._bars([scale], [((self.width - length) / 2, length)])
        self._key(spec.key)
        self._y += 3
        self._write(spec.credit, 6.5, MUTED)
        self._settle(self._y + _EDGE - 4)

    def _axes(self, left: float, top: float, wide: float, tall: float, **options: Any) -> Any:
        axes = self.figure.add_axes((0, 0, 1, 1), **options)
        self._boxes.append((axes, (left, top, wide, tall)))
        return axes

    def _write(self, text: str, size: float, colour: str, weight: str = "normal") -> None:
        for line in labels.wrapped(text, size * (1.15 if weight == "bold" else 1), self._room):
            self._y += 1.35 * size
            shown = self.figure.text(
                _EDGE / self.width, 0, line, size=size, color=colour, weight=weight
            )
            self._texts.append((shown, self._y - 0.35 * size))

    def _bars(self, scales: list[ColourScale], spans: list[tuple[float, float]]) -> None:
        self._y += 26 * any(scale.yearly for scale in scales)
        lines = 1
        for scale, (left, length) in zip(scales, spans, strict=True):
            label = labels.wrapped(scale.label, 8, length + 24)
            _draw_bar(self._axes(left, self._y, length, _BAR), scale, length, "\n".join(label))
            lines = max(lines, len(label))
        self._y += _BAR + 24 + 10 * lines

    def _key(self, handles: Sequence[Artist]) -> None:
        if not handles:
            return
        widths = [labels.width(str(handle.get_label()), SMALL) + 5 * SMALL for handle in handles]
        across = len(handles) if sum(widths) < self._room else int(self._room // max(widths)) or 1
        self._legend_top = self._y - 4
        self.figure.legend(
            handles=handles, loc="upper center", ncols=across, fontsize=SMALL, borderaxespad=0
        )
        self._y += 12 * math.ceil(len(handles) / across) + 2

    def _settle(self, height: float) -> None:
        self.figure.set_size_inches(self.width / 72, height / 72)
        for axes, (left, top, wide, tall) in self._boxes:
            box = left / self.width, 1 - (top + tall) / height, wide / self.width, tall / height
            axes.set_position(box)
        for text, down in self._texts:
            text.set_y(1 - down / height)
        for legend in self.figure.legends:
            legend.set_bbox_to_anchor((0.5, 1 - self._legend_top / height))


def _arrangement(count: int, aspect: float) -> tuple[int, float, float]:
    """The columns, and a panel's width and height, that make the maps largest on a page."""
    room = (430, 480) if count == 1 else (600, 480) if count < 12 else (600, 620)
    if count == 1 and aspect > 1.3:
        room = (560, 480)
    fits = {
        across: min(room[0] / across, room[1] / (count // across) * aspect)
        for across in range(1, count + 1)
        if count % across == 0
    }
    # Panels compare best side by side, so stack them only if that makes them much larger.
    across = max(fits, key=lambda n: fits[n] * (1.35 if n == count else 1))
    return across, fits[across], fits[across] / aspect


def _projection(frame: MapFrame) -> cartopy.crs.Projection:
    projection = cartopy.crs.Projection(frame.proj)
    projection.bounds = frame.left, frame.right, frame.bottom, frame.top
    return projection


def _draw_bar(axes: Axes, scale: ColourScale, length: float, label: str) -> None:
    """A colour bar ``length`` points long, with the yearly totals above it if it has them."""
    limits, (low, high) = scale.limits, scale.limits[[0, -1]]
    swatches = scale.paint((limits[1:] + limits[:-1]) / 2)[None]
    show_colours(axes, swatches, (low, high, 0, 1), zorder=0)
    axes.set_xlim(low, high)
    axes.spines[:].set(visible=True, linewidth=0.5, edgecolor=MUTED)
    axes.set_yticks([])
    _bar_ticks(axes, limits, length)
    axes.set_xlabel(label, fontsize=8, labelpad=3)
    if scale.yearly:
        top = axes.secondary_xaxis(
            "top", functions=(lambda v: np.multiply(v, 365), lambda v: np.divide(v, 365))
        )
        totals = colours.round_limits(low * 365, high * 365, 24, 0.1)
        _bar_ticks(top, totals[(totals >= low * 365) & (totals <= high * 365)], length)
        top.set_xlabel(f"Yearly total ({scale.yearly})", fontsize=8, labelpad=4)
        top.spines[:].set_visible(False)


def _bar_ticks(axes: Any, limits: NDArray[np.float64], length: float) -> None:
    """Label round multiples of the limits' step, as many as have room."""
    step = limits[1] - limits[0]
    room = labels.width(formatting.number(-limits[-1], colours.decimals(limits)), SMALL) + 5
    apart = length / (len(limits) - 1)
    sizes = (2, 4, 10, 20, 40) if f"{step:e}".startswith("5") else (2, 5, 10, 20, 50)
    every = next((n for n in (1, *sizes) if n * apart > room), sizes[-1])
    ticks = limits[np.rint(limits / step) % every == 0]
    ticks = ticks if len(ticks) > 1 else limits[[0, -1]]
    places = next(n for n in range(6) if np.allclose(ticks, ticks.round(n), rtol=0, atol=1e-9))
    axes.set_xticks(ticks, [formatting.number(t, places, signed=limits[0] < 0) for t in ticks])
    axes.tick_params(labelsize=SMALL, length=2.5, width=0.5, pad=2)
