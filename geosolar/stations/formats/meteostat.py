"""Meteostat: exports from its site and its Python library, and its bulk files."""

import re

from geosolar.stations.formats.known_columns import Column, read_list, read_table
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.tabular.named_columns import NamedTable

_SIGNATURE = ("wspd", "prcp", "tsun|pres|wpgt", "date|time|month")
_KEYS = {"date": "date|time", **{role: role for role in ("year", "month", "day", "hour")}}
_VARIABLES = {
    "tsun": ("sunshine", "min"),
    "cldc": ("cloud", "okta"),
    "tmax": ("tmax", "C"),
    "tmin": ("tmin", "C"),
    "temp": ("temperature", "C"),
    "prcp": ("rain", "mm"),
    "rhum": ("humidity", "%"),
    "wspd": ("wind", "km/h"),
}
# Meteostat fills gaps from forecasts. Only its newer bulk files say where.
_FORECASTS = r"(?:\w*(?:mosmix|forecast|model)\W*)+$"
_COLUMNS = {
    name: Column(variable, unit, quality=f"{name}_source", suspect=_FORECASTS)
    for name, (variable, unit) in _VARIABLES.items()
}
_DATE, _YEAR, _MONTH = r"\d{4}-\d\d-\d\d", r"(?:1[7-9]|20)\d\d", r"(?:0?[1-9]|1[012])"
_BULK = {  # the older bulk files have no header: how a row starts, and the columns
    "date tavg tmin tmax prcp snow wdir wspd wpgt pres tsun": _DATE,
    "date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco": _DATE,
    "year month tavg tmin tmax prcp wspd pres tsun": f"{_YEAR},{_MONTH}",
    "year month tavg tmin tmax prcp snow wdir wspd wpgt pres tsun": f"{_YEAR},{_MONTH}",
    "start end month tmin tmax prcp wspd pres tsun": f"{_YEAR},{_YEAR},{_MONTH}",
}
_LIST = {
    "id": "id",
    **{role: f"location.{role}" for role in ("latitude", "longitude", "elevation")},
}


def _bulk_headers(download: Download) -> list[str]:
    """The headers of a bulk file that has none, or an empty list for any other file.

    The rows must have a layout's width, and air pressures in its column of pressure.
    """
    rows = [line.split(",") for line in download.head.split("\n")[:-1]]
    for layout, start in _BULK.items():
        headers = layout.split()
        if download.starts(f"{start},") and {len(row) for row in rows} == {len(headers)}:
            pressures = (row[headers.index("pres")] for row in rows)
            if all(re.fullmatch(r"(?:(?:9|10)\d\d(?:\.\d)?)?", cell) for cell in pressures):
                return headers
    return []


def recognise(download: Download) -> bool:
    return bool(
        download.find(*_SIGNATURE) or _bulk_headers(download) or download.find(*_LIST.values())
    )


def read(download: Download) -> Records:
    if listed := download.find(*_LIST.values()):
        return read_list(download, listed, _LIST)
    headers = _bulk_headers(download)
    table = download.headerless(headers) if headers else download.table(*_SIGNATURE)
    if table.has("start", "end", "month"):
        table = _latest_normals(download, table.loaded())
    return read_table(download, table, _KEYS, _COLUMNS)


def _latest_normals(download: Download, table: NamedTable) -> NamedTable:
    (ends,) = table.cells("end")
    download.notes.remark("Of Meteostat's normals, only each station's latest period is used.")
    return table.take(ends.where(max(ends.texts).__eq__))


FORMAT = Format(
    "meteostat",
    "Meteostat",
    "Exports and bulk files, hourly to monthly; the station list",
    recognise,
    read,
    lists=("full.json*", "lite.json*"),
)
