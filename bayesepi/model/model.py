"""A compartment model: its parts, and the check that they refer to one another properly."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from bayesepi import limits
from bayesepi.errors import InputError, require_known
from bayesepi.model.expression import (
    FUNCTION_ARITY,
    NUMPY_OPERATIONS,
    Operations,
    evaluate,
    names_in,
)
from bayesepi.model.observation import Observation
from bayesepi.model.parameter import Parameter
from bayesepi.schema import Section

REST = "rest"
_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9]){0,60}")
# Results and PyMC models use these beside the model's own names.
_RESULT_NAMES = {"date", "draw", "chain", "weekday", "noise", "R_0", "R_eff", "interval", "bound"}
_RESULT_NAMES |= {"peak_height", "peak_day", "quantile", "series", "statistic", "arm", "week"}
_RESULT_NAMES |= {"point", "variable", "replicate", "loading", "correlation", "eigenvalue"}
_RESULT_NAMES |= {"direction", "scenario", "week_end"}
_RESULT_SUFFIXES = {"node", "curve", "step", "date", "weekday", "fitted", "residual", "observed"}
_RESULT_SUFFIXES |= {"noise", "count_noise", "autocorrelation", "weekly"}
_RESERVED = {"N", "t", "pi", REST, *FUNCTION_ARITY, *_RESULT_NAMES}


class Flow(Section):
    source: str | None = Field(default=None, alias="from")
    target: str | None = Field(default=None, alias="to")
    rate: str


class SolverSettings(Section):
    steps_per_day: int = Field(default=1, ge=1, le=limits.STEPS_PER_DAY)
    tolerance: float = Field(default=1e-3, gt=0, le=0.1)


class Model(Section):
    """A model file, with what it extends filled in. docs/models.md gives the format."""

    description: str = ""
    infected: list[str] = Field(default_factory=list)
    compartments: dict[str, str] = Field(min_length=1, max_length=limits.COMPARTMENTS)
    parameters: dict[str, Parameter] = Field(max_length=limits.PARAMETERS)
    definitions: dict[str, str] = Field(default_factory=dict, max_length=limits.FLOWS)
    flows: dict[str, Flow] = Field(min_length=1, max_length=limits.FLOWS)
    initial: dict[str, str]
    observations: dict[str, Observation] = Field(min_length=1, max_length=limits.COMPARTMENTS)
    solver: SolverSettings = SolverSettings()

    @field_validator("initial", "definitions", mode="before")
    @classmethod
    def _numbers_as_text(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        return {k: repr(v) if isinstance(v, int | float) else v for k, v in table.items()}

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        self._check_names()
        for name in [*self.infected, *self.initial]:
            require_known(name, self.compartments, "compartment")
        for name, flow in self.flows.items():
            if flow.source == flow.target:
                raise InputError(f"Give the flow '{name}' a `from`, a `to`, or two that differ.")
            for end in {flow.source, flow.target} - {None}:
                require_known(str(end), self.compartments, f"compartment in the flow '{name}':")
        if list(self.initial.values()).count(REST) != 1:
            raise InputError(
                f'Under [initial], set exactly one compartment to "{REST}": it takes the '
                "population that the others leave, and is where the susceptible are."
            )
        constants = [*self.parameters, *self.anchors, "N", "pi"]
        during = [*constants, *self.compartments, *self.formulas, "t"]
        _check_expressions(self.formulas, during)
        _check_expressions({k: v.expression for k, v in self.observations.items()}, during)
        at_start = [*constants, *self.compartments]
        _check_expressions({f"initial.{k}": v for k, v in self.initial_state.items()}, at_start)
        _check_expressions({f"{k}.scaled_by": v for k, v in self.scalings.items()}, at_start)
        self._check_curves()
        return self

    def _check_names(self) -> None:
        names = [*self.compartments, *self.parameters, *self.definitions, *self.flows]
        names += [*self.observations, *self.anchors]
        curves = [name for name, parameter in self.parameters.items() if parameter.is_curve]
        derived = {f"{n}_{s}" for n in [*curves, *self.observations] for s in _RESULT_SUFFIXES}
        for name, count in Counter(names).items():
            if not _NAME.fullmatch(name):
                raise InputError(
                    f"{name[:80]!r} cannot be a name. Start with a letter, and use ASCII letters, "
                    "digits and single underscores between them."
                )
            if count > 1 or name in _RESERVED or name in derived:
                raise InputError(f"The name '{name}' is reserved or used twice. Rename it.")

    def _check_curves(self) -> None:
        for name, parameter in self.parameters.items():
            if parameter.follows:
                require_known(parameter.follows, self.observations, f"series in '{name}.follows':")
            if parameter.walk and parameter.walk.settling and not self.infected:
                raise InputError(f"'{name}.walk.settling' needs `infected = [...]`. Set either.")
        curves = {name for name in self.scalings if self.parameters[name].is_curve}
        for name, text in self.scalings.items():
            if circular := _reachable([text], self.initial_state) & curves:
                raise InputError(
                    f"'{name}.scaled_by' depends on the scaled curve '{min(circular)}'. Remove it."
                )

    @property
    def anchors(self) -> list[str]:
        """The names under which expressions read each series' first value."""
        return [f"{name}_0" for name in self.observations]

    @property
    def susceptible(self) -> str:
        return next(name for name, text in self.initial.items() if text == REST)

    @property
    def formulas(self) -> dict[str, str]:
        """Definitions and flow rates, each after those that it uses."""
        return _in_order(self.definitions | {k: flow.rate for k, flow in self.flows.items()})

    @property
    def initial_state(self) -> dict[str, str]:
        """Each compartment's starting value, after those that it uses."""
        given = {name: self.initial.get(name, "0") for name in self.compartments}
        others = [name for name in given if name != self.susceptible]
        return _in_order(given | {self.susceptible: " - ".join(["N", *others])})

    @property
    def scalings(self) -> dict[str, str]:
        """For what is fitted and has `scaled_by`: the factor by which the sampler multiplies it."""
        fitted = {name: p for name, p in self.parameters.items() if p.kind != "fixed"}
        return {name: p.scaled_by for name, p in fitted.items() if p.scaled_by}

    def rates(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """`values` (parameters, compartments, N and t) with definitions and flows added."""
        return _evaluate_all(self.formulas, values, NUMPY_OPERATIONS)

    def start(
        self, values: Mapping[str, Any], operations: Operations = NUMPY_OPERATIONS
    ) -> dict[str, Any]:
        """`values` (parameters, first observations and N) with the initial state added."""
        return _evaluate_all(self.initial_state, values, operations)

    def __str__(self) -> str:
        from bayesepi.model.describe import describe

        return describe(self)

    __repr__ = __str__


def _evaluate_all(
    formulas: Mapping[str, str], values: Mapping[str, Any], operations: Operations
) -> dict[str, Any]:
    known = {"pi": math.pi, **values}
    for name, text in formulas.items():
        known[name] = evaluate(text, known, operations)
    return known


def _check_expressions(expressions: Mapping[str, str], valid: list[str]) -> None:
    for key, text in expressions.items():
        for name in sorted(names_in(text) - set(valid)):
            require_known(name, valid, f"name in '{key}':")


def _in_order(formulas: Mapping[str, str]) -> dict[str, str]:
    return dict(_ordered(tuple(formulas.items())))


@lru_cache(maxsize=64)
def _ordered(pairs: tuple[tuple[str, str], ...]) -> dict[str, str]:
    formulas = dict(pairs)
    uses = {name: sorted(names_in(text) & formulas.keys()) for name, text in formulas.items()}
    try:
        return {name: formulas[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise InputError(f"These are defined by one another: {circle}. Break the circle.") from None


def _reachable(texts: Iterable[str], ordered: Mapping[str, str]) -> set[str]:
    names: set[str] = set().union(*map(names_in, texts))
    for name in reversed(list(ordered)):
        if name in names:
            names |= names_in(ordered[name])
    return names
