"""Kernels that others call through an address, which each process fills in when it needs them."""

import ctypes
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

SHARED: dict[str, "SharedKernel"] = {}
"""By the symbol under which compiled code finds each one's address."""


class SharedKernel:
    def __init__(self, name: str, compile_function: Callable[[], Any]) -> None:
        self._symbol, self._compile = f"bayesepi_shared_{name}", compile_function
        self._address, self._compiled = ctypes.c_int64(), None
        binding.add_symbol(self._symbol, ctypes.addressof(self._address))
        SHARED[self._symbol] = self

    def load(self) -> None:
        with global_compiler_lock:
            if self._compiled is None:
                load_called((compiled := self._compile())._library)
                self._address.value, self._compiled = compiled.address, compiled

    def caller(self, signature: Any) -> Any:
        """What other kernels call."""

        @intrinsic
        def call_shared(_: Any, *given: Any) -> Any:
            def build(context: Any, builder: Any, _: Any, packed: Any) -> Any:
                arguments = cgutils.unpack_tuple(builder, packed[0])
                casts = zip(arguments, given, signature.args, strict=True)
                values = [context.cast(builder, *cast) for cast in casts]
                kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
                module = builder.module
                if self._symbol not in module.globals:
                    ir.GlobalVariable(module, kind.as_pointer(), self._symbol)
                return builder.call(builder.load(module.globals[self._symbol]), values)

            return types.float64(types.StarArgTuple.from_types(given)), build

        return call_shared


def load_called(library: Any) -> None:
    """The shared kernels that a compiled library calls."""
    with global_compiler_lock:
        for variable in list(library._get_module_for_linking().global_variables):
            if variable.name in SHARED:
                SHARED[variable.name].load()
