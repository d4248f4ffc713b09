"""The sampler's coordinates, from the Laplace approximation at the fit. See `kernels`."""

import numpy as np

from bayesepi.bayes.kernels import TRACE_ROWS, density_kernel, portable
from bayesepi.bayes.linking import call_from_python
from bayesepi.density import Problem
from bayesepi.density.sections import LINEAR
from bayesepi.errors import InputError
from bayesepi.model.expression import evaluate

_DISPERSION = 2.0  # of the starts, in Laplace standard deviations
_ATTEMPTS = 40
_DIFFERENCE = 1e-6


class Coordinates:
    def __init__(self, problem: Problem, point: np.ndarray) -> None:
        self.problem, size = problem, problem.variables.size
        table = problem.variables.table
        # A bounded variable that the data leave open is as wide as a uniform one.
        precision = problem.information(point, priors=True)
        precision += np.diag(12 / (table["upper"] - table["lower"]) ** 2)
        moves = np.diag(_DIFFERENCE * table["typical"])
        slopes = (self._scaled(point + moves) - self._scaled(point - moves)) / (2 * moves.sum(0))[
            :, None
        ]
        unscale = np.linalg.inv(slopes.T)
        root = _inverse_root(unscale.T @ precision @ unscale)
        widths = 1 / np.diag(root)
        given = {
            "origin": self._scaled(point),
            "regression": -(widths[:, None] * root)[np.tril_indices(size, -1)],
            "widths": widths,
        }
        scratch = {"trace": (TRACE_ROWS + len(problem.model.scalings), size)}
        self.given = portable(problem.block(given, scratch))

    def evaluate(self, coordinates: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log density, its gradient, and the point."""
        gradient, point = np.empty((2, len(coordinates)))
        arrays = coordinates, gradient, point
        solver = self.problem.solver
        return call_from_python(density_kernel(), solver, self.given, arrays), gradient, point

    def points(self, draws: np.ndarray) -> np.ndarray:
        flat = draws.reshape(-1, draws.shape[-1])
        return np.array([self.evaluate(draw)[2] for draw in flat]).reshape(draws.shape)

    def start(self, seed: int) -> np.ndarray:
        """Wider than the posterior, and off every bound; nearer the fit if that has no solution."""
        random = np.random.default_rng(seed)
        for attempt in range(_ATTEMPTS):
            start = random.normal(0, _DISPERSION * 0.8**attempt, self.problem.variables.size)
            if np.isfinite(self.evaluate(start)[0]):
                return start
        raise InputError(
            "The model has no solution around its fit, so no chain can start. Check that the fit "
            "converged, and that each `scaled_by` is positive."
        )

    def _scaled(self, points: np.ndarray) -> np.ndarray:
        """With each `scaled_by` curve multiplied by its factor."""
        problem, scaled = self.problem, points.copy()
        values = problem.variables.values(points)
        start = problem.model.start(problem.solver.at(values, np.zeros(1)))
        for name, text in problem.model.scalings.items():
            if name in problem.solver.free:
                part, factor = problem.variables.slices[name], evaluate(text, start)
                if problem.variables.table["scale"][part.start] == LINEAR:
                    scaled[..., part] *= factor
                else:
                    scaled[..., part] += np.log(factor)
        return scaled


def _inverse_root(precision: np.ndarray) -> np.ndarray:
    """The lower triangle R with R'R = `precision`: row k conditions on the variables before k."""
    units = np.sqrt(np.diag(precision))
    backwards = (precision / np.outer(units, units) + 1e-10 * np.eye(len(units)))[::-1, ::-1]
    return np.linalg.cholesky(backwards)[::-1, ::-1].T * units
