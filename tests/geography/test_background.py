"""The bundled background against independent copies of its sources, and for seams."""

import numpy as np
import pytest
import rasterio
from scipy.ndimage import map_coordinates

from geosolar.core import sun
from geosolar.geography.background import BackgroundLayer, clearness_at, read_background
from geosolar.planning.diffuse import Diffuse
from geosolar.references.background import background_reference
from geosolar.references.dataset import values_at

WORLD = (-180, -90, 180, 90)


def ghi_at(longitudes, latitudes):
    return clearness_at(longitudes, latitudes) * sun.monthly_extraterrestrial(latitudes)


def test_every_place_has_a_possible_clearness_in_every_month():
    clearness = read_background(WORLD).clearness
    assert clearness.latitudes[[0, -1]].tolist() == [90, -90]
    assert 0.15 < clearness.values.min() < clearness.values.max() < 0.85


def test_the_lookup_is_exact_for_a_quadratic():
    """Keys (1981) shows that cubic convolution is."""
    y, x = np.mgrid[10:5:-0.25, 178:183:0.25]

    def surface(x, y):
        return (x - 180) ** 2 + (x - 180) * y - y**2

    layer = BackgroundLayer(surface(x, y).astype("f4"), 178, 10)
    x, y = np.array([179.13, 180.0, 181.9]), np.array([6.01, 7.3, 9.4])
    assert layer(x - 360, y) == pytest.approx(surface(x, y), abs=1e-4)
    assert layer.on_grid(x, y) == pytest.approx(surface(x, y[:, None]), abs=1e-4)
    assert layer(x[:0], y[:0]).shape == (0,)


def test_a_place_has_one_value_whatever_the_window_and_on_both_sides_of_the_date_line():
    x, y = np.array([179.9, 180.0, 180.1]), np.full(3, -16.8)
    whole = read_background(WORLD).clearness(x, y)
    for box in ((179.9, -16.8, 180.1, -16.8), (-185, -20, -175, -10)):
        assert read_background(box).clearness(x, y) == pytest.approx(whole, abs=1e-5)
    assert np.isnan(clearness_at([np.nan, 3], [0, 95])).all()


@pytest.mark.parametrize(
    ("box", "axis"),
    [((30, 59, 140, 61), 1), ((-74, -46, -66, -44), 1), ((179, -60, 181, 70), 2)],
    ids=["the atlas's northern limit", "its limit in Patagonia", "the date line"],
)
def test_no_row_or_column_at_a_limit_is_rougher_than_the_others(box, axis):
    curvature = np.abs(np.diff(read_background(box).clearness.values, 2, axis=axis))
    roughness = curvature.mean(axis=(0, 3 - axis))
    assert roughness[4:-4].max() < 1.3 * max(roughness[:4].max(), roughness[-4:].max())


def test_the_year_lies_where_another_copy_of_the_atlas_has_it(real_data):
    with rasterio.open(real_data / "rasters" / "global-solar-atlas-world-10min.tif") as source:
        atlas = source.read(1, masked=True).astype(float).filled(np.nan) * source.scales[0]
    x, y = np.random.default_rng(0).uniform((-180, -44), (180, 58), (20_000, 2)).T
    ours = ghi_at(x, y) @ sun.MONTH_WEIGHTS

    def misfit(east, north):
        cells = (90 - y - north) * 6 - 0.5, (x + east + 180) * 6 - 0.5
        return np.nanstd(ours / map_coordinates(atlas, cells, order=1, cval=np.nan))

    assert misfit(0, 0) < 0.02
    half = 0.125  # of a cell
    assert misfit(0, 0) < min(misfit(*by) for by in ((half, 0), (-half, 0), (0, half), (0, -half)))


def test_the_seasons_follow_the_monsoons():
    """Dhaka's rains peak in July, and Darwin's in January."""
    dhaka, darwin = clearness_at([90.4, 130.8], [23.8, -12.5])
    assert dhaka[0] > 1.3 * dhaka[6]
    assert darwin[6] > 1.3 * darwin[0]


def test_the_reference_holds_the_same_ghi():
    reference = background_reference((176, -20, 184, -15))
    x, y = np.array([178.0, -179.25]), np.array([-17.75, -16.5])
    assert reference.attrs["name"] == "background"
    assert values_at(reference, x, y) == pytest.approx(ghi_at(x, y), rel=1e-5)


@pytest.mark.parametrize(
    ("longitude", "latitude", "ratio"),
    [(8.5, 12.0, 0.715), (134.0, -23.75, 1.25), (13.0, 52.5, 0.911)],
)
def test_the_split_gives_the_atlas_its_own_dni(longitude, latitude, ratio):
    """The ratios are the Global Solar Atlas's DNI over its GHI. If the split of GHI has been
    changed, scripts/build_background.py must be run again."""
    x, y = np.array([longitude]), np.array([latitude])
    ghi = ghi_at(x, y).T
    dni = Diffuse(uses_atlas=True)({"longitude": x, "latitude": y, "ghi": ghi})["dni_annual"]
    assert dni / (sun.MONTH_WEIGHTS @ ghi) == pytest.approx(ratio, rel=0.03)
