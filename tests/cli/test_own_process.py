"""The command in a process of its own, where it hides dask and has a worker.

The expected files are those of `gs.run` in this process, which hides nothing.
"""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_sky import REGION, contents, saved, stations

import geosolar as gs
from geosolar.core.cores import usable_cores
from geosolar.core.worker import Worker
from geosolar.study import running, second_core
from geosolar.study.studyfile import make_settings


def python(*arguments):
    words = [sys.executable, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, encoding="utf-8", errors="replace")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Records over three years, and a NetCDF reference with a variable for each month."""
    folder = tmp_path_factory.mktemp("inputs")
    axes = {"lat": np.linspace(9, 14, 11), "lon": np.linspace(29, 34, 11)}
    names = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
    months = {
        name: (("lat", "lon"), np.full((11, 11), 5 + number / 20), {"units": "kWh/m2/day"})
        for number, name in enumerate(names)
    }
    xr.Dataset(months, axes).to_netcdf(folder / "satellite.nc")
    table = stations(7, pyranometers=3, years={2001: 0.01, 2002: -0.02, 2003: 0.0})
    return saved(table, folder), folder / "satellite.nc"


def test_the_command_writes_what_a_call_writes_and_loads_no_dask(inputs, tmp_path):
    records, reference = inputs
    options = {"region": REGION, "resolution": "0.1deg", "layers": "pvout", "series": True}
    gs.run(records, tmp_path / "call", references=reference, **options)
    flags = "--region", REGION, "--resolution", "0.1deg", "--layers", "pvout", "--series"
    flags += "--reference", reference, "-o", tmp_path / "command"
    done = python("-X", "importtime", "-m", "geosolar", "run", records, *flags)
    assert done.returncode == 0, done.stderr
    assert done.stdout.rstrip().splitlines()[-1].startswith(("Wrote", "Open"))
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "xarray.core.dataset" in loaded
    assert not loaded & {"dask.base", "numpy.f2py.rules", "pvlib.iotools.midc"}

    call, command = contents(tmp_path / "call"), contents(tmp_path / "command")
    assert call.keys() == command.keys()
    for name in call:
        paths = tmp_path / "call" / name, tmp_path / "command" / name
        if name.endswith(".nc"):
            with gs.open_dataset(paths[0]) as ours, gs.open_dataset(paths[1]) as theirs:
                xr.testing.assert_allclose(ours, theirs)
        elif name.endswith(".csv"):
            pd.testing.assert_frame_equal(*map(pd.read_csv, paths), atol=1e-6)
    assert (
        json.loads(call["summary.json"])["versions"]
        == (json.loads(command["summary.json"])["versions"])
    )


@pytest.mark.skipif(usable_cores() < 2, reason="no worker starts on one core")
@pytest.mark.parametrize("outputs", ["stack", "report"])
def test_the_worker_can_do_every_job_of_a_run(inputs, tmp_path, outputs):
    """A job that it cannot take is done here instead, so only a slower run would show that."""

    class Patient(Worker):
        def submit(self, function, argument):
            job = super().submit(function, argument)
            failures.append(job.in_worker.exception(timeout=120))
            return job

    failures, worker = [], Patient()
    worker.start(*second_core.REPORT, without=second_core.UNUSED_PACKAGES)
    options = {"region": REGION, "resolution": "0.2deg", "outputs": outputs, "output": tmp_path}
    running.run_study(make_settings(inputs[0], options | {"references": inputs[1]}), worker=worker)
    assert len(failures) > 10
    assert not any(failures)


def test_a_program_that_calls_the_command_keeps_its_process(inputs, tmp_path):
    arguments = ["run", str(inputs[0]), "--region", REGION, "--resolution", "0.5deg"]
    arguments += ["--outputs", "stack", "-o", str(tmp_path / "out")]
    program = (
        "import runpy, sys\n"
        f"sys.argv[1:] = {arguments!r}\n"
        "try:\n"
        "    runpy.run_module('geosolar', run_name='__main__', alter_sys=True)\n"
        "except SystemExit as ending:\n"
        "    assert not ending.code\n"
        "import dask.array\n"
        "sys.exit(7)\n"
    )
    done = python("-c", program)
    assert done.returncode == 7, done.stderr
