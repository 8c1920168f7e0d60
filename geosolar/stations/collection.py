"""The sites and series that a number of files yield, one table after another."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from geosolar import storage
from geosolar.errors import InputError
from geosolar.notes import Notes, listing
from geosolar.stations.generic import opening
from geosolar.stations.generic.column_roles import Choices, Plan, plan_columns
from geosolar.stations.generic.coordinates import with_plain_coordinates
from geosolar.stations.generic.reshaping import arrange
from geosolar.stations.generic.row_series import read_records
from geosolar.stations.generic.row_sites import PLACE_ROLES, read_sites
from geosolar.stations.generic.row_times import no_date
from geosolar.stations.generic.sheets import Sheet
from geosolar.stations.hourly import to_days
from geosolar.stations.layouts import OWN_FLAGS
from geosolar.stations.quality.flags import VARIABLES
from geosolar.stations.records import Series, Site
from geosolar.tabular.delimited import NotATable
from geosolar.tabular.documents import Source
from geosolar.units import parse_unit


@dataclass
class Understood:
    """How one table was read."""

    name: str
    layout: str
    shape: str
    keys: dict[str, str]  # role: header
    unused: list[str]
    units: dict[tuple[str, str], str] = field(default_factory=dict)  # by variable and header


@dataclass
class Collection:
    """What the files have yielded so far."""

    choices: Choices
    notes: Notes = field(default_factory=Notes)
    sites: list[Site] = field(default_factory=list)
    listed: list[Site] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    tables: list[Understood] = field(default_factory=list)
    files: dict[str, None] = field(default_factory=dict)
    skipped: list[tuple[str, NotATable]] = field(default_factory=list)
    undated: InputError | None = None  # of a table that served only as a list of stations

    def add(self, source: Source) -> None:
        skipped = self.skipped
        for item in opening.items(source, self.choices.keys):
            try:
                opened = item.open()
                if isinstance(opened, Path):
                    self._add_stored(opened)
                else:
                    self._add_blocks(opened)
                self.files |= dict.fromkeys(filter(None, [item.file]))
            except NotATable as error:
                if item.asked and error.has_numbers:
                    self.choices.check_found()
                    raise InputError(str(error)) from None
                skipped.append((item.name, error))
        if not self.series:
            self.choices.check_found()
            if self.undated:
                raise self.undated
            if skipped:
                raise InputError(
                    str(max((error for _, error in skipped), key=lambda e: e.has_numbers))
                )
            names = listing(self.files) or "The input"
            raise InputError(
                f"{names}: no usable variable: there are no rows with a date and one of "
                f"{', '.join(VARIABLES)}. A list of stations belongs after --stations."
            )
        for problem in [problem for _, problem in skipped if problem.has_numbers][:10]:
            self.notes.warn(f"Not read: {problem}")
        if skipped:
            names = listing(Path(name).name for name, _ in skipped)
            self.notes.remark(f"Passed over, as holding no station table: {names}.")

    def add_lists(self, source: Source, every_row: bool = False) -> None:
        problem = f"{source}: holds no table of coordinates."
        for item in opening.items(source, self.choices.keys):
            try:
                opened = item.open()
                if isinstance(opened, Path):
                    raise NotATable(f"{opened}: give coordinates as a table or a vector file.")
                for sheet in map(with_plain_coordinates, opened):
                    self._add_list(sheet, plan_columns(sheet, self.choices), every_row)
                self.files |= dict.fromkeys(filter(None, [item.file]))
            except NotATable as error:
                problem = re.sub(
                    "found no header that names a date.*?(; the nearest is .*?)[.] Name the.*",
                    r"found no header with latitude and longitude\1. Head the columns station, "
                    "latitude and longitude.",
                    str(error),
                )
        if not self.listed:
            raise InputError(problem)

    def _add_list(self, sheet: Sheet, plan: Plan, every_row: bool = False) -> None:
        if missing := [role for role in ("latitude", "longitude") if role not in plan.keys]:
            raise NotATable(
                f"{sheet.name}: found no {' or '.join(missing)} column among "
                f"{listing(sheet.headers, 15)}. Head the columns latitude and longitude."
            )
        places = {role: at for role, at in plan.keys.items() if role in PLACE_ROLES}
        body = sheet.read(sorted(places.values()))
        for warning in body.warnings:
            self.notes.warn(warning)
        rows = np.any(
            [body.columns[places[role]].where(bool) for role in ("latitude", "longitude")], 0
        )
        if not rows.any():
            raise NotATable(f"{sheet.name}: its coordinates are empty.")
        keys = {role: body.columns[at].take(rows) for role, at in places.items()}
        plain = replace(plan, keys=places, across="")
        sites, index = read_sites(sheet, plain, keys, body.lines[rows], self.choices, self.notes)
        self.listed += [sites[at] for at in index] if every_row else sites
        self._describe(sheet, plain, "a list of stations")

    def _add_blocks(self, sheets: list[Sheet]) -> None:
        for sheet in sheets:
            try:
                self._add_sheet(*arrange(sheet, self.choices, self.notes))
            except NotATable as error:
                if len(sheets) == 1:
                    raise
                self.skipped.append((sheet.name, error))

    def _add_sheet(self, sheet: Sheet, plan: Plan) -> None:
        if plan.layout is OWN_FLAGS:
            raise NotATable(f"{sheet.name}: is a list of flags. Read observations.csv instead.")
        placed = {"latitude", "longitude"} <= plan.keys.keys()
        if not plan.timed and (placed or not (plan.measures or plan.unnamed)):
            self._add_list(sheet, plan)
            if plan.measures:
                self.undated = no_date(sheet)
            return None
        try:
            sites, found = read_records(sheet, plan, self.choices, self.notes)
        except NotATable:
            if (
                plan.measures
                or plan.unnamed
                or "month" in plan.keys
                or not self._is_list(sheet, plan)
            ):
                raise
            return self._add_list(sheet, plan)
        step = found[0].step
        variables = {series.variable for series in found}
        for series in found:
            if len(series.values):
                series.site = series.site + np.int32(len(self.sites))
                self.series += (
                    to_days(series, variables, self.notes) if step == "hour" else [series]
                )
        self.sites += sites
        across = plan.across or sheet.shape
        shape = {"hour": "hourly", "day": "daily", "month": "monthly", "normal": "normals"}[step]
        self._describe(sheet, plan, shape + (f", {across}s across" if across else ""))
        return None

    def _is_list(self, sheet: Sheet, plan: Plan) -> bool:
        """Whether a table with a date, such as of opening, has just one row for each place."""
        if not {"latitude", "longitude"} <= plan.keys.keys():
            return False
        cells = sheet.read([plan.keys["latitude"]]).columns[plan.keys["latitude"]]
        return len(cells.distinct) > len(cells.codes) / 2

    def _describe(self, sheet: Sheet, plan: Plan, shape: str) -> None:
        if not sheet.encoding.startswith("utf"):
            self.notes.remark(
                f"Text that is not UTF-8 was read as {sheet.encoding}. If names look wrong, save "
                "the file as CSV UTF-8."
            )
        keys = {role: sheet.headers[at] for role, at in plan.keys.items()}
        unused = list(dict.fromkeys(plan.unused))
        self.tables.append(Understood(sheet.name, plan.layout.name, shape, keys, unused))

    def _add_stored(self, path: Path) -> None:
        try:
            stored = storage.open_dataset(path, "observations")
        except InputError as error:
            raise NotATable(f"{error} Save station records as CSV.") from None
        self.notes.extend(Notes.from_attrs(stored.attrs))
        step = {"daily": "day", "monthly": "month", "normals": "normal"}[stored.attrs["resolution"]]
        days = stored["time"].to_numpy().astype("datetime64[D]").astype(np.int32)
        for name in (name for name in VARIABLES if name in stored):
            values = stored[name].transpose("station", "time").to_numpy()
            at = np.nonzero(~np.isnan(values))
            flags = stored[f"{name}_flag"].transpose("station", "time").to_numpy()[at]
            unit = parse_unit(name, VARIABLES[name].unit)
            site = at[0] + len(self.sites)
            if len(site):
                self.series.append(
                    Series(
                        name,
                        name,
                        str(path),
                        unit,
                        step,
                        site,
                        days[at[1]],
                        values[at],
                        flags.astype(np.int32),
                    )
                )
        places = (
            stored[name].to_numpy() for name in ("station", "latitude", "longitude", "elevation")
        )
        self.sites += [
            Site(str(name), "", lat, lon, height, str(path))
            for name, lat, lon, height in zip(*places, strict=True)
        ]
        self.tables.append(Understood(str(path), "geosolar NetCDF", stored.resolution, {}, []))
