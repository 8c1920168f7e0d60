"""Rasters and NetCDF files built from a known field, which must come back where it was put."""

import shutil

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from affine import Affine
from made_up_land import write_vector
from made_up_references import (
    DAYS,
    NAMES,
    centres,
    monthly_raster,
    months,
    truth,
    write_raster,
)
from made_up_terrain import write_raster as write_made_up_raster

from geosolar import InputError, read_reference
from geosolar.references.dataset import values_at
from geosolar.references.formats import grid_window

LON, LAT = np.array([88.25, 90.75, 92.75]), np.array([26.75, 23.25, 20.25])
X, Y = np.arange(88.25, 93, 0.5), np.arange(20.25, 27, 0.5)
HALF_DEGREES = Affine(0.5, 0, 88, 0, -0.5, 27)


def assert_field(reference, lon=LON, lat=LAT, tolerance=1e-3):
    np.testing.assert_allclose(values_at(reference, lon, lat), months(lon, lat).T, atol=tolerance)


def cube(x=X, y=Y, name="ghi", units="kWh/m2/day", scale=1.0):
    coords = {"month": np.arange(1, 13), "lat": y, "lon": x}
    values = months(*np.meshgrid(x, y)) * np.reshape(scale, (-1, 1, 1))
    return xr.DataArray(values, coords, name=name, attrs={"units": units})


def stored(data, folder, **options):
    data.to_netcdf(folder / "grid.nc", **options)
    return folder / "grid.nc"


@pytest.mark.parametrize(
    ("crs", "transform", "shape"),
    [
        (4326, HALF_DEGREES, (14, 10)),
        (4326, Affine(0.5, 0, 88, 0, 0.5, 20), (14, 10)),  # south up
        (4326, Affine(-0.5, 0, 93, 0, -0.25, 27), (28, 10)),  # east to west, oblong cells
        (32646, Affine(20e3, 0, 0, 0, -20e3, 3e6), (35, 25)),
        (3857, Affine(20e3, 0, 9.8e6, 0, -20e3, 3.1e6), (35, 25)),
        (4682, HALF_DEGREES, (14, 10)),  # another datum
        ("+proj=sinu +R=6371007 +units=km", Affine(20, 0, 8900, 0, -20, 2900), (25, 25)),
    ],
)
@pytest.mark.parametrize("bounds", [None, (80, 15, 100, 30)])
def test_rasters_in_any_crs_and_direction(tmp_path, crs, transform, shape, bounds):
    lon, lat = centres(transform, shape, crs)
    path = write_raster(tmp_path / "a.tif", months(lon, lat), transform, crs)
    assert_field(read_reference(path, bounds=bounds), lon.ravel(), lat.ravel())


def test_a_rotated_raster(tmp_path):
    transform = Affine(0.04, 0.03, 86, 0.03, -0.04, 24)
    lon, lat = centres(transform, (100, 100))
    reference = read_reference(write_raster(tmp_path / "a.tif", months(lon, lat), transform))
    assert_field(reference, lon[5:-5:9, 50], lat[5:-5:9, 50], 0.005)


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize(
    ("bounds", "lon"),
    [
        ((-75, -5, -60, 5), [-74.5, -60.5]),
        ((-5, -5, 5, 5), [-4.5, -0.5, 0.5, 4.5]),
        ((176, -5, 183, 5), [176.5, 179.5, -179.5, 182.5]),
        (None, [-179.5, -0.5, 0.5, 179.5]),
    ],
)
def test_global_grids_in_either_numbering(tmp_path, west, bounds, lon):
    raster = monthly_raster(tmp_path / "a.tif", west, 10, 1, (20, 360))
    netcdf = stored(cube(np.arange(360) + west + 0.5, np.arange(9.5, -10, -1)), tmp_path)
    lon, lat = np.array(lon), np.full(len(lon), 2.5)
    for path in (raster, netcdf):
        reference = read_reference(path, bounds=bounds)
        assert_field(reference, lon, lat)
        between = values_at(reference, lon[:-1] + 0.5, 2.2, smooth=True)
        np.testing.assert_allclose(between, months(lon[:-1] + 0.5, 2.2).T, atol=0.002)
        assert reference.sizes["x"] <= (25 if bounds else 360)


@pytest.mark.parametrize("x", [[178.5, 179.5, 180.5, 181.5], [178.5, 179.5, -179.5, -178.5]])
@pytest.mark.parametrize("bounds", [None, (178, -19, 182, -16), (-180, -19, -178, -16)])
def test_a_regional_grid_across_the_date_line(tmp_path, x, bounds):
    reference = read_reference(stored(cube(x, [-18.5, -17.5]), tmp_path), bounds=bounds)
    assert_field(reference, np.array([179.5, -179.5, -178.5]), np.full(3, -17.5))
    assert np.isnan(values_at(reference, 0, -17.5)).all()


