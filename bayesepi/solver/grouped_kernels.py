"""What the generated functions of a stratified model share: moving values between cells.

Inside those functions a quantity has a slot with one number for each cell, padded to whole lanes.
The padding is computed with the rest, and never read. Outside, nothing is padded.
"""

from typing import Any

from numpy import uint64

from bayesepi.native.compiling import inlined, inner
from bayesepi.native.lanes import LANES, load, store
from bayesepi.native.memory import declare

MIX, MIX_TRANSPOSED, TOTAL = range(3)

# By constant, curve or observation, and then by cell: its place among the solver's own.
declare("i8", constant_places=2, curve_places=2, series_places=2)
declare("f8", series_weights=2)
# The numbers of cells and of series.
declare("i8", cells=1)
# For eight cells at a time, a matrix lists the cells that they draw on, with eight weights each.
# Their number is even.
declare("i8", matrix_starts=2, matrix_sources=1)
declare("f8", matrix_weights=2)


@inner
def zero(target: Any, first: int, count: int) -> None:
    for i in range(count):
        target[first + i] = 0.0


@inner
def pad(source: Any, first: int, target: Any, at: int, count: int, cells: int, width: int) -> None:
    """Add `count` unpadded quantities to as many slots."""
    for i in range(count):
        for cell in range(cells):
            target[at + i * width + cell] += source[first + i * cells + cell]


@inner
def unpad(
    source: Any, at: int, target: Any, first: int, count: int, cells: int, width: int
) -> None:
    for i in range(count):
        for cell in range(cells):
            target[first + i * cells + cell] = source[at + i * width + cell]


@inner
def gather(places: Any, source: Any, stride: int, first: int, target: Any, at: int) -> None:
    """Fill a slot for each row of `places`. The padding repeats the last cell."""
    count, width = places.shape
    for i in range(count):
        for cell in range(width):
            target[at + i * width + cell] = source[first + places[i, cell] * stride]


@inner
def scatter(
    places: Any, cells: int, source: Any, at: int, target: Any, stride: int, first: int
) -> None:
    """The adjoint of `gather`. It empties the slots."""
    count, width = places.shape
    for i in range(count):
        total = 0.0
        for cell in range(cells):
            total += source[at + i * width + cell]
            if cell + 1 == cells or places[i, cell + 1] != places[i, cell]:
                target[first + places[i, cell] * stride] += total
                total = 0.0
    zero(source, at, count * width)


@inner
def report(m: Any, cells: int, source: Any, at: int, out: Any, first: int, columns: int) -> None:
    """From each observation's slot to the series, which sum or average over their cells."""
    places, weights = m.series_places, m.series_weights
    zero(out, first, columns)
    for i in range(len(places)):
        for cell in range(cells):
            value = source[at + i * places.shape[1] + cell]
            out[first + places[i, cell]] += weights[i, cell] * value


@inner
def report_adjoint(m: Any, d_out: Any, first: int, target: Any, at: int) -> None:
    places, weights = m.series_places, m.series_weights
    for i in range(len(places)):
        for cell in range(places.shape[1]):
            value = d_out[first + places[i, cell]]
            target[at + i * places.shape[1] + cell] = weights[i, cell] * value


@inner
def report_tangent(
    m: Any, cells: int, source: Any, at: int, out: Any, first: int, columns: int
) -> None:
    places, weights = m.series_places, m.series_weights
    zero(out, LANES * first, LANES * columns)
    for i in range(len(places)):
        for cell in range(cells):
            place, value = first + places[i, cell], load(source, at + i * places.shape[1] + cell)
            store(out, place, load(out, place) + weights[i, cell] * value)


@inlined
def multiply(m: Any, matrix: int, source: Any, at: int, target: Any, to: int) -> None:
    """A matrix times a slot. `at` and `to` count lanes."""
    starts, sources, weights = m.matrix_starts[matrix], m.matrix_sources, m.matrix_weights
    for chunk in range(len(starts) - 1):
        one = other = 0.0 * load(weights, 0)  # two sums, so that neither waits for itself
        for pair in range(starts[chunk] // 2, starts[chunk + 1] // 2):
            k = 2 * pair
            one = one + source[LANES * at + sources[uint64(k)]] * load(weights, k)
            other = other + source[LANES * at + sources[uint64(k + 1)]] * load(weights, k + 1)
        store(target, to + chunk, one + other)


@inner
def multiply_tangent(m: Any, matrix: int, work: Any, at: int, to: int) -> None:
    """As `multiply`, for a slot that has eight tangents for each cell."""
    starts, sources, weights = m.matrix_starts[matrix], m.matrix_sources, m.matrix_weights
    for chunk in range(len(starts) - 1):
        first = starts[chunk]
        for lane in range(0, LANES, 2):
            value = load(work, at + sources[first])
            one, other = weights[first, lane] * value, weights[first, lane + 1] * value
            for k in range(first + 1, starts[chunk + 1]):
                value = load(work, at + sources[k])
                one, other = one + weights[k, lane] * value, other + weights[k, lane + 1] * value
            store(work, to + LANES * chunk + lane, one)
            store(work, to + LANES * chunk + lane + 1, other)
