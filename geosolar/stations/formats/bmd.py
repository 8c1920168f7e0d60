"""Bangladesh Meteorological Department: its daily exports, and a much shared monthly table."""

from math import nan

from geosolar.stations.formats.known_columns import Column
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.stations.formats.user_tables import read_any_shape
from geosolar.stations.quality.flags import Flag

_SIGNATURE = ("Station Names", "Max Temp", "Cloud Coverage", "Bright Sunshine")
# Gaps were filled with long-term means, which have more decimals than the readings.
_MONTHLY = {
    "Bright Sunshine": Column("sunshine", "h/day", decimals=1),
    "Cloud Coverage": Column("cloud", "okta", decimals=1),
    "Max Temp": Column(
        "tmax",
        "C",
        decimals=1,
        monthly_flag=Flag.EXTREME_NOT_MEAN,
        warning="BMD's monthly 'Max Temp' is the month's highest day, while 'Min Temp' is a mean, "
        "so their difference is not the daily range ΔT. 'Max Temp' is flagged and not used; add "
        "BMD's daily temperature files to use temperature models.",
    ),
    "Min Temp": Column("tmin", "C", decimals=1),
    "Rainfall": Column("rain", "mm", decimals=1),
    "Relative Humidity": Column("humidity", "%", decimals=1),
    "Wind Speed": Column("wind", "m/s", decimals=1),
}
_DAILY = {  # the variable is named only in the title
    "*sun*": Column("sunshine", "h"),
    "*cloud*": Column("cloud", "okta"),
    "*max*": Column("tmax", "C", codes={0: nan}),
    "*min*": Column("tmin", "C", codes={0: nan}),
    "*rain*": Column("rain", "mm"),
}


def recognise(download: Download) -> bool:
    titled = "bangladesh meteorological department" in download.head[:1000].lower()
    return titled or bool(download.find(*_SIGNATURE))


def read(download: Download) -> Records:
    return read_any_shape(download, _MONTHLY if download.find(*_SIGNATURE) else _DAILY)


FORMAT = Format(
    "bmd", "BMD (Bangladesh)", "Daily exports; the 65-year monthly table", recognise, read
)
