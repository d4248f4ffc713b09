"""The SQP's subproblem: a convex quadratic under bounds and orderings, by a primal active set."""

import math
from typing import Any

import numpy as np
from numpy import uint64

from bayesepi.native.compiling import inlined, inner
from bayesepi.solver.kernels import clear, copy

_ROUNDING = 1e-12


@inlined
def _first(envelope: np.ndarray, row: int) -> int:
    return envelope[row] if len(envelope) else 0


@inner
def _eliminate_in_four(matrix: np.ndarray, top: int, envelope: np.ndarray) -> None:
    """The factor's entries left of the column `top`, in four rows that have the same envelope.

    Each entry of a row waits for the one before it, so the rows take turns.
    """
    a, b, c, d = matrix[top], matrix[top + 1], matrix[top + 2], matrix[top + 3]
    first = _first(envelope, top)
    for k in range(uint64(first), uint64(top)):
        other, one, two, three, four = matrix[k], a[k], b[k], c[k], d[k]
        for i in range(uint64(max(first, _first(envelope, k))), k):
            one, two = one - a[i] * other[i], two - b[i] * other[i]
            three, four = three - c[i] * other[i], four - d[i] * other[i]
        scale = 1 / other[k]
        a[k], b[k], c[k], d[k] = one * scale, two * scale, three * scale, four * scale


@inner
def cholesky(matrix: np.ndarray, size: int, envelope: np.ndarray) -> bool:
    """In place, on the lower triangle. False unless the matrix is positive definite.

    Each row is zero left of its `envelope`, which is empty for a full matrix.
    """
    for top in range(0, size, 4):
        end, done, alike = min(top + 4, size), 0, 0
        for j in range(top, end):
            alike += _first(envelope, j) == _first(envelope, top)
        if alike == 4:
            _eliminate_in_four(matrix, top, envelope)
            done = top
        for j in range(top, end):
            row = matrix[j]
            for k in range(max(done, _first(envelope, j)), j + 1):
                other, total = matrix[k], row[k]
                for i in range(uint64(max(_first(envelope, j), _first(envelope, k))), uint64(k)):
                    total -= row[i] * other[i]
                if k == j and not total > 0:
                    return False
                row[k] = math.sqrt(total) if k == j else total / other[k]
    return True


@inner
def _solve(factor: np.ndarray, size: int, envelope: np.ndarray, vector: np.ndarray) -> None:
    for j in range(size):
        row, total = factor[j], vector[j]
        for i in range(uint64(_first(envelope, j)), uint64(j)):
            total -= row[i] * vector[i]
        vector[j] = total / row[j]
    for j in range(size - 1, -1, -1):
        row = factor[j]
        value = vector[j] = vector[j] / row[j]
        for i in range(uint64(_first(envelope, j)), uint64(j)):
            vector[i] -= row[i] * value


@inner
def side(constraint: Any, vector: np.ndarray) -> float:
    """The left side of a constraint."""
    plus = vector[constraint.plus] if constraint.plus >= 0 else 0.0
    return plus - (vector[constraint.minus] if constraint.minus >= 0 else 0.0)


@inner
def _activate(m: Any, number: int, place: int) -> None:
    """Put a constraint in the working set, with the direction in which it pulls the step."""
    constraint, pull = m.constraints[number], m.pulls[place]
    m.working[place] = number
    clear(pull)
    if constraint.plus >= 0 and not m.held[constraint.plus]:
        pull[constraint.plus] = 1.0
    if constraint.minus >= 0 and not m.held[constraint.minus]:
        pull[constraint.minus] = -1.0
    _solve(m.factor, len(pull), m.envelope, pull)


@inner
def _blocking(m: Any, point: np.ndarray, step: Any, target: Any, count: int) -> tuple[int, float]:
    """The first constraint met on the way from `step` to `target`, and the share of the way."""
    first, share = -1, 1.0
    for number, constraint in enumerate(m.constraints[: m.control[0].constraints]):
        slack = side(constraint, point) - constraint.limit
        now, then = slack + side(constraint, step), slack + side(constraint, target)
        typical = m.variables[max(constraint.plus, constraint.minus)].typical
        for place in range(count):
            then = 0.0 if m.working[place] == number else then
        if then < -_ROUNDING * typical and max(now, 0.0) < share * (now - then):
            first, share = number, max(now, 0.0) / (now - then)
    return first, share


@inner
def solve_qp(m: Any, point: np.ndarray, gradient: np.ndarray, step: np.ndarray) -> int:
    """Maximize gradient.step - step.H.step / 2, given H's Cholesky factor in `m.factor`.

    Returns the number of active constraints, which `m.working` lists.
    """
    newton, target, multipliers = m.vectors[3], m.vectors[4], m.vectors[5]
    size, count = len(point), 0
    copy(gradient, newton)
    _solve(m.factor, size, m.envelope, newton)
    clear(step)
    for _ in range(4 * m.control[0].constraints + 4):
        for j in range(count):
            constraint = m.constraints[m.working[j]]
            multipliers[j] = constraint.limit - side(constraint, point) - side(constraint, newton)
            for k in range(j + 1):
                m.schur[j, k] = side(constraint, m.pulls[k])
        if not cholesky(m.schur, count, m.envelope[:0]):
            return count - 1
        _solve(m.schur, count, m.envelope[:0], multipliers)
        copy(newton, target)
        weakest = -1
        for j in range(count):
            for k in range(size):
                target[k] += multipliers[j] * m.pulls[j, k]
            if multipliers[j] < (multipliers[weakest] if weakest >= 0 else 0.0):
                weakest = j
        blocking, share = _blocking(m, point, step, target, count)
        for k in range(size):
            step[k] += share * (target[k] - step[k])
        if blocking >= 0 and count < size:
            _activate(m, blocking, count)
            count += 1
        elif weakest >= 0:
            count -= 1
            m.working[weakest] = m.working[count]
            copy(m.pulls[count], m.pulls[weakest])
        else:
            break
    return count
