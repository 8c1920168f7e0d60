"""Made-up weather as people lay it out by hand. Expected: pandas' own means."""

import pandas as pd
import pytest
from stations.made_up_records import (
    MONTHS,
    VARIABLES,
    assert_same,
    days,
    hours,
    months,
    normals,
    plain,
)

from geosolar import read_observations as read

ALL = " ".join(VARIABLES)
PLACE = ["station", "latitude", "longitude"]


def across(rows, index, name, columns="month"):
    wide = rows.pivot(index=index, columns=columns, values=name)
    names = dict(enumerate(MONTHS, 1)) if columns == "month" else {}
    return wide.rename(columns=names).rename_axis(columns=None).reset_index()


def test_a_sheet_for_each_variable_with_totals_and_notes(workbook, places):
    def sheet(name, title):
        wide = across(months(), ["station", "year"], name).assign(Annual=99.0)
        return [[title], [], wide, ["Average", None, *[5.0] * 13], [], ["Source: our office, 2021"]]

    book = {
        "Read me": [["Prepared for the 2021 atlas"], ["Sunshine is from Campbell-Stokes cards"]],
        "Sunshine": sheet("sunshine", "Mean daily sunshine (hours)"),
        "Tmax": sheet("tmax", "Table 2"),
        "Sheet3": sheet("cloud", "Monthly cloud amount in octas"),
        "Stations": [places],
    }
    assert_same(read(workbook(book)), "sunshine tmax cloud")


def test_a_sheet_for_each_station(workbook, places):
    book = {p.station: [plain(months(p.Index)).iloc[:, 4:]] for p in places.itertuples()}
    assert_same(read(workbook(book), stations=places), ALL)


def test_a_sheet_for_each_year(workbook):
    book = {str(year): [rows.drop(columns="year")] for year, rows in plain().groupby("year")}
    assert_same(read(workbook(book)), ALL)


def test_one_site_with_a_sheet_for_each_variable(workbook, places):
    book = {name: [across(months(0), "year", name)] for name in ("sunshine", "tmax")}
    assert_same(read(workbook(book, "Alto Verde.xlsx"), stations=places), "sunshine tmax", [0])


def test_file_names_give_the_station_and_the_variable(save, places, tmp_path):
    for p in places.itertuples():
        for name, spelt in (("sunshine", "sunshine_hours"), ("tmax", "max temp")):
            save(across(months(p.Index), "year", name), name=f"{p.station}_{spelt}_2019-2020.csv")
    assert_same(read(tmp_path, stations=places), "sunshine tmax")


def test_merged_headers_and_merged_stations(workbook):
    m = months()[[*PLACE, "year", "month", "tmax", "tmin", "sunshine", "ghi"]].astype(object)
    m.loc[m.duplicated(["station", "year"]), "year"] = None
    m.loc[m.duplicated("station"), PLACE] = None
    top = [
        "Station",
        "Coordinates",
        None,
        "Year",
        "Month",
        "Temperature (°C)",
        None,
        "Sunshine",
        "Radiation",
    ]
    below = [None, "Lat", "Long", None, None, "Max", "Min", "(hrs)", "(kWh/m²)"]
    parts = [["Climate summary"], top, below, *m.to_numpy().tolist()]
    found = read(workbook({"Sheet1": parts}, merged=["A1:I1", "B2:C2", "F2:G2", "A2:A3"]))
    assert_same(found, "tmax tmin sunshine ghi")


def test_variables_merged_over_months(workbook):
    left, right = (across(normals(), PLACE, name) for name in ("sunshine", "tmax"))
    top = [None] * 3 + ["Sunshine (h/day)"] + [None] * 11 + ["Maximum temperature (°C)"]
    rows = pd.concat([left, right[MONTHS]], axis=1)
    assert_same(read(workbook({"Normals": [top, rows]})), "sunshine tmax")


def test_table_away_from_the_corner(workbook):
    rows = plain()
    parts = [[], [], [None, None, *rows.columns], *([None, None, *r] for r in rows.to_numpy())]
    assert_same(read(workbook({"Sheet1": parts})), ALL)


def test_stations_across(save, places):
    file = save("Daily sunshine duration (hours)", across(days(), "date", "sunshine", "station"))
    assert_same(read(file, stations=places), "sunshine")


def test_stations_across_with_their_coordinates_under_their_names(workbook, places):
    wide = across(months(), ["year", "month"], "ghi", "station").assign(Average=5.0)
    under = [[name, None, *places[name]] for name in ("latitude", "longitude", "elevation")]
    found = read(workbook({"GHI kWh m-2": [wide.columns, *under, *wide.to_numpy().tolist()]}))
    assert_same(found, "ghi")
    assert list(found["elevation"]) == list(places["elevation"])


