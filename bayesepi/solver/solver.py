"""A model's ODE over a number of days, as a function of its free values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from bayesepi import limits
from bayesepi.errors import InputError
from bayesepi.model import Model
from bayesepi.model.curves import curve_values, node_days
from bayesepi.model.strata import base_name
from bayesepi.native.lanes import LANES
from bayesepi.native.memory import pack, section
from bayesepi.solver import kernels
from bayesepi.solver.compiled import Compiled, compile_model
from bayesepi.solver.grouped_layout import constant_strata, grouped_sections, padded_width
from bayesepi.solver.pchip import SHAPES
from bayesepi.solver.scheme import constant_names, curve_names, state_names

_DRAWS_AT_ONCE = 100
_TANGENT_ROWS = 64
_compiled: WeakKeyDictionary["Solver", Compiled] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Solver:
    """`values` are the fitted scalars and then each fitted curve's nodes, as in `free`.

    Longer vectors are accepted, and their tail ignored. With strata, whatever has a value for each
    group goes by labels such as `beta[00-14]`.
    """

    model: Model
    known: Mapping[str, float]
    """N, and each series' first value."""
    days: int
    span: int
    """The day of each curve's last node."""
    steps_per_day: int
    onsets: Mapping[str, float] = field(default_factory=dict)
    """Days until which some curves are zero."""
    start: date | None = None
    """The first day, for nodes that have dates."""
    apart: tuple[str, ...] = ()
    """Strata whose groups neither mix nor share a fitted series. Each such group is a block."""

    @cached_property
    def starts(self) -> dict[str, np.ndarray]:
        """Each parameter's value in the model file; a curve's is resampled to its nodes."""
        starts, cells = {}, self.model.cells
        for name, parameter in self.model.parameters.items():
            count = len(self.node_days(name)) if parameter.is_curve else 1
            for member in cells.members(parameter.by):
                given = parameter.value_of(cells.title(member))
                places = np.linspace(0, len(given) - 1, count)
                starts[cells.label(name, member)] = np.interp(places, np.arange(len(given)), given)
        return starts

    def block_of(self, label: str) -> int:
        """The block that a value or series belongs to, or -1 if blocks share it."""
        cells = self.model.cells
        if not self.apart or not cells.member(label).keys() >= set(self.apart):
            return -1
        return int(cells.places(self.apart)[cells.inside(label)][0])

    @cached_property
    def free(self) -> dict[str, slice]:
        """Block after block, and then what the blocks share."""
        parameters = self.model.parameters
        labels = [
            n for kind in ("fitted", "curve") for n in self.starts if parameters[n].kind == kind
        ]
        labels.sort(key=lambda label: (self.block_of(label) < 0, self.block_of(label)))
        ends = np.cumsum([0, *(len(self.starts[label]) for label in labels)]).tolist()
        return {label: slice(ends[i], ends[i + 1]) for i, label in enumerate(labels)}

    @cached_property
    def blocks(self) -> tuple[int, int]:
        """How many blocks there are, and how many values each has to itself."""
        length = sum(len(self.starts[label]) for label in self.free if self.block_of(label) == 0)
        return len(self.model.cells.members(self.apart)) if length else 1, length

    @cached_property
    def size(self) -> int:
        return sum(len(self.starts[name]) for name in self.free)

    @cached_property
    def series(self) -> list[str]:
        """A trajectory's first columns. The state follows them."""
        return self.model.series

    @cached_property
    def outputs(self) -> list[str]:
        """A trajectory's named columns. Running totals of observed flows follow them."""
        cells = self.model.cells
        states = [label for n in self.model.compartments for label in cells.labels(n, cells.names)]
        return [*self.series, *states]

    @property
    def width(self) -> int:
        return len(self.series) + len(state_names(self.model)) * self.model.cells.count

    @property
    def compiled(self) -> Compiled:
        # Kept outside the solver, which may be sent to a process with other addresses.
        if self not in _compiled:
            _compiled[self] = compile_model(self.model, set(map(base_name, self.free)))
        return _compiled[self]

    def node_days(self, name: str) -> np.ndarray:
        return node_days(base_name(name), self.model.parameters[name], self.start, self.span)

    def parameter(self, name: str, values: np.ndarray) -> np.ndarray:
        """A parameter's value or nodes, on the last axis, whether it is free or fixed."""
        if name in self.free:
            return values[..., self.free[name]]
        return np.broadcast_to(self.starts[name], (*values.shape[:-1], len(self.starts[name])))

    @cached_property
    def known_by_cell(self) -> dict[str, float]:
        """A series' first value is shared among its cells by population."""
        model, cells = self.model, self.model.cells
        if not model.strata:
            return dict(self.known)
        found = {"N": self.known["N"] * cells.shares}
        for name, observation in model.observations.items():
            places, anchor = cells.places(observation.by), f"{name}_0"
            firsts = np.array([self.known[label] for label in cells.labels(anchor, observation.by)])
            shares = cells.shares / np.bincount(places, cells.shares)[places]
            found[anchor] = firsts[places] * (1.0 if model.is_share(name) else shares)
        return {
            label: float(value)
            for name, values in found.items()
            for label, value in zip(cells.labels(name, cells.names), values, strict=True)
        }

    def at(self, values: np.ndarray, times: np.ndarray) -> dict[str, Any]:
        """Every parameter and constant at `times`, which run along the last axis."""
        found: dict[str, Any] = {**self.known_by_cell, "t": times}
        for name, start in self.starts.items():
            parameter = self.model.parameters[name]
            if name not in self.free and not parameter.is_curve:
                found[name] = float(start[0])
                continue
            found[name] = self.parameter(name, values)
            if parameter.is_curve:
                curve = curve_values(parameter.shape, self.node_days(name), found[name], times)
                found[name] = curve * np.clip(times - self.onsets.get(name, -1), 0, 1)
        return found

    def by_cell(self, labelled: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """What `at` gives, under plain names and with a last axis for the cells.

        That axis has length 1 where the cells are alike. `model.cells.operations` suit the result.
        """
        cells, found = self.model.cells, {"t": np.asarray(labelled["t"])[..., None]}
        for name in constant_names(self.model):
            by = constant_strata(self.model, name)
            each = np.broadcast_arrays(*(labelled[label] for label in cells.labels(name, by)))
            found[name] = np.stack(each, axis=-1)[..., cells.places(by) if by else [0]]
        return found

    def states(self, paths: np.ndarray) -> dict[str, np.ndarray]:
        """Each compartment's columns of some trajectories: one for each cell."""
        first, count = len(self.series), self.model.cells.count
        return {
            name: paths[..., first + i * count : first + (i + 1) * count]
            for i, name in enumerate(self.model.compartments)
        }

    def overall(self, name: str, paths: np.ndarray) -> np.ndarray:
        """A series or compartment of some trajectories, for all the groups that it names."""
        columns = [i for i, label in enumerate(self.outputs) if name in (label, base_name(label))]
        if len(columns) > 1 and name in self.model.observations and self.model.is_share(name):
            cells = self.model.cells
            places = cells.places(self.model.observations[name].by)
            return paths[..., columns] @ np.bincount(places, cells.shares)
        return paths[..., columns].sum(axis=-1)

    def solve(self, values: np.ndarray) -> np.ndarray:
        """Trajectories, with two more axes than `values`' leading ones: days and columns."""
        leading = values.shape[:-1]
        flat = np.array(values[..., : self.size], dtype=float, order="C")
        flat = flat.reshape(int(np.prod(leading)), self.size)
        trajectories = np.empty((len(flat), self.days, self.width))
        kernels.solve_each(self.block(), flat, trajectories)
        return trajectories.reshape(*leading, self.days, self.width)

    def jacobian(self, values: np.ndarray) -> np.ndarray:
        """The series' derivatives, by day, series and value."""
        if self.apart:
            whole = replace(self, apart=())
            order = np.r_[*(self.free[name] for name in whole.free)]
            return whole.jacobian(values[order])[..., np.argsort(order)]
        block = self.block(jacobian=True)
        section(block, "values")[:] = values[: self.size]
        kernels.solve_with_jacobian(block)
        lanes = section(block, "jacobian").transpose(1, 2, 0, 3)
        return lanes.reshape(*lanes.shape[:2], -1)[..., : self.size]

    def half_steps(self, first: int, last: int) -> np.ndarray:
        return np.linspace(first, last, 2 * self.steps_per_day * (last - first) + 1)

    def advance(
        self, rows: np.ndarray, parameters: Mapping[str, Any], first: int, last: int
    ) -> np.ndarray:
        """Continue each of some trajectories' `rows`, from day `first` to day `last`.

        `parameters` are as `at` gives them for `half_steps(first, last)`.
        """
        count, days, points = len(rows), last - first + 1, len(self.half_steps(first, last))
        states = np.array(rows[:, len(self.series) : self.width], order="C")
        constants, grids = self.inputs(parameters, count, points)
        trajectories = np.empty((count, days, self.width))
        block = self.block(days=days)
        kernels.advance_each(block, constants, grids, states, int(first), trajectories)
        return trajectories

    def inputs(
        self, parameters: Mapping[str, Any], count: int, points: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """What `at` gives, as the kernels take it: `count` rows of constants, and of curves."""
        constants = np.empty((count, len(self._constants)))
        for i, name in enumerate(self._constants):
            constants[:, i] = np.atleast_1d(parameters[name])[..., 0]
        grids = np.empty((count, len(self.curve_labels), points))
        for i, name in enumerate(self.curve_labels):
            grids[:, i] = parameters[name]
        return constants, grids

    def halved(self) -> Self:
        return replace(self, steps_per_day=2 * self.steps_per_day)

    def step_error(self, values: np.ndarray) -> float:
        """The largest `relative_error` among `values`, found by halving the step."""
        flat, finer = np.atleast_2d(values), self.halved()
        chunks = np.array_split(flat, -(-len(flat) // _DRAWS_AT_ONCE))
        return max(relative_error(self.solve(c), finer.solve(c)).max() for c in chunks)

    def refined(self, values: np.ndarray, where: str) -> Self:
        """This solver, or one with a step short enough to meet the tolerance at `values`."""
        solver, tolerance = self, self.model.solver.tolerance
        while (error := solver.step_error(values)) > tolerance:
            if 2 * solver.steps_per_day > limits.STEPS_PER_DAY:
                outcome = f"errs by {error:.1g}" if np.isfinite(error) else "is not finite"
                raise InputError(
                    f"The solution {outcome} {where}, even at {solver.steps_per_day} steps a day "
                    f"(tolerance {tolerance:g}). A rate is too fast, or an expression undefined. "
                    "Check that rates are per day, narrow their bounds, or merge a compartment "
                    "that empties within minutes into the next."
                )
            solver = solver.halved()
        return solver

    def block(
        self,
        given: Mapping[str, np.ndarray] | None = None,
        scratch: Mapping[str, tuple[int, ...]] | None = None,
        *,
        jacobian: bool = False,
        days: int | None = None,
    ) -> np.ndarray:
        """Fresh memory for the kernels, with any further sections."""
        compiled, cells = self.compiled, padded_width(self.model)
        own = {**self._layout, **(given or {})}
        days, inputs = days or self.days, len(own["inputs"])
        prepared, points = compiled.prepared_size * cells, 2 * self.steps_per_day * (days - 1) + 1
        shapes: dict[str, tuple[int, ...]] = {
            "values": (self.size,),
            "prepared": (prepared,),
            "grid": (len(own["curves"]), points),
            "trajectory": (days, self.width),
        }
        shapes |= {f"d_{name}": shape for name, shape in shapes.items()}
        shapes |= {"d_inputs": (inputs,), "slopes": (inputs, 3)}
        shapes["tape"] = (points // 2 + 1, compiled.tape_width * cells)
        shapes["work"] = (compiled.work_size * cells,)
        shapes |= scratch or {}
        if jacobian:
            shapes |= {"unit_nodes": (inputs,), "unit_slopes": (inputs, 3), "unit_grid": (points,)}
            shapes |= {"t_inputs": (inputs, LANES), "t_prepared": (prepared, LANES)}
            shapes["t_grid"] = (*shapes["grid"], LANES)
            groups = -(-self.size // LANES) - int(own["first_lane"][0]) // LANES
            shapes["jacobian"] = (groups, days, len(self.series), LANES)
            # Rows of derivatives by all the values, a longer vector's tail included.
            shapes["t_rows"] = (_TANGENT_ROWS, -(-shapes["values"][0] // LANES) * LANES)
        # The addresses come first, where an Op can replace them with those of its process.
        return pack({"functions": compiled.addresses, **own}, shapes)

    @cached_property
    def _constants(self) -> list[str]:
        model = self.model
        names = constant_names(model)
        return [label for n in names for label in model.cells.labels(n, constant_strata(model, n))]

    @cached_property
    def curve_labels(self) -> list[str]:
        names = curve_names(self.model)
        return [label for label in self.starts if base_name(label) in names]

    @cached_property
    def _layout(self) -> dict[str, np.ndarray]:
        slots = {name: slot for slot, name in enumerate(self._constants)}
        inputs = [self.starts[n][0] if n in self.starts else self.known_by_cell[n] for n in slots]
        places = {name: [(slots[name], -1)] for name in self.free}
        knots, curves = [0.0] * len(inputs), []
        for number, name in enumerate(self.curve_labels):
            first, shape = len(inputs), SHAPES[self.model.parameters[name].shape]
            inputs.extend(self.starts[name])
            knots.extend(2 * self.steps_per_day * self.node_days(name))
            places[name] = [(place, number) for place in range(first, len(inputs))]
            onset = self.onsets.get(name, -1)
            curves.append((first, len(inputs), slots[name], shape, name in self.free, onset))
        pairs = np.array([pair for name in self.free for pair in places[name]], dtype=int)
        return {
            "steps": np.array([self.steps_per_day]),
            "states": np.array([self.width - len(self.series)]),
            "blocks": np.array(self.blocks),
            "first_lane": np.array([(self.blocks[0] - 1) * self.blocks[1]]),
            "inputs": np.array(inputs, dtype=float),
            "knots": np.array(knots),
            "places": pairs.reshape(-1, 2)[:, 0],
            "owners": pairs.reshape(-1, 2)[:, 1],
            "curves": np.array(curves, dtype=kernels.CURVE),
            **(grouped_sections(self.model) if self.model.strata else {}),
        }


def relative_error(coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """Each trajectory's largest error, relative to the peak of the column where it occurs."""
    with np.errstate(all="ignore"):
        errors = np.abs(coarse - fine).max(axis=-2) / (np.abs(fine).max(axis=-2) + 1e-9)
    return np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max(axis=-1)
