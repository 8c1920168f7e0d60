"""An atlas as one CF NetCDF file, written tile by tile.

xarray writes the coordinates and attributes, and netCDF4 declares the grids. Their chunks are then
compressed here and stored through h5py: netCDF4's own zlib would take a sixth of a default run.
The file is the one that it would have made, with the standard shuffle and deflate filters.
"""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geosolar.core import cf_conventions, storage
from geosolar.core.deflate import compress
from geosolar.core.netcdf_paths import writable
from geosolar.geography.tile import Layers, tile_side


@contextmanager
def writing_netcdf(
    atlas: xr.Dataset, path: Path
) -> Iterator[Callable[[slice, slice, Layers], None]]:
    """Gives the function that stores a tile's layers at its rows and columns."""
    # After netCDF4. Each wheel has its own HDF5, and some of netCDF4's fail if they load second.
    import h5py

    def add(rows: slice, columns: slice, layers: Layers) -> None:
        outside = np.isnan(layers["ghi_annual"]).all()
        with _as_os_error(path):
            for name, values in layers.items():
                if not (outside and values.dtype.kind == "f"):  # what is not written reads as NaN
                    _write_chunks(grids[name], rows.start, columns.start, values)

    with writable(path) as draft:
        with _as_os_error(path):
            names = _write_without_values(atlas, draft)
            file = h5py.File(draft, "r+", locking=False)
        try:
            grids = {name: file[name] for name in names}
            yield add
        except BaseException:
            with suppress(RuntimeError, OSError):
                file.close()
            raise
        with _as_os_error(path):
            file.close()


def _write_without_values(atlas: xr.Dataset, path: Path) -> list[str]:
    """Gives the names of the variables that are still to be filled."""
    atlas = cf_conventions.with_cf_metadata(atlas)
    gridded = [str(name) for name, variable in atlas.data_vars.items() if "x" in variable.dims]
    frame = atlas.drop_vars(gridded).reset_coords().copy()
    for axis in "xy":
        frame[axis].encoding["_FillValue"] = None
    storage.write_dataset(frame, path)
    with netCDF4.Dataset(path, "a") as file:
        for name in gridded:
            _declare(file, name, atlas[name], tile_side(atlas.dims))
    return gridded


def _declare(file: netCDF4.Dataset, name: str, variable: xr.DataArray, side: int) -> None:
    """A chunk is one band of one tile."""
    chunks = [min(side, size) if dim in ("y", "x") else 1 for dim, size in variable.sizes.items()]
    stored = file.createVariable(
        name,
        variable.dtype,
        tuple(map(str, variable.dims)),
        zlib=True,
        complevel=1,
        shuffle=True,
        chunksizes=chunks,
        fill_value=np.nan if variable.dtype.kind == "f" else None,
    )
    stored.setncatts(variable.attrs | {"grid_mapping": "spatial_ref"})
    if "time" in variable.coords:
        stored.coordinates = "time"


def _write_chunks(stored: Any, top: int, left: int, values: NDArray[Any]) -> None:
    """Store each band of a tile as HDF5's two filters would leave it."""
    # A chunk at the grid's edge has the full size too. Readers ignore what overhangs.
    chunk = np.zeros(stored.chunks[-2:], stored.dtype)
    bits = chunk.view(f"u{chunk.itemsize}").ravel()
    shuffled = np.empty((chunk.itemsize, chunk.size), np.uint8)
    for band in np.ndindex(values.shape[:-2]):
        chunk[: values.shape[-2], : values.shape[-1]] = values[band]
        for plane in shuffled:  # each cell's lowest byte, then each cell's next...
            np.copyto(plane, bits, casting="unsafe")
            bits >>= 8
        stored.id.write_direct_chunk((*band, top, left), compress(shuffled.data, 1))


@contextmanager
def _as_os_error(path: Path) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, OSError) as error:  # both libraries report a failed write in both ways
        code = getattr(error, "errno", None) or errno.EIO
        raise OSError(code, os.strerror(code), path.name) from error
