"""Faults of people's own tables. Expected values are pandas' means of the made-up days."""

import numpy as np
import pandas as pd
import pytest
from stations.made_up_records import MONTHS, assert_same, days, months, normals, plain

from geosolar import InputError
from geosolar import read_observations as read

KEYS = ["station", "latitude", "longitude", "year", "month"]


def one_station(**headers):
    return months(0)[["year", "month", *headers]].rename(columns=headers)


def months_across(variable="sunshine"):
    table = months(0).pivot(index="year", columns="month", values=variable)
    return table.set_axis(MONTHS, axis=1).reset_index()


@pytest.mark.parametrize(
    "place",
    [
        "Latitude: -21.25 Longitude: -47.75 610 m a.s.l.",
        "Lat: 21 deg 15 min S\nLon: 47 deg 45 min W\nAlt: 610",
        "Lat -21.25, Lon -47.75 610m amsl",
        "Latitude: 21 15 S, Longitude: 47 45 W 610 m above sea level",
        "Latitude / Latitud: 21°15'S\nLongitude / Longitud: 47°45'W\nAltitude / Altitud: 610 m",
        "Latitude: 21°15'S, Longitude: 47°45'W, Altitude: 610\nLatitude: -21,25",
        "纬度 Latitude;-21,25\n经度 Longitude;-47,75\n海拔 Elevation;610",
    ],
)
def test_places_in_titles(save, place):
    found = read(
        save("Station / Estación: Alto Verde", place, one_station(sunshine="Sunshine (h)"))
    )
    assert_same(found, "sunshine", [0])
    assert found["elevation"].item() == 610


def test_a_small_height_after_a_decimal_degree_is_not_its_minutes(save):
    title = "Latitude: -21.25\nLongitude: -47.75 34 m a.s.l."
    found = read(save(title, one_station(sunshine="Sunshine (h)")))
    assert (found["longitude"].item(), found["elevation"].item()) == (-47.75, 34)


