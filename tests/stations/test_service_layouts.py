"""Made-up weather in the formats of met services and loggers. Expected: pandas' own means."""

import json

import pandas as pd
import pytest
from stations.made_up_records import MONTHS, assert_same, days, hours, months, normals

from geosolar import read_observations as read

ONE = {"stations": [0], "named": False}


def table(columns):
    return pd.DataFrame(columns)


def computed(found):
    """With the radiation, which must be named as computed, under the name of the made-up one."""
    assert "ghi" not in found
    return found.rename(ghi_computed="ghi", ghi_computed_flag="ghi_flag")


def test_dwd_daily_with_its_list_of_stations(save, places):
    d = days()
    keys = {"STATIONS_ID": d.id, "MESS_DATUM": d.date.dt.strftime("%Y%m%d")}
    climate = {"QN_3": 10, "  FX": -999, "  FM": d.wind, " RSK": d.rain, " SDK": d.sunshine}
    climate |= {"  NM": d.cloud, " TMK": 20, " UPM": d.humidity, " TXK": d.tmax, " TNK": d.tmin}
    solar = {"QN_592": 1, "FD_STRAHL": 500, "FG_STRAHL": d.ghi * 360, "SD_STRAHL": d.sunshine}
    listed = save(
        "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland",
        "----------- --------- --------- ------------- --------- --------- ------------ ----------",
        *(
            f"{p.id} 19370101 20201231 {p.elevation:>14} {p.latitude:>11.4f} {p.longitude:>9.4f} "
            f"{p.station:<40} Bayern"
            for p in places.itertuples()
        ),
        name="stations.txt",
        encoding="cp1252",
    )
    files = [save(table(keys | climate | {"eor": "eor"}), sep=";", name="produkt_klima_tag.txt")]
    assert_same(
        read(files, stations=listed), "sunshine cloud tmax tmin rain humidity wind", named=False
    )
    files = [save(table(keys | solar | {"eor": "eor"}), sep=";", name="produkt_st_tag.txt")]
    assert_same(read(files, stations=listed), "ghi sunshine", named=False)


@pytest.mark.parametrize(
    "scale, offset, rain, unit", [(1.8, 32, 1 / 25.4, "inch"), (10, 0, 10, "0.1mm")]
)
def test_noaa_rain_is_not_assumed_metric_beside_other_temperatures(save, scale, offset, rain, unit):
    d = days()
    rows = {"STATION": "BR000" + d.id.astype(str), "DATE": d.date, "LATITUDE": d.latitude}
    rows |= {"LONGITUDE": d.longitude, "ELEVATION": d.elevation, "NAME": d.station}
    rows |= {"PRCP": d.rain * rain, "PRCP_ATTRIBUTES": ",,I", "TSUN": d.sunshine * 60}
    rows |= {"TMAX": d.tmax * scale + offset, "TMIN": d.tmin * scale + offset}
    file = save(table(rows), float_format="%.4f", quoting=1)
    found = read(file)
    assert_same(found, "sunshine tmax tmin", named=False)
    assert 'units={"rain": ' in found.warnings
    assert_same(read(file, units={"rain": unit}), "sunshine tmax tmin rain", named=False)


@pytest.mark.parametrize(
    "code, legend, name, scale",
    [
        ("SS", "Sunshine in 0.1 Hours", "sunshine", 10),
        ("QQ", "Global radiation in W/m2", "ghi", 1000 / 24),
        ("CC", "Cloud Cover in oktas", "cloud", 1),
        ("TX", "Maximum temperature in 0.1 &#176;C", "tmax", 10),
    ],
)
def test_ecad_legend_names_the_column(save, places, code, legend, name, scale):
    d = days(0)
    rows = {"STAID": d.id, " SOUID": 35381, "    DATE": d.date.dt.strftime("%Y%m%d")}
    rows |= {f"   {code}": (d[name] * scale).round(), f" Q_{code}": 0}
    file = save(
        "FILE FORMAT (MISSING VALUE CODE IS -9999):",
        "01-06 STAID: Station identifier",
        "15-22 DATE : Date YYYYMMDD",
        f"24-28 {code}   : {legend}",
        f"30-34 Q_{code} : Quality code for {code} (0='valid'; 1='suspect'; 9='missing')",
        table(rows),
    )
    assert_same(read(file, stations=places), name, **ONE)


