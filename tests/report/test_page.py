"""report.html in a real browser. Expected values are rasterio's reading of the run's GeoTIFFs."""

import shutil

import numpy as np
import pyproj
import pytest
import rasterio

import geosolar

sync_api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Debian's chromium is not installed")
NEAR = 0.02  # rounding, and the change from one cell to the next


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(scope="module")
def alone(fiji, tmp_path_factory):
    """The page, with none of the other results beside it."""
    folder = tmp_path_factory.mktemp("alone")
    shutil.copy(fiji.out / "report.html", folder)
    return folder / "report.html"


@pytest.fixture
def page(browser, alone):
    """Every test also shows that the page asks for nothing and raises nothing."""
    page, trouble = browser.new_page(offline=True, viewport={"width": 1280, "height": 900}), []
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda request: request.url == alone.as_uri() or trouble.append(request.url))
    page.goto(alone.as_uri())
    page.locator("#explorer").wait_for()
    yield page
    page.close()
    assert trouble == []


def in_rasters(out, latitude, longitude):
    """Thirteen rows of GHI and its standard error."""
    columns = []
    for suffix in ("", "_stderr"):
        values = []
        for name in ("monthly", "annual"):
            with rasterio.open(out / f"ghi_{name}{suffix}.tif") as file:
                onto = pyproj.Transformer.from_crs(4326, file.crs.to_wkt(), always_xy=True)
                values += list(next(file.sample([onto.transform(longitude, latitude)])))
        columns.append(values)
    return np.transpose(columns)


def readings(page):
    cells = np.reshape(page.locator("#readings tbody td.n").all_text_contents(), (13, 3))
    return cells[:, :2].astype(float), np.array([text.split("–") for text in cells[:, 2]], float)


def ask(page, latitude, longitude):
    page.fill("#latitude", str(latitude))
    page.fill("#longitude", str(longitude))
    page.press("#longitude", "Enter")


def test_the_headline_and_caveats_come_first_and_every_figure_shows(page, fiji, alone):
    summary = fiji.results.summary
    assert page.locator("section").evaluate_all("all => all.map(one => one.id)") == [
        *("summary", "map", "layers", "zones", "areas"),
        *("references", "models", "quality", "provenance"),
    ]
    assert page.inner_text("#annual-mean") == f"{summary['ghi']['annual_mean']:.2f}"
    assert sorted(page.locator("#caveats li").all_text_contents()) == sorted(summary["warnings"])
    assert "GHI is measured at 6 stations" in page.inner_text("#coefficients")
    assert "cells of 3 km" in page.inner_text("#resolution")
    assert page.locator("#reference-2 h3 mark").inner_text() == "not independent"
    widths = page.locator("figure img").evaluate_all("all => all.map(one => one.naturalWidth)")
    assert len(widths) == len(list((fiji.out / "figures").iterdir()))
    assert min(widths) > 900
    assert alone.stat().st_size < 4e6


def test_a_typed_place_gives_the_rasters_values_on_both_sides_of_the_date_line(page, fiji):
    for place in ((-17.8, 178.0), (-16.82, -179.95), (-16.6, 179.3)):
        ask(page, *place)
        (shown, interval), expected = readings(page), in_rasters(fiji.out, *place)
        assert shown == pytest.approx(expected, abs=NEAR)
        assert interval == pytest.approx(shown[:, :1] + [-1.645, 1.645] * shown[:, 1:], abs=0.006)
    ask(page, -18.5, 179.0)
    assert "outside the map" in page.inner_text("#about")
    assert page.locator("#readings").is_hidden()


def test_a_click_gives_the_place_under_it(page, fiji):
    ask(page, -17.8, 178.0)
    page.locator("#pin").scroll_into_view_if_needed()
    pin = page.locator("#pin").bounding_box()
    ask(page, -16.6, 179.3)
    page.mouse.click(pin["x"] + pin["width"] / 2, pin["y"] + pin["height"] / 2)
    place = [float(page.input_value(name)) for name in ("#latitude", "#longitude")]
    assert place == pytest.approx([-17.8, 178.0], abs=0.02)
    assert readings(page)[0] == pytest.approx(in_rasters(fiji.out, *place), abs=NEAR)
    assert f"In {fiji.districts[1]}." in page.inner_text("#about")


def test_the_month_selector_repaints_the_map_on_one_scale(page):
    pictures, scales = set(), []
    for month in ("Whole year", "January", "June"):
        page.select_option("#month", label=month)
        pictures.add(page.locator("#values").evaluate("canvas => canvas.toDataURL()"))
        scales.append(page.inner_text("#limits"))
        assert page.inner_text("#shown").startswith(month)
    assert len(pictures) == 3
    assert scales[0] != scales[1] == scales[2]


def test_the_layer_switch_shows_the_yield_and_the_tilt(page, fiji):
    ask(page, -17.8, 178.0)
    site, pictures = geosolar.sample(fiji.out, -17.8, 178.0), set()
    for label, unit in (("GHI", "kWh/m²"), ("Optimum tilt", "degrees"), ("PV yield", "kWh/kWp")):
        page.select_option("#quantity", label=label)
        pictures.add(page.locator("#values").evaluate("canvas => canvas.toDataURL()"))
        assert unit in page.inner_text("#shown")
        assert page.is_disabled("#month") == (unit == "degrees")
    assert len(pictures) == 3
    cells = page.locator("#readings tbody td.n").all_text_contents()
    assert np.array(cells[::3], float) == pytest.approx(site["pvout"], abs=NEAR)
    assert float(cells[-2]) == pytest.approx(site["pvout_stderr"][12], abs=NEAR)
    ranked = page.locator("#layers table").last.locator("td:nth-child(2)").all_text_contents()
    assert ranked == list(fiji.results.areas.sort_values("pvout_mean", ascending=False)["name"])


def test_names_stay_text(page, fiji):
    station = fiji.results.stations.set_index("station").loc[fiji.stations[0]]
    ask(page, station["latitude"], station["longitude"])
    assert f"Nearest station: {fiji.stations[0]}," in page.inner_text("#about")
    cells = set(page.locator("td").all_text_contents())
    assert cells >= {*fiji.stations, *fiji.districts, "a&b.tif", "bright <u id=x>"}
    assert page.locator("#x").count() == 0


def test_a_table_sorts_by_number(page):
    page.locator("#quality").get_by_role("button", name="Map less station").click()
    shown = page.locator("#quality .sortable td:nth-child(8)").all_text_contents()
    numbers = [float(text.replace("−", "-")) for text in shown]
    assert numbers == sorted(numbers)
    assert numbers[0] < 0 < numbers[-1]


def test_nothing_overflows_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    ask(page, -17.8, 178.0)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
