"""The constraints that hold with equality at a point."""

import numpy as np

from bayesepi.density.variables import Variables

_CLOSE = 1e-8


def _active(variables: Variables, point: np.ndarray) -> list[tuple[int, int]]:
    padded, found = np.append(point, 0.0), []
    for plus, minus, limit in variables.constraints.tolist():
        typical = variables.table["typical"][max(plus, minus)]
        if padded[plus] - padded[minus] - limit < _CLOSE * typical:
            found.append((plus, minus))
    return found


def describe_active(variables: Variables, point: np.ndarray) -> list[str]:
    labels, values, texts = variables.labels, variables.values(point), []
    for plus, minus in _active(variables, point):
        if min(plus, minus) >= 0:
            texts.append(f"{labels[min(plus, minus)]} = {labels[max(plus, minus)]}")
        else:
            k, end = (plus, "lower") if plus >= 0 else (minus, "upper")
            texts.append(f"{labels[k]} at its {end} bound, {values[k]:g}")
    return texts


def at_bound(variables: Variables, point: np.ndarray) -> np.ndarray:
    table = variables.table
    distance = np.minimum(point - table["lower"], table["upper"] - point)
    return distance < _CLOSE * table["typical"]


def constrained(variables: Variables, point: np.ndarray) -> np.ndarray:
    """At a bound, or tied to a neighbour: where Wald and bootstrap intervals do not hold."""
    found = at_bound(variables, point)
    found[[k for pair in _active(variables, point) for k in pair if k >= 0]] = True
    return found
