"""Running the SQP from many starts, or on many data sets, in threads."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesepi import progress
from bayesepi.density import Problem
from bayesepi.estimate import sqp
from bayesepi.estimate.kinks import kinked_ends, tie_neighbours
from bayesepi.native.memory import duplicate, section
from bayesepi.tasks.background import taking_turns

STATUSES = {
    sqp.CONVERGED: "converged",
    sqp.OUT_OF_ITERATIONS: "ran out of iterations",
    sqp.NO_SOLUTION_AT_START: "has no solution at its start",
    sqp.STUCK: "stopped where the model has no solution",
}
AGREEMENT = 0.01  # in log density
MANY_VARIABLES, _MANY_VARIABLE_DAYS = 300, 200_000
_STARTS_PER_TASK = 20
_KINK_ROUNDS = 8
_KINK_ALLOWANCE = 2  # no round begins after this multiple of the allowed iterations
_NOTABLE_GAIN = 10  # in tolerances


@dataclass(frozen=True)
class Optima:
    points: np.ndarray
    densities: np.ndarray
    statuses: np.ndarray
    iterations: np.ndarray

    @property
    def converged(self) -> np.ndarray:
        return self.statuses == sqp.CONVERGED

    @property
    def best(self) -> int:
        return int(np.argmax(self.densities + AGREEMENT * self.converged))

    def take(self, starts: np.ndarray) -> "Optima":
        return Optima(*(array[starts] for array in vars(self).values()))

    def without(self, start: int) -> "Optima":
        return self.take(np.delete(np.arange(len(self.points)), start))


def is_large(problem: Problem) -> bool:
    """Whether an iteration is so dear that the search's early stages must save effort."""
    size = problem.variables.size
    return size > MANY_VARIABLES or size * problem.solver.days > _MANY_VARIABLE_DAYS


def sqp_block(
    problem: Problem, constraints: np.ndarray, held: np.ndarray, *, priors: bool, tolerance: float
) -> np.ndarray:
    """The problem's memory, with the sections that the SQP and its QP work in."""
    size = problem.variables.size
    square = dict.fromkeys(("factor", "pulls", "schur"), (size, size))
    block = problem.block(
        {"held": held.astype(np.int64), "constraints": constraints},
        {"vectors": (6, size), "working": (size,), **square},
        priors=priors,
        information=True,
    )
    section(block, "control")["tolerance"] = tolerance
    return block


def maximize(
    problem: Problem,
    starts: np.ndarray,
    *,
    priors: bool,
    held: np.ndarray,
    observed: np.ndarray | None = None,
    centres: np.ndarray | None = None,
    tolerance: float = 1e-7,
    iterations: int = 500,
    along_kinks: bool = True,
    workers: int = 1,
    task: str = "",
) -> Optima:
    """Maximize the log density from each start, until an iteration promises less than `tolerance`.

    `observed` (on the fitted scale) and the priors' `centres` may differ from start to start.
    """
    points = np.array(np.atleast_2d(starts), dtype=float, order="C")
    new_block = partial(sqp_block, problem, priors=priors, tolerance=tolerance)
    block = new_block(problem.variables.constraints, held)
    per_start = [
        np.broadcast_to(own if other is None else other, (len(points), len(own)))
        for own, other in (
            (section(block, "observed"), observed),
            (section(block, "centres"), centres),
        )
    ]
    outcomes = np.empty((len(points), 3))
    share = min(_STARTS_PER_TASK, -(-len(points) // workers))

    def run(memory: np.ndarray, part: slice, found: np.ndarray, outcome: np.ndarray) -> None:
        arrays = [np.array(array[part], dtype=float, order="C") for array in per_start]
        sqp.maximize_each(memory, found, *arrays, iterations, outcome)

    def follow_kinks(i: int, free: np.ndarray) -> None:
        """Moves across a kink fail until the damping stops every variable, short of the optimum.

        So move along the kink, with its nodes tied or held, and then let them go.
        """
        for _ in range(_KINK_ROUNDS):
            point, ties = tie_neighbours(problem.variables, points[i], held)
            ends = kinked_ends(problem.variables, point)
            if not (len(ties) or ends.any()) or outcomes[i, 2] > _KINK_ALLOWANCE * iterations:
                return
            outcome = np.empty((1, 3))
            along = new_block(np.append(problem.variables.constraints, ties), held | ends)
            for memory in along, free:
                run(memory, slice(i, i + 1), point[None], outcome)
                outcomes[i, 2] += outcome[0, 2]
            if (gain := outcome[0, 0] - outcomes[i, 0]) > 0:
                points[i], outcomes[i, :2] = point, outcome[0, :2]
            if not gain > _NOTABLE_GAIN * tolerance:
                return

    def work(first: int) -> int:
        part = slice(first, first + share)
        run(memory := duplicate(block), part, points[part], outcomes[part])
        for i in np.flatnonzero(np.isfinite(outcomes[part, 0]) & along_kinks):
            follow_kinks(first + int(i), memory)
        return min(part.stop, len(points))

    pool = ThreadPoolExecutor(workers)
    try:
        for done in (pool.map if workers > 1 else map)(
            taking_turns(work), range(0, len(points), share)
        ):
            if task:
                progress.count(task, done, len(points))
    finally:
        pool.shutdown(cancel_futures=True)
    return Optima(points, outcomes[:, 0], *outcomes[:, 1:].T.astype(int))
