"""Trajectory, adjoint and Jacobian of any model, from the free values in `m.values`."""

from typing import Any

import numpy as np

from bayesepi.native.compiling import call, entry, inner
from bayesepi.native.lanes import LANES
from bayesepi.native.memory import attach, declare, record
from bayesepi.solver import pchip

PREPARE, PREPARE_ADJOINT, PREPARE_TANGENT, INTEGRATE, ADJOINT, TANGENT = range(6)
# A curve's nodes are inputs[first:end], and inputs[slot] is its value at the start.
CURVE = record(integers="first end slot shape free", floats="onset")
_START = np.int64(0)  # a plain 0 would have Numba compile its callees once more

# `places` has each value's place among the inputs, and `owners` its curve, or -1.
declare("i8", functions=1, places=1, owners=1, steps=1, states=1)
# The values begin with blocks[0] runs of blocks[1] each. No series depends on two of those runs.
# The Jacobian's lanes stand for the values from `first_lane` on.
declare("i8", blocks=1, first_lane=1)
declare("f8", knots=1, work=1)
declare(CURVE, curves=1)
declare("f8", values=1, inputs=1, prepared=1, slopes=2, grid=2, tape=2, trajectory=2)
declare("f8", d_values=1, d_inputs=1, d_prepared=1, d_grid=2, d_trajectory=2)
declare("f8", unit_nodes=1, unit_slopes=2, unit_grid=1)
declare("f8", t_inputs=2, t_prepared=2, t_grid=3, jacobian=4, t_rows=2)


@inner
def clear(array: np.ndarray) -> None:
    flat = array.flat
    for i in range(array.size):
        flat[i] = 0.0


