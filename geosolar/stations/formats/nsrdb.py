"""NREL's National Solar Radiation Database: satellite radiation at a site, by the hour or less."""

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.tabular.line_splitting import split_rows

_KEYS = {role: role for role in ("year", "month", "day", "hour", "minute")}
# Users often cut off the two lines that name the source.
_OWN = "Clearsky GHI|Fill Flag|Cloud Type|Surface Albedo|Solar Zenith Angle|DNI"
_COLUMNS = {
    "GHI": Column("ghi_computed", "W/m2"),
    "Temperature": Column("temperature", "C"),
    "Relative Humidity": Column("humidity", "%"),
    "Wind Speed": Column("wind", "m/s"),
}


def recognise(download: Download) -> bool:
    table = download.find("GHI", *_KEYS)
    return bool(table and (table.has(_OWN) or "NSRDB" in download.head))


def read(download: Download) -> Records:
    table = download.table("GHI", *_KEYS)
    about = [
        cells for _, _, cells in split_rows(table.title, download.separator)
    ]  # labels over their values
    facts = (
        {label.lower(): text for label, text in zip(*about, strict=False)}
        if len(about) == 2
        else {}
    )
    station = {role: facts.get(role, "") for role in ("latitude", "longitude", "elevation")}
    years, months = (cells.codes for cells in table.cells("year", "month"))
    # A typical year has its twelve months from several years.
    typical = len(set(years)) > 2 and len(set(zip(years, months, strict=True))) == 12
    return read_table(download, table, _KEYS, _COLUMNS, station, typical=typical)


FORMAT = Format("nsrdb", "NREL NSRDB", "Series and typical years for a site", recognise, read)
