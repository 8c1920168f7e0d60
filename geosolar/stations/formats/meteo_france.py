"""Météo-France's climatological data: a file of months, days or hours for each department."""

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import Download, Format, Records

_KEYS = {
    "id": "NUM_POSTE",
    "date": "AAAAMM|AAAAMMJJ|AAAAMMJJHH",
    "station": "NOM_USUEL",
    "latitude": "LAT",
    "longitude": "LON",
    "elevation": "ALTI",
}
_SIGNATURE = (_KEYS["id"], _KEYS["date"])
_ELEMENTS = (
    ("ghi", "J/cm2", "GLOT GLO"),
    ("dhi", "J/cm2", "DIFT DIF"),
    ("sunshine", "min", "INST INS"),
    ("tmax", "C", "TX"),
    ("tmin", "C", "TN"),
    ("rain", "mm", "RR RR1"),
    ("humidity", "%", "UMM UM U"),
    ("wind", "m/s", "FFM FF"),
)
# Quality 2 is "doubtful, being checked". An incomplete month still has a sum, so the NB columns,
# which count its days, are read too.
_COLUMNS = {
    name: Column(variable, unit, quality=f"Q{name}", suspect="2", days=f"NB{name}|NB{name[:2]}")
    for variable, unit, names in _ELEMENTS
    for name in names.split()
}


def read(download: Download) -> Records:
    return read_table(download, download.table(*_SIGNATURE), _KEYS, _COLUMNS)


FORMAT = Format(
    "meteo-france",
    "Météo-France",
    "Monthly, daily and hourly files of each department",
    lambda download: download.find(*_SIGNATURE),
    read,
)
