import numpy as np
import pytest

from geosolar import InputError
from geosolar.geography.zones import default_zones, parse_zones, zone_label, zone_of


def test_zones_count_from_the_south_and_own_their_northern_edge():
    """Sarkar (2016) puts 23.5° N itself in Zone 1."""
    assert zone_of([21, 23.5, 23.51], [23.5]).tolist() == [1, 1, 2]
    assert zone_of([-20, 0, 20], [10, -10]).tolist() == [1, 2, 3]
    assert zone_of([5], []).tolist() == [1]


@pytest.mark.parametrize(
    ("given", "parallels"),
    [
        ("23.5", (23.5,)),
        (23.5, (23.5,)),
        ("23.5° N", (23.5,)),
        ("5N, 10S", (-10, 5)),
        ("10 −5;10", (-5, 10)),
        ("-10 0 10", (-10, 0, 10)),
        ([25, "22"], (22, 25)),
        ("none", ()),
    ],
)
def test_spellings(given, parallels):
    assert parse_zones(given) == parallels


@pytest.mark.parametrize("given", ["north", "95", "nan", "23.5E"])
def test_what_is_no_latitude(given):
    with pytest.raises(InputError, match="`zones`"):
        parse_zones(given)


def test_default_zones_lie_within_the_region():
    assert default_zones(20.6, 26.6) == (23.5,)
    assert default_zones(1.2, 1.5) == ()
    for south, span in np.random.default_rng(0).uniform([-80, 1], [20, 60], (200, 2)):
        parallels = default_zones(south, south + span)
        assert 1 <= len(parallels) <= 4
        assert (np.diff([south, *parallels, south + span]) > 0).all()


def test_labels():
    labels = [zone_label(zone, (-10, 0)) for zone in (1, 2, 3)]
    assert labels == ["south of 10° S", "10° S to 0°", "north of 0°"]
