"""A row's mean: its series' level on a day, or the rise over some days, with weekday effects.

Three kernels share that definition: the mean, its adjoint, and its slopes by every variable.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from bayesepi.native.compiling import inlined, inner
from bayesepi.native.lanes import LANES, load, store

_ONE, _WEEK = uint64(1), uint64(7)  # unsigned indices need no test for counting from the end


@inlined
def _find_weekday_effects(m: Any, series: Any, effects: Any) -> None:
    """Multipliers with mean 1, indexed by the day of the window modulo 7."""
    total = 0.0
    for day in range(7):
        place = series.weekday + (day + m.first_weekday[0]) % 7
        effects[day] = math.exp(m.point[place]) if series.weekday >= 0 else 1.0
        total += effects[day]
    for day in range(7):
        effects[day] *= 7 / total


@inlined
def _weekday_adjoint(m: Any, series: Any, effects: Any, d_effects: Any, gradient: Any) -> None:
    if series.weekday < 0:
        return
    common, monday, weekday = 0.0, series.weekday, m.first_weekday[0]
    for day in range(7):
        common += d_effects[day] * effects[day] / 7
    for day in range(7):
        gradient[uint64(monday + weekday)] += effects[day] * (d_effects[day] - common)
        weekday = weekday + 1 if weekday < 6 else 0


@inner
def find_means(m: Any, number: int) -> None:
    """Fill in the `mean` of a series' moments, from `m.trajectory`."""
    series, path, effects = m.series[number], m.trajectory, m.weekdays[number, 0]
    part, column = slice(series.begin, series.end), uint64(series.column)
    rows, moments = m.rows[part], m.moments[part]
    _find_weekday_effects(m, series, effects)
    weekly = series.weekday >= 0
    for i in range(len(rows)):
        row = rows[i]
        day, mean = uint64(row.last), 0.0
        if row.first < 0:
            mean = path[day, column] * (effects[day % _WEEK] if weekly else 1.0)
        else:
            while day > uint64(row.first):
                mean += (path[day, column] - path[day - _ONE, column]) * effects[day % _WEEK]
                day -= _ONE
        moments[i].mean = mean * row.out_of


@inner
def means_adjoint(m: Any, number: int) -> None:
    """Add the effect of a series' `cotangent` to `m.d_trajectory` and `m.gradient`."""
    series, path, d_path = m.series[number], m.trajectory, m.d_trajectory
    part, column = slice(series.begin, series.end), uint64(series.column)
    rows, moments = m.rows[part], m.moments[part]
    effects, d_effects = m.weekdays[number, 0], m.weekdays[number, 1]
    for weekday in range(7):
        d_effects[weekday] = 0.0
    weekly = series.weekday >= 0
    for i in range(len(rows)):
        row, cotangent = rows[i], moments[i].cotangent * rows[i].out_of
        day = uint64(row.last)
        if row.first < 0 and not weekly:
            d_path[day, column] += cotangent
            continue
        if row.first < 0:
            d_path[day, column] += cotangent * effects[day % _WEEK]
            d_effects[day % _WEEK] += cotangent * path[day, column]
            continue
        while day > uint64(row.first):
            d_rise = cotangent * effects[day % _WEEK]
            d_path[day, column] += d_rise
            d_path[day - _ONE, column] -= d_rise
            d_effects[day % _WEEK] += cotangent * (path[day, column] - path[day - _ONE, column])
            day -= _ONE
    _weekday_adjoint(m, series, effects, d_effects, m.gradient)


@inlined
def mean_slopes(m: Any, number: int, row: Any, slopes: np.ndarray) -> None:
    """After `jacobian`: a row's derivatives by the ODE's values and the weekday effects."""
    series, path, derivatives = m.series[number], m.trajectory, m.jacobian
    effects, d_effects = m.weekdays[number, 0], m.weekdays[number, 1]
    groups, days, columns, _ = derivatives.shape
    column, counted = series.column, row.first >= 0
    skipped = m.first_lane[0] // LANES
    for group in range(skipped, len(slopes) // LANES):
        store(slopes, group, 0.0)
    for day in range(7):
        d_effects[day] = 0.0
    for day in range(row.first + 1 if counted else row.last, row.last + 1):
        signal = path[day, column] - (path[day - 1, column] if counted else 0.0)
        d_effects[day % 7] += row.out_of * signal
        for group in range(groups):
            place = (group * days + day) * columns + column
            change = load(derivatives, place)
            if counted:
                change = change + -load(derivatives, place - columns)
            to = skipped + group
            store(slopes, to, load(slopes, to) + row.out_of * effects[day % 7] * change)
    _weekday_adjoint(m, series, effects, d_effects, slopes)
