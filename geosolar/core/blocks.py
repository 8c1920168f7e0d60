"""Sums and means over square blocks of a raster's cells, which are its last two axes."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


def block_sums(cells: NDArray[Any], factor: int, dtype: DTypeLike) -> NDArray[Any]:
    """The blocks must fit whole. This avoids NumPy's slow sum over a short last axis."""
    by_row = cells.reshape(*cells.shape[:-2], -1, factor, cells.shape[-1])
    if cells.dtype == bool and factor < 256:  # counting in bytes is four times as fast
        by_row = by_row.view("u1").sum(-2, dtype="u1").astype(dtype, copy=False)
    else:
        by_row = by_row.sum(-2, dtype=dtype)
    if factor <= 4:
        return reduce(np.add, (by_row[..., column::factor] for column in range(factor)))
    return np.einsum("...c->...", by_row.reshape(*by_row.shape[:-1], -1, factor))


def block_means(values: NDArray[Any], factor: int) -> NDArray[Any]:
    """The means of the values that are not NaN. The last blocks may be smaller."""
    if factor == 1:
        return values
    short = [(0, -size % factor) for size in values.shape[-2:]]
    if np.any(short):
        values = np.pad(values, [(0, 0)] * (values.ndim - 2) + short, constant_values=np.nan)
    means = block_sums(values, factor, values.dtype) / factor**2
    if np.isfinite(means).all():
        return means
    # Blocks that are only partly known lie along an outline, so they are few enough to pick out.
    counts = block_sums(np.isfinite(values), factor, np.int32)
    partial = np.nonzero((counts > 0) & (counts < factor**2))
    picked = values.reshape(*means.shape[:-1], factor, -1, factor).swapaxes(-3, -2)[partial]
    means[partial] = picked.sum(axis=(1, 2), where=np.isfinite(picked)) / counts[partial]
    np.copyto(means, np.nan, where=counts == 0)
    return means
