"""The Netherlands' KNMI: daily and hourly values, with or without stations listed above them."""

import re
from math import nan

from geosolar.stations.formats.known_columns import Column, read_list, read_table
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.tabular.named_columns import from_lines

_SIGNATURE = ("STN", "YYYYMMDD")
_KEYS = {"id": "STN", "date": "YYYYMMDD", "hour": "HH|H"}
_TRACE = {-1.0: 0.0}
_COLUMNS = {
    "Q": Column("ghi", "J/cm2"),
    "SQ": Column(
        "sunshine",
        "0.1h",
        codes=_TRACE,
        warning="KNMI computes its sunshine (SQ) from its radiation (Q), so a sunshine model "
        "scores better on these stations than it would on real sunshine records.",
    ),
    "NG|N": Column("cloud", "okta", codes={9: nan}),  # 9: the sky was hidden
    "TX": Column("tmax", "0.1C"),
    "TN": Column("tmin", "0.1C"),
    "T": Column("temperature", "0.1C"),
    "RH": Column("rain", "0.1mm", codes=_TRACE),
    "UG|U": Column("humidity", "%"),
    "FG|FH": Column("wind", "0.1m/s"),
}
_LISTED = re.compile(
    r"#\s*(?P<id>\d+):?\s+(?P<longitude>-?\d+\.\d+)\s+(?P<latitude>-?\d+\.\d+)\s+(?P<elevation>-?[\d.]+)"
)


def read(download: Download) -> Records:
    table = download.table(*_SIGNATURE)
    found = read_table(download, table, _KEYS, _COLUMNS)
    if any(map(_LISTED.match, table.title)):
        found.listed = read_list(download, from_lines(download.name, table.title, _LISTED)).listed
    return found


FORMAT = Format(
    "knmi",
    "KNMI (Netherlands)",
    "Daily and hourly values",
    lambda download: download.find(*_SIGNATURE, "Q|SQ|NG|TX|TN|RH|UG|FG|FH"),
    read,
)
