"""What the Ops call: the solver, and the log density in the sampler's coordinates.

In those coordinates the posterior is nearly standard normal. Each variable in turn is its Laplace
regression on those before it, plus a multiple of its own coordinate, softly clipped to its bounds
and to its neighbour's order. What has a `scaled_by` takes part multiplied by that factor,
and a `logged` scalar by its logarithm: both straighten a ridge along which a product is constant.

In a stratified model, spreads and what the groups share come first, and a block's variables regress
on those and on their own block only. A pooled variable's share of prior information follows the
spread, as in a normal model. That is a non-centred parameterization where its data are few and a
centred one where they are many, so that neither funnel forms.

Each kernel gets a block's given part (see `portable`), room for the whole block, and the addresses
of the model's functions in this process.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy import uint64

from bayesepi.density.kernels import log_density, prior_mean, prior_mean_adjoint, set_values
from bayesepi.density.sections import LINEAR
from bayesepi.native.compiling import by_address, entry, inlined, inner
from bayesepi.native.memory import LINE_WORDS, attach, declare, next_line, record, section
from bayesepi.observation.delays.kernels import reported_adjoint, solve_reported
from bayesepi.solver.kernels import clear, copy, prepare, prepare_adjoint

# The rows of `m.trace`. Those of each scaling's slopes follow them.
SHIFT, FACTOR, SLOPE, BY_LOWER, BY_UPPER, LOG_BY_LOWER, LOG_BY_UPPER, COTANGENT = range(8)
PRECISION, BY_PRIOR_MEAN, BY_SPREAD, LOG_BY_SPREAD, TRACE_ROWS = range(8, 13)
_FAR = 35.0  # beyond this many widths from a bound, the clip is below rounding

# The variable that is taken in each turn regresses on the first `shared` turns, and on those from
# `block` up to its own. Its weights begin at `offset` in `regression`.
TURN = record(integers="variable shared block offset", floats="prior_share")

declare(TURN, turns=1)
declare("f8", origin=1, regression=1, widths=1, trace=2)
declare("i8", logged=1)


def portable(block: np.ndarray) -> np.ndarray:
    """A block without scratch space and addresses, after its own length and the room it needs."""
    block = block.copy()
    section(block, "functions")[:] = 0
    length = (section(block, "values").ctypes.data - block.ctypes.data) // 8
    return np.concatenate([[length, len(block) + LINE_WORDS], block[:length]])


@inner
def _read(pointer: Any, array: np.ndarray) -> None:
    flat = array.flat
    for i in range(array.size):
        flat[i] = pointer[i]


@inner
def _write(array: np.ndarray, pointer: Any) -> None:
    flat = array.flat
    for i in range(array.size):
        pointer[i] = flat[i]


@inner
def _unpack(given: Any, room: Any, addresses: tuple[int, ...]) -> Any:
    block = next_line(room)
    for i in range(int(given[0])):
        block[i] = given[i + 2]
    m = attach(block)
    for i in range(len(addresses)):
        m.functions[i] = addresses[i]
    return m


@inner
def _sigmoid_terms(x: float) -> tuple[float, float]:
    """log(1 + exp(-x)) and 1 / (1 + exp(x))."""
    if x > _FAR:
        return 0.0, 0.0
    small = math.exp(-abs(x))
    return max(-x, 0.0) + math.log1p(small), (small if x > 0 else 1.0) / (1 + small)


@inner
def _soft_clip(m: Any, k: int, x: float, lower: float, upper: float) -> tuple[float, float]:
    """`x` within its bounds, and the log of that map's slope."""
    trace, width = m.trace, m.widths[k]
    below, by_lower = _sigmoid_terms((x - lower) / width)
    above, by_upper = _sigmoid_terms((upper - x) / width)
    room, squeeze, log_slope = (upper - lower) / width, 0.0, -below - above
    if room < _FAR:
        squeeze = 1 / math.expm1(room)
        log_slope -= math.log1p(squeeze)
    trace[SLOPE, k] = 1 - by_lower - by_upper
    trace[BY_LOWER, k], trace[BY_UPPER, k] = by_lower, by_upper
    trace[LOG_BY_LOWER, k] = -(by_lower + squeeze) / width
    trace[LOG_BY_UPPER, k] = (by_upper + squeeze) / width
    return min(max(x + width * (below - above), lower), upper), log_slope


@inner
def _scaling(m: Any, number: int, earlier: int) -> float:
    """A `scaled_by` factor, given the `earlier` variables. Its log's slopes go into the trace."""
    set_values(m, earlier)
    prepare(m, earlier)
    clear(m.d_prepared)
    clear(m.d_inputs)
    place = m.states[0] + number
    m.d_prepared[place] = 1 / m.prepared[place]
    prepare_adjoint(m)
    for j in range(earlier):
        m.trace[TRACE_ROWS + number, j] = m.d_values[j] * m.rates[j]
    return m.prepared[place]


@inlined
def _follow_spread(m: Any, k: int, share: float, mean: float, deviation: float) -> float:
    """The variable, had `share` of its precision been the prior's at today's spread."""
    step, trace, centre = m.variables[k].step, m.trace, prior_mean(m, k)
    prior = share * math.exp(2 * (m.origin[step] - m.point[step]))
    precision = trace[PRECISION, k] = 1 - share + prior
    mean, deviation = (mean + (prior - share) * centre) / precision, deviation / precision**0.5
    trace[BY_PRIOR_MEAN, k], trace[LOG_BY_SPREAD, k] = (
        (prior - share) / precision,
        prior / precision,
    )
    trace[BY_SPREAD, k] = prior / precision * (deviation - 2 * (centre - mean))
    return mean + deviation


