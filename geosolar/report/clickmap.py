"""The data of the page's map: a thinned copy of every layer, and the lines drawn over them."""

import base64
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from geosolar.core.sphere import EARTH_RADIUS_KM
from geosolar.export.colours import RAMPS, decimals, hex_shades, round_limits
from geosolar.layers import CORRECTION, Layer, layers_in
from geosolar.report import formatting
from geosolar.report.map_contents import STATION_KINDS, extrapolated_rings, station_places
from geosolar.report.map_frame import Floats, MapFrame, Pixels, rings_of
from geosolar.report.results import Results

_MOST_VALUES = 80_000  # of each layer
_MOST_SIDE = 800  # pixels
_MOST_AREAS = 500  # with more, none is outlined
_VIEW = 2000  # the longer side of the SVG's viewBox, whose coordinates are whole numbers


class ClickMap:
    """``data`` goes to the page's script; the other attributes to its template."""

    def __init__(self, results: Results, frame: MapFrame) -> None:
        self._results, self._frame = results, frame
        self._pixels = _thinned(results, frame)
        self._layers = [
            one
            for one in layers_in(results.overview)
            if one.statistic in ("", "stderr") and one.quantity != CORRECTION
        ]
        self.choices = {layer.column: _choice(layer) for layer in self._layers}
        left, right, bottom, top = self._pixels.extent
        self._per_km = _VIEW / max(right - left, top - bottom)
        self.width, self.height = (right - left) * self._per_km, (top - bottom) * self._per_km

        _, south, _, north = results.grid.region.bounds
        parallels = [frame.parallel(p) for p in results.compared.parallels if south < p < north]
        self.land, self.borders = self._path(frame.land), self._path(frame.borders)
        self.region, self.zones = self._path(frame.region_lines), self._path(parallels)
        self.extrapolated = self._path(extrapolated_rings(results.map_contents, frame))
        self.areas, self.is_box, self.enlarged = self._areas(), frame.is_box, frame.halo_km > 0

        places = station_places(results.map_contents, frame)
        x, y = self._view(places[["x", "y"]].to_numpy()).T
        dots = np.array([f"M{a} {b}h0" for a, b in zip(x, y, strict=True)], object)
        kinds = places["kind"].to_numpy()
        self.stations = [
            (kind, meaning, "".join(dots[kinds == kind]))
            for kind, meaning in reversed(STATION_KINDS.items())
            if (kinds == kind).any()
        ]
        self.dot = float(np.clip(60 / max(len(places), 1) ** 0.45, 2.5, 7))
        self.data = self._data()

    @property
    def resolution(self) -> str:
        cell = self._results.grid.cell_km
        thinning = self._results.overview.attrs["cell"] / self._results.grid.transform.a
        spacing = max(self._pixels.side_km, cell * thinning)
        own = f"the map's cells of {formatting.length(cell)}"
        if spacing > 1.05 * cell:
            return (
                f"The values here are sampled about every {formatting.length(spacing)} from {own}"
            )
        return f"The values here are those of {own}"

    def _data(self) -> dict[str, Any]:
        """What templates/clickmap.js reads.

        Each band of each layer is held at the mapped pixels alone, as whole numbers of its last
        decimal, with -1 for no value. ``views`` says which bands make each choice on the page.
        """
        overview, pixels, frame = self._results.overview, self._pixels, self._frame
        mapped = np.isfinite(pixels.of(overview["ghi_annual"]))
        cells, size = pixels.cells[mapped], overview["ghi_annual"].size
        bands = [overview["extrapolated"].to_numpy().ravel()[cells]]
        views: dict[str, dict[str, Any]] = {}
        for layer in self._layers:
            values = overview[layer.name].to_numpy().reshape(-1, size)[:, cells].astype(np.float32)
            view = views.setdefault(layer.column, _view_of(layer))
            view["bands"][layer.rows] = range(len(bands), len(bands) + len(values))
            view["scales"][layer.rows] = [_scale(band, layer, 20) for band in values]
            if layer.dims:
                view["shared"] = _scale(values, layer, 36)
            bands += list(np.nan_to_num(np.rint(values * 10**layer.quantity.decimals), nan=-1))
        steps = np.array(bands).astype(np.int16)
        # Neighbouring cells differ little, so their differences compress well; better still with
        # all the low bytes before all the high ones. templates/clickmap.js undoes this.
        changes = np.diff(steps, prepend=np.int16(0)).astype("<i2", order="C").view(np.uint8)
        packed = zlib.compress(mapped.tobytes() + changes.reshape(-1, 2).T.tobytes(), 4)
        stations = self._results.stations.query("in_map == 'yes'")
        return {
            "packed": base64.b64encode(packed).decode(),
            "rows": mapped.shape[0],
            "columns": mapped.shape[1],
            "frame": {
                "azimuthal": frame.azimuthal,
                "centre": frame.centre,
                "radius": EARTH_RADIUS_KM,
                "left": frame.left,
                "top": frame.top,
                "side": pixels.side_km,
            },
            "views": views,
            "stations": [
                [str(row.station), round(row.longitude, 4), round(row.latitude, 4)]
                for row in stations.itertuples()
            ],
        }

    def _areas(self) -> list[tuple[str, str]]:
        """Names and outlines, the largest first."""
        areas = self._results.areas
        if areas is None or len(areas := areas[areas["ghi_mean"].notna()]) > _MOST_AREAS:
            return []
        areas = areas.sort_values("area_km2", ascending=False)
        shapes = self._frame.outlines(areas.geometry.to_numpy())
        paths = (self._path(rings_of(shape)) for shape in shapes)
        return [(name, path) for name, path in zip(areas["name"], paths, strict=True) if path]

    def _view(self, points: Floats) -> Any:
        corner = [self._frame.left, self._frame.top]
        return np.rint((points - corner) * [self._per_km, -self._per_km]).astype(int)

    def _path(self, lines: Iterable[Floats]) -> str:
        parts = []
        for line in lines:
            points = self._view(line)
            moves = np.diff(points, axis=0)
            if len(moves := moves[moves.any(axis=1)]):
                numbers = " ".join(map(str, moves.ravel().tolist())).replace(" -", "-")
                parts.append(f"M{points[0, 0]} {points[0, 1]}l{numbers}")
        return "".join(parts)


