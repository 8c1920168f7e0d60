"""Japan Meteorological Agency: CSV from its download of past data, and the list of AMeDAS sites.

Each element of each station has several columns, told apart by up to four rows of headers.
"""

import re

from geosolar.stations.formats.known_columns import Column, read_list, read_table
from geosolar.stations.formats.provider import Download, Format, Records
from geosolar.tabular.delimited import Header, NotATable
from geosolar.tabular.line_splitting import split_rows
from geosolar.tabular.named_columns import NamedTable, from_rows, matches, under_header

_ELEMENTS_ROW = re.compile(r'^"?年月?日?時?"?([,;\t])', re.MULTILINE)
_KEYS = {"date": "年月日時|年月日|年月", "year": "年", "month": "月", "day": "日", "hour": "時"}
_COMMON = {
    "*日射量*": ("ghi", "MJ/m2"),
    "日照時間(時間)": ("sunshine", "h"),
    "平均雲量*|雲量*": ("cloud", "tenths"),
    "降水量の合計*|降水量(mm)": ("rain", "mm"),
    "平均湿度*|相対湿度*": ("humidity", "%"),
    "平均風速*|風速*": ("wind", "m/s"),
    "気温(℃)": ("temperature", "C"),
}
_MONTHLY = {"日最高気温の平均*": ("tmax", "C"), "日最低気温の平均*": ("tmin", "C")}
# In a monthly file these are the month's extremes, and are not read.
_DAILY = {"最高気温(℃)": ("tmax", "C"), "最低気温(℃)": ("tmin", "C")}
_QUALITY = "品質情報"
_LIST = ("観測所番号", "観測所名", "緯度(度)", "緯度(分)", "経度(度)", "経度(分)", "海面上の高さ*")


def recognise(download: Download) -> bool:
    head = download.head
    dated = _ELEMENTS_ROW.search(head) and ("ダウンロードした時刻" in head or _QUALITY in head)
    return bool(dated or download.find(*_LIST))


def read(download: Download) -> Records:
    if listed := download.find(*_LIST):
        return _read_list(download, listed)
    if not (start := _ELEMENTS_ROW.search(download.head)):
        raise download.unlike("has no row of elements that starts with 年")
    first = download.head.count("\n", 0, start.start())
    rows = {at: cells for at, _, cells in split_rows(download.head.split("\n"), start[1])}
    end = next((at for at, cells in rows.items() if at > first and cells[0]), first + 1)
    elements = rows[first]
    stations, *below = (
        [*rows.get(at, []), *[""] * len(elements)] for at in (first - 1, *range(first + 1, end))
    )
    if "集計開始" in stations:
        raise download.unlike("holds sums over several days, not days or months")
    found = Records()
    for station in list(dict.fromkeys(filter(None, stations))) or [""]:
        headers = [
            " ".join([element, *(row[at] for row in below)]).strip()
            if stations[at] in (station, "")
            else ""
            for at, element in enumerate(elements)
        ]
        if not {"年月日", "日"} & set(headers):
            headers = ["" if matches("|".join(_DAILY), text) else text for text in headers]
        header = Header((True, 0), headers, first, end, start[1])
        table = under_header(download.document.data, header, download.name, [])
        try:
            found.extend(read_table(download, table, _KEYS, _columns(table), {"station": station}))
        except NotATable as error:
            found.skipped.append((f"{download.name} ({station})", error))
    return found


def _columns(table: NamedTable) -> dict[str, Column]:
    columns = {}
    for pattern, (variable, unit) in (_COMMON | _MONTHLY | _DAILY).items():
        if (at := table.find(pattern)) is not None:
            columns[pattern] = Column(
                variable,
                unit,
                words={"--": 0},  # none occurred
                marks=r"[-+)]",  # as in 0+ and 10- tenths of cloud; ) marks gaps
                quality=f"{table.headers[at]} {_QUALITY}",
                suspect="[0-4]",  # 8 is normal, and 5 lacks under a fifth of its readings
            )
    return columns


def _read_list(download: Download, table: NamedTable) -> Records:
    columns = table.cells(*_LIST)
    rows = {}
    for row in range(len(columns[0].codes)):
        number, name, *parts, height = (cells.text(row) for cells in columns)
        rows[row] = [number, name, " ".join(parts[:2]), " ".join(parts[2:]), height]
    headers = ("id", "station", "latitude", "longitude", "elevation")
    return read_list(download, from_rows(download.name, headers, rows))


FORMAT = Format(
    "jma", "JMA (Japan)", "Downloads of past data", recognise, read, lists=("ame_master*.csv",)
)