def test_brazilian_monthly(save):
    m = months(0)
    rows = {
        "Data Medicao": (m.date + pd.offsets.MonthEnd()).dt.strftime("%Y-%m-%d"),
        "INSOLACAO TOTAL, MENSAL(h)": m.sunshine * m.length,
        "NEBULOSIDADE, MEDIA MENSAL(décimos)": m.cloud / 0.8,
        "NUMERO DE DIAS COM PRECIP. PLUV, MENSAL(número)": 9,
        "PRECIPITACAO TOTAL, MENSAL(mm)": m.rain,
        "TEMPERATURA MAXIMA MEDIA, MENSAL(°C)": m.tmax,
        "TEMPERATURA MINIMA MEDIA, MENSAL(°C)": m.tmin,
        "UMIDADE RELATIVA DO AR, MEDIA MENSAL(%)": m.humidity,
        "": "",
    }
    title = "Nome: Alto Verde\nCodigo Estacao: 83010\nLatitude: -21.25\nLongitude: -47.75\n"
    title += "Altitude: 610\nData Inicial: 2019-01-01\nPeriodicidade da Medicao: Mensal\n"
    found = read(save(title, table(rows).round(2), sep=";", decimal=","))
    assert_same(found, "sunshine cloud rain tmax tmin humidity", [0])


def test_spanish_json_with_packed_coordinates(save, places):
    d = days()
    rows = table({"fecha": d.date.astype(str), "indicativo": d.id, "nombre": d.station})
    for header, name in {"prec": "rain", "tmin": "tmin", "tmax": "tmax", "sol": "sunshine"}.items():
        rows[header] = d[name].astype(str).str.replace(".", ",")
    rows["prec"] = rows["prec"].replace("0,0", "Ip")
    listed = table({"indicativo": places.id, "latitud": ["211500S", "223000S", "234500S"]})
    listed["longitud"] = ["474500W", "453000W", "461500W"]
    file = save(json.dumps(rows.to_dict("records")), name="datos.json")
    assert_same(read(file, stations=listed), "rain tmin tmax sunshine")


def test_canadian_monthly_keeps_means_not_extremes(save):
    m = months()
    rows = {"Longitude (x)": m.longitude, "Latitude (y)": m.latitude, "Station Name": m.station}
    rows |= {"Climate ID": m.id, "Date/Time": m.date.dt.strftime("%Y-%m"), "Year": m.year}
    rows |= {"Month": m.month, "Mean Max Temp (°C)": m.tmax, "Mean Max Temp Flag": ""}
    rows |= {"Mean Min Temp (°C)": m.tmin, "Extr Max Temp (°C)": 39, "Extr Min Temp (°C)": 1}
    rows |= {"Total Precip (mm)": m.rain, "Total Snow (cm)": 0, "Spd of Max Gust (km/h)": "<31"}
    assert_same(read(save(table(rows), quoting=1, encoding="utf-8-sig")), "tmax tmin rain")


def test_indonesian_workbook_with_its_key_below(workbook):
    d = days(0)
    rows = {"Tanggal": d.date.dt.strftime("%d-%m-%Y"), "Tn": d.tmin, "Tx": d.tmax, "Tavg": 22}
    rows |= {"RH_avg": d.humidity, "RR": d.rain, "ss": d.sunshine, "ddd_car": "NW"}
    title = [["ID WMO", ":  83010"], ["Nama Stasiun", ":  Alto Verde"], ["Lintang", ":  -21.25"]]
    title += [["Bujur", ":  -47.75"], ["Elevasi", ":  610"], []]
    key = [[], ["Keterangan :"], ["8888: data tidak terukur"], ["Tn: Temperatur minimum (°C)"]]
    found = read(workbook({"Data": [*title, table(rows), *key]}))
    assert_same(found, "tmin tmax humidity rain sunshine", [0])


