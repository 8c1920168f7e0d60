"""Met services' own formats, as data for the general reader.

A layout says only what the headers leave unsaid. It applies to any table that has all the headers
in its signature, however that table was saved.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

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


GENERAL = Layout("")


def find_layout(headers: Iterable[str], title: str) -> Layout:
    return GENERAL
