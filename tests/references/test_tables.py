"""Made-up files in the shapes that DLR's SWERA data and POWER's other forms are said to have."""

import json
import shutil

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from made_up_references import NAMES, SEASON, months, power_csv, truth

from geosolar import InputError, read_reference
from geosolar.references.dataset import values_at

LON, LAT = (a.ravel() for a in np.meshgrid(np.arange(90.05, 91, 0.1), np.arange(23.05, 24, 0.1)))
WATT_HOURS = np.rint(months(LON, LAT).T * 1000)
HOURS = pd.date_range("2001", periods=8760, freq="h")
# Twelve hours of sun, whose sum is the month's daily mean.
_ARC = np.maximum(np.sin((HOURS.hour - 5.5) * np.pi / 12), 0)
WATTS = (_ARC / sum(_ARC[:24]) * 1000 * months(90, 23)[HOURS.month - 1]).round(2)


def assert_field(reference, lon=LON, lat=LAT):
    np.testing.assert_allclose(values_at(reference, lon, lat), months(lon, lat).T, atol=1e-3)


def shapes(geometry, headers=NAMES, values=WATT_HOURS, crs=4326):
    frame = pd.DataFrame(values, columns=list(headers)).assign(ID=1, ANNUAL=4600)
    return geopandas.GeoDataFrame(frame, geometry=geometry, crs=crs)


def squares():
    return shapely.box(LON - 0.05, LAT - 0.05, LON + 0.05, LAT + 0.05)


def written(folder, text, name="site.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "zip", "folder"])
def test_polygon_grids_in_watt_hours(tmp_path, suffix):
    (folder := tmp_path / "dlr").mkdir()
    path = folder / f"ghi.{'shp' if suffix in ('zip', 'folder') else suffix}"
    shapes(squares()).to_file(path)
    if suffix == "zip":
        path = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "dlr")
    reference = read_reference(folder if suffix == "folder" else path)
    assert (reference.attrs["layout"], reference.attrs["source_unit"]) == ("grid", "Wh/m2/day")
    assert_field(reference)


@pytest.mark.parametrize(
    "headers",
    [
        [f"GHI{month:02d}" for month in range(1, 13)],
        [f"GLO_{month}" for month in range(1, 13)],
        [f"GHI{name}" for name in NAMES],
        ["Jan", "Feb", "Mrz", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"],
    ],
)
def test_monthly_attributes_are_found_beside_those_of_dni(tmp_path, headers):
    frame = shapes(shapely.points(LON, LAT), headers)
    frame[[f"DNI{month:02d}" for month in range(1, 13)]] = 3000
    frame[frame.columns[::-1]].to_file(tmp_path / "a.gpkg")
    assert_field(read_reference(tmp_path / "a.gpkg"), LON + 0.001, LAT - 0.001)


def test_a_grid_cut_at_a_border_is_still_a_grid(tmp_path):
    country = shapely.Point(90.5, 23.5).buffer(0.48) - shapely.box(90.04, 23, 90.06, 24)
    shapes(squares()).clip(country).explode().to_file(tmp_path / "a.gpkg")
    reference = read_reference(tmp_path / "a.gpkg")
    assert reference.attrs["layout"] == "grid"
    kept = shapely.intersects(squares(), country)
    assert_field(reference, LON[kept], LAT[kept])
    assert np.isnan(values_at(reference, LON[~kept], LAT[~kept])).all()


def test_the_user_names_columns_and_unit(tmp_path):
    shapes(squares(), "abcdefghijkl", WATT_HOURS / 24).drop(columns="ANNUAL").to_file(
        tmp_path / "a.gpkg"
    )
    with pytest.raises(InputError, match=r"columns=.* for this reference"):
        read_reference(tmp_path / "a.gpkg", name="DLR")
    assert_field(read_reference(tmp_path / "a.gpkg", columns=",".join("ABCDEFGHIJKL"), unit="W/m2"))


@pytest.mark.parametrize(
    ("saved_in", "points", "layout"),
    [
        (32646, False, "grid"),
        (32646, True, "grid"),
        (4326, False, "polygons"),
        (4326, True, "polygons"),
    ],
)
def test_cells_drawn_in_a_projection(tmp_path, saved_in, points, layout):
    x, y = (a.ravel() for a in np.meshgrid(np.arange(20) * 1e4, 2.5e6 + np.arange(20) * 1e4))
    middles = geopandas.GeoSeries(shapely.points(x + 5e3, y + 5e3), crs=32646)
    lon, lat = shapely.get_coordinates(middles.to_crs(4326)).T
    geometry = middles if points else shapely.box(x, y, x + 1e4, y + 1e4)
    frame = shapes(geometry, values=months(lon, lat).T, crs=32646)
    frame.to_crs(saved_in).to_file(tmp_path / "a.gpkg")
    reference = read_reference(tmp_path / "a.gpkg")
    assert reference.attrs["layout"] == layout
    np.testing.assert_allclose(
        values_at(reference, lon + 0.03, lat - 0.03), months(lon, lat).T, atol=1e-3
    )
    assert np.isnan(values_at(reference, 80, 23)).all()


@pytest.mark.parametrize("part", ["shp", "dbf", "shx"])
def test_a_shapefile_cut_short(tmp_path, part):
    shapes(squares()).to_file(tmp_path / "a.shp")
    path = tmp_path / f"a.{part}"
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"cut short|cannot be read"):
        read_reference(tmp_path / "a.shp")


