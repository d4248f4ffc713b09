"""Fisher information and profiles, on models whose identifiability is known."""

import numpy as np
import pytest
import small_studies as small
from scipy import optimize

import bayesepi
from bayesepi.estimate import verdicts

NAMES = ["start", "slope", "bend"]
Z = 1.959964


def test_a_linear_model_has_the_regression_intervals_and_correlations():
    values = small.noisy_parabola()
    estimate, covariance, _ = small.regression(values)
    errors, result = np.sqrt(np.diag(covariance)), bayesepi.identify(small.parabola_study(values))
    expected = estimate[:, None] + np.outer(errors, [-Z, Z])
    assert result.tables["verdicts"][["lower", "upper"]].values == pytest.approx(expected, rel=1e-4)
    assert np.array([result.data[name] for name in NAMES]) == pytest.approx(expected, rel=1e-4)
    assert result.data["correlation"].values == pytest.approx(covariance / np.outer(errors, errors))
    matrix = small.design(80)
    band = 2 * Z * np.sqrt(np.diag(matrix @ covariance @ matrix.T))
    assert result.data["level"].diff("bound").values[0] == pytest.approx(band, rel=1e-3)

    assert set(result["verdicts"].values()) == {verdicts.DETERMINED}
    assert (result["unidentified"], result["weak_directions"], result["rank"]) == ([], [], 3)
    assert not result.warnings


def test_two_factors_of_one_product_are_not_identified():
    changes = {"gain": {"kind": "fitted"}}
    result = bayesepi.identify(small.parabola_study(small.noisy_parabola(), parameters=changes))
    assert set(result["unidentified"]) == {"gain", "slope"}
    assert [set(weak["parameters"]) for weak in result["weak_directions"]] == [{"gain", "slope"}]
    assert (result["rank"], result["size"]) == (3, 4)
    assert result["verdicts"]["bend"] == verdicts.DETERMINED


def test_a_narrow_prior_does_not_pass_for_information():
    prior = {"distribution": "lognormal", "median": 1, "sigma": 0.01}
    study = small.parabola_study(
        small.noisy_parabola(),
        parameters={"gain": {"kind": "fitted", "prior": prior}},
        observations={"level": {"autocorrelated": True}},
    )
    assert bayesepi.identify(study)["verdicts"]["gain"] == verdicts.BY_PRIOR


def test_a_nonlinear_profile_ends_where_the_deviance_is_critical():
    study, fit = small.wave()
    observed = study.data["infected"].values
    table = bayesepi.identify(study, fit).tables["verdicts"].set_index("parameter")

    def errors(beta, share):
        return (small.sir_path(beta, share, 90)[1] - observed) / observed.mean()

    for share in table.loc["infected_share", ["lower", "upper"]]:
        cost = 2 * optimize.least_squares(errors, small.WAVE["beta"], args=(share,)).cost
        assert (cost - fit["cost"]) / (fit["cost"] / 90) == pytest.approx(Z**2, rel=0.02)


def test_the_paper_study(data_folder):
    result = bayesepi.identify(*small.italy_paper())
    assert "recovered_factor" in result["unidentified"]
    assert "delta_h" not in result["unidentified"]
    assert result["verdicts"]["recovered_factor"] == verdicts.PINNED
    assert result["verdicts"]["delta_h"] == verdicts.DETERMINED
    assert set(result["weak_directions"][0]["parameters"]) == {"recovered_factor", "beta", "w1"}
    assert "recovered_factor trades against" in result.notes[0]
    assert "not independent" in result.warnings[-1]


def test_the_reference_cost_at_the_far_end_of_the_ridge(data_folder):
    study, _ = small.italy_paper()
    fit = bayesepi.fit(study.change(parameters={"recovered_factor": 5}))
    assert fit["cost"] == pytest.approx(1.1273, abs=5e-5)


def test_a_model_with_nothing_fitted_is_refused():
    with pytest.raises(bayesepi.InputError, match="No parameter of the ODE is fitted"):
        bayesepi.identify(small.wave()[0].change(parameters=small.WAVE))


def test_approximated_profiles_of_well_determined_nodes_are_the_traced_ones(monkeypatch):
    study, fit = small.wave()
    traced = bayesepi.identify(study, fit).tables["verdicts"]
    monkeypatch.setattr("bayesepi.estimate.profile.MOST_PROFILED", 1)
    approximated = bayesepi.identify(study, fit).tables["verdicts"]
    assert not approximated.equals(traced)
    for end in ("lower", "upper"):
        shift = (approximated[end] - traced[end]) / (traced["upper"] - traced["lower"])
        assert shift.abs().max() < 0.05
