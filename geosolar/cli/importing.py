"""Loading the scientific libraries quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """For imports: their objects all last, so seeking cycles among them is waste."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
