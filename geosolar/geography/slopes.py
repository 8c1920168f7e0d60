"""The steepness of a DEM's own cells."""

import numpy as np

from geosolar.geography.elevation import Dem
from geosolar.geography.projecting import ground_steps
from geosolar.geography.raster_files import Values


def slopes(dem: Dem, rows: slice, columns: slice) -> Values:
    """Rise over run in a window, by Horn's (1981) method, as in GDAL and GRASS.

    The run is in metres on the ground, whatever the CRS. NaN where the DEM has no value.
    """
    top, left = rows.start - 1, columns.start - 1
    heights = dem.read(slice(top, rows.stop + 1), slice(left, columns.stop + 1))
    middle = (columns.start + columns.stop) / 2, (rows.start + rows.stop) / 2
    per_metre = np.linalg.inv(ground_steps(dem.mosaic.to_lonlat, *middle)).T.astype(np.float32)
    across, down = _rise_per_column(heights), _rise_per_column(heights.T).T
    east, north = (by_column * across + by_row * down for by_column, by_row in per_metre)
    return np.where(np.isnan(heights[1:-1, 1:-1]), np.nan, np.sqrt(east**2 + north**2))


def _rise_per_column(heights: Values) -> Values:
    """Central differences in three rows, weighted 1, 2, 1. Beside a void, those that remain."""
    steps = np.diff(heights, axis=1)
    before, after = steps[:, :-1], steps[:, 1:]
    rises = (np.fmin(before, after) + np.fmax(before, after)) / 2  # fmin and fmax pass over NaN
    known = np.isfinite(rises)
    total, weight = (
        part[:-2] + 2 * part[1:-1] + part[2:]
        for part in (np.where(known, rises, np.float32(0)), known.astype(np.float32))
    )
    return total / np.maximum(weight, 1)
