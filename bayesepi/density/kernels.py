"""The log density at `m.point`, up to a constant, and its gradient."""

import math
from typing import Any

import numpy as np

from bayesepi.density.sections import LINEAR, LOG
from bayesepi.native.compiling import entry, inlined, inner, shared
from bayesepi.native.memory import attach
from bayesepi.observation.delays.kernels import reported_adjoint, solve_reported
from bayesepi.observation.likelihood import log_likelihood
from bayesepi.solver.kernels import clear, copy


@inner
def set_values(m: Any, count: int) -> None:
    """The first `count` variables off their scales, and their derivatives by those scales."""
    point, values, rates, variables = m.point, m.values, m.rates, m.variables
    for k in range(count):
        if variables[k].scale == LINEAR:
            values[k], rates[k] = point[k], 1.0
        elif variables[k].scale == LOG:
            values[k] = rates[k] = math.exp(point[k])
        else:
            values[k] = 1 / (1 + math.exp(-point[k]))
            rates[k] = values[k] * (1 - values[k])


@inner
def prior_spread(m: Any, k: int) -> float:
    variable = m.variables[k]
    return variable.spread * (m.values[variable.step] if variable.step >= 0 else 1.0)


@inlined
def prior_parents(m: Any, k: int) -> tuple[Any, Any]:
    """The places of the variables that a prior's mean depends on, and their weights."""
    variable = m.variables[k]
    if variable.common >= 0:
        places = max(k - 1, 0), variable.common, variable.common - 1
        return places, (variable.a, 1.0, -variable.a)
    return (max(k - 1, 0), max(k - 2, 0), 0), (variable.a, variable.b, 0.0)


@inlined
def prior_mean(m: Any, k: int) -> float:
    (one, two, three), (a, b, c) = prior_parents(m, k)
    return m.centres[k] + a * m.point[one] + b * m.point[two] + c * m.point[three]


@inlined
def prior_mean_adjoint(m: Any, k: int, cotangent: float) -> None:
    (one, two, three), (a, b, c) = prior_parents(m, k)
    m.gradient[one] += a * cotangent
    m.gradient[two] += b * cotangent
    m.gradient[three] += c * cotangent


@inner
def _log_prior(m: Any) -> float:
    point, gradient, total = m.point, m.gradient, 0.0
    for k, variable in enumerate(m.variables):
        spread = prior_spread(m, k)
        score = (point[k] - prior_mean(m, k)) / spread
        tails = variable.tails
        if tails > 0:
            total -= 0.5 * (tails + 1) * math.log1p(score * score / tails)
            slope = score * (tails + 1) / (tails + score * score)
        else:
            total -= 0.5 * score * score
            slope = score
        gradient[k] -= slope / spread
        prior_mean_adjoint(m, k, slope / spread)
        if variable.step >= 0:
            total -= point[variable.step]
            gradient[variable.step] += slope * score - 1
    return total


@shared
def density_above(m: Any, floor: float) -> float:
    """As `log_density`, but a finite density that is at most `floor` gets no gradient."""
    set_values(m, len(m.point))
    clear(m.gradient)
    clear(m.d_trajectory)
    solve_reported(m)
    for state in range(m.states[0]):
        if not m.prepared[state] >= 0:
            return -math.inf
    total = log_likelihood(m)
    if m.control[0].priors:
        total += _log_prior(m)
    if -math.inf < total <= floor:
        return total
    reported_adjoint(m)
    check = total
    for k in range(len(m.places)):
        m.gradient[k] += m.d_values[k] * m.rates[k]
        check += m.gradient[k]
    return total if math.isfinite(check) else -math.inf


@inlined
def log_density(m: Any) -> float:
    """Minus infinity where the initial state is negative or the solution not finite."""
    return density_above(m, -math.inf)


@entry
def evaluate_each(
    block: np.ndarray,
    points: np.ndarray,
    densities: np.ndarray,
    gradients: np.ndarray,
    moments: np.ndarray,
) -> None:
    """`moments` has `m.moments` as plain numbers."""
    m = attach(block)
    for i in range(len(points)):
        copy(points[i], m.point)
        densities[i] = log_density(m)
        copy(m.gradient, gradients[i])
        copy(m.moments.view(np.float64), moments[i])


@entry
def observe_each(
    block: np.ndarray, points: np.ndarray, trajectories: np.ndarray, moments: np.ndarray
) -> None:
    """The moments of trajectories that were solved elsewhere."""
    m = attach(block)
    for i in range(len(points)):
        copy(points[i], m.point)
        copy(trajectories[i], m.trajectory)
        set_values(m, len(m.point))
        log_likelihood(m)
        copy(m.moments.view(np.float64), moments[i])
