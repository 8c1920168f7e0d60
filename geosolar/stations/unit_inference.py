"""Values into geosolar's units. An unstated unit is inferred only if just one is possible."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geosolar.core.arguments import option
from geosolar.core.notes import Notes
from geosolar.core.units import EXAMPLES, RADIATION, TOTALS, Unit, parse_unit
from geosolar.geography.background import clearness_at
from geosolar.stations import gregorian
from geosolar.stations.matching import StationList
from geosolar.stations.quality.flags import excluded
from geosolar.stations.quality.pyranometers import FEWEST_BACKGROUND_MONTHS, GROSS_GAP
from geosolar.stations.quality.sky_records import NOTABLE_GAP
from geosolar.stations.questions.doubts import Answer, Doubt
from geosolar.stations.records import StationSeries
from geosolar.stations.solar_limits import SolarLimits
from geosolar.stations.variables import VARIABLES
from geosolar.tabular.cell_columns import Floats

_CANDIDATES = {
    **dict.fromkeys(RADIATION, "kWh/m2 MJ/m2 W/m2 Wh/m2 J/cm2 cal/cm2 kJ/m2 J/m2"),
    "sunshine": "h 0.1h min s % fraction",
    "cloud": "okta tenths % fraction",
    "tmax": "C F K 0.1C",
    "tmin": "C F K 0.1C",
    "humidity": "% fraction",
}
# No physical limit tells their units apart, so these are assumed, with a warning.
_USUAL = {"rain": "mm", "wind": "m/s"}
# Ranges of a record's median share of H0 or of the day length. An inferred unit must put it in the
# typical range; a stated unit need only put it in the credible one.
_TYPICAL = {**dict.fromkeys(RADIATION, (0.24, 0.8)), "dhi": (0.1, 0.33), "sunshine": (0.13, 0.95)}
_CREDIBLE = {**dict.fromkeys(RADIATION, (0.16, 0.95)), "dhi": (0.02, 0.6), "sunshine": (0.045, 1.1)}
_WINDY = 7  # m/s: a mean that only coasts and summits reach
# Among this many days or months, the sunniest has this share of the day length, even in the dullest
# climates. Radiation in MJ/m², taken for tenths of an hour, does not reach it.
_SUNNIEST = {"day": (60, 0.4), "month": (12, 0.3)}
_SAMPLE = 20_000


def convert(
    all_series: list[StationSeries],
    network: StationList,
    given: Collection[str],
    notes: Notes,
    use_background: bool,
) -> list[Doubt]:
    """Settle each series' unit, and convert it in place. Totals become totals a day.

    ``given`` names the variables whose unit the user has stated. A series whose unit is in
    doubt is emptied, and the doubts are returned.
    """
    solar = SolarLimits(network.latitude)
    alike = defaultdict(list)
    for series in all_series:
        kind = (series.variable, series.header, series.unit, series.step, series.hours is None)
        alike[kind].append(series)
    ranges = _temperature_ranges(all_series)
    not_celsius: set[str] = set()  # files whose temperatures are not in °C
    doubts = []
    for group in sorted(alike.values(), key=lambda group: group[0].variable in (*_USUAL, "dhi")):
        try:
            units = _units_of(
                _UnitEvidence(group, network, ranges, use_background), given, all_series
            )
        except Doubt as doubt:
            if group[0].variable == "dhi" and "dhi" not in given:  # a map does not need it
                doubt.stops, doubt.problem = (
                    False,
                    f"Diffuse radiation was left out. {doubt.problem}",
                )
            doubts.append(doubt)
            for series in group:
                series.values = np.full(len(series.values), np.nan)
            continue
        for series, unit in zip(group, units, strict=True):
            if series.variable in ("tmax", "tmin") and unit.base != "°C":
                not_celsius.add(series.source)
            if unusual := _unusual_unit(series, series.source in not_celsius):
                doubts.append(unusual)
                series.values = np.full(len(series.values), np.nan)
                continue
            _report_unit(series, unit, notes)
            series.values, series.unit = _converted(series, unit, solar), unit
    return doubts


def _unusual_unit(series: StationSeries, not_celsius: bool) -> Doubt | None:
    """The doubt about rain or wind with no unit, if there is a sign that it is not the usual."""
    if series.unit or series.variable not in _USUAL:
        return None
    if not_celsius:
        sign = "the file's temperatures are not in °C"
    elif series.variable == "wind" and series.values.mean() > _WINDY:
        sign = f"its mean of {series.values.mean():.1f} is high for m/s"
    else:
        return None
    names: tuple[str, ...] = (
        ("inch", "mm") if series.variable == "rain" else ("km/h", "knot", "mph", "m/s")
    )
    names += ("km/day",) * bool(series.variable == "wind" and series.values.mean() > 5 * _WINDY)
    problem = f"{series.header!r} ({series.variable}) was left out: it states no unit, and {sign}."
    answers = [Answer(units={series.variable: name}) for name in names]
    return Doubt(series.source, f"{series.source}, {problem}", answers, stops=False)


def _units_of(
    pooled: "_UnitEvidence",
    given: Collection[str],
    all_series: list[StationSeries],
) -> list[Unit]:
    """The unit of each of some series that share their header."""
    group, first = pooled.group, pooled.group[0]
    options = _possible_units(first)
    if first.variable == "dhi" and len(options) > 1:
        beside = {s.unit for s in all_series if s.variable == "ghi" and s.source == first.source}
        options = [unit for unit in options if unit in beside] or options
    if len(options) == 1:
        pooled.check(options[0], insisted=first.variable in given)
        return options * len(group)
    units = []
    for series in group:
        # Files may differ in unit, so each is tried alone first. Where that is inconclusive, the
        # pooled values decide.
        own = replace(pooled, group=[series])
        if len(fitting := own.fitting(options)) != 1:
            shared = pooled.choose(options)
            fitting = [own.choose(options) if fitting and shared not in fitting else shared]
        units.append(fitting[0])
    return units


def _possible_units(series: StationSeries) -> list[Unit]:
    """The units that the header leaves open."""
    variable, stated = series.variable, series.unit
    names = _CANDIDATES.get(variable) or _USUAL[variable]
    units = [stated] if stated else [parse_unit(variable, name) for name in names.split()]
    if variable not in TOTALS:
        return units
    if series.hours is not None:  # sums of steps shorter than a day
        units = [unit for unit in units if stated or unit.base not in ("Wh/m2", "cal/cm2")]
        return [
            unit if unit.per in ("mean", "possible", "hour") else unit.over("day") for unit in units
        ]
    spans = (
        ["day"] if series.step == "day" else ["month"] if variable == "rain" else ["day", "month"]
    )
    return [u for unit in units for u in ([unit] if unit.per else map(unit.over, spans))]


def _converted(series: StationSeries, unit: Unit, solar: SolarLimits) -> Floats:
    values = series.values * unit.scale
    values += unit.offset
    if series.hours is not None and unit.per in ("mean", "possible", "hour"):
        return values * series.hours / (24 if unit.per == "mean" else 1)
    if unit.per == "possible":
        return values * solar.limit("sunshine", series.site, series.day, series.step == "day")
    if unit.per == "month":
        days = gregorian.days_in(gregorian.month_of(series.day))
        if series.days_counted is None:
            return values / days
        return values / np.where(series.days_counted > 0, series.days_counted, days)
    return (
        values * {"hour": 24, "year": 1 / 365.25}[unit.per]
        if unit.per in ("hour", "year")
        else values
    )


def _report_unit(series: StationSeries, unit: Unit, notes: Notes) -> None:
    variable, stated = series.variable, series.unit
    start = f"{series.header!r} ({variable})"
    change = f"If that is wrong, add {option('units', {variable: 'UNIT'})}."
    if stated is None and variable in _USUAL:
        notes.warn(f"{start} states no unit and was taken as {unit.base}. {change}")
    elif stated is None:
        notes.remark(f"{start} states no unit; only {unit.name} is plausible there. {change}")
    elif not stated.per and unit.per == "month" and variable != "rain":
        notes.remark(f"{start} holds monthly totals ({unit.name}), now given per day.")
    elif (unit.scale, unit.offset) != (1, 0) or (unit.per == "month" and variable != "rain"):
        notes.remark(f"{start} was converted from {unit.name} to {VARIABLES[variable].unit}.")


def _temperature_ranges(all_series: list[StationSeries]) -> dict[str, float]:
    """Each file's usual Tmax - Tmin, in its own unit."""
    medians = {
        (series.source, series.variable): float(
            np.median(series.values[:: len(series.values) // _SAMPLE + 1])
        )
        for series in all_series
        if series.variable in ("tmax", "tmin") and series.unit is None
    }
    return {
        source: high - medians[source, "tmin"]
        for (source, variable), high in medians.items()
        if variable == "tmax" and (source, "tmin") in medians
    }


@dataclass
class _UnitEvidence:
    """A sample of some series, against which units are tried."""

    group: list[StationSeries]
    network: StationList
    ranges: dict[str, float]
    use_background: bool

    def __post_init__(self) -> None:
        first = self.group[0]
        self.variable = first.variable
        self.place = f"{first.source}, {first.header!r}"
        stride = sum(len(series.values) for series in self.group) // _SAMPLE * 2 + 1
        # A stride with a factor of 2 or 3 would sample only some of the twelve months.
        stride += 2 * (stride % 3 == 0)
        parts = [series.take(np.arange(0, len(series.values), stride)) for series in self.group]
        parts = [part.take(~excluded(part.flags) | excluded(part.flags).all()) for part in parts]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in vars(first)
            if all(isinstance(getattr(part, name), np.ndarray) for part in parts)
        }
        self.sample = replace(replace(first, days_counted=None), **arrays)
        # Drop an isolated highest value: a missing-value code such as 99 would make °C look like
        # °F, or okta like per cent.
        values = self.sample.values
        rest = values[values < values.max()]
        if len(rest) > max(len(values) / 2, 5) and values.max() - rest.max() > np.ptp(rest) / 2:
            self.sample = self.sample.take(values < values.max())
        self.solar = SolarLimits(self.network.latitude)

    def fitting(self, units: list[Unit], lenient: bool = False) -> list[Unit]:
        """The units in which the values are plausible; if ``lenient``, merely not impossible."""
        return [unit for unit in units if self._fits(unit, lenient)]

    def choose(self, options: list[Unit]) -> Unit:
        """The one option that fits the values, or else an error."""
        stated = self.sample.unit
        fitting = self.fitting(options) or (self.fitting(options, lenient=True) if stated else [])
        if len(fitting) == 1:
            return fitting[0]
        if stated and not self.sample.values.any():
            return options[0]
        if not fitting:
            raise self._impossible(stated)
        names = " or ".join(unit.name for unit in fitting)
        problem = f"the unit is ambiguous: {self._typical()} could be {names}."
        if (gaps := self._background_gaps(fitting)) is not None:
            best, runner_up = np.sort(np.abs(gaps))[:2]
            if best < NOTABLE_GAP and runner_up > GROSS_GAP:
                return fitting[np.abs(gaps).argmin()]
            shares = " or ".join(f"{share:+.0%}" for share in np.expm1(gaps))
            problem += f" They would then be {shares} from the satellite background."
        raise self._doubt(problem, fitting)

    def _background_gaps(self, units: list[Unit]) -> Floats | None:
        """The log of GHI in each unit over the satellite background's; None if that cannot say."""
        sample, network = self.sample, self.network
        if not self.use_background or self.variable not in ("ghi", "ghi_computed"):
            return None
        sites, site = np.unique(sample.site, return_inverse=True)
        usual = clearness_at(network.longitude[sites], network.latitude[sites])
        h0 = self.solar.limit("ghi", sample.site, sample.day, sample.step == "day")
        expected = usual[site, gregorian.month_of(sample.day) % 12] * h0
        lit = expected > 0
        # One season's weather can be far from the normal.
        if len(np.unique(gregorian.month_of(sample.day[lit]) % 12)) < FEWEST_BACKGROUND_MONTHS:
            return None
        totals = [_converted(sample, unit, self.solar)[lit].sum() for unit in units]
        return np.log(totals / expected[lit].sum())

    def check(self, unit: Unit, insisted: bool) -> None:
        """Stop if a stated unit makes most of the values impossible.

        ``insisted`` means that the unit came from the user, not from a header.
        """
        if unit.per == "possible" and np.isnan(self.network.latitude[self.sample.site]).all():
            problem = "sunshine as a share of the day needs each station's latitude."
            raise self._doubt(problem, [], f"Add {option('stations', 'FILE')}.")
        if len(self.sample.values) >= 6 and not self.fitting([unit], lenient=True):
            raise self._impossible(unit)
        if self.variable == "cloud" and len(raw := self.sample.values) >= 12 and not insisted:
            # Values up to 10 are possible in per cent, and mostly in okta, but point to tenths.
            tenths = (raw > 8).mean() > 0.03 and ((raw > 8) & (raw != 9)).sum() >= 3
            if raw.max() <= 10 and (unit.base == "%" or (unit.base == "okta" and tenths)):
                others = [parse_unit("cloud", name) for name in ("okta", "tenths")]
                raise self._doubt(f"{self._typical()} are unlikely in {unit.name}.", others)

    def _impossible(self, stated: Unit | None) -> Doubt:
        others = self.fitting(_possible_units(replace(self.sample, unit=None)))
        what = f"are not possible in {stated.name}" if stated else "fit no unit that geosolar knows"
        summed = self.sample.hours is not None and self.variable in TOTALS
        doubt = self._doubt(f"{self._typical()} {what}.", [] if summed else others)
        if summed:
            doubt.remedy += " These are sums over each day: the rows must not be running totals."
        elif self.variable in _TYPICAL:
            doubt.remedy += " Check too that latitude and longitude are not swapped."
        if self.variable == "sunshine" and not stated:  # "Sun" may also head radiation
            doubt.answers.append(Answer({"ghi": self.sample.header}))
        return doubt

    def _doubt(self, problem: str, units: list[Unit], remedy: str = "") -> Doubt:
        name = self.variable
        spellings = (re.sub("[ °]", "", unit.name).replace("%", "percent") for unit in units)
        remedy = remedy or (
            f"Check the column, or state its unit with {option('units', {name: 'UNIT'})} "
            f"({EXAMPLES[name]})."
        )
        answers = [Answer(units={name: spelling}) for spelling in spellings]
        return Doubt(self.sample.source, f"{self.place}: {problem}", answers, remedy, name)

    def _typical(self) -> str:
        low, high = np.quantile(self.sample.values, [0.02, 0.98])
        return f"{self.variable} values from {low:.5g} to {high:.5g}"

    def _fits(self, unit: Unit, lenient: bool) -> bool:
        """Whether the sample, read in this unit, looks like weather.

        The bounds are in geosolar's units: okta, % and °C. A ``lenient`` test asks only that the
        values are possible.
        """
        if self.variable in _TYPICAL:
            return self._fits_the_sun(unit, lenient)
        raw, values = self.sample.values, _converted(self.sample, unit, self.solar)
        low, middle, high = np.quantile(values, [0.02, 0.5, 0.98], method="nearest")
        limits = VARIABLES[self.variable]
        if lenient:
            # A spreadsheet stores a cell that shows 65% as 0.65.
            shrunk = unit.base == "%" and 0 < raw.max() <= 1
            return bool(limits.low <= middle <= limits.high) and not shrunk
        if self.variable == "cloud":
            # 9 is the code for a hidden sky; one stray value must not rule out okta either.
            beyond = (values > 8.001) & ((raw != 9) | (unit.base != "okta"))
            return bool(beyond.sum() <= max(len(raw) / 100, len(raw) >= 12) and high > 1.2)
        if self.variable == "humidity":
            return bool(middle > 5 and high <= 105)
        warmest, coolest_summer = (52, 11.5) if self.variable == "tmax" else (36, 2.5)
        daily_range = self.ranges.get(self.sample.source)
        if unit.base == "°C":
            return bool(low > -80 and high <= warmest and (daily_range or 0) < 28)
        # Accept another scale only if some month is warm in it: otherwise any Celsius table would
        # also pass as a very cold Fahrenheit one.
        coolest_summer = coolest_summer if unit.base != "0.1 °C" else 10
        in_range = daily_range is None or 2.5 < daily_range * unit.scale < 28
        cold = -40 if unit.base == "K" else coolest_summer
        return bool(low > -80 and cold < high <= warmest and in_range)

    def _fits_the_sun(self, unit: Unit, lenient: bool) -> bool:
        """Whether radiation or sunshine is a likely share of the most that the sun allows."""
        sample = self.sample
        values = _converted(sample, unit, self.solar)
        limit = self.solar.limit(self.variable, sample.site, sample.day, sample.step == "day")
        low, high = (_CREDIBLE if lenient else _TYPICAL)[self.variable]
        if np.isnan(limit).all():  # no latitudes: any sky between the tropics and 60°
            limit = np.full(len(values), 8.5 if self.variable in RADIATION else 12.0)
            low, high = low * 0.7, high * 1.1
            ceiling = 1.5
            if unit.per == "possible":
                values = sample.values * unit.scale * 12
        else:
            ceiling = np.inf if lenient else 1.08
        lit = limit > 1
        if not lit.any():
            return lenient or sample.unit is not None
        shares = values[lit] / limit[lit]
        # Daily values are skewed, so their mean is used: that is what a monthly value is.
        level = np.minimum(shares, 3).mean() if sample.step == "day" else np.median(shares)
        if self.variable == "sunshine" and not (lenient or sample.unit):
            count, share = _SUNNIEST["day" if sample.step == "day" else "month"]
            if len(shares) >= count and np.quantile(shares, 0.98) < share:
                return False
        return bool(low <= level <= high and np.quantile(shares, 0.9) <= ceiling)
