"""Running the chains until the solver's step suits every draw, and again if they fall short."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesepi import progress
from bayesepi.bayes.convergence import chain_table, convergence
from bayesepi.bayes.coordinates import Coordinates
from bayesepi.bayes.laplace import laplace_draws
from bayesepi.density import Problem
from bayesepi.estimate.competition import unvisited
from bayesepi.study.options import SampleOptions

# A short run is a trial, and chains that are far apart need another model, not more time.
_FEWEST_DRAWS_TO_RETRY = 2000
_HOPELESS_RHAT = 1.3
_DRAWS_CHECKED = 50
_STRAY_DIVERGENCES = 2


def draw_posterior(
    problem: Problem,
    point: np.ndarray,
    settings: SampleOptions,
    random: np.random.Generator,
    workers: int = 1,
    rivals: Sequence[np.ndarray] = (),
) -> tuple[Problem, np.ndarray, xr.Dataset]:
    """The problem at a step that suits every draw, the points, and the sampler's statistics.

    The statistics' attributes say what the last attempt used, and how many of the `rivals`, the
    optima that compete with `point`, it never reached.
    """
    if settings.sampler == "laplace":
        return _approximate(problem, point, settings, random)
    from bayesepi.bayes.nuts import run_nuts  # PyMC takes seconds to import

    attempt, thin, earlier = 1, 1, None
    while True:
        longer = settings.model_copy(update={"draws": thin * settings.draws})
        coordinates, seed = Coordinates(problem, point, earlier), int(random.integers(2**31))
        draws, statistics = run_nuts(coordinates, longer, seed, workers)
        points, statistics = coordinates.points(draws[:, ::thin]), _thinned(statistics, thin)
        finer = problem.refined(points, "at some posterior draws")
        if finer.solver.steps_per_day > problem.solver.steps_per_day:
            progress.say(f"Some draws need {finer.solver.steps_per_day} solver steps a day.")
            problem = finer
            continue
        checks = convergence(chain_table(problem.variables.labels, points), statistics)
        if attempt > settings.retries or not _worth_retrying(checks):
            used = {"attempts": attempt, "thin": thin, "target_accept": settings.target_accept}
            used["optima_unvisited"] = unvisited(points, rivals)
            return problem, points, statistics.assign_attrs(used)
        progress.say(
            f"R-hat {checks['max_rhat']:.3f}, bulk ESS {checks['min_ess_bulk']:.0f}, tail ESS "
            f"{checks['min_ess_tail']:.0f} and {checks['divergences']} divergences fall short. "
            "Sampling again, more finely."
        )
        attempt, earlier = attempt + 1, points.reshape(-1, problem.variables.size)
        if divergences := checks["divergences"]:
            # Quartering the rejections triples the time, where halving them adds a third.
            stray = attempt == 2 and checks["mixed"] and divergences <= _STRAY_DIVERGENCES
            rejected = (1 - settings.target_accept) / (2 if stray else 4)
            settings = settings.model_copy(update={"target_accept": 1 - rejected})
        if not checks["mixed"]:
            thin *= 2


def _approximate(
    problem: Problem, point: np.ndarray, settings: SampleOptions, random: np.random.Generator
) -> tuple[Problem, np.ndarray, xr.Dataset]:
    while True:
        points, statistics = laplace_draws(problem, point, settings.chains, settings.draws, random)
        # The draws are independent, so the first are as telling as any.
        finer = problem.refined(points[0, :_DRAWS_CHECKED], "at some posterior draws")
        if finer.solver.steps_per_day == problem.solver.steps_per_day:
            return problem, points, statistics
        problem = finer


def _worth_retrying(checks: dict[str, Any]) -> bool:
    long_enough = checks["draws"] >= _FEWEST_DRAWS_TO_RETRY
    return not checks["converged"] and long_enough and checks["max_rhat"] < _HOPELESS_RHAT


def _thinned(statistics: xr.Dataset, thin: int) -> xr.Dataset:
    """A kept draw answers for the divergences and steps of those that were dropped after it."""
    kept = statistics.isel(draw=slice(None, None, thin)).drop_attrs()
    for name in ("diverging", "n_steps"):
        sums = statistics[name].values.reshape(*kept[name].shape, thin).sum(axis=-1)
        kept[name] = kept[name].copy(data=sums.astype(kept[name].dtype))
    return kept
