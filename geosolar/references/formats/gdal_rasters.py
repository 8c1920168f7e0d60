"""GeoTIFFs and other rasters that GDAL reads, as a reference."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geosolar.geography.projecting import LONLAT
from geosolar.references.file_contents import (
    FileContents,
    Product,
    ReadRequest,
    TimeSteps,
    stated_period,
)
from geosolar.references.formats.ghi_columns import month_groups, value_columns
from geosolar.references.formats.grid_window import GridFile, read_window
from geosolar.references.lattice import Floats, crs_text

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".bil")
_UNIT_TAGS = ("unit", "units")
_NODATA = (-9999, -32768, -32767)


def read_raster(request: ReadRequest) -> FileContents:
    with _opened(request.path, request) as raster:
        bands = _bands(raster, request)
        return _contents([(raster, band) for band in bands], request)


def read_monthly_rasters(files: dict[str, Path], request: ReadRequest) -> FileContents:
    """Twelve rasters on one grid, whose names differ in their month."""
    with ExitStack() as stack:
        names = value_columns(list(files), request, "raster")
        rasters = [stack.enter_context(_opened(files[name], request)) for name in names]
        if len({(raster.shape, raster.transform) for raster in rasters}) > 1:
            raise request.error("its monthly rasters are not on one grid. Resample them to one.")
        return _contents([(raster, 1) for raster in rasters], request)


def _contents(bands: list[tuple[Any, int]], request: ReadRequest) -> FileContents:
    raster, band = bands[0]
    tags = raster.tags() | raster.tags(band)
    by_unit_first = sorted(tags, key=lambda key: "unit" not in key.lower())
    texts = raster.units[band - 1], raster.descriptions[band - 1], *map(tags.get, by_unit_first)
    period = next((text for key, text in tags.items() if "period" in key.lower()), "")
    timing = TimeSteps(
        period if period.isdigit() else stated_period(" ".join([period, *tags.values()]))
    )
    credit = tags.get("TIFFTAG_COPYRIGHT", "")
    lattice, values = read_window(_source(bands, request), request)
    fields = raster.units[band - 1], *(tags[key] for key in tags if key.lower() in _UNIT_TAGS)
    unit = next(filter(None, fields), "")
    return FileContents(
        lattice, values, tuple(filter(None, texts)), timing, Product(credit=credit), unit
    )


@contextmanager
def _opened(path: Path, request: ReadRequest) -> Iterator[Any]:
    import rasterio

    try:
        with rasterio.Env(GDAL_CACHEMAX=128 * 2**20):
            with warnings.catch_warnings(action="ignore"):  # reported below, as an error
                raster = rasterio.open(path)
            with raster:
                if raster.transform.is_identity and raster.crs is None:
                    raise request.error("it is not georeferenced. Assign its place in a GIS.")
                if raster.transform.b or raster.transform.d:
                    with _upright(raster) as upright:
                        yield upright
                else:
                    yield raster
    except rasterio.errors.RasterioError:
        raise replace(request, path=path).cut_short("GDAL cannot read it as a raster") from None


def _upright(raster: Any) -> Any:
    """A rotated raster, seen through north-up cells of the same size."""
    from affine import Affine
    from rasterio.vrt import WarpedVRT

    a, b, c, d, e, f = raster.transform[:6]
    columns, rows = np.meshgrid([0, raster.width], [0, raster.height])
    x, y, side = a * columns + b * rows + c, d * columns + e * rows + f, abs(a * e - b * d) ** 0.5
    return WarpedVRT(
        raster,
        transform=Affine(side, 0, x.min(), 0, -side, y.max()),
        width=int(np.ceil(np.ptp(x) / side)),
        height=int(np.ceil(np.ptp(y) / side)),
        dtype="float32",
        nodata=np.nan,
    )


def _bands(raster: Any, request: ReadRequest) -> list[int]:
    """The numbers of the twelve monthly bands, or of the year's."""
    numbers = [str(band) for band in raster.indexes]
    names = [name or number for name, number in zip(raster.descriptions, numbers, strict=True)]
    if request.columns and set(request.columns) <= set(numbers):
        return [int(band) for band in request.columns]
    if raster.count == 1 and not request.columns:
        return [1]
    if request.columns or (any(raster.descriptions) and month_groups(names)):
        return [names.index(name) + 1 for name in value_columns(names, request, "band")]
    if raster.count not in (12, 13):
        raise request.error(
            f"it has {raster.count} bands, not one or twelve. Name the year's band, or twelve from "
            f"January on, with {request.flag('columns', '1,2,...')}."
        )
    if raster.count == 13:
        request.remark("the first 12 of its 13 bands are taken as January to December.")
    return list(range(1, 13))


def _source(bands: list[tuple[Any, int]], request: ReadRequest) -> GridFile:
    from rasterio.windows import Window

    first = bands[0][0]
    transform = first.transform
    x = transform.c + transform.a * (np.arange(first.width) + 0.5)
    y = transform.f + transform.e * (np.arange(first.height) + 0.5)
    if first.crs is None:
        if np.abs(y).max() > 90 or np.abs(x).max() > 360:
            raise request.error(
                "it does not say which projection it is in. Assign its CRS in a GIS."
            )
        request.remark("it names no CRS, so its coordinates are taken as longitude and latitude.")

    def read(rows: slice, columns: slice) -> Floats:
        layers = []
        for raster, band in bands:
            stored = raster.read(band, window=Window.from_slices(rows, columns), masked=True)
            missing = np.ma.getmaskarray(stored) | np.isin(stored.data, _NODATA)
            layer = np.where(missing, np.nan, stored.data).astype(np.float32)
            layers.append(layer * raster.scales[band - 1] + raster.offsets[band - 1])
        return np.array(layers)

    crs = LONLAT if first.crs is None else crs_text(first.crs.to_wkt())
    return GridFile(x, y, crs, len(bands), read, (abs(transform.a), abs(transform.e)))
