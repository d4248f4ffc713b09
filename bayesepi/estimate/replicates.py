"""The data sets that each bootstrap refits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import orth

from bayesepi.density import Problem
from bayesepi.estimate import sieve
from bayesepi.estimate.optimizer import Optima, maximize
from bayesepi.estimate.search import fit_terms

# In log density: a hundredth of a standard error, along any direction.
_TOLERANCE = 5e-5
_REACH = 1.0  # in standard errors, between one Hessian and the next


def held_in(problem: Problem, method: str) -> np.ndarray:
    """Independent replicates are noisier than the data, so a likelihood must fit its noise anew."""
    noisier = method != "dependent" and not problem.least_squares
    return problem.variables.steps if noisier else ~problem.variables.of_means


def refit(
    problem: Problem,
    point: np.ndarray,
    method: str,
    count: int,
    random: np.random.Generator,
    workers: int = 1,
) -> Optima:
    """Every replicate is drawn before any is fitted, so `workers` changes no result."""
    moments, prior_centres = problem.moments(point), None
    if method != "dependent":
        observed = _perturbed(problem, moments, count, random)
    elif problem.least_squares:
        parts, unfitted = problem.rows.by_series.values(), _left_by_fit(problem, point, moments)
        errors = sieve.resample(moments["error"], parts, unfitted, count, random)
        observed = problem.rows.centres(moments) + errors
    else:
        drawn = problem.rows.draw(np.broadcast_to(moments, (count, len(moments))), random)
        observed = problem.rows.to_fitted_scale(drawn)
        prior_centres = _scattered_priors(problem, point, count, random)
    held, of_means = held_in(problem, method), problem.variables.of_means
    priors = fit_terms(problem)["priors"]
    terms: dict[str, Any] = {"priors": priors, "held": held, "tolerance": _TOLERANCE}
    # Without priors the valleys are long and bent, and an old Hessian doubles the iterations.
    terms["reach"] = _REACH if priors else 0.0
    if not (problem.least_squares or (held | of_means).all()):
        # Every replicate's noise lies far from the fit's, but near that of the first.
        first = maximize(problem, point, observed=observed[:1], **terms)
        point = np.where(of_means | ~first.converged, point, first.points[0])
    return maximize(
        problem,
        np.tile(point, (count, 1)),
        **terms,
        observed=observed,
        centres=prior_centres,
        workers=workers,
        task=f"Bootstrap ({method})",
    )


def _left_by_fit(
    problem: Problem, point: np.ndarray, moments: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """From errors to the residuals that a least-squares refit would leave, to first order."""
    rows, spread = problem.rows, moments["spread"]
    jacobian = problem.delays.jacobian(problem.variables.values(point))
    parts = [
        jacobian[rows.last[p], problem.solver.outputs.index(n)] for n, p in rows.by_series.items()
    ]
    slopes = np.vstack(parts) / spread[:, None]
    basis = orth(slopes / (np.linalg.norm(slopes, axis=0) + np.finfo(float).tiny))
    return lambda errors: errors - (errors / spread) @ basis @ basis.T * spread


def _perturbed(
    problem: Problem, moments: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """The observations, plus independent normal noise of each series' RMSE."""
    rows, spread, censored = problem.rows, np.zeros(len(moments)), problem.rows.censored
    for name, part in rows.by_series.items():
        errors = moments["error"][part][~censored[part]]
        if errors.size and not rows.observation(name).exact:
            spread[part] = np.sqrt(np.mean(errors**2))
    # A censored row starts from its expected value.
    expected = rows.centres(moments) + moments["error"]
    observed = np.where(censored, expected, rows.to_fitted_scale(rows.values))
    noisy = observed + spread * random.standard_normal((count, len(rows)))
    return rows.censor(rows.possible(noisy))


def _scattered_priors(
    problem: Problem, point: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """Priors count as observations too: each is redrawn around the fit.

    Otherwise whatever a prior decides would be the same in every replicate, and look certain.
    """
    variables = problem.variables
    at_fit = point - variables.prior_means(point) + variables.centres
    spread = np.nan_to_num(variables.prior_spreads(point), posinf=0.0)
    return at_fit + spread * random.standard_normal((count, len(point)))
