"""A table's column, stored as its distinct cells and each row's index among them.

Text is then parsed once for each distinct cell, however many rows the file has.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class CellColumn:
    """Row ``i`` holds ``distinct[codes[i]]``: text, or floats where the source had numbers."""

    codes: Integers
    distinct: NDArray[Any]

    @classmethod
    def of(cls, column: pd.Series) -> "CellColumn":
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, found = column.cat.codes.to_numpy(), column.cat.categories
        else:
            codes, found = pd.factorize(column.to_numpy() if column.dtype == object else column)
            codes = _narrow(codes, len(found))
        # A missing cell has code -1, which picks the blank put last.
        if found.dtype.kind in "fiu":
            return cls(codes, np.append(found.to_numpy(float), np.nan))
        return cls(codes, np.array([*map(as_text, found.tolist()), ""], object))

    @classmethod
    def repeated(cls, text: str, rows: int) -> "CellColumn":
        return cls(np.zeros(rows, np.int8), np.array([text], object))

    @classmethod
    def joined(cls, parts: list["CellColumn"], interleave: bool = False) -> "CellColumn":
        """The parts end to end; or the first row of each, then the second of each, and so on."""
        if len(parts) == 1:
            return parts[0]
        numeric = all(part.distinct.dtype.kind == "f" for part in parts)
        pools = [part.distinct if numeric else np.array(part.texts, object) for part in parts]
        shared, distinct = pd.factorize(np.concatenate(pools), use_na_sentinel=False)
        own = np.split(_narrow(shared, len(distinct)), np.cumsum([len(pool) for pool in pools]))
        codes = [index[part.codes] for index, part in zip(own, parts, strict=False)]
        return cls(np.stack(codes, 1).ravel() if interleave else np.concatenate(codes), distinct)

    @property
    def texts(self) -> list[str]:
        if self.distinct.dtype.kind == "f":
            return [as_text(number) for number in self.distinct.tolist()]
        return list(self.distinct)

    def text(self, row: int) -> str:
        return as_text(self.distinct[self.codes[row]])

    def where(self, test: Callable[[str], object]) -> Mask:
        return np.array([bool(test(text)) for text in self.texts])[self.codes]

    def take(self, rows: NDArray[Any]) -> "CellColumn":
        return CellColumn(self.codes[rows], self.distinct)

    def filled_down(self) -> "CellColumn":
        """With each blank replaced by the cell above, as merged cells are meant."""
        rows = np.where(self.where(bool), np.arange(len(self.codes)), 0)
        return self.take(np.maximum.accumulate(rows))


def _narrow(codes: Integers, distinct: int) -> Integers:
    return codes.astype(np.int16 if distinct < 2**15 - 1 else np.int32)


def as_text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(float(value))
    return str(value)
