import io
import subprocess
import sys

import numpy as np
import pyproj
import pytest
from PIL import Image

import geosolar as gs
from geosolar.study import plotting


def written(figure):
    return " ".join(text.get_text() for text in figure.texts)


def colour_at(figure, longitude, latitude):
    axes = figure.axes[0]
    x, y = pyproj.Proj(axes.projection.srs)(longitude, latitude)
    (image,) = axes.images
    left, right, bottom, top = image.get_extent()
    pixels = image.get_array()
    row, column = (top - y) / (top - bottom), (x - left) / (right - left)
    return tuple(pixels[int(row * pixels.shape[0]), int(column * pixels.shape[1])])


def test_a_runs_folder_gives_the_figures_of_its_summary_and_its_stations(tmp_path):
    summary = gs.example("germany", tmp_path, resolution="25km", outputs="netcdf")
    annual, ghi = gs.plot(tmp_path), summary["ghi"]
    assert f"Mean {ghi['annual_mean']:.2f} kWh/m²/day" in written(annual)
    assert f"standard error {ghi['annual_stderr_mean']:.2f}" in written(annual)
    assert "Deutscher Wetterdienst" in written(annual)
    assert "Potsdam" in [text.get_text() for text in annual.axes[0].texts]
    total = summary["layers"]["pvout"]["annual_total"]
    assert f"{total:,.0f} kWh/kWp a year" in written(gs.plot(tmp_path, "pvout"))
    june = gs.plot(tmp_path / "ghi.nc", "months").axes[5]
    assert june.get_title() == f"June: {ghi['monthly_mean'][5]:.2f}"


@pytest.mark.parametrize("crs", [4326, 25832])
def test_a_value_is_drawn_where_it_lies_in_a_cut_and_thinned_atlas(estimates, crs, monkeypatch):
    monkeypatch.setattr(plotting, "OVERVIEW_SIDE", 40)
    atlas = gs.krige(estimates, gs.Grid.covering("Germany", "10km", crs)).compute()
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(12, 52)
    side = 2.5 * abs(atlas.rio.resolution()[0])
    spot = (abs(atlas["x"] - x) < side) & (abs(atlas["y"] - y) < side)
    atlas["ghi_annual"] = 0 * atlas["ghi_annual"] + 2 + spot
    figure = gs.plot(atlas.isel(x=slice(9, None), y=slice(7, None)).sortby("y"))
    around = {colour_at(figure, *at) for at in [(11.3, 52), (12.7, 52), (12, 51.5), (12, 52.5)]}
    assert len(around) == 1 and colour_at(figure, 12, 52) not in around


def test_a_notebook_gets_a_picture(atlas, estimates):
    figure = gs.plot(atlas, "uncertainty", stations=estimates)
    picture = np.asarray(Image.open(io.BytesIO(figure._repr_png_())).convert("RGB"))
    assert (np.ptp(picture, axis=-1) > 50).mean() > 0.15  # the coloured share of the figure
    assert "Pyranometer" in [text.get_text() for text in figure.legends[0].texts]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda a: gs.plot(gs.EXAMPLE_STATIONS.parent), "no ghi.nc"),
        (lambda a: gs.plot(a, "month"), "Did you mean 'months'"),
        (lambda a: gs.plot(a, "pvout"), "pv_yield"),
        (lambda a: gs.plot(a, "series"), "series"),
        (lambda a: gs.plot(a["ghi"]), "needs an atlas"),
        (lambda a: gs.plot(a.where(a["ghi_annual"] > 9)), "no value"),
        (lambda a: gs.plot(a.thin(x=2)), "square"),
        (lambda a: gs.plot(a, stations=a), "estimate returns"),
    ],
)
def test_bad_input_is_explained(atlas, call, words):
    with pytest.raises(gs.InputError, match=words):
        call(atlas)


def test_importing_geosolar_loads_no_heavy_library():
    code = "import sys, geosolar; sys.exit(bool({'numpy', 'matplotlib'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
