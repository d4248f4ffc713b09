"""The values at which an analysis is made: an estimate, and any draws around it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesepi.density import Problem
from bayesepi.density.quantities import posterior_points
from bayesepi.errors import InputError
from bayesepi.estimate.fit import fitted
from bayesepi.result import Result
from bayesepi.study import Study


@dataclass(frozen=True, eq=False)
class Basis:
    problem: Problem
    point: np.ndarray
    origin: str
    """Either "the fit" or "the given values"."""
    draws: np.ndarray
    """It has no rows if there is neither a posterior nor a bootstrap."""
    uncertainty: str | None
    """Where the draws come from: "posterior" or "bootstrap"."""
    warnings: tuple[str, ...] = ()
    """A bootstrap's, since they apply to every interval that is made from it."""

    def some_draws(self, count: int) -> np.ndarray:
        """At most so many, evenly spaced."""
        places = np.linspace(0, len(self.draws) - 1, min(count, len(self.draws)))
        return self.draws[places.round().astype(int)]


def find_basis(
    study: Study,
    fit: Result | None,
    posterior: xr.DataTree | None,
    bootstrap: Result | None,
    *,
    given: bool = False,
) -> Basis:
    """Without `fit` the study is fitted, unless `given` or the model leaves nothing to fit."""
    if posterior is not None and bootstrap is not None:
        raise InputError("Intervals come from one source. Give `posterior` or `bootstrap`.")
    if fit is None and (given or not study.problem.solver.size):
        point, origin = study.problem.variables.point(), "the given values"
        problem = study.problem.refined(point, f"at {origin}")
    else:
        (problem, point), origin = fitted(study, fit), "the fit"
    if posterior is not None:
        sampled, draws = posterior_points(study.problem, posterior)
        steps = max(problem.solver.steps_per_day, sampled.solver.steps_per_day)
        return Basis(problem.at_steps(steps), point, origin, draws, "posterior")
    if bootstrap is not None:
        draws = _replicates(problem, bootstrap)
        return Basis(problem, point, origin, draws, "bootstrap", tuple(bootstrap.warnings))
    return Basis(problem, point, origin, np.empty((0, len(point))), None)


def _replicates(problem: Problem, bootstrap: Result) -> np.ndarray:
    points = bootstrap.data.get("points")
    if points is None or points.shape[-1] != problem.variables.size:
        raise InputError("This is not a bootstrap of the study. Run `bootstrap` on it first.")
    return points.values[np.isfinite(points.values).all(axis=1)]
