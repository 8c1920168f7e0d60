"""A second process, for the work that Python's threads cannot share out: figures and PyKrige.

It only ever saves time. A job that it has not begun when the result is wanted, or at which it
fails, is done in this process; so no error is ever the worker's own.

It is a plain `python -m` of this module, which reads pickled jobs from its standard input. Unlike
multiprocessing's spawn, that does not run the user's script again, so a script needs no guard.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from geosolar.core.importing import import_sparingly, without_garbage_collection

Result = TypeVar("Result")

_ENVIRONMENT = {
    **{"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    # glibc then keeps one figure's memory for the next, which spares its page faults.
    **{"MALLOC_MMAP_THRESHOLD_": "32000000", "MALLOC_TRIM_THRESHOLD_": "128000000"},
}


@dataclass(frozen=True)
class Job(Generic[Result]):
    function: Callable[[Any], Result]
    argument: Any
    in_worker: Future[Result] | None = None

    def result(self) -> Result:
        """The worker takes jobs from the first on. Ask from the last back, and the two meet."""
        if self.in_worker and not self.in_worker.cancel():
            with suppress(Exception):
                return self.in_worker.result()
        return self.function(self.argument)


class Worker:
    """Until it is started, and once it is stopped, its jobs are done in this process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._last_function: object = None

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def start(self, *modules: str, without: Sequence[str] = ()) -> None:
        """Begin to load ``modules`` in a new process, without waiting for it.

        There, the packages in ``without`` seem not to be installed.
        """
        # Inside QGIS or a frozen program, sys.executable is that program.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            return
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, " ".join(modules), *without],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pipesize=2**20,  # the most that Linux allows; the map's overview is tens of MB
                env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            self._queue = ThreadPoolExecutor(1)
            self._queue.submit(self._receive, self._process)  # it says when it has loaded

    def submit(self, function: Callable[[Any], Result], argument: Any) -> Job[Result]:
        """A function that serves several jobs in a row is sent once, so it may hold much data."""
        if self._process is None:
            return Job(function, argument)
        sent = self._queue.submit(self._ask, self._process, function, argument)
        return Job(function, argument, sent)

    def stop(self) -> None:
        if (process := self._process) is None:
            return
        process.kill()
        self._queue.shutdown(cancel_futures=True)
        self._process = self._last_function = None
        with suppress(OSError), process:  # closes its pipes, and waits for it
            pass
        process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _ask(self, process: subprocess.Popen[bytes], function: object, argument: Any) -> Any:
        assert process.stdin
        try:
            is_new, self._last_function = function is not self._last_function, function
            pickle.dump((function if is_new else None, argument), process.stdin, protocol=5)
            process.stdin.flush()
        except Exception:
            process.kill()  # it would wait for the rest of the message
            raise
        return self._receive(process)

    def _receive(self, process: subprocess.Popen[bytes]) -> Any:
        assert process.stdout
        try:
            return pickle.load(process.stdout)
        except Exception:
            process.kill()  # no later answer could be trusted
            raise


def _serve(modules: str, *without: str) -> None:
    """The worker's life. Any error ends it, as does the end of its input when its parent dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the answers
    import_sparingly(without)
    with without_garbage_collection():
        for module in modules.split():
            import_module(module)
    function: Any = None
    answer = None
    while True:
        pickle.dump(answer, answers, protocol=5)
        answers.flush()
        gc.collect()  # a finished figure holds tens of MB in cycles
        new_function, argument = pickle.load(sys.stdin.buffer)
        function = new_function or function
        answer = function(argument)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
