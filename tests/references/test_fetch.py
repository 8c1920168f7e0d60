"""`fetch power` against a server on this computer that keeps to the API's published limits."""

import itertools
import json
import os
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_references import SEASON, power_csv, truth

from geosolar import InputError, read_reference
from geosolar.downloads import client
from geosolar.geography.regions import Region, find_region
from geosolar.references.dataset import values_at
from geosolar.references.power_fetch import boxes_over


class Power(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        self.server.asked.append((url.path, query))
        fault = self.server.faults.pop(0) if self.server.faults else None
        west, east, south, north = (
            float(query[f"{axis}-{end}"])
            for axis in ("longitude", "latitude")
            for end in ("min", "max")
        )
        years = range(int(query["start"]), int(query["end"]) + 1) if "monthly" in url.path else ()
        if not (2 <= east - west <= 10 and 2 <= north - south <= 10):
            return self.reply(422, json.dumps({"messages": ["A side must be 2 to 10 degrees."]}))
        if max(-west, east) > 180 or max(-south, north) > 90 or (years and years[0] < 1981):
            return self.reply(422, json.dumps({"messages": ["That is out of range."]}))
        text = power_csv(np.arange(west, east) + 0.5, np.arange(south, north) + 0.5, years)
        if isinstance(fault, int):
            return self.reply(fault, "")
        bodies = {
            "page": "Sign in to use this network",
            "line short": "".join(text.splitlines(keepends=True)[:-1]),
            "unfinished": re.sub(r"(?m)^(.*,2012,.*)(,[\d.]+){3}$", r"\1,,,", text),
            "other years": text.replace("2001", "1991"),
        }
        return self.reply(200, bodies.get(fault, text))

    def reply(self, status, body, headers=()):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | dict(headers)).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Power) as running:
        running.asked, running.faults, running.waits = [], [], []
        monkeypatch.setenv("GEOSOLAR_POWER_URL", f"http://127.0.0.1:{running.server_port}")
        monkeypatch.setenv("GEOSOLAR_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        clock = SimpleNamespace(time=client.time.time, sleep=running.waits.append)
        monkeypatch.setattr(client, "time", clock)
        monkeypatch.chdir(tmp_path)
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def fetch(cli):
    def invoke(region="90.1,23.6,90.4,23.9", *more, output="power.csv"):
        return cli("fetch", "power", f"--region={region}", "-o", output, *more)

    return invoke


@pytest.mark.parametrize("output", ["power.csv", "new folder/power.nc"])
@pytest.mark.parametrize(
    ("region", "requests", "places"),
    [
        ("90.1,23.6,90.4,23.9", 1, [(90.5, 23.5)]),
        ("Bangladesh", 1, [(88.5, 26.5), (92.5, 20.5)]),
        ("-20,-8,3,8", 6, [(-19.5, -7.5), (2.5, 7.5), (-9.5, 0.5)]),
        ("177,-19,-178,-16", 2, [(177.5, -17.5), (-178.5, -16.5), (179.5, -18.5)]),
    ],
)
def test_the_file_holds_the_servers_values(fetch, server, region, requests, places, output):
    result = fetch(region, output=output)
    assert (result.exit_code, result.stderr) == (0, "")
    assert len(server.asked) == requests
    reference = read_reference(output)
    assert (reference.attrs["name"], reference.attrs["period"]) == ("NASA POWER", "2001-2020")
    lon, lat = np.transpose(places)
    expected = truth(lon, lat)[:, None] * SEASON
    np.testing.assert_allclose(values_at(reference, lon, lat), expected, atol=1e-4)


def test_a_period_asks_for_months_and_keeps_each_year(fetch, server):
    assert fetch("Bangladesh", "--period", "2010-2012").exit_code == 0
    path, query = server.asked[0]
    assert path == "/api/temporal/monthly/regional"
    assert (query["parameters"], query["community"]) == ("ALLSKY_SFC_SW_DWN", "RE")
    last = read_reference("power.csv", period="2012")
    # The server adds 0.1 a year.
    assert values_at(last, 90.5, 23.5) == pytest.approx(truth(90.5, 23.5) * SEASON + 0.2, abs=1e-4)


def test_months_that_power_leaves_blank_are_no_fault(fetch, server):
    server.faults += ["unfinished"]
    assert fetch("Bangladesh", "--period", "2011-2012").exit_code == 0
    expected = truth(90.5, 23.5) * SEASON + np.where(np.arange(12) < 10, 0.05, 0)
    assert values_at(read_reference("power.csv"), 90.5, 23.5) == pytest.approx(expected, abs=1e-4)


def test_boxes_far_from_the_region_are_not_asked_for(fetch, server, tmp_path):
    islands = shapely.box(0, 0, 1, 1) | shapely.box(35, 25, 36, 26)
    (tmp_path / "two.geojson").write_text(shapely.to_geojson(islands))
    assert fetch("two.geojson").exit_code == 0
    assert len(server.asked) == 2
    found = values_at(read_reference("power.csv"), [0.5, 35.5, 35.5], [0.5, 25.5, 0.5])[:, 0]
    assert found[:2] == pytest.approx(truth([0.5, 35.5], [0.5, 25.5]) * SEASON[0], abs=1e-4)
    assert np.isnan(found[2])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(-180, 179.9), st.floats(0.01, 40), st.floats(-90, 89.9), st.floats(0.01, 30))