@pytest.mark.parametrize("ends", [("\r", "\r"), ("\r\n", "\r"), ("\r", "\n"), ("\r\r\n", "\r\n")])
@pytest.mark.parametrize("gap", [",", ";", "\t", ": ", "   ", ",,,,,,,,,,"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_titles_saved_otherwise_than_their_table(tmp_path, ends, gap, separator):
    facts = {"Station": "Alto Verde", "Latitude": -21.25, "Longitude": -47.75}
    lines = [f"{label}{gap[:1]}{gap[1:] * (gap[0] != ',')}{fact}" for label, fact in facts.items()]
    title = "".join(line + gap[1:] * (gap[0] == ",") + ends[0] for line in lines)
    table = one_station(sunshine="Sunshine (h)", tmax="Tmax (C)")
    text = title + table.to_csv(index=False, sep=separator, lineterminator=ends[1])
    (tmp_path / "a.csv").write_bytes(text.encode())
    assert_same(read(tmp_path / "a.csv"), "sunshine tmax", [0])


def test_a_title_and_headers_in_two_languages(save):
    rows = days(0)[["year", "month", "day", "sunshine"]].assign(complete="C")
    file = save(
        "每日日照時數(小時) - 綠山",
        "Daily sunshine duration (hours) at Alto Verde",
        "年/Year,月/Month,日/Day,數值/Value,完整/Completeness",
        rows,
        "",
        "*** 缺測/missing",
        header=False,
    )
    assert_same(read(file), "sunshine", [0], placed=False)


@pytest.mark.parametrize(
    "headers",
    [
        ["Año/Year", "Mes/Month", "Insolación / Sunshine (h)"],
        ["Year / Vuosi", "Month / Kuukausi", "Sunshine (h) / Auringonpaiste"],
        ["ปี Year", "เดือน Month", "แสงแดด Sunshine (h)"],
    ],
)
def test_headers_in_two_languages(save, headers):
    table = one_station(sunshine="s").set_axis(headers, axis=1)
    assert_same(read(save(table)), "sunshine", [0], named=False, placed=False)


@pytest.mark.parametrize("spelling", ["stamps", "%d-%b", "%b %d", "%d/%m"])
def test_days_down_and_years_across(workbook, spelling):
    table = days(0).pivot(index=["month", "day"], columns="year", values="sunshine")
    when = [pd.Timestamp(2024, *day) for day in table.index]
    if spelling == "stamps":  # typed without a year in 2023, which had no 29 February
        labels = [d.replace(year=2023) if d.day_of_year != 60 else "29-Feb" for d in when]
    else:
        labels = [day.strftime(spelling) for day in when]
    table = table.set_axis(pd.Index(labels, name="Date")).reset_index()
    title = ["Sunshine (h) of Alto Verde Station, 2019-2020"]
    assert_same(read(workbook({"SS": [title, table]})), "sunshine", [0], placed=False)


def test_a_leap_day_left_as_text_among_dates(save):
    rows = days(0)[["date", "sunshine"]].astype({"date": str})
    found = read(save(rows.replace("2020-02-29", "29-Feb")), daily=True)
    np.testing.assert_array_equal(found["sunshine"][0], rows["sunshine"])


def test_a_workbook_with_a_sheet_for_each_variable(real_data):
    """Expected values were computed from the cells without geosolar."""
    expected = pd.read_csv(real_data / "providers/expected.csv").query("file == 'base.xlsx'")
    found = read(real_data / "providers/excel/base.xlsx")
    assert list(found["station"].values) == ["Roorkee"]
    assert "humidity" not in found  # the sheets have only its daily extremes
    for row in expected.itertuples():
        value = found[row.variable.split("_")[0]].sel(time=f"{row.year:.0f}-{row.month:02.0f}")
        assert value.item() == pytest.approx(row.value, abs=1e-3)


@pytest.mark.parametrize("code", [-1, -0.1])
@pytest.mark.parametrize("share", [1, 0.2])
def test_a_small_negative_code_for_dry_days(code, share):
    rows = days(0)[["date", "rain"]].rename(columns={"rain": "rain_mm"})
    rows.loc[rows.query("rain_mm == 0").sample(frac=share, random_state=1).index, "rain_mm"] = code
    found = read(rows)
    assert_same(found, "rain", [0], named=False, placed=False)
    assert f"{code} in 'rain_mm' was read as no rain" in found.warnings


def test_a_small_negative_code_in_spells_is_a_gap():
    rows = days(0)[["date", "rain"]].rename(columns={"rain": "rain_mm"})
    rows.loc[rows["date"] < "2019-03", "rain_mm"] = -1
    flags = read(rows, daily=True)["rain_flag"][0]
    assert flags[:59].all()
    assert not flags[59:].any()


@pytest.mark.parametrize("code", [99.99, 99.9, 999, 999.9])
def test_nines_are_not_summed_as_rain(code):
    rows = days(0)[["date", "rain"]].rename(columns={"rain": "rain_mm"})
    rows.loc[rows.index[9::60], "rain_mm"] = code
    assert read(rows, daily=True)["rain"].isnull().sum() == 13


def test_one_real_day_of_99_9_mm_is_kept():
    rows = days(0)[["date", "rain"]].rename(columns={"rain": "rain_mm"})
    rows.loc[5, "rain_mm"] = 99.9
    assert read(rows, daily=True)["rain"][0, 5] == 99.9


def test_a_headers_brackets_are_no_station(save):
    table = one_station(rain="Chuva total (AUT)(mm)", wind="Vento medio (AUT)(m/s)")
    with pytest.raises(InputError, match=r'columns={"rain": "Chuva total \(AUT\)\(mm\)"}'):
        read(save(table))


@pytest.mark.parametrize("name", ["Sun City", "Regen", "Rainy River", "Clear Lake"])
def test_a_stations_name_across_the_columns_is_no_variable(save, name):
    table = months().pivot(index="date", columns="station", values="tmax").reset_index()
    table = table.rename(columns={"Campo Sul": name})
    assert_same(read(save("Maximum temperature (°C)", table)), "tmax", named=False, placed=False)


def test_a_stations_name_elsewhere_is_no_variable(save):
    title = "Station: Rainy River\nMonthly sunshine at Rainy River"
    assert "sunshine" in read(save(title, months_across(), name="Rainy River.csv"))
    with pytest.raises(InputError, match="which variable"):
        read(save("Station: Rainy River", months_across(), name="Rainy River.csv"))
    found = read(save("Sunshine", months_across().assign(station="Regen")))
    assert ("rain" in found, found["station"].item()) == (False, "Regen")
    table = one_station(sunshine="sunshine_h", tmax="tmax_c")
    assert read(save(table, name="Sun City.csv"))["station"].item() == "Sun City"


@pytest.mark.parametrize(
    "spelling", ["{station} {variable} ({unit})", "{variable}_{station} [{unit}]"]
)
def test_stations_and_variables_across(save, spelling):
    table = months().pivot(index="date", columns="station", values=["sunshine", "tmax"])
    units = {"sunshine": "h", "tmax": "°C"}
    table.columns = [spelling.format(station=s, variable=v, unit=units[v]) for v, s in table]
    assert_same(read(save(table.reset_index())), "sunshine tmax", placed=False)


@pytest.mark.parametrize(
    ("names", "title"),
    [
        (["Alto Verde sunshine.csv", "Alto Verde tmax.csv"], ""),
        (["SSH_Alto_Verde.csv", "TX_Alto_Verde.csv"], ""),
        (["v21_Alto_Verde.csv", "v34_Alto_Verde.csv"], "Latitude: -21.25, Longitude: -47.75"),
        (["a.csv", "b.csv"], "Monthly means at Alto Verde station"),
    ],
)
def test_one_stations_variables_in_separate_files(save, names, title):
    tables = one_station(sunshine="SSH (h)"), one_station(tmax="TX (C)")
    files = [save(title, table, name=name) for table, name in zip(tables, names, strict=True)]
    assert_same(read(files), "sunshine tmax", [0], placed=False)


@pytest.mark.parametrize(
    "title", ["Records held at Head Office", "Data of Automatic Weather Station"]
)
def test_a_title_common_to_many_stations_names_none(save, places, title):
    tables = {name: months(at)[["year", "month", "tmax"]] for at, name in enumerate(places.station)}
    files = [save(title, table, name=f"{name}.csv") for name, table in tables.items()]
    assert_same(read(files), "tmax", placed=False)
    assert_same(read(files[0], stations=places), "tmax", [0])


def test_direct_radiation_is_not_offered_as_global():
    assert "columns=" not in read(months()[[*KEYS, "tmax"]].assign(**{"DNI (W/m2)": 200})).warnings


def test_two_instruments_at_one_place_stay_apart(save):
    place, table = "Latitude: -21.25, Longitude: -47.75", one_station(ghi="ghi_kwh")
    files = [save(place, table, name=name) for name in ("roof.csv", "mast.csv")]
    assert list(read(files)["station"].values) == ["mast", "roof"]


def test_an_empty_column_is_pointed_out_and_yields_to_a_full_one():
    found = read(months()[[*KEYS, "tmax"]].assign(Sunshine=None))
    assert "'Sunshine' (sunshine) has no values" in found.warnings
    assert_same(read(months()[KEYS].assign(Sun=None, Sunshine=months()["sunshine"])), "sunshine")


@pytest.mark.parametrize(
    "header",
    [
        "dhi_kwh",
        "DHI",
        "Diffuse",
        "DIF (kWh/m2)",
        "Diffuse horizontal irradiation [kWh/m²/day]",
        "Radiación difusa",
        "Rayonnement diffus",
        "Diffusstrahlung",
        "Hd (kWh/m2)",
    ],
)
def test_diffuse_radiation_is_its_own_variable(header):
    rows = months()[[*KEYS, "ghi"]]
    found = read(rows.assign(**{header: rows["ghi"] * 0.4}))
    assert_same(found, "ghi")
    np.testing.assert_allclose(found["dhi"], found["ghi"] * 0.4)


@pytest.mark.parametrize(
    "columns",
    [
        {"Diffuse fraction": 0.4},
        {"Clearsky DHI": 1.0},
        {"DHI (MJ/m2/day)": 900},
        {"DHI": 1, "Diffuse": 2},
    ],
)
def test_doubtful_diffuse_radiation_does_not_stop_the_reading(columns):
    found = read(plain().assign(**columns))
    assert "dhi" not in found
    assert found["ghi"].count() == 72


def test_diffuse_radiation_named_in_a_title(save):
    table = months_across("ghi").set_index("year") * 0.4
    found = read(save("Diffuse radiation (kWh/m2)", table.reset_index(), name="radiation.csv"))
    assert ("dhi" in found, "ghi" in found) == (True, False)


@pytest.mark.parametrize(
    ("options", "height"), [({"sep": ";", "decimal": ","}, "1.250"), ({}, "1,250")]
)
def test_thousands_in_elevations(save, options, height):
    rows = plain().assign(elevation=lambda t: t.elevation.map({610: height, 12: "12", 785: "785"}))
    assert read(save(rows, **options))["elevation"].values.tolist() == [1250, 12, 785]


def network(**moved):
    random = np.random.default_rng(2)
    places = pd.DataFrame(
        {"latitude": random.uniform(-24, -20, 12), "longitude": random.uniform(-49, -45, 12)}
    ).round(3)
    places = places.set_axis([f"S{n:02}" for n in range(12)])
    for name, move in moved.items():
        places.loc[name] = move(*places.loc[name])
    return places.reset_index(names="station").merge(normals(0)[["month", "sunshine"]], how="cross")


@pytest.mark.parametrize(
    ("slip", "said"),
    [
        (lambda lat, lon: (lon, lat), "latitude and longitude are swapped"),
        (lambda lat, lon: (-lat, lon), "latitude has the wrong sign"),
        (lambda lat, lon: (lat, -lon), "longitude has the wrong sign"),
    ],
)
def test_slips_in_coordinates_are_named_and_left_out(slip, said):
    rows = network(S03=slip, S07=slip)
    found = read(rows)
    assert list(found["station"][found["latitude"].isnull()].values) == ["S03", "S07"]
    assert "S03 is left out" in found.warnings
    assert said in found.warnings
    listed = rows[["station", "latitude", "longitude"]].drop_duplicates()
    assert read(rows, stations=listed)["latitude"].notnull().all()


def test_a_remote_island_stays_in():
    assert read(network(S03=lambda lat, lon: (-20.5, -29.3)))["latitude"].notnull().all()


@pytest.mark.parametrize("name", ["japan", "brazil", "colombia", "saudi-arabia"])
def test_no_station_of_a_real_network_is_taken_for_a_slip(real_data, name):
    found = read(real_data / f"networks/{name}.csv")
    assert found["latitude"].notnull().all()
    assert ("dhi" in found) == (name == "saudi-arabia")
