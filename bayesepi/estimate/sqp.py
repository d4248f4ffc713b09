"""Sequential quadratic programming, with exact gradients and a Gauss-Newton Hessian.

The constraints are linear, so every iterate is feasible. Levenberg damping, in units of each
variable's typical size, stands in for a line search.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from bayesepi.density.information import information
from bayesepi.density.kernels import log_density
from bayesepi.estimate.qp import cholesky, side, solve_qp
from bayesepi.native.compiling import entry, inner
from bayesepi.native.memory import attach
from bayesepi.solver.kernels import copy

CONVERGED, OUT_OF_ITERATIONS, NO_SOLUTION_AT_START, STUCK = range(4)
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e18
_FIRST_DAMPING, _NEGLIGIBLE_DAMPING = 1.0, 1e-3


@inner
def _factorize(m: Any, damping: float) -> bool:
    factor, held, matrix = m.factor, m.held, m.information
    for j in range(len(held)):
        row, source, is_held = factor[j], matrix[j], held[j]
        for k in range(uint64(m.envelope[j]), uint64(j + 1)):
            row[k] = 0.0 if is_held | held[k] else source[k]
        factor[j, j] += 1.0 if held[j] else damping / m.variables[j].typical ** 2
    return cholesky(factor, len(held), m.envelope)


@inner
def _promised_gain(m: Any, gradient: np.ndarray, step: np.ndarray) -> float:
    gain = 0.0
    for j in range(len(step)):
        row, curvature = m.information[j], 0.5 * m.information[j, j] * step[j]
        for k in range(uint64(m.envelope[j]), uint64(j)):
            curvature += row[k] * step[k]
        gain += step[j] * (gradient[j] - curvature)
    return gain


@inner
def _move(m: Any, origin: np.ndarray, step: np.ndarray) -> None:
    """Take the step, and make constraints that hold but for rounding hold exactly."""
    point = m.point
    for k in range(len(point)):
        point[k] = origin[k] + step[k]
    for constraint in m.constraints:
        k = max(constraint.plus, constraint.minus)
        slack = side(constraint, point) - constraint.limit
        if slack < 1e-10 * m.variables[k].typical and not m.held[k]:
            if min(constraint.plus, constraint.minus) >= 0:
                point[k] = point[k - 1]
            else:
                point[k] = constraint.limit if k == constraint.plus else -constraint.limit


@inner
def _maximize(m: Any, iterations: int) -> tuple[float, int, int]:
    """From `m.point`, which becomes the optimum. Returns its density, a status and a count."""
    best, gradient, step = m.vectors[0], m.vectors[1], m.vectors[2]
    density, damping, growth = log_density(m), _FIRST_DAMPING, 2.0
    if not math.isfinite(density):
        return density, NO_SOLUTION_AT_START, 0
    status, moved, at_wall, count = OUT_OF_ITERATIONS, True, False, 0
    while count < iterations:
        if moved:
            count += 1
            copy(m.point, best)
            for k in range(len(best)):
                gradient[k] = 0.0 if m.held[k] else m.gradient[k]
            information(m)
        moved = False
        if _factorize(m, damping):
            solve_qp(m, best, gradient, step)
            promised = _promised_gain(m, gradient, step)
            # Damping alone can make a step small, unless a longer one has just failed.
            if promised < m.control[0].tolerance:
                if growth > 2 or damping < _NEGLIGIBLE_DAMPING:
                    status = STUCK if at_wall else CONVERGED
                    break
                if damping <= _FIRST_DAMPING:  # look again without it, which needs no new solve
                    damping = _NEGLIGIBLE_DAMPING / 10
                    continue
            _move(m, best, step)
            trial = log_density(m)
            moved, at_wall = trial > density, not math.isfinite(trial)
            if moved:
                damping *= max(0.1, 1 - (2 * (trial - density) / promised - 1) ** 3)
                density, damping, growth = trial, max(damping, _LEAST_DAMPING), 2.0
        if not moved:
            damping, growth = max(damping, 1e-4) * growth, 2 * growth
        if damping > _MOST_DAMPING:
            status = STUCK
            break
    if not moved:
        copy(best, m.point)
    return density, status, count


@entry
def maximize_each(
    block: np.ndarray,
    points: np.ndarray,
    observed: np.ndarray,
    centres: np.ndarray,
    iterations: int,
    outcomes: np.ndarray,
) -> None:
    """Each start has its own data and prior centres, and is replaced by its optimum."""
    m = attach(block)
    for i in range(len(points)):
        copy(points[i], m.point)
        copy(observed[i], m.observed)
        copy(centres[i], m.centres)
        outcomes[i, 0], outcomes[i, 1], outcomes[i, 2] = _maximize(m, iterations)
        copy(m.point, points[i])
