"""Dividing a long window into the stretches that `stretch_kernels` works through."""

from itertools import pairwise

import numpy as np

from bayesepi.density.stretch_kernels import STRETCH, STRETCH_ROWS
from bayesepi.native.lanes import LANES
from bayesepi.observation import Rows
from bayesepi.observation.delays.delays import Sections
from bayesepi.solver import Solver
from bayesepi.solver.pchip import REACH

_NODES_IN_A_STRETCH = 4  # of the curve that has the most
_LEAST_SAVING = 1.6  # in lanes, to pay for the chain rule


def stretch_sections(solver: Solver, rows: Rows, size: int) -> Sections:
    """For a problem of `size` variables. There are none unless they save work.

    Groups have too large a state to gain, and a delay reaches back beyond the state.
    """
    model, states = solver.model, solver.width - len(solver.series)
    nodes = max((part.stop - part.start for part in solver.free.values()), default=0)
    delayed = any(observation.delay for observation in model.observations.values())
    if model.strata or delayed or nodes <= _NODES_IN_A_STRETCH:
        return {}, {}
    length = max(1, round(_NODES_IN_A_STRETCH * solver.span / (nodes - 1)))
    stretches, own_rows = _divide(rows, np.arange(0, solver.days + length, length), solver.days)
    since, until = _supports(solver)
    acting = (since < stretches["last"][:, None]) & (until > stretches["first"][:, None])
    lanes = states + acting.sum(axis=1).max()
    if _LEAST_SAVING * lanes > solver.size:
        return {}, {}
    first = (solver.size - lanes) // LANES * LANES
    variables = np.full((len(stretches), size - first), -1)
    variables[:, solver.size - first :] = np.arange(solver.size, size)
    for row, values in zip(variables, map(np.flatnonzero, acting), strict=True):
        row[states : states + len(values)] = values
    given = {
        "first_lane": np.array([first]),
        "stretches": stretches,
        "stretch_rows": own_rows,
        "stretch_variables": variables,
    }
    padded = -(-size // LANES) * LANES
    return given, {
        "t_states": (2, states, padded),
        "t_following": (states, padded - first),
        "local_information": (size, size),
    }


def _divide(rows: Rows, cuts: np.ndarray, days: int) -> tuple[np.ndarray, np.ndarray]:
    """A row belongs to the stretch in which it ends."""
    stretches = np.zeros(len(cuts) - 1, STRETCH)
    own = np.zeros((len(stretches), len(rows.by_series)), STRETCH_ROWS)
    earliest, firsts = np.where(rows.first >= 0, rows.first, rows.last), cuts[:-1].copy()
    for number, (name, part) in enumerate(rows.by_series.items()):
        ends = part.start + np.searchsorted(rows.last[part], cuts)
        for k, (begin, end) in enumerate(pairwise(ends)):
            follows = begin < end and rows.observation(name).autocorrelated
            previous = rows.table["previous"][begin] if follows else -1
            lead = previous if previous >= 0 else begin
            own[k, number] = lead, begin, end
            firsts[k] = earliest[lead:end].min(initial=firsts[k])
    stretches["first"] = np.minimum.accumulate(firsts[::-1])[::-1]
    stretches["last"] = np.minimum(cuts[1:], days - 1)
    stretches["following"] = np.append(stretches["first"][1:], days - 1)
    return stretches, own


def _supports(solver: Solver) -> np.ndarray:
    """The days between which each value moves a rate."""
    found = np.tile([[-np.inf], [np.inf]], solver.size)
    for name, part in solver.free.items():
        if solver.model.parameters[name].is_curve:
            days = np.pad(solver.node_days(name), REACH, constant_values=(-np.inf, np.inf))
            found[:, part] = days[: -2 * REACH], days[2 * REACH :]
    return found
