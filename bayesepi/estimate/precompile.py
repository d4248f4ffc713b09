"""On a first fit, a second process compiles the optimizer while this one compiles the model."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from bayesepi.density.information import find_information
from bayesepi.estimate.kernels import maximize_each
from bayesepi.paths import cache_folder
from bayesepi.tasks import available_cores

_BLOCK, _ROWS = np.empty(0), np.empty((0, 0))
KERNELS: dict[Any, tuple[Any, ...]] = {
    maximize_each: (_BLOCK, _ROWS, _ROWS, _ROWS, 0, _ROWS),
    find_information: (_BLOCK,),
}
"""Each with arguments of the types that it is called with."""


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The two meet in the cache on disk. What the other has not begun, this one compiles itself."""
    helper = None
    if available_cores() > 1 and not all(kernel.is_cached() for kernel in KERNELS):
        places = {"PYTHONPATH": os.pathsep.join(sys.path), "BAYESEPI_CACHE": str(cache_folder())}
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with suppress(OSError):
            words = [sys.executable, "-P", "-m", __name__]
            helper = subprocess.Popen(words, env=os.environ | places, **silent)
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    import gc

    gc.disable()
    for kernel, arguments in KERNELS.items():
        kernel.compile_for(*arguments)
