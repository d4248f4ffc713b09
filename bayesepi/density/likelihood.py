"""The observation model: each row's distribution, log density and derivatives.

Log densities lack the terms that depend on the data alone (`Rows.constants`).
"""

import math
from typing import Any

from bayesepi.density.sections import LOGNORMAL, NEGATIVE_BINOMIAL
from bayesepi.density.special import log_gamma_and_digamma
from bayesepi.solver.native import inner

_SMALLEST_MEAN = 1e-9


@inner
def _weekday_effects(m: Any, series: Any, effects: Any) -> None:
    """Multipliers with mean 1, indexed by the day of the window modulo 7."""
    total = 0.0
    for day in range(7):
        place = series.weekday + (day + m.control[0].first_weekday) % 7
        effects[day] = math.exp(m.point[place]) if series.weekday >= 0 else 1.0
        total += effects[day]
    for day in range(7):
        effects[day] *= 7 / total


@inner
def _means(m: Any, series: Any, effects: Any) -> None:
    path, rows, moments, column = m.trajectory, m.rows, m.moments, series.column
    for i in range(series.begin, series.end):
        first, last = rows[i].first, rows[i].last
        mean = path[last, column] * effects[last % 7]
        if first >= 0:
            mean = 0.0
            for day in range(first + 1, last + 1):
                mean += (path[day, column] - path[day - 1, column]) * effects[day % 7]
        moments[i].mean = mean


@inner
def pull_mean(m: Any, series: Any, i: int, weight: float, effects: Any, d_effects: Any) -> None:
    """Add `weight` times the derivative of row i's mean to `d_trajectory` and `d_effects`."""
    path, d_path, column = m.trajectory, m.d_trajectory, series.column
    first, last = m.rows[i].first, m.rows[i].last
    if first < 0:
        d_path[last, column] += weight * effects[last % 7]
        d_effects[last % 7] += weight * path[last, column]
        return
    for day in range(first + 1, last + 1):
        d_path[day, column] += weight * effects[day % 7]
        d_path[day - 1, column] -= weight * effects[day % 7]
        d_effects[day % 7] += weight * (path[day, column] - path[day - 1, column])


@inner
def pull_weekdays(m: Any, series: Any, effects: Any, d_effects: Any, gradient: Any) -> None:
    if series.weekday < 0:
        return
    common = 0.0
    for day in range(7):
        common += d_effects[day] * effects[day] / 7
    for day in range(7):
        place = series.weekday + (day + m.control[0].first_weekday) % 7
        gradient[place] += effects[day] * (d_effects[day] - common)


@inner
def _gaussian(m: Any, series: Any, effects: Any, d_effects: Any) -> float:
    """Normal errors, or normal on the scale log(1 + y); either may follow an AR(1) process."""
    rows, moments, observed, values = m.rows, m.moments, m.observed, m.values
    logged = series.likelihood == LOGNORMAL
    noise = (values[series.noise] * series.size) ** 2
    count_noise = values[series.count_noise] ** 2 if logged else 0.0
    rho = values[series.autocorrelation] if series.autocorrelation >= 0 else 0.0
    total = d_noise = d_count_noise = d_rho = before = pending = 0.0
    for i in range(series.begin, series.end):
        moment, gap = moments[i], rows[i].gap
        centre, moment.slope, per_head = moment.mean, 1.0, 0.0
        if logged:
            per_head = 1 / (1 + max(moment.mean, 0.0))
            centre, moment.slope = -math.log(per_head), per_head * (moment.mean > 0)
        variance = noise * rows[i].dilution + count_noise * per_head
        moment.share = noise * rows[i].dilution / variance
        moment.carry, moment.d_carry, moment.d_spread = rho, 1.0, 0.0
        if rho > 0 and gap != 1:
            moment.carry = rho**gap if i > series.begin else 0.0
            moment.d_carry = gap * moment.carry / rho
            fresh = 1 - moment.carry**2
            variance *= fresh / (1 - rho * rho)
            moment.d_spread = rho / (1 - rho * rho) - moment.carry * moment.d_carry / fresh
        moment.error, moment.spread = observed[i] - centre, math.sqrt(variance)
        surprise = moment.error - moment.carry * before
        pull = surprise / variance
        excess = pull * surprise - 1  # the derivative by the log of the spread
        moment.log_density = -0.5 * (pull * surprise + math.log(variance))
        total += moment.log_density
        d_noise += excess * moment.share
        d_count_noise += excess * (1 - moment.share)
        d_rho += excess * moment.d_spread + pull * before * moment.d_carry
        if i > series.begin:
            weight = (pending - pull * moment.carry) * moments[i - 1].slope
            pull_mean(m, series, i - 1, weight, effects, d_effects)
        before, pending = moment.error, pull - 0.5 * excess * (1 - moment.share)
    if series.end > series.begin:
        last = series.end - 1
        pull_mean(m, series, last, pending * moments[last].slope, effects, d_effects)
    m.gradient[series.noise] += d_noise
    if logged:
        m.gradient[series.count_noise] += d_count_noise
    if series.autocorrelation >= 0:
        m.gradient[series.autocorrelation] += d_rho * rho * (1 - rho)
    return total


@inner
def _negative_binomial(m: Any, series: Any, effects: Any, d_effects: Any) -> float:
    """A day's variance is mean + (noise * mean)^2, and a longer period's size is its days' sum."""
    rows, moments, observed = m.rows, m.moments, m.observed
    daily_size = 1 / m.values[series.noise] ** 2
    total = d_noise = size = log_size = log_gamma = digamma = 0.0
    for i in range(series.begin, series.end):
        moment, count = moments[i], observed[i]
        if size != daily_size * (rows[i].last - rows[i].first if rows[i].first >= 0 else 1):
            size = daily_size * (rows[i].last - rows[i].first if rows[i].first >= 0 else 1)
            log_size, (log_gamma, digamma) = math.log(size), log_gamma_and_digamma(size)
        mean = max(moment.mean, _SMALLEST_MEAN)
        joint_log_gamma, joint_digamma = log_gamma_and_digamma(count + size)
        log_sum, per_sum = math.log(size + mean), 1 / (size + mean)
        moment.log_density = (
            joint_log_gamma
            - log_gamma
            + size * (log_size - log_sum)
            + count * (math.log(mean) - log_sum)
        )
        moment.error, moment.size, moment.share = count - mean, size, mean * per_sum
        moment.spread = math.sqrt(mean * (size + mean) / size)
        moment.slope = moment.mean > _SMALLEST_MEAN
        moment.carry = moment.d_carry = moment.d_spread = 0.0
        total += moment.log_density
        by_size = joint_digamma - digamma + log_size - log_sum - moment.error * per_sum
        d_noise -= 2 * size * by_size
        weight = moment.slope * moment.error * size * per_sum / mean
        pull_mean(m, series, i, weight, effects, d_effects)
    m.gradient[series.noise] += d_noise
    return total


@inner
def log_likelihood(m: Any) -> float:
    """Given `trajectory`. It adds its derivatives to `d_trajectory` and `gradient`."""
    total = 0.0
    for k, series in enumerate(m.series):
        effects, d_effects = m.weekdays[k, 0], m.weekdays[k, 1]
        for day in range(7):
            d_effects[day] = 0.0
        _weekday_effects(m, series, effects)
        _means(m, series, effects)
        if series.likelihood == NEGATIVE_BINOMIAL:
            total += _negative_binomial(m, series, effects, d_effects)
        else:
            total += _gaussian(m, series, effects, d_effects)
        pull_weekdays(m, series, effects, d_effects, m.gradient)
    return total
