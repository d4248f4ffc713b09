"""Simulating every compartment."""

import numpy as np
import paper_equations as paper
import pytest
import small_studies as small
from small_studies import WAVE

import bayesepi


def test_the_paper_values_give_the_reference_states(data_folder):
    given = {name: {"value": value} for name, value in paper.FITTED.items()}
    result = bayesepi.simulate(small.italy_paper()[0].change(parameters=given))
    found = result.tables["trajectory"][paper.COMPARTMENTS].to_numpy()
    assert found == pytest.approx(paper.trajectory(paper.PAPER), rel=1e-4)
    last = [34802857.76, 6522.82, 2193.34, 1640.62, 21284300.39, 4.51, 8734.96, 3766927.64]
    assert found[149] == pytest.approx([*last, 127356.14], rel=1e-5, abs=0.005)
    assert "only where a fit would start" in result.warnings[0]


def test_a_model_with_nothing_to_fit():
    study = small.wave()[0].change(parameters=WAVE)
    result, expected = bayesepi.simulate(study), small.sir_path(**WAVE, days=90)
    assert pytest.approx(expected, 1e-4) == result.tables["trajectory"][["S", "I", "R"]].values.T
    assert result["compartments"]["I"]["peak_date"] == f"{study.dates[expected[1].argmax()]:%F}"
    assert (result["at"], result.warnings) == ("the given values", [])


def test_a_fit_is_simulated_at_its_estimate():
    study, fit = small.wave()
    values = fit["parameters"]
    expected = small.sir_path(values["beta"], values["infected_share"], 90)
    data = bayesepi.simulate(study, fit).data
    assert data["R"].values == pytest.approx(expected[2], rel=1e-4)
    assert data["beta_curve"].values[[0, -1]] == pytest.approx(values["beta"][::2])


def test_draws_give_each_compartment_a_band():
    study, fit = small.wave()
    draws = [WAVE | {"infected_share": share} for share in np.linspace(2e-4, 8e-4, 5)]
    paths = [small.sir_path(**draw, days=90)[0] for draw in draws]
    data = bayesepi.simulate(study, fit, small.posterior_at(study, draws)).data
    expected = np.quantile(paths, [0.025, 0.975], axis=0)
    assert data["S_interval"].values == pytest.approx(expected, rel=1e-5)


def test_a_negative_start_is_refused():
    study = small.parabola_study(small.noisy_parabola(), population=100)
    with pytest.raises(bayesepi.InputError, match="S begins at -400"):
        bayesepi.simulate(study)


@pytest.mark.parametrize("verb", ["reproduction", "sensitivity", "simulate"])
def test_bands_from_a_doubtful_bootstrap_carry_its_warning(verb):
    study = small.wave()[0].change(parameters={"beta": {"nodes": 2, "bounds": [0.2, 0.3]}})
    fit = bayesepi.fit(study)
    bootstrap = bayesepi.bootstrap(study, fit, replicates=5, method="paper")
    result = getattr(bayesepi, verb)(study, fit, bootstrap=bootstrap)
    assert "assumes independent residuals" in result.warnings[0]
