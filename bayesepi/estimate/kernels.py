"""The optimizer, as Python calls it."""

import numpy as np

from bayesepi.estimate.kinks import climb_along_kinks
from bayesepi.native.compiling import entry
from bayesepi.native.memory import attach
from bayesepi.solver.kernels import copy


@entry
def maximize_each(
    block: np.ndarray,
    points: np.ndarray,
    observed: np.ndarray,
    centres: np.ndarray,
    iterations: int,
    outcomes: np.ndarray,
) -> None:
    """Each start has its own data and prior centres, and is replaced by its optimum."""
    m = attach(block)
    for i in range(len(points)):
        copy(points[i], m.point)
        copy(observed[i], m.observed)
        copy(centres[i], m.centres)
        m.control[0].informed = False
        outcomes[i, 0], outcomes[i, 1], outcomes[i, 2] = climb_along_kinks(m, iterations)
        copy(m.point, points[i])
