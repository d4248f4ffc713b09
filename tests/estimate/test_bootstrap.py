"""Bootstrap intervals against closed forms, and the warnings that limit them."""

from functools import partial

import numpy as np
import pytest
import small_studies as small
from scipy import stats

import bayesepi
from bayesepi.estimate import replicates, sieve
from bayesepi.estimate.fit import fitted

NAMES = ["start", "slope", "bend"]
Z = 1.959964


def ends(result):
    return np.array([result["intervals"][name] for name in NAMES])


def half_widths(result):
    return np.diff(ends(result))[:, 0] / 2


@pytest.mark.parametrize("method", ["paper", "dependent"])
def test_independent_errors_give_the_regression_intervals(method):
    values = small.noisy_parabola()
    estimate, covariance, _ = small.regression(values)
    result = bayesepi.bootstrap(small.parabola_study(values), method=method, replicates=2000)
    scores = (ends(result) - estimate[:, None]) / np.sqrt(np.diag(covariance))[:, None]
    # A 2.5% quantile of 2000 draws has a standard error of 0.06.
    assert scores == pytest.approx(np.tile([-Z, Z], (3, 1)), abs=0.2)
    assert (result["failed"], result["assumption_holds"], result.warnings) == (0, True, [])


def test_dependent_errors_widen_one_bootstrap_and_discredit_the_other():
    values = small.noisy_parabola(400, ar_coefficient=0.8)
    study, (spread, rho) = small.parabola_study(values), small.restricted_likelihood(values)
    lags, projection = np.arange(400), np.linalg.pinv(small.design(400))
    errors = spread**2 / (1 - rho**2) * rho ** np.abs(lags[:, None] - lags)
    sandwich = projection @ errors @ projection.T
    dependent, paper = (bayesepi.bootstrap(study, method=m) for m in ("dependent", "paper"))
    # The sandwich is itself estimated: Satterthwaite's degrees of freedom, by the delta method.
    critical = stats.t.ppf(0.975, 2 * 400 / (2 + 4 * (1 + rho) / (1 - rho)))
    assert half_widths(dependent) == pytest.approx(critical * np.sqrt(np.diag(sandwich)), rel=0.1)
    assert (half_widths(paper) < half_widths(dependent) / 2).all()
    assert dependent["assumption_holds"] and not paper["assumption_holds"]
    assert "assumes independent residuals" in paper.warnings[0]


def test_simulating_the_observation_model_gives_the_generalized_regression_intervals():
    values = small.noisy_parabola(200, ar_coefficient=0.7)
    study = small.parabola_study(values, observations={"level": {"autocorrelated": True}})
    fit = bayesepi.fit(study)
    rho, noise = (fit["parameters"][name] for name in ("level_autocorrelation", "noise"))
    lags, matrix = np.arange(200), small.design(200)
    covariance = (noise * values.mean()) ** 2 / (1 - rho**2) * rho ** np.abs(lags[:, None] - lags)
    errors = np.sqrt(np.diag(np.linalg.inv(matrix.T @ np.linalg.solve(covariance, matrix))))
    result = bayesepi.bootstrap(study, fit)
    assert half_widths(result) == pytest.approx(Z * errors, rel=0.1)
    assert not result.warnings


def test_a_parameter_that_only_its_prior_decides_keeps_that_uncertainty():
    prior = {"distribution": "lognormal", "median": 1, "sigma": 0.2}
    study = small.parabola_study(
        small.noisy_parabola(),
        parameters={"gain": {"kind": "fitted", "prior": prior}},
        observations={"level": {"autocorrelated": True}},
    )
    found = np.log(bayesepi.bootstrap(study)["intervals"]["gain"])
    assert found == pytest.approx([-0.2 * Z, 0.2 * Z], abs=0.05)


def test_a_model_that_leaves_dependence_is_reported():
    values = small.noisy_parabola(200, ar_coefficient=0.9)
    study = small.parabola_study(values, observations={"level": {"likelihood": "lognormal"}})
    result = bayesepi.bootstrap(study, replicates=10)
    assert not result["assumption_holds"]
    assert "leaves the residuals of level" in result.warnings[0]