def test_elements_down_and_days_across_as_clidata_exports(save):
    codes = {"sunshine": "SUNHRS", "tmax": "TMPMAX", "tmin": "TMPMIN", "rain": "PRECIP"}
    keys = ["station", "latitude", "longitude", "elevation", "year", "month"]
    long = days().melt([*keys, "day"], list(codes), "Element").replace({"Element": codes})
    wide = long.pivot(index=[*keys, "Element"], columns="day", values="value").reset_index()
    wide.insert(6, "TIME", wide["Element"].map({"TMPMAX": "18:00"}).fillna("09:00"))
    assert_same(read(save(wide)), "sunshine tmax tmin rain")


def test_japanese_download_with_quality_columns(save, places):
    m = months(0)
    rows = table({"a": m.date.dt.strftime("%Y/%m"), "b": (m.sunshine * m.length).round(1), "c": 8})
    rows = rows.assign(d=1, e=(m.ghi * 3.6).round(2), f=8, g=1)
    file = save(
        "ダウンロードした時刻：2021/01/05 10:00:00\n",
        "," + ",".join(["東京"] * 6),
        "年月," + ",".join(["日照時間(時間)"] * 3 + ["平均全天日射量(MJ/㎡)"] * 3),
        ",,品質情報,均質番号,,品質情報,均質番号",
        rows,
        header=False,
        encoding="cp932",
    )
    assert_same(read(file, stations=places[:1]), "sunshine ghi", **ONE)


@pytest.mark.parametrize(
    "headers, encoding",
    [
        ("지점명|일시|평균최고기온(°C)|합계 일조시간(hr)|합계 일사량(MJ/m2)", "cp949"),
        ("站名|日期|平均最高气温(℃)|日照时数(小时)|总辐射(兆焦耳/平方米)", "gb18030"),
        (
            "Станция|Дата|Макс. температура, °С|Солнечное сияние, ч|Суммарная радиация, МДж/м²",
            "utf-16",
        ),
        (
            "İstasyon Adı|Tarih|Maksimum Sıcaklık (°C)|Güneşlenme Süresi (saat)|"
            "Global Radyasyon (MJ/m2)",
            "cp1254",
        ),
        (
            "Estación|Fecha|Temp. máx. media (ºC)|Horas de sol|Radiación solar global (MJ/m²·mes)",
            "cp1252",
        ),
        ("Station|Date|T° max (°C)|Durée d'insolation (h)|Rayonnement global (MJ/m²)", "cp1252"),
        ("Trạm|Ngày|Nhiệt độ tối cao (°C)|Số giờ nắng (giờ)|Bức xạ (MJ/m2)", "utf-8"),
        ("Stazione|Data|T max °C|Eliofania (ore)|Radiazione globale [MJ/mq]", "cp1252"),
        ("Site|Date|MaxTemperature_degC|SunshineDuration_hrs|SolarRadiation_MJm-2", "ascii"),
        (
            "Stn. Name|Month/Year|Av. Max. Temp.|Total B.S.S. (Hrs.)|Global Rad. MJ m⁻² month⁻¹",
            "utf-8",
        ),
    ],
)
def test_headers_in_other_languages(save, places, headers, encoding):
    m = months()
    values = (
        m.id,
        m.date.dt.strftime("%Y-%m"),
        m.tmax,
        m.sunshine * m.length,
        m.ghi * 3.6 * m.length,
    )
    rows = table(dict(zip(headers.split("|"), values, strict=True))).round(2)
    found = read(save(rows, encoding=encoding), stations=places)
    assert_same(found, "tmax sunshine ghi", named=False)


