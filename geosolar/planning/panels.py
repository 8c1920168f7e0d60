"""The optimum tilt, the irradiation on the panels (GTI) and their yield (PVOUT), with errors.

A month's GHI is split into three parts: the beam, the diffuse light while the sun is out, and the
diffuse light while it is hidden. Each is multiplied by its gain from `transposition.gains`.

The yield [kWh/kWp/day] is the PVWatts DC model (Dobos 2014, NREL/TP-6A20-62641), less the losses:

    PVOUT = G (1 + γ (T_cell − 25 °C)) (1 − losses)

G is the irradiation that passes the glass [kWh/m²/day], and γ is `_POWER_PER_KELVIN`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geosolar.core import sun
from geosolar.core.metrics import Z90
from geosolar.core.priors import PRIORS
from geosolar.planning import sky
from geosolar.planning.sky import Float32s
from geosolar.planning.temperature import Temperature
from geosolar.planning.transposition import ALBEDO, TILT_STEP, TILTS, gains

_POWER_PER_KELVIN = -0.0037  # typical of crystalline silicon
_RATED_TEMPERATURE = 25.0  # °C
_WEIGHTS = sun.MONTH_WEIGHTS.astype(np.float32)
_BY_PLACE = (
    *("ghi", "dif", "ghi_annual_stderr", "ghi_annual_variability"),
    *("beam_blocked", "sky_hidden", "air"),
)


@dataclass(frozen=True)
class Panels:
    """Fixed, open-rack modules. None means each place's optimum tilt, and facing the equator."""

    tilt: float | None
    azimuth: float | None
    losses: float
    temperature: Temperature | None  # None if the yield is not wanted

    def __call__(self, places: Mapping[str, Any]) -> dict[str, Float32s]:
        """The layers of opta, gti and pvout.

        ``places`` holds longitude, latitude and the arrays named in `_BY_PLACE`, each with the
        places on its last axis. `shading.Shading` gives beam_blocked and sky_hidden.
        """
        given = {name: places[name] for name in _BY_PLACE if name in places}
        if self.temperature:
            air = self.temperature(places["longitude"], places["latitude"], places.get("elevation"))
            if "daytime_temperature" in places:  # stations keep their own measurements
                own = places["daytime_temperature"]
                air = np.where(np.isfinite(own), own, air)
            given["air"] = air
        found: dict[str, Float32s] = {}
        for band in sky.latitude_bands(places["latitude"]):
            part = {name: values[..., band.places] for name, values in given.items()}
            for name, values in self._in_band(band, part).items():
                if name not in found:
                    found[name] = np.empty((*values.shape[:-1], len(places["latitude"])), "f4")
                found[name][..., band.places] = values
        return found

    def _in_band(
        self, band: sky.LatitudeBand, given: Mapping[str, Float32s]
    ) -> dict[str, Float32s]:
        """The layers at places so close in latitude that two tables of gains serve them all.

        Radiation is in kWh/m²/day, and the yield in kWh/kWp/day.
        """
        azimuth = (0 if band.south else 180) if self.azimuth is None else self.azimuth
        tables = np.array([gains(latitude, azimuth) for latitude in band.edges])
        _, clear_beam, _ = band.clear_sky()
        ghi, dif = given["ghi"], given["dif"]
        parts = _parts(ghi, dif, clear_beam)
        best = _best_tilt(tables, band.position, parts)
        tilt = best if self.tilt is None else np.full_like(best, self.tilt)
        plane, passed, heated = _at_tilt(tables, band.position, tilt)

        # To carry the map's error through, repeat the sum with 1% more GHI. GTI rises by more than
        # 1%, because a clearer sky has a larger share of beam, which a tilted plane gains from.
        elasticity = sky.diffuse_elasticity(dif / np.maximum(ghi, 1e-12))
        brighter = _parts(1.01 * ghi, dif * (1 + 0.01 * elasticity), clear_beam)
        if "beam_blocked" in given:
            unshaded = _unshaded_shares(given, plane[0], tilt, azimuth)
            parts, brighter = parts * unshaded, brighter * unshaded
        gti = _on_plane(parts, plane)
        annual = _WEIGHTS @ gti
        # The relative change in GTI, and in the yield, for 1 kWh/m²/day more GHI.
        response = 100 * (_WEIGHTS @ _on_plane(brighter, plane) - annual)
        response /= np.maximum(annual * (_WEIGHTS @ ghi), 1e-12)
        from_map = response * given["ghi_annual_stderr"]
        found = {
            "opta": best,
            "gti": gti,
            "gti_annual": annual,
            "gti_annual_stderr": np.hypot(from_map, _transposition_error(tilt)) * annual,
        }
        if not self.temperature:
            return found

        # T_cell is the air's temperature plus a rise in the sun. The yield is linear in it, so the
        # two terms are summed apart: `heated` is the gain times that rise.
        pvout = _on_plane(parts, passed) * (
            1 + _POWER_PER_KELVIN * (given["air"] - _RATED_TEMPERATURE)
        )
        pvout += _POWER_PER_KELVIN * _on_plane(parts, heated)
        pvout *= 1 - self.losses
        annual = _WEIGHTS @ pvout
        error = np.hypot(from_map, self.yield_error(best))
        found |= {"pvout": pvout, "pvout_annual": annual, "pvout_annual_stderr": error * annual}
        if "ghi_annual_variability" in given:
            spread = np.hypot(error, response * given["ghi_annual_variability"])
            found["pvout_annual_p90"] = annual * (1 - Z90 * spread)
        return found

    def yield_error(self, optimum_tilt: Float32s) -> Float32s:
        """The annual yield's relative error where GHI is known exactly."""
        tilt = optimum_tilt if self.tilt is None else np.full_like(optimum_tilt, self.tilt)
        kelvins = self.temperature.error if self.temperature else 0.0
        others = PRIORS.module_error**2 + (_POWER_PER_KELVIN * kelvins) ** 2
        return np.sqrt(_transposition_error(tilt) ** 2 + others)

    def comments(self, shaded: bool) -> dict[str, str]:
        """The assumptions in words, for each quantity's tags and captions."""
        facing = "the equator" if self.azimuth is None else f"azimuth {self.azimuth:g}°"
        tilt = "the optimum tilt" if self.tilt is None else f"a tilt of {self.tilt:g}°"
        plane = f"Fixed panels at {tilt}, facing {facing}; albedo {ALBEDO}"
        site = "Terrain shading is included." if shaded else "For an open site, with no shading."
        found = {
            "opta": f"For fixed panels facing {facing}, at an open site.",
            "gti": f"{plane}. {site}",
        }
        if self.temperature:
            found["pvout"] = (
                f"{plane}; crystalline silicon on open racks; {100 * self.losses:g}% system "
                f"losses; {self.temperature.in_words()}. {site}"
            )
        return found