@pytest.mark.parametrize(
    ("scale", "unit"),
    [
        (1, "kWh/m²/day"),
        (1000, "Wh/m2/day"),
        (3.6, "MJ m-2 d-1"),
        (1000 / 24, "W m-2"),
        (3.6e6, "J m**-2"),
        (DAYS[:, None, None], "kWh/m2"),
    ],
)
@pytest.mark.parametrize("stated", [True, False])
def test_units_stated_or_told_from_the_sun(tmp_path, scale, unit, stated):
    path = monthly_raster(tmp_path / "a.tif", scale=scale, unit=unit if stated else None)
    if stated or unit not in ("W m-2", "kWh/m2"):
        reference = read_reference(path)
        assert stated or "no unit is stated" in reference.attrs["remarks"]
    else:
        with pytest.raises(InputError, match=r"could be W/m2 or kWh/m2/month.*unit="):
            read_reference(path)
        reference = read_reference(path, unit=unit)
    assert_field(reference)


@pytest.mark.parametrize(
    ("scale", "unit", "said"),
    [
        (1e4, None, "fit no usual unit"),
        (1, "furlongs", "'furlongs' is not a unit"),
        (1000, "kWh/m2/day", "which cannot be"),
    ],
)
def test_wrong_and_unknown_units(tmp_path, scale, unit, said):
    with pytest.raises(InputError, match=said):
        read_reference(monthly_raster(tmp_path / "a.tif", scale=scale), unit=unit)


@pytest.mark.parametrize("unit", ["mm", "degC", "furlongs per day"])
def test_a_stated_unit_of_something_else_is_not_guessed_over(tmp_path, unit):
    for path in (monthly_raster(tmp_path / "a.tif", unit=unit), stored(cube(units=unit), tmp_path)):
        with pytest.raises(InputError, match=f"{unit}.*unit="):
            read_reference(path)
        assert_field(read_reference(path, unit="kWh/m2/day"))


def test_a_years_sum_packed_in_integers_with_no_data(tmp_path):
    packed = np.rint(truth(*centres(HALF_DEGREES, (14, 10))) * 3652.5)
    packed[0, 0] = 65535
    path = write_raster(
        tmp_path / "a.tif", packed, HALF_DEGREES, unit="kWh/m2", dtype="uint16", nodata=65535
    )
    with rasterio.open(path, "r+") as raster:
        raster.scales = [0.1]
    found = values_at(read_reference(path), LON, LAT)[:, 0]
    np.testing.assert_allclose(found, [np.nan, *truth(LON, LAT)[1:]], atol=1e-3)


def test_bands_and_files_are_ordered_by_their_names(tmp_path):
    layers, order = months(*centres(HALF_DEGREES, (14, 10))), np.argsort(NAMES)
    path = write_raster(tmp_path / "a.tif", layers[order], HALF_DEGREES, names=sorted(NAMES))
    assert_field(read_reference(path))
    (tmp_path / "months").mkdir()
    for month, layer in enumerate(layers, 1):
        write_raster(tmp_path / "months" / f"ghi_{month}.tif", layer, HALF_DEGREES)
    assert_field(read_reference(tmp_path / "months"))


def test_an_atlas_package_gives_its_ghi_and_another_layer_warns(tmp_path):
    (folder := tmp_path / "atlas").mkdir()
    monthly_raster(folder / "GHI.tif")
    assert (
        "suggests PVOUT" in read_reference(monthly_raster(folder / "PVOUT.tif", scale=0.9)).warnings
    )
    assert_field(read_reference(shutil.make_archive(tmp_path / "all", "zip", tmp_path, "atlas")))
    monthly_raster(folder / "GHI_old.tif")
    monthly_raster(folder / "GHI.img", driver="HFA")
    with pytest.raises(InputError, match=r"all\.zip: it holds atlas.GHI\.img, atlas.GHI\.tif"):
        read_reference(shutil.make_archive(tmp_path / "all", "zip", tmp_path, "atlas"))


def test_an_odd_number_of_bands_asks_which(tmp_path):
    layers = months(*centres(HALF_DEGREES, (14, 10)))
    path = write_raster(tmp_path / "a.tif", layers[:3], HALF_DEGREES)
    with pytest.raises(InputError, match=r"3 bands.*columns="):
        read_reference(path)
    found = values_at(read_reference(path, columns="2"), LON, LAT)
    assert found[:, 0] == pytest.approx(months(LON, LAT)[1])


def test_a_huge_raster_is_averaged_as_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(grid_window, "MOST_VALUES", 2000)
    monkeypatch.setattr(grid_window, "_STRIP_VALUES", 1000)
    reference = read_reference(monthly_raster(tmp_path / "a.tif", side=0.125, shape=(56, 40)))
    assert reference["ghi"].shape == (12, 14, 10)
    assert_field(reference)
    assert "averaged" in reference.attrs["remarks"]


