"""Met services' own formats, as data for the general reader.

A layout says only what the headers leave unsaid. It applies to any table that has all the headers
in its signature, however that table was saved.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import nan

from geosolar.stations.generic.meanings import key
from geosolar.stations.quality.flags import Flag


@dataclass(frozen=True)
class Column:
    role: str
    unit: str = ""
    days: str = ""  # the column that counts the days behind a monthly value
    quality: str = ""  # the column of quality codes
    codes: Mapping[float, float] = field(default_factory=dict)  # numbers that stand for others
    flag: Flag | None = None  # for every value
    warning: str = ""
    monthly_only: bool = False  # the flag and the warning do not apply to daily rows


@dataclass(frozen=True)
class Layout:
    name: str
    signature: str = ""
    title: str = ""  # words that the title lines must hold
    columns: Mapping[str, Column] = field(default_factory=dict)
    closed: bool = False  # no other column is a measurement, whatever its header suggests
    doubtful: tuple[float, ...] = ()  # quality codes
    decimals: int | None = None  # a value with more was computed to fill a gap
    by_variable: Mapping[str, Column] = field(default_factory=dict)  # where the title names it

    def column(self, header: str) -> Column | None:
        return next((c for name, c in self.columns.items() if key(name) == key(header)), None)


def _french(role: str, name: str, unit: str, days: str = "") -> dict[str, Column]:
    return {name: Column(role, unit, days=f"NB{days or name}", quality=f"Q{name}")}


_TRACE = {-1.0: 0.0}
_SKY_HIDDEN = {9.0: nan}
_FRENCH = {
    **_french("ghi", "GLOT", "J/cm2"),
    **_french("sunshine", "INST", "min"),
    **_french("tmax", "TX", "C"),
    **_french("tmin", "TN", "C"),
    **_french("rain", "RR", "mm"),
    **_french("humidity", "UMM", "%", "UM"),
    **_french("humidity", "UM", "%"),
    **_french("wind", "FFM", "m/s"),
}
_KNMI = {
    "Q": Column("ghi", "J/cm2"),
    "SQ": Column(
        "sunshine",
        "0.1h",
        codes=_TRACE,
        warning="KNMI computes its sunshine (SQ) from its radiation (Q), so a sunshine model "
        "scores better on these stations than it would on real sunshine records.",
    ),
    "RH": Column("rain", "0.1mm", codes=_TRACE),
}
_KNMI_DAILY = _KNMI | {
    "NG": Column("cloud", "okta", codes=_SKY_HIDDEN),
    "TX": Column("tmax", "0.1C"),
    "TN": Column("tmin", "0.1C"),
    "UG": Column("humidity", "%"),
    "FG": Column("wind", "0.1m/s"),
}
_KNMI_HOURLY = _KNMI | {
    "N": Column("cloud", "okta", codes=_SKY_HIDDEN),
    "T": Column("temperature", "0.1C"),
    "U": Column("humidity", "%"),
    "FH": Column("wind", "0.1m/s"),
}
_DWD = {
    "FG_STRAHL": Column("ghi", "J/cm2"),
    "FG_LBERG": Column("ghi", "J/cm2"),
    **dict.fromkeys(("SDK", "SD_STRAHL", "MO_SD_S"), Column("sunshine", "h")),
    "SD_LBERG": Column("sunshine", "min"),
    **dict.fromkeys(("NM", "MO_N"), Column("cloud", "okta")),
    **dict.fromkeys(("TXK", "MO_TX"), Column("tmax", "C")),
    **dict.fromkeys(("TNK", "MO_TN"), Column("tmin", "C")),
    **dict.fromkeys(("RSK", "MO_RR"), Column("rain", "mm")),
    "UPM": Column("humidity", "%"),
    "FM": Column("wind", "m/s"),
}
_POWER_EXTREME = (
    "NASA POWER's monthly T2M_MAX and T2M_MIN are the month's extremes, not means of its days, so "
    "they are not used for the temperature range. Download daily values to use it."
)

GENERAL = Layout(
    "",
    columns={
        "ALLSKY_SFC_SW_DWN": Column("ghi"),
        "CLOUD_AMT": Column("cloud", "%"),
        "RH2M": Column("humidity", "%"),
        "WS2M": Column("wind", "m/s"),
        "PRECTOTCORR": Column("rain", "mm/day"),
        **{
            name: Column(
                role, "C", flag=Flag.EXTREME_NOT_MEAN, warning=_POWER_EXTREME, monthly_only=True
            )
            for name, role in (("T2M_MAX", "tmax"), ("T2M_MIN", "tmin"))
        },
    },
)
OWN_FLAGS = Layout("geosolar's flags.csv", "station, variable, value, flag, meaning")
LAYOUTS = (
    OWN_FLAGS,
    Layout(
        "BMD monthly",
        "Station Names, Max Temp, Cloud Coverage, Bright Sunshine",
        columns={
            "Max Temp": Column(
                "tmax",
                "C",
                flag=Flag.EXTREME_NOT_MEAN,
                warning="BMD's monthly 'Max Temp' is the month's highest day, while 'Min Temp' is "
                "a mean, so their difference is not the daily range ΔT. 'Max Temp' is flagged and "
                "not used; add BMD's daily temperature files to use temperature models.",
            ),
            "Min Temp": Column("tmin", "C"),
            "Rainfall": Column("rain", "mm"),
            "Relative Humidity": Column("humidity", "%"),
            "Wind Speed": Column("wind", "m/s"),
            "Cloud Coverage": Column("cloud", "okta"),
            "Bright Sunshine": Column("sunshine", "h/day"),
        },
        decimals=1,
    ),
    Layout(
        "BMD daily",
        title="Bangladesh Meteorological Department",
        by_variable={
            "tmax": Column("tmax", "C", codes={0.0: nan}),
            "tmin": Column("tmin", "C", codes={0.0: nan}),
            "cloud": Column("cloud", "okta"),
            "sunshine": Column("sunshine", "h"),
            "rain": Column("rain", "mm"),
        },
    ),
    Layout("Météo-France monthly", "NUM_POSTE, AAAAMM", "", _FRENCH, True, doubtful=(2,)),
    Layout("Météo-France daily", "NUM_POSTE, AAAAMMJJ", "", _FRENCH, True, doubtful=(2,)),
    Layout("KNMI hourly", "STN, YYYYMMDD, HH", columns=_KNMI_HOURLY, closed=True),
    Layout("KNMI daily", "STN, YYYYMMDD", columns=_KNMI_DAILY, closed=True),
    Layout(
        "Met Éireann daily",
        "date, ind, maxtp, mintp",
        columns={
            "glorad": Column("ghi", "J/cm2"),
            "g_rad": Column("ghi", "J/cm2"),
            "sun": Column("sunshine", "h"),
            "maxtp": Column("tmax", "C"),
            "mintp": Column("tmin", "C"),
            "rain": Column("rain", "mm"),
            "wdsp": Column("wind", "knot"),
        },
        closed=True,
    ),
    Layout("DWD", "STATIONS_ID, eor", columns=_DWD, closed=True),
    Layout(
        "BMKG daily",
        "Tanggal, ss",
        columns={"ss": Column("sunshine", "h"), "RR": Column("rain", "mm", codes={8888.0: nan})}
        | {"ff_avg": Column("wind", "m/s")},
    ),
    Layout(
        "Meteostat",
        "prcp, wspd, wpgt, tsun",
        columns={"prcp": Column("rain", "mm"), "wspd": Column("wind", "km/h")}
        | {"tsun": Column("sunshine", "min")},
    ),
    Layout(
        "NSRDB",
        "Year, Month, Day, Hour, Minute, GHI, DNI, DHI",
        columns={"GHI": Column("ghi", "W/m2"), "Wind Speed": Column("wind", "m/s")},
    ),
)


def find_layout(headers: Iterable[str], title: str) -> Layout:
    present = set(map(key, headers))
    for layout in LAYOUTS:
        signature = {key(name) for name in layout.signature.split(",") if name}
        if signature <= present and (not layout.title or key(layout.title) in key(title)):
            return layout
    return GENERAL
