"""The analyses' figures draw the numbers of their results."""

import io

import numpy as np
import pytest
import small_studies as small

import bayesepi
from bayesepi.report.figures import analyses


def draw(function, study, result):
    figure = function(study, result)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure.axes


def line(axes, label):
    return next(np.asarray(x.get_ydata()) for x in axes.lines if x.get_label() == label)


@pytest.fixture(params=["none", "posterior"])
def posterior(request):
    draws = [small.WAVE | {"infected_share": share} for share in (4e-4, 5e-4, 6e-4)]
    return small.posterior_at(small.wave()[0], draws) if request.param == "posterior" else None


def test_reproduction(posterior):
    study, fit = small.wave()
    result = bayesepi.reproduction(study, fit, posterior)
    panels = draw(analyses.reproduction, study, result)
    assert len(panels) == (2 if posterior is None else 3)
    assert np.array_equal(panels[0].lines[0].get_ydata(), result.data["R_eff"])


@pytest.mark.parametrize("samples", [0, 16])
def test_sensitivity(posterior, samples):
    study, fit = small.wave()
    result = bayesepi.sensitivity(study, fit, posterior, sobol_samples=samples)
    panels = draw(analyses.sensitivity, study, result)
    names = [label.get_text() for label in panels[0].get_yticklabels()]
    assert len(panels) == (3 if samples else 2)
    assert dict(zip(names, panels[0].containers[0].datavalues, strict=True)) == result["oat"]


@pytest.mark.parametrize("folds", [0, 1])
def test_selection(folds):
    study, _ = small.wave()
    result = bayesepi.select(study, nodes=[2, 3], folds=folds)
    panels = draw(analyses.selection, study, result)
    assert len(panels) == 1 + folds
    assert np.array_equal(line(panels[0], "BIC"), result.data["delta_bic"])


def test_validation():
    study = small.parabola_study(small.noisy_parabola(noise=5), "total")
    result = bayesepi.validate(study, train_days=60)
    _, close = draw(analyses.validation, study, result)
    assert np.array_equal(line(close, "warm restart"), result.data["restarted"][59:, 0])


def test_simulation_shows_data_on_the_compartment_that_they_observe():
    study = small.parabola_study(small.noisy_parabola())
    rest, counted = draw(analyses.simulation, study, bayesepi.simulate(study))
    assert np.array_equal(line(counted, "data"), study.data["level"])
    assert len(rest.lines) == 1
