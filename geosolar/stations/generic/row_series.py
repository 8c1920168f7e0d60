"""A sheet's rows as series of values, each with its station and time but still in its own unit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from geosolar.errors import InputError
from geosolar.notes import Notes, listing
from geosolar.stations import gregorian
from geosolar.stations.generic import meanings, title_block, vocabulary
from geosolar.stations.generic.cell_values import read_values
from geosolar.stations.generic.column_roles import Choices, Measure, Plan, identify, name_values
from geosolar.stations.generic.row_sites import read_sites
from geosolar.stations.generic.row_times import Timing, read_timing
from geosolar.stations.generic.sheets import Sheet
from geosolar.stations.quality.flags import VARIABLES, Flag, Flags, from_labels, mark
from geosolar.stations.records import Series, Site
from geosolar.tabular.cell_columns import Cells, Floats, Integers, Mask
from geosolar.tabular.delimited import NotATable
from geosolar.tabular.numerals import could_be_thousands, decimal_marks, numbers


def read_records(
    sheet: Sheet, plan: Plan, choices: Choices, notes: Notes
) -> tuple[list[Site], list[Series]]:
    if not plan.measures and not plan.unnamed:
        raise _no_variable(sheet, plan)
    positions = {meanings.key(header): at for at, header in enumerate(sheet.headers)}
    companions = {
        name: positions[meanings.key(name)]
        for measure in plan.measures
        for name in (measure.rules.days, measure.rules.quality, f"{measure.variable}_flag")
        if name and meanings.key(name) in positions
    }
    plan.unused = [text for text in plan.unused if text not in companions]
    measured = [*plan.unnamed, *(column for m in plan.measures for column in m.columns)]
    rivals = [
        at for at, text in enumerate(sheet.headers) if any(text in r for r in plan.rivals.values())
    ]
    body = sheet.read(sorted({*plan.keys.values(), *measured, *companions.values(), *rivals}))
    for warning in body.warnings:
        notes.warn(warning)
    _check_rivals(sheet, plan, body.columns)
    timing = read_timing(sheet, plan, body, measured, choices, notes)
    columns, lines = body.columns, body.lines
    if not timing.rows.all():
        columns = {at: cells.take(timing.rows) for at, cells in columns.items()}
        lines = lines[timing.rows]
    keys = {role: columns[at] for role, at in plan.keys.items()}
    sites, site = read_sites(sheet, plan, keys, lines, choices, notes)
    timing = timing.settled(site, sheet.name)
    marks = cache(lambda: _decimal_marks(sheet, [columns[at] for at in measured], keys, notes))
    table = _Table(sheet, plan, columns, lines, site, timing, marks, notes)
    series = []
    for measure, rows in _measures(sheet, plan, keys, choices):
        if measure.variable != "temperature" or timing.step == "hour":
            series.append(table.series(measure, rows, companions))
        else:
            plan.unused.append(measure.header)
    if not series:
        raise _no_variable(sheet, plan)
    _check_repeats(sheet, plan, series[0])
    return sites, series


@dataclass
class _Table:
    sheet: Sheet
    plan: Plan
    columns: dict[int, Cells]
    lines: Integers
    site: Integers
    timing: Timing
    marks: Callable[[], set[str]]
    notes: Notes

    def series(self, measure: Measure, rows: Mask | None, companions: dict[str, int]) -> Series:
        if declared := title_block.gap_codes(self.sheet.title):
            codes = {**dict.fromkeys(declared, np.nan), **measure.rules.codes}
            measure = replace(measure, rules=replace(measure.rules, codes=codes))
        columns = [self.columns[at] for at in measure.columns]
        place = f"{self.sheet.name}, {measure.header!r}"
        values, unit = read_values(
            measure, columns, rows, self.lines, self.marks, place, self.notes
        )
        site, day, step = self.site, self.timing.day, self.timing.step
        flags = np.zeros(values.size, np.int32)
        if self.plan.across:
            site, day = np.repeat(site, values.shape[1]), self._spread(measure, values, flags)
        rules = measure.rules
        series = Series(
            measure.variable, measure.header, self.sheet.name, unit, step, site, day,
            values.ravel(), flags, self.timing.minute if step == "hour" else None,
        )  # fmt: skip
        if rules.days in companions and step == "month":
            series.days_counted = self._plain(companions[rules.days])
        if rules.quality in companions:
            doubtful = np.isin(self._plain(companions[rules.quality]), self.plan.layout.doubtful)
            mark(flags, doubtful, Flag.DOUBTED_BY_PROVIDER)
        if (own := companions.get(f"{measure.variable}_flag")) is not None and not self.plan.across:
            cells = self.columns[own]
            flags |= np.array(list(map(from_labels, cells.texts)), np.int32)[cells.codes]
        if (decimals := self.plan.layout.decimals) is not None:
            computed = np.abs(series.values - series.values.round(decimals)) > 1e-9
            mark(flags, computed, Flag.CONSTANT_FILL)
        series = series.take(~np.isnan(series.values))
        if len(series.values) and not (rules.monthly_only and step in ("day", "hour")):
            series.flags |= int(rules.flag or 0)
            if rules.warning:
                self.notes.warn(rules.warning)
        return series

    def _plain(self, column: int) -> Floats:
        cells = self.columns[column]
        return numbers(cells, self.marks)[0][cells.codes]

    def _spread(self, measure: Measure, values: Floats, flags: Flags) -> Integers:
        """The day of each cell in a table with months or days across."""
        steps = np.array(list(measure.columns.values()), np.int32) - 1
        months = gregorian.month_of(self.timing.day)[:, None]
        within = self.timing.day[:, None] - gregorian.first_day(months)
        if self.plan.across == "month":
            months = months + steps + 12 * self._next_year(steps)
        else:
            within = within + steps
        unreal = (within >= gregorian.days_in(months)) & ~np.isnan(values)
        if unreal.any():
            self._flag_fills(measure, values, unreal, flags)
            values[unreal] = np.nan
        return (gregorian.first_day(months) + within).ravel()

    def _next_year(self, steps: Integers) -> Integers:
        """1 for the months after December, where a row runs from one year into the next."""
        later = np.cumsum(np.diff(steps, prepend=0) < 0).astype(np.int32)
        if self.timing.step == "normal" or list(steps) != list(
            (steps[0] + np.arange(len(steps))) % 12
        ):
            return later * 0
        if later.any() and not self.timing.split_years:
            self.notes.warn(
                f"{self.sheet.name}: the months do not start in January, yet all of a row were "
                "given the row's year. If a row runs into the next year, write it as 1990/91."
            )
        return later * self.timing.split_years

    def _flag_fills(self, measure: Measure, values: Floats, unreal: Mask, flags: Flags) -> None:
        """A value on 30 February shows what someone wrote into every empty cell."""
        found, counts = np.unique(values[unreal], return_counts=True)
        fill, start = (
            found[counts.argmax()],
            f"{self.sheet.name} has values on days that do not exist",
        )
        if counts.max() < max(3, 0.8 * counts.sum()):
            self.notes.warn(
                f"{start}, first on line {self.lines[unreal.any(axis=1).argmax()]}. They were "
                "left out; check that those rows have not slipped sideways."
            )
        elif fill == 0 and measure.variable in ("rain", "sunshine", "cloud", "wind"):
            self.notes.warn(
                f"{start}, all 0. If its gaps were filled with 0 too, they cannot be told from "
                f"true zeros, and its {measure.variable} is too low."
            )
        else:
            same = (values == fill) & ~unreal
            same = same if self.plan.across == "day" else same.T
            pairs = same[:, 1:] & same[:, :-1]
            runs = np.pad(pairs, ((0, 0), (1, 0))) | np.pad(pairs, ((0, 0), (0, 1)))
            runs = runs if self.plan.across == "day" else runs.T
            mark(flags, runs.ravel(), Flag.CONSTANT_FILL)
            self.notes.warn(
                f"{start}, all {fill:g}, so its gaps were filled with that. {runs.sum():,} days "
                f"in runs of {fill:g} are flagged; single days cannot be told from readings."
            )


def _measures(
    sheet: Sheet, plan: Plan, keys: dict[str, Cells], choices: Choices
) -> list[tuple[Measure, Mask | None]]:
    """Each variable, with its rows where a column says which variable a row holds."""
    if not plan.unnamed:
        return [(measure, None) for measure in plan.measures]
    if "parameter" not in keys:
        return [(name_values(sheet, plan, choices), None)]
    found: list[tuple[Measure, Mask | None]] = []
    cells = keys["parameter"]
    for text in dict.fromkeys(
        cells.text(row) for row in np.unique(cells.codes, return_index=True)[1]
    ):
        rows = cells.where(text.__eq__)
        choices.seen[text] = None
        if not (measure := identify(text, sheet, plan.layout, choices)):
            plan.unused += [text] if text else []
            continue
        units = keys.get("unit", Cells.repeated("", len(rows)))
        for code in np.unique(units.codes[rows]):
            stated = meanings.unit_in(measure.variable, str(units.distinct[code]))
            unit = choices.units.get(measure.variable) or stated or measure.unit
            found.append(
                (replace(measure, unit=unit, columns=plan.unnamed), rows & (units.codes == code))
            )
    return found


def _decimal_marks(
    sheet: Sheet, measured: list[Cells], keys: dict[str, Cells], notes: Notes
) -> set[str]:
    places = [keys[role] for role in ("latitude", "longitude") if role in keys]
    marks = decimal_marks(measured) or decimal_marks(places)
    doubtful = [text for cells in measured for text in cells.texts if could_be_thousands(text)]
    if len(marks) != 1 and doubtful:
        raise InputError(
            f"{sheet.name}: {doubtful[0]!r} is ambiguous: its comma could mark decimals or "
            "thousands. Save the numbers with a decimal point and no thousands separator."
        )
    if marks == {","} or doubtful:
        mark_name = "comma" if marks == {","} else "point"
        notes.remark(f"{sheet.name}: numbers were read with a decimal {mark_name}.")
    return marks


def _check_rivals(sheet: Sheet, plan: Plan, columns: dict[int, Cells]) -> None:
    for role, names in plan.rivals.items():
        places = [at for at, header in enumerate(sheet.headers) if header in names]
        contents = [np.array(columns[at].texts, object)[columns[at].codes] for at in places]
        if any((content != contents[0]).any() for content in contents[1:]):
            same = len(set(map(meanings.key, names))) == 1
            choice = f"'#{places[0] + 1}', which is its position" if same else f'"{names[0]}"'
            raise InputError(
                f"{sheet.name}: {len(names)} columns could be {role}: "
                f"{listing(map(repr, names))}. Choose one, as in --column {role}={choice}."
            )


def _check_repeats(sheet: Sheet, plan: Plan, series: Series) -> None:
    """Stop if nearly every time has several values: a column that tells them apart was missed."""
    if len(series.values) < 24 or not (plan.unused or "station" not in plan.keys):
        return
    few = series.take(np.flatnonzero(series.site == series.site[0])[:20_000])
    times = few.day * np.int64(1500) + (0 if few.minute is None else few.minute)
    spread = pd.Series(few.values).groupby(times).nunique()
    if len(spread) < 6 or (spread > 1).mean() < 0.8:
        return
    roles = {"normal": "year", "month": "day", "day": "hour"}
    wanted = ["station"] * ("station" not in plan.keys) + [roles.get(series.step, "minute")]
    remedy = f"Add a column for the {' or the '.join(wanted)}."
    if plan.unused:
        flags = " or ".join(f"--column {role}=HEADER" for role in wanted)
        remedy = f"If one of {listing(map(repr, plan.unused), 8)} tells them apart, add {flags}."
    raise InputError(
        f"{sheet.name}: has about {spread.median():.0f} different {series.variable} values for "
        f"each station and {series.step.replace('normal', 'month')}. {remedy}"
    )


def _no_variable(sheet: Sheet, plan: Plan) -> InputError:
    near = [(role, text) for text in plan.unused if (role := meanings.resembles(text))]
    role, header = near[0] if near else ("sunshine", "HEADER")
    if not near and (sun := [t for t in plan.unused if meanings.key(t) in vocabulary.EITHER_SUN]):
        header = f'{sun[0]}" or --column ghi="{sun[0]}'
    return NotATable(
        f"{sheet.name}: no usable variable. None of its columns "
        f"({listing(plan.unused or sheet.headers, 15)}) is "
        f'known as {", ".join(VARIABLES)}. Name one, as in --column {role}="{header}".',
        has_numbers=True,
    )
