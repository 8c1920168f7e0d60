"""Real downloads, each against the same figures worked out with csv, json, netCDF4 or rasterio."""

import csv
import gzip
import json
from collections import defaultdict

import numpy as np
import pytest
import rasterio
from made_up_references import DAYS, NAMES, estimates, tiles

from geosolar import Grid, InputError, read_reference
from geosolar.references.compare.comparison import ComparisonSink
from geosolar.references.dataset import values_at

GHI = "ALLSKY_SFC_SW_DWN"
ATHENS = 23.73, 37.98


def rows_of(path):
    text = path.read_text(encoding="utf-8-sig").split("-END HEADER-")[-1]
    return list(csv.DictReader(line for line in text.splitlines() if line.strip(",")))


def monthly_means(rows):
    rows = [row for row in rows if row["PARAMETER"] == GHI]
    values = np.array([[float(r[name] or -999) for name in NAMES] for r in rows])
    return np.ma.masked_equal(values, -999).mean(axis=0).filled()


def greek(real_data, pattern):
    return next((real_data / "nasa-power" / "greece-2023").glob(f"POWER_{pattern}"))


@pytest.fixture(scope="module")
def sse_file(real_data):
    return real_data / "nasa-sse" / "22yr_swv_dwn.gz"


@pytest.fixture(scope="module")
def sse(sse_file):
    return read_reference(sse_file)


def test_every_sse_row_lies_north_east_of_its_corner(sse, sse_file):
    table = np.loadtxt(sse_file, skiprows=14)
    for east, north in ((0.01, 0.99), (0.99, 0.01)):
        found = values_at(sse, table[:, 1] + east, table[:, 0] + north)
        np.testing.assert_allclose(found, table[:, 2:14], atol=1e-5)
    assert (sse.attrs["name"], sse.attrs["period"]) == ("NASA SSE", "1983-2005")
    assert not sse.attrs["warnings"]


def test_sse_in_the_zones_of_bangladesh(sse, sse_file):
    """Against SSE's own annual column, weighted by exact intersections with the outline."""
    import shapely

    grid = Grid.covering("Bangladesh", "2km")
    survey = ComparisonSink(grid, [sse], [23.5])
    for tile in tiles(grid):
        survey.add(tile)
    zones = survey.finish(estimates({"Dhaka": (90.4, 23.8)})).zones
    found = zones.query("source == 'NASA SSE' and month == 'annual'")["ghi_mean"].to_numpy()

    lat, lon, annual = np.loadtxt(sse_file, skiprows=14, usecols=(0, 1, 14)).T
    near = (abs(lat - 23) < 5) & (abs(lon - 90) < 4)
    cells = shapely.box(lon, lat, lon + 1, lat + 1)[near]
    for mean, band in zip(found, ((0, 23.5), (23.5, 90)), strict=True):
        zone = grid.region.geometry & shapely.box(0, band[0], 180, band[1])
        weights = shapely.area(cells & zone) * np.cos(np.radians(lat[near] + 0.5))
        assert mean == pytest.approx(np.average(annual[near], weights=weights), abs=0.01)
    assert found.round(2).tolist() == [4.62, 4.73]


@pytest.mark.parametrize("cut", ["in the gzip", "in a line", "between lines", "in the title"])
def test_sse_cut_short(sse_file, tmp_path, cut):
    text = gzip.decompress(sse_file.read_bytes())
    end = text.index(b"\n", 300_000) + 1
    parts = {
        "in the gzip": sse_file.read_bytes()[:500_000],
        "in a line": text[: end + 30],
        "between lines": text[:end],
        "in the title": text[:400],
    }
    (tmp_path / "sse").write_bytes(parts[cut])
    with pytest.raises(InputError, match="cut short"):
        read_reference(tmp_path / "sse")


@pytest.mark.parametrize("city", ["Dhaka", "Pabna"])
def test_power_points_that_lost_their_header(real_data, city):
    path = real_data / "nasa-power" / f"{city}.csv"
    with pytest.raises(InputError, match="location="):
        read_reference(path)
    reference = read_reference(path, location="24,90")
    assert values_at(reference, 90, 24) == pytest.approx(monthly_means(rows_of(path)) / 3.6)
    assert reference.attrs["period"] == "2011-2025"
    assert "Read as MJ/m2/day" in reference.attrs["remarks"]


