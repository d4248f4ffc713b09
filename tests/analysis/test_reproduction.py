"""Reproduction numbers along a trajectory, against SIR's closed forms and the paper's."""

import numpy as np
import paper_equations as paper
import pytest
import small_studies as small
from small_studies import GAMMA, POPULATION, WAVE

import bayesepi
from bayesepi.analysis.reproduction import first_day_below_one

DAYS = np.arange(90)


def sir_numbers(beta, infected_share):
    r_0 = paper.curve(beta, 89)(DAYS) / GAMMA
    return r_0, r_0 * small.sir_path(beta, infected_share, 90)[0] / POPULATION


def last_crossing(numbers):
    return np.flatnonzero(numbers >= 1)[-1] + 1


def at(**values):
    study, _ = small.wave()
    return bayesepi.reproduction(study, small.fit_at(study, **WAVE | values))


def test_sir_numbers_by_day():
    r_0, r_eff = sir_numbers(**WAVE)
    result = at()
    assert result.data["R_0"].values == pytest.approx(r_0, rel=1e-10)
    assert result.data["R_eff"].values == pytest.approx(r_eff, rel=1e-6)
    assert result["R_eff_now"]["estimate"] == pytest.approx(r_eff[-1], rel=1e-6)
    assert result["below_one"]["date"] == f"{small.wave()[0].dates[last_crossing(r_eff)]:%Y-%m-%d}"


def test_only_a_lasting_fall_below_one_counts():
    numbers = np.array([[0.9, 1.2, 0.8, 0.7], [0.5, 0.5, 0.5, 0.5], [0.5, 0.5, 0.5, 1.0]])
    assert first_day_below_one(numbers).tolist() == [2, 0, 4]


def test_sir_decays_at_half_of_its_slowest_remaining_rate():
    table = at().tables["guaranteed decay"]
    r_eff = sir_numbers(**WAVE)[1]
    highest = np.array([r_eff[day:].max() for day in (table["date"] - small.START).dt.days])
    assert len(table) > 3
    assert table["decay_rate"].values == pytest.approx(GAMMA * (1 - highest) / 2, abs=1e-6)


@pytest.mark.parametrize("last_beta", [0.199, 0.201])
def test_stability_changes_where_the_last_r_0_is_one(last_beta):
    equilibrium = at(beta=[0.36, 0.26, last_beta])["equilibrium"]
    assert equilibrium["state"] == pytest.approx({"S": POPULATION, "I": 0, "R": 0})
    assert equilibrium["R"] == pytest.approx(last_beta / GAMMA)
    assert equilibrium["growth_rate"] == pytest.approx(last_beta - GAMMA)
    assert equilibrium["stable"] == (last_beta < GAMMA)


def test_a_growing_epidemic_has_no_guarantee():
    result = at(beta=[0.15, 0.2, 0.3])
    assert result["below_one"] is None
    assert "no decay is guaranteed" in repr(result)


def test_a_posterior_gives_medians_intervals_and_the_probability():
    study, fit = small.wave()
    draws = [WAVE | {"beta": [0.3, 0.22, last]} for last in (0.1, 0.12, 0.14, 0.16, 0.3)]
    r_eff = np.array([sir_numbers(**draw)[1] for draw in draws])
    result = bayesepi.reproduction(study, fit, small.posterior_at(study, draws))
    assert result.data["R_eff"].values == pytest.approx(np.median(r_eff, axis=0), rel=1e-5)
    expected = np.quantile(r_eff, [0.025, 0.975], axis=0)
    assert result.data["R_eff_interval"].values == pytest.approx(expected, rel=1e-5)
    shares = [(r_eff[:, day:] < 1).all(axis=1).mean() for day in DAYS]
    assert result.data["stays_below_one"].values == pytest.approx(shares)
    assert result["below_one"]["probability"] == 0.6
    assert result["below_one"]["latest"] is None  # one draw in five never settles


def test_a_bootstrap_gives_intervals_around_the_fit():
    study, fit = small.wave()
    bootstrap = bayesepi.bootstrap(study, fit, replicates=100)
    result = bayesepi.reproduction(study, fit, bootstrap=bootstrap)
    now = result["R_0_now"]
    assert now["estimate"] == pytest.approx(fit["parameters"]["beta"][-1] / GAMMA)
    expected = np.array(bootstrap["intervals"]["beta"][-1]) / GAMMA
    assert [now["lower"], now["upper"]] == pytest.approx(expected)


def test_the_paper_model_against_its_formulas(data_folder):
    study, _ = small.italy_paper()
    result = bayesepi.reproduction(study, small.fit_at(study, **paper.FITTED))
    path, beta = paper.trajectory(paper.PAPER), paper.curve(paper.FITTED["beta"], 149)
    exposure = (path[:, 0] + 0.2 * path[:, 4]) / 60e6
    r_eff = paper.reproduction_number(beta(np.arange(150)), paper.PAPER) * exposure
    assert result.data["R_eff"].values == pytest.approx(r_eff, rel=1e-6)

    infected = [1, 2, 3, 5]
    table = result.tables["guaranteed decay"]
    for day, rate in zip((table["date"] - small.START).dt.days, table["decay_rate"], strict=True):
        largest = (beta(np.arange(day, 150)) * exposure[day:]).max()
        # With S = N and one infected person, the right-hand side is a column of the paper's A*.
        states = np.eye(9)[infected] + 60e6 * np.eye(9)[0]
        columns = [paper.right_hand_side(s, largest, 0, paper.PAPER)[infected] for s in states]
        assert rate == pytest.approx(-np.linalg.eigvals(columns).real.max() / 2, abs=1e-7)


def test_refusals():
    study, fit = small.wave()
    posterior = small.posterior_at(study, [WAVE] * 2)
    with pytest.raises(bayesepi.InputError, match="Give `posterior` or `bootstrap`"):
        bayesepi.reproduction(study, fit, posterior, bootstrap=fit)
    with pytest.raises(bayesepi.InputError, match="not a bootstrap"):
        bayesepi.reproduction(study, fit, bootstrap=fit)
    with pytest.raises(bayesepi.InputError, match="need the model's `infected"):
        bayesepi.reproduction(small.parabola_study(small.noisy_parabola()))
