"""On a first fit, a second process compiles the density while this one compiles the rest."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from bayesepi import progress
from bayesepi.estimate.kernels import maximize_each
from bayesepi.native.sharing import SHARED
from bayesepi.paths import cache_folder
from bayesepi.tasks import available_cores

_BLOCK, _ROWS = np.empty(0), np.empty((0, 0))
ARGUMENTS = _BLOCK, _ROWS, _ROWS, _ROWS, 0, _ROWS
"""Of the types that the optimizer is called with."""


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The two meet in the cache on disk. What the other has not begun, this one compiles itself."""
    helper = None
    if available_cores() > 1 and not maximize_each.is_cached():
        places = {"PYTHONPATH": os.pathsep.join(sys.path), "BAYESEPI_CACHE": str(cache_folder())}
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with suppress(OSError):
            words = [sys.executable, "-P", "-m", __name__]
            helper = subprocess.Popen(words, env=os.environ | places, **silent)
    try:
        if helper:
            progress.say("Compiling the optimizer; later runs reuse it.")
            maximize_each.compile_for(*ARGUMENTS)
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    import gc

    gc.disable()
    for kernel in SHARED.values():
        kernel.load()
