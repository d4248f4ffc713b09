"""Running kernels on the cores that Python, which can use only one, leaves idle."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, Self

# A thread that returns from a kernel waits this long for the GIL; by default 25 times as long.
_SWITCH_SECONDS = 2e-4
_current: ContextVar["Background | None"] = ContextVar("background", default=None)
_of_caller: ContextVar["Background | None"] = ContextVar("caller's background", default=None)


def _no_work() -> bool:
    return False


class Background:
    """Jobs run one after another. Their threads leave a core to the caller, unless it waits.

    `spare_work` does a little of the caller's own work, and says whether there was any.
    """

    def __init__(self, cores: int, spare_work: Callable[[], bool] = _no_work) -> None:
        self._free, self._stopped, self._spare_work = cores - 1, False, spare_work
        self._changed = threading.Condition()
        self._thread = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        self._switch_seconds = sys.getswitchinterval()
        self._token = _of_caller.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        """A job that is still running ends when its threads next ask for a core."""
        _of_caller.reset(self._token)
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
        sys.setswitchinterval(self._switch_seconds)
        self._thread.shutdown(cancel_futures=True)

    def submit[T](self, job: Callable[[], T]) -> Future[T]:
        sys.setswitchinterval(_SWITCH_SECONDS)
        context = copy_context()
        context.run(_current.set, self)
        return self._thread.submit(context.run, job)

    def wait_for_any(self, jobs: Iterable[Future[Any]]) -> None:
        self._add_free(1)
        wait(jobs, return_when=FIRST_COMPLETED)
        self._add_free(-1)

    def _on_a_core[A, T](self, piece: Callable[[A], T], argument: A) -> T:
        with self._changed:
            self._changed.wait_for(lambda: self._free > 0 or self._stopped)
            if self._stopped:
                raise CancelledError
            self._free -= 1
        try:
            return piece(argument)
        finally:
            self._add_free(1)

    def _add_free(self, count: int) -> None:
        with self._changed:
            self._free += count
            self._changed.notify_all()


@contextmanager
def ahead_of_background(cores: int) -> Iterator[Callable[[], bool]]:
    """While the caller waits for so many threads of its own. It gets the `spare_work`.

    What follows the wait is Python's, so the background has a core again then.
    """
    if (background := _of_caller.get()) is None:
        yield _no_work
        return
    background._add_free(1 - cores)
    try:
        yield background._spare_work
    finally:
        background._add_free(cores - 1)


def taking_turns[A, T](piece: Callable[[A], T]) -> Callable[[A], T]:
    """For the pieces that a job hands to its threads: in the background, each waits for a core."""
    background = _current.get()
    return (lambda argument: background._on_a_core(piece, argument)) if background else piece
