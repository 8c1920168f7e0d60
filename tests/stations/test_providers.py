"""Providers' genuine files, with no flag.

Expected: providers/expected.csv, whose values were computed from the raw files without geosolar.
"""

import numpy as np
import pandas as pd
import pytest

from geosolar.stations.observations import read
from geosolar.stations.quality.flagged import usable
from geosolar.stations.quality.flags import VARIABLES

FOLDERS = ("aemet", "bom", "climwat", "dwd", "ecad", "epw", "inmet", "jma", "meteostat", "pvgis")
FORMAT_OF_FOLDER = {name: name for name in (*FOLDERS, "ukmo", "wrdc")}
FORMAT_OF_FOLDER |= {"noaa-ghcnd": "ghcn", "noaa-gsod": "gsod", "wmo-normals": "wmo"}
COMPUTED = {"bom", "climwat", "epw", "pvgis"}
BY_HEADER = {variable.header: name for name, variable in VARIABLES.items()}


@pytest.fixture
def providers(real_data):
    return real_data / "providers"


def expected_of(providers, folder):
    rows = pd.read_csv(providers / "expected.csv", dtype={"station": str})
    rows = rows[rows["provider"] == folder]
    assert len(rows)
    return rows


def assert_holds(observations, rows):
    for row in rows.itertuples():
        name = BY_HEADER[row.variable]
        if name == "ghi" and row.provider in COMPUTED:
            assert "ghi" not in observations
            assert "computed, not measured" in observations.remarks
            name = "ghi_computed"
        good = usable(observations)
        station = good.squeeze("station") if pd.isna(row.station) else good.sel(station=row.station)
        assert (observations.resolution == "normals") == pd.isna(row.year)
        year = good.indexes["time"][0].year if pd.isna(row.year) else int(row.year)
        value = station[name].sel(time=f"{year}-{row.month:02}-01")
        assert float(value) == pytest.approx(row.value, abs=1e-3), row
        if not np.isnan(row.latitude):
            place = [float(station[part]) for part in ("latitude", "longitude")]
            assert place == pytest.approx([row.latitude, row.longitude], abs=1e-5), row
        if not np.isnan(row.elevation):
            assert float(station["elevation"]) == pytest.approx(row.elevation), row


@pytest.mark.parametrize("folder", FORMAT_OF_FOLDER)
def test_each_file_alone_finds_its_list_and_gives_the_expected_values(providers, folder):
    for file, rows in expected_of(providers, folder).groupby("file"):
        found = read(providers / folder / file)
        assert f"--format {FORMAT_OF_FOLDER[folder]})" in found.tables[0].format
        assert_holds(found.observations, rows)


@pytest.mark.parametrize("folder", FORMAT_OF_FOLDER)
def test_a_whole_download_gives_them_too(providers, folder):
    found = read(providers / folder, format=FORMAT_OF_FOLDER[folder]).observations
    assert_holds(found, expected_of(providers, folder))
    assert "Not read" not in found.warnings
