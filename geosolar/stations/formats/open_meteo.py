"""Open-Meteo's CSV downloads, whose values all come from weather models."""

from geosolar.stations.formats.known_columns import Column
from geosolar.stations.formats.provider import Format
from geosolar.stations.formats.user_tables import read_any_shape

_RADIATION = "shortwave_radiation*"

FORMAT = Format(
    "open-meteo",
    "Open-Meteo",
    "Daily and hourly CSV",
    lambda download: download.find(_RADIATION, "time|date"),
    lambda download: read_any_shape(download, {_RADIATION: Column("ghi_computed")}),
)
