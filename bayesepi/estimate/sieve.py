"""Resampling residuals so that their autocorrelation is kept: the AR sieve."""

import numpy as np
from scipy.signal import lfilter

_HIGHEST_ORDER = 10
_RUN_IN = 300


def fit_autoregression(residuals: np.ndarray) -> np.ndarray:
    """The polynomial [1, -a1, -a2, ...] by Burg's method, which is always stable; order by BIC."""
    count = len(residuals)
    forward = backward = residuals
    polynomial, variance = np.ones(1), float(np.mean(residuals**2))
    best, best_score = polynomial, np.log(variance) if variance else -np.inf
    for order in range(1, min(_HIGHEST_ORDER, count // 5) + 1):
        forward, backward = forward[1:], backward[:-1]
        energy = forward @ forward + backward @ backward
        reflection = -2 * (forward @ backward) / energy if energy else 1.0
        if (variance := variance * (1 - reflection**2)) <= 0:
            break
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial = np.append(polynomial, 0) + reflection * np.append(polynomial, 0)[::-1]
        if (score := np.log(variance) + order * np.log(count) / count) < best_score:
            best, best_score = polynomial, score
    return best


def resample(residuals: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """`count` new series of residuals, from reshuffled innovations."""
    polynomial = fit_autoregression(residuals)
    innovations = np.convolve(residuals, polynomial, mode="valid")
    drawn = random.choice(innovations - innovations.mean(), (count, _RUN_IN + len(residuals)))
    return lfilter([1.0], polynomial, drawn)[:, _RUN_IN:]
