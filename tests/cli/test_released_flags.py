"""Every flag of the first release, in command lines that it accepted. Add lines; change none."""

import json
import shlex
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from made_up_network import network
from made_up_references import monthly_raster, write_raster
from made_up_sky import saved, stations
from rasterio.transform import Affine

from geosolar.cli import commands

READING = (
    "--stations places.csv --column ghi=Rad --unit ghi=kWh/m2/day --alias Zero=S00 "
    "--period 2001-2002"
)
QUICK = "--region 30,10,33,13 --resolution 0.5deg --outputs stack,months,netcdf"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = stations(8, pyranometers=3, years={2001: 0.01, 2002: -0.01, 2003: 0})
    saved(table, tmp_path, "plain.csv")
    saved(table[["station", "latitude", "longitude"]].drop_duplicates(), tmp_path, "places.csv")
    table.loc[0, "station"] = "Zero"
    table = table.drop(columns=["latitude", "longitude"]).rename(columns={"ghi_kwh": "Rad"})
    saved(table, tmp_path, "odd.csv")


@pytest.fixture
def geosolar(cli):
    def run(line):
        result = cli(*shlex.split(line))
        assert result.exit_code == 0, result.stderr
        return result.stdout

    return run


def summary():
    return json.loads(Path("out/summary.json").read_text(encoding="utf-8"))


def test_run_with_its_inputs(geosolar, tmp_path):
    monthly_raster(tmp_path / "sat.tif", west=29, north=14, shape=(10, 10))
    write_raster("dem.tif", pd.DataFrame([range(50)] * 50).values, Affine(0.1, 0, 29, 0, -0.1, 14))
    Path("site.csv").write_text("month,x\n" + "".join(f"{m},{5 + m / 20}\n" for m in range(1, 13)))
    gpd.GeoDataFrame({"name": ["A"]}, geometry=[shapely.box(30, 10, 32, 12)], crs=4326).to_file(
        "areas.gpkg"
    )
    geosolar(
        f"run odd.csv {READING} --model angstrom --region 30,10,33,13 --resolution 50km "
        "--crs EPSG:32636 --reference sat=sat.tif --reference site=site.csv "
        "--reference-unit site=kWh/m2/day --reference-columns site=x --reference-at site=11,31 "
        "--zones 11.5 --areas areas.gpkg --series --dem dem.tif --drift elevation,coast,sat "
        "--engine native --variogram matern --variogram-per-month --outputs stack,netcdf "
        "--credit Ours --output out --overwrite"
    )
    found = summary()
    assert (found["period"], found["credit"], found["stations"]["read"]) == ("2001-2002", "Ours", 8)
    assert (found["grid"]["crs"], found["zones"]["parallels"]) == ("EPSG:32636", [11.5])
    assert [one["name"] for one in found["references"]] == ["sat", "site"]
    assert found["kriging"]["variogram"] == "matern"
    assert set(found["kriging"]["drifts"]) == {"elevation", "coast", "sat"}
    assert Path("out/ghi_annual_p90.tif").exists()


@pytest.mark.parametrize(
    ("engine", "family"),
    [("pykrige", "spherical"), ("native", "gaussian"), ("native", "exponential")],
)
def test_run_with_a_fixed_variogram_then_sample(geosolar, engine, family):
    geosolar(
        f"run plain.csv {QUICK} --model fao56 --engine {engine} --variogram {family} "
        "--range-km 150 --nugget 0.1 --drift none -o out"
    )
    wanted = {"engine": engine, "variogram": family, "range_km": 150, "nugget": 0.1, "drifts": []}
    assert {name: summary()["kriging"][name] for name in wanted} == wanted
    assert "Annual" in geosolar("sample out 11 31")
    geosolar("sample out places.csv -o values.csv")
    geosolar("sample out places.csv --output values.csv --overwrite")
    assert len(pd.read_csv("values.csv")) == 8 * 13


def test_check(geosolar):
    assert "Stations: 8" in geosolar(f"check odd.csv {READING} -o checked --overwrite")
    assert set(pd.read_csv("checked/observations.csv")["year"]) == {2001, 2002}


@pytest.mark.parametrize(
    ("flags", "fits"),
    [
        (f"odd.csv {READING} --by station --method paper", 1 + 3),
        (
            "full.csv --by zone --zones 23.5 --season wet=4-9 --season dry=10-3 --method ols",
            (1 + 2) * (1 + 2),
        ),
        ("full.csv --by all --yearly --method irls", 1 + 3),
        ("days.csv --daily --method log", 1),
    ],
)
def test_fit(geosolar, tmp_path, flags, fits):
    """Each group and season has its fit, and so have all of them pooled."""
    saved(network(), tmp_path, "full.csv")
    saved(
        pd.concat(network(2, 1, seed=d).assign(day=d) for d in range(1, 29)), tmp_path, "days.csv"
    )
    form = "sunshine-power" if "log" in flags else "angstrom"
    geosolar(f"fit {flags} --form {form} -o fits --overwrite")
    assert len(pd.read_csv("fits/tables/fits.csv")) == fits


def test_the_listings(geosolar):
    assert geosolar("--version").startswith("geosolar ")
    assert geosolar("-h") == geosolar("--help")
    assert "fao56" in geosolar("models") and "Equation" in geosolar("models angstrom")


@pytest.mark.parametrize(
    "line",
    [
        "example germany --resolution 5km --outputs report -o out --overwrite",
        "example bangladesh --output out",
        "fetch power --region Kenya --period 1984-2013 -o power.csv --overwrite",
        "fetch power --region Kenya --output power.nc",
        "run plain.csv --scheduler tcp://127.0.0.1:8786",
    ],
)
def test_lines_that_are_slow_or_need_a_server_are_understood(line):
    """test_examples.py, test_fetch.py and test_cluster.py run their like."""
    command, words = commands, line.split()
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    given = command.make_context("geosolar", list(words)).params
    assert words[-1] == "--overwrite" or words[-1] in map(str, given.values())
