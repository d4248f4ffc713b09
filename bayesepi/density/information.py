"""The expected information: Fisher's matrix, plus the priors' precision if they are in use.

It is exact for normal and lognormal rows and for the means of counts. For a count's dispersion it
is that of a normal variable with the same variance.
"""

import math
from typing import Any

import numpy as np

from bayesepi.density.kernels import log_density, prior_spread
from bayesepi.density.likelihood import pull_weekdays
from bayesepi.density.sections import LOGNORMAL
from bayesepi.solver.kernels import clear, jacobian
from bayesepi.solver.lanes import LANES
from bayesepi.solver.memory import attach
from bayesepi.solver.native import entry, inner


@inner
def _add_square(matrix: np.ndarray, vector: np.ndarray, weight: float) -> None:
    """To the lower triangle."""
    for j in range(len(vector)):
        if vector[j] != 0:
            scaled, row = weight * vector[j], matrix[j]
            for k in range(j + 1):
                row[k] += scaled * vector[k]


@inner
def _add_day(m: Any, column: int, day: int, weight: float, slopes: np.ndarray) -> None:
    derivatives = m.jacobian
    for k in range(len(m.places)):
        slopes[k] += weight * derivatives[k // LANES, day, column, k % LANES]


@inner
def _mean_slopes(m: Any, number: int, i: int, slopes: np.ndarray) -> None:
    """The derivatives of row i's mean, on the scale where it is fitted."""
    series, path = m.series[number], m.trajectory
    effects, d_effects = m.weekdays[number, 0], m.weekdays[number, 1]
    first, last, column = m.rows[i].first, m.rows[i].last, series.column
    clear(slopes)
    clear(d_effects)
    for day in range(first + 1 if first >= 0 else last, last + 1):
        _add_day(m, column, day, effects[day % 7], slopes)
        d_effects[day % 7] += path[day, column]
        if first >= 0:
            _add_day(m, column, day - 1, -effects[day % 7], slopes)
            d_effects[day % 7] -= path[day - 1, column]
    pull_weekdays(m, series, effects, d_effects, slopes)
    for k in range(len(slopes)):
        slopes[k] *= m.rates[k] * m.moments[i].slope


@inner
def _add_series(m: Any, number: int) -> None:
    series, moments = m.series[number], m.moments
    now, before, vector = m.row_slopes[0], m.row_slopes[1], m.row_slopes[2]
    rho = series.autocorrelation
    clear(before)
    for i in range(series.begin, series.end):
        moment = moments[i]
        _mean_slopes(m, number, i, now)
        for k in range(len(vector)):
            vector[k] = now[k] - moment.carry * before[k]
            before[k] = now[k]
        if rho >= 0 and i > series.begin:
            vector[rho] += moment.d_carry * moments[i - 1].error * m.rates[rho]
        _add_square(m.information, vector, 1 / moment.spread**2)

        clear(vector)  # now the derivatives of the log of the spread
        if series.likelihood == LOGNORMAL:
            if moment.share < 0.99:  # otherwise too little to be worth the time
                for k in range(len(vector)):
                    vector[k] = -0.5 * (1 - moment.share) * now[k]
            vector[series.count_noise] += 1 - moment.share
        vector[series.noise] += moment.share
        if rho >= 0:
            vector[rho] += moment.d_spread * m.rates[rho]
        _add_square(m.information, vector, 2.0)


@inner
def information(m: Any) -> None:
    """After `log_density`: the lower triangle of `m.information`."""
    matrix, vector = m.information, m.row_slopes[0]
    clear(matrix)
    jacobian(m)
    for number in range(len(m.series)):
        _add_series(m, number)
    if not m.control[0].priors:
        return
    for k, variable in enumerate(m.variables):
        clear(vector)
        vector[max(k - 2, 0)] = -variable.b
        vector[max(k - 1, 0)] = -variable.a
        vector[k] = 1.0
        _add_square(matrix, vector, 1 / prior_spread(m, k) ** 2)
        if variable.step >= 0:
            matrix[variable.step, variable.step] += 2.0


@entry
def find_information(block: np.ndarray) -> bool:
    m = attach(block)
    if not math.isfinite(log_density(m)):
        return False
    information(m)
    return True
