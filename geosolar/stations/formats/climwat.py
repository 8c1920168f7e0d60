"""FAO CLIMWAT 2.0: a station's normals, as a .pen file of climate and a .cli file of rain.

Each has a line about the station and twelve rows with no headers. Only the .pen file has a place.
"""

import re

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.tabular.line_splitting import split_rows
from geosolar.tabular.named_columns import from_rows

_PEN = r".*,\s*-?[\d.]+\s*,\s*\"?[NS]\.L\."
_CLI = r'".*","[^"]*","[ \d]+"(?:,\s*[-\d.]+){7}\s*\n'
_PEN_HEADERS = ("Tmax", "Tmin", "Humidity", "Wind", "Sunshine", "Radiation", "ETo")
_CLI_HEADERS = ("ETo", "Rain", "Effective rain")
_COLUMNS = {
    "Sunshine": Column("sunshine", "h/day"),
    "Radiation": Column("ghi_computed", "MJ/m2/day"),  # from the sunshine, by FAO's relation
    "Tmax": Column("tmax", "C"),
    "Tmin": Column("tmin", "C"),
    "Humidity": Column("humidity", "%"),
    "Wind": Column("wind", "km/day"),
    "Rain": Column("rain", "mm/month"),
}


def read(download: Download) -> Records:
    lines = {number: line for number, line in enumerate(download.lines) if line.strip()}
    if not (download.starts(_PEN) or download.starts(_CLI)):
        raise download.unlike("does not start with a line about its station")
    about = next(split_rows([lines.pop(min(lines))], ","))[2]
    if download.starts(_PEN) and len(about) >= 6:
        _, name, height, latitude, side, longitude = about[:6]
        latitude = f"-{latitude.lstrip('-')}" if side.startswith("S") else latitude
        station = {
            "station": name,
            "latitude": latitude,
            "longitude": longitude,
            "elevation": height,
        }
        headers: tuple[str, ...] = _PEN_HEADERS
    else:
        station, headers = {"station": about[0]}, _CLI_HEADERS
    rows = {
        number: [str(month), *re.findall(r"-?[^\s-]+", line)]
        for month, (number, line) in enumerate(lines.items(), 1)
    }
    if len(rows) != 12 or any(len(row) != 1 + len(headers) for row in rows.values()):
        raise download.unlike(f"does not have twelve rows of {len(headers)} numbers")
    table = from_rows(download.name, ("Month", *headers), rows)
    return read_table(download, table, {"month": "Month"}, _COLUMNS, station)


FORMAT = Format(
    "climwat",
    "FAO CLIMWAT",
    ".pen and .cli files (normals)",
    lambda download: download.starts(_PEN) or download.starts(_CLI),
    read,
    lists=("{}.pen",),
)
