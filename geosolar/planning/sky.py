"""A month's sky in two states: the sun is either out, with a clear sky's beam, or hidden.

Only monthly means are known. Treating the month as one average day would spread a weak beam over
every hour, which no real sky does, and would overrate a tilted panel's gain. So the sun is taken to
be fully out for the share of the time that gives the month's beam.

H0 is the extraterrestrial irradiation on the horizontal, and K = GHI / H0 the clearness index.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geosolar.core import sun
from geosolar.geography.projecting import Array

Float32s = NDArray[np.float32]

_NODES_PER_DEGREE = 2  # latitudes in the look-up tables
_CELLS_AT_ONCE = 4096  # few enough that their arrays stay in the processor's cache
_DAYS, _INSTANTS = 3, 24  # sampled in each month, and between sunrise and sunset
_LINKE_TURBIDITY = 3.0
_MAX_BEAM_RATIO = 1.25  # to that turbidity's beam: about the most that thin, dry air lets through
_PAGE_SLOPE = 1.13
_LEAST_DIFFUSE = 0.1  # Page's line reaches this at K = 0.8, and would then go on to below zero


def clear_beam(zenith: ArrayLike) -> Array:
    """DNI in W/m² at a zenith angle in degrees, by Ineichen and Perez (2002), at sea level."""
    from pvlib import atmosphere, clearsky

    zenith = np.minimum(zenith, 89.9)
    airmass = atmosphere.get_relative_airmass(zenith)
    sky = clearsky.ineichen(zenith, airmass, _LINKE_TURBIDITY, dni_extra=1000 * sun.SOLAR_CONSTANT)
    return np.asarray(sky["dni"])


@dataclass(frozen=True)
class SunPath:
    """Sample instants of daylight at one latitude, on (month, instant)."""

    hours: Array  # the hours of a mean day that each instant stands for
    zenith: Array  # degrees
    azimuth: Array  # degrees clockwise from north
    extraterrestrial: Array  # W/m², normal to the beam
    dni: Array  # W/m², with the sun out

    @property
    def up(self) -> Array:
        """cos(zenith), which turns a beam's irradiance into that on the horizontal."""
        return np.cos(np.radians(self.zenith))

    def total(self, irradiance: Array) -> Array:
        """kWh/m²/day by month, from W/m² on (..., month, instant)."""
        return (irradiance * self.hours).sum(axis=-1) / 1000


def sun_path(latitude: float, day_count: int = _DAYS, instants: int = _INSTANTS) -> SunPath:
    """The sun at evenly spaced instants of daylight, on evenly spaced days of each month."""
    from pvlib import irradiance, solarposition

    starts = np.cumsum(sun.DAYS_IN_MONTH) - sun.DAYS_IN_MONTH + 0.5
    days = (starts[:, None] + np.outer(sun.DAYS_IN_MONTH, _midpoints(day_count)))[..., None]
    daylight = sun.day_length(latitude, days)
    hour_angle = np.radians(15 * daylight * (_midpoints(instants) - 0.5))
    phi, declination = np.radians(latitude), solarposition.declination_cooper69(days)
    # The sun's direction, after Duffie and Beckman, equation 1.6.2.
    meridian = np.cos(declination) * np.cos(hour_angle)
    up = np.sin(phi) * np.sin(declination) + np.cos(phi) * meridian
    north = np.cos(phi) * np.sin(declination) - np.sin(phi) * meridian
    east = -np.cos(declination) * np.sin(hour_angle)
    zenith = np.minimum(np.degrees(np.arccos(np.clip(up, 0, 1))), 89.9)
    outside = irradiance.get_extra_radiation(days, 1000 * sun.SOLAR_CONSTANT, method="asce")
    parts = (
        daylight / (day_count * instants),
        zenith,
        np.degrees(np.arctan2(east, north)) % 360,
        outside,
        clear_beam(zenith) * outside / (1000 * sun.SOLAR_CONSTANT),
    )
    return SunPath(*(part.reshape(12, -1) for part in np.broadcast_arrays(*parts)))


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


@dataclass(frozen=True)
class LatitudeBand:
    """Places between two neighbouring latitudes of the look-up tables, to interpolate between."""

    places: Any  # an index into all places
    edges: tuple[float, float]
    south: bool  # the hemisphere, which an edge at the equator does not tell
    position: Float32s  # of each place: 0 at the first edge, 1 at the second

    def clear_sky(self) -> Float32s:
        """H0, a clear sky's beam on the horizontal, and its DNI: kWh/m²/day, (3, month, place)."""
        first, second = map(_clear_sky, self.edges)
        return first[..., None] + (second - first)[..., None] * self.position


def latitude_bands(latitudes: Array) -> Iterator[LatitudeBand]:
    """The places, grouped by the two tabulated latitudes that they lie between."""
    position = np.minimum(np.abs(latitudes), 90 - 1e-9) * _NODES_PER_DEGREE
    inner = position.astype(np.int16)
    keys = np.where(latitudes < 0, ~inner, inner)
    order = np.argsort(keys, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        for start in range(0, len(group), _CELLS_AT_ONCE):
            part = group[start : start + _CELLS_AT_ONCE]
            node, south = int(inner[part[0]]), bool(keys[part[0]] < 0)
            step = (-1 if south else 1) / _NODES_PER_DEGREE
            unbroken = part[-1] - part[0] == len(part) - 1  # then a slice spares a copy
            places = slice(part[0], part[-1] + 1) if unbroken else part
            in_band = (position[places] - node).astype(np.float32)
            yield LatitudeBand(places, (node * step, (node + 1) * step), south, in_band)


@cache
def _clear_sky(latitude: float) -> Float32s:
    path = sun_path(latitude)
    h0 = sun.monthly_extraterrestrial(latitude)
    totals = h0, path.total(path.dni * path.up), path.total(path.dni)
    return np.maximum(totals, 1e-6).astype(np.float32)  # so that polar night divides to 0


def diffuse_fraction(clearness: NDArray[Any], beam_factor: Any = 1.0) -> NDArray[Any]:
    """DIF / GHI for a month: 1 − 1.13 K (Page 1961), with the beam's share times a local factor."""
    return np.maximum(1 - _PAGE_SLOPE * beam_factor * clearness, _LEAST_DIFFUSE)


def diffuse_elasticity(fraction: NDArray[Any]) -> NDArray[Any]:
    """d ln DIF / d ln GHI: 2 − 1 / f for a diffuse fraction f = 1 − aK, short of its floor."""
    return 2 - 1 / np.maximum(fraction, 2 * _LEAST_DIFFUSE)


def split(ghi: Float32s, fraction: Float32s, clear_sky: Float32s) -> tuple[Float32s, Float32s]:
    """DIF and DNI [kWh/m²/day], from GHI, its diffuse fraction and `LatitudeBand.clear_sky`.

    Beam beyond what the clearest sky could give, as beside polar night, is counted as diffuse.
    """
    _, horizontal, normal = clear_sky
    beam = np.minimum(ghi * np.maximum(1 - fraction, 0), _MAX_BEAM_RATIO * horizontal)
    return ghi - beam, beam / horizontal * normal
