"""Brazil's INMET: the yearly files of automatic stations, and BDMEP's downloads, new and old."""

from geosolar.stations.formats.known_columns import Column, read_list, read_table
from geosolar.stations.formats.provider import NUMBER, Download, Format, Records, title_value
from geosolar.tabular.named_columns import NamedTable

_SIGNATURES = (
    ("Data Medicao",),
    ("Data*", "Hora UTC"),
    ("Estacao", "Data", "Hora", "Precipitacao*|TempM*|Insolacao*|Nebulosidade*"),
)
_COLUMNS = {
    "RADIACAO GLOBAL*|Radiacao (KJ/m*": Column("ghi", "kJ/m2"),
    "INSOLACAO TOTAL*|Insolacao*": Column("sunshine", "h"),
    "NEBULOSIDADE*": Column("cloud", "tenths"),
    "TEMPERATURA MAXIMA*|TempMaxima*|Temp. Max. (*C)": Column("tmax", "C"),
    "TEMPERATURA MINIMA*|TempMinima*|Temp. Min. (*C)": Column("tmin", "C"),
    "TEMPERATURA DO AR*BULBO SECO*|TempBulboSeco|Temp. Ins.*": Column("temperature", "C"),
    "PRECIPITACAO TOTAL*|Precipitacao|Chuva*": Column("rain", "mm"),
    "UMIDADE RELATIVA DO AR, MEDIA*|UMIDADE RELATIVA DO AR, HORARIA*|Umidade Relativa Media"
    "|UmidadeRelativa|Umi. Ins.*": Column("humidity", "%"),
    "VENTO, VELOCIDADE MEDIA*|VENTO, VELOCIDADE HORARIA*|Velocidade do Vento Media"
    "|VelocidadeVentoMedia|VelocidadeVento|Vel. Vento*": Column("wind", "m/s"),
}
_CATALOGUE = {
    "station": "DC_NOME",
    "id": "CD_ESTACAO",
    "latitude": "VL_LATITUDE",
    "longitude": "VL_LONGITUDE",
    "elevation": "VL_ALTITUDE",
}


def _find(download: Download) -> NamedTable | None:
    return next(filter(None, (download.find(*headers) for headers in _SIGNATURES)), None)


def read(download: Download) -> Records:
    if catalogue := download.find(*_CATALOGUE.values()):
        return read_list(download, catalogue, _CATALOGUE)
    table = _find(download) or download.table(*_SIGNATURES[0])
    keys = {"date": "Data Medicao|Data*", "hour": "Hora Medicao|Hora UTC"}
    station = {
        role: title_value(table.title, rf"{label} *(?:\(\w+\))?", NUMBER)
        for role, label in (("latitude",) * 2, ("longitude",) * 2, ("elevation", "altitude"))
    }
    if table.has("Estacao", "Hora"):
        keys["id"] = "Estacao"
        # The old daily file splits each day's values between rows for 00 and 12 UTC.
        if table.has("TempBulboSeco|Nebulosidade"):
            keys["hour"] = "Hora"
    else:
        station["station"] = title_value(table.title, r"^\W?(?:Nome|ESTA\S+O) *:")
        station["id"] = title_value(table.title, r"^\W?C.DIGO (?:ESTA\S+O|\(WMO\)) *:")
    return read_table(download, table, keys, _COLUMNS, station, order="DMY")


FORMAT = Format(
    "inmet",
    "INMET (Brazil)",
    "Yearly files of automatic stations; BDMEP downloads, new and old",
    lambda download: _find(download) or download.find(*_CATALOGUE.values()),
    read,
    lists=("Catalogo*.csv",),
)
