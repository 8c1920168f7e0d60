"""What the lines above a table say: a station's name and place, and what its columns mean."""

import html
import re
from datetime import date
from functools import lru_cache

from geosolar.errors import InputError
from geosolar.stations.generic import meanings
from geosolar.stations.generic.coordinates import split_point
from geosolar.tabular.numerals import angle, is_number

_PLACE = ("station", "id", "latitude", "longitude", "elevation")
_NUMBER = r"[-+−]?\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"(?:[NSEW]\s*)?{_NUMBER}(?:\s*[°º˚]|\s*deg\w*\.?|(?=[ :]\d))?"
    r"(?:[ :]*\d\d?(?:[.,]\d+)?(?!\d)\s*(?:''|['′’\"″”]|mts\.?|min\.?)?){0,2}"
    r"(?:\s*(?:north|south|east|west|[NSEWO])\b)?"
)
_LINK = r"\.?\s*(?:\([^)]*\))?[\s:=,;\"]*"
_IN_PROSE = {
    "latitude": rf"\blat(?:itude?)?{_LINK}({_ANGLE})",
    "longitude": rf"\blon(?:g|gitude?)?{_LINK}({_ANGLE})",
    "elevation": rf"\b(?:elev(?:ation)?|alt(?:itude?)?|station height)\b[^=:\d]*[=:]?\s*"
    rf"({_NUMBER}(?:\s*(?:ft|feet))?)",
}
# A row of the list of stations that KNMI puts above a download.
_LISTED = re.compile(rf"#\s*(\d+):?\s+({_NUMBER})\s+({_NUMBER})\s+({_NUMBER})\s+\S.*")


def station_facts(title: list[str], name: str) -> dict[str, str]:
    """The station, id, latitude, longitude and elevation that the title gives, as text."""
    facts: dict[str, str] = {}
    for label, value in _pairs(title):
        found = meanings.meaning(label)
        if found and found.role in _PLACE and _fits(found.role, label, value):
            feet = " ft" if found.unit and found.unit.base == "ft" else ""
            facts.setdefault(found.role, ("-" if found.sign < 0 else "") + value + feet)
    text = "\n".join(title)
    for role, pattern in _IN_PROSE.items():
        values = [value.strip() for value in re.findall(pattern, text, re.IGNORECASE)]
        if role == "latitude" and len({angle(value, "NS") for value in values}) > 1:
            raise InputError(
                f"{name}: the title lines give several latitudes. Put the coordinates in "
                "columns, or in a table for --stations."
            )
        # A decimal comma is cut in two when pairs are split at commas; prose keeps it.
        if values and (role not in facts or values[0].startswith(facts[role])):
            facts[role] = values[0]
    if above_sea := re.search(r"(-?\d+) ?m(?:etres)? a\.?m?\.?s\.?l", text):
        facts.setdefault("elevation", above_sea[1])
    if "latitude" not in facts and len(points := set(filter(None, map(split_point, title)))) == 1:
        facts["latitude"], facts["longitude"] = points.pop()
    return facts


def listed_stations(title: list[str]) -> dict[str, tuple[float, float, float]]:
    """Latitude, longitude and elevation by station number, from a list in the title."""
    if not any(re.search(r"STN\s+LON.*LAT.*ALT", line) for line in title):
        return {}
    rows = filter(None, map(_LISTED.match, title))
    return {row[1]: (float(row[3]), float(row[2]), float(row[4])) for row in rows}


def legend(title: list[str], header: str) -> str:
    """The explanation of a column in a line such as "wdsp: - Mean Wind Speed (kt)"."""
    pattern = re.compile(rf"[#\s\d-]*{re.escape(header)}\s*(?:[:=]|\s\s|\t| - )[\s:=-]*(.+)", re.I)
    lines = (found[1] for line in title if header and (found := pattern.match(line)))
    return html.unescape(next(lines, "")).strip(' \t,;"')


def gap_codes(title: list[str]) -> list[float]:
    """The numbers that lines such as "Missing values are -9.9" declare."""
    about = r"missing|no data|not available|manquant|fehlwert|fehlend|faltante|sin dato|tidak ada"
    lines = [line for line in title if re.search(about, line, re.IGNORECASE)]
    code = r"(?<![\w.-])(?:-\d+(?:\.\d+)?|(?:99|88)+[89]?(?:\.[89]+)?)(?![\w%]|\.\d)"
    return [float(found) for line in lines for found in re.findall(code, line)]


def stated_time(title: list[str], labels: list[str], loosely: bool) -> tuple[int, int]:
    """The one year and the one month, or 0, that a table's name or title gives for all its rows.

    A year in a title's prose counts only ``loosely``: it may be the year of printing.
    """
    pairs = [f"{value} " for label, value in _pairs(title) if _role(label) in ("year", "month")]
    for text in ("".join(pairs), *labels, *(title if loosely else ())):
        years = set(re.findall(r"(?<![^\W_])(?:19|20)\d\d(?![^\W_])", text))
        if len(years) > 1 or "normal" in text.lower():
            break
        if years and int(min(years)) <= date.today().year:
            names = re.findall(r"[^\W\d_]{3,}", " ".join([text, *labels[:1]]))
            months = set(filter(None, map(meanings.month_number, names)))
            return int(min(years)), months.pop() if len(months) == 1 else 0
    return 0, 0


def _role(label: str) -> str:
    found = meanings.meaning(label)
    return found.role if found else ""


def starts_station(text: str) -> bool:
    """Whether a cell among the rows is the title of another station's block."""
    label = re.split("[:=]", text)[0]
    found = meanings.meaning(label)
    return bool(found and found.role in _PLACE and label != text)


def _pairs(title: list[str]) -> list[tuple[str, str]]:
    rows = [_cells(line) for line in title[:200]]
    pairs: list[tuple[str, str]] = []
    for row, below in zip(rows, [*rows[1:], ()], strict=False):
        labels = sum(bool(meanings.meaning(cell)) for cell in row)
        if labels > 1 and not any(map(is_number, row)) and ":" not in "".join(row):
            pairs += zip(row, below, strict=False)  # a row of labels over a row of values
            continue
        for cell, after in zip(row, [*row[1:], ""], strict=True):
            label, *value = re.split(r"\s*[:=：]\s*", cell, maxsplit=1)
            pairs.append((label, "".join(value) or after.lstrip(":： ")))
    return pairs


@lru_cache(maxsize=1024)
def _cells(line: str) -> tuple[str, ...]:
    line = line[:2000].lstrip("#% \t")
    gap = r"[;\t|]" if re.search(r"[;\t|]", line.rstrip()) else r","
    # Several "label: value" pairs may share a line, parted only by spaces.
    parts = re.split(
        rf"{gap}|(?<![:=\s])\s{{2,}}(?=[^\W\d][^:=]*[:=])| (?=(?i:lat\w*|lon\w*)\s*[:=])", line
    )
    return tuple(part.strip(' "') for part in parts)


def _fits(role: str, label: str, value: str) -> bool:
    if role in ("latitude", "longitude"):
        return (
            len(label) > 1
            and bool(value)
            and angle(value, "NS" if role == "latitude" else "EW") is not None
        )
    if role == "elevation":
        return re.match(_NUMBER, value) is not None and meanings.key(label) not in ("height", "z")
    coordinates = re.search(r"\b(lat|lon)", value, re.IGNORECASE)
    return bool(value) and len(value) < 60 and not coordinates and not meanings.meaning(value)
