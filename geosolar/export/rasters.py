"""An atlas's layers as cloud-optimised GeoTIFFs."""

import os
import shutil
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import rasterio
import rioxarray  # noqa: F401  (gives datasets their .rio)
import xarray as xr
from rasterio.io import MemoryFile

from geosolar.core.arguments import option
from geosolar.core.errors import InputError
from geosolar.core.notes import Notes, listing
from geosolar.core.progress import Progress, silent
from geosolar.core.sun import MONTH_NAMES
from geosolar.export.cog import Cog, template_options
from geosolar.export.staging import staged
from geosolar.export.streaming import open_scheduler, stream, tile_reader
from geosolar.geography.grid import Grid
from geosolar.geography.tile import Layers, tile_side
from geosolar.layers import GHI, LAYERS, Layer, layers_in
from geosolar.version import __version__

_WAITING_BANDS = 300  # of tiles in the queue for compression, which bounds its memory
_LEAST_BYTES = 0.5  # for each cell and band; even a smooth map takes about 0.7 once compressed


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

    Examples
    --------
    >>> import geosolar as gs
    >>> estimates = gs.estimate(gs.read_observations(gs.EXAMPLE_STATIONS))
    >>> atlas = gs.krige(estimates, gs.Grid.covering("Germany", "20km"))
    >>> files = gs.write_geotiffs(atlas, "rasters", months=False)
    >>> sorted(path.name for path in files if "monthly" in path.name)
    ['ghi_monthly.tif', 'ghi_monthly_stderr.tif']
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
    with (
        staged(Path(output), "write_geotiffs", overwrite, [r.path for r in rasters]) as folder,
        open_scheduler() as here,
        writing_rasters(atlas, rasters, folder, here.pool) as add,
    ):
        for tile in stream(atlas, tile_reader(atlas), here):
            add(*tile)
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


def check_space(grid: Grid, rasters: Sequence[Raster], folder: Path) -> None:
    """Refuse at once if the rasters cannot fit, even if they compress well."""
    cells = grid.cells_in_region
    needed = _LEAST_BYTES * cells * sum(len(raster.bands) for raster in rasters)
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"This map needs over {needed / 1e9:.1f} GB while it is written, and the disk has "
            f"{free / 1e9:.1f} GB free. Choose a coarser {option('resolution')}, fewer "
            f"{option('outputs')} or another disk."
        )


@contextmanager
def writing_rasters(
    atlas: xr.Dataset,
    rasters: list[Raster],
    folder: Path,
    pool: ThreadPoolExecutor,
    progress: Progress = silent,
) -> Iterator[Callable[[slice, slice, Layers], None]]:
    """Take the tiles during the block, and compress them in the pool's threads."""
    side, size = tile_side(atlas.dims), (atlas.sizes["y"], atlas.sizes["x"])
    place = {"crs": atlas.rio.crs, "transform": _transform(atlas)}
    waiting: deque[tuple[Future[None], int]] = deque()

    def add(rows: slice, columns: slice, layers: Layers) -> None:
        for raster, file in zip(rasters, files, strict=True):
            values = layers[raster.layer.name][raster.index]
            values = values.reshape(-1, *values.shape[-2:]).astype(np.float32, copy=False)
            job = pool.submit(file.add, rows.start // side, columns.start // side, values)
            waiting.append((job, len(values)))
            wait_until(_WAITING_BANDS)

    def wait_until(most_bands: int) -> None:
        while sum(bands for _, bands in waiting) > most_bands:
            waiting[0][0].result()
            waiting.popleft()

    with ExitStack() as stack:
        files = []
        for raster in rasters:
            path, template = folder / raster.path, _template(atlas, raster, place)
            path.parent.mkdir(exist_ok=True)
            _keep_crs_beside(path, template, place["crs"])
            file = Cog(path, template, (len(raster.bands), *size), side)
            files.append(stack.enter_context(closing(file)))
        # No file may be closed while a thread still writes to it.
        stack.callback(lambda: wait([job for job, _ in waiting if not job.cancel()]))
        yield add
        wait_until(0)
        waiting.extend((pool.submit(file.finish), 1) for file in files)
        for done in range(1, len(files) + 1):
            wait_until(len(files) - done)
            progress("Finishing the rasters", done, len(files))


def _template(atlas: xr.Dataset, raster: Raster, place: dict[str, Any]) -> bytes:
    """A GeoTIFF of one cell, with the raster's georeferencing and metadata."""
    options = template_options(tile_side(atlas.dims)) | place
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), MemoryFile() as memory:
        with memory.open(count=len(raster.bands), **options) as file:
            layer = raster.layer
            unit, about = layer.quantity.unit.ascii, atlas.attrs | atlas[layer.name].attrs
            file.descriptions, file.units = raster.bands, [unit] * len(raster.bands)
            file.update_tags(
                TIFFTAG_SOFTWARE=f"geosolar {__version__}",
                TIFFTAG_IMAGEDESCRIPTION=f"{layer.title}, {unit}",
                units=unit,
                **{name: _one_line(about[name]) for name in _TAGS if about.get(name)},
            )
        return bytes(memory.read())


def _keep_crs_beside(path: Path, template: bytes, crs: Any) -> None:
    """Put a CRS that GeoTIFF's keys cannot hold in the file beside it where GDAL looks next."""
    with MemoryFile(template) as memory, memory.open() as file:
        if file.crs == crs:
            return
    text = f"<PAMDataset><SRS>{escape(crs.to_wkt(version='WKT2_2019'))}</SRS></PAMDataset>\n"
    path.with_name(f"{path.name}.aux.xml").write_text(text, encoding="utf-8")


_TAGS = (
    *("long_name", "comment"),
    *("region", "period", "models", "kriging", "inputs", "credit", "warnings"),
    *("background", "background_credit"),
)


def _one_line(text: object) -> str:
    return " | ".join(str(text).splitlines())


def _transform(atlas: xr.Dataset) -> Any:
    """The stored transform, which is exact, unless the atlas was cut or thinned since."""
    stored, found = atlas.rio.transform(), atlas.rio.transform(recalc=True)
    return stored if stored.almost_equals(found, 1e-6 * abs(found.a)) else found
