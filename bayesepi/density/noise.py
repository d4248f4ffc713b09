"""Draws from the observation model, for bootstraps, predictive checks and forecasts alike."""

import numpy as np
from scipy import stats

from bayesepi.density.problem import Problem
from bayesepi.density.sections import LOGNORMAL, NEGATIVE_BINOMIAL

_LARGEST_COUNT = 1e15  # NumPy's Poisson refuses means near the largest integer


def draw_rows(
    problem: Problem,
    moments: np.ndarray,
    random: np.random.Generator,
    *,
    given: np.ndarray | bool = False,
) -> np.ndarray:
    """New values for the rows. Lognormal ones exceed -1, and normal ones have any sign.

    A row's error carries on from the draw before it, or from the observation if that row is among
    those `given`. With all given, each draw is a prediction one row ahead.
    """
    rows = problem.rows
    given = np.broadcast_to(given, len(rows))
    errors = moments["spread"] * random.standard_normal(moments.shape)
    carry = moments["carry"]
    for i in np.flatnonzero(carry.reshape(-1, len(rows)).any(axis=0)):
        before = moments["error"] if given[i - 1] else errors
        errors[..., i] += carry[..., i] * before[..., i - 1]
    drawn = rows.from_fitted_scale(centres(problem, moments) + errors)
    counted = moments[..., rows.likelihoods == NEGATIVE_BINOMIAL]
    size = np.nan_to_num(counted["size"], nan=1.0)
    rate = random.gamma(size) / size * np.maximum(counted["mean"], 0)
    counts = random.poisson(np.minimum(np.nan_to_num(rate), _LARGEST_COUNT))
    drawn[..., rows.likelihoods == NEGATIVE_BINOMIAL] = np.where(np.isnan(rate), np.nan, counts)
    return drawn


def centres(problem: Problem, moments: np.ndarray) -> np.ndarray:
    """The rows' means on the scale where their errors add."""
    logged = problem.rows.likelihoods == LOGNORMAL
    return np.where(logged, np.log1p(np.maximum(moments["mean"], 0)), moments["mean"])


def standard_residuals(problem: Problem, moments: np.ndarray) -> np.ndarray:
    """For one point: residuals that are independent and standard normal if the model holds."""
    carried = moments["carry"] * np.roll(moments["error"], 1)
    residuals = (moments["error"] - carried) / moments["spread"]
    counted = problem.rows.likelihoods == NEGATIVE_BINOMIAL
    size, counts = moments["size"][counted], problem.rows.values[counted]
    law = stats.nbinom(size, size / (size + np.maximum(moments["mean"][counted], 1e-9)))
    middle = (law.cdf(counts) + law.cdf(counts - 1)) / 2
    residuals[counted] = stats.norm.ppf(np.clip(middle, 1e-15, 1 - 1e-15))
    return residuals
