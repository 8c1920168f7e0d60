"""NOAA's Global Historical Climatology Network, daily and monthly, and its monthly summaries.

NOAA issues the same columns in three sets of units and does not say which a file has.
"""

import re
from dataclasses import replace

import numpy as np

from geosolar.stations.formats.known_columns import Column, read_list, read_table
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.tabular.delimited import NotATable
from geosolar.tabular.named_columns import NamedTable, from_lines, from_rows
from geosolar.tabular.numerals import either_mark, numbers

_ID = r"[A-Z]{2}[0-9A-Z]{6}\d\d[0-9A-Z]"
_ANY_ID = rf"(?:{_ID}|\d{{11}})"  # version 3 of the monthly network has digits alone
_ELEMENTS = {
    "TSUN": Column("sunshine", "min"),
    "PSUN": Column("sunshine", "%"),
    "ACSH": Column("cloud", "%"),
    "ACMH": Column("cloud", "%"),
    "TMAX": Column("tmax"),
    "TMIN": Column("tmin"),
    "PRCP": Column("rain"),
    "RHAV": Column("humidity", "%"),
    "AWND": Column("wind"),
}
_UNITS = {
    "tenths": {"TMAX": "0.1C", "TMIN": "0.1C", "PRCP": "0.1mm", "AWND": "0.1m/s"},
    "metric": {"TMAX": "C", "TMIN": "C", "PRCP": "mm", "AWND": "m/s"},
    "standard": {"TMAX": "F", "TMIN": "F", "PRCP": "inch", "AWND": "mph"},
    "hundredths": {"TMAX": "0.01C", "TMIN": "0.01C", "PRCP": "0.1mm"},
    "unknown": {},
}
_KEYS = {
    "id": "STATION|ID",
    "latitude": "LATITUDE",
    "longitude": "LONGITUDE",
    "elevation": "ELEVATION",
    "date": "DATE",
    "year": "YEAR",
    "month": "MONTH",
    "day": "DAY",
}
_WIDE = ("STATION", "DATE", "|".join(_ELEMENTS))
_LONG = ("ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME")
_LONG_ROW = rf"{_ID}[,;\t]\d{{8}}[,;\t]\w{{4}}[,;\t]"
_DAYS_ROW = rf"{_ID}\d{{6}}[A-Z]\w{{3}}[ \d-]{{4}}\d"
_MONTHS_ROW = rf"{_ANY_ID}\d{{4}}(?:TMAX|TMIN|TAVG)"
_RAIN = ("ID", "NAME", "LATITUDE", "LONGITUDE", "ELEVATION", "DATE", "PRCP", "", "Q_FLAG", "", "")
_RAIN_ROW = rf"{_ID},.{{30,44}}(?:, *[-\d.]+){{3}},\d{{6}},"
_LISTED = re.compile(
    rf"(?P<id>{_ANY_ID}) +(?P<latitude>-?\d+\.\d+) +(?P<longitude>-?\d+\.\d+)"
    r" +(?P<elevation>-?\d+\.\d)?"
)


def recognise(download: Download) -> bool:
    numbered = re.search(rf"(?m)(?:^|[,;\t:\"]){_ID}(?:[,;\t\"]|$)", download.head)
    return bool(
        download.starts("|".join([_LONG_ROW, _DAYS_ROW, _MONTHS_ROW, _RAIN_ROW, _LISTED.pattern]))
        or download.find(*_LONG[:4])
        or (numbered and download.find(*_WIDE))
    )


def read(download: Download) -> Records:
    if download.starts(_LISTED.pattern):
        return read_list(download, from_lines(download.name, download.lines, _LISTED))
    if download.starts(_DAYS_ROW):
        return _read_long(download, _fixed(download, "DAY", 21, 31), "tenths")
    if download.starts(_MONTHS_ROW):
        return _read_long(download, _fixed(download, "MONTH", 19, 12), "hundredths")
    if download.starts(_RAIN_ROW):
        rain = Column("rain", "0.1mm", codes={-1: 0}, quality="Q_FLAG", suspect=".")
        return read_table(download, download.headerless(_RAIN), _KEYS, {"PRCP": rain})
    if download.starts(_LONG_ROW):
        return _read_long(download, download.headerless(_LONG), "tenths")
    if table := download.find(*_LONG[:4]):
        return _read_long(download, table, "tenths")
    return _read_wide(download, download.table(*_WIDE))


