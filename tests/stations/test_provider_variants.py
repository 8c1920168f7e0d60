"""Made-up weather in providers' layouts of which there is no genuine file to test on.

The layouts follow the providers' notes and their users' programs. Expected: pandas' own means.
"""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from stations.made_up_records import MONTHS, PLACES, assert_same, days, hours, months, normals

from geosolar import InputError, read_reference
from geosolar import read_observations as read
from geosolar.stations.quality.flags import Flag

ONE = {"stations": [0], "named": False}
UNPLACED = {**ONE, "placed": False}
GHCN_ID = "BR000083010"
GHCN_LIST = f"{GHCN_ID} -21.2500  -47.7500  610.0    ALTO VERDE                             83010"
PVGIS_TITLE = "Latitude (decimal degrees):\t-21.250\nLongitude (decimal degrees):\t-47.750"


def table(columns):
    return pd.DataFrame(columns)


def as_ghi(found):
    assert "ghi" not in found
    return found.rename(ghi_computed="ghi", ghi_computed_flag="ghi_flag")


def typical_hours():
    rows = hours()
    return rows[rows["year"] == 2019].assign(year=lambda rows: 2005 + rows["month"] % 3)


def tenths(rows):
    columns = {"TMAX": rows.tmax * 10, "TMIN": rows.tmin * 10, "PRCP": rows.rain * 10}
    columns |= {"AWND": rows.wind * 10, "TSUN": rows.sunshine * 60}
    return table(columns).round().astype(int)


@pytest.mark.parametrize("units", ["tenths", "metric", "standard"])
def test_ghcn_daily_in_each_set_of_units(save, units):
    d = days(0)
    values = tenths(d)
    if units == "metric":
        values[["TMAX", "TMIN", "PRCP", "AWND"]] /= 10
    if units == "standard":
        values[["TMAX", "TMIN"]] = (d[["tmax", "tmin"]] * 1.8 + 32).round().to_numpy(int)
        values = values.assign(PRCP=(d.rain / 25.4).round(2), AWND=(d.wind / 0.44704).round(2))
    values = values.assign(TMAX_ATTRIBUTES=",,S", STATION=GHCN_ID, DATE=d.date)
    save(GHCN_LIST, name="ghcnd-stations.txt")
    found = read(save(values, quoting=1))
    assert_same(found, "tmax tmin rain wind sunshine", **ONE, rtol=0.03)
    assert f"its {units} units" in found.remarks


def test_ghcn_values_that_failed_a_check_are_flagged(save):
    d = days(0)
    values = tenths(d).assign(STATION=GHCN_ID, DATE=d.date)
    values["TMAX_ATTRIBUTES"] = np.where(d.day == 3, ",I,S", "H,,S")
    flags = read(save(values), daily=True)["tmax_flag"].to_numpy()[0]
    np.testing.assert_array_equal(flags == Flag.DOUBTED_BY_PROVIDER, d.day == 3)


@pytest.mark.parametrize("header", [False, True])
def test_ghcn_by_station(save, header):
    d = days(0)
    rows = tenths(d).assign(ID=GHCN_ID, DATE=d.date.dt.strftime("%Y%m%d"), SNWD=0)
    rows = rows.melt(["ID", "DATE"], var_name="ELEMENT", value_name="DATA_VALUE")
    rows = rows.assign(M_FLAG="", Q_FLAG="", S_FLAG="S", OBS_TIME="")
    assert_same(read(save(rows, header=header)), "tmax tmin rain wind sunshine", **UNPLACED)


def test_ghcn_dly_in_a_folder_with_its_list(save, tmp_path):
    d = days(0)
    lines = [
        f"{GHCN_ID}{year}{month:02}{element}"
        + "".join(f"{value:5}  S" for value in values)
        + "-9999   " * (31 - len(values))
        for (year, month), rows in tenths(d).groupby([d.year, d.month])
        for element, values in rows.items()
    ]
    save(*lines, name=f"{GHCN_ID}.dly")
    save(GHCN_LIST, name="ghcnd-stations.txt")
    assert_same(read(tmp_path), "tmax tmin rain wind sunshine", **ONE)


def test_ghcn_monthly(save):
    m = months(0)
    lines = [
        f"30383010000{year}TMAX" + "".join(f"{round(value * 100):5}  C" for value in rows.tmax)
        for year, rows in m.groupby("year")
    ]
    save("30383010000 -21.2500  -47.7500  610.0 ALTO VERDE", name="ghcnm.tmax.qcu.inv")
    assert_same(read(save(*lines, name="ghcnm.tmax.qcu.dat")), "tmax", **ONE)
    lines = [
        f"{GHCN_ID},{'ALTO VERDE':40},{-21.25:9.4f},{-47.75:10.4f},{610:8.1f},{row.date:%Y%m},"
        f"{round(row.rain * 10):6}, , ,D,001234"
        for row in m.itertuples()
    ]
    assert_same(read(save(*lines)), "rain", **ONE)


