"""How a command ends: with a status and a sentence, not a traceback."""

import errno
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bayesepi.errors import InputError

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
_DEBUG = "BAYESEPI_DEBUG"
_GO_ON = "Finished steps are kept, and the same command goes on from them."
_SECONDS_TO_STOP = 3


def exit_status(command: Callable[[], None]) -> int:
    debugging = bool(os.environ.get(_DEBUG))
    with _interruptible() as interrupted:
        try:
            if debugging:
                command()
            else:
                with _quiet_dependencies():
                    command()
        except BaseException as error:
            # Ctrl-C inside an import or the compiler comes out as any kind of error.
            if interrupted.is_set() or isinstance(error, KeyboardInterrupt):
                return _stopped()
            if isinstance(error, SystemExit):
                return int(error.code or 0)
            if debugging:
                raise
            return _explain(error)
    return 0


def printable(text: str) -> str:
    """Text from users' files must not steer the terminal."""
    return "".join(" " if _is_control(letter) else letter for letter in text)


def _is_control(letter: str) -> bool:
    return (letter < " " and letter != "\n") or "\x7f" <= letter <= "\x9f"


def _explain(error: BaseException) -> int:
    if isinstance(error, InputError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = f"Memory ran out. Use fewer draws, replicates or workers. {_GO_ON}"
    elif isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        message = f"There is no room on the disk ({error.strerror}). Free some. {_GO_ON}"
    elif isinstance(error, OSError) and error.filename:
        message = f"Cannot use {error.filename}: {error.strerror}. Check it and its folder."
    else:
        message = (
            f"bayesepi failed unexpectedly ({type(error).__name__}: {error}). "
            f"Repeat the command with {_DEBUG}=1 for a traceback, and please report it."
        )
    print(printable(f"Error: {message}"), file=sys.stderr)
    return REFUSED if isinstance(error, InputError) else FAILED


def _stopped() -> int:
    print(f"\nInterrupted. {_GO_ON}", file=sys.stderr, flush=True)
    return INTERRUPTED


@contextmanager
def _interruptible() -> Iterator[threading.Event]:
    """Compiled code may delay or swallow Ctrl-C. A run folder survives a kill, so then we exit."""
    interrupted = threading.Event()

    def exit_now() -> None:
        if sys.__stderr__ and sys.__stderr__.isatty():
            sys.__stderr__.write("\x1b[?25h")  # progress bars hide the cursor
        os._exit(_stopped())

    deadline = threading.Timer(_SECONDS_TO_STOP, exit_now)
    deadline.daemon = True

    def interrupt(*_: object) -> None:
        if interrupted.is_set():
            exit_now()
        interrupted.set()
        sys.unraisablehook = lambda _: None
        deadline.start()
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return
    hook, handler = sys.unraisablehook, signal.signal(signal.SIGINT, interrupt)
    try:
        yield interrupted
    finally:
        deadline.cancel()
        sys.unraisablehook = hook
        signal.signal(signal.SIGINT, handler)


@contextmanager
def _quiet_dependencies() -> Iterator[None]:
    """What users should know is in a result's own warnings. Child processes inherit this."""
    inherited, level = os.environ.get("PYTHONWARNINGS"), logging.root.manager.disable
    os.environ["PYTHONWARNINGS"] = "ignore"
    logging.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            # Some libraries turn their own warnings back on as they are imported.
            warnings.showwarning = lambda *_, **__: None
            yield
    finally:
        logging.disable(level)
        if inherited is None:
            del os.environ["PYTHONWARNINGS"]
        else:
            os.environ["PYTHONWARNINGS"] = inherited
