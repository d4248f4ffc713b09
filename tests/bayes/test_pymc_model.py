"""The PyMC model that users get has the density that `sample` runs."""

import numpy as np
import pymc as pm
import pytest
from small_studies import differences, italy_paper, regression, sampled_parabola

import bayesepi
from bayesepi.bayes.coordinates import Coordinates
from bayesepi.estimate.fit import fitted


@pytest.mark.parametrize("name", ["demo", "italy-paper"])
def test_its_density_is_the_kernels(name, request):
    if name != "demo":
        request.getfixturevalue("data_folder")
    study, fit = (bayesepi.load_study(name), None) if name == "demo" else italy_paper()
    problem, point = fitted(study, fit)
    model = pm.model.transform.conditioning.remove_value_transforms(bayesepi.pymc_model(study, fit))
    logp, variables = model.compile_logp(mode="FAST_COMPILE", sum=False), problem.variables
    coordinates, gaps = Coordinates(problem, point), []
    for seed in range(4):
        moved = coordinates.points(coordinates.start(seed))
        volume = np.log(np.diag(differences(variables.values, moved))).sum()
        total = sum(term.sum() for term in logp(variables.named(moved)))
        gaps.append(total + volume - problem.evaluate(moved)[0])
    assert np.isfinite(gaps).all()
    assert np.ptp(gaps) < 1e-5


def test_it_starts_inside_the_constraints_and_keeps_them(data_folder):
    model = bayesepi.pymc_model(*italy_paper())
    start = model.initial_point()
    assert np.isfinite(model.compile_logp(mode="FAST_COMPILE")(start))
    nodes = model.compile_fn(
        model.replace_rvs_by_values([model["w1"]])[0],
        inputs=model.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )
    random = np.random.default_rng(0)
    for _ in range(20):
        found = nodes({n: v + 3 * random.standard_normal(v.shape) for n, v in start.items()})
        assert (np.diff([0, *found, 0.02]) >= 0).all()


def test_it_can_be_changed_and_sampled():
    values, study, fit, _ = sampled_parabola()
    estimate, covariance, _ = regression(values)
    error = covariance[1, 1] ** 0.5
    with bayesepi.pymc_model(study, fit) as model:
        # As precise as the data, so the posterior lies halfway.
        pm.Normal("survey", model["slope"], error, observed=estimate[1] + 4 * error)
        trace = pm.sample(500, tune=500, chains=2, random_seed=0, progressbar=False)
    moved = (trace["posterior"]["slope"].mean().item() - estimate[1]) / error
    assert moved == pytest.approx(2, abs=0.4)
