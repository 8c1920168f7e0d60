"""Loading the scientific libraries quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """For imports. Their objects live until the end, so garbage collection only slows them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
