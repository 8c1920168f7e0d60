"""The examples in the public docstrings and the tutorial, each run in an empty folder."""

import doctest
import re
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import geosolar as gs
from geosolar.models.registry import FORMS

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
CALLS = [name for name in gs.__all__ if callable(getattr(gs, name))] + ["Grid.covering"]


@pytest.fixture(autouse=True)
def _leaving_no_trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = set(FORMS)
    yield
    for name in set(FORMS) - before:
        del FORMS[name]


@pytest.mark.parametrize("name", CALLS)
def test_each_public_docstring_has_an_example_that_runs(name):
    example = doctest.DocTestParser().get_doctest(attrgetter(name)(gs).__doc__, {}, name, None, 0)
    assert any(step.want for step in example.examples), "no example shows a result"
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_tutorial_runs_and_its_two_routes_agree():
    made = {}
    for block in re.findall(r"```python\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.S):
        exec(block, made)
    assert all(Path(file).is_file() for file in ["annual.png", "yield.png", *made["files"]])
    year = made["year"]
    in_one_call = gs.sample("out", year["latitude"], year["longitude"])
    np.testing.assert_allclose(made["sites"]["ghi"], in_one_call["ghi"], rtol=1e-4)
    np.testing.assert_allclose(made["sites"]["pvout"], in_one_call["pvout"], rtol=1e-3)
