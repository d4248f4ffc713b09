from datetime import date

import numpy as np
import pytest
from small_studies import sampled_demo, sampled_parabola

import bayesepi


@pytest.fixture(scope="module")
def demo():
    study, _, posterior = sampled_demo()
    return study, posterior.isel(draw=slice(100))


@pytest.mark.parametrize("start", [date(2021, 1, 1), date(2021, 3, 3), date(2021, 6, 10)])
@pytest.mark.parametrize("change", [{"scale": {"beta": 1}}, {"replace": {"kappa": 0.2}}])
def test_no_change_makes_exactly_no_difference(demo, start, change):
    found = bayesepi.scenario(*demo, start=start, **change)
    assert (found.data.sel(arm="difference").to_dataarray() == 0).all()
    assert (found.tables["effects"][["estimate", "lower", "upper"]] == 0).all(axis=None)


def test_a_changed_slope_has_its_closed_form():
    _, study, _, posterior = sampled_parabola()
    found = bayesepi.scenario(study, posterior, start=date(2021, 1, 31), scale={"slope": 0.5})
    days = np.maximum(np.arange(found.data.sizes["date"]) - 30, 0)
    slopes = np.quantile(posterior["posterior"]["slope"], [0.975, 0.5, 0.025])
    difference = found.data["level"].sel(arm="difference")[0]
    np.testing.assert_allclose(difference, -0.5 * np.outer(slopes, days), atol=1e-6)
    averted = found.tables["effects"].query("quantity == 'total averted'").iloc[-1]
    assert averted["estimate"] == pytest.approx(0.5 * slopes[1] * days[-1])


def test_the_studys_scenarios_point_the_right_way(demo):
    found = bayesepi.scenario(*demo)
    effects = found.tables["effects"].groupby(["scenario", "quantity"]).last()
    assert effects.loc[("less-transmission", "deaths averted"), "lower"] > 0
    assert effects.loc[("less-transmission", "change in peak hospitalized"), "upper"] < 0
    assert effects.loc[("no-vaccination", "deaths averted"), "upper"] < 0
    doses = found.data["vaccinated"].sel(scenario="no-vaccination", arm="changed")
    assert np.ptp(doses.values) == 0
    assert "not causal" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"scale": {"betta": 0.5}}, "beta"),
        ({"scale": {"sigma": 2}}, "outside"),
        ({"replace": {"beta": -1}}, "outside"),
        ({"scale": {"recovered_factor": 2}}, "initial state"),
        ({"start": date(2020, 1, 1)}, "must start"),
        ({"start": date(2022, 1, 1)}, "weeks"),
    ],
)
def test_refusals(demo, change, words):
    with pytest.raises(bayesepi.InputError, match=words):
        bayesepi.scenario(*demo, **change)
