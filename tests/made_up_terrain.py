"""Elevation models of shapes whose horizons and slopes are known."""

import numpy as np
import pyproj
import rasterio
from affine import Affine

GEOD = pyproj.Geod(ellps="WGS84")


def write_raster(path, values, transform, crs="EPSG:4326", unit=None, driver="GTiff", **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    height, width = values.shape
    layout = {"count": 1, "dtype": values.dtype, "crs": crs, "transform": transform}
    with rasterio.open(path, "w", driver, width, height, **layout, **options) as raster:
        raster.write(values, 1)
        if unit:
            raster.units = [unit]
    return path


def centres(transform, shape):
    return transform * np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)


def write_shape(path, height_of, place, crs, side, cells):
    """A square DEM whose middle cell lies on ``place``, a longitude and a latitude.

    ``height_of`` takes true metres east and north of it. ``side`` is in the CRS's units.
    """
    to_crs = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_crs.transform(*place)
    transform = Affine(side, 0, x - side * cells / 2, 0, -side, y + side * cells / 2)
    lon, lat = to_crs.transform(*centres(transform, (cells, cells)), direction="INVERSE")
    azimuth, _, metres = GEOD.inv(*np.broadcast_arrays(*place, lon, lat))
    east, north = metres * np.sin(np.radians(azimuth)), metres * np.cos(np.radians(azimuth))
    return write_raster(path, height_of(east, north).astype("float32"), transform, crs)


def box_around(place, km):
    lon, lat = place
    up = km / 111.2
    along = up / np.cos(np.radians(lat))
    return lon - along, lat - up, lon + along, lat + up
