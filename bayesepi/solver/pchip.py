"""Curves between their nodes, and their derivatives by the nodes.

PCHIP is as SciPy defines it. Linear curves and steps are the same cubics with other coefficients.
`knots` are the nodes' places, counted in grid points. Outside them a curve is constant.
A row of `slopes` holds a node's slope, and that slope's derivatives by the two differences of
nodes that it is made from.
"""

import math
from typing import Any

import numpy as np

from bayesepi.native.compiling import inner

PCHIP, LINEAR, STEP = range(3)
REACH = 2  # a node moves the curve up to so many nodes on either side of it
SHAPES = {"pchip": PCHIP, "linear": LINEAR, "step": STEP}


@inner
def first_difference(node: int, count: int) -> int:
    """The first of the two differences that a node's slope is made from."""
    return max(0, min(node - 1, count - 3))


@inner
def _end_weights(near: float, far: float, near_share: float) -> tuple[float, float]:
    slope = (1 + near_share) * near - near_share * far
    if slope * near < 0 or (near == 0 and far != 0):
        return 0.0, 0.0
    if near * far < 0 and abs(slope) > 3 * abs(near):
        return 3.0, 0.0
    return 1 + near_share, -near_share


@inner
def find_slopes(knots: np.ndarray, nodes: np.ndarray, slopes: np.ndarray) -> None:
    count = len(nodes)
    for k in range(count):
        j = first_difference(k, count)
        per_left = 1 / (knots[j + 1] - knots[j])
        per_right = 1 / (knots[j + 2] - knots[j + 1]) if count > 2 else 0.0
        left = (nodes[j + 1] - nodes[j]) * per_left
        right = (nodes[j + 2] - nodes[j + 1]) * per_right if count > 2 else 0.0
        left_share = per_right / (per_left + per_right)  # of the two intervals' length
        if count == 2:
            by_left, by_right = 1.0, 0.0
        elif k == 0:
            by_left, by_right = _end_weights(left, right, left_share)
        elif k == count - 1:
            by_right, by_left = _end_weights(right, left, 1 - left_share)
        elif left * right < 0:
            by_left, by_right = 0.0, 0.0
        else:
            weight = (2 - left_share) / 3  # of the left slope, in the harmonic mean
            both = weight * right + (1 - weight) * left
            # At a tie this is the derivative on the monotone side, where a constraint keeps it.
            share = weight * right / both if both != 0 else weight
            by_left, by_right = share * share / weight, (1 - share) * (1 - share) / (1 - weight)
        slopes[k, 0] = by_left * left + by_right * right
        slopes[k, 1] = by_left * per_left
        slopes[k, 2] = by_right * per_right


@inner
def _first_point(knot: float, points: int) -> int:
    return max(0, min(math.ceil(knot), points))


@inner
def interpolate(
    shape: int, knots: np.ndarray, nodes: np.ndarray, slopes: Any, grid: np.ndarray, first: int
) -> None:
    """The `grid` begins at the point `first`."""
    begin = _first_point(knots[0] - first, len(grid))
    for i in range(begin):
        grid[i] = nodes[0]
    for k in range(len(nodes) - 1):
        end, length = _first_point(knots[k + 1] - first, len(grid)), knots[k + 1] - knots[k]
        value, rise = nodes[k], 0.0 if shape == STEP else nodes[k + 1] - nodes[k]
        linear = slopes[k, 0] * length if shape == PCHIP else rise
        other = slopes[k + 1, 0] * length if shape == PCHIP else rise
        square, cube = 3 * rise - 2 * linear - other, linear + other - 2 * rise
        piece, rate = grid[begin:end], 1 / length
        offset = (first + begin - knots[k]) * rate
        for i in range(len(piece)):
            s = offset + i * rate
            piece[i] = value + s * (linear + s * (square + s * cube))
        begin = end
    for i in range(begin, len(grid)):
        grid[i] = nodes[-1]


@inner
def _slope_adjoint(slopes: np.ndarray, k: int, weight: float, d_nodes: np.ndarray) -> None:
    j = first_difference(k, len(d_nodes))
    d_nodes[j] -= weight * slopes[k, 1]
    d_nodes[j + 1] += weight * (slopes[k, 1] - slopes[k, 2])
    if len(d_nodes) > 2:
        d_nodes[j + 2] += weight * slopes[k, 2]


@inner
def interpolate_adjoint(
    shape: int, knots: np.ndarray, slopes: np.ndarray, d_grid: np.ndarray, d_nodes: np.ndarray
) -> None:
    """Add to `d_nodes` the derivative of the grid's sum weighted by `d_grid`."""
    begin = _first_point(knots[0], len(d_grid))
    for i in range(begin):
        d_nodes[0] += d_grid[i]
    for k in range(len(d_nodes) - 1):
        end, length = _first_point(knots[k + 1], len(d_grid)), knots[k + 1] - knots[k]
        piece, rate = d_grid[begin:end], 1 / length
        offset = (begin - knots[k]) * rate
        value = linear = square = cube = 0.0
        for i in range(len(piece)):
            s = offset + i * rate
            value += piece[i]
            linear += piece[i] * s
            square += piece[i] * s * s
            cube += piece[i] * s * s * s
        rise = 3 * square - 2 * cube if shape == PCHIP else linear if shape == LINEAR else 0.0
        d_nodes[k] += value - rise
        d_nodes[k + 1] += rise
        if shape == PCHIP:
            _slope_adjoint(slopes, k, length * (linear - 2 * square + cube), d_nodes)
            _slope_adjoint(slopes, k + 1, length * (cube - square), d_nodes)
        begin = end
    for i in range(begin, len(d_grid)):
        d_nodes[-1] += d_grid[i]


@inner
def unit_tangent(slopes: np.ndarray, node: int, nodes: np.ndarray, tangents: np.ndarray) -> slice:
    """Nodes and slopes whose interpolant is the curve's derivative by one node, and their range."""
    begin, end = max(0, node - REACH), min(len(slopes), node + REACH + 1)
    for k in range(begin, end):
        place = node - first_difference(k, len(slopes))
        left, right = (place == 1) - (place == 0), (place == 2) - (place == 1)
        nodes[k] = k == node
        tangents[k, 0] = slopes[k, 1] * left + slopes[k, 2] * right
    return slice(begin, end)
