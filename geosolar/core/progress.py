"""The callback through which a slow stage reports its progress."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

# Called with the stage's name, the steps done, and their total if it is known.
Progress = Callable[[str, int, int | None], None]


def silent(stage: str, done: int, total: int | None) -> None:
    """Show no progress."""


@contextmanager
def cancelling(progress: Progress) -> Iterator[Progress]:
    """A progress callback that raises CancelledError in any thread that calls it after the block.

    Shading one tile can take minutes, and Ctrl-C would otherwise wait for every tile under way.
    """
    ended = threading.Event()

    def report(stage: str, done: int, total: int | None) -> None:
        if ended.is_set():
            raise CancelledError
        progress(stage, done, total)

    try:
        yield report
    finally:
        ended.set()
