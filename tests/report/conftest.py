import socket
from types import SimpleNamespace
from unittest import mock

import pytest
from report import made_up_studies as made_up
from report.lettering import lettering

# Names that would be markup, script, a template or mathematics, if they were not kept as text.
MARKUP = "</script><b id=x>A&B"
STATIONS = (MARKUP, r"$\frac{1$ {{ 7*7 }}", "ঢাকা")
DISTRICTS = ("South", 'Mid "><i id=x>', "North")


@pytest.fixture(scope="session")
def fiji(tmp_path_factory):
    """A whole run across the date line, during which no connection can be opened."""
    folder = tmp_path_factory.mktemp("fiji")
    references = [
        made_up.grid_reference(folder / "a&b.tif", "Fiji", "bright <u id=x>", 1.15, side=0.25),
        made_up.grid_reference(folder / "guide.tif", "Fiji", "guide", annual=True, side=0.25),
    ]
    offline = mock.patch.object(socket.socket, "connect", side_effect=AssertionError("connected"))
    with offline, lettering() as (texts, frames):
        results = made_up.study(
            made_up.stations("Fiji", 14, pyranometers=6, years=(2019, 2020), names=STATIONS),
            folder / "out",
            region="Fiji",
            resolution="3km",
            references=references,
            drift="guide",
            areas=made_up.districts(folder / "districts.gpkg", "Fiji", DISTRICTS),
            series=True,
            layers="pvout,opta",
            outputs="all",
        )
    names = {"stations": STATIONS, "districts": DISTRICTS}
    return SimpleNamespace(out=folder / "out", results=results, texts=texts, frames=frames, **names)


@pytest.fixture(scope="session")
def unmeasured(tmp_path_factory):
    """No pyranometer, published coefficients, and stations in the north of the region only."""
    folder, region = tmp_path_factory.mktemp("unmeasured"), "88.5,18,92,26"
    return made_up.study(
        made_up.stations("88.5,23,92,26", 12),
        folder / "out",
        region=region,
        resolution="10km",
        model="bangladesh-01",
        references=[
            made_up.grid_reference(folder / "a.tif", region, "made-up SSE"),
            made_up.site_reference(folder / "b.csv", "site", [(90, 24)]),
        ],
        drift="none",
    )
