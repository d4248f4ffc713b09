"""Choosing the number of nodes."""

import numpy as np
import pytest
import small_studies as small
from scipy import stats

import bayesepi


def test_the_reference_costs_and_criteria(data_folder):
    result = bayesepi.select(small.italy_paper()[0], folds=0)
    table = result.tables["node counts"]
    assert table["parameters"].tolist() == [10, 14, 18, 22]
    assert table["cost"].values == pytest.approx([2.408, 1.122, 0.371, 0.190], abs=5.1e-4)
    assert table["bic"].values == pytest.approx([-2293, -2612, -3085, -3362], abs=0.51)
    assert (table["bic"] - table["aic"]).values == pytest.approx(
        table["parameters"].values * (np.log(450) - 2)
    )
    assert result["best"] == {"aic": 9, "bic": 9, "holdout": None}
    assert "assume independent residuals" in result.warnings[0]


def test_bic_finds_the_true_count_when_errors_are_independent():
    result = bayesepi.select(small.wave()[0], nodes=[2, 3, 9], folds=0)
    assert result["best"]["bic"] == 3
    assert not result.warnings


def test_a_fold_is_a_validation_on_a_shorter_window():
    study, _ = small.wave()
    result = bayesepi.select(study, nodes=[3], folds=2, horizon=10)
    errors = [
        bayesepi.validate(study.change(end=study.dates[split + 9].date()), train_days=split)
        for split in (70, 80)
    ]
    expected = np.array([found["metrics"]["infected"]["mae"] for found in errors])
    expected /= study.data["infected"][70:].mean()
    assert result.data["fold_score"].values[0] == pytest.approx(expected)
    assert result["candidates"]["3"]["holdout"] == pytest.approx(expected.mean())


def test_folds_leave_half_of_the_window_for_training():
    result = bayesepi.select(small.wave()[0], nodes=[3], folds=4, horizon=20)
    assert result["folds"] == 2
    assert "Only 2 of 4" in result.notes[-1]


def test_with_priors_the_criteria_use_the_likelihood_and_an_effective_size():
    infected = small.wave()[0].data["infected"].values
    walk = {"beta": {"nodes": 20, "walk": {"step": 0.02, "step_sigma": 0}}}
    observations = small.LEAST_SQUARES["observations"]
    study = small.study_of(
        "sir", {"infected": infected}, parameters=walk, observations=observations
    )
    row, fit = bayesepi.select(study, nodes=[20], folds=0)["candidates"]["20"], bayesepi.fit(study)
    spread = fit["parameters"]["noise"] * infected.mean()
    likelihood = stats.norm.logpdf(infected, fit.data["infected"], spread).sum()
    assert row["aic"] == pytest.approx(2 * row["parameters"] - 2 * likelihood)
    assert 4 < row["parameters"] < 15  # of the 22 fitted, the walk holds many


def test_refusals():
    with pytest.raises(bayesepi.InputError, match="fits no curve"):
        bayesepi.select(small.parabola_study(small.noisy_parabola()))
    with pytest.raises(bayesepi.InputError, match="Choose from: beta"):
        bayesepi.select(small.wave()[0], curves=["gamma"])
