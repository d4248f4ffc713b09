"""A study as an ordinary PyMC model, for users to change. `sample` runs a compact equivalent."""

import operator
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesepi.bayes.coordinates import Coordinates
from bayesepi.bayes.op import SolveOp
from bayesepi.bayes.priors import add_curve, add_prior
from bayesepi.density import Problem
from bayesepi.density.quantities import coordinates, row_dates
from bayesepi.estimate.fit import fitted
from bayesepi.model.expression import evaluate
from bayesepi.result import Result
from bayesepi.study import Study

_OPERATIONS = {name: getattr(pt, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
_OPERATIONS |= {"+": operator.add, "-": operator.sub, "*": operator.mul, "negate": operator.neg}
_OPERATIONS |= {"/": pt.true_div, "**": pt.pow, "min": pt.minimum, "max": pt.maximum}


def pymc_model(study: Study, fit: Result | None = None) -> pm.Model:
    """With a named variable for each parameter and series, and initial values beside the fit."""
    problem, point = fitted(study, fit)
    variables, solver = problem.variables, problem.solver
    off_bounds = Coordinates(problem, point).points(np.zeros(variables.size))
    starts = variables.named(off_bounds)
    curves = [name for name in solver.free if problem.model.parameters[name].is_curve]
    with pm.Model(coords=coordinates(problem) | row_dates(problem)) as model:
        found = {
            name: add_prior(name, group, starts[name])
            for name, group in variables.groups.items()
            if name not in curves
        }
        constants = {name: values[0] for name, values in solver.starts.items()}
        constants |= {**solver.known, **{n: found[n] for n in solver.free if n in found}}
        at_start = problem.model.start(constants, _OPERATIONS)
        for name in curves:
            factor = evaluate(problem.model.scalings.get(name, "1"), at_start, _OPERATIONS)
            found[name] = add_curve(
                variables, name, starts[name], found.get(f"{name}_step"), factor
            )
        paths = SolveOp(solver).solve(**{name: found[name] for name in solver.free})
        smallest = pt.min(pt.stack([paths[name][0] for name in problem.model.compartments]))
        pm.Potential("valid_initial_state", pt.switch(smallest >= 0, 0.0, -np.inf))
        for name in problem.rows.by_series:
            _observe(problem, name, paths[name], found)
    return model


def _row_means(problem: Problem, name: str, path: Any, found: dict[str, Any]) -> Any:
    first, last = problem.rows.columns(name)[:2].astype(int)
    effects = pt.ones(problem.solver.days)
    if f"{name}_weekday" in found:
        weekdays = pt.exp(found[f"{name}_weekday"])
        effects = (weekdays / weekdays.mean())[problem.dates.day_of_week.to_numpy()]
    if not problem.model.observations[name].counts_new:
        return (path * effects)[last]
    totals = pt.concatenate([[0.0], pt.cumsum(pt.diff(path) * effects[1:])])
    return totals[last] - totals[first]


def _observe(problem: Problem, name: str, path: Any, found: dict[str, Any]) -> None:
    observation, mean = problem.model.observations[name], _row_means(problem, name, path, found)
    rows = problem.rows.table[problem.rows.by_series[name]]
    values, dims = problem.rows.columns(name)[2], f"{name}_date"
    if observation.likelihood == "negative-binomial":
        days = np.where(rows["first"] >= 0, rows["last"] - rows["first"], 1)
        size, counts = days / found[f"{name}_noise"] ** 2, values.round().astype(int)
        pm.NegativeBinomial(name, pt.maximum(mean, 1e-9), size, observed=counts, dims=dims)
        return
    if observation.likelihood == "normal":
        centre, errors = mean, values - mean
        variance = (found["noise"] * problem.sizes[name]) ** 2
        law = pm.Normal
    else:
        mean = pt.maximum(mean, 0)
        centre, errors = pt.log1p(mean), np.log1p(values) - pt.log1p(mean)
        variance = found[f"{name}_noise"] ** 2 * rows["dilution"]
        variance += found[f"{name}_count_noise"] ** 2 / (1 + mean)
        law = partial(pm.CustomDist, dist=_lognormal_less_one)
    if observation.autocorrelated:
        rho = found[f"{name}_autocorrelation"]
        carry = pt.concatenate([[0.0], rho ** rows["gap"][1:]])
        centre += carry * pt.concatenate([[0.0], errors[:-1]])
        variance *= (1 - carry**2) / (1 - rho**2)
    law(name, centre, pt.sqrt(variance), observed=values, dims=dims)


def _lognormal_less_one(centre: Any, spread: Any, size: Any) -> Any:
    return pm.LogNormal.dist(centre, spread, size=size) - 1