def test_boxes_keep_to_the_limits_and_cover_the_region_once(west, width, south, height):
    outline = shapely.box(west, south, west + width, min(south + height, 90))
    boxes = boxes_over(Region("", outline))
    for left, bottom, right, top in boxes:
        assert 2 <= right - left <= 10 and 2 <= top - bottom <= 10
        assert max(-left, right) <= 180 and max(-bottom, top) <= 90
    turns = itertools.product(boxes, (0, 360))
    shapes = [shapely.box(w + turn, s, e + turn, n) for (w, s, e, n), turn in turns]
    assert shapely.union_all(shapes).covers(outline)
    assert shapely.union_all(shapes).area == shapely.area(shapes).sum()


def test_the_globe_takes_648_boxes():
    assert len(boxes_over(find_region("-180,-90,180,90"))) == 36 * 18


@pytest.mark.parametrize(
    ("fault", "said"),
    [(502, "HTTP 502"), ("page", "not POWER's table"), ("line short", "cut short")],
)
def test_a_lasting_fault_leaves_no_file_and_nothing_cached(fetch, server, tmp_path, fault, said):
    server.faults += [fault] * 5
    result = fetch()
    assert result.exit_code == 2
    assert said in result.stderr and "5 tries" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_refusal_is_passed_on_and_not_repeated(fetch, server):
    result = fetch("Kenya", "--period", "1950-1960")
    assert result.exit_code == 2
    assert "HTTP 422: That is out of range." in result.stderr
    assert len(server.asked) == 1


def test_a_second_run_fetches_only_what_is_missing(fetch, server):
    server.faults += [None, *[500] * 5]
    assert fetch("0,0,15,5").exit_code == 2
    server.asked.clear()
    assert "1 of 2 boxes came from the cache" in fetch("0,0,15,5").stdout
    assert fetch("0,0,15,5", "--overwrite").exit_code == 0
    assert len(server.asked) == 1


def test_an_old_or_damaged_answer_is_fetched_again(fetch, server, tmp_path):
    fetch("0,0,15,5")
    old, damaged = (tmp_path / "cache").glob("*/*/*")
    os.utime(old, (1e9, 1e9))
    damaged.write_bytes(damaged.read_bytes()[:-30])
    assert "0 of 2 boxes" in fetch("0,0,15,5", "--overwrite").stdout


def test_a_cache_that_cannot_be_written_only_warns(fetch, tmp_path):
    (tmp_path / "cache").write_text("a file, not a folder")
    result = fetch()
    assert result.exit_code == 0
    assert "cannot be kept" in result.stderr


def test_answers_of_different_periods_are_not_joined(fetch, server):
    server.faults += ["other years"]
    assert "differ in their period" in fetch("0,0,15,5").stderr


def test_the_output_is_checked_before_any_request(fetch, server, tmp_path):
    (tmp_path / "power.csv").write_text("mine")
    assert "--overwrite" in fetch().stderr
    assert ".csv or .nc" in fetch(output="power.tif").stderr
    assert (tmp_path / "power.csv").read_text() == "mine"
    assert not server.asked


def test_a_fetched_file_that_loses_its_end_is_refused(fetch, tmp_path):
    fetch("Bangladesh")
    lines = (tmp_path / "power.csv").read_text().splitlines(keepends=True)
    (tmp_path / "power.csv").write_text("".join(lines[:-2]))
    with pytest.raises(InputError, match="cut short"):
        read_reference("power.csv")
