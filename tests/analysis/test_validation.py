"""Hold-out validation, against regression by hand and the reference values."""

import numpy as np
import pytest
import small_studies as small

import bayesepi


def r2(observed, predicted):
    return 1 - np.sum((observed - predicted) ** 2) / np.sum((observed - observed.mean()) ** 2)


def test_the_reference_scores(data_folder):
    result = bayesepi.validate(small.italy_paper()[0], train_days=120)
    deaths = result["metrics"]["deaths"]
    found = result["metrics"]["hospitalized"]["r2"], deaths["r2"], deaths["warm_restart"]["r2"]
    assert found == pytest.approx((0.903, -2.42, 0.848), abs=0.02)
    assert "hospitalized has seen 3 of them" in result.warnings[0]


def test_a_running_total_is_scored_three_ways():
    totals = small.noisy_parabola(noise=5) + 300 * np.sin(np.arange(80) / 15)
    result = bayesepi.validate(small.parabola_study(totals, "total"), train_days=60)
    naive = small.design(80) @ small.regression(totals[:60])[0]
    restarted = naive + totals[59] - naive[59]
    baseline = totals[59] + (totals[59] - totals[52]) / 7 * (np.arange(80) - 59)
    scores = result["metrics"]["total"]
    found = scores["r2"], scores["warm_restart"]["r2"], scores["baseline"]["r2"]
    expected = [r2(totals[60:], values[60:]) for values in (naive, restarted, baseline)]
    assert found == pytest.approx(expected, abs=1e-4)


def test_curves_are_constant_after_the_training_days():
    result = bayesepi.validate(small.wave()[0])
    trained = result["training"]["parameters"]
    expected = small.sir_path(trained["beta"], trained["infected_share"], 90, span=71)[1]
    assert result["train_days"] == 72
    assert result.data["predicted"].values[:, 0] == pytest.approx(expected, rel=1e-4)
    assert "warm_restart" not in result["metrics"]["infected"]


@pytest.mark.parametrize(("options", "leaks"), [({}, False), ({"smooth_ahead": True}, True)])
def test_smoothing_reads_held_out_days_only_on_request(options, leaks):
    values, predictions = small.noisy_parabola(), []
    for factor in (1, 1.2):
        changed = np.where(np.arange(80) < 60, values, factor * values)
        study = small.parabola_study(changed, series={"level": {"smooth": 7}})
        result = bayesepi.validate(study, train_days=60, **options)
        predictions.append(result.data["predicted"].values)
    assert np.array_equal(*predictions) != leaks
    assert bool(result.warnings) == leaks


def test_days_without_a_report_are_not_scored():
    values = small.noisy_parabola()
    values[60::2] = np.nan
    result = bayesepi.validate(small.parabola_study(values), train_days=60)
    errors = values - small.design(80) @ small.regression(values[:60])[0]
    expected = np.abs(errors[61::2]).mean()
    assert result["metrics"]["level"]["mae"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("days", [-1, 6, 89])
def test_a_split_must_leave_days_on_both_sides(days):
    with pytest.raises(bayesepi.InputError, match="Choose from 7 to 88"):
        bayesepi.validate(small.wave()[0], train_days=days)
