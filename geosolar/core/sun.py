"""Extraterrestrial radiation (H0) and day length (S0), by day and as monthly means.

φ is the latitude, δ the declination, ωs the sunset hour angle and D the day of the year.

References
----------
Sarkar and Sifat (2016), Renewables 3:6, equations 1 to 4. They take them from Duffie and Beckman,
Solar Engineering of Thermal Processes.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

SOLAR_CONSTANT = 1.367  # kW/m²
DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_WEIGHTS = DAYS_IN_MONTH / 365
MONTHS = np.arange(1, 13)
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)

_DAYS = np.arange(1, 366)
_FIRST_DAYS = np.cumsum(DAYS_IN_MONTH) - DAYS_IN_MONTH


def extraterrestrial(latitude: ArrayLike, day: ArrayLike) -> NDArray[np.float64]:
    """H0 on a horizontal surface in kWh/m²/day, from degrees north and the day of the year.

        H0 = 24/π Gsc (1 + 0.033 cos(2πD/365)) (cos φ cos δ sin ωs + ωs sin φ sin δ)

    This is equation 1, with Gsc in kW/m² and ωs in radians. The paper misplaces a bracket: the
    whole sum belongs inside the product.
    """
    phi, declination, sunset = _angles(latitude, day)
    eccentricity = 1 + 0.033 * np.cos(2 * np.pi * np.asarray(day, float) / 365)
    exposure = np.cos(phi) * np.cos(declination) * np.sin(sunset)
    exposure = exposure + sunset * np.sin(phi) * np.sin(declination)
    return 24 / np.pi * SOLAR_CONSTANT * eccentricity * np.maximum(exposure, 0)


def day_length(latitude: ArrayLike, day: ArrayLike) -> NDArray[np.float64]:
    """S0 = 24/π ωs in hours (equation 4), from degrees north and the day: 0 in polar night."""
    return 24 / np.pi * _angles(latitude, day)[2]


def monthly_extraterrestrial(latitude: ArrayLike) -> NDArray[np.float64]:
    """H0 in kWh/m²/day, averaged over each month's days. Adds a last axis of 12."""
    return _by_month(extraterrestrial(np.asarray(latitude, float)[..., None], _DAYS))


def monthly_day_length(latitude: ArrayLike) -> NDArray[np.float64]:
    """S0 in hours, averaged over each month's days. Adds a last axis of 12."""
    return _by_month(day_length(np.asarray(latitude, float)[..., None], _DAYS))


def annual_mean(months: NDArray[Any]) -> NDArray[Any]:
    """The day-weighted mean over a first axis of twelve months; a lone layer is the year."""
    if len(months) == 1:
        return months[0]
    # Not a matrix product, whose last digits depend on the number of BLAS's threads.
    return np.einsum("m,m...->...", MONTH_WEIGHTS.astype(months.dtype), months)


def _by_month(daily: NDArray[np.float64]) -> NDArray[np.float64]:
    # Taking one representative day for each month would be cheaper, but errs by 2.5% at 60°.
    return np.add.reduceat(daily, _FIRST_DAYS, axis=-1) / DAYS_IN_MONTH


def _angles(latitude: ArrayLike, day: ArrayLike) -> tuple[NDArray[np.float64], ...]:
    """Latitude, declination and sunset hour angle, in radians (equations 2 and 3).

    δ = 23.45° sin(2π(D + 284)/365) and ωs = arccos(-tan φ tan δ).
    """
    phi = np.radians(np.asarray(latitude, float))
    declination = np.radians(23.45) * np.sin(2 * np.pi * (np.asarray(day, float) + 284) / 365)
    # Beyond ±1 the sun never sets, or never rises.
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    return phi, declination, sunset
