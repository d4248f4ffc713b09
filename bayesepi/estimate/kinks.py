"""PCHIP's kinks as a function of its nodes. An optimum can lie on one."""

from collections.abc import Iterator

import numpy as np

from bayesepi.density.sections import CONSTRAINT
from bayesepi.density.variables import Variables

_CLOSE = 1e-3  # of a node's typical size
_END_RATIO = 3
_CLOSE_RATIO = 0.05


def tie_neighbours(
    variables: Variables, point: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`point` with its all but equal neighbours made equal, and constraints that keep them so."""
    point, ties = point.copy(), []
    for part in _curves(variables):
        # A monotone curve's own constraints already stop it at a tie.
        if variables.table["order"][part].any():
            continue
        close = np.abs(np.diff(point[part])) < _CLOSE * variables.table["typical"][part.start]
        for k in part.start + 1 + np.flatnonzero(close):
            if not held[k - 1 : k + 1].all():
                point[k - 1 : k + 1] = point[k if held[k] else k - 1]
                ties += [(k, k - 1, 0.0), (k - 1, k, 0.0)]
    return point, np.array(ties, dtype=CONSTRAINT)


def kinked_ends(variables: Variables, point: np.ndarray) -> np.ndarray:
    """An end slope changes its formula where the inner difference is ±3 times the outer.

    That is no constraint that the SQP can keep, so this marks the three nodes, to be held.
    """
    found, values = np.zeros(variables.size, dtype=bool), variables.values(point)
    for part in _curves(variables):
        nodes = np.arange(part.start, part.stop)
        for end in nodes[:3], nodes[:-4:-1]:
            outer, inner = np.abs(np.diff(values[end]))
            found[end] |= abs(inner - _END_RATIO * outer) < _CLOSE_RATIO * outer
    return found


def _curves(variables: Variables) -> Iterator[slice]:
    """Two nodes make a straight line, which has no kink."""
    of_ode = variables.of_ode
    return (p for p in variables.slices.values() if of_ode[p.start] and p.stop - p.start > 2)
