"""A table found in text: its title lines, its header and, on demand, its columns."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from geosolar.errors import InputError
from geosolar.stations.generic import meanings
from geosolar.stations.generic.header_search import find_header
from geosolar.tabular.cell_columns import Cells, as_text
from geosolar.tabular.delimited import MAX_COLUMNS, Body, Header, NotATable, read_columns
from geosolar.tabular.numerals import is_figure, is_number
from geosolar.tabular.space_aligned import with_tabs
from geosolar.tabular.splitting import is_data, rows_of

MAX_TITLE_LINES = 2000
_HEAD_BYTES = 2**20
_SAMPLE_ROWS = 24
_BLOCK_TITLE_LINES = 80


@dataclass
class Sheet:
    name: str  # for messages
    labels: list[str]  # the block's, the worksheet's and the file's own names
    headers: list[str]
    read: Callable[[list[int]], Body]
    sample: list[list[str]]  # the first rows
    title: list[str] = field(default_factory=list)
    encoding: str = "utf-8"
    shape: str = ""  # what ran across the columns, before they were stacked

    def peek(self, column: int) -> list[str]:
        """The cells that are not blank in the first rows of a column."""
        return [row[column] for row in self.sample if column < len(row) and row[column]]


def from_frame(frame: pd.DataFrame, name: str, label: str) -> Sheet:
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        names = [given or "date" for given in frame.index.names]
        frame = frame.rename_axis(names).reset_index(drop=set(names) <= set(frame.columns))

    def read(wanted: list[int]) -> Body:
        columns = {column: Cells.of(frame.iloc[:, column]) for column in wanted}
        return Body(columns, np.arange(1, len(frame) + 1), [])

    parts = [column if isinstance(column, tuple) else (column,) for column in frame.columns]
    names = [" ".join(map(as_text, part)).strip() for part in parts]
    sample = [list(map(as_text, row)) for row in frame.head(_SAMPLE_ROWS).itertuples(index=False)]
    return Sheet(name, [label], names, read, sample)


def from_text(data: bytes, name: str, labels: list[str], named: Collection[str]) -> list[Sheet]:
    """The table in UTF-8 text, or each block where it starts again under another title."""
    raw, lines = _head(data)
    header = find_header(lines, named)
    if header is None:
        raise _no_header(lines, name)
    if len(header.cells) > MAX_COLUMNS:
        raise InputError(f"{name}: has more than {MAX_COLUMNS} columns. Put dates down the rows.")
    starts = _block_starts(data, raw, header)
    if not starts:
        return [_sheet(data, raw, lines, header, name, labels)]
    sheets: list[Sheet] = []
    before = 0
    for start, stop in pairwise([0, *starts, len(data)]):
        block = data[start:stop]
        raw, lines = _head(block)
        place = f"{name} (from line {before + 1})"
        if not (header := find_header(lines, named)):
            raise _no_header(lines, place)
        sheet = _sheet(block, raw, lines, header, place, labels, before)
        # A short title restates only the last lines of the one before it.
        if sheets:
            sheet.title = sheets[-1].title[: -len(sheet.title) or None] + sheet.title
        sheets.append(sheet)
        before += block.count(b"\n")
    shared = set.intersection(*(set(sheet.title) for sheet in sheets))
    for sheet in sheets:
        own = [line.strip(' ,;\t|"') for line in reversed(sheet.title) if line not in shared]
        sheet.labels = own + labels
    return sheets


def _head(data: bytes) -> tuple[list[bytes], list[str]]:
    raw = data[:_HEAD_BYTES].split(b"\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
    return raw, list(map(_decoded, raw))


def _decoded(line: bytes) -> str:
    return line.decode(errors="replace").replace("\r", "").lstrip("\ufeff")


def _sheet(
    data: bytes,
    raw: list[bytes],
    lines: list[str],
    header: Header,
    name: str,
    labels: list[str],
    before: int = 0,
) -> Sheet:
    """``before`` counts the file's lines above ``data``."""
    start = sum(len(line) + 1 for line in raw[: header.end])
    title = [line for line in lines[: header.start] if line.strip(" ,;\t|")]
    below, heading = lines[header.end :], lines[header.start]
    header = header._replace(end=header.end + before)
    if header.separator.startswith(" "):
        text = with_tabs(data[start:].decode(errors="replace"), heading, header, name)
        data, start, below = text.encode(), 0, text[:_HEAD_BYTES].split("\n")
        header = header._replace(separator="\t")
    sample = [cells for _, _, cells in islice(rows_of(below, header.separator), _SAMPLE_ROWS)]
    ragged = bool(meanings.numbers_across(header.cells))  # short months have fewer days
    read = partial(read_columns, data, start, header, name, ragged=ragged)
    return Sheet(name, labels, header.cells, read, sample, title)


def _block_starts(data: bytes, raw: list[bytes], header: Header) -> list[int]:
    """Where title lines begin that are followed by the header once more."""
    repeat = b"\n" + raw[header.start].removeprefix(b"\xef\xbb\xbf").rstrip()
    floor = sum(len(line) + 1 for line in raw[: header.end])
    starts = []
    while (at := data.find(repeat, floor)) >= 0:
        start, titled = at + 1, False
        above = data[max(floor, at - 2**15) : at].split(b"\n")[1:]
        for line in reversed(above[-_BLOCK_TITLE_LINES:]):
            cells = next((row for _, _, row in rows_of([_decoded(line)], header.separator)), [])
            if cells and not _is_title(cells, len(header.cells)):
                break
            start, titled = start - len(line) - 1, titled or bool(cells)
        starts += [start] * titled
        floor = at + len(repeat)
    return starts


def _is_title(cells: list[str], width: int) -> bool:
    filled = list(filter(None, cells))
    if len(filled) == 1 or meanings.meaning(filled[0]) or ":" in filled[0][:-3] + filled[0][-1]:
        return len(filled) == 1 or not is_figure(filled[0])
    return len(filled) < width / 2 and not is_data(cells) and not is_figure(filled[0])


def _no_header(lines: list[str], name: str) -> NotATable:
    filled = [line for line in lines if line.strip()]
    if not filled:
        return NotATable(f"{name}: the file is empty.")
    numeric = [sum(map(is_number, re.split(r"[,;\t| ]+", line)[:50])) > 2 for line in filled[:200]]
    first = numeric.index(True) if any(numeric) else 1
    return NotATable(
        f"{name}: found no header that names a date and a measurement; the nearest is "
        f"{filled[max(first - 1, 0)].strip()[:120]!r}. Name the columns with --column, as in "
        "--column date=HEADER --column sunshine=HEADER, or use the headers station, latitude, "
        "longitude, year, month, ghi_kwh, sunshine_h.",
        has_numbers=sum(numeric) > len(numeric) / 2,
    )
