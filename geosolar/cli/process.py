"""Settings of the whole process that shorten a command.

They cannot be undone, so they are made only where the process is the command's own: not in a
notebook's `%run`, or when another program calls `main`.
"""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geosolar.core.importing import import_sparingly

_M_ARENA_MAX = -8  # in glibc's malloc.h


def is_own_process() -> bool:
    """Whether Python was started to run the `geosolar` script or `-m geosolar`."""
    before_arguments = sys.orig_argv[-len(sys.argv) :][:1]
    return [Path(word).stem for word in before_arguments] == ["geosolar"]


@contextmanager
def tuned_process() -> Iterator[None]:
    """Around a command, which ends with SystemExit."""
    succeeded = False

    def leave() -> None:
        """Skip Python's last step, which takes apart some 1,500 modules one by one."""
        if succeeded:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            os._exit(0)
        gc.freeze()  # which at least spares a last garbage collection

    if is_own_process():
        atexit.register(leave)  # before the libraries register theirs, so that it runs after them
        import_sparingly()
        # OpenBLAS's idle threads would spin before they sleep, on the core that the worker needs.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
        if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
            mallopt(_M_ARENA_MAX, 2)  # or each thread gets a heap, which keeps tens of freed MB
    try:
        yield
    except SystemExit as ending:
        succeeded = not ending.code
        raise
