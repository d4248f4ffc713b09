"""Loading a study, and changing its model."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import paper_equations as paper
import pytest
import small_studies as small

import bayesepi
from bayesepi import InputError

STUDY = """
model = "sir"
population = 1_000_000
start = 2021-01-01
end = 2021-01-20

[series.cases]
file = "cases.csv"
column = "new"
counts = "new"
"""
CASES = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=20), "new": range(100, 120)})


@pytest.fixture
def path(tmp_path):
    CASES.to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "town.toml").write_text(STUDY)
    return tmp_path / "town.toml"


def nine_compartments(w1=None, vaccinated=None, **settings):
    """Noise-free data from the paper's equations."""
    truth = paper.PAPER | {"w1": w1 or [0, 0], "vaccinated_0": 0}
    states = paper.trajectory(truth)
    series = {"hospitalized": states[:, 6], "deaths": states[:, 8]}
    if vaccinated is not None:
        series["vaccinated"] = vaccinated
    return small.study_of("nine-compartment", series, population=60e6, **settings)


def test_a_file_beside_the_study_and_a_data_frame_agree(path):
    from_file = bayesepi.load_study(path)
    (path.parent / "cases.csv").unlink()
    table = CASES.copy()
    from_table = bayesepi.load_study(path, tables={"cases": table})
    assert from_file.data["cases"].tolist() == CASES["new"].cumsum().tolist()
    pd.testing.assert_frame_equal(from_file.data, from_table.data)
    pd.testing.assert_frame_equal(table, CASES)
    assert from_file.title == "town"


def test_a_data_frame_may_have_its_dates_as_the_index(path):
    study = bayesepi.load_study(path, tables={"cases": CASES.set_index("date")})
    assert study.data["cases"].tolist() == CASES["new"].cumsum().tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("population", "populaton", "Did you mean 'population'"),
        ("column", "colum", "Did you mean 'column'"),
        ("series.cases", "series.case", "Did you mean 'cases'"),
        ('"sir"', '"sirr"', "Did you mean 'sir'"),
        ("[series", "[fit]\nrestart = 3\n[series", "Did you mean 'restarts'"),
        ("[series", "[parameters]\ngama = 3\n[series", "Did you mean 'gamma'"),
        ("[series", "[parameters.beta]\nnode = 3\n[series", "Did you mean 'nodes'"),
        ("[series", "[observations.case]\nevery = 7\n[series", "Did you mean 'cases'"),
        ("[series", "[parameters]\nreporting = 2\n[series", "outside the bounds"),
        ("1_000_000", "0", "Give the number of people"),
        ("2021-01-20", "2020-12-01", "Change `start` or `end`"),
        ('file = "cases.csv"', "", "pass its DataFrame in `tables`"),
    ],
)
def test_mistakes_are_named(path, old, new, message):
    path.write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=message):
        bayesepi.load_study(path)


def test_unknown_studies_tables_and_missing_series(path):
    with pytest.raises(InputError, match="Did you mean 'italy-paper'"):
        bayesepi.load_study("italy-papr")
    with pytest.raises(InputError, match="Did you mean 'cases'"):
        bayesepi.load_study(path, tables={"case": CASES})
    with pytest.raises(InputError, match="needs the series 'deaths'"):
        small.study_of("nine-compartment", {"hospitalized": np.arange(20.0)})


def test_a_change_leaves_the_original_and_forgets_what_it_cached(path):
    study = bayesepi.load_study(path)
    assert len(study.problem.rows) == 19
    assert len(study.change(end=date(2021, 1, 10)).problem.rows) == 9
    assert study.change(population=5e5).problem.solver.known["N"] == 5e5
    assert study.change(parameters={"gamma": 0.5}).problem.model.parameters["gamma"].value == 0.5
    assert (len(study.dates), study.model.parameters["gamma"].value) == (20, 0.2)
    with pytest.raises(InputError, match="Load it anew"):
        study.change(model="seir")


def test_a_pickled_study_needs_no_file(path):
    study = bayesepi.load_study(path)
    (path.parent / "cases.csv").unlink()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(study)).data, study.data)


def test_the_demo_is_labelled_and_the_same_each_time():
    study = bayesepi.load_study("demo")
    assert study.title.endswith("(simulated data)")
    pd.testing.assert_frame_equal(study.data, bayesepi.load_study("demo").data)


def test_the_paper_study_has_the_reference_first_values(data_folder):
    known = bayesepi.load_study("italy-paper").problem.solver.known
    assert known == pytest.approx(paper.KNOWN, abs=5e-4)


def test_a_first_day_without_a_report_is_interpolated():
    values = 1000 + 10 * np.arange(30.0)
    values[4:7] = np.nan
    study = small.parabola_study(values, start=date(2021, 1, 6))
    assert study.problem.solver.known["level_0"] == pytest.approx(1050)


def test_fixing_a_parameter():
    values = small.noisy_parabola()
    found = bayesepi.fit(small.parabola_study(values, parameters={"bend": 0.3}))["parameters"]
    days = np.arange(len(values))
    assert "bend" not in found
    expected = np.polyfit(days, values - 0.3 * days**2, 1)
    assert [found["slope"], found["start"]] == pytest.approx(expected, rel=1e-5)


