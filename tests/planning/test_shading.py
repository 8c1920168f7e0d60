"""The loss to terrain, against sums over pvlib's sun that share no code with it, and r.sun."""

import pickle
from concurrent.futures import CancelledError

import numpy as np
import pvlib
import pytest
import rasterio
from made_up_terrain import box_around, even_sky, grass, read_bands, write_raster, write_shape
from pvlib import solarposition

import geosolar as gs
from geosolar.core import sun
from geosolar.core.errors import InputError
from geosolar.core.notes import Notes
from geosolar.core.progress import cancelling
from geosolar.geography.elevation import read_dem
from geosolar.geography.grid import Grid
from geosolar.geography.tile import Tile
from geosolar.planning.shading import Shading

ALPS = 9, 46


def shaded(step, grid, rows=slice(0, 256), columns=slice(0, 256), diffuse=0.3):
    shape = len(grid.y[rows]), len(grid.x[columns])
    ghi = np.ones((12, *shape), "f4")
    return step(Tile(grid, rows, columns, {"ghi": ghi, "dif": diffuse * ghi, "ghi_annual": ghi[0]}))


def at_middle(folder, height_of, place, crs, side=30, cells=201, tilt=None, azimuth=None):
    """The step's layers in a 1 m cell on the middle of a DEM of that shape."""
    path = write_shape(folder / "dem.tif", height_of, place, crs, side, cells)
    grid = Grid.covering(box_around(place, 0.002), "1m")
    step = Shading(read_dem(path, grid.region.bounds, Notes()), grid, tilt, azimuth, Notes())
    return {
        name: v[..., 0, 0] for name, v in shaded(pickle.loads(pickle.dumps(step)), grid).items()
    }


def beam_by_month(place, horizon_of, tilt=0, azimuth=180):
    """The blocked beam on a plane, as a share of the open beam on the level."""
    day, hour_angle = (axis.ravel() for axis in np.mgrid[1:366, -179.5:180])
    angles = np.radians(place[1]), np.radians(hour_angle), solarposition.declination_cooper69(day)
    zenith = solarposition.solar_zenith_analytical(*angles)
    zenith, toward = np.degrees([zenith, solarposition.solar_azimuth_analytical(*angles, zenith)])
    up = zenith < 90
    day, zenith, toward = day[up], zenith[up], toward[up]
    dni = pvlib.clearsky.ineichen(zenith, pvlib.atmosphere.get_relative_airmass(zenith), 3.0)["dni"]
    plane = pvlib.irradiance.beam_component(tilt, azimuth, zenith, toward, dni)
    month = np.searchsorted(sun.DAYS_IN_MONTH.cumsum(), day)
    blocked = np.bincount(month, plane * (90 - zenith < horizon_of(toward)), 12)
    return blocked / np.maximum(np.bincount(month, dni * np.cos(np.radians(zenith)), 12), 1e-9)


def pit(east, north):
    return np.minimum(np.hypot(east, north), 1500) * np.tan(np.radians(25))


def test_a_plain_loses_nothing(tmp_path):
    found = at_middle(tmp_path, lambda e, n: 0 * e + 100, ALPS, 32632)
    assert not any(values.any() for values in found.values())


@pytest.mark.parametrize(("place", "crs"), [(ALPS, 32632), ((-69, -33), 32719), ((15, 75), 32633)])
def test_a_cone_shaped_pit(tmp_path, place, crs):
    found = at_middle(tmp_path, pit, place, crs)["shading"]
    expected = 0.7 * beam_by_month(place, lambda _: 25) + 0.3 * np.sin(np.radians(25)) ** 2
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize(("crs", "side"), [(5070, 30), (4326, 1 / 3600)])
def test_a_long_ridge_in_the_south_east_takes_the_winter_mornings(tmp_path, crs, side):
    def ridge(east, north):
        return np.maximum(700 - 2 * np.abs((east - north) / np.sqrt(2) - 1000), 0)

    def horizon(azimuth):
        return np.degrees(np.arctan(0.7 * np.maximum(np.cos(np.radians(azimuth - 135)), 0)))

    place = -119.2, 37.4
    found = at_middle(tmp_path, ridge, place, crs, side, 501)["shading"]
    sky = np.mean(np.sin(np.radians(horizon(np.arange(360)))) ** 2)
    expected = 0.7 * beam_by_month(place, horizon) + 0.3 * sky
    np.testing.assert_allclose(found, expected, rtol=0.05, atol=0.005)


@pytest.mark.parametrize(("tilt", "azimuth"), [(35, 180), (90, 90)])
def test_panels_lose_only_what_lies_before_them(tmp_path, tilt, azimuth):
    found = at_middle(tmp_path, pit, ALPS, 32632, tilt=tilt, azimuth=azimuth)
    slant, facing = np.radians([tilt, azimuth])
    normal = np.cos(slant), np.sin(slant) * np.cos(facing), np.sin(slant) * np.sin(facing)
    expected = beam_by_month(ALPS, lambda _: 25, tilt, azimuth)
    np.testing.assert_allclose(normal @ found["beam_blocked"], expected, rtol=0.04, atol=0.003)
    if tilt == 90:  # the integral of cos²h, up to the horizon and up to the zenith
        h = np.radians(25)
        assert found["sky_hidden"] == pytest.approx((2 * h + np.sin(2 * h)) / np.pi, abs=0.005)


