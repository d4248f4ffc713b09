"""The posterior against closed forms and quadrature, and its checks."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from small_studies import (
    differences,
    italy_paper,
    noisy_parabola,
    parabola_study,
    regression,
    sampled_demo,
    sampled_parabola,
)

import bayesepi
from bayesepi.bayes import nuts
from bayesepi.bayes.coordinates import Coordinates
from bayesepi.estimate.fit import fitted

NAMES = ["start", "slope", "bend"]


def assert_converged(study, posterior):
    found = bayesepi.diagnose(study, posterior)
    assert found["max_rhat"] <= 1.01
    assert found["min_ess_bulk"] >= 400
    assert found["divergences"] == 0
    assert not found.warnings
    return found


def assert_is_regression(values, posterior):
    estimate, covariance, _ = regression(values)
    draws = np.array([posterior["posterior"][name].values.ravel() for name in NAMES])
    errors = np.sqrt(np.diag(covariance))
    np.testing.assert_array_less(np.abs(draws.mean(axis=1) - estimate), 0.15 * errors)
    np.testing.assert_allclose(draws.std(axis=1), errors, rtol=0.1)


def test_a_regression_has_its_closed_form():
    values, study, _, posterior = sampled_parabola()
    assert_is_regression(values, posterior)
    assert_converged(study, posterior)


def test_pymcs_own_nuts_agrees_under_spawn():
    values, study, fit, _ = sampled_parabola()
    assert_is_regression(values, bayesepi.sample(study, fit, sampler="pymc", chains=2, workers=2))


def test_a_bound_truncates_the_posterior():
    values = noisy_parabola()
    estimate, covariance, _ = regression(values)
    study = parabola_study(values, parameters={"start": {"bounds": [0, estimate[0]]}})
    draws = bayesepi.sample(study)["posterior"]["start"].values.ravel()
    expected = estimate[0] - stats.halfnorm.ppf([0.1, 0.5, 0.9]) * covariance[0, 0] ** 0.5
    found = np.quantile(draws, [0.9, 0.5, 0.1])
    np.testing.assert_allclose(found, expected, atol=0.2 * covariance[0, 0] ** 0.5)


def test_pointwise_log_likelihood_is_scipys():
    values, _, _, posterior = sampled_parabola()
    one = {"chain": 1, "draw": 7}
    spread = posterior["posterior"]["noise"][one].item() * values.mean()
    expected = stats.norm.logpdf(values, posterior["derived"]["level"][one], spread)
    np.testing.assert_allclose(posterior["log_likelihood"]["level"][one], expected, rtol=1e-5)


def test_workers_change_no_draw_and_seeds_do():
    _, study, fit, _ = sampled_parabola()
    one, two = (bayesepi.sample(study, fit, workers=n, draws=50) for n in (1, 2))
    for group in ("posterior", "posterior_predictive", "prior"):
        xr.testing.assert_equal(one[group].to_dataset(), two[group].to_dataset())
    other = bayesepi.sample(study.change(seed=1), fit, draws=50)
    assert not other["posterior"]["slope"].equals(one["posterior"]["slope"])


def test_a_run_that_falls_short_says_so_first():
    _, study, fit, _ = sampled_parabola()
    found = bayesepi.diagnose(study, bayesepi.sample(study, fit, draws=20, tune=5))
    assert not found["converged"]
    assert found["attempts"] == 1
    assert str(found).split("\n\n")[1].startswith("Warning")
    assert "--draws" in " ".join(found.warnings)


def test_a_retry_counts_the_divergences_of_dropped_draws(monkeypatch):
    values, study, fit, _ = sampled_parabola()
    run_nuts, asked = nuts.run_nuts, []

    def spoiled(coordinates, settings, seed, workers):
        draws, statistics = run_nuts(coordinates, settings, seed, workers)
        if not asked:
            draws[0] += 0.6
        statistics["diverging"][0, 1] = True
        asked.append(settings)
        return draws, statistics

    monkeypatch.setattr(nuts, "run_nuts", spoiled)
    posterior = bayesepi.sample(study, fit, retries=1)
    found = bayesepi.diagnose(study, posterior)
    assert [(s.draws, s.target_accept) for s in asked] == [(1000, 0.9), (2000, 0.975)]
    assert (found["attempts"], found["draws"], found["divergences"]) == (2, 4000, 1)
    assert not found["converged"]
    assert_is_regression(values, posterior)


def test_a_stray_divergence_gets_a_gentle_retry_first(monkeypatch):
    _, study, fit, _ = sampled_parabola()
    run_nuts, asked = nuts.run_nuts, []

    def spoiled(coordinates, settings, seed, workers):
        draws, statistics = run_nuts(coordinates, settings, seed, workers)
        statistics["diverging"][0, 1] = True
        asked.append(settings.target_accept)
        return draws, statistics

    monkeypatch.setattr(nuts, "run_nuts", spoiled)
    assert not bayesepi.diagnose(study, bayesepi.sample(study, fit))["converged"]
    assert asked == pytest.approx([0.9, 0.95, 0.9875])


def test_a_step_too_long_for_the_draws_is_refined():
    study, fit, _ = sampled_demo()
    strict = study.change(solver={"tolerance": 1e-6})
    posterior = bayesepi.sample(strict, fit, draws=10, tune=50)
    assert posterior.attrs["steps_per_day"] > fit["steps_per_day"]


@pytest.mark.parametrize("name", ["demo", "italy-paper"])
def test_coordinates_keep_the_density_and_constraints(name, request):
    if name != "demo":
        request.getfixturevalue("data_folder")
    problem, point = fitted(*(sampled_demo()[:2] if name == "demo" else italy_paper()))
    coordinates, gaps = Coordinates(problem, point), []
    for seed in range(3):
        start = coordinates.start(seed)
        density, gradient, moved = coordinates.evaluate(start)
        np.testing.assert_array_equal(problem.variables.feasible(moved), moved)
        slopes = differences(lambda at: coordinates.evaluate(at)[0], start)
        np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-4)
        volume = np.linalg.slogdet(differences(coordinates.points, start))[1]
        gaps.append(density - problem.evaluate(moved)[0] - volume)
    assert np.ptp(gaps) < 1e-4


def test_chains_start_wider_than_the_posterior():
    _, study, fit, posterior = sampled_parabola()
    coordinates = Coordinates(*fitted(study, fit))
    starts = coordinates.points(np.array([coordinates.start(seed) for seed in range(100)]))
    for k, name in enumerate(NAMES):
        assert starts[:, k].std() > 1.5 * posterior["posterior"][name].std()


def test_demo_converges_and_holds_its_truth():
    study, _, posterior = sampled_demo()
    assert_converged(study, posterior)
    truth = study.problem.variables.named(
        study.problem.variables.point(study.settings.simulation.truth)
    )
    for name in ("beta", "w1", "severity", "deaths_noise"):
        draws = posterior["posterior"][name]
        scores = (draws.mean(["chain", "draw"]) - truth[name]) / draws.std(["chain", "draw"])
        assert np.abs(scores).max() < 3.5
    assert posterior["derived"]["R_eff"].dims == ("chain", "draw", "date")
    assert posterior["posterior"]["beta_node"].values[0] == np.datetime64("2021-01-01")
    assert (
        set(posterior["prior_predictive"]) == set(posterior["observed_data"]) == set(study.readings)
    )


def test_italy_paper_converges(data_folder):
    study, fit = italy_paper()
    posterior = bayesepi.sample(study, fit)
    assert_converged(study, posterior)
    assert (posterior["posterior"]["w1"].diff("w1_node") >= 0).all()
    assert posterior["posterior"]["recovered_factor"].quantile(0.025) < 15


def test_italy_converges_and_its_bands_hold_the_data(data_folder):
    study = bayesepi.load_study("italy")
    series = assert_converged(study, bayesepi.sample(study))["series"]
    assert 0.85 <= series["deaths"]["inside_90"] <= 0.97
    assert 0.85 <= series["hospitalized"]["one_step_90"] <= 0.97


def test_a_posterior_of_another_study_is_refused():
    with pytest.raises(bayesepi.InputError, match="other parameters"):
        bayesepi.diagnose(bayesepi.load_study("demo"), sampled_parabola()[3])
