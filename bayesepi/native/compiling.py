"""How kernels are compiled, cached on disk, and called by address.

Kernels that suit every model are compiled once. They reach a model's generated functions through
addresses, so a new model compiles only its own arithmetic.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from bayesepi.native.deferring import Deferring
from bayesepi.native.memory import MEMORY
from bayesepi.native.sharing import SharedKernel, load_called
from bayesepi.native.sources import kernel_files
from bayesepi.paths import cache_folder

# Infinities and NaN keep their meaning: they mark a failed solve.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}
_HIDDEN = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": Deferring,
}


@cache
def kernel_folder() -> Path:
    """Numba notices a change to a kernel's own file only, so the name covers all of them."""
    machine = [numba.__version__, sys.version, binding.get_host_cpu_features().flatten()]
    digest = hashlib.sha256(repr(machine).encode())
    for path in kernel_files():
        digest.update(path.read_bytes())
    folder = cache_folder() / "kernels" / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@cache
def _lock(name: str) -> FileLock:
    return FileLock(kernel_folder() / f"{name}.lock")


@contextmanager
def compiling(name: str = "kernels") -> Iterator[None]:
    """One thread compiles into the kernel folder, and one process at a time for each `name`."""
    with global_compiler_lock, _lock(name):
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(kernel_folder())
        try:
            yield
        finally:
            numba.config.CACHE_DIR = before


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that only other kernels call. It cannot allocate."""
    return numba.njit(**_OPTIONS, **_HIDDEN)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """An `inner` kernel so short that a call would cost more than its work."""
    return numba.njit(**_OPTIONS, **_HIDDEN, forceinline=True)(function)


class entry:
    """A kernel that Python calls, always with the types of the first call. It releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._linked = function, False
        self._compiled: Any = None
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        if not self._linked:
            [overload] = self.compile_for(*arguments).overloads.values()
            load_called(overload.library)
            self._linked = True
        return self._compiled(*arguments)

    def compile_for(self, *arguments: Any) -> Any:
        with compiling(self._function.__name__):
            if self._compiled is None:
                signature = tuple(map(numba.typeof, arguments))
                options = {"cache": True, "nogil": True, "no_cfunc_wrapper": True}
                self._compiled = numba.njit(signature, **options, **_OPTIONS)(self._function)
        return self._compiled

    def is_cached(self) -> bool:
        if self._compiled is not None:
            return True
        with compiling():
            return bool(FunctionCache(self._function)._cache_file._load_index())


def by_address(*, arrays: int, integers: int) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function of pointers and then integers, for `call`."""
    signature = types.float64(*[types.CPointer(types.float64)] * arrays, *[types.int64] * integers)

    def compile_function(function: Callable[..., Any]) -> Any:
        with compiling():
            compiled = _c_function(signature, function)
        load_called(compiled._library)
        return compiled

    return compile_function


def _c_function(signature: Any, function: Callable[..., Any]) -> Any:
    return numba.cfunc(signature, cache=True, _nrt=False, **_OPTIONS)(function)


def shared(function: Callable[..., float]) -> Any:
    """As `inner`, for a large kernel from a block and any floats to a float.

    It is compiled and cached by itself, and its callers find its address when they run. So they
    need not compile it again, nor wait for another process that is compiling it.
    """
    signature = types.float64(MEMORY, *[types.float64] * (function.__code__.co_argcount - 1))

    def compile_function() -> Any:
        with compiling(function.__name__):
            return _c_function(signature, function)

    return SharedKernel(function.__name__, compile_function).caller(signature)


@intrinsic
def call(_: Any, address: Any, arrays: Any, integers: Any) -> Any:
    """Call a `by_address` function with a tuple of arrays or blocks, and one of integers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, array).data
            if isinstance(kind, types.Array)
            else builder.bitcast(array, ir.DoubleType().as_pointer())
            for kind, array in zip(arrays, cgutils.unpack_tuple(builder, arguments[1]), strict=True)
        ]
        values += cgutils.unpack_tuple(builder, arguments[2], len(integers))
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    return types.float64(types.int64, arrays, integers), build
