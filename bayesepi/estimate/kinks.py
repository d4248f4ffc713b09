"""PCHIP has kinks as a function of its nodes, and an optimum can lie on one.

Moves across a kink fail until the damping stops every variable, short of the optimum. So the SQP
moves along the kink, with its nodes tied or held, and then lets them go.
"""

from typing import Any

import numpy as np

from bayesepi.density.kernels import set_values
from bayesepi.density.variables import Variables
from bayesepi.estimate.sqp import climb
from bayesepi.native.compiling import inner
from bayesepi.native.memory import declare, record
from bayesepi.solver.kernels import copy

_CLOSE = 1e-3  # of a node's typical size
_END_RATIO = 3
_CLOSE_RATIO = 0.05
_ROUNDS = 8
_ALLOWANCE = 2  # no round begins after this multiple of the allowed iterations
_NOTABLE_GAIN = 10  # in tolerances
_FOR_NOW = 2  # in `held`, beside the 1 of what is held throughout

NODES = record(integers="first end")
declare(NODES, kinked=1)
declare("f8", best_point=1)


def kinked_curves(variables: Variables) -> np.ndarray:
    """Two nodes make a straight line, which has no kink."""
    parts = (part for part in variables.slices.values() if variables.of_ode[part.start])
    return np.array([(p.start, p.stop) for p in parts if p.stop - p.start > 2], dtype=NODES)


@inner
def _tie_neighbours(m: Any, curve: Any) -> None:
    """Make all but equal neighbours equal, and add constraints that keep them so."""
    point, held, control = m.point, m.held, m.control[0]
    before = point[curve.first]
    for k in range(curve.first + 1, curve.end):
        close, before = abs(point[k] - before) < _CLOSE * m.variables[k].typical, point[k]
        if close and not (held[k - 1] and held[k]):
            point[k - 1] = point[k] = point[k if held[k] else k - 1]
            for side in range(2):
                tie = m.constraints[control.constraints]
                tie.plus, tie.minus, tie.limit = k - side, k - 1 + side, 0.0
                control.constraints += 1


@inner
def _hold_if_kinked(m: Any, end: int, inwards: int) -> bool:
    """An end slope changes its formula where the inner difference is ±3 times the outer.

    That is no constraint that the SQP can keep, so the three nodes are held.
    """
    outer = abs(m.values[end + inwards] - m.values[end])
    next_in = abs(m.values[end + 2 * inwards] - m.values[end + inwards])
    kinked = abs(next_in - _END_RATIO * outer) < _CLOSE_RATIO * outer
    for i in range(3 * kinked):
        m.held[end + i * inwards] |= _FOR_NOW
    return kinked


@inner
def _restrain(m: Any) -> bool:
    """Keep the point on its kinks. False if it lies on none."""
    before, found = m.control[0].constraints, False
    for curve in m.kinked:
        # A monotone curve's own constraints already stop it at a tie.
        if not m.variables[curve.end - 1].order:
            _tie_neighbours(m, curve)
    set_values(m, len(m.places))
    for curve in m.kinked:
        for side in range(2):
            found |= _hold_if_kinked(m, curve.end - 1 if side else curve.first, 1 - 2 * side)
    return found or m.control[0].constraints > before


@inner
def climb_along_kinks(m: Any, iterations: int) -> tuple[float, int, int]:
    """As `climb`. The curves are those in `m.kinked`."""
    control, constraints = m.control[0], m.control[0].constraints
    density, status, count = climb(m, iterations)
    copy(m.point, m.best_point)
    for _ in range(_ROUNDS if np.isfinite(density) else 0):
        if count > _ALLOWANCE * iterations or not _restrain(m):
            break
        count += climb(m, iterations)[2]
        control.constraints = constraints
        for k in range(len(m.held)):
            m.held[k] &= ~_FOR_NOW
        trial, ending, more = climb(m, iterations)
        count, gain = count + more, trial - density
        if gain > 0:
            density, status = trial, ending
            copy(m.point, m.best_point)
        if not gain > _NOTABLE_GAIN * control.tolerance:
            break
    copy(m.best_point, m.point)
    return density, status, count
