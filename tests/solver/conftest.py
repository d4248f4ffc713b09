import numpy as np
import pytest
from paper_equations import KNOWN

from bayesepi.model import Model, change_model, load_model
from bayesepi.solver import Solver

# Every operation, time, a fixed curve, a curve in the initial state, and each kind of series.
_SEASONAL = {
    "compartments": {"S": "", "I": "", "R": ""},
    "parameters": {
        "beta": {"kind": "curve", "value": [0.5, 0.3, 0.45, 0.38]},
        "contact": {"value": [1.0, 0.8, 1.1]},
        "gamma": {"kind": "fitted", "value": 0.2},
        "power": {"kind": "fitted", "value": 0.95},
        "phase": {"kind": "fitted", "value": 0.7},
    },
    "definitions": {"season": "1 + 0.2 * sin(2 * pi * t / 30 + phase) - 0.1 * cos(phase * I / N)"},
    "flows": {
        "infection": {"from": "S", "to": "I", "rate": "beta * contact * season * S * (I/N)^power"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I / (1 + tanh(I / N))"},
        "waning": {"from": "R", "to": "S", "rate": "exp(-4 - phase * S / N) * max(R, -I)"},
        "arrival": {"to": "I", "rate": "min(sqrt(S), N) * log(1 + gamma + R / N) / 100"},
    },
    "initial": {"S": "rest", "I": "ill_0 * beta / gamma"},
    "observations": {"ill": {"level": "gamma * I^2 / (I + 1)"}, "cases": {"flow": "infection"}},
}


@pytest.fixture(scope="session")
def paper_solver():
    """The paper's solver, with other settings for parameters. Only what is free is compiled in."""
    model = load_model("nine-compartment")

    def build(parameters=None, *, days=150, span=149, steps_per_day=2, **settings):
        changed = change_model(model, {"parameters": parameters or {}}, "a test")
        return Solver(changed, KNOWN, days, span, steps_per_day, **settings)

    return build


@pytest.fixture(scope="session")
def seasonal():
    known = {"N": 1e4, "ill_0": 20.0, "cases_0": 7.0}
    return Solver(Model.parse(_SEASONAL, "a test"), known, days=41, span=30, steps_per_day=4)


@pytest.fixture(scope="session")
def vector():
    """A solver's free values from parameters by name; by default, from its model."""
    return lambda solver, given=None: np.hstack([(given or solver.starts)[n] for n in solver.free])
