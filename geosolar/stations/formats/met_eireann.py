"""Ireland's Met Éireann: a station's historical days, hours or months."""

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import NUMBER, Download, Format, Records, title_value

_BY_DATE = ("ind", "date", "maxtp|maxt|rain")
_BY_MONTH = ("mnmax", "mnmin", "year", "month")
_COLUMNS = {
    "glorad|g_rad": Column("ghi", "J/cm2"),
    "sun": Column("sunshine", "h"),
    "clamt": Column("cloud", "okta"),
    "mnmax|maxtp|maxt": Column("tmax", "C"),  # by month, maxtp is the highest day
    "mnmin|mintp|mint": Column("tmin", "C"),
    "temp": Column("temperature", "C"),
    "rain": Column("rain", "mm"),
    "rhum": Column("humidity", "%"),
    "wdsp": Column("wind", "knot"),
}


def read(download: Download) -> Records:
    table = download.find(*_BY_MONTH) or download.table(*_BY_DATE)
    station = {
        "station": title_value(table.title, "Station Name"),
        "latitude": title_value(table.title, "Latitude", NUMBER),
        "longitude": title_value(table.title, "Longitude", NUMBER),
        "elevation": title_value(table.title, "Station Height", NUMBER),
    }
    keys = {role: role for role in ("date", "year", "month")}
    return read_table(download, table, keys, _COLUMNS, station, order="DMY")


FORMAT = Format(
    "met-eireann",
    "Met Éireann (Ireland)",
    "Historical daily, hourly and monthly data",
    lambda download: download.find(*_BY_DATE) or download.find(*_BY_MONTH),
    read,
)
