"""What is fitted, as one vector: a point.

A point has each variable on its prior's scale (linear, log or logit): first the ODE's scalars and
nodes, as the solver orders them, then what pooled groups have in common, and then the walks' steps,
the groups' spreads and the observation noise.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from bayesepi import limits
from bayesepi.density.groups import model_groups, noise_groups
from bayesepi.density.sections import CONSTRAINT, LINEAR, LOG, LOGIT, VARIABLE
from bayesepi.errors import InputError, require_known
from bayesepi.model.labelled import ungrouped
from bayesepi.model.parameter import to_scale
from bayesepi.model.strata import base_name
from bayesepi.observation import Rows
from bayesepi.solver import Solver

WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_SCALES = {"linear": LINEAR, "log": LOG, "logit": LOGIT}


class Variables:
    def __init__(self, solver: Solver, rows: Rows) -> None:
        self._solver = solver
        self.groups = model_groups(solver) | noise_groups(rows)
        ends = np.cumsum([0, *(len(group.start) for group in self.groups.values())]).tolist()
        self.slices = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(self.groups)}
        self.size: int = ends[-1]
        if self.size > limits.FITTED_VALUES:
            raise InputError(
                f"The study would fit {self.size} values, over the limit of "
                f"{limits.FITTED_VALUES}. Widen the curves' `spacing`, shorten the window, or"
                " fit fewer of them by group."
            )

    def index(self, name: str) -> int:
        """A group's first place, or -1 if there is no such group."""
        return self.slices[name].start if name in self.slices else -1

    @cached_property
    def names(self) -> list[str]:
        """Each variable's group."""
        return [name for name, group in self.groups.items() for _ in group.start]

    @cached_property
    def labels(self) -> list[str]:
        return [
            f"{name}[{WEEKDAYS[i] if group.dimension == 'weekday' else i}]"
            if group.dimension
            else name
            for name, group in self.groups.items()
            for i in range(len(group.start))
        ]

    def mask(self, names: Iterable[str]) -> np.ndarray:
        return np.isin(self.names, list(names))

    @property
    def steps(self) -> np.ndarray:
        """The variables that scale other variables' priors: walks' steps, and groups' spreads."""
        return self.mask(filter(None, (group.scale_variable for group in self.groups.values())))

    @property
    def commons(self) -> np.ndarray:
        return self.mask(filter(None, (group.common for group in self.groups.values())))

    @property
    def linked(self) -> bool:
        """Whether some variables' priors depend on others."""
        return any(group.walk or group.pooling for group in self.groups.values())

    @property
    def of_ode(self) -> np.ndarray:
        return np.arange(self.size) < self._solver.size

    @property
    def of_means(self) -> np.ndarray:
        """The variables that move a row's mean, rather than a spread."""
        weekdays = (name for name, group in self.groups.items() if group.dimension == "weekday")
        return self.of_ode | self.commons | self.mask(weekdays)

    @cached_property
    def table(self) -> np.ndarray:
        table = np.zeros(self.size, dtype=VARIABLE)
        scalings = list(self._solver.model.scalings)
        for name, group in self.groups.items():
            part, prior = table[self.slices[name]], group.prior
            part["scale"] = _SCALES[prior.scale]
            part["a"], part["b"], part["spread"], scaled, part["tails"] = group.links()
            part["step"] = np.where(scaled, self.index(group.scale_variable or ""), -1)
            part["common"] = self.index(group.common) + np.arange(len(part)) if group.common else -1
            part["lower"], part["upper"] = group.limits
            part["order"][1:] = group.order
            part["scaling"] = scalings.index(name) if name in scalings else -1
            part["typical"] = 1.0
            if prior.scale == "linear":
                width = min(prior.sigma or math.inf, group.bounds[1] - group.bounds[0])
                part["typical"] = max(np.abs(group.start).mean(), width / 100) or 1.0
                if prior.sigma and not np.any(group.start):  # zero says nothing of an effect's size
                    part["typical"] = width
        return table

    @cached_property
    def dependent(self) -> np.ndarray:
        """The variables whose prior is centred on others."""
        return (self.table["a"] != 0) | (self.table["common"] >= 0)

    def prior_means(self, points: np.ndarray, places: Any = slice(None)) -> np.ndarray:
        """Of the variables at `places`, given those that their priors depend on."""
        table, own = self.table[places], np.arange(self.size)[places]
        pooled, common = table["common"] >= 0, table["common"]
        before = points[..., own - 1] - pooled * points[..., np.maximum(common - 1, 0)]
        linked = table["a"] * before + table["b"] * points[..., np.maximum(own - 2, 0)]
        return self.centres[places] + pooled * points[..., common] + linked

    def prior_spreads(self, points: np.ndarray, places: Any = slice(None)) -> np.ndarray:
        """The standard deviations around `prior_means`; infinite where the prior is uniform."""
        table = self.table[places]
        return table["spread"] * np.exp((table["step"] >= 0) * points[..., table["step"]])

    @cached_property
    def envelope(self) -> np.ndarray:
        """For each variable, the first that it can share information with."""
        (count, length), places = self._solver.blocks, np.arange(self.size)
        return np.where(places < count * length, places - places % max(length, 1), 0)

    @property
    def starts(self) -> np.ndarray:
        """The model's own starting values."""
        return np.concatenate([group.start for group in self.groups.values()])

    @property
    def precision_of_bounds(self) -> np.ndarray:
        """A bounded variable that the data leave open is as wide as a uniform one."""
        return 12 / (self.table["upper"] - self.table["lower"]) ** 2

    @cached_property
    def centres(self) -> np.ndarray:
        locations = np.array([self.groups[name].prior.location for name in self.names])
        table = self.table
        left = np.where(table["common"] >= 0, 0.0, 1 - table["a"] - table["b"])
        return left.round(12) * locations  # exactly 0 in a walk that does not revert

    @cached_property
    def constraints(self) -> np.ndarray:
        """A monotone curve is bounded at its ends only, which keeps the constraints independent."""
        order = self.table["order"]
        following = np.append(order[1:], 0)
        found = []
        for k, variable in enumerate(self.table):
            if order[k]:
                found.append((k, k - 1, 0.0) if order[k] > 0 else (k - 1, k, 0.0))
            if math.isfinite(variable["lower"]) and order[k] <= 0 and following[k] >= 0:
                found.append((k, -1, variable["lower"]))
            if math.isfinite(variable["upper"]) and order[k] >= 0 and following[k] <= 0:
                found.append((-1, k, -variable["upper"]))
        return np.array(found, dtype=CONSTRAINT)

    def values(self, points: np.ndarray) -> np.ndarray:
        scale = self.table["scale"]
        with np.errstate(over="ignore"):
            unlogged = np.where(scale == LOG, np.exp(points), points)
        return np.where(scale == LOGIT, expit(points), unlogged)

    def points(self, values: np.ndarray) -> np.ndarray:
        scale = self.table["scale"]
        logged = np.where(scale == LOG, to_scale("log", values), values)
        return np.where(scale == LOGIT, to_scale("logit", values), logged)

    def feasible(self, points: np.ndarray) -> np.ndarray:
        """`points` moved inside their bounds and put in order."""
        points = np.clip(points, self.table["lower"], self.table["upper"])
        for name, group in self.groups.items():
            if group.order:
                part = self.slices[name]
                points[..., part] = group.order * np.sort(group.order * points[..., part])
        return points

    def point(self, given: Mapping[str, Any] | None = None) -> np.ndarray:
        """The starting point, with some groups' values given. A curve is resampled to its nodes.

        A parameter by group takes one value for all, or a table of them.
        """
        values = self.starts
        for name, value in self._by_label(given or {}).items():
            require_known(name, self.groups, "fitted parameter")
            nodes, count = np.atleast_1d(value), len(self.groups[name].start)
            places = np.linspace(0, len(nodes) - 1, count)
            values[self.slices[name]] = np.interp(places, np.arange(len(nodes)), nodes)
        return self.feasible(self.points(values))

    def _by_label(self, given: Mapping[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in ungrouped(given).items():
            labels = [label for label in self.groups if base_name(label) == name]
            found |= dict.fromkeys(labels or [name], value)
        return found

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each group's values; a scalar has no last axis."""
        values = self.values(points)
        return {
            name: values[..., self.slices[name] if group.dimension else self.index(name)]
            for name, group in self.groups.items()
        }

    def from_named(self, named: Mapping[str, Any]) -> np.ndarray:
        """The inverse of `named`."""
        parts = [
            np.asarray(named[name]) if group.dimension else np.asarray(named[name])[..., None]
            for name, group in self.groups.items()
        ]
        return self.points(np.concatenate(parts, axis=-1))
