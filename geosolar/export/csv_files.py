"""CSV files that are safe to open in a spreadsheet."""

from pathlib import Path

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(table: pd.DataFrame, path: Path, digits: int = 8) -> None:
    """Write a table without its index, to ``digits`` significant figures."""
    path.parent.mkdir(parents=True, exist_ok=True)
    safe = escape_formulas(table)
    # Excel needs the byte-order mark to see UTF-8; plain ASCII is better off without it.
    text = safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def escape_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """The table with an apostrophe before any text that a spreadsheet would run as a formula."""
    safe = table.copy()
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            texts = safe[name].astype(object)
            if any(_escaped(text) is not text for text in texts.astype(str).unique()):
                safe[name] = texts.map(_escaped)
    return safe.rename(columns=_escaped)


def _escaped(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return value
