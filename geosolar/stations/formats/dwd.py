"""Deutscher Wetterdienst: the products of its Climate Data Center, and their station lists."""

import re
from math import nan

from geosolar.stations.formats.known_columns import Column, read_list, read_table
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.tabular.delimited import NotATable
from geosolar.tabular.named_columns import from_lines

_PRODUCT = ("STATIONS_ID", "MESS_DATUM*")
# The hours of the solar product are whole only in true solar time (WOZ).
_KEYS = {"id": "STATIONS_ID", "date": "MESS_DATUM_WOZ|MESS_DATUM_BEGINN|MESS_DATUM"}
_COLUMNS = {
    "FG_STRAHL|FG_LBERG|GS_10": Column("ghi", "J/cm2"),
    "FD_STRAHL|FD_LBERG|DS_10": Column("dhi", "J/cm2"),
    "SDK|SD_STRAHL|SD_10": Column("sunshine", "h"),
    "SD_LBERG|SD_SO": Column("sunshine", "min"),
    "MO_SD_S": Column("sunshine", "h/month"),
    "NM|MO_N|V_N": Column("cloud", "okta", codes={-1: nan}),  # -1: the sky was hidden
    "TXK|MO_TX|TX_10": Column("tmax", "C"),
    "TNK|MO_TN|TN_10": Column("tmin", "C"),
    "TT_TU|TT_10": Column("temperature", "C"),
    "RSK|MO_RR|RS|R1|RWS_10": Column("rain", "mm"),
    "UPM|RF_TU|RF_10": Column("humidity", "%"),
    "FM|F|FF_10": Column("wind", "m/s"),
}
_HISTORY = {
    "id": "Stations_id",
    "latitude": "Geogr.Breite",
    "longitude": "Geogr.Laenge",
    "elevation": "Stationshoehe",
    "station": "Stationsname",
}
_DESCRIPTION = r"Stations_id\s+von_datum\s+bis_datum\s+Stationshoehe\s+geoBreite"
_DESCRIBED = re.compile(
    r"\s*(?P<id>\d+)\s+\d{8}\s+\d{8}\s+(?P<elevation>\S+)\s+(?P<latitude>\S+)\s+(?P<longitude>\S+)"
    r"\s+(?P<station>\S+(?: \S+)*)"
)


def recognise(download: Download) -> bool:
    return bool(
        download.find(*_PRODUCT)
        or download.starts(_DESCRIPTION)
        or (download.label.startswith("Metadaten_") and "stations_id" in download.head.lower())
        or download.find(*_HISTORY.values())
    )


def read(download: Download) -> Records:
    if download.starts(_DESCRIPTION):
        return read_list(download, from_lines(download.name, download.lines, _DESCRIBED))
    if download.label.startswith("Metadaten_") and "Geographie" not in download.label:
        raise NotATable(f"{download.name}: describes instruments or gaps. Read the produkt_ file.")
    if history := download.find(*_HISTORY.values()):
        return read_list(download, history, _HISTORY)
    return read_table(download, download.table(*_PRODUCT), _KEYS, _COLUMNS)


FORMAT = Format(
    "dwd",
    "DWD (Germany)",
    "produkt_ files or their zips; station lists",
    recognise,
    read,
    lists=("Metadaten_Geographie_*.txt", "*Beschreibung_Stationen*.txt"),
)
