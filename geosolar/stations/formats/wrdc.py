"""World Radiation Data Centre: the text of a station's page, with a year of daily sums."""

import re

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import NUMBER, Download, Format, Records, title_value
from geosolar.stations.generic.meanings import month_number
from geosolar.tabular.named_columns import from_rows

_TITLE = re.compile(
    r"(Global radiation|Diffuse radiation|Sunshine duration)\. Daily", re.IGNORECASE
)
# 1, 5 and 7 are questionable, 6 an outlier, 8 diffuse above global and 9 rejected. 3, which the
# national service interpolated, is used.
_SUSPECT = "[15-9]"
_QUANTITIES = {
    "global radiation": ("ghi", "J/cm2"),
    "diffuse radiation": ("dhi", "J/cm2"),
    "sunshine duration": ("sunshine", ""),
}


def read(download: Download) -> Records:
    if not (title := _TITLE.search(download.head)):
        raise download.unlike("does not say that it holds daily global or diffuse radiation")
    lines = [line.replace("_", " ") for line in download.lines]
    rows: dict[int, list[str]] = {}
    year, headers = "", list[str]()
    for number, line in enumerate(lines):
        cells = [cell.strip(' "') for cell in re.split(r"[|\t,;]", line.strip().strip("|"))]
        cells = cells if len(cells) > 1 else line.split()
        year = title_value([line], r"^\W*Year", r"(\d{4})") or year
        if cells and cells[0].upper() == "DATE":
            headers = cells
        elif headers and cells and cells[0].isdigit():
            if len(cells) != len(headers):
                raise download.unlike(f"has {len(cells)} cells on line {number + 1}")
            rows[number] = [year, cells[0], *_by_month(headers, cells)]
    if not rows:
        raise download.unlike("has no table of days under DATE")
    table = from_rows(download.name, ["Year", "DATE", *[""] * 24], rows)
    table = table.stacked("Month", {title[1]: range(2, 26, 2), "F": range(3, 26, 2)})
    variable, unit = _QUANTITIES[title[1].lower()]
    column = Column(variable, unit, words={"P.N.": 0}, quality="F", suspect=_SUSPECT)
    keys = {"year": "Year", "month": "Month", "day": "DATE"}
    return read_table(download, table, keys, {title[1]: column}, _station(lines[:60]))


def _by_month(headers: list[str], cells: list[str]) -> list[str]:
    """The value and the flag of each of twelve months."""
    pairs = [""] * 24
    for at, header in enumerate(headers):
        if month := month_number(header):
            flagged = headers[at + 1 : at + 2] == ["F"]
            pairs[2 * month - 2 : 2 * month] = cells[at], cells[at + 1] if flagged else ""
    return pairs


def _station(title: list[str]) -> dict[str, str]:
    facts = {
        "station": title_value(title, "Station:"),
        "id": title_value(title, "WMO Identifier", r"(\d+)"),
        "elevation": title_value(title, "Elevation", NUMBER),
    }
    for role in ("latitude", "longitude"):
        angle = title_value(title, role, r"(\d+\D+\d+\W*[NSEW])")
        facts[role] = re.sub(r"\D+(?=.)", " ", angle)  # the degree sign is often damaged
    return facts


FORMAT = Format(
    "wrdc",
    "WRDC",
    "A station's page of daily sums, saved as text",
    lambda download: _TITLE.search(download.head),
    read,
)