def test_campbell_logger(save, places):
    h = hours()
    rows = table({"t": h.date + pd.Timedelta("1h"), "n": range(len(h)), "w": h.ghi - (h.ghi == 0)})
    file = save(
        '"TOA5","Alto Verde","CR1000","1234","CR1000.Std.32","CPU:met.CR1","5678","Hourly"',
        '"TIMESTAMP","RECORD","SlrW_Avg","AirTC_Avg"',
        '"TS","RN","W/m^2","Deg C"',
        '"","","Avg","Avg"',
        rows.assign(a=h.temperature)[:-1],
        header=False,
    )
    assert_same(
        read(file, stations=places[:1]), "ghi tmax tmin", **ONE, rtol=0.02
    )  # its days end an hour later


def test_open_meteo(save):
    d = days(0)
    rows = {"time": d.date, "temperature_2m_max (°C)": d.tmax, "daylight_duration (s)": 43000}
    rows |= {
        "shortwave_radiation_sum (MJ/m²)": d.ghi * 3.6,
        "sunshine_duration (s)": d.sunshine * 3600,
    }
    rows |= {"wind_speed_10m_max (km/h)": 30, "apparent_temperature_max (°C)": 33}
    title = "latitude,longitude,elevation,utc_offset_seconds,timezone\n-21.25,-47.75,610.0,0,GMT\n"
    assert_same(computed(read(save(title, table(rows)))), "tmax ghi sunshine", **ONE)


def test_meteostat_wind_is_in_km_an_hour(places):
    d = days(0).set_index("date").rename_axis("time")
    rows = {"tavg": 20.0, "tmin": d.tmin, "tmax": d.tmax, "prcp": d.rain, "wspd": d.wind * 3.6}
    rows |= {"wpgt": 40.0, "pres": 1013.0, "tsun": d.sunshine * 60}
    assert_same(read(table(rows), stations=places[:1]), "tmin tmax rain wind sunshine", [0])


def test_power_point_by_day_of_year(save):
    d = days(0)
    rows = {"YEAR": d.year, "DOY": d.date.dt.day_of_year, "ALLSKY_SFC_SW_DWN": d.ghi * 3.6}
    rows |= {"CLRSKY_SFC_SW_DWN": 30, "T2M_MAX": d.tmax, "T2M": 20}
    title = "-BEGIN HEADER-\nLocation: Latitude  -21.25   Longitude -47.75 \n"
    title += "ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (MJ/m^2/day) \n"
    found = read(save(title + "-END HEADER-", table(rows).round(2)))
    assert_same(computed(found), "ghi tmax", **ONE)


def test_cropwat_normals_with_units_below(save):
    n = normals(0)
    rows = table({"m": MONTHS, "a": n.tmin, "b": n.tmax, "c": n.humidity, "d": n.wind * 86.4})
    rows = rows.assign(e=n.sunshine, f=n.ghi * 3.6, g=4.1).round(2)
    file = save(
        "Country: Brazil\t\t\tStation: Alto Verde",
        "Altitude: 610 m.\tLatitude: 21.25 °S\tLongitude: 47.75 °W\n",
        "Month\tMin Temp\tMax Temp\tHumidity\tWind\tSun\tRad\tETo",
        "\t°C\t°C\t%\tkm/day\thours\tMJ/m²/day\tmm/day\n",
        rows,
        "\nAverage\t15.0\t27.0\t72\t250\t7.0\t18.0\t4.1",
        header=False,
        sep="\t",
    )
    assert_same(read(file), "tmin tmax humidity wind sunshine ghi", [0])


def test_long_table_with_a_unit_column(save):
    m = months()
    labels = {"sunshine": "Brillo solar total mensual", "tmax": "Temperatura máxima media mensual"}
    m["sunshine"] *= m.length
    long = m.melt(["id", "station", "latitude", "longitude", "date"], list(labels))
    rows = {"CodigoEstacion": long.id, "NombreEstacion": long.station, "Latitud": long.latitude}
    rows |= {"Longitud": long.longitude, "Parametro": long.variable.map(labels)}
    rows |= {"Fecha": long.date.dt.strftime("%Y-%m-%d 00:00"), "Valor": long.value.round(2)}
    rows["Unidad"] = long.variable.map({"sunshine": "horas/sol", "tmax": "°C"})
    assert_same(read(save(table(rows))), "sunshine tmax")
