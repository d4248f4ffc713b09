"""Progress of long steps. It goes nowhere unless a listener, such as the command line, is set."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Listener:
    def say(self, message: str) -> None:
        """Something has begun, or is worth knowing."""

    def count(self, task: str, done: int, total: int) -> None:
        """So much of `task` is done."""


_SILENT = Listener()
_listener = ContextVar("listener", default=_SILENT)


@contextmanager
def reported_to(listener: Listener = _SILENT) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def say(message: str) -> None:
    _listener.get().say(message)


def count(task: str, done: int, total: int) -> None:
    _listener.get().count(task, done, total)
