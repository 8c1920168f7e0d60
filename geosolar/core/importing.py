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
_hidden: set[str] = set()


class _SparingFinder(PathFinder):
    """Python's own finder, except that it overlooks `_hidden` and postpones `_POSTPONED`."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = None if name in _hidden else super().find_spec(name, path, target)
        if name in _POSTPONED and spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def import_sparingly(without: Iterable[str] = ()) -> None:
    """From now on, load `_POSTPONED` only when used, and find no package named in ``without``.

    Those then seem not to be installed by every test that a library may make. A None in
    `sys.modules` would not do: xarray takes that for a package that is loaded.
    """
    _hidden.update(without)
    sys.meta_path[:] = [_SparingFinder if one is PathFinder else one for one in sys.meta_path]


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """For imports. Their objects live until the end, so garbage collection only slows them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