@pytest.mark.parametrize("metric", [True, False])
def test_global_summary_of_the_month(save, metric):
    m = months(0)
    rows = {"STATION": GHCN_ID, "DATE": m.date.dt.strftime("%Y-%m"), "EMXT": 39}
    rows |= {"PRCP": m.rain.round(1) if metric else (m.rain / 25.4).round(2)}
    rows |= {"TMAX": m.tmax if metric else (m.tmax * 1.8 + 32).round(1)}
    rows |= {"TMAX_ATTRIBUTES": "1,a,,S", "TSUN": (m.sunshine * m.length * 60).round()}
    assert_same(read(save(table(rows), quoting=1)), "rain tmax sunshine", **UNPLACED)


def test_gsod_op_with_the_history_of_stations(save):
    lines = [
        f"830100 99999  {row.date:%Y%m%d}    70.1 24    -3.7 24  9999.9  0  1003.5 24    6.2  6 "
        f"{row.wind / 0.514444:6.1f} 24   29.1  999.9  {row.tmax * 1.8 + 32:6.1f}*"
        f" {row.tmin * 1.8 + 32:6.1f}  {row.rain / 25.4:5.2f}G 999.9  010000"
        for row in days(0).itertuples()
    ]
    listed = {"USAF": ["830100"], "WBAN": 99999, "STATION NAME": "ALTO VERDE", "LAT": "-21.250"}
    save(table(listed | {"LON": "-047.750", "ELEV(M)": "+0610.0"}), name="isd-history.csv")
    header = "STN--- WBAN   YEARMODA    TEMP       DEWP      SLP        STP       VISIB      WDSP"
    found = read(save(header, *lines, name="830100-99999-2019.op"))
    assert_same(found, "tmax tmin rain wind", **ONE, rtol=0.03)
    assert found["elevation"] == 610


def meteostat(rows, minutes):
    columns = {"tavg": 20, "tmin": rows.tmin, "tmax": rows.tmax, "prcp": rows.rain, "snow": ""}
    columns |= {"wdir": "", "wspd": rows.wind * 3.6, "wpgt": "", "pres": 1013.2, "tsun": minutes}
    return table(columns).round(2)


def test_meteostat_bulk_files_have_no_header(save):
    place = {"latitude": -21.25, "longitude": -47.75, "elevation": 610}
    save(json.dumps([{"id": "83010", "name": {"en": "A"}, "location": place}]), name="full.json")
    d, m = days(0), months(0)
    daily = meteostat(d, d.sunshine * 60).set_index(d.date)
    monthly = meteostat(m, m.sunshine * m.length * 60).set_index([m.year, m.month])
    for rows in (daily, monthly.drop(columns=["snow", "wdir", "wpgt"])):
        found = read(save(rows, name="83010.csv", header=False, index=True))
        assert_same(found, "tmin tmax rain wind sunshine", **ONE)


def test_meteostat_forecasts_are_not_observations(save):
    m = months(0)
    rows = meteostat(m, m.sunshine * m.length * 60).assign(year=m.year, month=m.month)
    rows["tsun_source"] = np.where(m.month == 5, "dwd_mosmix", "dwd_monthly")
    flags = read(save(rows))["sunshine_flag"].to_numpy()[0]
    np.testing.assert_array_equal(flags == Flag.DOUBTED_BY_PROVIDER, m.month == 5)


def test_pvgis_typical_year_as_stations_and_as_a_reference(save):
    h = typical_hours()
    time = h.year.astype(str) + h.date.dt.strftime("%m%d:%H%M")
    rows = table({"time(UTC)": time, "T2m": h.temperature, "G(h)": h.ghi, "Gb(n)": 0, "Gd(h)": 9})
    key = "\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union, 2001-2025"
    content = {"inputs": {"location": {"latitude": -21.25, "longitude": -47.75}, "meteo_data": {}}}
    content["outputs"] = {"tmy_hourly": rows.to_dict("records")}
    text = save(PVGIS_TITLE, "month,year\n1,2006", rows, key)
    for file in (text, save(json.dumps(content), name="tmy.json")):
        assert_same(as_ghi(read(file)), "ghi tmax tmin", **ONE)
        np.testing.assert_allclose(read_reference(file)["ghi"][:, 0], normals(0).ghi, atol=0.011)


