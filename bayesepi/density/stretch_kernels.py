"""The information of a long window, one stretch of days after another.

A node that lies behind a stretch acts on it only through the state on its first day. So a stretch
needs the derivatives by that state, by the scalars and by a few nodes, however many there are in
all. These take the lanes from `first_lane` on, the state first. The chain rule then carries their
information over to the variables, and gives the state's derivatives for the next stretch.
"""

from typing import Any

import numpy as np

from bayesepi.native.compiling import inner
from bayesepi.native.lanes import LANES, load, store
from bayesepi.native.memory import declare, record
from bayesepi.solver.kernels import (
    advance_tangents,
    clear,
    clear_seeds,
    copy,
    prepare_tangents,
    seed_lane,
)

# Days. Stretches overlap, since a row can count, or follow an error, from before its own.
STRETCH = record(integers="first following last")
# By stretch and series: its own rows, and the one that the first of them follows.
STRETCH_ROWS = record(integers="lead begin end")
_BY_VARIABLE, _PRODUCT = range(2)

declare(STRETCH, stretches=1)
declare(STRETCH_ROWS, stretch_rows=2)
# By stretch and lane: its variable, or -1. They ascend.
declare("i8", stretch_variables=2)
# The derivatives of the state: on a stretch's first day by the variables, and then room for a
# product; on the `following` day by the lanes.
declare("f8", t_states=3, t_following=2, local_information=2)


@inner
def begin_stretch(m: Any, number: int) -> None:
    """Fill `jacobian` for its days, and empty `local_information`."""
    stretch, variables, states = m.stretches[number], m.stretch_variables[number], m.states[0]
    for group in range(len(m.jacobian)):
        clear_seeds(m, stretch.first, stretch.last)
        for lane in range(min(LANES, len(variables) - group * LANES)):
            value = variables[group * LANES + lane]
            if 0 <= value < len(m.places):
                seed_lane(m, value, lane, stretch.first, stretch.last)
        prepare_tangents(m)
        for state in range(states if number else 0):
            for lane in range(LANES):
                m.t_prepared[state, lane] = group * LANES + lane == state
        advance_tangents(m, group, stretch.first, stretch.following)
        for state in range(states):
            store(m.t_following[state], group, load(m.t_prepared, state))
        advance_tangents(m, group, stretch.following, stretch.last)
    for j in range(m.first_lane[0], len(m.local_information)):
        clear(m.local_information[j, m.first_lane[0] :])


@inner
def _add_rows(weights: np.ndarray, rows: np.ndarray, target: np.ndarray) -> None:
    """Each of `rows` times its weight, as far as `target` reaches."""
    groups, whole = rows.shape[1] // LANES, len(target) // LANES
    for group in range(whole):
        total = load(target, group)
        for i in range(len(rows)):
            total = total + weights[i] * load(rows, i * groups + group)
        store(target, group, total)
    for k in range(whole * LANES, len(target)):
        rest = 0.0
        for i in range(len(rows)):
            rest += weights[i] * rows[i, k]
        target[k] += rest


@inner
def end_stretch(m: Any, number: int) -> None:
    """Add `local_information` to the variables' own, and move `t_states` on."""
    variables, states, first = m.stretch_variables[number], m.states[0], m.first_lane[0]
    matrix, local, weights = m.information, m.local_information[first:], m.t_rows[0]
    known, product = m.t_states[_BY_VARIABLE], m.t_states[_PRODUCT]
    clear(product)
    for state in range(states):
        for other in range(states):
            weights[other] = local[max(state, other), first + min(state, other)]
        _add_rows(weights, known, product[state])
    for lane, j in enumerate(variables):
        if j >= 0:
            row = local[lane, first:]
            _add_rows(row, known, matrix[j, : j + 1])
            for state in range(states):
                product[state, j] += row[state]
            for other in range(states, lane + 1):
                if variables[other] >= 0:
                    matrix[j, variables[other]] += row[other]
    for j in range(len(m.places)):
        reached = False
        for state in range(states):
            weights[state] = known[state, j]
            reached |= known[state, j] != 0
        if reached:
            _add_rows(weights, product, matrix[j, : j + 1])
    clear(product)
    for state in range(states):
        _add_rows(m.t_following[state], known, product[state])
        for lane in range(len(m.places) - first):
            if variables[lane] >= 0:
                product[state, variables[lane]] += m.t_following[state, lane]
    copy(product, known)