def test_tiles_leave_no_seam_and_coarse_cells_are_means(real_data):
    path, box = real_data / "rasters" / "sierra-nevada-30m.tif", (-119.28, 37.4, -119.2, 37.48)
    dem, grid = read_dem(path, box, Notes()), Grid.covering(box, "0.0004deg")
    step = Shading(dem, grid, None, None, Notes())
    whole = shaded(step, grid)["shading"]
    halves = slice(0, 77), slice(77, 200)
    tiled = np.block([[shaded(step, grid, r, c)["shading"] for c in halves] for r in halves])
    assert whole.max() > 0.5
    assert np.abs(tiled - whole).mean() < 1e-4
    assert np.quantile(np.abs(tiled - whole), 0.999) < 0.003

    coarse = Grid.covering(box, "0.01deg")
    means = shaded(Shading(dem, coarse, None, None, Notes()), coarse)["shading"]
    np.testing.assert_allclose(means, whole.reshape(12, 8, 25, 8, 25).mean((2, 4)), atol=0.004)


def test_the_loss_of_beam_agrees_with_r_sun(real_data, tmp_path):
    with rasterio.open(real_data / "rasters" / "sierra-nevada-30m.tif") as raster:
        window = rasterio.windows.Window(480, 480, 120, 120)  # a canyon
        place, crs = raster.window_transform(window), raster.crs
        path = write_raster(tmp_path / "dem.tif", raster.read(1, window=window), place, crs)
    script = []
    for day in (46, 166):
        common = f"r.sun elevation=dem day={day} step=0.1"
        script += [f"{common} -p beam_rad=open{day}", f"{common} beam_rad=left{day}"]
    maps = grass(path, tmp_path, script, ["left46", "left166", "open46", "open166"])
    theirs = 1 - np.divide(maps[:2], maps[2:])
    around = Grid.covering((-119.3, 37.4, -119.2, 37.5), "1km", crs.to_wkt())
    grid = Grid(around.crs, place, 120, 120, around.region)
    step = Shading(read_dem(path, grid.region.bounds, Notes()), grid, None, None, Notes())
    ours = shaded(step, grid, diffuse=0)["shading"][[1, 5]]
    np.testing.assert_allclose(ours.mean((1, 2)), theirs.mean((1, 2)), rtol=0.1)
    # Loosely for cells: r.sun's is one day's loss, and ours a month's.
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.95


def test_a_dem_that_lies_only_beside_the_region_is_refused(tmp_path):
    path = write_shape(tmp_path / "dem.tif", pit, ALPS, 32632, 30, 21)
    grid = Grid.covering(box_around((9.2, 46), 2))
    with pytest.raises(InputError, match="no values in the region"):
        Shading(read_dem(path, grid.region.bounds, Notes()), grid, None, None, Notes())


def test_the_bar_moves_within_a_tile(tmp_path):
    path = write_shape(tmp_path / "dem.tif", pit, ALPS, 32632, 30, 41)
    grid, calls = Grid.covering(box_around(ALPS, 20), "1km"), []
    dem = read_dem(path, grid.region.bounds, Notes())
    shaded(Shading(dem, grid, None, None, Notes(), lambda *call: calls.append(call)), grid)
    shares = [done / total for _, done, total in calls]
    assert len(shares) > 4 and shares == sorted(shares) and shares[-1] > 0.95


def test_a_tile_stops_once_its_run_has_ended(tmp_path):
    path = write_shape(tmp_path / "dem.tif", pit, ALPS, 32632, 30, 41)
    grid = Grid.covering(box_around(ALPS, 20), "1km")
    with cancelling(lambda *_: None) as progress:
        step = Shading(read_dem(path, grid.region.bounds, Notes()), grid, 0, 0, Notes(), progress)
    with pytest.raises(CancelledError):
        shaded(step, grid)


def test_a_ridge_beyond_the_region_lowers_the_yield_but_not_the_ghi(tmp_path):
    def plateau(east, north):  # its edge is 4 km south, and the DEM ends 1 km east
        return np.where(east > 1000, np.nan, 1500.0 * (north < -4000))

    dem = write_shape(tmp_path / "dem.tif", plateau, ALPS, 32632, 200, 101)
    options = {"region": box_around(ALPS, 3), "resolution": "500m", "dem": dem, "outputs": "stack"}
    gs.run(even_sky(ALPS), tmp_path / "open", layers="gti,pvout", **options)
    summary = gs.run(even_sky(ALPS), tmp_path / "shade", layers="gti,pvout,shading", **options)

    def ratio(name):
        return np.divide(*(read_bands(tmp_path / run / f"{name}.tif") for run in ("shade", "open")))

    loss = read_bands(tmp_path / "shade" / "shading_monthly.tif")
    inside, known = np.isfinite(ratio("ghi_annual")[0]), np.isfinite(loss[0])
    assert (ratio("ghi_monthly")[:, inside] == 1).all()
    assert loss[11, known].max() > 0.5 and loss[5, known].max() < 0.1
    ghi = read_bands(tmp_path / "shade" / "ghi_monthly.tif") * sun.MONTH_WEIGHTS[:, None, None]
    annual = read_bands(tmp_path / "shade" / "shading_annual.tif")[0]
    np.testing.assert_allclose(annual, (loss * ghi).sum(0) / ghi.sum(0), atol=0.001)
    for name in ("gti_annual", "pvout_annual"):
        # Panels that face the ridge gather more of the low sun than level ground does.
        assert (1 - ratio(name)[0] > annual)[known].all()
        np.testing.assert_allclose(ratio(name)[0, inside & ~known], 1)
    warnings = " ".join(summary["warnings"])
    assert all(words in warnings for words in ("too coarse", "misses", "Shading is unknown"))
    with rasterio.open(tmp_path / "shade" / "pvout_annual.tif") as raster:
        assert "shading is included" in str(raster.tags())