def test_a_nearly_linear_epidemic_gives_the_wald_intervals():
    study, fit = small.wave()
    wald = bayesepi.identify(study, fit).data
    found = bayesepi.bootstrap(study, fit, method="paper").data
    for name in ("beta", "R_eff", "peak_height"):
        width = wald[name].diff("bound").values
        assert (np.abs(found[name] - wald[name]).values < 0.08 * width).all()


@pytest.mark.parametrize("method", ["paper", "dependent"])
def test_the_seed_decides_and_the_workers_do_not(method):
    study, fit = small.wave()
    run = partial(bayesepi.bootstrap, fit=fit, replicates=50, method=method)
    one, three = (run(study, workers=count).data["points"] for count in (1, 3))
    assert np.array_equal(one, three)
    assert not np.array_equal(one, run(study.change(seed=1), workers=1).data["points"])


def test_failed_replicates_are_counted_and_left_out(monkeypatch):
    study, fit = small.wave()
    real = replicates.maximize

    def with_undefined_data(*arguments, observed, **options):
        observed[::5] = np.nan
        return real(*arguments, observed=observed, **options)

    whole = bayesepi.bootstrap(study, fit, replicates=20).data["points"].values
    monkeypatch.setattr(replicates, "maximize", with_undefined_data)
    result = bayesepi.bootstrap(study, fit, replicates=20)
    assert (result["replicates"], result["failed"]) == (20, 4)
    assert np.array_equal(result.data["points"], np.delete(whole, np.s_[::5], axis=0))
    assert "4 replicates did not converge" in result.warnings[0]
    with pytest.raises(bayesepi.InputError, match="Only 1 of 2"):
        bayesepi.bootstrap(study, fit, replicates=2)


def test_an_interval_at_an_active_bound_is_invalid():
    study = small.parabola_study(small.noisy_parabola(), parameters={"slope": {"bounds": [0, 28]}})
    result = bayesepi.bootstrap(study, replicates=50)
    assert result["invalid"] == ["slope"]
    assert result["intervals"]["slope"][1] == 28
    assert "The intervals of slope are invalid" in result.warnings[-2]
    assert "50 bootstrap replicates are too few" in result.warnings[-1]


def test_the_paper_bootstrap_collapses_onto_the_bound(data_folder):
    result = bayesepi.bootstrap(*small.italy_paper(), replicates=100)
    assert result["intervals"]["recovered_factor"] == [60, 60]
    assert set(result["invalid"]) == {"recovered_factor", "w1[0]", "w1[1]"}
    assert not result["assumption_holds"]


def test_the_sieve_finds_a_known_autoregression():
    errors = np.random.default_rng(0).standard_normal(5000)
    for day in range(2, 5000):
        errors[day] += 1.2 * errors[day - 1] - 0.5 * errors[day - 2]
    assert sieve.fit_autoregression(errors) == pytest.approx([1, -1.2, 0.5], abs=0.04)


def test_the_independent_bootstrap_is_the_paper_s_under_another_name():
    study = small.parabola_study(small.noisy_parabola())
    fit = bayesepi.fit(study)
    new, old = (
        bayesepi.bootstrap(study, fit, method=method, replicates=20)
        for method in ("independent", "paper")
    )
    assert (new["method"], old["method"]) == ("independent", "paper")
    assert new.data.identical(old.data)
    assert new.title == old.title == "Study: independent bootstrap"


@pytest.mark.parametrize("method", ["independent", "dependent"])
def test_keeping_the_hessian_leaves_the_optima_as_they_are(method, monkeypatch):
    problem, point = fitted(bayesepi.load_study("demo"), None)

    def densities():
        optima = replicates.refit(problem, point, method, 60, np.random.default_rng(0))
        assert optima.converged.all()
        return optima.densities

    kept = densities()
    monkeypatch.setattr(replicates, "_REACH", 0.0)
    # A kink can part two close optima, so a few replicates may differ by more.
    assert np.quantile(np.abs(kept - densities()), 0.9) < 20 * replicates._TOLERANCE
