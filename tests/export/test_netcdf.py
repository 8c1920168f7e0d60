"""ghi.nc's chunks are compressed by geosolar. netCDF4's own filters must give the values back."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from geosolar.export.netcdf import writing_netcdf
from geosolar.export.streaming import tile_windows


@pytest.mark.parametrize("shape", [(3, 5), (256, 256), (300, 530)])
def test_netcdf4_reads_whole_edge_and_unwritten_chunks(tmp_path, shape):
    monthly = np.random.default_rng(0).uniform(2, 7, (12, *shape)).astype(np.float32)
    monthly[:, 256:, :256] = np.nan  # a tile outside the region
    monthly[:, 1, 2] = np.nan
    layers = {"ghi": monthly, "ghi_annual": monthly[0], "extrapolated": np.int8(monthly[1] > 5)}
    atlas = xr.Dataset(
        {name: (("month", "y", "x")[-values.ndim :], values) for name, values in layers.items()},
        {"month": range(1, 13), "y": -np.arange(shape[0]) / 100, "x": np.arange(shape[1]) / 100},
    )
    with writing_netcdf(atlas, tmp_path / "ghi.nc") as add:
        for rows, columns in tile_windows(atlas):
            add(rows, columns, {name: one[..., rows, columns] for name, one in layers.items()})
    with netCDF4.Dataset(tmp_path / "ghi.nc") as file:
        file.set_auto_mask(False)
        for name, values in layers.items():
            np.testing.assert_array_equal(file[name][:], values, strict=True)
            assert file[name].filters()["zlib"] and file[name].filters()["shuffle"]