def test_stations_over_variables(workbook, places):
    wide = months().pivot(index="date", columns="station", values=["sunshine", "tmax"])
    wide = wide.swaplevel(axis=1).sort_index(axis=1)
    assert_same(read(wide, stations=places), "sunshine tmax")
    top = [None, *(name if variable == "sunshine" else None for name, variable in wide)]
    below = ["Date", *["Sunshine (h)", "Tmax (°C)"] * 3]
    book = workbook({"Sheet1": [top, below, *wide.reset_index().to_numpy().tolist()]})
    assert_same(read(book, stations=places), "sunshine tmax")


def test_years_across(save):
    wide = across(months(), [*PLACE, "month"], "sunshine", "year").assign(Mean=7.0)
    assert_same(read(save(wide, name="sunshine.csv")), "sunshine")


def test_dates_across(save):
    m = months().assign(date=lambda rows: rows.date.dt.strftime("%Y-%m"))
    assert_same(read(save(across(m, PLACE, "ghi", "date"), name="ghi.csv")), "ghi")


def test_days_down_and_months_across(save):
    wide = across(days(), [*PLACE, "year", "day"], "sunshine")
    assert_same(read(save("Sunshine hours", wide)), "sunshine")


def test_a_block_for_each_station_and_year(save, places):
    parts = ["NATIONAL WEATHER OFFICE", "Daily sunshine in hours"]
    for (name, year), rows in days().groupby(["station", "year"]):
        place = rows.iloc[0]
        parts += [f"Station: {name},Lat: {place.latitude},Lon: {place.longitude}", f"Year: {year}"]
        parts += [across(rows, "day", "sunshine"), "Total" + ",210.5" * 12, ""]
    assert_same(read(save(*parts)), "sunshine")


def test_blocks_headed_by_a_bare_name(workbook, places):
    parts = [["Monthly records"]]
    for p in places.itertuples():
        parts += [[], [p.station], plain(months(p.Index)).iloc[:, 4:]]
    assert_same(read(workbook({"Sheet1": parts}), stations=places), ALL)


def test_a_block_for_each_variable(save):
    parts = []
    for name, title in {
        "tmax": "Maximum temperature (°C)",
        "tmin": "Minimum temperature (°C)",
    }.items():
        parts += [title, across(months(), [*PLACE, "year"], name), ""]
    assert_same(read(save(*parts)), "tmax tmin")


@pytest.mark.parametrize("corner", ["Month", "", "Parameter"])
def test_variables_down_and_months_across(save, corner):
    n = normals(0)
    rows = {
        "Record high °C": n.tmax + 9,
        "Mean daily maximum °C": n.tmax,
        "Daily mean °C": n.tmax - 5,
    }
    rows |= {"Average rainfall mm": n.rain, "Average rainy days": n.cloud}
    rows["Mean monthly sunshine hours"] = n.sunshine * n.length
    wide = pd.DataFrame(rows).T.set_axis(MONTHS, axis=1).round(2).assign(Year=20.0)
    file = save("Alto Verde (21°15′S 47°45′W)", wide.rename_axis(corner).reset_index())
    assert_same(read(file), "tmax rain sunshine", [0], named=False)


def test_normals_with_a_row_for_the_whole_country(save):
    wide = across(normals(), PLACE, "ghi")
    wide.insert(0, "Sl. No.", [1, 2, 3])
    file = save(
        "Global radiation (kWh/m2/day), 1991-2020", wide, ",Country average,," + ",5.1" * 12
    )
    assert_same(read(file), "ghi")


def test_years_that_start_in_july(save):
    m = months()
    first = m.year - (m.month < 7)
    wide = across(
        m.assign(Year=first.astype(str) + "/" + (first - 1999).astype(str)),
        [*PLACE, "Year"],
        "rain",
    )
    assert_same(
        read(save("Rainfall (mm)", wide[[*PLACE, "Year", *MONTHS[6:], *MONTHS[:6]]])), "rain"
    )


def test_totals_between_the_years(save):
    parts = [plain()[:0]]
    for (name, year), rows in plain().groupby(["station", "year"]):
        parts += [
            rows.to_csv(header=False, index=False).strip(),
            f"{name},,,,{year},Mean" + ",5" * 8,
        ]
    assert_same(read(save(*parts)), ALL)


