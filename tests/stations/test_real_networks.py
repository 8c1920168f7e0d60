"""Each real file against a calculation with pandas alone, written from its provider's notes."""

import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest

from geosolar import read_observations as read
from geosolar.stations.normals import normals
from geosolar.stations.quality.flags import Flag
from geosolar.stations.quality.screening import usable


def monthly(daily):
    """Means of the months that pass the WMO's rule, from one station's values by day."""
    start, end = daily.index.min().replace(day=1), daily.index.max() + pd.offsets.MonthEnd(0)
    daily = daily.reindex(pd.date_range(start, end))
    month, gap = daily.index.to_period("M").to_timestamp(), daily.isna()
    in_a_row = gap.groupby([month, (~gap).cumsum()]).sum().groupby(level=0).max()
    return daily.groupby(month).mean()[(gap.groupby(month).sum() < 11) & (in_a_row < 5)]


def assert_agrees(observations, name, station, expected, left_out=0.02, differing=0):
    """Nothing is made up, little is flagged, and what is used has the expected value."""
    found = usable(observations[[name, f"{name}_flag"]])[name].sel(station=station)
    found = found.to_series().dropna()
    assert len(found.index.difference(expected.index)) == 0, (station, name)
    assert len(found) >= (1 - left_out) * len(expected), (station, name)
    assert (~np.isclose(found, expected[found.index], atol=1e-9)).sum() <= differing, (
        station,
        name,
    )


def test_bmd_monthly(real_data):
    file = real_data / "bangladesh" / "bmd-monthly.csv"
    found, rows = read(file), pd.read_csv(file)
    rows["time"] = pd.to_datetime(rows[["YEAR", "Month"]].assign(day=1))
    ours = found.to_dataframe().loc[list(zip(rows["Station Names"], rows["time"], strict=True))]
    headers = {"sunshine": "Bright Sunshine", "cloud": "Cloud Coverage", "tmax": "Max Temp"}
    headers |= {"tmin": "Min Temp", "rain": "Rainfall", "humidity": "Relative Humidity"}
    headers |= {"wind": "Wind Speed", "latitude": "LATITUDE", "longitude": "LONGITUDE"}
    for name, header in headers.items():
        np.testing.assert_allclose(ours[name], rows[header])
    filled = ~np.isclose(rows["Bright Sunshine"], rows["Bright Sunshine"].round(1), 0, 1e-9)
    # Some of the means that fill the gaps happen to be round.
    same = rows.groupby(["Station Names", "Month", "Bright Sunshine"])["YEAR"].transform("size")
    filled |= (same > 10) & (ours["sunshine_flag"] > 0).to_numpy()
    np.testing.assert_array_equal(ours["sunshine_flag"] & int(Flag.CONSTANT_FILL) > 0, filled)
    assert usable(found)["tmax"].count() == 0
    assert "highest day" in found.warnings
    other = read(file.with_name("bmd-monthly-underscores.csv"))
    np.testing.assert_allclose(usable(other).to_array(), usable(found).to_array(), rtol=1e-6)

    kept = rows[~filled & rows["YEAR"].between(1984, 2013) & (rows["Station Names"] == "Dhaka")]
    dhaka = normals(read(file, period="1984-2013")).sel(station="Dhaka")
    np.testing.assert_allclose(dhaka["sunshine"], kept.groupby("Month")["Bright Sunshine"].mean())


def by_day(rows):
    long = rows.melt(["Station", "Year", "Month"], var_name="day")
    long["day"] = long["day"].str.removeprefix("Day").astype(float)
    long.index = pd.to_datetime(long[["Year", "Month", "day"]], errors="coerce")
    return pd.to_numeric(long["value"][long.index.notna()], errors="coerce").sort_index()


def test_bmd_daily_export(real_data):
    folder = real_data / "bangladesh"
    found = read(folder / "daily-native", stations=folder / "Stations.csv")
    for name, word in (("tmax", "Maximum"), ("tmin", "Minimum")):
        rows = pd.read_csv(next(folder.glob(f"daily-native/*{word}*")), skiprows=11, dtype=str)
        for station in ("Dhaka", "Sylhet", "Bhola", "Rangpur"):
            daily = by_day(rows[rows["Station"] == station]).replace(0, np.nan)
            repeats = daily.groupby(level=0)
            daily = repeats.first().where(repeats.nunique() == 1)
            assert_agrees(found, name, station, monthly(daily))
    assert found["latitude"].sel(station="Dhaka") == 23.76667
    assert 'aliases={"Barishal": "Barisal"}' in found.warnings
    assert np.isnan(found["latitude"].sel(station="Barishal"))


def test_bmd_daily_with_filled_gaps(real_data):
    folder = real_data / "bangladesh" / "daily-filled"
    found = read(folder)
    rows = pd.read_csv(folder / "Daily_Sunshine.csv", dtype=str)
    daily = by_day(rows[rows["Station"] == "Dhaka"])
    fill = (daily == 6.4).groupby(daily.index.to_period("M"))
    in_runs = (daily == 6.4) & (fill.shift(1, fill_value=False) | fill.shift(-1, fill_value=False))
    assert_agrees(found, "sunshine", "Dhaka", monthly(daily.mask(in_runs)))
    rows = pd.read_csv(folder / "Daily_Rainfall.csv", dtype=str)
    rain = monthly(
        by_day(rows[rows["Station"] == "Sylhet"].astype({"Year": float, "Month": float}))
    )
    assert_agrees(found, "rain", "Sylhet", rain * rain.index.days_in_month)


