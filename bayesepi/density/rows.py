"""The observations that the likelihood sees, one row each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from bayesepi.data import Observed
from bayesepi.density.sections import LOGNORMAL, NEGATIVE_BINOMIAL, NORMAL, ROW
from bayesepi.model import Model

LIKELIHOODS = {"normal": NORMAL, "lognormal": LOGNORMAL, "negative-binomial": NEGATIVE_BINOMIAL}


@dataclass(frozen=True, eq=False)
class Rows:
    """A series' rows are together and in order of time. `first` is -1 for a level."""

    model: Model
    by_series: dict[str, slice]
    first: np.ndarray
    last: np.ndarray
    values: np.ndarray

    @classmethod
    def join(cls, model: Model, columns: Mapping[str, np.ndarray]) -> Self:
        """From each series' array of first days, last days and values."""
        ends = np.cumsum([0, *(array.shape[1] for array in columns.values())]).tolist()
        first, last, values = np.concatenate(list(columns.values()), axis=1)
        slices = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(columns)}
        return cls(model, slices, first.astype(int), last.astype(int), values)

    @classmethod
    def of(cls, model: Model, observed: Mapping[str, Observed], onsets: Mapping[str, int]) -> Self:
        """`onsets` has, for some series, the day until which the model makes them zero."""
        columns = {}
        for name, series in observed.items():
            if model.observations[name].counts_new:
                periods = series.periods[series.periods["last"] > onsets.get(name, -1)]
                columns[name] = periods[["first", "last", "count"]].to_numpy(dtype=float).T
            else:
                values = series.smoothed.to_numpy()
                days = np.flatnonzero(np.isfinite(values))
                columns[name] = np.array([np.full(len(days), -1), days, values[days]])
        return cls.join(model, {name: array for name, array in columns.items() if array.size})

    def columns(self, name: str) -> np.ndarray:
        return np.array([self.first, self.last, self.values])[:, self.by_series[name]]

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def likelihoods(self) -> np.ndarray:
        kinds = [LIKELIHOODS[self.model.observations[name].likelihood] for name in self.by_series]
        return np.repeat(kinds, [rows.stop - rows.start for rows in self.by_series.values()])

    def to_fitted_scale(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where(self.likelihoods == LOGNORMAL, np.log1p(values), values)

    def from_fitted_scale(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.where(self.likelihoods == LOGNORMAL, np.expm1(values), values)

    def with_values(self, values: np.ndarray) -> Self:
        return replace(self, values=values)

    @property
    def constants(self) -> np.ndarray:
        """The terms of each row's log density that depend on the data alone."""
        jacobian = np.where(self.likelihoods == LOGNORMAL, self.to_fitted_scale(self.values), 0)
        gaussian = -jacobian - math.log(2 * math.pi) / 2
        return np.where(self.likelihoods == NEGATIVE_BINOMIAL, -gammaln(self.values + 1), gaussian)

    @cached_property
    def table(self) -> np.ndarray:
        table = np.zeros(len(self), dtype=ROW)
        table["first"], table["last"], table["dilution"] = self.first, self.last, 1.0
        for name, rows in self.by_series.items():
            observation, last = self.model.observations[name], self.last[rows]
            unit = observation.every if observation.counts_new else 1
            # The first row has no row before it; any gap but 1 makes it stationary.
            table["gap"][rows] = np.diff(last, prepend=last[0]) / unit
            if observation.counts_new:
                table["dilution"][rows] = np.maximum(1, unit / (last - self.first[rows]))
        return table
