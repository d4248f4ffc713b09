"""Running the SQP from many starts, or on many data sets, in threads."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from bayesepi import progress
from bayesepi.density import Problem
from bayesepi.estimate import sqp
from bayesepi.estimate.kernels import maximize_each
from bayesepi.estimate.kinks import kinked_curves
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
    problem: Problem,
    held: np.ndarray,
    *,
    priors: bool,
    tolerance: float,
    reach: float = 0.0,
    along_kinks: bool = False,
) -> np.ndarray:
    """The problem's memory, with the sections that the SQP and its QP work in."""
    size, constraints = problem.variables.size, problem.variables.constraints
    room_for_ties = np.zeros(2 * problem.solver.size, constraints.dtype)
    given = {"held": held.astype(np.int64), "constraints": np.append(constraints, room_for_ties)}
    if along_kinks:
        given["kinked"] = kinked_curves(problem.variables)
    scratch: dict[str, tuple[int, ...]] = dict.fromkeys(("factor", "pulls", "schur"), (size, size))
    scratch |= {"vectors": (8, size), "working": (size,), "best_point": (size,)}
    block = problem.block(given, scratch, priors=priors, information=True)
    control = section(block, "control")
    control["constraints"] = len(constraints)
    control["tolerance"], control["reach"] = tolerance, reach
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
    reach: float = 0.0,
    workers: int = 1,
    task: str = "",
) -> Optima:
    """Maximize the log density from each start, until an iteration promises less than `tolerance`.

    `observed` (on the fitted scale) and the priors' `centres` may differ from start to start.
    `sqp` explains `reach`.
    """
    points = np.array(np.atleast_2d(starts), dtype=float, order="C")
    block = sqp_block(
        problem, held, priors=priors, tolerance=tolerance, reach=reach, along_kinks=along_kinks
    )
    per_start = [
        np.broadcast_to(own if other is None else other, (len(points), len(own)))
        for own, other in (
            (section(block, "observed"), observed),
            (section(block, "centres"), centres),
        )
    ]
    outcomes = np.empty((len(points), 3))
    share = min(_STARTS_PER_TASK, -(-len(points) // workers))

    def work(first: int) -> int:
        part = slice(first, first + share)
        arrays = [np.array(array[part], dtype=float, order="C") for array in per_start]
        maximize_each(duplicate(block), points[part], *arrays, iterations, outcomes[part])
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