def test_meteo_france(real_data):
    found = read(real_data / "france")
    rows = pd.concat(pd.read_csv(f, sep=";") for f in real_data.glob("france/MENSQ_[0-9]*.csv"))
    assert (
        found.sizes["station"]
        == rows.dropna(subset=["TX", "TN", "RR", "GLOT", "INST", "UMM", "FFM"], how="all")[
            "NUM_POSTE"
        ].nunique()
    )
    rows = rows.copy()  # in one block
    rows["time"] = pd.to_datetime(rows["AAAAMM"].astype(str), format="%Y%m")
    numbered = rows["NOM_USUEL"] + rows["NUM_POSTE"].map(" ({:08})".format)
    rows["station"] = numbered.where(numbered.isin(found["station"].values), rows["NOM_USUEL"])
    rows["station"] = rows["station"].str.split().str.join(" ")
    rows = rows.set_index(["station", "time"])
    rows["length"] = rows.index.get_level_values("time").days_in_month
    for name, header, values in (
        ("ghi", "GLOT", rows["GLOT"] / 360 / rows["NBGLOT"]),
        ("sunshine", "INST", rows["INST"] / 60 / rows["NBINST"]),
        ("tmax", "TX", rows["TX"]),
        ("tmin", "TN", rows["TN"]),
        ("rain", "RR", rows["RR"] / rows["NBRR"] * rows["length"]),
    ):
        expected = values[rows["length"] - rows[f"NB{header}"] < 5].dropna()
        ours = usable(found)[name].to_series().dropna()
        np.testing.assert_allclose(ours, expected[ours.index])
        assert len(ours) > 0.997 * len(expected)


def test_knmi(real_data):
    found = read(real_data / "netherlands")
    listed = json.loads((real_data / "netherlands" / "knmi_meteostation.json").read_bytes())
    scales = {"Q": 1 / 360, "SQ": 0.1, "NG": 1, "TX": 0.1, "TN": 0.1, "UG": 1, "FG": 0.1, "RH": 0.1}
    names = ("ghi", "sunshine", "cloud", "tmax", "tmin", "humidity", "wind", "rain")
    for file in real_data.glob("netherlands/*.gz"):
        text = gzip.decompress(file.read_bytes()).decode()
        rows = pd.read_csv(io.StringIO(text[text.index("# STN,") :]), skipinitialspace=True)
        rows.index, station = (
            pd.to_datetime(rows["YYYYMMDD"].astype(str), format="%Y%m%d"),
            file.name[7:10],
        )
        rows = rows.replace({"SQ": {-1: 0}, "RH": {-1: 0}, "NG": {9: np.nan}})
        assert found["latitude"].sel(station=station) == pytest.approx(listed["lat"][station])
        for name, (header, scale) in zip(names, scales.items(), strict=True):
            expected = monthly(rows[header] * scale)
            expected *= expected.index.days_in_month if name == "rain" else 1
            assert_agrees(found, name, station, expected, left_out=0.05)


def test_met_eireann(real_data):
    found = read(real_data / "ireland")
    columns = {"ghi": ("glorad", 1 / 360), "sunshine": ("sun", 1), "tmax": ("maxtp", 1)}
    columns |= {"tmin": ("mintp", 1), "wind": ("wdsp", 1852 / 3600)}
    for file in real_data.glob("ireland/dly*.csv"):
        text = file.read_text(encoding="utf-8")
        station = text.splitlines()[0].split(": ")[1]
        rows = pd.read_csv(io.StringIO(text[text.index("date,") :]), na_values=" ")
        rows.index = pd.to_datetime(rows["date"], format="%d-%b-%Y")
        for name, (header, scale) in columns.items():
            if header in rows:
                # A few days with next to no radiation are flagged, which moves their months.
                expected = monthly(rows[header] * scale)
                assert_agrees(found, name, station, expected, differing=8 * (name == "ghi"))
    assert found["longitude"].sel(station="ATHENRY") == -8.786
    # For five months this pyranometer reads over a third low beside its sunshine.
    flags = found["ghi_flag"].sel(station="VALENTIA OBSERVATORY", time=slice("2012-07", "2012-11"))
    assert (flags == Flag.DISAGREES_WITH_SUNSHINE).all()


def test_nsrdb_hours(real_data):
    for file in real_data.glob("nsrdb/*.csv"):
        rows = pd.read_csv(file).drop_duplicates(["Year", "Month", "Day", "Hour"])
        daily = rows.groupby(pd.to_datetime(rows[["Year", "Month", "Day"]]))
        found = read(file)
        assert_agrees(found, "ghi_computed", file.stem, monthly(daily["GHI"].sum() / 1000))
        assert_agrees(found, "tmax", file.stem, monthly(daily["Temperature"].max()))
