"""The SQP's subproblem against SciPy, on random quadratics under a real problem's constraints."""

import numpy as np
import pytest
import small_studies as small
from scipy import optimize

from bayesepi.estimate.optimizer import sqp_block
from bayesepi.estimate.qp import solve_qp
from bayesepi.estimate.sqp import _factorize
from bayesepi.native.compiling import entry
from bayesepi.native.memory import attach, section


@entry
def solve_undamped(block, point, gradient, move):
    m = attach(block)
    return solve_qp(m, point, gradient, move) if _factorize(m, 0.0) else -1


def by_scipy(hessian, gradient, matrix, slack):
    """Maximize g.x - x.H.x / 2 where matrix.x + slack >= 0. Its dual is an NNLS problem."""
    root = np.linalg.cholesky(hessian)
    sides, newton = np.linalg.solve(root, matrix.T), np.linalg.solve(root, gradient)
    # Lawson and Hanson's least-distance form, in z = root'.x - newton.
    stacked = np.vstack([sides, -slack - newton @ sides])
    target = np.eye(len(stacked))[-1]
    weights = optimize.lsq_linear(stacked, target, (0, np.inf), "bvls", tol=1e-14).x
    left = stacked @ weights - target
    return np.linalg.solve(root.T, newton - left[:-1] / left[-1])


@pytest.mark.parametrize("monotone", ["no", "increasing", "decreasing"])
def test_random_quadratics(monotone):
    beta = {"nodes": 8, "monotone": monotone, "bounds": [0.1, 0.6]}
    problem = small.wave()[0].change(parameters={"beta": beta}).problem
    variables, random = problem.variables, np.random.default_rng(0)
    size, constraints = variables.size, variables.constraints
    unit = np.eye(size + 1, size)  # a missing index, -1, gives a row of zeros
    matrix = unit[constraints["plus"]] - unit[constraints["minus"]]
    most_active = 0
    for _ in range(100):
        # Rounding ties some nodes, and clipping puts some on their bounds.
        point = variables.feasible(variables.point() + random.normal(0, 1, size).round())
        held = random.random(size) < 0.15
        factor = random.normal(size=(size, size + 2)) * random.lognormal(0, 1, (size, 1))
        hessian = factor @ factor.T
        gradient = np.where(held, 0, hessian @ random.normal(0, 2, size))

        block, move = sqp_block(problem, held, priors=False, tolerance=0), point * 0
        section(block, "information")[:] = np.tril(hessian)
        most_active = max(most_active, solve_undamped(block, point, gradient, move))

        free, expected = ~held, np.zeros(size)
        slack = matrix @ point - constraints["limit"]
        parts = hessian[np.ix_(free, free)], gradient[free], matrix[:, free], slack
        expected[free] = by_scipy(*parts)
        assert move == pytest.approx(expected, abs=1e-6)
    assert most_active >= 6