@pytest.mark.parametrize(("step", "units"), [("MS", "W m-2"), ("D", "W m-2"), ("3h", "J m**-2")])
def test_time_series_become_monthly_means(tmp_path, step, units):
    times = pd.date_range("2019", "2020-12-31 23:00", freq=step)
    scale = 1000 / 24 if units == "W m-2" else 3.6e6 / 8
    series = cube(name="SIS", scale=scale).sel(month=xr.DataArray(times.month, {"time": times}))
    series = series.drop_vars("month") * np.where(times.year == 2019, 0.9, 1.1)[:, None, None]
    path = stored(series.assign_attrs(units=units).transpose("lon", "time", "lat"), tmp_path)
    assert_field(read_reference(path))
    assert read_reference(path).attrs["period"] == "2019-2020"
    later = values_at(read_reference(path, period="2020-2030"), LON, LAT)
    np.testing.assert_allclose(later, 1.1 * months(LON, LAT).T, atol=1e-3)


def test_one_month_does_not_pass_for_the_year(tmp_path):
    time = {"units": "days since 2020-01-01", "bounds": "time_bnds"}
    data = cube()[:1].rename(month="time").assign_coords(time=("time", [0], time)).to_dataset()
    assert "one time step" in read_reference(stored(data, tmp_path)).attrs["warnings"]
    whole = data.assign(time_bnds=(("time", "ends"), [[0, 366]]))
    assert not read_reference(stored(whole, tmp_path)).attrs["warnings"]
    with pytest.raises(InputError, match="only 31 days"):
        read_reference(stored(data.assign(time_bnds=(("time", "ends"), [[0, 31]])), tmp_path))


def test_a_360_day_calendar(tmp_path):
    time = {"units": "days since 1990-01-01", "calendar": "360_day"}
    data = cube(name="rsds").rename(month="time")
    assert_field(
        read_reference(
            stored(data.assign_coords(time=("time", np.arange(15, 360, 30), time)), tmp_path)
        )
    )


@pytest.mark.parametrize("mapping", [True, False])
def test_projected_netcdf_by_its_crs_or_its_longitudes(tmp_path, mapping):
    lon, lat = centres(Affine(20e3, 0, 0, 0, -20e3, 3e6), (20, 15), 32646)
    x, y = 10 + 20 * np.arange(15), 2990 - 20 * np.arange(20)
    data = xr.Dataset(
        {"ghi": (("month", "y", "x"), months(lon, lat))},
        {"x": ("x", x, {"units": "km"}), "y": ("y", y, {"units": "km"})},
    )
    if mapping:
        data["utm"] = (), 0, pyproj.CRS(32646).to_cf()
        data["ghi"].attrs["grid_mapping"] = "utm"
    else:
        data = data.assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat))
    assert_field(read_reference(stored(data, tmp_path)), lon.ravel(), lat.ravel())


def test_ghi_is_found_among_other_variables(tmp_path):
    data = xr.merge(
        [cube(name="dni") * 2, cube(), cube(name="ghi_clear") * 2], combine_attrs="drop"
    )
    assert_field(read_reference(stored(data, tmp_path)))
    with pytest.raises(InputError, match=r"no variable 'gh'. Did you mean 'ghi'"):
        read_reference(tmp_path / "grid.nc", columns="gh")


@pytest.mark.parametrize("kind", ["tif", "NETCDF4", "NETCDF3_CLASSIC", "asc"])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.97])
def test_grids_cut_short(tmp_path, kind, share):
    if kind == "tif":
        path = monthly_raster(tmp_path / "a.tif")
    elif kind == "asc":
        year = truth(*centres(HALF_DEGREES, (14, 10)))
        path = write_raster(tmp_path / "a.asc", year, HALF_DEGREES, driver="AAIGrid")
    else:
        path = stored(cube(), tmp_path, format=kind)
    assert read_reference(path)["ghi_annual"].notnull().all()
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(InputError, match="cut short"):
        read_reference(path)


def test_a_grid_is_found_in_nested_zip_files_and_beside_a_border(tmp_path):
    annual, inner, outer = np.full((14, 10), 4.5, "f4"), tmp_path / "inner", tmp_path / "outer"
    write_made_up_raster(inner / "ghi.tif", annual, HALF_DEGREES)
    shutil.make_archive(outer / "ghi", "zip", inner)
    both = write_made_up_raster(tmp_path / "both.gpkg", annual, HALF_DEGREES, driver="GPKG")
    write_vector(both, [shapely.box(88, 20, 93, 27)], layer="border")
    for path in (outer, shutil.make_archive(outer, "zip", outer), both):
        reference = read_reference(path, unit="kWh/m2/day")
        np.testing.assert_allclose(values_at(reference, LON, LAT), 4.5)
    assert "left out: both.gpkg (border)" in reference.attrs["warnings"]
