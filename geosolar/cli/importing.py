"""Loading the scientific libraries quickly."""

import gc
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import click

# The commands' `click.Context.obj` where no other program shares their process.
OWN_PROCESS = object()


def hide_packages(names: Iterable[str]) -> None:
    """Make them seem not to be installed. That lasts, so it is done only in our own process."""
    if click.get_current_context().obj is OWN_PROCESS:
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