def _transposition_error(tilt: Float32s) -> Float32s:
    return np.multiply(PRIORS.transposition_error, np.sin(np.radians(tilt)))


def _parts(ghi: Float32s, dif: Float32s, clear_beam: Float32s) -> Float32s:
    """The three parts of GHI [kWh/m²/day], on (part, month, place).

    The sun is out for the share of the time that the beam is of a clear sky's beam.
    """
    parts = np.empty((3, *ghi.shape), np.float32)
    np.subtract(ghi, dif, out=parts[0])
    np.multiply(dif, np.minimum(parts[0] / clear_beam, 1), out=parts[1])
    np.subtract(dif, parts[1], out=parts[2])
    return parts


def _on_plane(parts: Float32s, gain: Float32s) -> Float32s:
    return np.einsum("pmc,pmc->mc", parts, gain)


def _best_tilt(tables: Float32s, in_band: Float32s, parts: Float32s) -> Float32s:
    """The optimum [°]: the vertex of a parabola through the best tabulated tilt and those beside.

    ``tables`` holds the gains at a latitude band's two edges, and ``in_band`` is each place's
    position between them.
    """
    weighted = (tables[:, :, 0] * _WEIGHTS).reshape(2 * len(TILTS), -1)
    first, second = np.split(parts.reshape(-1, len(in_band)).T @ weighted.T, 2, axis=1)
    annual = first + (second - first) * in_band[:, None]
    top = np.clip(annual.argmax(axis=1), 1, len(TILTS) - 2)
    before, at, after = (annual[np.arange(len(top)), top + shift] for shift in (-1, 0, 1))
    shift = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-12)
    return np.clip((top + shift) * TILT_STEP, 0, 90).astype(np.float32)


def _at_tilt(tables: Float32s, in_band: Float32s, tilt: Float32s) -> Float32s:
    """Each place's three gains, on (3, part, month, place), interpolated in latitude and tilt."""
    position = tilt / TILT_STEP
    known = position[np.isfinite(position)]
    rows = slice(int(known.min(initial=len(TILTS) - 1)), int(known.max(initial=0)) + 2)
    rows = rows if len(known) else slice(0, 1)
    shares = np.maximum(1 - np.abs(position - np.arange(len(TILTS), dtype="f4")[rows, None]), 0)
    weights = np.concatenate([shares * (1 - in_band), shares * in_band])
    return (tables[:, rows].reshape(len(weights), -1).T @ weights).reshape(3, 3, 12, -1)


def _unshaded_shares(
    given: Mapping[str, Float32s], beam_gain: Float32s, tilt: Float32s, azimuth: float
) -> Float32s:
    """The share of each part that the horizon leaves to the plane."""
    blocked = np.nan_to_num(given["beam_blocked"])  # NaN beyond the DEM
    if blocked.ndim == 3:  # its components up, north and east, as shares of the horizontal beam
        tilt, facing = np.radians(tilt), np.radians(np.float32(azimuth))
        toward = np.cos(facing) * blocked[1] + np.sin(facing) * blocked[2]
        on_plane = np.cos(tilt) * blocked[0] + np.sin(tilt) * toward
        blocked = on_plane / np.maximum(beam_gain, 1e-6)
    hidden = np.broadcast_to(np.nan_to_num(given["sky_hidden"]), blocked.shape)
    return 1 - np.clip(np.array([blocked, hidden, hidden], np.float32), 0, 1)