@pytest.mark.parametrize(
    ("options", "encoding"),
    [
        ({}, "utf-8-sig"),
        ({"sep": ";", "decimal": ","}, "cp1252"),
        ({"sep": "\t", "lineterminator": "\r\n"}, "utf-16"),
        ({"sep": " "}, "utf-8"),
        ({"quoting": 1}, "utf-8"),
    ],
)
def test_point_grids_as_text(tmp_path, options, encoding):
    table = pd.DataFrame(WATT_HOURS / 1000, columns=NAMES).assign(Lon=LON, Lat=LAT)
    text = "GHI in kWh/m²/day, 2000-2003\n\n" + table.to_csv(index=False, **options)
    reference = read_reference(written(tmp_path, text, encoding=encoding))
    assert_field(reference)
    assert (reference.attrs["layout"], reference.attrs["period"]) == ("grid", "2000-2003")


@pytest.mark.parametrize("dates", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "serial"])
def test_days_as_a_spreadsheet_saves_them(tmp_path, dates):
    days = HOURS[::24]
    stamps = 36892 + np.arange(365) if dates == "serial" else days.strftime(dates)
    values = [f"{value * 1000:,.1f}".replace(",", " ") for value in months(90, 23)[days.month - 1]]
    rows = [f"{stamp};23;90;{value}" for stamp, value in zip(stamps, values, strict=True)]
    lines = ["Date;Lat;Lon;GHI", "-;deg;deg;Wh/m²", *rows, ";;;", "Total;;;1 700 000", "Made up"]
    reference = read_reference(written(tmp_path, "\n".join(lines)))
    assert_field(reference, 90, 23)
    assert reference.attrs["period"] == "2001"
    assert "converted from Wh/m2/day" in reference.attrs["remarks"]


def test_a_workbook_of_a_few_sites(tmp_path):
    lon, lat = np.array([90.4, 91.8, 88.6]), np.array([23.8, 22.3, 24.4])
    table = pd.DataFrame(months(lon, lat).T, columns=NAMES).assign(longitude=lon, latitude=lat)
    table.to_excel(tmp_path / "a.xlsx", index=False)
    reference = read_reference(tmp_path / "a.xlsx")
    assert reference.attrs["layout"] == "sites"
    assert_field(reference, lon, lat)
    assert np.isnan(values_at(reference, 90.4, 24.1)).all()


def hourly_files():
    parts = {"Year": 2001, "Month": HOURS.month, "Day": HOURS.day}
    nsrdb = pd.DataFrame(parts | {"Hour": HOURS.hour, "Minute": 30, "DNI": 1, "GHI": WATTS})
    ending = pd.DataFrame(parts | {"Hour": HOURS.hour + 1, "GHI": WATTS})
    stamped = pd.DataFrame({"time": HOURS.strftime("%d.%m.%Y %H:%M"), "GHI [Wh/m2]": WATTS})
    plain = {"index": False}
    return {
        "nsrdb.csv": "Source,Location ID,Latitude,Longitude,GHI Units\nNSRDB,1,23,90,w/m2\n"
        + nsrdb.to_csv(**plain),
        "Land_Town_N23.00_E90.00_Z8_2001.dat": ending.to_csv(sep=" ", **plain),
        "titled.txt": "# Lat: 23.0 N\n# Lon: 90.0 E\n" + stamped.to_csv(sep=";", **plain),
        "by day.txt": "Latitude 23 Longitude 90\n" + stamped[WATTS > 0].to_csv(sep="\t", **plain),
    }


@pytest.mark.parametrize(("name", "text"), hourly_files().items(), ids=hourly_files())
def test_hourly_series_for_a_site(tmp_path, name, text):
    reference = read_reference(written(tmp_path, text, name))
    assert_field(reference, 90, 23)
    assert reference.attrs["period"] == "2001"


@pytest.mark.parametrize(
    "stamp", ["%Y-%m-%dT%H:%M:%S+06:00", "%Y%m%dT%H%M", "%Y%m%d:%H%M", "%Y-%m-%d %H", None]
)
def test_hours_by_any_stamp_or_by_none(tmp_path, stamp):
    times = {"Period End": HOURS.strftime(stamp)} if stamp else {}
    path = written(tmp_path, pd.DataFrame(times | {"GHI": WATTS}).to_csv(index=False))
    assert_field(read_reference(path, location=(23, 90)), 90, 23)


