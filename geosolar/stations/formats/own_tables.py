"""People's own tables, whose columns the guessing reader works out from their headers."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geosolar.notes import listing
from geosolar.stations.formats.known_columns import SHAPES, Column, finished
from geosolar.stations.formats.provider import Download, Format, Found, Understood
from geosolar.stations.generic.column_roles import Plan, plan_columns
from geosolar.stations.generic.coordinates import with_plain_coordinates
from geosolar.stations.generic.opening import sheets_of
from geosolar.stations.generic.reshaping import arrange
from geosolar.stations.generic.row_series import read_records
from geosolar.stations.generic.row_sites import PLACE_ROLES, read_sites
from geosolar.stations.generic.row_times import no_date
from geosolar.stations.generic.sheets import Sheet
from geosolar.tabular.delimited import NotATable
from geosolar.tabular.named_columns import matches

_FLAG_LIST = {"station", "variable", "value", "flag", "meaning"}


def read(download: Download) -> Found:
    found, sheets = Found(), sheets_of(download.document, download.choices.keys)
    for sheet in sheets:
        try:
            found.extend(_read_sheet(download, *arrange(sheet, download.choices, download.notes)))
        except NotATable as error:
            if len(sheets) == 1:
                raise
            found.skipped.append((sheet.name, error))
    return found


def read_lists(download: Download, every_row: bool = False) -> Found:
    """The places in a table or a vector file, whatever else it holds."""
    found = Found()
    for sheet in map(with_plain_coordinates, sheets_of(download.document, download.choices.keys)):
        found.extend(_read_list(download, sheet, plan_columns(sheet, download.choices), every_row))
    return found


def read_any_shape(download: Download, columns: Mapping[str, Column]) -> Found:
    """For a provider whose tables come in many shapes, or mostly reach users rearranged.

    The guessing reader finds the rows and the stations; ``columns`` says what it cannot know.
    A pattern with * applies to the headers that it recognises by itself.
    """
    given = download.choices
    named = {c.variable: name for name, c in columns.items() if not {"*", "|"} & set(name)}
    named = {role: name for role, name in named.items() if columns[name].role not in given.columns}
    if any(column.variable == "ghi_computed" for column in columns.values()):
        named["dhi"] = "none"  # that is computed too
    found = read(replace(download, choices=replace(given, columns=named | given.columns)))
    for at, series in enumerate(found.series):
        for pattern, column in columns.items():
            if series.variable in (column.variable, column.role) and matches(
                pattern, series.header
            ):
                usual = replace(column, unit="") if series.unit else column
                found.series[at] = finished(download, series, usual)
                break
    return found


def _read_sheet(download: Download, sheet: Sheet, plan: Plan) -> Found:
    if set(sheet.headers) >= _FLAG_LIST:
        raise NotATable(f"{sheet.name}: is a list of flags. Read observations.csv instead.")
    placed = {"latitude", "longitude"} <= plan.keys.keys()
    if not plan.timed and (placed or not (plan.measures or plan.unnamed)):
        undated = no_date(sheet) if plan.measures else None
        return replace(_read_list(download, sheet, plan), undated=undated)
    try:
        sites, series = read_records(sheet, plan, download.choices, download.notes)
    except NotATable:
        if plan.measures or plan.unnamed or "month" in plan.keys or not _is_list(sheet, plan):
            raise
        return _read_list(download, sheet, plan)
    across = plan.across or sheet.shape
    shape = SHAPES[series[0].step] + (f", {across}s across" if across else "")
    return Found(sites, series, tables=[_described(download, sheet, plan, shape)])


def _read_list(download: Download, sheet: Sheet, plan: Plan, every_row: bool = False) -> Found:
    if missing := [role for role in ("latitude", "longitude") if role not in plan.keys]:
        raise NotATable(
            f"{sheet.name}: found no {' or '.join(missing)} column among "
            f"{listing(sheet.headers, 15)}. Head the columns latitude and longitude."
        )
    places = {role: at for role, at in plan.keys.items() if role in PLACE_ROLES}
    body = sheet.read(sorted(places.values()))
    for warning in body.warnings:
        download.notes.warn(warning)
    rows = np.any([body.columns[places[role]].where(bool) for role in ("latitude", "longitude")], 0)
    if not rows.any():
        raise NotATable(f"{sheet.name}: its coordinates are empty.")
    keys = {role: body.columns[at].take(rows) for role, at in places.items()}
    plain = replace(plan, keys=places, across="")
    sites, index = read_sites(
        sheet, plain, keys, body.lines[rows], download.choices, download.notes
    )
    listed = [sites[at] for at in index] if every_row else sites
    return Found(listed=listed, tables=[_described(download, sheet, plain, "a list of stations")])


def _is_list(sheet: Sheet, plan: Plan) -> bool:
    """Whether a table with a date, such as of opening, has just one row for each place."""
    if not {"latitude", "longitude"} <= plan.keys.keys():
        return False
    cells = sheet.read([plan.keys["latitude"]]).columns[plan.keys["latitude"]]
    return len(cells.distinct) > len(cells.codes) / 2


def _described(download: Download, sheet: Sheet, plan: Plan, shape: str) -> Understood:
    if not sheet.encoding.startswith("utf"):
        download.notes.remark(
            f"Text that is not UTF-8 was read as {sheet.encoding}. If names look wrong, save "
            "the file as CSV UTF-8."
        )
    keys = {role: sheet.headers[at] for role, at in plan.keys.items()}
    return Understood(sheet.name, shape, keys, list(dict.fromkeys(plan.unused)))


FORMAT = Format(
    "table",
    "Your own",
    "Any other table: its columns are worked out from their headers",
    lambda download: True,
    read,
)