def test_pvgis_hours_are_ghi_only_on_a_level_plane(save):
    h = hours()
    rows = {"time": h.date.dt.strftime("%Y%m%d:%H10"), "Gb(i)": h.ghi * 0.6, "Gd(i)": h.ghi * 0.4}
    rows = table(rows | {"Gr(i)": 0, "H_sun": 0, "Int": 0}).round(2)
    key = "\nGb(i): Beam (direct) irradiance on the inclined plane (plane of the array) (W/m2)"
    assert_same(as_ghi(read(save(PVGIS_TITLE, "\nSlope: 0 deg. ", rows, key))), "ghi", **ONE)
    with pytest.raises(InputError, match="slope of 0"):
        read(save(PVGIS_TITLE, "\nSlope: 30 deg. ", rows, key))


def test_a_whole_epw_year_gives_normals(save):
    h = typical_hours()
    rows = table({at: np.zeros(len(h), int) for at in range(35)})
    rows[[0, 1, 2, 3]] = np.c_[h.year, h.month, h.day, h.hour + 1]
    rows[[4, 6, 8, 13, 21, 22]] = np.c_[
        h.hour * 0 + 60, h.temperature, h.humidity, h.ghi, h.wind, h.cloud / 0.8
    ]
    title = "LOCATION,Alto Verde,SP,BRA,TMYx,830100,-21.25,-47.75,-3.0,610.0\nCOMMENTS 1,a, b"
    found = read(save(title, "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31", rows, header=False))
    assert_same(as_ghi(found), "ghi tmax tmin humidity wind cloud", [0])


def test_wmo_composite_files_join_by_station(save, tmp_path):
    n = normals()
    header = "Elem,Rgn,ID,  WIGOS_ID ,Latitude,Longitude,Elevation, Country, Station , "
    for code, values in ((8, n.sunshine * n.length), (3, n.tmax), (6, n.tmax + 990)):
        lines = [
            f"{code:03},3,{p.id:08},0-20000-0-{p.id} ,{p.latitude:8},{p.longitude:8},{p.elevation},"
            f"Brazil,_Republic_of  ,{p.station.replace(' ', '_')}  ,"
            + ",".join(f"{value:8.2f}" for value in [*values[n.id == p.id], -99.9])
            for p in PLACES.itertuples()
        ]
        save(header + " , ".join([*MONTHS, "Annual"]), *lines, name=f"{code}.csv")
    found = read(tmp_path)
    assert_same(found, "sunshine tmax")
    assert "6.csv: no usable variable" in found.warnings


def test_wmo_workbook_has_a_sheet_for_each_station(workbook):
    sheets = {}
    for at, place in enumerate(("21|15|00|S", "22|30|00|S", "23|45|00|S")):
        n, p = normals(at), PLACES.iloc[at]
        rows = [
            ["Station_Name", p.station],
            [],
            ["WMO_Number", "Latitude", "Longitude", "Station_Height"],
        ]
        rows.append([p.id, place, p.longitude, p.elevation])
        for code, name, unit, statistic, values in (
            (8, "Total_Number_of_Hours_of_Sunshine", "hours", "Sum", n.sunshine * n.length),
            (22, "Highest_Value_of_Daily_Maximum_Temperature", "Deg_C", "Max", n.tmax + 9),
            (31, "Global_Solar_Radiation", "MJ/m2", "Mean", n.ghi * 3.6),
        ):
            rows += [[], ["Parameter_Code", "Parameter_Name", "Units"], [code, name, unit], []]
            rows.append(
                ["WMO_Number", "Parameter_Code", "Calculation_Name", "Calculation_Code", *MONTHS]
            )
            rows += [[p.id, code, statistic, 1, *values, 999], [p.id, code, "NOY", 98, *[30] * 13]]
        sheets[p.station] = rows
    assert_same(read(workbook(sheets)), "sunshine ghi")


def test_climwat_south_and_west(save):
    lines = [
        f"{r.tmax:10.1f}{r.tmin:10.1f}{r.humidity:10.1f}{r.wind * 86.4:10.1f}{r.sunshine:10.2f}"
        f"{r.ghi * 3.6:10.2f}      4.10"
        for r in normals(0).itertuples()
    ]
    for latitude, longitude in ((21.25, -47.75), (-21.25, 312.25)):
        about = f'"Location 1","Alto Verde",610,{latitude},"S.L.",{longitude}," 01"'
        found = as_ghi(read(save(about, *lines, name="a.pen")))
        assert_same(found, "tmax tmin humidity wind sunshine ghi", [0])


