"""A process that runs one task at a time, and is replaced if it crashes or overruns.

Compiled code cannot be interrupted, so only ending its process enforces a time limit. Each
process has an executor to itself, because a pool that loses one process fails all its tasks.
"""

import logging
import multiprocessing
import os
import re
import signal
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, wait
from typing import Any

import loky

from bayesepi import progress
from bayesepi.errors import InputError

type Attempt = tuple[Any, str | None]

_IDLE_SECONDS = 600
_ONE_THREAD = dict.fromkeys(
    [
        "LOKY_MAX_CPU_COUNT",  # which `available_cores` obeys
        "MKL_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "RAYON_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ],
    "1",
)
# loky renews a process that has grown by this much. At its default, importing PyMC is enough.
_ROOM_TO_GROW = {"LOKY_MAX_MEMORY_LEAK_SIZE": "3e9"}
_starting = threading.Lock()


def attempt(function: Callable[[Any], Any], argument: Any) -> Attempt:
    """The value and None, or None and why it failed."""
    try:
        with progress.reported_to():
            return function(argument), None
    except Exception as error:
        return None, reason(error)


def reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


class Worker:
    def __init__(self) -> None:
        self._executor: loky.ProcessPoolExecutor | None = None
        self._closed = False

    def run(
        self, function: Callable[[Any], Any], argument: Any, time_limit: float | None
    ) -> Attempt:
        try:
            self._submit(int).result()  # starting a process does not count against the limit
            future = self._submit(attempt, function, argument)
            if wait([future], time_limit).done:
                return future.result()
            failure = f"It passed the time limit of {time_limit:g} seconds."
        except BrokenExecutor as error:
            failure = _crash_reason(error)
        self._stop()
        return None, failure

    def close(self) -> None:
        """End the process at once, from any thread."""
        self._closed = True
        self._stop()

    def _submit(self, *call: Any) -> loky.Future:
        with _starting:
            if self._closed:
                raise RuntimeError("The worker is closed.")
            if self._executor is None:
                # loky renews a process whose memory keeps growing, as wanted, and warns of it.
                warnings.filterwarnings("ignore", "A worker (stopped|was restarted)", module="loky")
                self._executor = loky.ProcessPoolExecutor(
                    1,
                    timeout=_IDLE_SECONDS,
                    initializer=_prepare,
                    initargs=(os.getpid(), logging.root.manager.disable),
                    env=_ONE_THREAD | _ROOM_TO_GROW,
                )
            # Dask's workers are daemons, which may have no children lest they leave orphans.
            # `_end_with` sees to that.
            if multiprocessing.current_process().daemon:
                multiprocessing.current_process().daemon = False
            return self._executor.submit(*call)

    def _stop(self) -> None:
        with _starting:
            executor, self._executor = self._executor, None
        if executor:
            executor.shutdown(kill_workers=True)


def _crash_reason(error: BrokenExecutor) -> str:
    if error.__cause__:
        return f"It could not be passed on: {str(error.__cause__).strip('"\n').splitlines()[-1]}"
    code = re.search(r"\{(.+?)\}", str(error))
    return f"Its worker process ended{f' with {code[1]}' if code else ''}. Memory may have run out."


def _prepare(parent: int, unlogged: int) -> None:
    logging.disable(unlogged)
    os.dup2(2, 1)  # standard output is for the parent's result
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