def test_freeing_a_constant():
    infected = small.sir_path(**small.WAVE, days=90, gamma=0.17)[1]
    changes = {"beta": small.WAVE["beta"], "gamma": {"kind": "fitted"}}
    study = small.study_of("sir", {"infected": infected}, **small.LEAST_SQUARES)
    found = bayesepi.fit(study.change(parameters=changes))["parameters"]
    assert found["gamma"] == pytest.approx(0.17, rel=1e-4)


def test_making_a_constant_a_curve():
    nodes = [10, 40, 25, 60]
    values = 1000 + paper.PchipInterpolator(np.linspace(0, 59, 4), nodes).antiderivative()(
        range(60)
    )
    study = small.parabola_study(
        values, parameters={"slope": {"kind": "curve", "nodes": 4}, "bend": 0}
    )
    assert bayesepi.fit(study)["parameters"]["slope"] == pytest.approx(nodes, rel=1e-4)


def test_a_changed_prior_moves_the_mode_as_in_a_ridge_regression():
    values, prior = small.noisy_parabola(), {"distribution": "normal", "mean": 25, "sigma": 0.5}
    study = small.parabola_study(values, parameters={"slope": {"prior": prior}})
    found = bayesepi.fit(study, map=True)["parameters"]
    matrix, variance = small.design(80), (found["noise"] * values.mean()) ** 2
    precision = np.diag([0, 1 / 0.5**2, 0])
    expected = np.linalg.solve(
        matrix.T @ matrix / variance + precision, matrix.T @ values / variance + precision[1] * 25
    )
    assert [found["start"], found["slope"], found["bend"]] == pytest.approx(expected, rel=1e-4)
    assert found["slope"] < bayesepi.fit(study)["parameters"]["slope"] - 1


@pytest.mark.parametrize("vaccinated", [None, np.zeros(150)], ids=["no series", "all zero"])
def test_without_vaccinations_their_rate_is_zero(vaccinated):
    study = nine_compartments(vaccinated=vaccinated, parameters={"recovered_factor": 49.927})
    fit = bayesepi.fit(study, restarts=0)
    assert "w1 is fixed at 0, because the data show no vaccinated." in study.notes
    assert fit["parameters"]["beta"] == pytest.approx(paper.FITTED["beta"], rel=1e-3)
    assert not bayesepi.simulate(study, fit).data["V"].any()


def test_vaccination_that_starts_inside_the_window():
    doses = 20_000.0 * np.maximum(np.arange(150) - 50, 0)
    study = nine_compartments(vaccinated=doses)
    found = bayesepi.fit(study, restarts=0).data["vaccinated"].values
    assert not found[:51].any()
    assert found[51] > 0
    assert found[70:] == pytest.approx(doses[70:], rel=0.03)


def test_a_fast_rate_gets_a_shorter_step():
    truth = {"beta": [4.15, 4.05, 3.95], "infected_share": 5e-4}
    infected = small.sir_path(**truth, days=40, gamma=4)[1]
    study = small.study_of("sir", {"infected": infected}, **small.LEAST_SQUARES)
    fit = bayesepi.fit(study.change(parameters={"gamma": 4, "beta": {"value": 4}}), restarts=0)
    found = fit["parameters"]
    exact = small.sir_path(found["beta"], found["infected_share"], 40, gamma=4)[1]
    assert fit.data["infected"].values == pytest.approx(exact, abs=1e-3 * exact.max())
    assert found["beta"] == pytest.approx(truth["beta"], rel=1e-3)


def test_a_fast_stage_is_solved_accurately():
    study = nine_compartments(parameters=paper.FITTED | {"kappa": 24, "w1": [0.001, 0.002]})
    expected = paper.trajectory(
        paper.PAPER | {"kappa": 24, "w1": [0.001, 0.002], "vaccinated_0": 0}
    )
    assert bayesepi.simulate(study).data["H"].values == pytest.approx(expected[:, 6], rel=1e-4)


def test_a_rate_too_fast_for_any_step_is_refused():
    with pytest.raises(InputError, match="A rate is too fast"):
        bayesepi.fit(small.wave()[0].change(parameters={"gamma": 5000}))


def test_a_population_too_small_for_the_data_is_refused():
    study = nine_compartments().change(population=1e5)
    with pytest.raises(InputError, match=r"population \(100,000\) belongs to these data"):
        bayesepi.fit(study)


def test_a_prior_for_a_fixed_constant_is_refused():
    prior = {"distribution": "lognormal", "median": 0.2, "sigma": 0.1}
    with pytest.raises(bayesepi.InputError, match='kind = "fitted"'):
        bayesepi.load_study("demo").change(parameters={"kappa": {"prior": prior}})


def test_a_series_that_the_initial_state_misses_is_noted():
    notes = small.study_of("covid", {"hospitalized": 100.0 + np.arange(30)}).notes
    assert any("no deaths series" in note for note in notes)
