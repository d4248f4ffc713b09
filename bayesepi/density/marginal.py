"""The mode of a large problem, with the noise and the steps at their marginal posterior's.

It climbs from one start and keeps to bounds but not to orders, which suits many groups whose
priors hold them together. `estimate` has the search for the best of several optima.
"""

import numpy as np

from bayesepi.density.curvature import Curvature
from bayesepi.density.problem import Problem

_DIFFERENCE = 1e-4
_ITERATIONS, _ROUNDS = 60, 20
_TOLERANCE, _ROUGH_TOLERANCE = 0.02, 1.0  # in log density
_EVEN_NOISE = 0.01, 0.3  # `count_noise` and `noise`
_LONGEST_MOVE = 0.7  # of a log spread
_HELD = _MOST_DAMPING = 1e12
_SHARE_LEFT = 0.4  # of the information on a spread, once the means are integrated out


class Marginal:
    """The Laplace form of restricted maximum likelihood."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.curvature = problem, Curvature(problem)
        self.spreads = np.flatnonzero(~problem.variables.of_means)

    def climb(self, point: np.ndarray, tolerance: float = _TOLERANCE) -> np.ndarray:
        """The means at their optimum given the spreads, where it leaves `curvature`."""
        problem, curvature, table = self.problem, self.curvature, self.problem.variables.table
        density, damping = problem.evaluate(point)[0], 0.0
        for _ in range(_ITERATIONS):
            curvature.move_to(point)
            gradient = curvature.gradient[:, None]
            held = np.where(gradient[:, 0] > 0, point >= table["upper"], point <= table["lower"])
            while damping < _MOST_DAMPING:
                if damping or held.any():
                    curvature.factorize((damping + _HELD * held) / table["typical"] ** 2)
                step = curvature.solve(gradient)[:, 0]
                if step @ gradient[:, 0] < 2 * tolerance:
                    damping = _MOST_DAMPING
                    break
                moved = problem.variables.feasible(point + step)
                if (trial := problem.evaluate(moved)[0]) > density:
                    point, density, damping = moved, trial, damping / 10 * (damping > 1)
                    break
                damping = max(10 * damping, 1.0)
            if damping >= _MOST_DAMPING:
                break
        curvature.move_to(point)
        return point

    def _better_start(self, point: np.ndarray) -> np.ndarray:
        """Small means have more noise, so one that starts far below its counts would sink to zero.

        A first climb with the same noise at every size has no such trap.
        """
        variables, even = self.problem.variables, point.copy()
        for noises in map(self.problem.rows.noise_variables, self.problem.rows.by_series):
            if "count_noise" in noises:
                places = [variables.index(noises[role].name) for role in ("count_noise", "noise")]
                even[places] = np.log(_EVEN_NOISE)
        moved = np.where(variables.of_means, self.climb(even, _ROUGH_TOLERANCE), point)
        before, after = self.problem.evaluate(np.array([point, moved]))[0]
        return moved if after > before else point

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """Of the marginal log density by the spreads, right after `climb` has found `point`."""
        curvature = self.curvature
        slopes, volume = curvature.gradient[self.spreads], curvature.log_volume
        for i, k in enumerate(self.spreads):
            curvature.move_to(point + _DIFFERENCE * (np.arange(len(point)) == k))
            slopes[i] += (curvature.log_volume - volume) / _DIFFERENCE
        return slopes

    def mode(self, point: np.ndarray) -> np.ndarray:
        """By BFGS on the slopes alone, since they neglect how the means change the volume."""
        spreads, point = self.spreads, self.climb(self._better_start(point))
        table = self.problem.variables.table[spreads]
        hessian, slopes = (
            np.diag(_SHARE_LEFT * self.curvature.diagonal[spreads]),
            self.slopes(point),
        )
        for _ in range(_ROUNDS):
            move = np.linalg.solve(hessian, slopes)
            move *= _LONGEST_MOVE / np.abs(move).max(initial=_LONGEST_MOVE)
            move = np.clip(point[spreads] + move, table["lower"], table["upper"]) - point[spreads]
            if move @ slopes < 5 * _TOLERANCE:
                break
            point = point.copy()
            point[spreads] += move
            point, before = self.climb(point), slopes
            slopes = self.slopes(point)
            change, expected = before - slopes, hessian @ move
            if change @ move > 0:
                hessian += np.outer(change, change) / (change @ move)
                hessian -= np.outer(expected, expected) / (expected @ move)
        return point
