"""The expected information: Fisher's matrix, plus the priors' precision if they are in use.

It is exact for rows with normal errors and for the means of counts. For a count's dispersion it is
that of a normal variable with the same variance. A censored row has the share of that which its
range retains.

Where groups do not mix, every block's series are added up in the last block's place, as the
Jacobian has them, and then moved to their own. The cost grows with the number of blocks only.
A long window is added up in stretches of time, as `stretch_kernels` explains.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from bayesepi.density.kernels import log_density, prior_parents, prior_spread
from bayesepi.density.stretch_kernels import begin_stretch, end_stretch
from bayesepi.native.compiling import entry, inlined, inner, shared
from bayesepi.native.lanes import LANES, load, store
from bayesepi.native.memory import attach
from bayesepi.observation.delays.kernels import reported_jacobian
from bayesepi.observation.means import mean_slopes
from bayesepi.solver.kernels import clear

# The matrix is a sum of rows' squares. They queue in `m.t_rows`, after these working rows.
_SUMS, _NOW, _BEFORE, _QUEUE = 0, 4, 5, 6


@inlined
def _all_zero(norms: np.ndarray, first: int, count: int) -> bool:
    total = 0.0
    for k in range(first, first + count):
        total += norms[k]
    return total == 0


@inner
def _add_squares(m: Any, matrix: np.ndarray, end: int) -> None:
    """Of the queued rows. Four by eight sums stay in registers while all rows pass."""
    rows = m.t_rows
    size, groups, sums = len(matrix), rows.shape[1] // LANES, rows[_SUMS:_NOW]
    norms, skipped = rows[end], m.first_lane[0] // LANES
    for group in range(skipped, groups):
        total = 0.0 * load(rows[_QUEUE], group)
        for i in range(_QUEUE, end):
            total = total + load(rows, i * groups + group) * load(rows, i * groups + group)
        store(norms, group, total)
    for j in range(skipped * LANES, size, 4):
        if _all_zero(norms, j, 4):  # as for nodes that lie ahead, or another series' noise
            continue
        for i in range(4):
            clear(sums[i, skipped * LANES :])
        for group in range(skipped, j // LANES + 1):
            if _all_zero(norms, group * LANES, LANES):
                continue
            a = b = c = d = load(sums, group)
            for i in range(_QUEUE, end):
                lanes, row, place = load(rows, i * groups + group), rows[uint64(i)], uint64(j)
                a, b = a + row[place] * lanes, b + row[place + uint64(1)] * lanes
                c, d = c + row[place + uint64(2)] * lanes, d + row[place + uint64(3)] * lanes
            store(sums, group, a)
            store(sums, group + groups, b)
            store(sums, group + 2 * groups, c)
            store(sums, group + 3 * groups, d)
        for i in range(min(4, size - j)):
            target, source = matrix[j + i, skipped * LANES :], sums[i, skipped * LANES :]
            for k in range(j + i + 1 - skipped * LANES):
                target[k] += source[k]


@inlined
def _add_few(matrix: Any, places: Any, slopes: Any, weight: float) -> None:
    """The square of a row with a few entries. Those at negative places are left out."""
    for j in range(len(places)):
        for k in range(len(places)):
            if 0 <= places[k] <= places[j]:
                matrix[places[j], places[k]] += weight * slopes[j] * slopes[k]


@inner
def _add_series(m: Any, matrix: np.ndarray, number: int, lead: int, begin: int, stop: int) -> None:
    """The rows from `begin` to `stop`. Those from `lead` on are read, since errors follow them."""
    series, moments, rows = m.series[number], m.moments, m.t_rows
    now, before, groups, end = rows[_NOW], rows[_BEFORE], rows.shape[1] // LANES, _QUEUE
    rho, skipped = series.autocorrelation, m.first_lane[0] // LANES
    rho_rate = m.rates[rho] if rho >= 0 else 0.0
    noises = series.noise, series.count_noise, rho
    clear(before)
    for i in range(lead, stop):
        row, moment, vector = m.rows[i], moments[i], rows[end]
        mean_slopes(m, number, row, now)
        slope, coefficient, kept = moment.slope, moment.ar_coefficient, math.sqrt(moment.retained)
        weight, followed = kept / moment.spread, math.isnan(row.upper)
        for group in range(skipped, groups):
            fitted = slope * load(now, group)
            store(vector, group, weight * (fitted + -coefficient * load(before, group)))
            if followed:
                store(before, group, fitted)
        if i < begin:
            continue
        if rho >= 0 and row.previous >= 0:
            vector[rho] += weight * moment.d_ar_coefficient * moments[row.previous].error * rho_rate
        end += 1

        # Now the derivatives of the log of the spread.
        by_noises = moment.share, moment.count_share, moment.d_spread * rho_rate
        if abs(moment.spread_slope) > 0.005:  # otherwise the mean's part is not worth the time
            vector, end, weight = rows[end], end + 1, math.sqrt(2) * kept
            for group in range(skipped, groups):
                store(vector, group, weight * moment.spread_slope * slope * load(now, group))
            for k in range(3):
                if noises[k] >= 0:
                    vector[noises[k]] += weight * by_noises[k]
        else:
            _add_few(matrix, noises, by_noises, 2 * moment.retained)
        if end + 3 > len(rows) or i + 1 == stop:
            _add_squares(m, matrix, end)
            end = _QUEUE


@inner
def _move_block(m: Any, block: int) -> None:
    """From the last block's place to its own."""
    matrix, source, length = m.information, m.first_lane[0], m.blocks[1]
    for j in range(source, len(matrix)):
        row = matrix[j - source + block * length if j < source + length else j]
        for k in range(min(length, j - source + 1)):
            row[block * length + k], matrix[j, source + k] = matrix[j, source + k], 0.0