def test_dwd_zip_of_solar_hours(tmp_path):
    h = hours()
    solar_time = (h.date + pd.Timedelta("1h")).dt.strftime("%Y%m%d%H:%M")
    rows = {"STATIONS_ID": 83010, "MESS_DATUM": h.date.dt.strftime("%Y%m%d%H:18"), "QN_592": 1}
    rows |= {"FD_LBERG": h.ghi * 0.144, "FG_LBERG": h.ghi * 0.36, "SD_LBERG": h.sunshine * 60}
    rows = table(rows | {"MESS_DATUM_WOZ": solar_time, "eor": "eor"}).round(2)[:-1]
    history = "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname"
    history += "\n83010;500;-21.1;-47.7;19500101;19891231;A\n83010;610;-21.25;-47.75;19900101; ;A\n"
    with zipfile.ZipFile(tmp_path / "stundenwerte_ST.zip", "w") as archive:
        archive.writestr("Metadaten_Geographie_83010.txt", history)
        archive.writestr(
            "Metadaten_Geraete_83010.txt", "Stations_ID;Geo. Laenge;Von_Datum\n1;2;3\n"
        )
        archive.writestr("produkt_st_stunde.txt", rows.to_csv(sep=";", index=False))
    found = read(tmp_path / "stundenwerte_ST.zip")
    np.testing.assert_allclose(found["dhi"], found["ghi"] * 0.4, rtol=1e-3)
    assert_same(found, "ghi sunshine", **ONE)
    assert not found.warnings


def test_a_download_with_its_list_maps_with_no_flag(save, cli, tmp_path):
    for place in PLACES.itertuples():
        d = days(place.Index)
        rows = {"STATIONS_ID": d.id, "MESS_DATUM": d.date.dt.strftime("%Y%m%d"), "SDK": d.sunshine}
        save(table(rows), sep=";", name=f"produkt_klima_tag_{place.id}.txt")
    save(
        "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland",
        *(
            f"{p.id} 19370101 20201231 {p.elevation} {p.latitude} {p.longitude} {p.station}  X"
            for p in PLACES.itertuples()
        ),
        name="KL_Tageswerte_Beschreibung_Stationen.txt",
    )
    result = cli(
        "run", tmp_path, "--resolution", "0.5deg", "--outputs", "stack", "-o", tmp_path / "out"
    )
    assert result.exit_code == 0, result.stderr
    assert (tmp_path / "out" / "ghi_monthly.tif").exists()


def test_inmet_hours_before_2019(save):
    h = hours()
    rows = {
        "DATA (YYYY-MM-DD)": h.date.dt.strftime("%Y-%m-%d"),
        "HORA (UTC)": h.date.dt.strftime("%H:00"),
    }
    rows["RADIACAO GLOBAL (KJ/m²)"] = (h.ghi * 3.6).where(h.ghi > 0, -9999)
    rows["TEMPERATURA MÁXIMA NA HORA ANT. (AUT) (°C)"] = h.temperature
    title = "ESTAÇÃO:;Alto Verde\nCODIGO (WMO):;A001\nLATITUDE:;-21,25\nLONGITUDE:;-47,75"
    found = read(save(title, table(rows).round(1), sep=";", decimal=",", encoding="cp1252"))
    assert_same(found, "ghi tmax", [0])


def test_a_unit_that_a_user_changed_in_a_header_is_followed(save):
    h = hours()
    rows = {"Data": h.date.dt.strftime("%Y/%m/%d"), "Hora UTC": h.date.dt.strftime("%H00 UTC")}
    assert_same(read(save(table(rows | {"RADIACAO GLOBAL (W/m²)": h.ghi}))), "ghi", **UNPLACED)


def test_inmet_old_monthly(save):
    m = months(0)
    rows = {"Estacao": 83010, "Data": (m.date + pd.offsets.MonthEnd()).dt.strftime("%d/%m/%Y")}
    rows |= {"Hora": "0000", "VelocidadeVentoMaximaMedia": 9, "VelocidadeVentoMedia": m.wind}
    rows |= {"InsolacaoTotal": m.sunshine * m.length, "NebulosidadeMedia": m.cloud / 0.8}
    rows |= {"NumDiasPrecipitacao": 7, "PrecipitacaoTotal": m.rain, "TempMaximaMedia": m.tmax}
    title = "Latitude  (graus) : -21.25\nLongitude (graus) : -47.75"
    assert_same(read(save(title, table(rows), sep=";")), "wind sunshine cloud rain tmax", **ONE)


