"""Paths, folders, archives, workbooks and data frames, each opened as sheets."""

import csv
import glob
import io
import json
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import pandas as pd

from geosolar.errors import InputError
from geosolar.stations.generic import meanings
from geosolar.stations.generic.sheets import Sheet, from_frame, from_text
from geosolar.tabular import charsets, unpacking
from geosolar.tabular.cell_columns import as_text
from geosolar.tabular.delimited import MAX_COLUMNS, NotATable

PathLike = str | os.PathLike[str]
Source: TypeAlias = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]

MAX_WORKBOOK_CELLS = 50_000_000
_VECTORS = {".geojson", ".gpkg", ".shp", ".kml", ".kmz", ".gml", ".fgb", ".gpx"}
_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
_SAVE_AGAIN = "Save it as .xlsx or CSV."


@dataclass
class Item:
    """Something that may be a table. ``asked`` is False for one of many in a container."""

    name: str
    file: str
    asked: bool
    open: Callable[[], list[Sheet] | Path]  # a path is a NetCDF file


def items(source: Source, named: Collection[str] = ()) -> Iterator[Item]:
    """Every candidate table, one at a time so that only one file is in memory."""
    given = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)
    seen = set()
    for number, one in enumerate(given, 1):
        if isinstance(one, pd.DataFrame):
            name = "the data frame" if len(given) == 1 else f"data frame {number}"
            yield Item(name, "", True, partial(_frame, one, name, "station"))
            continue
        for path, asked in _paths(Path(one).expanduser()):
            if path.resolve() not in seen:
                seen.add(path.resolve())
                yield from _file(path, asked, named)


def _paths(path: Path) -> list[tuple[Path, bool]]:
    if path.is_dir():
        inside = sorted(file for file in path.iterdir() if not _hidden(file.name))
        if not any(file.is_file() for file in inside):
            inside = sorted(
                file
                for file in path.rglob("*")
                if file.is_file() and not _hidden(file.relative_to(path).as_posix())
            )
        if not inside:
            raise InputError(f"{path}: the folder holds no files.")
        return [(file, False) for file in inside]
    # Windows shells leave wildcards to the program.
    matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
    return [(Path(match), False) for match in matches] or [(path, True)]


def _hidden(name: str) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)


def _file(path: Path, asked: bool, named: Collection[str]) -> Iterator[Item]:
    name = str(path)
    if path.is_dir():
        yield Item(name, name, False, partial(_refuse, name, "is a folder. Name it to read it."))
    elif path.suffix.lower() in _VECTORS:
        yield Item(name, name, asked, partial(_vector, path))
    elif not asked and path.suffix.lower() in (".tif", ".tiff", ".pdf", ".png", ".html", ".toml"):
        yield Item(name, name, False, partial(_refuse, name, "is not a table."))
    else:
        content = _content(unpacking.read_bytes(path), name, path.name, asked, named, path)
        for item in content:
            item.file = name
            yield item


def _content(
    data: bytes, name: str, leaf: str, asked: bool, named: Collection[str], path: Path | None
) -> Iterator[Item]:
    """``path`` is None for a member of an archive."""
    label = re.sub(r"(\.[A-Za-z][A-Za-z0-9]{1,4})?(\.gz)?$", "", leaf, flags=re.IGNORECASE)
    if data.startswith(_NETCDF) and path:
        yield Item(name, "", asked, lambda: path)
    elif not data.startswith(b"PK\x03\x04"):
        yield Item(name, "", asked, partial(_text, data, name, label, named))
    else:
        archive = unpacking.open_zip(data, name)
        members = sorted(member for member in archive.namelist() if not member.endswith("/"))
        if "xl/workbook.xml" in members:
            yield from _workbook(data, name, label, asked, named)
        elif "mimetype" in members or "[Content_Types].xml" in members or not path:
            problem = "this kind of file is not read. Unpack it, or save it as .xlsx or CSV."
            yield Item(name, "", asked, partial(_refuse, name, problem, "content.xml" in members))
        elif any(member.lower().endswith(".shp") for member in members):
            yield Item(name, "", asked, partial(_vector, path))
        else:
            members, total = [member for member in members if not _hidden(member)], 0
            for member in members:
                inner = f"{name}/{member}"
                try:
                    content = unpacking.gunzip(archive.read(member), inner)
                except unpacking.ZIP_ERRORS:
                    raise InputError(f"{inner}: damaged or encrypted. Unpack it first.") from None
                total += len(content)
                unpacking.check_unpacked(total, len(data), name)
                alone = asked and len(members) == 1
                yield from _content(content, inner, PurePosixPath(member).name, alone, named, None)


