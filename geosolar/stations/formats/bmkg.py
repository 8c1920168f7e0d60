"""Indonesia's BMKG: the daily workbooks of its Data Online."""

from math import nan

from geosolar.stations.formats.known_columns import Column
from geosolar.stations.formats.provider import Format
from geosolar.stations.formats.user_tables import read_any_shape

_COLUMNS = {
    "ss": Column("sunshine", "h"),
    "RR": Column("rain", "mm", codes={8888: nan}),  # not measured
    "ff_avg": Column("wind", "m/s"),
}

FORMAT = Format(
    "bmkg",
    "BMKG (Indonesia)",
    "Daily workbooks",
    lambda download: download.find("Tanggal", "ss"),
    lambda download: read_any_shape(download, _COLUMNS),
)