@inner
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Fill `target` from the start of `source`."""
    read, write = source.flat, target.flat
    for i in range(target.size):
        write[i] = read[i]


@inner
def _sizes(m: Any) -> tuple[int, int, int, int]:
    return m.grid.shape[1], len(m.trajectory), m.steps[0], 0


@inner
def _switch_on(grid: np.ndarray, onset: float, steps: int, first: int) -> None:
    """Zero until the day `onset`, rising to its full value during the next.

    The `grid` begins at the point `first`.
    """
    for i in range(min(len(grid), int((onset + 1) * 2 * steps) - first)):
        grid[i] *= max(0.0, (first + i) / (2 * steps) - onset)


@inner
def _interpolate(m: Any, curve: Any, grid: np.ndarray) -> None:
    part = slice(curve.first, curve.end)
    pchip.find_slopes(m.knots[part], m.inputs[part], m.slopes[part])
    pchip.interpolate(curve.shape, m.knots[part], m.inputs[part], m.slopes[part], grid, _START)


@inner
def _interpolate_adjoint(m: Any, curve: Any, d_grid: np.ndarray) -> None:
    part = slice(curve.first, curve.end)
    pchip.interpolate_adjoint(curve.shape, m.knots[part], m.slopes[part], d_grid, m.d_inputs[part])


@inner
def prepare(m: Any, count: int) -> None:
    """The initial state, scalings and coefficients, given the first `count` values."""
    inputs, places, values = m.inputs, m.places, m.values
    for i in range(count):
        inputs[places[i]] = values[i]
    for curve in m.curves:
        inputs[curve.slot] = inputs[curve.first]
        if m.knots[curve.first] < 0:
            _interpolate(m, curve, inputs[curve.slot : curve.slot + 1])
    call(m.functions[PREPARE], (m, inputs, m.prepared, m.work), ())


@inner
def prepare_adjoint(m: Any) -> None:
    """Take `d_prepared` and `d_inputs` to `d_values`."""
    d_inputs, places, d_values = m.d_inputs, m.places, m.d_values
    call(m.functions[PREPARE_ADJOINT], (m, m.inputs, m.d_prepared, d_inputs, m.work), ())
    for curve in m.curves:
        if m.knots[curve.first] < 0:
            _interpolate_adjoint(m, curve, d_inputs[curve.slot : curve.slot + 1])
        else:
            d_inputs[curve.first] += d_inputs[curve.slot]
    for i in range(len(places)):
        d_values[i] = d_inputs[places[i]]


@inner
def solve(m: Any) -> None:
    prepare(m, len(m.places))
    for i, curve in enumerate(m.curves):
        _interpolate(m, curve, m.grid[i])
        _switch_on(m.grid[i], curve.onset, m.steps[0], _START)
    call(m.functions[INTEGRATE], (m, m.prepared, m.grid, m.trajectory, m.tape, m.work), _sizes(m))


@inner
def adjoint(m: Any) -> None:
    """After `solve`: take `d_trajectory` to `d_values`."""
    clear(m.d_inputs)
    clear(m.d_prepared)
    clear(m.d_grid)
    arrays = (m, m.prepared, m.grid, m.tape, m.d_trajectory, m.d_prepared, m.d_grid, m.work)
    call(m.functions[ADJOINT], arrays, _sizes(m))
    for i, curve in enumerate(m.curves):
        if curve.free:
            _switch_on(m.d_grid[i], curve.onset, m.steps[0], _START)
            _interpolate_adjoint(m, curve, m.d_grid[i])
    prepare_adjoint(m)


@inner
def clear_seeds(m: Any, first: int, last: int) -> None:
    """For the days from `first` to `last`."""
    clear(m.t_inputs)
    for curve in range(len(m.t_grid)):
        clear(m.t_grid[curve, 2 * m.steps[0] * first : 2 * m.steps[0] * last + 1])


@inner
def seed_lane(m: Any, value: int, lane: int, first: int, last: int) -> int:
    """For the days from `first` to `last`. Returns a day before which that value has no effect."""
    place, owner, per_day = m.places[value], m.owners[value], 2 * m.steps[0]
    m.t_inputs[place, lane] = 1.0
    if owner < 0:
        return 0
    curve = m.curves[owner]
    part, node = slice(curve.first, curve.end), place - curve.first
    near = pchip.unit_tangent(m.slopes[part], node, m.unit_nodes, m.unit_slopes)
    knots, begin, end = m.knots[part][near], per_day * first, per_day * last + 1
    day = max(0, int(knots[0] / per_day)) if node > pchip.REACH else 0
    begin = max(begin, per_day * day)
    if node + 1 < curve.end - curve.first:
        end = min(end, max(0, int(knots[-1])) + 1)
    grid, lanes = m.unit_grid[begin:end], m.t_grid[owner, begin:end]
    pchip.interpolate(curve.shape, knots, m.unit_nodes[near], m.unit_slopes[near], grid, begin)
    m.t_inputs[curve.slot, lane] = grid[0] if begin == 0 else 0.0
    _switch_on(grid, curve.onset, m.steps[0], begin)
    for point in range(len(grid)):
        lanes[point, lane] = grid[point]
    return day


@inner
def prepare_tangents(m: Any) -> None:
    call(m.functions[PREPARE_TANGENT], (m, m.inputs, m.t_inputs, m.t_prepared, m.work), ())


@inner
def advance_tangents(m: Any, group: int, first: int, last: int) -> None:
    """Fill a group of `jacobian` for those days.

    `t_prepared` begins with the state's tangents. Without strata, they end as the last day's.
    """
    step, out = first * m.steps[0], m.jacobian[group, first:]
    grid, t_grid = m.grid[0, 2 * step :], m.t_grid[0, 2 * step :]
    arrays = (m, m.prepared, grid, m.tape[step:], m.t_prepared, t_grid, out, m.work)
    call(m.functions[TANGENT], arrays, (m.grid.shape[1], last - first + 1, m.steps[0], first))


@inner
def jacobian(m: Any) -> None:
    """After `solve`: value i's effect on the series is `jacobian[i // LANES - g, :, :, i % LANES]`.

    g is `first_lane // LANES`. All blocks share the last one's lanes, so its values stand
    for those of each series' own block.
    """
    first, length, last = m.first_lane[0], m.blocks[1], len(m.trajectory) - 1
    for group in range(len(m.jacobian)):
        clear_seeds(m, _START, last)
        day = last  # the days before it keep the zeros of a fresh block
        for lane in range(LANES):
            value = (first // LANES + group) * LANES + lane
            if first <= value < len(m.places):
                for block in range(m.blocks[0] if value < first + length else 1):
                    day = min(day, seed_lane(m, value - block * length, lane, _START, last))
        prepare_tangents(m)
        advance_tangents(m, group, day, last)


@entry
def solve_each(block: np.ndarray, values: np.ndarray, trajectories: np.ndarray) -> None:
    m = attach(block)
    for i in range(len(values)):
        copy(values[i], m.values)
        solve(m)
        copy(m.trajectory, trajectories[i])


@entry
def solve_with_jacobian(block: np.ndarray) -> None:
    m = attach(block)
    solve(m)
    jacobian(m)


@entry
def advance_each(
    block: np.ndarray,
    constants: np.ndarray,
    grids: np.ndarray,
    states: np.ndarray,
    first: int,
    trajectories: np.ndarray,
) -> None:
    """Integrate from given states on the day `first`, with curves given on the grid."""
    m = attach(block)
    for i in range(len(states)):
        call(m.functions[PREPARE], (m, constants[i], m.prepared, m.work), ())
        copy(states[i], m.prepared[: states.shape[1]])
        arrays = (m, m.prepared, grids[i], trajectories[i], m.tape, m.work)
        call(m.functions[INTEGRATE], arrays, (*_sizes(m)[:3], first))
