"""Finding the table, and what is said above it, in a text file, a workbook or POWER's JSON."""

import csv
import io
import json
import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from geosolar.notes import listing
from geosolar.references.file_contents import POWER_GHI, Request
from geosolar.references.formats.ghi_columns import candidates, key_columns, month_number
from geosolar.tabular.unpacking import open_zip

_HEADER_WITHIN = 200
_THOUSANDS_GAP = re.compile("[\u00a0\u202f\u2009](?<=\\d.)(?=\\d{3})")
_DELIMITERS = ("\t", ";", ",", None)
# A total, or a note with small letters and no leading number: a cut row of data is neither.
_FOOTER = re.compile(r"\W*(?i:total|sum|mean|average|source|notes?)\b|(?=.*[a-z`])\D*$|\s*#")
_FORMATS = (
    "A reference is a GeoTIFF, a NetCDF file, a vector file, a table, or a download from NASA SSE "
    "or POWER."
)
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """``rows`` is indexed by line number. ``stated`` holds NSRDB's two lines of keys and values."""

    rows: pd.DataFrame
    preamble: str = ""
    stated: dict[str, str] = field(default_factory=dict)


def parse_text(text: str, request: Request) -> Table:
    lines = _THOUSANDS_GAP.sub("", text).splitlines()
    while lines and not lines[-1].strip(" \t\x00\x1a"):
        lines.pop()
    if not lines:
        raise request.error("the file is empty.")
    if lines[0].lstrip().lower().startswith(("<!doctype", "<html")):
        raise request.error("this is a web page, not data. Download the file itself.")
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:2000])) > 20:
        raise request.error(f"its format is not known. {_FORMATS}")
    start, delimiter, headers = _find_header(lines, request)
    body = [number for number in range(start, len(lines)) if lines[number].strip(" \t,;")]
    while body and _FOOTER.match(lines[body[-1]]):
        request.remark(f"line {body.pop() + 1} is taken as a footer and left out.")
    if not body:
        raise request.cut_short("no rows follow the header")
    widths = [len(_fields(lines[number], delimiter)) for number in (*body[-3:-1], body[-1])]
    if widths[-1] < min([len(headers), *widths[:-1]]):
        raise request.cut_short(f"line {body[-1] + 1} ends early")

    content = "\n".join(lines[number] for number in body)
    if delimiter != ",":
        content = re.sub(r"(?<=\d),(?=\d)", ".", content) if "," in content else content
    try:
        rows = pd.read_csv(
            io.StringIO(content),
            sep=delimiter or r"\s+",
            header=None,
            usecols=range(min(len(headers), len(_fields(lines[body[0]], delimiter)))),
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError as error:
        raise request.error(
            f"its rows do not form a table ({error}). Mend or refetch it."
        ) from None
    above = lines[:start]
    keys, values = (_fields(line, delimiter) for line in [*above, "", ""][:2])
    stated = dict(zip(keys, values, strict=False)) if start > 2 else {}
    if start > 1 and not _names_ghi(headers, request):
        upper = _fields(lines[start - 2], delimiter)
        if len(upper) == len(headers) and _names_ghi(upper, request):  # a row of units lay between
            stated = {f"{name} Units": unit for name, unit in zip(upper, headers, strict=True)}
            headers = upper
    rows.columns = headers[: rows.shape[1]]
    if len(rows) == len(body):
        rows.index = pd.Index(body) + 1
    return Table(rows.loc[:, ~rows.columns.duplicated()], "\n".join(above), stated)


def workbook_text(data: bytes, request: Request) -> str:
    """The first sheet, as tab-separated text."""
    open_zip(data, str(request.path)).close()
    try:
        sheet = pd.read_excel(io.BytesIO(data), header=None, engine="openpyxl")
    except (ValueError, KeyError, OSError) as error:
        raise request.cut_short(str(error)) from None
    return sheet.to_csv(sep="\t", header=False, index=False)


def parse_json(text: str, request: Request) -> Table | None:
    """POWER's JSON as the table that its CSV would hold; None for other GeoJSON."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise request.cut_short("it is not complete JSON") from None
    try:
        features = document.get("features") or [document]
        if "parameter" not in (features[0].get("properties") or {}):
            if "type" in document:
                return None
            raise request.error(
                f"it holds no data: {document.get('messages') or listing(document)}"
            )
        return _power_table(document, features, request)
    except (AttributeError, KeyError, TypeError, IndexError):
        raise request.error("this JSON is neither NASA POWER's nor GeoJSON.") from None


def _power_table(document: dict[str, Any], features: list[Any], request: Request) -> Table:
    name = request.columns[0] if request.columns else POWER_GHI
    if name not in (held := features[0]["properties"]["parameter"]):
        raise request.error(f"it holds {listing(held)}, but not {name}. Download that parameter.")
    rows = pd.DataFrame(
        [
            (*feature["geometry"]["coordinates"][:2], key, value)
            for feature in features
            for key, value in feature["properties"]["parameter"][name].items()
        ],
        columns=["LON", "LAT", "key", name],
    )
    rows.index += 1
    key = rows.pop("key").astype(str)
    if key.str.isdigit().all():  # YYYYMM, YYYYMMDD or YYYYMMDDHH
        parts = {"YEAR": (0, 4), "MO": (4, 6), "DY": (6, 8), "HR": (8, 10)}
        for header, (start, stop) in parts.items():
            if (key.str.len() >= stop).all():
                rows[header] = key.str[start:stop].astype(int)
    else:
        rows["MO"] = key.map(lambda text: month_number(text) or 13)
    header = document.get("header", {})
    years = [str(header.get(end, ""))[:4] for end in ("start", "end")]
    lines = [
        "NASA/POWER",
        f"{header.get('range', '')} {document.get('messages', '')} {'-'.join(years)}",
        f"{name} ({document.get('parameters', {}).get(name, {}).get('units', '')})",
    ]
    return Table(rows, "\n".join(lines))


def _fields(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=delimiter), [])]


def _names_ghi(headers: list[str], request: Request) -> bool:
    named = {name.casefold() for name in request.columns}
    return named <= {header.casefold() for header in headers} and bool(named or candidates(headers))


def _find_header(lines: list[str], request: Request) -> tuple[int, str | None, list[str]]:
    """The first line of data, the delimiter and the headers. Without any, columns are numbered."""
    top = lines[:_HEADER_WITHIN]
    unknown = None
    for number, line in enumerate(top):
        below = next((later for later in top[number + 1 :] if later.strip()), None)
        for delimiter in _DELIMITERS:
            if delimiter and delimiter not in line:
                continue
            headers = _fields(line.lstrip("#"), delimiter)
            if below is None:
                if key_columns(headers) and candidates(headers):
                    return number + 1, delimiter, headers
                continue
            cells = [cell for cell in _fields(below, delimiter) if cell]
            numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
            fits = len(cells) == len(headers) or (delimiter and delimiter in below)
            if not (numbers and fits) or (delimiter is None and numbers < len(cells) / 2):
                continue
            if all(_NUMBER.fullmatch(header) for header in headers if header):
                return unknown or (number, delimiter, [str(n + 1) for n in range(len(headers))])
            if _names_ghi(headers, request):
                return number + 1, delimiter, headers
            if "Location ID" not in headers:
                unknown = unknown or (number + 1, delimiter, headers)
    if unknown:
        return unknown
    if re.search("-BEGIN HEADER-|Surface meteorology and Solar", lines[0]):
        raise request.cut_short("no rows follow the header")
    raise request.error(f"no table was found in it. {_FORMATS}")
