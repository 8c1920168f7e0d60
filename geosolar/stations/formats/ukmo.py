"""The UK Met Office's historic station data: a text file of months for each station."""

import re

from geosolar.stations.formats.known_columns import Column, read_table
from geosolar.stations.formats.provider import NUMBER, Download, Format, Records
from geosolar.tabular.named_columns import from_rows

_HEADER = re.compile(r"^\W*yyyy\W+mm\W+tmax\W+tmin\W+af\W+rain\W+sun", re.MULTILINE)
# Marks and remarks stand beside the values, with or without a gap: * is an estimate, # an
# automatic sensor, and $ another site.
_VALUE = re.compile(r"-?\d+(?:\.\d+)?|---")
_COLUMNS = {
    "tmax": Column("tmax", "C"),
    "tmin": Column("tmin", "C"),
    "rain": Column("rain", "mm/month"),
    "sun": Column("sunshine", "h/month"),
}


def read(download: Download) -> Records:
    if not (header := _HEADER.search(download.head)):
        raise download.unlike("has no row with the headers yyyy, mm, tmax, tmin, af, rain, sun")
    rows = {
        number: _VALUE.findall(line)
        for number, line in enumerate(download.lines)
        if re.match(r"\W*\d{4}[\s,;]+\d\d?[\s,;]", line)
    }
    if any("*" in download.lines[number] for number in rows):
        download.notes.remark("Values that the Met Office marks as estimates (*) are used.")
    table = from_rows(download.name, re.findall(r"\w+", header[0]), rows)
    station = _station(download.head[: header.start()].strip())
    return read_table(download, table, {"year": "yyyy", "month": "mm"}, _COLUMNS, station)


def _station(title: str) -> dict[str, str]:
    """Where a station has moved, the title gives its present name and place last."""
    name = re.sub(r"\(.*?\)", "", title.partition("\n")[0]).rpartition("/")[2].strip()
    facts = {"station": re.split(r"\s{2}|[,;\t]| from ", name)[0]}
    for role, pattern in (
        ("latitude", rf"Lat\s*{NUMBER}"),
        ("longitude", rf"Lon\s*{NUMBER}"),
        ("elevation", r"(\d+) ?m(?:etres)? amsl"),
    ):
        facts[role] = "".join(re.findall(pattern, title)[-1:])
    return facts


FORMAT = Format(
    "ukmo",
    "UK Met Office",
    "Historic station data (monthly)",
    lambda download: _HEADER.search(download.head),
    read,
)
