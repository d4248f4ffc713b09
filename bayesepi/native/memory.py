"""One block of memory that holds a problem and all its scratch space.

Kernels take this one argument and read its sections as attributes, such as `m.grid`. They
allocate nothing, and a thread needs only a copy of the block.
"""

import math
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import populate_array
from numpy.typing import DTypeLike

from bayesepi.native.sources import declared_sections

# The header has a row for each section: its offset in words, and its shape. Its last word
# is the size of the block.
_HEADER_ROWS, _ROW = 128, 5
HEADER_WORDS = _HEADER_ROWS * _ROW
# Sections begin on a cache line, since lanes that straddle two are slower to read and write.
LINE_WORDS = 8
_WORD = ir.IntType(64)
_sections: dict[str, tuple[int, np.dtype, int]] = {}
# Cached kernels have their rows compiled in, so a row must not depend on the order of imports.
_rows = declared_sections()


def declare(dtype: DTypeLike, **dimensions: int) -> None:
    """Add sections, each with its number of dimensions. Fields must be 8 bytes wide."""
    for name, count in dimensions.items():
        if name in _sections:
            raise ValueError(f"The section '{name}' is declared twice. Rename one of them.")
        if not 0 < count < _ROW:
            raise ValueError(f"The section '{name}' must have 1 to {_ROW - 1} dimensions.")
        if name not in _rows:
            raise ValueError(
                f"Declare the section '{name}' by keyword, in a statement of its own at the "
                "outermost level of one of the package's modules."
            )
        if len(_rows) >= _HEADER_ROWS:
            raise ValueError(f"The header has no room for {len(_rows)} sections. Add rows to it.")
        _sections[name] = (_rows.index(name) * _ROW, np.dtype(dtype), count)


def record(*, integers: str = "", floats: str = "") -> np.dtype:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


def pack(given: Mapping[str, np.ndarray], scratch: Mapping[str, tuple[int, ...]]) -> np.ndarray:
    """A block with the `given` sections first, in their order, and then zeroed scratch space."""
    header = np.zeros(HEADER_WORDS, dtype=np.int64)
    size = HEADER_WORDS
    for name, shape in ({name: array.shape for name, array in given.items()} | {**scratch}).items():
        row, dtype, dimensions = _sections[name]
        header[row : row + 1 + dimensions] = size, *shape
        size += -(-math.prod(shape) * dtype.itemsize // (8 * LINE_WORDS)) * LINE_WORDS
    header[-1] = size
    block = _zeros(size)
    block[:HEADER_WORDS] = header.view(float)
    for name, array in given.items():
        section(block, name)[...] = array
    return block


def duplicate(block: np.ndarray) -> np.ndarray:
    (found := _zeros(len(block)))[:] = block
    return found


def _zeros(size: int) -> np.ndarray:
    room = np.zeros(size + LINE_WORDS)
    return room[-(room.ctypes.data // 8) % LINE_WORDS :][:size]


def section(block: np.ndarray, name: str) -> np.ndarray:
    """A section as a writable view."""
    row, dtype, dimensions = _sections[name]
    offset, *shape = block[row : row + 1 + dimensions].view(np.int64).tolist()
    return np.ndarray(shape, dtype, block.data, 8 * offset)


class _MemoryType(types.Type):
    pass


MEMORY = _MemoryType("Memory")


@register_model(_MemoryType)
class _MemoryModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@intrinsic
def attach(_: Any, block: Any) -> Any:
    """In a kernel: a block, or a pointer to one, as an object with its sections as attributes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = arguments[0]
        if isinstance(block, types.Array):
            pointer = context.make_array(block)(context, builder, pointer).data
        return builder.bitcast(pointer, _WORD.as_pointer())

    return MEMORY(block), build


@intrinsic
def next_line(_: Any, pointer: Any) -> Any:
    """In a kernel: the first address from `pointer` on that begins a cache line."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.ptrtoint(arguments[0], _WORD)
        ahead = builder.and_(builder.neg(builder.lshr(address, _WORD(3))), _WORD(LINE_WORDS - 1))
        return builder.gep(arguments[0], [ahead])

    return pointer(pointer), build


def _array_type(name: str) -> Any:
    _, dtype, dimensions = _sections[name]
    return types.Array(numba.from_dtype(dtype), dimensions, "C")


@infer_getattr
class _Attributes(AttributeTemplate):
    key = MEMORY

    def generic_resolve(self, _: Any, name: str) -> Any:
        return _array_type(name)


@lower_getattr_generic(_MemoryType)
def _read_section(context: Any, builder: Any, _: Any, pointer: Any, name: str) -> Any:
    row, dtype, dimensions = _sections[name]
    offset, *shape = (
        builder.load(builder.gep(pointer, [_WORD(row + i)])) for i in range(1 + dimensions)
    )
    strides = [_WORD(dtype.itemsize)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(_array_type(name))(context, builder)
    data = builder.bitcast(builder.gep(pointer, [offset]), array.data.type)
    populate_array(array, data, shape, strides, _WORD(dtype.itemsize), meminfo=None)
    return array._getvalue()
