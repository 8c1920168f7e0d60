"""What goes on a map beside its values: land, graticule, stations, zones, hatching, scale bar.

Everything is projected here, once, so cartopy has nothing to warp or to download.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path
from numpy.typing import NDArray

from geosolar.report import formatting, labels, style
from geosolar.report.map_contents import (
    STATION_KINDS,
    MapContents,
    extrapolated_rings,
    station_places,
)
from geosolar.report.map_frame import Floats, MapFrame, Pixels
from geosolar.report.map_layout import DPI, MUTED, SMALL, ColourScale, Panel
from geosolar.report.pixel_images import show_colours

_SEA, _LAND, _BORDER = "#eaf1f6", "#f5f4f0", "#b9b7b0"
_MARKS: dict[str, dict[str, Any]] = {
    "measured": {"marker": "^", "mfc": "#19d3f0", "mec": style.INK},
    "modelled": {"marker": "o", "mfc": "white", "mec": style.INK},
    "unused": {"marker": "X", "mfc": "#bbbbbb", "mec": style.INK},
}
_HATCH: dict[str, Any] = {"hatch": "/////", "facecolor": "none", "edgecolor": "#9aa7b0"}
_ZONE: dict[str, Any] = {"color": style.INK, "linewidth": 0.8, "linestyle": (0, (5, 3))}
_BACKING = {"boxstyle": "round,pad=0.12", "fc": "white", "alpha": 0.75, "lw": 0}
_MOST_NAMED = 60  # stations; with more, none is named
_NAME_SIZE = 6.0  # points
_ROOM_FOR_A_NAME = 2.5  # an area is named if it is this many times as large as its name


class Basemap:
    """Draws one run's surroundings on any number of panels."""

    def __init__(
        self, contents: MapContents, frame: MapFrame, parallels: Sequence[float] = ()
    ) -> None:
        self.frame, self._contents, self._zone_limits = frame, contents, parallels
        self._stations = station_places(contents, frame)
        self._pixels: dict[int, Pixels] = {}

    def pixels(self, panel: Panel) -> Pixels:
        """About one pixel for each printed dot of the panel."""
        across = round(min(panel.width / 72 * DPI, 1000 * panel.width / panel.height, 1200))
        if across not in self._pixels:
            side = self.frame.width / across
            self._pixels[across] = Pixels.over(self.frame, self._contents.overview, side)
        return self._pixels[across]

    def show(self, panel: Panel, values: NDArray[Any] | None, scale: ColourScale) -> None:
        """The land, then the values on the panel's pixels, then the region's outline."""
        panel.axes.set_facecolor(_SEA)
        self._patch(panel, self._land, facecolor=_LAND, linewidth=0, zorder=0)
        over: dict[str, Any] = {"color": style.INK, "alpha": 0.6, "zorder": 4}
        under: dict[str, Any] = {"color": _BORDER, "zorder": 1}
        self.lines(
            panel, self.frame.borders, linewidth=0.35, **over if self.frame.is_box else under
        )
        if values is not None:
            show_colours(panel.axes, scale.paint(values), self.pixels(panel).extent, zorder=2)
        # Thinner on a small panel, and where fjords would blot out the colours.
        thickness = float(
            np.clip(panel.width / self.frame.width * self._breadth_km / 15, 0.15, 0.5)
        )
        self.lines(panel, self.frame.region_lines, color=style.INK, linewidth=thickness, zorder=5)

    def lines(self, panel: Panel, lines: Sequence[Floats], **look: Any) -> None:
        self._patch(panel, _path(lines), fill=False, joinstyle="round", **look)

    def hatch(self, panel: Panel) -> None:
        """Mark the extrapolated cells."""
        self._patch(panel, self._extrapolated, linewidth=0.5, zorder=3, **_HATCH)

    def zones(self, panel: Panel) -> None:
        """Draw the zones' limits, dashed over a white line that shows on any colour."""
        lines = [self.frame.parallel(latitude) for latitude in self._parallels]
        self.lines(panel, lines, color="white", alpha=0.6, linewidth=1.8, zorder=6)
        self.lines(panel, lines, zorder=6, **_ZONE)

    def stations(self, panel: Panel) -> None:
        # Marks shrink as the stations crowd: this is their number in 1,000 square points.
        crowd = len(self._stations) / (panel.width * panel.height) * 1000
        size = float(np.clip(3.0 / max(crowd, 0.01) ** 0.3, 1.3, 4.2))
        for kind in reversed(STATION_KINDS):
            own = self._stations[self._stations["kind"] == kind]
            larger = 1.35 if kind != "modelled" else 1
            look = {"ms": size * larger, "mew": size / 8, "ls": "", "zorder": 7} | _MARKS[kind]
            panel.axes.plot(own["x"], own["y"], transform=panel.axes.transData, **look)

    def name_stations(self, panel: Panel, taken: Sequence[labels.Box]) -> None:
        """Write the names that fit beside their marks, clear of the boxes that are ``taken``."""
        if len(self._stations) > _MOST_NAMED:
            return
        names = [labels.legible(name, "", 24) for name in self._stations["station"]]
        points = list(zip(*self._in_points(panel, self._stations), strict=True))
        room = 2, 2, panel.width - 2, panel.height - 2
        for name, x, y in labels.place_labels(names, points, _NAME_SIZE, room, taken):
            _write(panel, x, y, name, size=_NAME_SIZE, bbox=_BACKING)

    def name_areas(
        self, panel: Panel, names: Sequence[str], shapes: Any, taken: Sequence[labels.Box]
    ) -> None:
        """Write each name on its outline, in the frame's km, where the outline has room for it."""
        per_km = panel.width / self.frame.width
        boxes, half = list(taken), 0.6 * _NAME_SIZE
        for given, shape in zip(names, shapes, strict=True):
            if not (name := labels.legible(given, "", 24)) or not shapely.area(shape) > 0:
                continue
            wide = labels.width(name, _NAME_SIZE)
            if shape.area * per_km**2 < _ROOM_FOR_A_NAME * wide * 2 * half:
                continue
            middle = shape.centroid if shape.contains(shape.centroid) else shape.point_on_surface()
            x, y = (middle.x - self.frame.left) * per_km, (middle.y - self.frame.bottom) * per_km
            box = x - wide / 2, y - half, x + wide / 2, y + half
            within = min(box[:2]) > 0 and box[2] < panel.width and box[3] < panel.height
            if within and not any(labels.overlap(box, other) for other in boxes):
                boxes.append(box)
                _write(panel, x, y, name, size=_NAME_SIZE, bbox=_BACKING)

    def graticule(self, panel: Panel) -> None:
        """Draw meridians and parallels, with as many names along the frame as have room."""
        frame, axes = self.frame, panel.axes
        longitudes, latitudes = frame.graticule()
        meridians = {formatting.longitude(value): frame.meridian(value) for value in longitudes}
        parallels = {formatting.latitude(value): frame.parallel(value) for value in latitudes}
        every = [*meridians.values(), *parallels.values()]
        self.lines(panel, every, color="#666666", alpha=0.35, linewidth=0.3, zorder=4)
        axes.tick_params(labelsize=SMALL, length=2.5, width=0.5, pad=2, colors=MUTED)
        per_km = panel.width / frame.width
        if panel.last_row:
            places, names = _crossings(meridians, 1, frame.bottom, (frame.left, frame.right))
            lengths = [(labels.width(name, SMALL) + 8) / per_km for name in names]
            kept = labels.spaced(places, lengths)
            # Drop a label that would stick out into the next panel's.
            spare = [min(at - frame.left, frame.right - at) + 10 / per_km for at in places]
            kept = [i for i in kept if lengths[i] / 2 < spare[i]]
            axes.set_xticks([places[i] for i in kept])
            axes.set_xticklabels([names[i] for i in kept])
        places, names = _crossings(parallels, 0, frame.left, (frame.bottom, frame.top))
        if frame.shows_pole or len(places) <= len(parallels) / 2:
            self._name_circles(panel, latitudes)
        elif panel.first_column:
            kept = labels.spaced(places, [2 * SMALL / per_km] * len(names))
            axes.set_yticks([places[i] for i in kept])
            axes.set_yticklabels([names[i] for i in kept])

    def _name_circles(self, panel: Panel, latitudes: Floats) -> None:
        """Parallels that curl round a pole may miss the frame, so their names go on them."""
        frame = self.frame
        x, y = frame.project(
            np.full(len(latitudes), frame.grid.region.central_longitude), latitudes
        )
        across, up = self._in_points(panel, pd.DataFrame({"x": x, "y": y}))
        within = np.flatnonzero((up > 8) & (up < panel.height - 8) & (np.abs(latitudes) < 90))
        for i in within[labels.spaced(up[within].tolist(), [2 * SMALL] * len(within))]:
            _write(
                panel, across[i], up[i], formatting.latitude(latitudes[i]), size=6, bbox=_BACKING
            )

    def scale_bar(self, panel: Panel) -> list[labels.Box]:
        """Draw it in the emptiest corner, and return its box. A map of the globe gets none."""
        if not self.frame.azimuthal:
            return []
        per_km = panel.width / self.frame.width
        longest = min(0.3 * panel.width, 100) / per_km
        power = 10 ** math.floor(math.log10(longest))
        km = max(size * power for size in (1, 2, 5) if size * power <= longest)
        text, length = formatting.length(km), km * per_km
        wide, tall = max(length, labels.width(text, 7)) + 10, 21
        corners = [
            (x, y, x + wide, y + tall)
            for y in (5, panel.height - tall - 5)
            for x in (5, panel.width - wide - 5)
        ]
        box = min(corners, key=lambda corner: self._covered(panel, corner))

        def block(x: float, y: float, across: float, up: float, **look: Any) -> None:
            corner = x / panel.width, y / panel.height
            size = across / panel.width, up / panel.height
            panel.axes.add_artist(
                Rectangle(corner, *size, transform=panel.axes.transAxes, zorder=8, **look)
            )

        block(box[0], box[1], wide, tall, facecolor="white", alpha=0.8, linewidth=0)
        start = box[0] + (wide - length) / 2
        for half, colour in enumerate((style.INK, "white")):
            left = start + half * length / 2
            block(left, box[1] + 4, length / 2, 3, fc=colour, ec=style.INK, linewidth=0.5)
        _write(panel, box[0] + wide / 2, box[1] + 13.5, text, size=7)
        return [box]

    def text_boxes(self, panel: Panel) -> list[labels.Box]:
        """The boxes of the text already on a panel, for later labels to avoid."""
        boxes = []
        for text in panel.axes.texts:
            x, y = np.multiply(text.get_position(), (panel.width, panel.height))
            half = labels.width(text.get_text(), text.get_size()) / 2
            boxes.append((x - half, y - 4, x + half, y + 4))
        return boxes

    def key(self, stations: bool = False, zones: bool = False) -> list[Artist]:
        """The legend's entries, for the marks that appear on this map."""
        key: list[Artist] = []
        for kind, meaning in STATION_KINDS.items():
            if stations and (self._stations["kind"] == kind).any():
                key.append(Line2D([], [], ls="", ms=5, mew=0.6, label=meaning, **_MARKS[kind]))
        if zones and self._parallels:
            named = ", ".join(map(formatting.latitude, self._parallels))
            label = f"Zone limit: {named}" if len(self._parallels) < 5 else "Zone limit"
            key.append(Line2D([], [], label=label, **_ZONE))
        if self._extrapolated is not None:
            key.append(Patch(label="Extrapolated", linewidth=0.5, **_HATCH))
        return key

    @cached_property
    def _parallels(self) -> list[float]:
        _, south, _, north = self.frame.grid.region.bounds
        return [value for value in self._zone_limits if south < value < north]

    @cached_property
    def _breadth_km(self) -> float:
        """The region's area for each km of its outline."""
        outline = self.frame.shapes(self.frame.grid.region.geometry)
        return float(outline.area / outline.length)

    @cached_property
    def _land(self) -> Path | None:
        return _path(self.frame.land)

    @cached_property
    def _extrapolated(self) -> Path | None:
        return _path(extrapolated_rings(self._contents, self.frame))

    def _patch(self, panel: Panel, path: Path | None, **look: Any) -> None:
        if path is not None:
            panel.axes.add_artist(PathPatch(path, transform=panel.axes.transData, **look))

    def _in_points(self, panel: Panel, places: pd.DataFrame) -> tuple[Floats, Floats]:
        per_km = panel.width / self.frame.width
        x, y = places["x"].to_numpy(), places["y"].to_numpy()
        return (x - self.frame.left) * per_km, (y - self.frame.bottom) * per_km

    def _covered(self, panel: Panel, box: labels.Box) -> float:
        """How much a box would hide: its share of mapped pixels, and the stations in it."""
        mapped = np.isfinite(self.pixels(panel).of(self._contents.overview["ghi_annual"]))[::-1]
        left, bottom, right, top = (round(v * mapped.shape[1] / panel.width) for v in box)
        hidden = shapely.intersects_xy(shapely.box(*box), *self._in_points(panel, self._stations))
        return float(mapped[bottom:top, left:right].mean() + hidden.sum())