def _refuse(name: str, problem: str, has_numbers: bool = False) -> list[Sheet]:
    raise NotATable(f"{name}: {problem}", has_numbers)


def _text(data: bytes, name: str, label: str, named: Collection[str]) -> list[Sheet]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        _refuse(name, f"is an old or encrypted Excel file. {_SAVE_AGAIN}", has_numbers=True)
    encoding = charsets.find_encoding(data)
    if encoding != "utf-8":
        data = data.decode(encoding, errors="replace").encode()
    start = data[:2000].removeprefix(b"\xef\xbb\xbf").lstrip()
    if start.startswith((b"%PDF", b"<")) or len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > 4:
        _refuse(name, f"is not a text table or a workbook. {_SAVE_AGAIN}")
    if re.match(rb'\{\s*"|\[\s*\{', start):
        return _json(data, name, label)
    return [replace(sheet, encoding=encoding) for sheet in from_text(data, name, [label], named)]


def _json(data: bytes, name: str, label: str) -> list[Sheet]:
    """A list of records, GeoJSON points, or an object of columns or rows keyed by station."""
    try:
        content = json.loads(data.decode("utf-8-sig"))
        if isinstance(content, dict) and "features" in content:
            import geopandas

            return _frame(geopandas.read_file(io.BytesIO(data)), name, label)
        frame = pd.DataFrame(content)
        if isinstance(content, dict) and not isinstance(frame.index, pd.RangeIndex):
            by_rows = not any(meanings.meaning(str(column)) for column in frame.columns)
            frame = (frame.T if by_rows else frame).rename_axis("id")
        return _frame(frame.map(as_text), name, label)
    except (ValueError, TypeError, RuntimeError):
        return _refuse(name, "this JSON is not a table. Save it as CSV.")


def _vector(path: Path) -> list[Sheet]:
    from geosolar.geography.regions import read_vector

    try:
        return _frame(read_vector(path), str(path), path.stem)
    except InputError as error:
        raise NotATable(str(error)) from None


def _frame(frame: Any, name: str, label: str) -> list[Sheet]:
    if hasattr(frame, "crs"):  # a GeoDataFrame, whose geometry outranks any column
        if not frame.geom_type.dropna().isin(["Point", "MultiPoint"]).all():
            _refuse(name, "holds lines or areas, but stations must be points.")
        points = frame.geometry.to_crs(4326) if frame.crs else frame.geometry
        places = {"latitude": points.bounds["miny"], "longitude": points.bounds["minx"]}
        stale = [c for c in frame if (m := meanings.meaning(str(c))) and m.role in places]
        frame = pd.DataFrame(frame.drop(columns=[frame.geometry.name, *stale])).assign(**places)
    return [from_frame(frame, name, label)]


def _workbook(
    data: bytes, name: str, label: str, asked: bool, named: Collection[str]
) -> Iterator[Item]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            texts = {sheet.title: _worksheet(sheet, name) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its parsers' own exceptions through
        raise InputError(f"{name}: the workbook is damaged ({error}). {_SAVE_AGAIN}") from None
    filled = {title: text for title, text in texts.items() if text.strip()} or {"": b""}
    for title, text in filled.items():
        alone = len(filled) == 1
        place = name if alone else f"{name}, sheet {title!r}"
        unnamed = re.fullmatch(
            r"(sheet|feuil|hoja|tabelle|blad|foglio|plan\w*|data|лист)? ?\d{0,2}", title.lower()
        )
        labels = [label] if unnamed else [label, title] if alone else [title, label]
        yield Item(place, "", asked and alone, partial(from_text, text, place, labels, named))


def _worksheet(sheet: Any, name: str) -> bytes:
    """A worksheet as tab-separated text, every row of the same width."""
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        texts = [_cell(value) for value in row[:MAX_COLUMNS]]
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
        cells = max(cells, len(rows) * len(texts))
        if cells > MAX_WORKBOOK_CELLS or len(rows) > 2**20:
            raise InputError(f"{name}: a sheet has over {MAX_WORKBOOK_CELLS:,} cells. Use CSV.")
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row and row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: object) -> str:
    text = " ".join(as_text(value).split())
    # The added zero keeps a true number from being taken for thousands.
    return (
        f"{text}0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
    )
