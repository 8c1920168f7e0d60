"""One computed block of the map; the steps that add layers to it, and the sinks that sum it up."""

import threading
from collections.abc import Callable, Container, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from geosolar.core.progress import Progress
from geosolar.geography.grid import Grid
from geosolar.geography.projecting import Array

Layers = dict[str, NDArray[Any]]  # by variable, each on (..., rows, columns)


def tile_side(dims: Container[Hashable]) -> int:
    """The side of the square tiles of an atlas with these dimensions."""
    return 128 if "year" in dims else 256  # a tile with years holds hundreds of layers


@dataclass(frozen=True)
class Tile:
    """``layers`` holds the atlas's variables over ``rows`` and ``columns`` of the grid."""

    grid: Grid
    rows: slice
    columns: slice
    layers: Mapping[str, NDArray[Any]]

    @cached_property
    def inside(self) -> NDArray[np.bool_]:
        """Which cells have values."""
        return np.isfinite(self.layers["ghi_annual"])

    @cached_property
    def lonlat(self) -> tuple[Array, Array]:
        return self.grid.lonlat(self.rows, self.columns)

    @cached_property
    def area_km2(self) -> Array:
        return self.grid.area_km2(self.rows, self.columns)


class Step(Protocol):
    """Adds layers to each tile where it is computed, so it must be picklable and thread-safe.

    It gives arrays of (..., rows, columns). Those that ``variables`` names, out of `layers.LAYERS`,
    join the atlas; later steps see the others too. An attribute ``comments`` may give the
    assumptions behind each variable or quantity, for the files' tags, the figures and the page.
    """

    @property
    def variables(self) -> tuple[str, ...]: ...

    def __call__(self, tile: Tile) -> Mapping[str, NDArray[Any]]: ...


class Sink(Protocol):
    """Takes each tile once, from one thread, and keeps no more of it than it needs."""

    def add(self, tile: Tile) -> None: ...


def cell_counter(grid: Grid, stage: str, progress: Progress) -> Callable[[float], None]:
    """For slow work within a tile: advances the progress by some cells, from any thread."""
    cells, done, lock = grid.cells_in_region, 0.0, threading.Lock()

    def count(more: float) -> None:
        nonlocal done
        with lock:
            done += more
            progress(stage, min(round(1000 * done / cells), 1000), 1000)

    return count
