"""NREL's third typical meteorological years: a line about the station, then hours."""

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.tabular.line_splitting import split_rows

_KEYS = {"date": "Date (MM/DD/YYYY)", "hour": "Time (HH:MM)"}
_SIGNATURE = ("GHI source", *_KEYS.values())
_COLUMNS = {
    "GHI (W/m^2)": Column("ghi_computed", "W/m2"),
    "TotCld (tenths)": Column("cloud", "tenths"),
    "Dry-bulb (C)": Column("temperature", "C"),
    "RHum (%)": Column("humidity", "%"),
    "Wspd (m/s)": Column("wind", "m/s"),
}


def read(download: Download) -> Records:
    table = download.table(*_SIGNATURE)
    about = next((cells for _, _, cells in split_rows(table.title, download.separator)), [])
    roles = ("id", "station", "state", "time zone", "latitude", "longitude", "elevation")
    station = dict(zip(roles, about, strict=False))
    return read_table(download, table, _KEYS, _COLUMNS, station, order="MDY", typical=True)


FORMAT = Format(
    "tmy3", "NREL TMY3", "Typical years", lambda download: download.find(*_SIGNATURE), read
)
