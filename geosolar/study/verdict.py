"""Was it worth it? How far the stations moved the satellite background, and whether that helped."""

from typing import Any

from geosolar.export.overview import Overview
from geosolar.layers import CORRECTION
from geosolar.mapping.kriging_options import NONE, USE
from geosolar.mapping.surface import Mapped
from geosolar.mapping.validation import BACKGROUND, OURS, WHOLE_CHAIN, Validation
from geosolar.references.background import FULL_CREDIT

_ALIKE = 0.02  # errors that differ by less than this share are called the same
_FEW_PYRANOMETERS = 10


def background_section(
    mapped: Mapped, overview: Overview, validation: Validation
) -> dict[str, Any]:
    """The key "background" of summary.json. Corrections are shares, and errors percentages."""
    section: dict[str, Any] = {"mode": mapped.background}
    if mapped.background == NONE:
        return section
    section["credit"] = FULL_CREDIT
    if mapped.background == USE:
        low, high = overview.ranges[CORRECTION.key]
        mean = overview.mean(CORRECTION.key)
        section |= {"correction_mean": mean, "correction_min": low, "correction_max": high}
        if movers := ["the stations"] * bool(len(mapped.rows.station)) + mapped.guides:
            section["moved"] = (
                f"The background's annual GHI was moved {mean:+.1%} on average (from {low:+.1%} "
                f"to {high:+.1%}) by {' and '.join(movers)}."
            )
    spans = {"annual": _errors(validation, "annual"), "monthly": _errors(validation, "all")}
    verdict = _verdict(mapped, validation, spans)
    return section | spans | {"independent": validation.independent, "verdict": verdict}


def _errors(validation: Validation, month: str) -> dict[str, Any] | None:
    """The map's and the background's relative RMSE at the same held-out pyranometers."""
    rows = validation.scores[validation.scores["month"] == month].set_index("method")
    if validation.scope != WHOLE_CHAIN or BACKGROUND not in rows.index:
        return None
    ours, theirs = rows.loc[[OURS, BACKGROUND], "rrmse"]
    ratio = ours / max(theirs, 1e-9)
    return {
        "stations": int(rows.loc[OURS, "stations"]),
        "map_rrmse": ours,
        "background_rrmse": theirs,
        "ratio": ratio,
        "better": "neither" if abs(ratio - 1) < _ALIKE else "map" if ratio < 1 else "background",
    }


def _verdict(mapped: Mapped, validation: Validation, spans: dict[str, Any]) -> str:
    """Whether the stations improved on the background, or why this run cannot say."""
    stations = len(mapped.rows.station)
    if not stations:
        return "With no station, nothing here can test the background."
    if not spans["monthly"]:
        return (
            "With no pyranometer to hold out, this run cannot say whether the map is better than "
            "the background alone."
        )
    if stations == 1:
        return (
            "With its only station held out the map is the background, so this run cannot say "
            "which is better."
        )
    labels = {"annual": "for the year", "monthly": "for a month"}
    findings = [f"{labels[span]}, {_finding(found)}" for span, found in spans.items() if found]
    count = spans["monthly"]["stations"]
    sentence = f"At {count:,} held-out pyranometer{'s' * (count > 1)}: {'; '.join(findings)}."
    if not validation.independent:
        return f"{sentence} This is not independent: the given fits may have seen them."
    return sentence + " So few can mislead." * (count < _FEW_PYRANOMETERS)


def _finding(found: dict[str, Any]) -> str:
    errors = f"({found['map_rrmse']:.1f}% against {found['background_rrmse']:.1f}%)"
    if found["better"] == "neither":
        return f"the map errs as much as the background alone {errors}"
    less, verdict = ("less", "better") if found["better"] == "map" else ("more", "worse")
    return (
        f"the map is {verdict} than the background alone, with {abs(found['ratio'] - 1):.0%} "
        f"{less} error {errors}"
    )
