"""European Climate Assessment & Dataset: a file for each station and element, and stations.txt."""

import re

from geosolar.stations.formats.known_columns import Column, read_list, read_table
from geosolar.stations.formats.provider import Download, Format, Records, title_value
from geosolar.tabular.delimited import NotATable
from geosolar.tabular.named_columns import from_lines

_SERIES = ("SOUID", "DATE", "Q_*")
_ELEMENTS = {
    "QQ": ("ghi", "W/m2"),
    "SS": ("sunshine", "0.1h"),
    "CC": ("cloud", "okta"),
    "TX": ("tmax", "0.1C"),
    "TN": ("tmin", "0.1C"),
    "RR": ("rain", "0.1mm"),
    "HU": ("humidity", "%"),
    "FG": ("wind", "0.1m/s"),
}
_COLUMNS = {
    name: Column(variable, unit, quality=f"Q_{name}", suspect="[19]")  # suspect, or missing
    for name, (variable, unit) in _ELEMENTS.items()
}
# A name may hold commas, and is not quoted.
_LISTED = re.compile(
    r"\s*(?P<id>\d+)[,;\t](?P<station>.*)[,;\t]\w\w[,;\t]\s*(?P<latitude>[-+][\d:]+)[,;\t]"
    r"\s*(?P<longitude>[-+][\d:]+)[,;\t](?P<elevation>[^,;\t]*)"
)


def recognise(download: Download) -> bool:
    return bool(download.find(*_SERIES) or download.starts(r"\W?EUROPEAN CLIMATE ASSESSMENT"))


def read(download: Download) -> Records:
    if download.find("STAID", "STANAME", "LAT", "LON"):
        return read_list(download, from_lines(download.name, download.lines, _LISTED))
    if download.find("SOUNAME", "SOUID") or download.find("ELEID", "DESC"):
        raise NotATable(f"{download.name}: describes sources or elements, and holds no values.")
    table = download.table(*_SERIES)
    number = title_value(table.title, r"\(STAID", r"(\d+)") or title_value(
        [download.label], "STAID0*", r"(\d+)"
    )
    return read_table(download, table, {"id": "STAID", "date": "DATE"}, _COLUMNS, {"id": number})


FORMAT = Format(
    "ecad", "ECA&D", "Daily series; stations.txt", recognise, read, lists=("stations.txt",)
)
