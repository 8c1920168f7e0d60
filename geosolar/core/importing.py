"""Loading the scientific libraries quickly.

These change the whole process for good, so they are for the command and its worker alone.
"""

import gc
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from typing import Any

# SciPy, xarray and pvlib import these, which takes a quarter of a second. No command uses them.
_POSTPONED = {
    *("numpy.f2py", "numpy.testing", "scipy.spatial.transform"),
    *("pvlib.iotools", "pvlib.ivtools", "pvlib.modelchain", "pvlib.spectrum"),
    *("xarray.testing", "xarray.tutorial", "xarray.ufuncs"),
}


class _Postponing:
    """A finder for `sys.meta_path`."""

    def find_spec(self, name: str, path: Any, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _POSTPONED else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def postpone_unused_modules() -> None:
    """Have them loaded when they are first used, and not when they are imported."""
    sys.meta_path.insert(0, _Postponing())


def hide_packages(names: Iterable[str]) -> None:
    """Make them seem not to be installed."""
    for name in names:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """For imports. Their objects live until the end, so garbage collection only slows them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
