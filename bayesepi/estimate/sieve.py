"""Errors like those behind some residuals, autocorrelation included: the AR sieve.

An autoregression is held as one vector: the log spread of its innovations, and then the inverse
tanh of its reflection coefficients. Every such vector is a stable process.
"""

from collections.abc import Callable, Iterable

import numpy as np

_HIGHEST_ORDER = 10
_RUN_IN = 300
_ROUNDS = 5
_TRIALS = 100


def fit_autoregression(residuals: np.ndarray) -> np.ndarray:
    """The polynomial [1, -a1, -a2, ...] by Burg's method, with the order chosen by BIC."""
    count = len(residuals)
    processes = [_burg(residuals, order) for order in range(min(_HIGHEST_ORDER, count // 5) + 1)]
    return _polynomial(min(processes, key=lambda p: 2 * p[0] + len(p) * np.log(count) / count))


def resample(
    residuals: np.ndarray,
    parts: Iterable[slice],
    unfitted: Callable[[np.ndarray], np.ndarray],
    count: int,
    random: np.random.Generator,
) -> np.ndarray:
    """`count` new sets of errors for the series in `parts`, from reshuffled innovations.

    A fit absorbs the slow part of its errors, so residuals understate them. Each process is
    adjusted until what `unfitted` leaves of it resembles the residuals. Each set then has its own
    process, as uncertain as that estimate.
    """
    series = [_Series(residuals[part], part) for part in parts]
    for _ in range(_ROUNDS):
        errors = [one.draw(np.tile(one.process, (_TRIALS, 1)), random) for one in series]
        left = unfitted(np.hstack(errors))
        for one in series:
            one.adjust(left[:, one.part])
    return np.hstack([one.draw(one.plausible(count, random), random) for one in series])


class _Series:
    def __init__(self, residuals: np.ndarray, part: slice) -> None:
        polynomial, self.part, self.length = fit_autoregression(residuals), part, len(residuals)
        self.process = self.seen = _burg(residuals, len(polynomial) - 1)
        innovations = np.convolve(residuals, polynomial, mode="valid")
        self.innovations = (innovations - innovations.mean()) / (innovations.std() or 1.0)
        self.scatter = np.zeros((1, len(self.seen)))
        # Data cannot show a memory longer than themselves.
        self.limits = np.maximum(np.abs(self.seen), np.arctanh(1 - 1 / self.length))
        self.limits[0] = np.inf

    def adjust(self, simulated_residuals: np.ndarray) -> None:
        estimates = _burg(simulated_residuals, len(self.seen) - 1)
        self.scatter = estimates - estimates.mean(axis=0)
        moved = self.process + self.seen - estimates.mean(axis=0)
        self.process = np.clip(moved, -self.limits, self.limits)

    def plausible(self, count: int, random: np.random.Generator) -> np.ndarray:
        return np.clip(self.process - random.choice(self.scatter, count), -self.limits, self.limits)

    def draw(self, processes: np.ndarray, random: np.random.Generator) -> np.ndarray:
        from scipy.signal import lfilter  # slow to import, and only least squares needs it

        drawn = random.choice(self.innovations, (len(processes), _RUN_IN + self.length))
        pairs = zip(processes, drawn, strict=True)
        return np.array([lfilter(np.exp(p[:1]), _polynomial(p), d)[_RUN_IN:] for p, d in pairs])


def _burg(series: np.ndarray, order: int) -> np.ndarray:
    """The process of each series, along the last axis."""
    tiny = np.finfo(float).tiny
    forward = backward = series
    variance, reflections = np.mean(series**2, axis=-1, keepdims=True), []
    for _ in range(order):
        forward, backward = forward[..., 1:], backward[..., :-1]
        energy = (forward**2 + backward**2).sum(axis=-1, keepdims=True) + tiny
        reflection = -2 * (forward * backward).sum(axis=-1, keepdims=True) / energy * (1 - 1e-12)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        variance = variance * (1 - reflection**2)
        reflections.append(np.arctanh(reflection))
    return np.concatenate([np.log(variance + tiny) / 2, *reflections], axis=-1)


def _polynomial(process: np.ndarray) -> np.ndarray:
    polynomial = np.zeros(len(process))
    polynomial[0] = 1.0
    for order, reflection in enumerate(np.tanh(process[1:]), 1):
        polynomial[: order + 1] += reflection * polynomial[order::-1]
    return polynomial
