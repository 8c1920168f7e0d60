"""Australia's Bureau of Meteorology: Climate Data Online, and Daily Weather Observations."""

import re

from geosolar.stations.formats.known_columns import Column, read_list, read_table
from geosolar.stations.formats.provider import NUMBER, Download, Format, Records, title_value
from geosolar.tabular.delimited import NotATable
from geosolar.tabular.named_columns import NamedTable, from_rows

_PRODUCT = ("Product code", "*station number", "Year")
_KEYS = {"id": "*station number", "year": "Year", "month": "Month", "day": "Day"}
# A reading that was accumulated over several days is no single day's, and is flagged.
_SEVERAL = r"[2-9]|\d\d"
_DAYS = "Days of accumulation*|Period over which*"
_SOLAR = Column("ghi_computed", "MJ/m2/day")  # from satellite images, even at a pyranometer's site
_RAIN = Column("rain", "mm", quality=_DAYS, suspect=_SEVERAL)
_TMAX = Column("tmax", "C", quality=_DAYS, suspect=_SEVERAL)
_TMIN = Column("tmin", "C", quality=_DAYS, suspect=_SEVERAL)
_PRODUCTS = {  # by month, and by day
    **dict.fromkeys(("IDCJAC0001", "IDCJAC0009"), _RAIN),
    **dict.fromkeys(("IDCJAC0002", "IDCJAC0010"), _TMAX),
    **dict.fromkeys(("IDCJAC0004", "IDCJAC0011"), _TMIN),
    **dict.fromkeys(("IDCJAC0003", "IDCJAC0016"), _SOLAR),
}
_OBSERVATIONS = {
    "Sunshine*": Column("sunshine", "h"),
    "Maximum temperature*": _TMAX,
    "Minimum temperature*": _TMIN,
    "Rainfall*": _RAIN,
}
_STATISTICS = {
    "Mean daily solar exposure*": _SOLAR,
    "Mean daily sunshine*": Column("sunshine", "h/day"),
    "Mean maximum temperature*": _TMAX,
    "Mean minimum temperature*": _TMIN,
    "Mean rainfall*": _RAIN,
}
_NOTE = {
    "id": "Bureau of Meteorology station number:",
    "station": "Station name:",
    "latitude": r"Latitude \(decimal.*?\):",
    "longitude": r"Longitude \(decimal.*?\):",
    "elevation": r"Height of station.*?\):",
}
_TITLES = r"\W?(?:Daily Weather Observations|Monthly Climate Statistics) for"


def recognise(download: Download) -> bool:
    noted = _NOTE["id"] in download.head
    return bool(noted or download.find(*_PRODUCT) or download.starts(_TITLES))


def read(download: Download) -> Records:
    if _NOTE["id"] in download.head:
        facts = [title_value(download.lines, label) for label in _NOTE.values()]
        return read_list(download, from_rows(download.name, list(_NOTE), {0: facts}))
    if table := download.find("Statistic Element", "January"):
        return _read_statistics(download, table)
    if table := download.find("Date", "Minimum temperature*"):
        named = re.findall(r"from ([^,.{}\n]+?) \{station (\d+)\}", "\n".join(table.title))
        station = dict(zip(("station", "id"), named[0], strict=True)) if named else {}
        return read_table(download, table, {"date": "Date"}, _OBSERVATIONS, station, order="DMY")
    return _read_product(download, download.table(*_PRODUCT).loaded())


def _read_product(download: Download, table: NamedTable) -> Records:
    code = table.cells("Product code")[0].text(0)
    if code not in _PRODUCTS:
        raise NotATable(
            f"{download.name}: holds the product {code}, not rain, solar exposure, or mean or "
            "daily temperatures. Download one of those.",
            has_numbers=True,
        )
    if (january := table.find("Jan")) is not None:
        table = _by_month(download, table, january, "value")
    last_key = max(table.find(header) or 0 for header in _KEYS.values())
    if last_key + 1 == len(table.headers):
        raise download.unlike("has no column of values")
    return read_table(download, table, _KEYS, {table.headers[last_key + 1]: _PRODUCTS[code]})


def _read_statistics(download: Download, table: NamedTable) -> Records:
    title = table.title
    station = {
        "station": title_value(title, "Statistics for '", r"(.*)' \["),
        "id": title_value(title, r"' \[", r"(\d+)"),
        "latitude": title_value(title, "Latitude", NUMBER) + "S",
        "longitude": title_value(title, "Longitude", NUMBER),
        "elevation": title_value(title, "Elevation", NUMBER),
    }
    table = _by_month(download, table, table.find("January") or 0, "value")
    table = table.spread("Statistic Element", "value")
    return read_table(download, table, {"month": "Month"}, _STATISTICS, station)


def _by_month(download: Download, table: NamedTable, january: int, header: str) -> NamedTable:
    if len(table.headers) < january + 12:
        raise download.unlike("lacks some of the twelve months")
    return table.stacked("Month", {header: range(january, january + 12)})


FORMAT = Format(
    "bom",
    "BoM (Australia)",
    "Climate Data Online files or their zips; Daily Weather Observations",
    recognise,
    read,
    lists=("IDCJAC*_Note.txt",),
)
