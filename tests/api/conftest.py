import pytest

import geosolar as gs


@pytest.fixture(scope="session")
def estimates():
    return gs.estimate(gs.read_observations(gs.EXAMPLE_STATIONS))


@pytest.fixture(scope="session")
def lazy_atlas(estimates):
    """Four tiles of Germany."""
    return gs.krige(estimates, gs.Grid.covering("Germany", "0.03deg"))


@pytest.fixture(scope="session")
def atlas(lazy_atlas):
    return lazy_atlas.compute()
