"""Draws from the priors."""

import numpy as np
from scipy import stats

from bayesepi.density.problem import Problem
from bayesepi.density.variables import Variables
from bayesepi.errors import InputError

_ROUNDS = 200
_FEWEST_PER_ROUND = 200


def draw_prior(problem: Problem, count: int, random: np.random.Generator) -> np.ndarray:
    """Points that keep the bounds and have a finite density, as every posterior draw does."""
    table, kept = problem.variables.table, np.empty((0, problem.variables.size))
    for _ in range(_ROUNDS):
        points = _propose(problem.variables, max(count, _FEWEST_PER_ROUND), random)
        points = points[((points >= table["lower"]) & (points <= table["upper"])).all(axis=1)]
        if len(points):
            kept = np.concatenate([kept, points[np.isfinite(problem.evaluate(points)[0])]])
        if len(kept) >= count:
            return kept[:count]
    if len(kept):
        return kept[np.arange(count) % len(kept)]
    raise InputError(
        "No draw from the priors keeps the bounds and has a solution. Narrow the priors or the "
        "walks' steps, or widen the bounds."
    )


def draw_walks(
    variables: Variables, name: str, steps: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Points in which the curve `name` is drawn within its bounds, once for each of its `steps`."""
    part, points = variables.slices[name], np.zeros((len(steps), variables.size))
    table, missing = variables.table[part], np.ones(len(steps), dtype=bool)
    for _ in range(_ROUNDS):
        points[missing] = _propose(variables, missing.sum(), random, steps[missing])
        missing = ((points[:, part] < table["lower"]) | (points[:, part] > table["upper"])).any(1)
        if not missing.any():
            break
    return variables.feasible(points)


def _propose(
    variables: Variables, count: int, random: np.random.Generator, steps: np.ndarray | None = None
) -> np.ndarray:
    table = variables.table
    points = np.zeros((count, variables.size))
    for k in np.flatnonzero(table["a"] == 0):
        lower, upper, spread = table[k][["lower", "upper", "spread"]].tolist()
        if np.isinf(spread):
            points[:, k] = random.uniform(lower, upper, count)
        else:
            centre = variables.centres[k]
            ends = (lower - centre) / spread, (upper - centre) / spread
            points[:, k] = centre + spread * stats.truncnorm.ppf(random.random(count), *ends)
    for k in np.flatnonzero(table["a"]):
        variable = table[k]
        step = np.exp(points[:, variable["step"]]) if steps is None else steps
        step = step if variable["step"] >= 0 else np.ones(count)
        change = variable["spread"] * step * random.standard_normal(count)
        change = variable["order"] * np.abs(change) if variable["order"] else change
        points[:, k] = variable["a"] * points[:, k - 1] + variable["b"] * points[:, k - 2] + change
    for name, group in variables.groups.items():
        if group.order:
            part = variables.slices[name]
            points[:, part] = group.order * np.sort(group.order * points[:, part])
    return points