@pytest.mark.parametrize(
    "columns",
    [
        {"Lat": ["21°15'S", "22°30'00\"S", "S 23 45"], "Lon": ["47°45′W", "45 30 00 W", "-46:15"]},
        {"Latitude (°S)": [21.25, 22.5, 23.75], "Longitude (°W)": [47.75, 45.5, 46.25]},
        {
            "Lat deg": [-21, -22, -23],
            "Lat min": [15, 30, 45],
            "Lon deg": [-47, -45, -46],
            "Lon min": [45, 30, 15],
        },
        {"Lat": [21.25, 22.5, 23.75], "N/S": "S", "Lon": [47.75, 45.5, 46.25], "E/W": "W"},
        {
            "Latitude": [21, 22, 23],
            "": [15, 30, 45],
            " ": "S",
            "Longitude": [47, 45, 46],
            "  ": [45, 30, 15],
            "   ": "W",
        },
        {"Coordinates (lat, lon)": ["-21.25, -47.75", "-22.5, -45.5", "-23.75, -46.25"]},
        {"Location": ["21°15'S 47°45'W", "22°30'S 45°30'W", "23°45'S, 46°15'W"]},
        {"geometry": ["POINT (-47.75 -21.25)", "POINT (-45.5 -22.5)", "POINT(-46.25 -23.75)"]},
        {
            "Lat (deg.min)": ["-21.15", "-22.3", "-23.45"],
            "Lon (deg.min)": ["-47.45", "-45.30", "-46.15"],
        },
        {"Lat (DDMM)": ["2115S", "2230S", "2345S"], "Lon (DDMM)": ["04745W", "04530W", "04615W"]},
        {
            "Latitud": ["21°15' S", "22°30' S", "23°45' S"],
            "Longitud": ["47°45' O", "45°30' O", "46°15' O"],
        },
    ],
)
def test_spellings_of_coordinates(save, places, columns):
    listed = pd.DataFrame({"Station": places.station, **columns})
    rows = plain().drop(columns=["latitude", "longitude"])
    assert_same(read(save(rows), stations=save(listed, name="list.csv")), ALL)
    assert_same(read(save(listed.merge(rows.rename(columns={"station": "Station"})))), ALL)


def test_sunshine_in_hours_and_minutes(save, workbook):
    d = days()[[*PLACE, "date", "sunshine"]]
    clock = pd.Timestamp(0) + pd.to_timedelta((d.sunshine * 60).round(), "min")
    assert_same(read(save(d.assign(sunshine=clock.dt.strftime("%H:%M")))), "sunshine")
    assert_same(read(workbook({"Sheet1": [d.assign(sunshine=clock.dt.time)]})), "sunshine")
    dotted = d[[*PLACE, "date"]].assign(**{"Sunshine (hh.mm)": clock.dt.strftime("%H.%M")})
    assert_same(read(save(dotted)), "sunshine")


def test_units_written_in_the_cells(save):
    m = months()
    rows = m[[*PLACE, "year", "month"]].assign(
        tmax=(m.tmax * 1.8 + 32).map("{:.2f} °F".format),
        rain=(m.rain / 25.4).map("{:.3f} in".format),
        sunshine=m.sunshine.map("{} h".format),
        cloud=(m.cloud * 12.5).map("{:.1f}%".format),
    )
    assert_same(read(save(rows)), "tmax rain sunshine cloud")


@pytest.mark.parametrize(
    "spell",
    [
        lambda day: day.strftime("%Y-%d-%m" if day.day <= 12 else "%d/%m/%Y"),
        lambda day: (day - pd.Timestamp("1899-12-30")).days,
        lambda day: int(day.timestamp()),
        lambda day: day.strftime("%Y%j"),
    ],
    ids=["swapped by a spreadsheet", "day count", "seconds", "day of year"],
)
def test_dates_as_programs_leave_them(save, spell):
    rows = days()[[*PLACE, "date", "sunshine"]]
    assert_same(read(save(rows.assign(date=rows["date"].map(spell)))), "sunshine")


def test_hours_across(save):
    wide = across(hours(), [*PLACE, "year", "month", "day"], "ghi", "hour")
    assert_same(read(save("Global irradiance (W/m2)", wide)), "ghi", [0])


@pytest.mark.parametrize(
    "header, scale", [("GHI (W/m2)", 1), ("GHI (Wh/m2)", 0.5), ("GHI (J/cm2)", 0.18)]
)
def test_half_hourly_power_and_energy(header, scale):
    h = hours()[[*PLACE, "date", "ghi"]]
    both = pd.concat([h, h.assign(date=h.date + pd.Timedelta("30min"))])
    assert_same(
        read(both.assign(**{header: both.pop("ghi") * scale}).drop(columns="ghi", errors="ignore")),
        "ghi",
        [0],
    )


def test_cloud_seen_three_times_a_day():
    h = hours()[[*PLACE, "date", "hour", "cloud"]].rename(columns={"cloud": "cloud_okta"})
    assert_same(read(h[h.hour.isin([7, 14, 21])].drop(columns="hour")), "cloud", [0])


def test_humidity_read_morning_and_afternoon(save):
    m = months()
    rows = m[[*PLACE, "year", "month", "sunshine"]].assign(**{"RH 9am": m.humidity, "RH 3pm": 50})
    found = read(save(rows))
    assert_same(found, "sunshine")
    assert 'columns={"humidity": "RH 9am"}' in found.warnings


def test_relative_sunshine_and_day_length_beside_hours(save):
    n = normals()
    rows = n[[*PLACE, "month"]].assign(n=n.sunshine, N=12.0, H=n.ghi * 3.6, Ho=35.0)
    found = read(save(rows), columns={"sunshine": "n", "ghi": "H"})
    assert_same(found, "sunshine ghi")
