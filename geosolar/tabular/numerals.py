"""The numbers, gaps and angles that cells spell."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np

from geosolar.tabular.cell_columns import CellColumn, Floats, Mask

_MISSING = re.compile(
    r"[\W_]*|n[./]? ?[adr]\.?|nan|nat|null|none|nil|<na>|missing|no ?data|m|mq|x+|s/?d|k\.?a\.?"
    r"|#.*[!?]|#n/?[av]|\\n|-?inf",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# 1,250 is 1250 or 1.25, according to the table's decimal mark.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FIGURE = re.compile(r"\W{0,3}(?:[NSEW] ?)?\d(?:[\W\d]|[^\W\d]{1,3}(?![^\W\d]))*+")
_SIGNS = str.maketrans("−–—‐‑٫", "-----.", "\u200b\u200e\u200f\ufeff")
_SURE_CODES: tuple[float, ...] = (-99, -99.9, -99.99, -999, -999.9, -999.99, -8888, -9999, -9999.9)
_SURE_CODES += (-32768, -99999, -999999, 9999.9, 32766, 32767, 99999, 99999.9, 999999)
# These could be readings, and are missing-value codes only if far above the other values.
_POSSIBLE_CODES = (99.9, 99.99, 999, 999.9, 8888, 9999)
_ANGLE = re.compile(
    r"(?P<before>[NSEWO])?\s*(?P<sign>[+-])?\s*(?P<d>\d+(?:\.\d*)?|\.\d+)\s*(?:(?:°|DEG|[D:\s-])\s*"
    r"(?:(?P<m>\d+(?:\.\d*)?)\s*(?:(?:MIN\.?|['M:\s-])\s*(?:(?P<s>\d+(?:\.\d*)?)\s*(?:\"|'')?)?)?)?)?"
    r"\s*(?P<after>NORTH|SOUTH|EAST|WEST|[NSEWO])?"
)


def clean_cell(text: str) -> str:
    """A cell without typographic digits, signs and spaces, or a spreadsheet's text markers."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
    return text.strip().removeprefix("'").removeprefix('="').strip('"').strip()


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(clean_cell(text)) is not None


def is_number(text: str) -> bool:
    return _PLAIN.fullmatch(clean_cell(text)) is not None


def is_figure(text: str) -> bool:
    """Whether a cell is mostly digits: a number, a date, an angle or a number with its unit."""
    return _FIGURE.fullmatch(text) is not None


