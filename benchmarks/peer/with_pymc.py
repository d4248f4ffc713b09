"""The paper's cost through `pymc.ode.DifferentialEquation`."""

import warnings
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.ode import DifferentialEquation

from peer import equations


def differential_equation(problem):
    """Its parameters are the death rate, and each curve's nodes and slopes."""
    solver, values = problem.solver, pt.vector(shape=(problem.solver.size,))
    p, count = equations.parameters(problem, values), len(solver.starts["beta"])

    def field(state, time, theta):
        away = time * (count - 1) / solver.span - np.arange(count)
        near = pt.maximum(1 - abs(away), 0) ** 2
        basis = pt.concatenate([near * (1 + 2 * abs(away)), near * away])
        beta, w1 = (basis * theta[1 : 1 + 2 * count]).sum(), (basis * theta[1 + 2 * count :]).sum()
        rates = SimpleNamespace(**equations.constants(problem), delta_h=theta[0])
        return equations.change(state, rates, beta, w1)

    slopes = partial(equations.pchip_slopes, where=pt.switch, join=pt.concatenate)
    theta = pt.concatenate([p.delta_h[None], p.beta, slopes(p.beta), p.w1, slopes(p.w1)])
    ode = DifferentialEquation(field, np.arange(solver.days), n_states=9, n_theta=1 + 4 * count)
    path = ode(y0=pt.stack(equations.initial_state(p)), theta=theta)
    data, weights = equations.cost_terms(problem)
    cost = pt.sum((weights * (path[:, list(equations.OBSERVED.values())] - data)) ** 2)
    with warnings.catch_warnings(action="ignore"):  # about the Op's own age
        function = pytensor.function([values], [cost, pt.grad(cost, values)])
    return lambda at: partial(function, at)
