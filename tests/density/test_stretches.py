"""A long window's information, added up in stretches, on simulated waves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import small_studies as small

import bayesepi
from bayesepi.density import stretches
from bayesepi.estimate import optimizer

DAYS = 500
DATES = [day.date() for day in small.START + pd.to_timedelta(np.arange(-30, 560, 9), unit="D")]
CURVES = {
    "pchip": {"spacing": 9},
    "linear": {"spacing": 9, "shape": "linear"},
    "steps": {"spacing": 9, "shape": "step"},
    "nodes beyond the window": {"dates": DATES},
}
POISSON = {"infected": {"likelihood": "poisson", "autocorrelated": False}}


def waves(count):
    return small.GAMMA * (1.05 + 0.25 * np.sin(np.linspace(0, 25, count)))


def study_of(beta, cells=None, gamma="fitted", **settings):
    susceptible, infected, _ = small.sir_path(waves(57), 2e-4, DAYS)
    random = np.random.default_rng(0)
    series = {"infected": random.poisson(infected).astype(float)}
    if cells:
        series = cells(
            series["infected"],
            np.cumsum(random.poisson(-np.diff(susceptible, prepend=susceptible[0]))),
        )
    parameters = {"beta": beta, "gamma": {"kind": gamma}}
    return small.study_of("sir", series, parameters=parameters, **settings)


def point_of(problem):
    variables = problem.variables
    point = variables.point({"beta": waves(len(variables.groups["beta"].start))})
    return point + np.random.default_rng(1).normal(0, 0.02, len(point))


def assert_same(found, expected, tolerance):
    sizes = np.sqrt(np.diag(expected)) + 1e-6
    assert np.abs((found - expected) / np.outer(sizes, sizes)).max() < tolerance


@pytest.mark.parametrize("curve", CURVES)
def test_against_finite_differences(curve):
    problem = study_of(CURVES[curve], observations=POISSON).problem
    assert len(problem._stretches[0]["stretches"]) > 10
    point, size = point_of(problem), problem.solver.size
    slopes = small.differences(
        lambda x: problem.moments(x)["mean"], point, np.full(len(point), 0.1)
    )
    expected = slopes / problem.moments(point)["mean"] @ slopes.T
    assert_same(
        problem.information(point, priors=False)[:size, :size], expected[:size, :size], 1e-6
    )


def gaps(infected, cases):
    """Errors follow one another across a gap, and one count spans several stretches."""
    infected[[*range(30, 45), *range(140, 200)]] = np.nan
    cases = cases.astype(float)
    cases[260:330] = np.nan
    return {"infected": infected, "cases": cases}


def censored(infected, cases):
    limit = round(np.quantile(infected, 0.15))
    return {
        "infected": [f"<{limit}" if n < limit else f"{n:.0f}" for n in infected],
        "cases": cases,
    }


@pytest.mark.parametrize("cells", [gaps, censored])
@pytest.mark.parametrize("every", [1, 7])
def test_rows_that_reach_back_count_as_in_one_piece(cells, every, monkeypatch):
    problem = study_of({"spacing": 5}, cells, observations={"cases": {"every": every}}).problem
    found = problem.information(point := point_of(problem), priors=True)
    assert len(problem._stretches[0]["stretches"]) > 10
    monkeypatch.setattr(stretches, "_LEAST_SAVING", np.inf)
    assert_same(found, replace(problem).information(point, priors=True), 1e-8)


def test_the_search_of_a_large_problem_finds_the_truth(monkeypatch):
    monkeypatch.setattr(optimizer, "_MANY_VARIABLE_DAYS", 0)
    study = study_of({"nodes": 57}, gamma="fixed", observations=POISSON)  # or beta is left open
    fit = bayesepi.fit(study)
    assert fit["converged"] and fit["follows_data"]
    errors = np.log(fit["parameters"]["beta"] / waves(57))
    assert np.sqrt(np.mean(errors**2)) < 0.05 < np.std(np.log(waves(57)))