def test_aemet_radiation_and_normals(save):
    m = months(0)
    rows = {"indicativo": "83010", "fecha": m.year.astype(str) + "-" + m.month.astype(str)}
    rows |= {"glo": (m.ghi * 360 * m.length).round(), "w_med": m.wind * 3.6, "hr": m.humidity}
    file = save(table(rows).astype(str).to_json(orient="records"), name="monthly.json")
    assert_same(read(file), "ghi wind humidity", **UNPLACED)
    n = normals(0)
    rows = table({"indicativo": "83010", "mes": n.month.map("{:02}".format), "inso_md": n.sunshine})
    rows.loc[99] = "83010", "13", 7.0
    assert_same(read(save(rows.to_json(orient="records"))), "sunshine", **UNPLACED)


def test_jma_months_at_several_stations(save):
    parts = {"date": months(0).date.dt.strftime("%Y/%m").to_numpy()}
    for at in range(3):
        m = months(at)
        parts |= {f"a{at}": (m.sunshine * m.length).to_numpy(), f"b{at}": 8, f"c{at}": 39.0}
        parts |= {f"d{at}": m.tmax.to_numpy(), f"e{at}": 5}
    elements = ["日照時間(時間)"] * 2 + ["最高気温(℃)"] + ["日最高気温の平均(℃)"] * 2
    file = save(
        "ダウンロードした時刻：2021/01/05 10:00:00\n",
        ",".join(["", *np.repeat(PLACES.station, 5)]),
        ",".join(["年月", *elements * 3]),
        ",".join(["", *["", "品質情報", "", "", "品質情報"] * 3]),
        table(parts),
        header=False,
    )
    listed = table({"観測所番号": PLACES.id, "観測所名": PLACES.station, "海面上の高さ(ｍ)": 5})
    for name, angles in (("緯度", PLACES.latitude), ("経度", PLACES.longitude)):
        listed[f"{name}(度)"], listed[f"{name}(分)"] = angles.astype(int), -angles % 1 * 60
    save(listed, name="ame_master_20240101.csv")
    assert_same(read(file), "sunshine tmax")


def test_bom_months_across_with_the_note(save):
    m = months(0)
    rows = m.assign(value=m.ghi * 3.6).pivot(index="year", columns="month", values="value")
    rows = rows.set_axis(MONTHS, axis=1).assign(Annual=18).rename_axis("Year").reset_index()
    rows.insert(0, "Station Number", "083010")
    rows.insert(0, "Product code", "IDCJAC0003")
    save(
        "Bureau of Meteorology station number: 83010\nStation name: ALTO VERDE",
        "Latitude (decimal degrees, south negative): -21.25",
        "Longitude (decimal degrees, east positive): -47.75",
        "Height of station above mean sea level (metres): 610",
        name="IDCJAC0003_083010_Note.txt",
    )
    assert_same(as_ghi(read(save(rows))), "ghi", **ONE)
    with pytest.raises(InputError, match="IDCJAC0005"):  # the highest day of each month
        read(save(rows.assign(**{"Product code": "IDCJAC0005"})))


def test_bom_climate_statistics(save):
    n = normals(0)
    rows = {
        "Mean maximum temperature (Degrees C) for years 1943 to 2020 ": n.tmax,
        "Highest temperature (Degrees C) for years 1943 to 2020 ": n.tmax + 9,
        "Date of Highest temperature for years 1943 to 2020 ": "07 Feb 2009",
        "Mean daily sunshine (hours) for years 1955 to 2020 ": n.sunshine,
    }
    rows = table(rows).set_axis(n.date.dt.month_name()).T.assign(Annual=1)
    title = "\"Monthly Climate Statistics for 'Alto Verde' [083010]\"\n"
    title += '"Latitude:    21.25 Degrees South"\n"Longitude:  -47.75 Degrees East"\n'
    found = read(save(title, rows.rename_axis("Statistic Element"), index=True))
    assert_same(found, "tmax sunshine", [0])


def test_knmi_hours_under_their_list_of_stations(save):
    h = hours()
    rows = {"# STN": 830, "YYYYMMDD": h.date.dt.strftime("%Y%m%d"), "   HH": h.hour + 1}
    rows |= {"    T": (h.temperature * 10).round(), "    Q": (h.ghi * 0.36).round(1), "    Y": 0}
    title = (
        "# STN      LON(east)   LAT(north)     ALT(m)  NAME\n# 830:  -47.750  -21.250  610.00  A"
    )
    assert_same(read(save(title, table(rows))), "ghi tmax tmin", **ONE)
