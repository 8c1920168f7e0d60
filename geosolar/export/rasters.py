"""Cloud-optimised GeoTIFFs.

GDAL can only make one as a copy, so tiles go to an uncompressed draft, which is then converted.
"""

import errno
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import rioxarray  # noqa: F401  (gives datasets their .rio)
import xarray as xr
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import RasterioError
from rasterio.windows import Window

from geosolar.errors import InputError
from geosolar.export.staging import staged
from geosolar.export.streaming import THREADS, Layers, computer, stream, tile_side
from geosolar.layers import GHI, LAYERS, Layer, layers_in
from geosolar.notes import Notes, listing
from geosolar.progress import Progress, silent
from geosolar.sun import MONTH_NAMES
from geosolar.version import __version__

_CACHE_BYTES = 64 * 2**20  # GDAL's default is a twentieth of the machine's memory
_BLOCK = 256
_COG = {
    "compress": "deflate",
    "level": 1,
    "predictor": "yes",
    "blocksize": _BLOCK,
    "bigtiff": "if_safer",
    "overviews": "force_use_existing",
}


@dataclass(frozen=True)
class Raster:
    """One file: ``index`` picks its bands from the layer."""

    path: str
    layer: Layer
    bands: Sequence[str]
    index: tuple[int, ...] = ()


def write_geotiffs(
    atlas: xr.Dataset,
    output: str | os.PathLike[str],
    *,
    months: bool = True,
    overwrite: bool = False,
) -> list[Path]:
    """Write an atlas as cloud-optimised GeoTIFFs, without holding it in memory.

    Parameters
    ----------
    atlas : xarray.Dataset
        From :func:`krige` or :func:`pv_yield`, or a stored ``ghi.nc``, whole or cut to a window.
        Every layer that it holds is written.
    output : path
        The folder. Its files appear together, or not at all.
    months : bool
        Also write one file for each month of GHI.
    overwrite : bool
        Replace the files of an earlier call.

    Returns
    -------
    list of pathlib.Path
        The files written.
    """
    layers = layers_in(atlas) if isinstance(atlas, xr.Dataset) else []
    if not layers or any({*atlas[one.name].dims} != {*one.dims, "y", "x"} for one in layers):
        raise InputError("write_geotiffs needs the dataset that krige returns.")
    if atlas.rio.crs is None:
        raise InputError("The atlas has lost its CRS. Restore it with atlas.rio.write_crs(...).")
    if atlas["y"][0] < atlas["y"][-1]:
        atlas = atlas.isel(y=slice(None, None, -1))
    rasters = plan_rasters(atlas, stack=True, months=months)
    if others := atlas.data_vars.keys() - {"extrapolated", *(layer.name for layer in layers)}:
        Notes(
            warnings=[f"Not a layer, and not written: {listing(sorted(map(str, others)))}."]
        ).log()
    atlas = atlas[[layer.name for layer in layers]]
    with staged(Path(output), "write_geotiffs", overwrite, [r.path for r in rasters]) as folder:
        with computer() as here, drafting(atlas, rasters, folder) as drafts:
            for tile in stream(atlas, here):
                drafts.add(*tile)
        with compressing(rasters, folder):
            pass
    return [Path(output) / raster.path for raster in rasters]


def plan_rasters(atlas: xr.Dataset, stack: bool, months: bool) -> list[Raster]:
    """The files of `--series` are written whatever the other choices."""
    numbers = atlas["month"].to_numpy().tolist() if "month" in atlas.dims else []
    names, rasters = [MONTH_NAMES[number - 1] for number in numbers], []
    for layer in layers_in(atlas):
        key = layer.quantity.key
        if layer.span == "series":
            for i, year in enumerate(atlas["year"].to_numpy()):
                bands = [f"{name} {year}" for name in names]
                rasters.append(Raster(f"series/{key}_{year}.tif", layer, bands, (i,)))
        elif layer.statistic in ("variability", "p90"):
            rasters.append(Raster(layer.file, layer, [layer.heading]))
        elif stack:
            bands = {"monthly": names, "annual": ["Annual"]}.get(layer.span, [layer.heading])
            rasters.append(Raster(layer.file, layer, bands))
    if months and GHI.key in atlas:
        for i, (number, name) in enumerate(zip(numbers, names, strict=True)):
            rasters.append(Raster(f"months/ghi_{number:02}.tif", LAYERS[GHI.key], [name], (i,)))
    return rasters


