"""Computing an atlas a few tiles at a time, here or on a cluster, never all in memory."""

import math
import operator
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from geosolar.core.arguments import option
from geosolar.core.cores import usable_cores
from geosolar.core.errors import InputError
from geosolar.geography.tile import Layers, tile_side

THREADS = min(usable_cores(), 8)  # more only use memory, since writing the files is then the limit
_WAIT_SECONDS = 20

Paint = Callable[[slice, slice], Layers]  # a tile's layers, from its rows and columns
Start = Callable[[slice, slice], Callable[[], Layers]]  # begins a tile; call the answer to wait


@dataclass(frozen=True)
class Scheduler:
    """Where tiles are computed, and the most of them, and of their bytes, that may be under way."""

    starter: Callable[[Paint], Start]
    most_tiles: int
    most_bytes: float
    # This machine's threads. They compress the tiles too: more threads than cores are slower.
    pool: ThreadPoolExecutor


@contextmanager
def open_scheduler(address: str | None = None) -> Iterator[Scheduler]:
    """This machine's threads, or the dask.distributed scheduler at that address."""
    # Once glibc has seen so large a block freed, it keeps one tile's memory for the next.
    # Otherwise it hands that back to the system, and page faults take a sixth of the map's time.
    np.empty(30_000_000, np.uint8)
    # The matrices are small: BLAS's own threads would only fight ours for the cores.
    with threadpool_limits(1, "blas"), ExitStack() as stack:
        pool = ThreadPoolExecutor(THREADS)
        stack.callback(pool.shutdown, cancel_futures=True)
        if address is None:
            yield Scheduler(partial(_in_threads, pool), 2 * THREADS, 90e6, pool)
        else:
            client = stack.enter_context(_connect(address))
            threads = sum(client.nthreads().values())
            yield Scheduler(partial(_on_cluster, client), 4 * threads, 300e6, pool)


def tile_windows(atlas: xr.Dataset) -> list[tuple[slice, slice]]:
    """Each tile's rows and columns, in reading order."""
    side = tile_side(atlas.dims)
    rows, columns = (
        [slice(start, min(start + side, size)) for start in range(0, size, side)]
        for size in (atlas.sizes["y"], atlas.sizes["x"])
    )
    return list(product(rows, columns))


def stream(
    atlas: xr.Dataset, paint: Paint, scheduler: Scheduler
) -> Iterator[tuple[slice, slice, Layers]]:
    """Each tile's rows, columns and layers, in reading order. Later tiles are begun meanwhile."""
    cell_bytes = sum(layer.nbytes for layer in atlas.values()) / atlas["y"].size / atlas["x"].size
    fitting = scheduler.most_bytes / (cell_bytes * tile_side(atlas.dims) ** 2)
    ahead = max(min(math.floor(fitting), scheduler.most_tiles), 2)
    start, windows = scheduler.starter(paint), tile_windows(atlas)
    begun = (start(*window) for window in windows)
    under_way = deque(islice(begun, ahead))
    for window in windows:
        layers = under_way.popleft()()
        under_way.extend(islice(begun, 1))
        yield *window, layers


def tile_reader(atlas: xr.Dataset) -> Paint:
    """For any atlas that has values, whether they are lazy, in a file or in memory."""
    import dask.local
    from dask.core import get_dependencies

    side = tile_side(atlas.dims)
    atlas = atlas.transpose(..., "y", "x")
    atlas = atlas.chunk({dim: side if dim in ("y", "x") else -1 for dim in atlas.dims})
    arrays = {str(name): variable.data for name, variable in atlas.data_vars.items()}
    # These two methods are dask's protocol for collections. Through them a tile is computed at a
    # cost that does not grow with the map, which `dask.compute` cannot do.
    graph = {key: task for a in arrays.values() for key, task in a.__dask_graph__().items()}
    tile_keys = [_by_tile(array.__dask_keys__()) for array in arrays.values()]

    def read(rows: slice, columns: slice) -> Layers:
        keys = [own[rows.start // side][columns.start // side] for own in tile_keys]
        tasks, wanted = {}, list(keys)
        while wanted:
            if (key := wanted.pop()) not in tasks:
                tasks[key] = graph[key]
                wanted += get_dependencies(graph, key)
        return dict(zip(arrays, map(np.asarray, dask.local.get_sync(tasks, keys)), strict=True))

    return read


def _by_tile(keys: list[Any]) -> list[list[Any]]:
    """An array's nested keys by row and column alone. Its other axes have one chunk each."""
    while isinstance(keys[0][0], list):
        keys = keys[0]
    return keys


def _in_threads(pool: ThreadPoolExecutor, paint: Paint) -> Start:
    return lambda rows, columns: pool.submit(paint, rows, columns).result


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f'{option("scheduler")} needs an extra: pip install "geosolar[cluster]".'
        ) from None
    try:
        client = Client(address, timeout=_WAIT_SECONDS / 2, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"{option('scheduler', address)}: no dask scheduler answers there. Start one with "
            "`dask scheduler`, and give the address that it prints, such as tcp://10.0.0.5:8786."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"{option('scheduler', address)}: it has no workers. Start some with "
            f"`dask worker {address}`."
        ) from None
    return client


def _on_cluster(client: Any, paint: Paint) -> Start:
    # As a task's result, it goes to each worker once, and is made again if its holder dies.
    with _as_input_error():
        sent = client.submit(operator.getitem, [paint], 0, pure=False)

    @_as_input_error()
    def start(rows: slice, columns: slice) -> Callable[[], Layers]:
        tile = client.submit(operator.call, sent, rows, columns, pure=False)
        return _as_input_error()(tile.result)

    return start


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # anything that a worker or the network raises
        raise InputError(
            f"The cluster failed: {type(error).__name__}: {error}. The scheduler and every worker "
            "need this version of geosolar, and 1 GB of memory for each thread."
        ) from error