def _write(panel: Panel, x: float, y: float, text: str, **look: Any) -> None:
    at = x / panel.width, y / panel.height
    look |= {"ha": "center", "va": "center", "color": style.INK, "zorder": 9}
    panel.axes.text(*at, text, transform=panel.axes.transAxes, **look)


def _path(lines: Sequence[Floats]) -> Path | None:
    if not lines:
        return None
    codes = np.full(sum(map(len, lines)), Path.LINETO)
    codes[np.cumsum([0, *map(len, lines[:-1])])] = Path.MOVETO
    return Path(np.concatenate(lines), codes)


def _crossings(
    lines: dict[str, Floats], axis: int, edge: float, span: tuple[float, float]
) -> tuple[list[float], list[str]]:
    """Where along one edge of the frame the named lines meet it, in order."""
    found = []
    for name, line in lines.items():
        off, along = line[:, axis] - edge, line[:, 1 - axis]
        off = np.where(np.abs(off) < 1e-6, 0, off)
        for i in np.flatnonzero((off[:-1] * off[1:] <= 0) & (off[:-1] != off[1:])):
            place = along[i] + (along[i + 1] - along[i]) * off[i] / (off[i] - off[i + 1])
            if span[0] <= place <= span[1]:
                found.append((float(place), name))
                break
    found.sort()
    return [place for place, _ in found], [name for _, name in found]