class Drafts:
    """The open draft of each raster."""

    def __init__(self, files: list[tuple[Raster, Any]]) -> None:
        self._files = files
        self.written = {raster.path: 0 for raster, _ in files}

    def add(self, rows: slice, columns: slice, layers: Layers) -> None:
        for raster, file in self._files:
            values = layers[raster.layer.name][raster.index]
            values = np.ascontiguousarray(values.reshape(-1, *values.shape[-2:]), "float32")
            if not np.isnan(values).all():
                file.write(values, window=Window.from_slices(rows, columns))
                self.written[raster.path] += int((~np.isnan(values)).any(axis=(1, 2)).sum())


@contextmanager
def drafting(atlas: xr.Dataset, rasters: list[Raster], folder: Path) -> Iterator[Drafts]:
    """Take the tiles during the block."""
    with _gdal(), ExitStack() as stack:
        files = [stack.enter_context(_draft(atlas, r, folder / r.path)) for r in rasters]
        drafts = Drafts(list(zip(rasters, files, strict=True)))
        yield drafts
    for name, blocks in drafts.written.items():
        # GDAL does not always report a write that failed as it closed the file.
        if _draft_path(folder / name).stat().st_size < blocks * 4 * tile_side(atlas) ** 2:
            raise OSError(errno.EIO, "could not be written whole", name)


@contextmanager
def compressing(rasters: list[Raster], folder: Path, progress: Progress = silent) -> Iterator[None]:
    """Convert the drafts in other threads while the block runs, and wait for them at its end."""
    with _gdal():
        pool = ThreadPoolExecutor(THREADS)
        try:
            converted = pool.map(_convert, [folder / raster.path for raster in rasters])
            yield
            for done, _ in enumerate(converted, 1):
                progress("Compressing", done, len(rasters))
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _gdal() -> Iterator[None]:
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            yield
    except (RasterioError, CPLE_BaseError) as error:
        raise OSError(errno.EIO, f"A GeoTIFF could not be written ({error})") from error


def _draft_path(path: Path) -> Path:
    return path.with_suffix(".draft")


@contextmanager
def _draft(atlas: xr.Dataset, raster: Raster, path: Path) -> Iterator[Any]:
    path.parent.mkdir(exist_ok=True)
    side = tile_side(atlas)
    layout = {"tiled": True, "blockxsize": side, "blockysize": side, "interleave": "band"}
    with rasterio.open(
        _draft_path(path),
        "w",
        driver="GTiff",
        width=atlas.sizes["x"],
        height=atlas.sizes["y"],
        count=len(raster.bands),
        dtype="float32",
        nodata=np.nan,
        crs=atlas.rio.crs,
        transform=_transform(atlas),
        sparse_ok=True,
        bigtiff="yes",
        **layout,
    ) as file:
        layer = raster.layer
        unit, about = layer.quantity.unit.ascii, atlas.attrs | atlas[layer.name].attrs
        file.descriptions, file.units = raster.bands, [unit] * len(raster.bands)
        file.update_tags(
            TIFFTAG_SOFTWARE=f"geosolar {__version__}",
            TIFFTAG_IMAGEDESCRIPTION=f"{layer.title}, {unit}",
            units=unit,
            **{name: _one_line(about[name]) for name in _TAGS if about.get(name)},
        )
        yield file


_TAGS = (
    *("long_name", "comment"),
    *("region", "period", "models", "kriging", "inputs", "credit", "warnings"),
)


def _one_line(text: object) -> str:
    return " | ".join(str(text).splitlines())


def _transform(atlas: xr.Dataset) -> Any:
    """The stored transform, which is exact, unless the atlas was cut or thinned since."""
    stored, found = atlas.rio.transform(), atlas.rio.transform(recalc=True)
    return stored if stored.almost_equals(found, 1e-6 * abs(found.a)) else found


def _convert(path: Path) -> None:
    with rasterio.Env(GDAL_TIFF_OVR_BLOCKSIZE=_BLOCK, GDAL_PAM_ENABLED="NO"):
        with rasterio.open(_draft_path(path), "r+") as draft:
            # A half-size overview would add a third to the time and the size, and show no more.
            side = max(draft.shape)
            factors = [2**power for power in range(2, 32) if side / 2 ** (power - 1) > _BLOCK]
            draft.build_overviews(factors, Resampling.nearest)
        rasterio.shutil.copy(_draft_path(path), path, driver="COG", **_COG)
        with rasterio.open(path) as file:  # its last cell is stored last
            file.read(window=Window(file.width - 1, file.height - 1, 1, 1))
    _draft_path(path).unlink()
