"""When a run starts a worker. This module loads no heavy library, so that the two processes can
load theirs side by side."""

import sys

from geosolar.core.cores import usable_cores
from geosolar.core.worker import Worker

# What a worker loads, for a run without a report and for one with.
TABLES = ("geosolar.study.tables", "geosolar.study.summary", "geopandas", "pyogrio")
REPORT = (*TABLES, "geosolar.report.page")
# xarray and PyKrige load these wherever they are installed, which takes up to a second. A run on
# one machine uses neither.
UNUSED_PACKAGES = ("dask", "gstools")


def start_worker(modules: tuple[str, ...]) -> Worker:
    """A worker that is loading ``modules``; or one that is not started, if none pays.

    None does where matplotlib is already loaded, as in a notebook's second run: the worker would
    load all again for a small gain, and would not know of the user's own matplotlib settings.
    """
    worker = Worker()
    if usable_cores() > 1 and "matplotlib" not in sys.modules:
        worker.start(*modules, without=UNUSED_PACKAGES)
    return worker
