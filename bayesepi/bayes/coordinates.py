"""The sampler's coordinates, from the Laplace approximation at the fit. See `kernels`."""

import numpy as np

from bayesepi.bayes.kernels import TRACE_ROWS, TURN, density_kernel, points_at, portable
from bayesepi.bayes.linking import call_from_python
from bayesepi.density import Problem
from bayesepi.density.sections import LINEAR
from bayesepi.errors import InputError
from bayesepi.model.expression import evaluate, names_in

_DISPERSION = 2.0  # of the starts, in Laplace standard deviations
_ATTEMPTS = 40
_CLEAR_OF_ZERO = 3.0  # in standard deviations, given all else
_DIFFERENCE = 1e-6
_DRAWS_PER_VARIABLE = 20


class Coordinates:
    def __init__(
        self, problem: Problem, point: np.ndarray, draws: np.ndarray | None = None
    ) -> None:
        """An earlier run's `draws` correct the approximation, as far as their number allows."""
        self.problem, size = problem, problem.variables.size
        table = problem.variables.table
        precision = problem.information(point, priors=True)
        precision += np.diag(problem.variables.precision_of_bounds)
        self._logged = _worth_logging(problem, point, precision)
        moves = np.diag(_DIFFERENCE * np.where(self._logged, point, table["typical"]))
        changes = self._scaled(point + moves) - self._scaled(point - moves)
        unscale = np.linalg.inv(changes.T / (2 * np.diag(moves)))
        turns = _turns(problem)
        order, origin = turns["variable"], self._scaled(point if draws is None else draws)
        root = _inverse_root((unscale.T @ precision @ unscale)[np.ix_(order, order)])
        if draws is not None:
            root, origin = _corrected(root, origin[:, order], turns), origin.mean(axis=0)
        widths = np.empty(size)
        widths[order] = 1 / np.diag(root)
        if problem.model.strata:
            shares = np.minimum((widths / problem.variables.prior_spreads(origin)) ** 2, 1)
            turns["prior_share"] = np.where((table["step"] >= 0) & ~self._logged, shares, 0)[order]
        rows = [-root[i, _regressors(turns, i)] / root[i, i] for i in range(size)]
        turns["offset"] = np.cumsum([0, *map(len, rows[:-1])])
        given = {
            "origin": origin,
            "turns": turns,
            "regression": np.concatenate(rows),
            "widths": widths,
            "logged": self._logged,
        }
        scratch = {"trace": (TRACE_ROWS + len(problem.model.scalings), size)}
        self._sections = given, scratch
        self.given = portable(problem.block(given, scratch))

    def evaluate(self, coordinates: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log density, its gradient, and the point."""
        gradient, point = np.empty((2, len(coordinates)))
        arrays = coordinates, gradient, point
        solver = self.problem.solver
        return call_from_python(density_kernel(), solver, self.given, arrays), gradient, point

    def points(self, draws: np.ndarray) -> np.ndarray:
        flat = np.array(draws, dtype=float, order="C").reshape(-1, draws.shape[-1])
        points_at(self.problem.block(*self._sections), flat, points := np.empty_like(flat))
        return points.reshape(draws.shape)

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
        """With each `scaled_by` applied, and some scalars logged."""
        problem, scaled = self.problem, points.copy()
        variables = problem.variables
        scaled[..., self._logged] = np.log(points[..., self._logged])
        for name, text in problem.model.scalings.items():
            part = variables.slices[name]
            # As in the kernel, a factor sees the earlier variables only.
            earlier = np.arange(variables.size) < part.start
            values = np.where(earlier, variables.values(points), variables.starts)
            factor = evaluate(text, problem.model.start(problem.solver.at(values, np.zeros(1))))
            if variables.table["scale"][part.start] == LINEAR:
                scaled[..., part] *= factor
            else:
                scaled[..., part] += np.log(factor)
        return scaled


def _turns(problem: Problem) -> np.ndarray:
    variables, (count, length) = problem.variables, problem.solver.blocks
    places, turns = np.arange(variables.size), np.zeros(variables.size, dtype=TURN)
    turns["variable"] = places
    if problem.model.strata:
        shared = variables.size - count * length
        kinds = [variables.steps, variables.commons, places >= count * length]
        turns["variable"] = np.argsort(np.select(kinds, [0, 1, 2], 3), kind="stable")
        turns["shared"][shared:] = shared
        turns["block"][shared:] = shared + variables.envelope[: count * length]
    return turns


def _regressors(turns: np.ndarray, number: int) -> np.ndarray:
    return np.r_[: turns["shared"][number], turns["block"][number] : number].astype(int)


def _corrected(root: np.ndarray, draws: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The root of a blend of its own covariance and that of the draws, block by block."""
    found, blocks = np.zeros_like(root), turns["block"]
    for last in np.flatnonzero(np.diff(blocks, append=-1)).tolist():
        places = np.append(_regressors(turns, last), last)
        own, rows = root[np.ix_(places, places)], blocks[places] == blocks[last]
        weight = len(draws) / (len(draws) + _DRAWS_PER_VARIABLE * len(places))
        seen = np.atleast_2d(np.cov(own @ draws[:, places].T))
        blend = np.linalg.inv(weight * seen + (1 - weight) * np.eye(len(places)))
        found[np.ix_(places[rows], places)] = (_inverse_root(blend) @ own)[rows]
    return found


def _worth_logging(problem: Problem, point: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Positive scalars, except those for which the model's `scaled_by` has its own advice."""
    variables, scalings = problem.variables, problem.model.scalings
    advised = set(scalings).union(*map(names_in, scalings.values()))
    advised |= {name for name, group in variables.groups.items() if group.common}
    names = [n for n, group in variables.groups.items() if not group.dimension and n not in advised]
    lower, clear = variables.table["lower"], point * np.sqrt(np.diag(precision)) > _CLEAR_OF_ZERO
    positive = (lower > 0) | ((lower == 0) & clear)
    return variables.mask(names) & positive & (variables.table["scale"] == LINEAR)


def _inverse_root(precision: np.ndarray) -> np.ndarray:
    """The lower triangle R with R'R = `precision`: row k conditions on the variables before k."""
    units = np.sqrt(np.diag(precision))
    backwards = (precision / np.outer(units, units) + 1e-10 * np.eye(len(units)))[::-1, ::-1]
    return np.linalg.cholesky(backwards)[::-1, ::-1].T * units