def _columns(units: str, quality: str, suspect: str) -> dict[str, Column]:
    return {
        name: replace(
            column,
            unit=_UNITS[units].get(name, column.unit),
            quality=quality.format(name),
            suspect=suspect,
        )
        for name, column in _ELEMENTS.items()
    }


def _read_long(download: Download, table: NamedTable, units: str) -> Records:
    """A row for each element. Any quality flag means that the value failed one of NOAA's checks."""
    table = table.loaded()
    table = table.take(table.cells("ELEMENT")[0].where(_ELEMENTS.__contains__))
    table = table.spread("ELEMENT", "DATA_VALUE")
    return read_table(download, table, _KEYS, _columns(units, "Q_FLAG", "."))


def _fixed(download: Download, step: str, start: int, count: int) -> NamedTable:
    """Lines of a month's days, or a year's months: five places for a value and three flags."""
    starts = range(start, start + 8 * count, 8)
    rows = {
        number: [
            *(line[:11], line[11:15], line[15 : start - 4], line[start - 4 : start]),
            *(line[at : at + 5] for at in starts if len(line) >= at + 5),
        ]
        for number, line in enumerate(download.lines)
        if line[start - 4 : start] in _ELEMENTS
    }
    if not rows:
        raise NotATable(
            f"{download.name}: no usable variable: it has none of {', '.join(_ELEMENTS)}.", True
        )
    for number, row in rows.items():
        row += [""] * (4 + count - len(row))
        row += (download.lines[number][at + 6 : at + 7] for at in starts)
    headers = ["ID", "YEAR", "MONTH" if step == "DAY" else "", "ELEMENT", *[""] * 2 * count]
    runs = {"DATA_VALUE": range(4, 4 + count), "Q_FLAG": range(4 + count, 4 + 2 * count)}
    return from_rows(download.name, headers, rows).stacked(step, runs)


def _read_wide(download: Download, table: NamedTable) -> Records:
    """A column for each element, and one of attributes in which a letter marks a failed check."""
    dates, *cells = table.cells("DATE", "TMAX", "TMIN", "PRCP")
    monthly = table.has("EMXT|EMXP|DP01") or bool(re.fullmatch(r"\d{4}-\d\d", dates.text(0)))
    tmax, tmin, rain = (numbers(column, either_mark)[0] for column in cells)
    temperatures = np.concatenate([tmax, tmin])
    has_point = any("." in text for column in cells for text in column.texts)
    units = _units(temperatures[temperatures > -999], rain[rain > 0], monthly, has_point)
    if units != "unknown":
        download.notes.remark(
            f"NOAA's values were read in its {units} units, as their decimals show."
        )
    suspect = "(?:[^,]*,){2}[A-Z]," if monthly else "[^,]*,[A-Z],"
    return read_table(download, table, _KEYS, _columns(units, "{}_ATTRIBUTES", suspect))


def _units(temperatures: np.ndarray, rain: np.ndarray, monthly: bool, has_point: bool) -> str:
    """Which of `_UNITS` a file is in, from its decimals and its range.

    Rain has two decimals in inches, one in millimetres and none in tenths. Daily °F are whole.
    """
    if (np.abs(rain - rain.round(1)) > 1e-6).any():
        return "standard"
    if (rain % 1).any():
        return "metric" if temperatures.max(initial=0) < 60 else "unknown"
    if (temperatures % 1).any() or has_point:
        return (
            "metric"
            if temperatures.max(initial=0) < 60 and not (monthly and not len(rain))
            else "unknown"
        )
    in_tenths = temperatures.max(initial=0) > 135 or (
        len(rain) > 3 and temperatures.max(initial=61) > 60
    )
    return "tenths" if in_tenths and not monthly else "unknown"


FORMAT = Format(
    "ghcn",
    "NOAA GHCN",
    "Daily and monthly (GSOM) CSV; .dly and .dat files; station lists",
    recognise,
    read,
    lists=("ghcnd-stations.txt", "ghcn*.inv"),
)