def _thinned(results: Results, frame: MapFrame) -> Pixels:
    """The finest pixels that keep the page small; a rough pass finds how much is mapped."""
    rough = Pixels.over(frame, results.overview, max(frame.width, frame.height) / 200)
    mapped_km2 = np.isfinite(rough.of(results.overview["ghi_annual"])).sum() * rough.side_km**2
    side = max((mapped_km2 / _MOST_VALUES) ** 0.5, max(frame.width, frame.height) / _MOST_SIDE)
    return Pixels.over(frame, results.overview, side)


def _choice(layer: Layer) -> str:
    quantity = layer.quantity
    return layer.title if layer.statistic else quantity.map_title or quantity.label


def _view_of(layer: Layer) -> dict[str, Any]:
    """One choice of the layer switch. The months and the year each have a band and a scale."""
    quantity = layer.quantity
    return {
        "quantity": quantity.key,
        "label": quantity.label,
        "meaning": layer.title if layer.statistic else formatting.capital(quantity.meaning),
        "unit": quantity.unit.shown,
        "suffix": quantity.unit.suffix,
        "yearly": quantity.unit.yearly,
        "places": quantity.decimals,
        "bands": [None] * 13,
        "scales": [None] * 13,
    }


def _scale(values: Any, layer: Layer, most: int) -> dict[str, Any]:
    places, values = layer.quantity.decimals, values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0, 1)
    limits = round_limits(round(low, places), round(high, places), most, 10.0**-places)
    colours = hex_shades(RAMPS[layer.ramp], len(limits) - 1)
    return {"limits": limits.tolist(), "places": decimals(limits), "colours": colours}
