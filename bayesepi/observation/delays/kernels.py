"""The solver's trajectory, adjoint and Jacobian, with each series as it is reported.

A delay acts on a series' signal: its level, or a running total's rise in a day. Before the window
the signal stands at a `base`, so the reports are that base plus the delayed excess over it.
"""

from typing import Any

import numpy as np

from bayesepi.native.compiling import entry, inner
from bayesepi.native.lanes import LANES
from bayesepi.native.memory import attach, declare, record
from bayesepi.observation.delays.shares import GIVEN, find_shares
from bayesepi.solver.kernels import adjoint, clear, copy, jacobian, solve

# A place is that of a fitted mean or sd among the values, or -1. `lags` shares are in use.
DELAY = record(integers="distribution mean_place sd_place lags", floats="mean sd")
# A column of the trajectory, and the number of its delay.
DELAYED = record(integers="column delay cumulative steady", floats="d_mean d_sd")

declare(DELAY, delays=1)
declare(DELAYED, delayed=1)
# By delay, the shares and their two derivatives. By delayed column, the signal's excess.
declare("f8", delay_shares=3, excesses=2, delay_work=2)


@inner
def _find_excess(series: Any, course: np.ndarray, excess: np.ndarray) -> float:
    """Returns the base."""
    base = series.steady * (course[1] - course[0] if series.cumulative else course[0])
    excess[0] = 0.0 if series.cumulative else course[0] - base
    for day in range(1, len(course)):
        excess[day] = course[day] - series.cumulative * course[day - 1] - base
    return base


@inner
def _convolve(shares: np.ndarray, excess: np.ndarray, out: np.ndarray) -> None:
    clear(out)
    for lag in range(len(shares)):
        share, later = shares[lag], out[lag:]
        for day in range(len(later)):
            later[day] += share * excess[day]


@inner
def _add_signal(series: Any, base: float, excess: np.ndarray, course: np.ndarray) -> None:
    total = 0.0
    for day in range(series.cumulative, len(course)):
        total = series.cumulative * total + base + excess[day]
        course[day] += total


@inner
def _delay(m: Any, series: Any, course: np.ndarray, excess: np.ndarray) -> None:
    """In place. A running total keeps its first value, which the data anchor."""
    base, start = _find_excess(series, course, excess), series.cumulative * course[0]
    shares = m.delay_shares[series.delay, 0, : m.delays[series.delay].lags]
    _convolve(shares, excess, m.delay_work[0])
    for day in range(len(course)):
        course[day] = start
    _add_signal(series, base, m.delay_work[0], course)


@inner
def _delay_adjoint(m: Any, series: Any, d_course: np.ndarray, excess: np.ndarray) -> None:
    shares, d_reports, d_excess = m.delay_shares[series.delay], m.delay_work[0], m.delay_work[1]
    days, first, d_start = len(d_course), series.cumulative, 0.0
    for day in range(days - 1, -1, -1):
        d_start = d_reports[day] = series.cumulative * d_start + d_course[day]
    clear(d_excess)
    series.d_mean = series.d_sd = d_base = 0.0
    for lag in range(m.delays[series.delay].lags):
        share, later, d_share = shares[0, lag], d_reports[lag:], 0.0
        for day in range(len(later)):
            d_excess[day] += share * later[day]
            d_share += excess[day] * later[day]
        series.d_mean += d_share * shares[1, lag]
        series.d_sd += d_share * shares[2, lag]
    for day in range(first, days):
        d_base += d_reports[day] - d_excess[day]
    d_excess[first] += series.steady * d_base
    if series.cumulative:
        d_excess[0] = d_start
    for day in range(days):
        following = d_excess[day + 1] if day + 1 < days else 0.0
        d_course[day] = d_excess[day] - series.cumulative * following


@inner
def _delay_trajectory(m: Any) -> None:
    for number, delay in enumerate(m.delays):
        if delay.distribution != GIVEN:
            mean = m.values[delay.mean_place] if delay.mean_place >= 0 else delay.mean
            sd = m.values[delay.sd_place] if delay.sd_place >= 0 else delay.sd
            delay.lags = find_shares(delay.distribution, mean, sd, m.delay_shares[number])
    for number, series in enumerate(m.delayed):
        _delay(m, series, m.trajectory[:, series.column], m.excesses[number])


@inner
def solve_reported(m: Any) -> None:
    solve(m)
    _delay_trajectory(m)


@inner
def reported_adjoint(m: Any) -> None:
    """After `solve_reported`: take `d_trajectory` to `d_values`."""
    for number, series in enumerate(m.delayed):
        _delay_adjoint(m, series, m.d_trajectory[:, series.column], m.excesses[number])
    adjoint(m)
    for series in m.delayed:
        delay = m.delays[series.delay]
        for place, slope in (delay.mean_place, series.d_mean), (delay.sd_place, series.d_sd):
            if place >= 0:
                m.d_values[place] += slope


@inner
def _moves(course: np.ndarray) -> bool:
    for day in range(len(course) - 1, -1, -1):  # noqa: SIM110
        if course[day] != 0:
            return True
    return False


@inner
def reported_jacobian(m: Any) -> None:
    """After `solve_reported`: fill `m.jacobian`."""
    jacobian(m)
    first = m.first_lane[0]
    skipped = first // LANES * LANES
    for number, series in enumerate(m.delayed):
        delay, slopes = m.delays[series.delay], m.jacobian[:, :, series.column]
        for lane in range(len(slopes) * LANES):
            course = slopes[lane // LANES, :, lane % LANES]
            if _moves(course):
                _delay(m, series, course, m.delay_work[1])
        for row, place in enumerate((delay.mean_place, delay.sd_place)):
            if place >= 0:
                shares = m.delay_shares[series.delay, 1 + row, : delay.lags]
                _convolve(shares, m.excesses[number], m.delay_work[0])
                # A value of any block has the lane of its counterpart in the last.
                lane = (first + place % m.blocks[1] if place < first else place) - skipped
                _add_signal(series, 0.0, m.delay_work[0], slopes[lane // LANES, :, lane % LANES])


@entry
def delay_each(block: np.ndarray, values: np.ndarray, trajectories: np.ndarray) -> None:
    """In place, for trajectories that were solved elsewhere."""
    m = attach(block)
    for i in range(len(values)):
        copy(values[i], m.values)
        copy(trajectories[i], m.trajectory)
        _delay_trajectory(m)
        copy(m.trajectory, trajectories[i])


@entry
def solve_with_jacobian(block: np.ndarray) -> None:
    m = attach(block)
    solve_reported(m)
    reported_jacobian(m)


@entry
def fixed_shares(distribution: int, mean: float, sd: float, shares: np.ndarray) -> int:
    return find_shares(distribution, mean, sd, shares)
