"""Where two neighbouring nodes are equal, PCHIP has a kink, and an optimum can lie on it."""

import numpy as np

from bayesepi.density.sections import CONSTRAINT
from bayesepi.density.variables import Variables

_CLOSE = 1e-3  # of a node's typical size


def tie_neighbours(
    variables: Variables, point: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`point` with its all but equal neighbours made equal, and constraints that keep them so."""
    point, ties = point.copy(), []
    for name, group in variables.groups.items():
        part = variables.slices[name]
        # A monotone curve's own constraints already stop it at a kink.
        if not variables.of_ode[part.start] or group.order:
            continue
        for k in range(part.start + 1, part.stop):
            close = abs(point[k] - point[k - 1]) < _CLOSE * variables.table["typical"][k]
            if close and not held[k - 1 : k + 1].all():
                point[k - 1 : k + 1] = point[k if held[k] else k - 1]
                ties += [(k, k - 1, 0.0), (k - 1, k, 0.0)]
    return point, np.array(ties, dtype=CONSTRAINT)