def decimal_marks(columns: Iterable[CellColumn]) -> set[str]:
    """The marks that some cell uses in a way that can only be decimal."""
    marks = set()
    for cells in columns:
        if cells.distinct.dtype.kind == "f":
            continue
        for text in cells.distinct[:: len(cells.distinct) // 500 + 1]:
            if found := re.fullmatch(r"-?(?:[\d., ]*\d([.,])(?:\d\d?|\d{4,})|0([.,])\d+)", text):
                mark = found[1] or found[2]
                marks.update(mark * (text.count(mark) == 1))  # 1.2.2020 is a date
    return marks


def either_mark() -> set[str]:
    """For `numbers`, where thousands are never grouped: a point and a comma are both decimal."""
    return {".", ","}


def numbers(
    cells: CellColumn, marks: Callable[[], set[str]], suffix: str = ""
) -> tuple[Floats, Mask]:
    """The number in each distinct cell, and which cells are neither a number nor marked missing.

    ``marks`` gives the table's decimal marks, and is called only if a cell such as 1,234 needs
    them. ``suffix`` is a pattern of what may follow a number.
    """
    if cells.distinct.dtype.kind == "f":
        finite = np.where(np.isfinite(cells.distinct), cells.distinct, np.nan)
        return finite, np.zeros(len(finite), bool)
    if (plain := _plain_numbers(cells, marks)) is not None:
        return plain, np.zeros(len(plain), bool)
    values = np.full(len(cells.distinct), np.nan)
    broken = np.zeros(len(values), bool)
    decimal: set[str] | None = None
    for index, text in enumerate(cells.distinct):
        if not _PLAIN.fullmatch(text):
            text = re.sub(rf"(?<=\d)\s*(?:{suffix})$", "", clean_cell(text))
        if _EITHER.fullmatch(text):
            if decimal is None:
                decimal = decimal_marks([cells]) or marks() or {"."}
            if text[-4] not in decimal:
                text = text.replace(text[-4], "")
        elif not _PLAIN.fullmatch(text):
            if not (grouped := _GROUPED.fullmatch(text)):
                broken[index] = not is_missing(cells.distinct[index])
                continue
            text = text.replace(grouped[1], "")
        values[index] = float(text.replace(",", "."))
    values[np.isinf(values)] = np.nan
    return values, broken


def _plain_numbers(cells: CellColumn, marks: Callable[[], set[str]]) -> Floats | None:
    """A whole column at once, if it holds only blanks and digits with a decimal point."""
    joined = "\n".join(cells.distinct) + "\n"
    if re.search(r"[^0-9.\n-]", joined):
        return None
    if re.search(r"(?<![0-9])[1-9][0-9]{0,2}\.[0-9]{3}\n", joined) and "." not in (
        decimal_marks([cells]) or marks() or {"."}
    ):
        return None
    try:
        values = np.where(cells.distinct == "", "nan", cells.distinct).astype(float)
    except ValueError:
        return None
    return np.where(np.isinf(values), np.nan, values)


def could_be_thousands(text: str) -> bool:
    return "," in text and _EITHER.fullmatch(text) is not None


def missing_codes(values: Floats, variable: str) -> Mask:
    """Where a number such as -999 stands for a gap. A code that could be a reading is kept."""
    large = np.abs(values) >= 99
    if not large.any():
        return large
    some = values.ravel()[:: values.size // 50_000 + 1]
    real = some[~np.isin(some, _SURE_CODES + _POSSIBLE_CODES) & (np.abs(some) < 1e19)]
    top = np.quantile(real, 0.98) if len(real) else 0
    possible = {"humidity": (999, 999.9), "rain": (999.9,), "elevation": (999.9,)}
    codes = [code for code in possible.get(variable, _POSSIBLE_CODES[:4]) if code > 2 * top]
    codes += [code for code in (8888, 9999) if code > 1.5 * top]
    # -99 is a real temperature in tenths of a degree.
    tenths = variable in ("tmax", "tmin", "temperature") and len(real) and real.min() < -70
    codes += [code for code in _SURE_CODES if code != -99 or not (tenths and top > 60)]
    if variable == "rain":
        codes += _rain_codes(some)
    large[large] = np.isin(values[large], codes) | (np.abs(values[large]) > 1e19)
    return large


def _rain_codes(rain: Floats) -> list[float]:
    """Missing-value codes in rain, where 99 or 999 mm may also be real.

    Such a number is a code if it is far commoner than all other amounts within 10% of it.
    """
    near = {code: (np.abs(rain - code) < code / 10).sum() for code in (99, 99.9, 999, 999.9, 9999)}
    heaped = [code for code in near if (rain == code).sum() > max(2, 0.75 * near[code])]
    return [*heaped, 99.99, 999.99, 9999.99]


def angle(text: str, hemispheres: str) -> float | None:
    """Degrees from decimal degrees, or degrees, minutes and seconds. None if it is neither.

    ``hemispheres`` is "NS" or "EW". A blank gives NaN.
    """
    marks = str.maketrans("º˚′’´‘″”“,", "°°''''\"\"\".")
    plain = clean_cell(text.translate(marks)).upper()
    if _PLAIN.fullmatch(plain):
        return np.nan if float(plain) in (-999, -999.9, -9999, -99999) else float(plain)
    if is_missing(text):
        return np.nan
    if packed := re.fullmatch(r"(\d{2,3}?)(\d\d)(\d\d)?([NSEW])", plain):
        plain = " ".join(filter(None, packed.groups()))
    if plain.endswith("-") or not (found := _ANGLE.fullmatch(plain)):
        return None
    side = (found["before"] or found["after"] or hemispheres)[0]
    minutes, seconds = float(found["m"] or 0), float(found["s"] or 0)
    if ("." in found["d"] and found["m"]) or ("." in (found["m"] or "") and found["s"]):
        return None  # only the last part of an angle has decimals
    # O is refused: it means east in German and Dutch, but west in French and Spanish.
    if side not in hemispheres or minutes >= 60 or seconds > 60:
        return None
    degrees = float(found["d"]) + minutes / 60 + seconds / 3600
    return -degrees if found["sign"] == "-" or side in "SW" else degrees
