"""DIF and DNI from GHI, corrected by the atlas's DNI and by stations that measure diffuse."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geosolar.core import sun
from geosolar.core.notes import Notes
from geosolar.core.priors import PRIORS
from geosolar.geography.background import read_beam_factor
from geosolar.geography.projecting import Array
from geosolar.planning import sky
from geosolar.planning.anomaly_field import AnomalyField

# A month's DIF / GHI outside this range means a slipped shade ring or a wrong unit.
_POSSIBLE_FRACTIONS = (0.05, 1.0)


@dataclass(frozen=True)
class Diffuse:
    """Splits GHI into DIF and DNI, all in kWh/m²/day, by the model in `sky`."""

    uses_atlas: bool = False
    correction: AnomalyField | None = None  # ln(measured / modelled diffuse fraction)
    scores: dict[str, Any] = field(default_factory=dict)  # at held-out stations, for summary.json

    def __call__(self, places: Mapping[str, Any]) -> dict[str, sky.Float32s]:
        """``places`` holds longitude, latitude, and ghi on (month, place)."""
        ghi = places["ghi"]
        dif, dni = np.empty_like(ghi), np.empty_like(ghi)
        where = places["longitude"], places["latitude"]
        beam = _beam_factor(*where, self.uses_atlas)
        factor = np.exp(self.correction(*where)) if self.correction else None
        for band in sky.latitude_bands(places["latitude"]):
            at, clear = np.s_[:, band.places], band.clear_sky()
            fraction = sky.diffuse_fraction(ghi[at] / clear[0], beam[band.places])
            if factor is not None:
                fraction *= factor[at]
            if "diffuse_fraction" in places:  # stations keep their own measurements
                own = places["diffuse_fraction"][at]
                fraction = np.where(_possible(own), own, fraction)
            dif[at], dni[at] = sky.split(ghi[at], fraction, clear)
        weights = sun.MONTH_WEIGHTS.astype(np.float32)
        return {"dif": dif, "dif_annual": weights @ dif, "dni": dni, "dni_annual": weights @ dni}

    def comments(self) -> dict[str, str]:
        text = "Indicative: split from monthly GHI by Page's diffuse fraction"
        if self.uses_atlas:
            text += ", scaled to the Global Solar Atlas's share of beam"
        if self.correction:
            text += f", corrected by {self.scores['stations']} station(s) that measure diffuse"
        return dict.fromkeys(("dif", "dni"), text + ".")


def fit_diffuse(weather: Mapping[str, Array], notes: Notes, uses_atlas: bool = False) -> Diffuse:
    """``weather`` is from `estimation.weather.station_weather`."""
    measured = weather["diffuse_fraction"]
    if impossible := (np.isfinite(measured) & ~_possible(measured)).sum():
        low, high = _POSSIBLE_FRACTIONS
        notes.warn(
            f"Measured diffuse is under {low:.0%} or over {high:.0%} of GHI in {impossible} "
            "monthly normal(s), which are left out: see diffuse_fraction in stations.nc."
        )
    measured = np.where(_possible(measured), measured, np.nan)
    has = np.isfinite(measured + weather["clearness"]).any(axis=1)
    if not has.any():
        return Diffuse(uses_atlas)
    longitudes, latitudes, k = (weather[n][has] for n in ("longitude", "latitude", "clearness"))
    modelled = sky.diffuse_fraction(k, _beam_factor(longitudes, latitudes, uses_atlas)[:, None])
    logarithms = np.log(measured[has] / modelled)
    correction = AnomalyField(longitudes, latitudes, logarithms, PRIORS.diffuse_stations)
    plain = modelled * k * sun.monthly_extraterrestrial(latitudes)
    truth = plain * np.exp(logarithms)
    before, after = _scores(plain, truth), _scores(plain * np.exp(correction.left_out()), truth)
    scores = {"stations": int(has.sum()), "uncorrected": before, "held_out": after}
    text = (
        f"Measured diffuse radiation at {has.sum()} station(s) corrects DIF and DNI. Uncorrected, "
        f"DIF's monthly RMSE there is {before['monthly_rmse_pct']:.1f}% and its bias "
        f"{before['bias_pct']:+.1f}%"
    )
    if has.sum() > 1:
        rmse, bias = after["monthly_rmse_pct"], after["bias_pct"]
        text += f"; corrected by the other stations, {rmse:.1f}% and {bias:+.1f}%"
    notes.remark(text + ".")
    return Diffuse(uses_atlas, correction, scores)


def _beam_factor(longitudes: Array, latitudes: Array, uses_atlas: bool) -> Any:
    return (
        read_beam_factor()(longitudes, latitudes) if uses_atlas else np.ones_like(latitudes, "f4")
    )


def _possible(fractions: Any) -> Any:
    return (fractions >= _POSSIBLE_FRACTIONS[0]) & (fractions <= _POSSIBLE_FRACTIONS[1])


def _scores(estimates: Array, truth: Array) -> dict[str, float]:
    errors = 100 * (estimates - truth) / np.nanmean(truth)
    annual = errors[np.isfinite(errors).all(axis=1)] @ sun.MONTH_WEIGHTS
    return {
        "bias_pct": float(np.nanmean(errors)),
        "monthly_rmse_pct": float(np.sqrt(np.nanmean(errors**2))),
        "annual_rmse_pct": float(np.sqrt(np.mean(annual**2))) if len(annual) else np.nan,
    }