@pytest.mark.parametrize(
    ("title", "header", "row"),
    [
        ("Site_lat 23 Site_lon 90", "date,GHI", "{},{}"),
        ("Latitude (decimal degrees):\t23\nLongitude (decimal degrees):\t90", "date,GHI", "{},{}"),
        ("23°00'N 90°00'E", "date,GHI", "{},{},checked"),
        ("Latitud: 23\nLongitud: 90", "Fecha;Radiación global", "{};{} kWh/m2"),
        ("", "lat,lon,date,GHI\n-,-,,-", "23°N,90°E,{},{}"),
    ],
)
def test_a_sites_days_as_people_type_them(tmp_path, title, header, row):
    rows = [row.format(day.date(), months(90, 23)[day.month - 1]) for day in HOURS[::24]]
    assert_field(read_reference(written(tmp_path, "\n".join([title, header, *rows]))), 90, 23)


def test_months_headed_by_numbers_beside_a_date_of_issue(tmp_path):
    table = pd.DataFrame(WATT_HOURS, columns=[f"2020{month:02}" for month in range(1, 13)])
    table = pd.concat([pd.DataFrame({"lat": LAT, "lon": LON, "date": "2021-03-01"}), table], axis=1)
    assert_field(read_reference(written(tmp_path, table.to_csv(index=False))))


def test_a_bare_year_of_hours_needs_its_column_and_place(tmp_path):
    path = written(tmp_path, "\n".join(f"{n} 0 {watts}" for n, watts in enumerate(WATTS, 1)))
    with pytest.raises(InputError, match=r"columns[=`]"):
        read_reference(path)
    assert_field(read_reference(path, columns="3", location="23,90"), 90, 23)
    with pytest.raises(InputError, match=r"latitude 90, longitude 23\) misses the region"):
        read_reference(path, columns="3", location="90,23", bounds=(88, 20, 93, 27))


def test_missing_noons_do_not_lower_the_mean(tmp_path):
    noons = (HOURS.hour == 12) & ((HOURS.day < 5) | (HOURS.month == 3))
    table = pd.DataFrame({"time": HOURS, "GHI": np.where(noons, -999, WATTS)})
    reference = read_reference(written(tmp_path, table.to_csv(index=False)), location=(23, 90))
    expected = np.where(np.arange(12) == 2, np.nan, months(90, 23))
    np.testing.assert_allclose(values_at(reference, 90, 23), expected, atol=1e-3)
    assert "lack daylight values" in reference.attrs["remarks"]


@pytest.mark.parametrize("kind", ["climatology", "monthly", "daily", "hourly"])
def test_power_point_json(tmp_path, kind):
    means, days = months(90, 23), HOURS[::24]
    values, unit = {
        "climatology": (dict(zip([*NAMES, "ANN"], [*means, 9], strict=True)), "kW-hr/m^2/day"),
        "monthly": ({f"2001{m:02d}": v * 3.6 for m, v in enumerate([*means, 9], 1)}, "MJ/m^2/day"),
        "daily": ({f"{day:%Y%m%d}": means[day.month - 1] / 0.024 for day in days}, "W/m^2"),
        "hourly": (dict(zip(HOURS.strftime("%Y%m%d%H"), WATTS, strict=True)), "Wh/m^2"),
    }[kind]
    document = {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [90, 23, 8]},
        "properties": {"parameter": {"ALLSKY_SFC_SW_DWN": values}},
        "parameters": {"ALLSKY_SFC_SW_DWN": {"units": unit}},
    }
    assert_field(read_reference(written(tmp_path, json.dumps(document), "a.json")), 90, 23)


def test_power_regional_days(tmp_path):
    rows = [
        f"{lat},{lon},{day.year},{day.month},{day.day},{truth(lon, lat) * SEASON[day.month - 1]}"
        for day in HOURS[::24]
        for lat in (22.5, 23.5)
        for lon in (90.5, 91.5)
    ]
    text = "\n".join(["LAT,LON,YEAR,MO,DY,ALLSKY_SFC_SW_DWN", *rows])
    assert_field(read_reference(written(tmp_path, text)), np.array([90.5, 91.5]), 22.5)


def test_power_that_ends_years_early_warns(tmp_path):
    text = power_csv([90.5, 91.5], [22.5, 23.5], range(2001, 2006))
    path = written(tmp_path, text[: text.index("ALLSKY_SFC_SW_DWN,2003")])
    assert "should run to 2005, but ends in 2002" in read_reference(path).attrs["warnings"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "empty"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        ("Dear colleague,\nthe data follow.\n", "no table"),
        ('{"type": "Feature", "prop', "cut short"),
        ('{"messages": ["Too large a region"]}', "Too large a region"),
        (power_csv([90.5], [23.5]).replace("ALLSKY_SFC_SW_DWN", "T2M"), "holds T2M"),
        (power_csv([90.5, 91.5], [23.5])[:-40], "cut short"),
        ("lat,lon,ghi\n23,90,4.5\n123,90,4.5\n", "row 3"),
        ("lat,lon,ghi\n23,90,-999\n", "no values"),
        ("GRIB" + "\x01\x02 7\n" * 50, "format is not known"),
        ("lat,lon,rain\n23,90,4.5\n", "no column looks like GHI"),
    ],
    ids=range(11),
)
def test_bad_files_name_themselves_and_their_fault(tmp_path, text, said):
    with pytest.raises(InputError, match=f"site.csv.*{said}"):
        read_reference(written(tmp_path, text))
