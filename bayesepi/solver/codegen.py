"""Numba source for a scheme. No name or text from the model file appears in it.

In the generated functions `c` holds the constants, `w` what is prepared from them, and `u` the
curves at every half step. A leading `d` marks an adjoint, or eight tangents side by side.
Only a stratified model's functions read `block` and `work`.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from bayesepi.solver.graph import Node, Value, ancestors
from bayesepi.solver.scheme import Scheme

FUNCTIONS = ("prepare", "prepare_adjoint", "prepare_tangent", "integrate", "adjoint", "tangent")

_IMPORTS = """\
from math import cos, exp, inf, log, nan, sin, sqrt, tanh

from bayesepi.native.lanes import load, store
from bayesepi.native.compiling import by_address
"""
_FORMATS = {operator: f"({{}} {operator} {{}})" for operator in ("+", "-", "*", "/", "**")}
_FORMATS |= {"negate": "(-{})", "min": "min({}, {})", "max": "max({}, {})"}
_FORMATS["<"] = "(1.0 * ({} < {}))"  # Numba has no float() of a Boolean
_LONGEST_INLINE = 200


def generate(scheme: Scheme) -> str:
    writer = _Writer(scheme)
    return "\n\n".join([_IMPORTS, *(getattr(writer, name)() for name in FUNCTIONS)])


class _Writer:
    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.graph = scheme, scheme.graph
        self.states, self.series = len(scheme.state), len(scheme.series)
        self.width = self.series + self.states
        taped = [*scheme.state, *scheme.kept]
        self.tape = {node: f"tape[step * {len(taped)} + {i}]" for i, node in enumerate(taped)}
        self.kept = {node: self.tape[node] for node in scheme.kept}
        first = len(scheme.prepared) - len(scheme.coefficients)
        self.slots = {node: first + i for i, node in enumerate(scheme.coefficients)}
        self.constants = {node: f"c[{i}]" for i, node in enumerate(scheme.constants)}
        self.points = {
            node: f"{i} * points + 2 * step + {moment}"
            for i, curve in enumerate(scheme.curves)
            for moment, node in enumerate(curve)
        }
        self.free_points = [node for i in scheme.free_curves for node in scheme.curves[i]]
        self.names = {scheme.time: "(start + step * h)", scheme.step_size: "h"}
        self.names |= {node: f"k{slot}" for node, slot in self.slots.items()}
        self.names |= {node: f"x{i}" for i, node in enumerate(scheme.state)}
        self.names |= {node: f"u[{place}]" for node, place in self.points.items()}

    def prepare(self) -> str:
        targets = {f"w[{i}] = {{}}": value for i, value in enumerate(self.scheme.prepared)}
        return function("prepare", "c w", "", statements(targets, self.constants))

    def prepare_adjoint(self) -> str:
        seeds = self._leaves(f"dw[{i}]" for i in range(len(self.scheme.prepared)))
        free = self.scheme.free_constants
        adjoints = self.graph.reverse(self.scheme.prepared, list(seeds), free)
        targets = {f"d{self.constants[n]} += {{}}": a for n, a in zip(free, adjoints, strict=True)}
        body = statements(targets, self.constants | seeds)
        return function("prepare_adjoint", "c dw dc", "", body)

    def prepare_tangent(self) -> str:
        free = self.scheme.free_constants
        seeds = self._leaves(f"load(dc, {self.scheme.constants.index(node)})" for node in free)
        tangents = self.graph.forward(self.scheme.prepared, dict(zip(free, seeds, strict=True)))
        targets = {f"store(dw, {i}, {{}})": tangent for i, tangent in enumerate(tangents)}
        body = statements(targets, self.constants | seeds)
        return function("prepare_tangent", "c dc dw", "", body)

    def integrate(self) -> str:
        outputs = [*self.scheme.series, *self.scheme.state]
        report = {f"out[day * {self.width} + {i}] = {{}}": v for i, v in enumerate(outputs)}
        record = [f"{self.tape[node]} = x{i}" for i, node in enumerate(self.scheme.state)]
        advance: dict[str, Value] = {f"{place} = {{}}": node for node, place in self.kept.items()}
        advance |= {f"x{i} = {{}}": value for i, value in enumerate(self.scheme.next_state)}
        body = [f"x{i} = w[{i}]" for i in range(self.states)]
        body += self._loop(statements(report, self.names), record + statements(advance, self.names))
        return function("integrate", "w u out tape", "points days steps start", body + record)

    def adjoint(self) -> str:
        scheme = self.scheme
        inputs = {node: f"d{self.names[node]}" for node in scheme.state}
        sums = {node: f"d{self.names[node]}" for node in scheme.free_coefficients}
        accumulated = sums | {node: f"du[{self.points[node]}]" for node in self.free_points}

        def pull_back(
            outputs: list[Value], seeds: dict[Node, str], assign: str, kept: dict[Node, str]
        ) -> list[str]:
            formats = [f"{name} {assign} {{}}" for name in inputs.values()]
            formats += [f"{name} += {{}}" for name in accumulated.values()]
            adjoints = self.graph.reverse(outputs, list(seeds), [*inputs, *accumulated])
            targets = {
                text: adjoint
                for text, adjoint in zip(formats, adjoints, strict=True)
                if adjoint != 0.0 or "+=" not in text
            }
            return self._from_tape() + statements(targets, self.names | seeds | kept)

        weights = self._leaves(f"dout[day * {self.width} + {i}]" for i in range(self.width))
        body = [f"{name} = 0.0" for name in (inputs | sums).values()]
        body += self._loop(
            pull_back([*scheme.series, *scheme.state], weights, "+=", {}),
            pull_back(scheme.next_state, self._leaves(inputs.values()), "=", self.kept),
            backward=True,
        )
        body += [f"dw[{i}] = dx{i}" for i in range(self.states)]
        body += [f"dw[{self.slots[node]}] = {name}" for node, name in sums.items()]
        return function("adjoint", "w u tape dout dw du", "points days steps start", body)

    def tangent(self) -> str:
        scheme = self.scheme
        texts = {node: f"d{self.names[node]}" for node in scheme.state}
        texts |= {node: f"load(dw, {self.slots[node]})" for node in scheme.free_coefficients}
        texts |= {node: f"load(du, {self.points[node]})" for node in self.free_points}
        leaves = self._leaves(texts.values())
        seeds, names = dict(zip(texts, leaves, strict=True)), self.names | leaves
        report = {
            f"store(dout, day * {self.series} + {i}, {{}})": tangent
            for i, tangent in enumerate(self.graph.forward(scheme.series, seeds))
        }
        advance = {
            f"dx{i} = {{}}": tangent
            for i, tangent in enumerate(self.graph.forward(scheme.next_state, seeds))
        }
        body = [f"dx{i} = load(dw, {i})" for i in range(self.states)]
        body += self._loop(
            self._from_tape() + statements(report, names),
            self._from_tape() + statements(advance, names | self.kept),
        )
        body += [f"store(dw, {i}, dx{i})" for i in range(self.states)]
        return function("tangent", "w u tape dw du dout", "points days steps start", body)

    def _leaves(self, texts: Iterable[str]) -> dict[Node, str]:
        return {self.graph.leaf(): text for text in texts}

    def _from_tape(self) -> list[str]:
        return [f"x{i} = {self.tape[node]}" for i, node in enumerate(self.scheme.state)]

    def _loop(self, daily: list[str], each_step: list[str], *, backward: bool = False) -> list[str]:
        each_step = ["step -= 1", *each_step] if backward else [*each_step, "step += 1"]
        return [
            *(f"k{slot} = w[{slot}]" for slot in self.slots.values()),
            "h = 1.0 / steps",
            "step = (days - 1) * steps" if backward else "step = 0",
            "for day in range(days - 1, -1, -1):" if backward else "for day in range(days):",
            *indent(daily),
            f"    for _ in range(steps if day != {'0' if backward else 'days - 1'} else 0):",
            *indent(indent(each_step)),
        ]


def statements(
    targets: Mapping[str, Value],
    known: Mapping[Node, str],
    formats: Mapping[str, str] | None = None,
    prefix: str = "v",
) -> list[str]:
    """Lines that compute all the values, and only then put each into its target's format."""
    nodes = ancestors(targets.values(), stop=known)
    uses = Counter(argument for node in nodes for argument in node.arguments)
    texts: dict[Value, str] = dict(known.items())
    results, lines, formats = set(targets.values()), [], _FORMATS | dict(formats or {})

    def text(value: Value) -> str:
        if isinstance(value, Node):
            return texts[value]
        return f"({value!r})" if math.copysign(1, value) < 0 else repr(value)

    for node in nodes:
        template = formats.get(node.operation, node.operation + "({})")
        texts[node] = template.format(*map(text, node.arguments))
        if uses[node] > 1 or node in results or len(texts[node]) > _LONGEST_INLINE:
            lines.append(f"{prefix}{node.index} = {texts[node]}")
            texts[node] = f"{prefix}{node.index}"
    return lines + [target.format(text(value)) for target, value in targets.items()]


def function(name: str, arrays: str, integers: str, body: Sequence[str]) -> str:
    arrays = f"block {arrays} work"
    decorator = f"@by_address(arrays={len(arrays.split())}, integers={len(integers.split())})"
    header = f"def {name}({', '.join(f'{arrays} {integers}'.split())}):"
    return "\n".join([decorator, header, *indent([*body, "return 0.0"])]) + "\n"


def indent(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]
