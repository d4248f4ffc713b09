"""A model, its data and its priors as a log density of one vector."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesepi.data import Observed
from bayesepi.density import kernels
from bayesepi.density.information import find_information
from bayesepi.density.sections import CONTROL
from bayesepi.density.stretches import stretch_sections
from bayesepi.density.variables import Variables
from bayesepi.errors import InputError
from bayesepi.model import Model
from bayesepi.model.strata import base_name, suffixed
from bayesepi.native.memory import section
from bayesepi.observation import Rows
from bayesepi.observation.delays import Delays
from bayesepi.observation.delays.delays import Sections
from bayesepi.observation.families import NUMBERS
from bayesepi.observation.sections import MOMENT, SERIES
from bayesepi.observation.variables import ROLES
from bayesepi.solver import Solver

_FEWEST_ROWS = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """Methods that take `points` accept any leading axes, and keep them."""

    solver: Solver
    variables: Variables
    rows: Rows
    start: pd.Timestamp
    sizes: dict[str, float]
    """For a normal series: its mean, over the root of its weight."""

    @property
    def model(self) -> Model:
        return self.solver.model

    @cached_property
    def delays(self) -> Delays:
        return Delays(self.solver)

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, periods=self.solver.days, name="date")

    @property
    def least_squares(self) -> bool:
        """Whether the fit minimizes the paper's weighted sum of squares, without priors."""
        observations = map(self.rows.observation, self.rows.by_series)
        return (
            not self.variables.linked
            and np.isnan(self.rows.upper).all().item()
            and all(o.traits.weighted and not (o.autocorrelated or o.weekday) for o in observations)
        )

    def at_steps(self, steps_per_day: int) -> Self:
        return replace(self, solver=replace(self.solver, steps_per_day=int(steps_per_day)))

    def refined(self, points: np.ndarray, where: str) -> Self:
        """With a step that meets the solver's tolerance at `points`."""
        values = self.variables.values(points).reshape(-1, self.variables.size)
        return self.at_steps(self.solver.refined(values, where).steps_per_day)

    def extended(self, days: int, rows: Rows) -> Self:
        """Over more days, with the curves constant after their last node."""
        return replace(self, solver=replace(self.solver, days=days), rows=rows)

    def with_values(self, values: np.ndarray) -> Self:
        """With other data in the same rows."""
        return replace(self, rows=self.rows.with_values(values))

    def solve(self, points: np.ndarray) -> np.ndarray:
        """Trajectories with each series as it is reported: see `Delays`."""
        return self.delays.solve(self.variables.values(points))

    def require_valid_start(self, point: np.ndarray, origin: str) -> None:
        state, first = self.solve(point)[0], len(self.solver.series)
        for name, value in zip(self.solver.outputs[first:], state[first:], strict=False):
            if not value >= 0:
                raise InputError(
                    f"At {origin}, the compartment {name} begins at {value:,.0f}. Check that the "
                    f"population ({self.solver.known['N']:,.0f}) belongs to these data, and the "
                    "parameters' `value` and the model's [initial] table."
                )

    def evaluate(
        self, points: np.ndarray, *, priors: bool = True
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log density up to a constant, its gradient, and each row's `MOMENT`."""
        flat = np.array(points, dtype=float, order="C").reshape(-1, self.variables.size)
        densities, gradients = np.empty(len(flat)), np.empty_like(flat)
        moments = np.empty((len(flat), len(self.rows)), dtype=MOMENT)
        block = self.block(priors=priors)
        kernels.evaluate_each(block, flat, densities, gradients, moments.view(float))
        moments.view(float)[~np.isfinite(densities)] = np.nan
        leading = points.shape[:-1]
        return (
            densities.reshape(leading),
            gradients.reshape(points.shape),
            moments.reshape(*leading, -1),
        )

    def moments(self, points: np.ndarray, trajectories: np.ndarray | None = None) -> np.ndarray:
        """Each row's `MOMENT`, from the given trajectories or from those of `points`."""
        if trajectories is None:
            return self.evaluate(points)[2]
        moments = np.empty((len(points), len(self.rows)), dtype=MOMENT)
        width = self.solver.width
        arrays = np.array(points, order="C"), np.array(trajectories[..., :width], order="C")
        kernels.observe_each(self.block(), *arrays, moments.view(float))
        return moments

    def information(self, point: np.ndarray, *, priors: bool) -> np.ndarray:
        block = self.block(priors=priors, information=True)
        section(block, "point")[:] = point
        if not find_information(block):
            raise InputError("The model has no finite solution at these values. Fit it first.")
        lower = section(block, "information")
        return lower + np.tril(lower, -1).T

    def block(
        self,
        given: Mapping[str, np.ndarray] | None = None,
        scratch: Mapping[str, tuple[int, ...]] | None = None,
        *,
        priors: bool = True,
        information: bool = False,
    ) -> np.ndarray:
        """Fresh memory for the kernels, with any further sections."""
        size = self.variables.size
        sections, shapes = self.delays.sections()
        sections |= {
            "control": np.array([(priors, 0, False, 0.0, 0.0)], dtype=CONTROL),
            "first_weekday": np.array([self.start.weekday()]),
            "variables": self.variables.table,
            "centres": self.variables.centres,
            "envelope": self.variables.envelope,
            "series": self._series,
            "rows": self.rows.table,
            "observed": self.rows.to_fitted_scale(self.rows.values),
        }
        shapes |= dict.fromkeys(("values", "point", "gradient", "rates"), (size,))
        shapes |= {"moments": (len(self.rows),), "weekdays": (len(self._series), 2, 7)}
        if information:
            sections |= self._stretches[0]
            shapes |= {"information": (size, size), **self._stretches[1]}
        return self.solver.block(
            sections | dict(given or {}), shapes | dict(scratch or {}), jacobian=information
        )

    @cached_property
    def _stretches(self) -> Sections:
        return stretch_sections(self.solver, self.rows, self.variables.size)

    @cached_property
    def _series(self) -> np.ndarray:
        found = []
        for name, rows in self.rows.by_series.items():
            family, noises = self.rows.observation(name).likelihood, self.rows.noise_variables(name)
            places = [self.variables.index(noises[r].name) if r in noises else -1 for r in ROLES]
            where = rows.start, rows.stop, self.solver.outputs.index(name)
            block = self.solver.block_of(name) if self.solver.blocks[0] > 1 else 0
            found.append((NUMBERS[family], *where, *places, block, self.sizes.get(name, 1.0)))
        return np.array(found, dtype=SERIES)


def build_problem(
    model: Model,
    known: Mapping[str, float],
    dates: pd.DatetimeIndex,
    observed: Mapping[str, Observed],
) -> Problem:
    """`known` has the population N and each series' first value."""
    silent_until, onsets = _silences(model, known, observed)
    days, steps, first = len(dates), model.solver.steps_per_day, dates[0].date()
    solver = Solver(model, known, days, days - 1, steps, onsets, first, _apart(model, observed))
    if sum(s.smoothed.count() for s in observed.values()) < _FEWEST_ROWS:
        raise InputError(
            f"The window has fewer than {_FEWEST_ROWS} observations to fit. Widen it, or see "
            "`bayesepi data` for what was left out."
        )
    rows = Rows.of(model, observed, silent_until)
    sizes = {
        name: (np.abs(rows.values[part]).mean() or 1.0) / np.sqrt(rows.observation(name).weight)
        for name, part in rows.by_series.items()
        if rows.observation(name).traits.weighted
    }
    return Problem(solver, Variables(solver, rows), rows, dates[0], sizes)


def _silences(
    model: Model, known: Mapping[str, float], observed: Mapping[str, Observed]
) -> tuple[dict[str, int], dict[str, int]]:
    """The last day on which some series are still zero, and with them the curves that follow."""
    cells, silent_until, onsets = model.cells, dict[str, int](), {}
    for name, parameter in model.parameters.items():
        followed = [s for s in observed if parameter.is_curve and base_name(s) == parameter.follows]
        zero_until = {
            s: int(np.flatnonzero(observed[s].smoothed == 0).max(initial=-1))
            if known[suffixed(s, "0")] == 0
            else -1
            for s in followed
        }
        silent_until |= {series: day for series, day in zero_until.items() if day >= 0}
        for label in cells.labels(name, parameter.by) if followed else ():
            own = [s for s in followed if (cells.inside(s) & cells.inside(label)).any()]
            if (day := min(zero_until[series] for series in own)) >= 0:
                onsets[label] = day
    return silent_until, onsets


def _apart(model: Model, observed: Mapping[str, Observed]) -> tuple[str, ...]:
    """The strata whose groups could each be solved and observed alone."""
    if "total" in model.operations:
        return ()
    return tuple(
        s for s in model.cells.apart if all(s in model.observations[n].by for n in observed)
    )
