"""Sequential quadratic programming, with exact gradients and a Gauss-Newton Hessian.

The constraints are linear, so every iterate is feasible. Levenberg damping, in units of each
variable's typical size, stands in for a line search.

The Hessian costs several gradients. If the control's `reach` is positive, it is computed anew only
after the point has moved by so many standard errors, and BFGS updates it in between.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from bayesepi.density.information import information
from bayesepi.density.kernels import density_above, log_density
from bayesepi.estimate.qp import cholesky, side, solve_qp
from bayesepi.native.compiling import inner
from bayesepi.solver.kernels import clear, copy

CONVERGED, OUT_OF_ITERATIONS, NO_SOLUTION_AT_START, STUCK = range(4)
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e18
_FIRST_DAMPING, _NEGLIGIBLE_DAMPING = 1.0, 1e-3
_LEAST_CURVATURE = 0.2  # of the expected, for an update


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
def _moved_since(m: Any, origin: np.ndarray, pull: np.ndarray) -> float:
    """The move's square, in standard errors. `pull` becomes the Hessian times that move."""
    move, square = m.vectors[4], 0.0
    clear(pull)
    for j in range(len(move)):
        move[j] = m.point[j] - origin[j]
        row, total, own = m.information[j], 0.0, move[j]
        for k in range(uint64(m.envelope[j]), uint64(j)):
            total += row[k] * move[k]
            pull[k] += row[k] * own
        pull[j] += total + row[j] * own
        square += own * (2 * total + row[j] * own)
    return square


@inner
def _renew_hessian(m: Any) -> None:
    control, origin = m.control[0], m.vectors[7]
    if control.informed and control.reach > 0:
        far = _moved_since(m, origin, m.vectors[3]) > control.reach**2
        for k in range(len(origin)):  # a standard error can be huge, and the valley bent
            far |= abs(m.point[k] - origin[k]) > control.reach * m.variables[k].typical
        if not far:
            return
    information(m)
    copy(m.point, origin)
    control.informed = True


@inner
def _update_hessian(m: Any, before: np.ndarray, gradient: np.ndarray) -> None:
    """By BFGS, for the move from `before`. It would fill in the zeros between blocks."""
    if not m.control[0].reach > 0 or m.blocks[0] > 1:
        return
    expected, change, seen = m.vectors[3], m.vectors[5], 0.0
    square = _moved_since(m, before, expected)
    for k in range(len(change)):
        change[k] = gradient[k] - m.gradient[k]
        seen += change[k] * (m.point[k] - before[k])
    if not seen > _LEAST_CURVATURE * square > 0:
        return
    for j in range(len(change)):
        row, added, removed = m.information[j], change[j] / seen, expected[j] / square
        for k in range(uint64(j + 1)):
            row[k] += added * change[k] - removed * expected[k]


@inner
def _move(m: Any, origin: np.ndarray, step: np.ndarray) -> None:
    """Take the step, and make constraints that hold but for rounding hold exactly."""
    point = m.point
    for k in range(len(point)):
        point[k] = origin[k] + step[k]
    for constraint in m.constraints[: m.control[0].constraints]:
        k = max(constraint.plus, constraint.minus)
        slack = side(constraint, point) - constraint.limit
        if slack < 1e-10 * m.variables[k].typical and not m.held[k]:
            if min(constraint.plus, constraint.minus) >= 0:
                point[k] = point[k - 1]
            else:
                point[k] = constraint.limit if k == constraint.plus else -constraint.limit


@inner
def climb(m: Any, iterations: int) -> tuple[float, int, int]:
    """From `m.point`, which becomes the optimum. Returns its density, a status and a count."""
    best, gradient, step, whole = m.vectors[0], m.vectors[1], m.vectors[2], m.vectors[6]
    density, damping, growth = log_density(m), _FIRST_DAMPING, 2.0
    if not math.isfinite(density):
        return density, NO_SOLUTION_AT_START, 0
    status, moved, at_wall, count = OUT_OF_ITERATIONS, True, False, 0
    while count < iterations:
        if moved:
            count += 1
            copy(m.point, best)
            copy(m.gradient, whole)
            for k in range(len(best)):
                gradient[k] = 0.0 if m.held[k] else m.gradient[k]
            _renew_hessian(m)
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
            trial = density_above(m, density)
            moved, at_wall = trial > density, not math.isfinite(trial)
            if moved:
                _update_hessian(m, best, whole)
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
