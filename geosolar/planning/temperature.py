"""Daytime air temperature at any place: a formula in latitude and height, plus anomalies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geosolar.core import sun
from geosolar.core.notes import Notes
from geosolar.core.priors import PRIORS
from geosolar.geography.projecting import Array
from geosolar.planning.anomaly_field import AnomalyField

HeightLookup = Callable[[Array, Array], NDArray[np.floating]]  # metres, at longitudes and latitudes

_LAPSE_RATE = 0.0065  # K/m, of the International Standard Atmosphere
_SUMMER = np.cos(2 * np.pi * (sun.MONTHS - 7.2) / 12).astype(np.float32)  # 1 in mid-July


def assumed_temperature(latitudes: Array, heights: NDArray[np.floating]) -> NDArray[np.float32]:
    """°C on (month, place): rough means by latitude over land, in round figures of our own.

    T = 30 − 0.008 φ² − 0.0065 z + 0.24 φ cos(2π (month − 7.2) / 12), for latitude φ [°] and height
    z [m]. That is 30 °C at the equator, and 10 °C with a seasonal swing of ±12 K at 50°.
    """
    annual = 30 - 0.008 * latitudes**2 - _LAPSE_RATE * heights
    return annual.astype(np.float32) + _SUMMER[:, None] * (0.24 * latitudes).astype(np.float32)


@dataclass(frozen=True)
class Temperature:
    """The daytime air temperature: the assumed one, plus the stations' departures from it."""

    heights: HeightLookup
    anomalies: AnomalyField | None
    stations: int
    error: float  # K, of a year's mean

    def __call__(
        self, longitudes: Array, latitudes: Array, heights: Array | None = None
    ) -> NDArray[np.float32]:
        """°C on (month, place). ``heights`` are the places' own, or NaN where unknown."""
        heights = _filled(self.heights, longitudes, latitudes, heights)
        found = assumed_temperature(latitudes, heights)
        if self.anomalies:
            found += self.anomalies(longitudes, latitudes)
        return found

    def in_words(self) -> str:
        if not self.stations:
            return "air temperature assumed from latitude and height"
        plural = "s" * (self.stations > 1)
        return f"air temperature from {self.stations:,} station{plural}, adjusted for height"


def fit_temperature(
    weather: Mapping[str, Array], heights: HeightLookup, notes: Notes
) -> Temperature:
    """``weather`` is from `estimation.weather.station_weather`."""
    has = np.isfinite(weather["daytime_temperature"]).any(axis=1)
    if not has.any():
        error_k = PRIORS.assumed_temperature_error
        notes.warn(
            "No station gives tmax or tmin, so the PV yield assumes a temperature from latitude, "
            f"month and height. Its standard error allows for {error_k:.0f} K of error."
        )
        return Temperature(heights, None, 0, error_k)
    longitudes, latitudes, own = (weather[n][has] for n in ("longitude", "latitude", "elevation"))
    assumed = assumed_temperature(latitudes, _filled(heights, longitudes, latitudes, own))
    departures = weather["daytime_temperature"][has] - assumed.T
    anomalies = AnomalyField(longitudes, latitudes, departures, prior_stations=0.01)
    misses = np.nanmean(anomalies.left_out() - departures, axis=1)
    # A few stations may agree by luck, so the formula's own error joins the RMSE as one more miss.
    error = np.sqrt((np.sum(misses**2) + PRIORS.assumed_temperature_error**2) / (len(misses) + 1))
    return Temperature(
        heights, anomalies, int(has.sum()), max(float(error), PRIORS.least_temperature_error)
    )


def _filled(heights: HeightLookup, longitudes: Array, latitudes: Array, own: Array | None) -> Array:
    """The places' ``own`` heights, with the mapped height where one is unknown."""
    mapped = np.asarray(heights(longitudes, latitudes), float)
    return mapped if own is None else np.where(np.isfinite(own), own, mapped)
