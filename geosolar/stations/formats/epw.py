"""EnergyPlus weather files: a line about the place, seven more, then hours with no header."""

from math import nan

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.tabular.line_splitting import split_rows

_START = r"LOCATION([,;\t])(?s:.*?)\nDATA PERIODS.*\n"
_FIELDS = {  # by position, from 0
    0: "Year",
    1: "Month",
    2: "Day",
    3: "Hour",
    6: "Dry bulb temperature",
    8: "Relative humidity",
    13: "Global horizontal radiation",
    21: "Wind speed",
    22: "Total sky cover",
}
_COLUMNS = {
    # Nearly all EPW files take it from a model or a satellite, and few say which.
    _FIELDS[13]: Column("ghi_computed", "W/m2", codes={9999: nan}),
    _FIELDS[22]: Column("cloud", "tenths", codes={99: nan}),
    _FIELDS[6]: Column("temperature", "C", codes={99.9: nan}),
    _FIELDS[8]: Column("humidity", "%", codes={999: nan}),
    _FIELDS[21]: Column("wind", "m/s", codes={999: nan}),
}
_WIDTH = 35
_HOURS_IN_A_YEAR = 8784


def read(download: Download) -> Records:
    if not (start := download.starts(_START)):
        raise download.unlike("lacks the lines from LOCATION to DATA PERIODS")
    about = next(split_rows(start[0].split("\n")[:1], start[1]))[2]
    while len(about) > 10 and not about[-1]:
        about.pop()
    if len(about) < 10:
        raise download.unlike("has no coordinates in its first line")
    latitude, longitude, _, elevation = about[-4:]
    station = {"latitude": latitude, "longitude": longitude, "elevation": elevation}
    station["station"] = "" if about[1].lower() in ("unknown", "-") else about[1]
    skipped = download.head[: download.head.index(start[0])].count("\n") + start[0].count("\n")
    table = download.headerless([_FIELDS.get(at, "") for at in range(_WIDTH)], skipped)
    keys = {role: role for role in ("year", "month", "day", "hour")}
    typical = download.document.data.count(b"\n") < 1.5 * _HOURS_IN_A_YEAR
    return read_table(download, table, keys, _COLUMNS, station, typical=typical)


FORMAT = Format(
    "epw", "EnergyPlus", ".epw weather files", lambda download: download.starts(_START), read
)
