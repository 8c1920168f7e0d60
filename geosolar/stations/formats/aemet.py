"""Spain's AEMET: the JSON of its OpenData service, and the CSV series that it issued before."""

from math import nan

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import Download, Format, Records

_SIGNATURE = ("indicativo", "fecha|mes")
_KEYS = {
    "id": "indicativo",
    "station": "nombre",
    "latitude": "latitud",
    "longitude": "longitud",
    "elevation": "altitud",
    "date": "fecha",
    "year": "Año",
    "month": "Mes",
}
# Ip is a trace. Acum is rain that was measured with a later day's.
_RAIN = Column("rain", "mm", words={"Ip": 0, "Acum": nan})
_MONTHLY = {  # _md marks the means of a file of normals
    "glo|glo_md": Column("ghi", "J/cm2/month"),  # stated as tens of kJ/m²
    "inso|inso_md|Insol.media": Column("sunshine", "h/day"),
    "tm_max|tm_max_md|T.Max.Med": Column("tmax", "C"),
    "tm_min|tm_min_md|T.Min.Med": Column("tmin", "C"),
    "p_mes|p_mes_md|Prec.total": _RAIN,
    "hr|hr_md": Column("humidity", "%"),
    "w_med|w_med_md|Vel.media": Column("wind", "km/h"),
}
_DAILY = {
    "sol|Insolacion|Insol": Column("sunshine", "h/day"),
    "tmax": Column("tmax", "C"),
    "tmin": Column("tmin", "C"),
    "prec|Precipitacion": _RAIN,
    "hrMedia": Column("humidity", "%"),
    "velmedia": Column("wind", "m/s"),
}


def read(download: Download) -> Records:
    table = download.table(*_SIGNATURE)
    if table.has("tmax|tmin|prec|sol"):
        return read_table(download, table, _KEYS | {"day": "Día"}, _DAILY)
    # In a monthly file, Día is the day of an extreme and not part of the date.
    return read_table(download, table, _KEYS, _MONTHLY)


FORMAT = Format(
    "aemet",
    "AEMET (Spain)",
    "OpenData JSON; CSV series; maestro.csv",
    lambda download: download.find(*_SIGNATURE, "|".join([*_MONTHLY, *_DAILY])),
    read,
    lists=("maestro.csv", "*inventario*", "*estaciones*"),
)
