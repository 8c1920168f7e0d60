"""The European Commission's PVGIS: monthly, hourly and typical-year radiation at a site."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import NUMBER, Download, Format, Records, title_value
from geosolar.tabular.cell_columns import CellColumn
from geosolar.tabular.delimited import NotATable
from geosolar.tabular.named_columns import NamedTable
from geosolar.tabular.numerals import either_mark, numbers

_START = r'"?Latitude \(decimal degrees\)'
_PLACE = ("latitude", "longitude", "elevation")
_KEYS = {"date": "time*", "year": "year", "month": "month"}
_COLUMNS = {
    "H(h)_m": Column("ghi_computed", "kWh/m2/month"),
    "G(h)": Column("ghi_computed", "W/m2"),
    "T2m": Column("temperature", "C"),
    "RH": Column("humidity", "%"),
    "WS10m": Column("wind", "m/s"),
}
_ON_THE_PLANE = ("G(i)", "Gb(i)", "Gd(i)", "Gr(i)")  # the whole, or else its three parts


def recognise(download: Download) -> bool:
    """By its first line or its JSON; or by its headers, where the "basic" output has no more."""
    titled = download.starts(rf'{_START}|\{{\s*"inputs"(?s:.*)"meteo_data"')
    return bool(titled or download.find("time(UTC)", "G(h)") or download.find("month", "H(h)_m"))


def read(download: Download) -> Records:
    whole = isinstance(download.json, dict)
    table, station, level = _from_json(download) if whole else _from_text(download)
    if level and not table.has("G(h)") and table.has("|".join(_ON_THE_PLANE)):
        table = table.loaded()
        parts = table.cells(*_ON_THE_PLANE[:1] if table.has("G(i)") else _ON_THE_PLANE[1:])
        total = np.sum([numbers(cells, either_mark)[0][cells.codes] for cells in parts], 0)
        table = table.with_columns({"G(h)": CellColumn.of(pd.Series(total))})
    if not table.has("H(h)_m|G(h)") and "ghi" not in download.overrides.columns:
        raise NotATable(
            f"{download.name}: holds no radiation on a horizontal plane. In PVGIS, download "
            "monthly global horizontal irradiation, a typical year, or hours at a fixed "
            "slope of 0.",
            has_numbers=True,
        )
    return read_table(download, table, _KEYS, _COLUMNS, station, typical=table.has("time(UTC)"))


def _from_text(download: Download) -> tuple[NamedTable, dict[str, str], bool]:
    """The table, its site, and whether its plane is fixed and level."""
    # Cut off the legend of the columns, which follows the rows after a blank line.
    data = download.document.data
    end = re.search(rb"\n[,;\t]*\n(?=\D+:|\w+:|\W*PVGIS)", data[-4000:])
    if end and not re.search(rb"\n\d{4}", end.string[end.end() :]):
        data = data[: len(data) - len(end.string) + end.start() + 1]
    download = replace(download, document=replace(download.document, data=data))
    table = download.find("time*", "G*") or download.table("year", "month", "H*")
    station = {role: title_value(table.title, rf"{role} \(.*?\)", NUMBER) for role in _PLACE}
    level = title_value(table.title, "^Slope", NUMBER) == "0" and "axis" not in "".join(table.title)
    return table, station, level


def _from_json(download: Download) -> tuple[NamedTable, dict[str, str], bool]:
    try:
        inputs, outputs = download.json["inputs"], download.json["outputs"]
        station = {role: str(inputs["location"].get(role, "")) for role in _PLACE}
        slope = inputs.get("mounting_system", {}).get("fixed", {}).get("slope", {}).get("value")
        rows = outputs.get("monthly") or outputs.get("tmy_hourly") or outputs.get("hourly")
    except (KeyError, TypeError, AttributeError):
        raise download.unlike("has no inputs and outputs") from None
    return download.records(rows), station, slope == 0


FORMAT = Format(
    "pvgis", "PVGIS", "Monthly, hourly and typical-year radiation, as CSV or JSON", recognise, read
)
