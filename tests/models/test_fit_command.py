from pathlib import Path

import pandas as pd
import pytest
from made_up_network import network

from geosolar import open_dataset
from geosolar.models.forms import FORMS
from geosolar.models.published import PUBLISHED

BIDA = Path(__file__).parents[2] / "data" / "bida.csv"


def figures(out):
    return sorted(path.stem for path in (out / "figures").glob("*.png"))


def test_a_single_site_gives_the_whole_study(cli, tmp_path):
    result = cli("fit", BIDA, "-o", tmp_path)
    assert result.exit_code == 0 and "each calendar month left out" in result.stdout
    line = pd.read_csv(tmp_path / "tables" / "fits.csv").set_index("form").loc["angstrom"]
    assert line[["c0", "c1"]].tolist() == pytest.approx([0.11, 0.79], abs=0.01)  # equation 15
    assert result.stderr.count("Skipped") == 1
    skipped = pd.read_csv(tmp_path / "tables" / "skipped.csv").set_index("form")["reason"]
    assert skipped["cloud-1"] == "no cloud"
    assert pd.read_csv(tmp_path / "tables" / "published.csv")["set"][0].startswith("bida-")
    assert open_dataset(tmp_path / "fits.nc", "fits").attrs["resolution"] == "normals"
    assert figures(tmp_path) == ["fit_curves", "fit_months", "fit_ranking"]
    assert "--overwrite" in cli("fit", BIDA, "-o", tmp_path).stderr


def test_zones_seasons_and_routes_with_names_that_look_like_formulas(cli, tmp_path):
    network(stations=4).replace({"S0": r"$\nonsense{$"}).to_csv(tmp_path / "in.csv", index=False)
    out = tmp_path / "out"
    result = cli(
        *("fit", tmp_path / "in.csv", "--form", "angstrom,cloud-3", "--form", "cloud-via-sunshine"),
        *("--zones", "23.5", "--season", "wet=6-9", "--method", "irls", "-o", out),
    )
    assert result.exit_code == 0 and "from cloud through sunshine" in result.stdout
    fits = pd.read_csv(out / "tables" / "fits.csv")
    assert list(fits.columns[:5]) == ["form", "group", "season", "c0", "c1"]
    assert set(fits["group"]) == {"all", "zone 1", "zone 2"} and set(fits["method"]) == {"irls"}
    assert len(fits) == 3 * 3 * 2 and "fit_routes" in figures(out)
    assert pd.read_csv(out / "tables" / "zoning.csv")["stations"].tolist() == [4, 4]
    assert "Zonal beside countrywide fits of angstrom" in result.stdout


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns=["ghi_kwh", "cloud_okta"]), (), "need measured GHI"),
        (lambda t: t.drop(columns="cloud_okta"), ("--form", "cloud-1"), "cloud-1 (no cloud)"),
        (lambda t: t.head(2), ("--form", "angstrom"), "too few points"),
        (lambda t: t.drop(columns="year").head(12), ("--yearly",), "normals"),
        (lambda t: t, ("--form", "angstom"), "Did you mean"),
        (lambda t: t, ("--season", "wet=monsoon"), "cannot read"),
    ],
)
def test_what_cannot_be_fitted_gets_one_message_and_no_files(
    cli, tmp_path, change, options, message
):
    change(network(stations=2)).to_csv(tmp_path / "in.csv", index=False)
    result = cli("fit", tmp_path / "in.csv", *options, "-o", tmp_path / "out")
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "out").exists()


def test_too_few_records_to_hold_out_still_gives_coefficients(cli, tmp_path):
    network(stations=1).head(3).to_csv(tmp_path / "in.csv", index=False)
    result = cli("fit", tmp_path / "in.csv", "--form", "angstrom", "-o", tmp_path / "out")
    assert (
        result.exit_code == 0 and "nothing is ranked" in result.stdout and "c1 = " in result.stdout
    )


def test_models_lists_everything_and_describes_one(cli):
    listed = {line.split()[0] for line in cli("models").stdout.splitlines() if line}
    assert listed >= {*FORMS, *PUBLISHED}
    described = cli("models", "Bangladesh-16").stdout
    assert all(text in described for text in ("c1 = 1.131", "table 5", "unusable", "misprint"))
    assert "bida-linear" in cli("models", "angstrom").stdout
    wrong = cli("models", "fao65")
    assert wrong.exit_code == 2 and "'fao56'" in wrong.stderr