@inner
def _to_point(m: Any, coordinates: Any) -> float:
    """Fills `m.point`, and returns the log of the map's determinant."""
    shifts, origin, total = m.trace[SHIFT], m.origin, 0.0
    clear(m.point)  # a prior's mean reads variables that are not yet set, with weight zero
    scaling, factor, log_factor, before = -1, 1.0, 0.0, 0.0
    for number, turn in enumerate(m.turns):
        k = turn.variable
        variable = m.variables[k]
        if variable.scaling != scaling:
            scaling = variable.scaling
            factor = _scaling(m, scaling, k) if scaling >= 0 else 1.0
            log_factor = math.log(factor)
        times, plus = (factor, 0.0) if variable.scale == LINEAR else (1.0, log_factor)
        x, weights, own = origin[k], m.regression[turn.offset :], shifts[turn.block : number]
        for j in range(uint64(turn.shared)):
            x += weights[j] * shifts[j]
        for j in range(uint64(len(own))):
            x += weights[uint64(turn.shared) + j] * own[j]
        if turn.prior_share:
            x = _follow_spread(m, k, turn.prior_share, x, m.widths[k] * coordinates[k])
            total -= 0.5 * math.log(m.trace[PRECISION, k])
        else:
            x += m.widths[k] * coordinates[k]
        lower = before if variable.order > 0 else variable.lower * times + plus
        upper = before if variable.order < 0 else variable.upper * times + plus
        if m.logged[k]:
            lower, upper = math.log(lower), math.log(upper)
        before, log_slope = _soft_clip(m, k, x, lower, upper)
        shifts[number], m.trace[FACTOR, k] = before - origin[k], times
        m.point[k] = (before - plus) / times
        if m.logged[k]:
            m.point[k] = math.exp(before)
            log_slope += before
        total += log_slope - (log_factor if variable.scale == LINEAR else 0.0)
    return total


@inner
def _pull_back(m: Any, gradient: Any) -> None:
    trace, shifts, variables, by_log_factor = m.trace, m.trace[COTANGENT], m.variables, 0.0
    clear(shifts)
    for number in range(len(shifts) - 1, -1, -1):
        turn = m.turns[number]
        k = turn.variable
        variable, times = variables[k], trace[FACTOR, k]
        by_value = m.gradient[k] * m.point[k] + 1 if m.logged[k] else m.gradient[k] / times
        by_value += shifts[number]
        by_x = by_value * trace[SLOPE, k] - trace[LOG_BY_LOWER, k] - trace[LOG_BY_UPPER, k]
        by_lower = by_value * trace[BY_LOWER, k] + trace[LOG_BY_LOWER, k]
        by_upper = by_value * trace[BY_UPPER, k] + trace[LOG_BY_UPPER, k]
        gradient[k] = by_x * m.widths[k]
        if turn.prior_share:
            m.gradient[variable.step] += by_x * trace[BY_SPREAD, k] + trace[LOG_BY_SPREAD, k]
            prior_mean_adjoint(m, k, by_x * trace[BY_PRIOR_MEAN, k])
            gradient[k] /= trace[PRECISION, k] ** 0.5
            by_x /= trace[PRECISION, k]
        weights, own = m.regression[turn.offset :], shifts[turn.block : number]
        for j in range(uint64(turn.shared)):
            shifts[j] += by_x * weights[j]
        for j in range(uint64(len(own))):
            own[j] += by_x * weights[uint64(turn.shared) + j]
        if variable.order:
            shifts[number - 1] += by_lower if variable.order > 0 else by_upper
        if variable.scaling < 0:
            continue
        linear = variable.scale == LINEAR
        by_log_factor -= m.gradient[k] * m.point[k] + 1 if linear else m.gradient[k]
        if variable.order <= 0 and by_lower:
            by_log_factor += by_lower * (variable.lower * times if linear else 1.0)
        if variable.order >= 0 and by_upper:
            by_log_factor += by_upper * (variable.upper * times if linear else 1.0)
        if k == 0 or variables[k - 1].scaling != variable.scaling:
            slopes = trace[TRACE_ROWS + variable.scaling]
            for j in range(k):
                m.gradient[j] += by_log_factor * slopes[j]
            by_log_factor = 0.0


@entry
def points_at(block: np.ndarray, coordinates: np.ndarray, points: np.ndarray) -> None:
    m = attach(block)
    for i in range(len(points)):
        _to_point(m, coordinates[i])
        copy(m.point, points[i])


def _density(given, block, coordinates, gradient, point, f0, f1, f2, f3, f4, f5):  # type: ignore[no-untyped-def]
    m = _unpack(given, block, (f0, f1, f2, f3, f4, f5))
    total = _to_point(m, coordinates) + log_density(m)
    _write(m.point, point)
    if not math.isfinite(total):
        clear(m.gradient)
        _write(m.gradient, gradient)
        return -math.inf
    _pull_back(m, gradient)
    return total


def _solution(given, block, values, cotangents, out, f0, f1, f2, f3, f4, f5, backward):  # type: ignore[no-untyped-def]
    m = _unpack(given, block, (f0, f1, f2, f3, f4, f5))
    _read(values, m.values)
    solve_reported(m)
    if backward:
        _read(cotangents, m.d_trajectory)
        reported_adjoint(m)
        _write(m.d_values, out)
    else:
        _write(m.trajectory, out)
    return 0.0


@cache
def density_kernel() -> Any:
    return by_address(arrays=5, integers=6)(_density)


@cache
def solution_kernel() -> Any:
    return by_address(arrays=5, integers=7)(_solution)