@inner
def _add_blocks(m: Any) -> None:
    reported_jacobian(m)
    for block in range(m.blocks[0]):
        for number, series in enumerate(m.series):
            if series.block == block:
                _add_series(m, m.information, number, series.begin, series.begin, series.end)
        if block + 1 < m.blocks[0]:
            _move_block(m, block)


@inner
def _add_stretches(m: Any) -> None:
    clear(m.t_states)
    for k in range(len(m.stretches)):
        begin_stretch(m, k)
        for number, rows in enumerate(m.stretch_rows[k]):
            _add_series(m, m.local_information, number, rows.lead, rows.begin, rows.end)
        end_stretch(m, k)


@inner
def _add_priors(m: Any) -> None:
    matrix = m.information
    for k, variable in enumerate(m.variables):
        (one, two, three), (a, b, c) = prior_parents(m, k)
        lost = 1 / (variable.tails + 3) if variable.tails > 0 else 0.0  # to Student's tails
        weight = (1 - 2 * lost) / prior_spread(m, k) ** 2
        _add_few(matrix, (k, one, two, three), (1.0, -a, -b, -c), weight)
        if variable.step >= 0:
            matrix[variable.step, variable.step] += 2 - 6 * lost


@shared
def information(m: Any) -> float:
    """After `log_density`: the lower triangle of `m.information`."""
    matrix, rates, of_ode = m.information, m.rates, len(m.places)
    for j, first in enumerate(m.envelope):
        clear(matrix[j, first : j + 1])
    if len(m.stretches):
        _add_stretches(m)
    else:
        _add_blocks(m)
    for j, first in enumerate(m.envelope):  # from the ODE's values to their scales
        row, rate = matrix[j], rates[j] if j < of_ode else 1.0
        for k in range(uint64(first), uint64(min(j + 1, of_ode))):
            row[k] *= rate * rates[k]
    if m.control[0].priors:
        _add_priors(m)
    return 0.0


@entry
def find_information(block: np.ndarray) -> bool:
    m = attach(block)
    if not math.isfinite(log_density(m)):
        return False
    information(m)
    return True