@pytest.mark.parametrize(("kind", "period"), [("Climatology", "2020-2022"), ("Monthly", "2022")])
def test_power_points_named_after_their_place(real_data, kind, period):
    path = greek(real_data, f"Point_{kind}*")
    reference = read_reference(path)
    assert values_at(reference, *ATHENS) == pytest.approx(monthly_means(rows_of(path)) / 3.6)
    assert reference.attrs["period"] == period


@pytest.mark.parametrize("suffix", ["csv", "txt"])
def test_power_days_give_only_their_whole_month(real_data, suffix):
    days = [float(row[GHI]) for row in rows_of(greek(real_data, "Point_Daily*.csv"))]
    reference = read_reference(greek(real_data, f"Point_Daily*.{suffix}"))
    found = values_at(reference, *ATHENS)
    assert found[0] == pytest.approx(np.mean(days[:31]) / 3.6)
    assert np.isnan(found[1:]).all()
    assert "no values for February" in reference.attrs["warnings"]


@pytest.mark.parametrize("suffix", ["json", "nc"])
def test_power_regions_without_month_13(real_data, suffix):
    reference = read_reference(greek(real_data, f"Regional*.{suffix}"))
    for feature in json.loads(greek(real_data, "Regional*.json").read_bytes())["features"]:
        values = feature["properties"]["parameter"][GHI]
        expected = [values[f"2022{month:02d}"] / 3.6 for month in range(1, 13)]
        lon, lat, _ = feature["geometry"]["coordinates"]
        assert values_at(reference, lon + 0.24, lat - 0.24) == pytest.approx(expected, abs=0.002)
    assert reference.attrs["period"] == "2022"


@pytest.mark.parametrize(("period", "last"), [(None, 2025), ("1990-2021", 2021)])
def test_power_regional_csv(real_data, period, last):
    path = real_data / "nasa-power" / "uae-regional" / "POWER_Regional_Monthly_2020_2025.csv"
    reference, cells = read_reference(path, period=period), defaultdict(list)
    for row in rows_of(path):
        if int(row["YEAR"]) <= last:
            cells[float(row["LON"]), float(row["LAT"])].append(row)
    for (lon, lat), rows in cells.items():
        assert values_at(reference, lon - 0.49, lat + 0.49) == pytest.approx(monthly_means(rows))
    assert reference.attrs["period"] == f"2020-{last}"
    assert not reference.attrs["warnings"]


@pytest.mark.parametrize("city", ["Khulna", "Sylhet"])
def test_nsrdb_hours(real_data, city):
    path = real_data / "nsrdb" / f"{city}.csv"
    hours, by_month = {}, defaultdict(list)
    for row in rows_of(path):
        hours.setdefault((row["Year"], row["Month"], row["Day"], row["Hour"]), float(row["GHI"]))
    for (year, month, _, _), watts in hours.items():
        by_month[int(month), year].append(watts * 24 / 1000)
    years = ("2018", "2019", "2020")
    expected = [np.mean([np.mean(by_month[m, year]) for year in years]) for m in range(1, 13)]
    reference = read_reference(path, location=(23, 90))
    assert values_at(reference, 90, 23) == pytest.approx(expected, abs=1e-4)
    assert reference["ghi_annual"].item() == pytest.approx(expected @ DAYS / 365, abs=1e-4)


def test_global_solar_atlas(real_data):
    path = real_data / "rasters" / "global-solar-atlas-sri-lanka.tif"
    places = np.random.default_rng(0).uniform([79.5, 5.8], [82, 9.9], (300, 2))
    with rasterio.open(path) as raster:
        expected = np.ravel(list(raster.sample(places)))
    reference = read_reference(path)
    np.testing.assert_allclose(values_at(reference, *places.T)[:, 0], expected)
    assert reference.attrs["annual_only"] and "ghi" not in reference
    with pytest.raises(InputError, match="misses the region"):
        read_reference(path, bounds=(88, 20, 93, 27))
