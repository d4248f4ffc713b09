"""The posterior of a study, as an ArviZ DataTree."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from bayesepi import __version__, progress
from bayesepi.bayes.chains import draw_posterior
from bayesepi.density import Problem
from bayesepi.density.prior import draw_prior
from bayesepi.density.quantities import DRAW_DIMS, by_series, derived, parameters
from bayesepi.estimate.fit import competing_points, fitted
from bayesepi.estimate.fit import fit as fit_study
from bayesepi.estimate.misfit import rests_on_fit
from bayesepi.model.labelled import by_stratum
from bayesepi.result import Result
from bayesepi.study import Study
from bayesepi.tasks import available_cores

_PRIOR_DRAWS = 500
_DRAWS_AT_ONCE, _MOMENTS_AT_ONCE = 250, 200_000
_PREDICTIONS = ("posterior_predictive", "one_step_predictive")
_OF_OBSERVATIONS = ("observed_data", "prior_predictive", *_PREDICTIONS)


@rests_on_fit
def sample(
    study: Study, fit: Result | None = None, *, workers: int | None = None, **options: Any
) -> xr.DataTree:
    """NUTS, started around the SQP fit. `options` are those of `[sample]`.

    Beside ArviZ's usual groups, `derived` has curves, series' means and R by date, and
    `one_step_predictive` predicts each observation given the one before. These and the
    predictions are in single precision, which halves a saved posterior. A series whose likelihood
    is one of counts is stored as integers.
    """
    settings = study.change(sample=options).settings.sample
    problem, point = fitted(study, fit := fit or fit_study(study))
    random = study.random("sample")
    problem, points, statistics = draw_posterior(
        problem,
        point,
        settings,
        random,
        workers or available_cores(),
        competing_points(problem, fit),
    )
    progress.say("Drawing predictions.")
    prior = draw_prior(problem, _PRIOR_DRAWS, random)[None]
    groups = {
        "posterior": parameters(problem, points, DRAW_DIMS),
        "derived": derived(problem, points, DRAW_DIMS, np.float32),
        "sample_stats": statistics,
        "observed_data": by_series(problem, problem.rows.values),
        **_pointwise(problem, points, random),
        "prior": parameters(problem, prior, DRAW_DIMS),
        "prior_predictive": by_series(problem, _predictions(problem, prior[0], random), DRAW_DIMS),
    }
    for name in _OF_OBSERVATIONS:
        groups[name] = _with_whole_counts(problem, groups[name], single=name in _PREDICTIONS)
    for name, group in groups.items():
        # ArviZ cannot leave out an observation that is NaN.
        labelled = by_stratum(group, study.model.cells, padded=name != "log_likelihood")
        groups[name] = labelled.assign_coords(
            {d: range(group.sizes[d]) for d in DRAW_DIMS if d in group.dims}
        )
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "title": study.title,
        "simulated": int(study.simulated),
        "steps_per_day": problem.solver.steps_per_day,
        "bayesepi_version": __version__,
    }
    return tree


def _with_whole_counts(problem: Problem, group: xr.Dataset, *, single: bool) -> xr.Dataset:
    """ArviZ tells counts by their type. Smoothed data and failed draws cannot take it."""
    found = {}
    for name in map(str, group.data_vars):
        values, kind = group[name].values, np.float32 if single else np.float64
        if not problem.model.observations[name].traits.gaussian and (values % 1 == 0).all():
            small = single and values.max() <= np.iinfo(np.int32).max
            found[name] = group[name].astype(np.int32 if small else np.int64)
        else:
            found[name] = group[name].astype(kind, copy=False)
    return group.assign(found)


def _batches(problem: Problem, count: int) -> Iterator[slice]:
    """Of so many draws, few enough that their rows' moments take little memory."""
    size = max(1, min(_DRAWS_AT_ONCE, _MOMENTS_AT_ONCE // len(problem.rows)))
    return (slice(first, first + size) for first in range(0, count, size))


def _predictions(problem: Problem, points: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """As one chain."""
    moments = (problem.moments(points[part]) for part in _batches(problem, len(points)))
    return np.concatenate([problem.rows.predict(batch, random) for batch in moments])[None]


def _pointwise(
    problem: Problem, points: np.ndarray, random: np.random.Generator
) -> dict[str, xr.Dataset]:
    flat = points.reshape(-1, points.shape[-1])
    # Not one array, or the log likelihood would keep the predictions' doubles in memory.
    arrays = [np.empty((len(flat), len(problem.rows))) for _ in range(3)]
    priors = np.empty(len(flat))
    for part in _batches(problem, len(flat)):
        densities, _, moments = problem.evaluate(flat[part])
        priors[part] = densities - moments["log_density"].sum(axis=-1)
        arrays[0][part] = moments["log_density"] + problem.rows.constants
        arrays[1][part] = problem.rows.predict(moments, random)
        arrays[2][part] = problem.rows.predict(moments, random, given=True)
    names = "log_likelihood", *_PREDICTIONS
    groups = {
        name: by_series(problem, array.reshape(*points.shape[:2], -1), DRAW_DIMS)
        for name, array in zip(names, arrays, strict=True)
    }
    return groups | {
        "log_prior": xr.Dataset({"joint": (DRAW_DIMS, priors.reshape(points.shape[:2]))})
    }
