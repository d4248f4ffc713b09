"""Numba source for a stratified model: one cell's equations, in loops over the cells.

The functions are those of `codegen`. Values and adjoints run eight cells side by side; tangents run
cell by cell, with eight directions side by side. `mix` and `total` need every cell's value, so they
end one loop and begin the next.

A slot has W numbers, or C lanes. That is written into the source, since addresses that are computed
as the code runs make it an eighth slower. The numbers of cells, G, and of series, S, are read from
the block.
"""

from collections.abc import Iterable, Mapping

from bayesepi.solver.codegen import FUNCTIONS, function, indent, statements
from bayesepi.solver.graph import ACROSS_CELLS, Node, Value, ancestors
from bayesepi.solver.scheme import Scheme

_IMPORTS = """\
from math import inf, nan

from bayesepi.native.compiling import by_address
from bayesepi.native.lane_math import cos, exp, least, less, log, most, power, sin, sqrt, tanh
from bayesepi.native.lanes import load, store
from bayesepi.native.memory import attach
from bayesepi.solver.grouped_kernels import *
"""
_FORMATS = {"**": "power({}, {})", "min": "least({}, {})", "max": "most({}, {})"}
_FORMATS["<"] = "less({}, {})"
_MATRICES = {"mix": "MIX", "mix transposed": "MIX_TRANSPOSED", "total": "TOTAL"}
_SIZES = "points days steps start"


class GroupedWriter:
    def __init__(self, scheme: Scheme, width: int) -> None:
        self.scheme, self.graph, self.width = scheme, scheme.graph, width
        self.states = len(scheme.state)
        self.mixed = [n for n in ancestors(scheme.slopes) if n.varies and n.operation in _MATRICES]
        self.stage_slots = self.states + len(self.mixed)
        """On the tape: the state at one Runge-Kutta stage, and what `mix` gave there."""
        self.prepared = [*scheme.prepared[: self.states], *scheme.coefficients]
        self.work_slots = 0
        self._taken, self._tangents = 0, False
        self.source = "\n\n".join([_IMPORTS, *(self._function(name) for name in FUNCTIONS)])

    def _function(self, name: str) -> str:
        self._taken, self._tangents = 0, name.endswith("tangent")
        arrays, integers, body = getattr(self, name)()
        self.work_slots = max(self.work_slots, self._taken)
        # What is prepared begins with the unpadded initial state. Its slots start at P.
        head = ["m = attach(block)", "G, S = m.cells[0], m.cells[1]", f"W = {self.width}"]
        head += ["C = W // 8", f"P = {self.states} * C"]
        return function(name, arrays, integers, head + body)

    def prepare(self) -> tuple[str, str, list[str]]:
        body, known = self._constants()
        targets = {f"store(w, P + {i} * C + g, {{}})": v for i, v in enumerate(self.prepared)}
        body += self._passes(targets, known)
        return "c w", "", [*body, f"unpad(w, 8 * P, w, 0, {self.states}, G, W)"]

    def prepare_adjoint(self) -> tuple[str, str, list[str]]:
        scheme, (body, known) = self.scheme, self._constants()
        body += ["zero(dw, 8 * P, 8 * P)", f"pad(dw, 0, dw, 8 * P, {self.states}, G, W)"]
        seeds = self._leaves(f"load(dw, P + {i} * C + g)" for i in range(len(self.prepared)))
        adjoints = self.graph.reverse(self.prepared, list(seeds), scheme.free_constants)
        found = dict(zip(scheme.free_constants, adjoints, strict=True))
        at = self._take(len(scheme.constants))
        targets = {
            f"store(work, {at + i} * C + g, {{}})": found.get(node, 0.0)
            for i, node in enumerate(scheme.constants)
        }
        body += self._passes(targets, known | seeds)
        return "c dw dc", "", [*body, f"scatter(m.constant_places, G, work, {at} * W, dc, 1, 0)"]

    def prepare_tangent(self) -> tuple[str, str, list[str]]:
        scheme = self.scheme
        places = {node: f"m.constant_places[{i}, g]" for i, node in enumerate(scheme.constants)}
        seeds = self._leaves(f"load(dc, {places[node]})" for node in scheme.free_constants)
        given = dict(zip(scheme.free_constants, seeds, strict=True))
        targets = {
            f"store(dw, 8 * P + {i} * W + g, {{}})": tangent
            for i, tangent in enumerate(self.graph.forward(self.prepared, given))
        }
        known = {node: f"c[{place}]" for node, place in places.items()}
        return "c dc dw", "", self._passes(targets, known | seeds)

    def integrate(self) -> tuple[str, str, list[str]]:
        scheme, count, curves = self.scheme, self.states, self._take(3 * len(self.scheme.curves))
        known, at = self._known(curves), self._take(len(scheme.series))
        series = {f"store(work, {at + i} * C + g, {{}})": v for i, v in enumerate(scheme.series)}
        daily = [
            *self._gather_curves(curves, "1"),
            *self._passes(series, known),
            f"report(m, G, work, {at} * W, out, day * (S + {count} * G), S)",
            f"unpad(tape, here * 8, out, day * (S + {count} * G) + S, {count}, G, W)",
        ]
        targets = _stage(scheme.slopes, "tape", "{} + {} * C + g", "running")
        kept = {node: ("tape", f"here + {count + i} * C") for i, node in enumerate(self.mixed)}
        stage = [
            # The next step's second stage is not written yet, so the running sum can lie there.
            f"following = here + {self.stage_slots} * C",
            f"running = base + {5 * self.stage_slots} * C",
            "origin, summed = running if stage == 3 else base, running if stage else base",
            *self._passes(targets, known, kept),
        ]
        body = [
            f"zero(tape, 0, {count} * W)",
            f"pad(w, 0, tape, 0, {count}, G, W)",
            *self._loop(daily, self._gather_curves(curves, "3"), stage, []),
        ]
        return "w u out tape", _SIZES, body

    def adjoint(self) -> tuple[str, str, list[str]]:
        scheme, count, per_moment = self.scheme, self.states, len(self.scheme.curves)
        curves, d_curves = self._take(3 * per_moment), self._take(3 * per_moment)
        total, of_stage, running = (self._take(count) for _ in range(3))
        weights, known = self._take(len(scheme.series)), self._known(curves)
        sums = {
            node: ("dw", f"P + {count + scheme.coefficients.index(node)} * C + g")
            for node in scheme.free_coefficients
        }
        for i in scheme.free_curves:
            place = f"({d_curves + i} + {self._moment(i)} * {per_moment}) * C + g"
            sums[scheme.curves[i][0]] = "work", place

        def pull_back(outputs: list[Value], seeds: dict[Node, str]) -> tuple[list[Value], dict]:
            adjoints = self.graph.reverse(outputs, list(seeds), [*scheme.state, *sums])
            added = {
                f"store({array}, {place}, load({array}, {place}) + {{}})": adjoint
                for (array, place), adjoint in zip(sums.values(), adjoints[count:], strict=True)
                if adjoint != 0.0
            }
            return adjoints[:count], added

        def scatter_curves(moments: str) -> list[str]:
            at = f"({d_curves} + moment * {per_moment}) * W"
            line = f"    scatter(m.curve_places, G, work, {at}, du, points, 2 * step + moment)"
            return [f"for moment in range({moments}):", line] if scheme.free_curves else []

        seeds = self._leaves(
            f"load(work, {weights + i} * C + g)" for i in range(len(scheme.series))
        )
        adjoints, targets = pull_back(scheme.series, seeds)
        for i, adjoint in enumerate(adjoints):
            if adjoint != 0.0:
                place = f"{total + i} * C + g"
                targets[f"store(work, {place}, load(work, {place}) + {{}})"] = adjoint
        daily = [
            *self._gather_curves(curves, "1"),
            f"report_adjoint(m, dout, day * (S + {count} * G), work, {weights} * W)",
            f"pad(dout, day * (S + {count} * G) + S, work, {total} * W, {count}, G, W)",
            *self._passes(targets, known | seeds),
            *scatter_curves("1"),
        ]
        # The last stage feeds no other, so `ahead` does not count there.
        seeds = self._leaves(
            f"(share * load(work, {total + i} * C + g) + fed * load(work, {of_stage + i} * C + g))"
            for i in range(count)
        )
        adjoints, targets = pull_back(scheme.slopes, seeds)
        for i, adjoint in enumerate(adjoints):
            targets[f"store(work, {of_stage + i} * C + g, {{}})"] = adjoint
            summed = f"load(work, (summed + {i}) * C + g)"
            targets[f"store(work, (into + {i}) * C + g, {summed} + {{}})"] = adjoint
        stage = [
            "fed = 0.0 if stage == 3 else ahead",
            f"summed = {total} if stage == 3 else {running}",
            f"into = {running} if stage else {total}",
            *self._passes(targets, known | self._taped_mixing() | seeds),
        ]
        before, after = self._gather_curves(curves, "3"), scatter_curves("3")
        body = [
            f"zero(work, 0, {self._taken} * W)",
            *self._loop(daily, before, stage, after, backward=True),
            f"unpad(work, {total} * W, dw, 0, {count}, G, W)",
        ]
        return "w u tape dout dw du", _SIZES, body

    def tangent(self) -> tuple[str, str, list[str]]:
        scheme, count, known = self.scheme, self.states, self._known(0)
        start, of_stage, running = (self._take(count) for _ in range(3))
        texts = {node: f"load(work, (now + {i}) * W + g)" for i, node in enumerate(scheme.state)}
        for node in scheme.free_coefficients:
            texts[node] = f"load(dw, 8 * P + {count + scheme.coefficients.index(node)} * W + g)"
        texts |= {scheme.curves[i][0]: f"load(du, {self._point(i)})" for i in scheme.free_curves}
        leaves = self._leaves(texts.values())
        seeds, at = dict(zip(texts, leaves, strict=True)), self._take(len(scheme.series))
        series = {
            f"store(work, {at + i} * W + g, {{}})": tangent
            for i, tangent in enumerate(self.graph.forward(scheme.series, seeds))
        }
        daily = [
            f"now = {start}",
            *self._passes(series, known | leaves),
            f"report_tangent(m, G, work, {at} * W, dout, day * S, S)",
        ]
        slopes = self.graph.forward(scheme.slopes, seeds)
        targets = _stage(slopes, "work", "({} + {}) * W + g", running)
        stage = [
            f"now, summed = ({of_stage}, {running}) if stage else ({start}, {start})",
            f"following, origin = ({start}, {running}) if stage == 3 else ({of_stage}, {start})",
            *self._passes(targets, known | self._taped_mixing() | leaves),
        ]
        body = [
            f"for i in range({count} * W):",
            f"    store(work, {start} * W + i, load(dw, 8 * P + i))",
            *self._loop(daily, [], stage, []),
        ]
        return "w u tape dw du dout", _SIZES, body

    def _take(self, count: int) -> int:
        """The first of `count` unused slots of `work`."""
        self._taken += count
        return self._taken - count

    def _leaves(self, texts: Iterable[str]) -> dict[Node, str]:
        return {self.graph.leaf(): text for text in texts}

    def _read(self, array: str, lanes: str) -> str:
        """The value in the slot that begins so many lanes into the array."""
        return f"{array}[8 * ({lanes}) + g]" if self._tangents else f"load({array}, {lanes} + g)"

    def _constants(self) -> tuple[list[str], dict[Node, str]]:
        constants = self.scheme.constants
        at = self._take(len(constants))
        known = {node: self._read("work", f"{at + i} * C") for i, node in enumerate(constants)}
        return [f"gather(m.constant_places, c, 1, 0, work, {at} * W)"], known

    def _moment(self, curve: int) -> str:
        return "middle" if curve in self.scheme.stepped_curves else "half"

    def _point(self, curve: int) -> str:
        return f"m.curve_places[{curve}, g] * points + 2 * step + {self._moment(curve)}"

    def _known(self, curves: int) -> dict[Node, str]:
        scheme, known = self.scheme, {self.scheme.time: "time"}
        for i, node in enumerate(scheme.state):
            known[node] = self._read("tape", f"here + {i} * C")
        for i, node in enumerate(scheme.coefficients):
            known[node] = self._read("w", f"P + {self.states + i} * C")
        for i, (node, *_) in enumerate(scheme.curves):
            slot = f"({curves + i} + {self._moment(i)} * {len(scheme.curves)}) * C"
            known[node] = f"u[{self._point(i)}]" if self._tangents else self._read("work", slot)
        return known

    def _taped_mixing(self) -> dict[Node, str]:
        slots = enumerate(self.mixed, self.states)
        return {node: self._read("tape", f"here + {i} * C") for i, node in slots}

    def _gather_curves(self, at: int, moments: str) -> list[str]:
        slots = f"({at} + moment * {len(self.scheme.curves)}) * W"
        line = f"    gather(m.curve_places, u, points, 2 * step + moment, work, {slots})"
        return [f"for moment in range({moments}):", line] if self.scheme.curves else []

    def _passes(
        self,
        targets: Mapping[str, Value],
        known: Mapping[Node, str],
        kept: Mapping[Node, tuple[str, str]] | None = None,
    ) -> list[str]:
        """Loops that compute the targets. `kept` says where some results of mixing belong."""
        known, lines = dict(known), []
        while ready := _next_to_mix(targets.values(), known):
            arguments, calls, results = {}, [], {}
            for node in ready:
                at, to = self._take(1), self._take(1)
                matrix = _MATRICES[node.operation.removesuffix(" tangent")]
                if node.operation.endswith(" tangent"):
                    arguments[f"store(work, {at} * W + g, {{}})"] = node.arguments[0]
                    calls.append(f"multiply_tangent(m, {matrix}, work, {at} * W, {to} * W)")
                    results[node] = f"load(work, {to} * W + g)"
                    continue
                unit = "W" if self._tangents else "C"
                place = f"work[8 * {at} * W + g] = {{}}" if self._tangents else ""
                arguments[place or f"store(work, {at} * C + g, {{}})"] = node.arguments[0]
                array, lanes = (kept or {}).get(node, ("work", f"{to} * {unit}"))
                calls.append(f"multiply(m, {matrix}, work, {at} * {unit}, {array}, {lanes})")
                results[node] = self._read(array, lanes)
            lines += self._each_cell(arguments, known) + calls
            known |= results
        return lines + self._each_cell(targets, known)

    def _each_cell(self, targets: Mapping[str, Value], known: Mapping[Node, str]) -> list[str]:
        """Everything is read before anything is written, since a slot may be both."""
        nodes = ancestors(targets.values(), stop=known)
        used = {*targets.values(), *(argument for node in nodes for argument in node.arguments)}
        # Numba gives a name one type, so each loop has names of its own.
        prefix = f"v{self.graph.leaf().index}_"
        names = {node: f"{prefix}{node.index}" for node in known if node in used}
        lines = [f"{name} = {known[node]}" for node, name in names.items()]
        lines += statements(targets, names, _FORMATS, prefix)
        return [f"for g in range({'G' if self._tangents else 'C'}):", *indent(lines)]

    def _loop(
        self,
        daily: list[str],
        before: list[str],
        each_stage: list[str],
        after: list[str],
        *,
        backward: bool = False,
    ) -> list[str]:
        base = f"base = step * {4 * self.stage_slots} * C"
        stage = [
            "half, middle = (stage + 1) // 2, 1",
            f"here, time = base + stage * {self.stage_slots} * C, start + (step + 0.5 * half) * h",
            "share = h / 3 if half == 1 else h / 6",
            "ahead = share if stage == 3 else h if stage == 2 else h / 2",
            *each_stage,
        ]
        stages = "range(3, -1, -1)" if backward else "range(4)"
        step = [base, *before, f"for stage in {stages}:", *indent(stage), *after]
        return [
            "h = 1.0 / steps",
            "step = (days - 1) * steps" if backward else "step = 0",
            "for day in range(days - 1, -1, -1):" if backward else "for day in range(days):",
            *indent([base, "here, time, half, middle = base, start + step * h, 0, 0", *daily]),
            f"    for _ in range(steps if day != {'0' if backward else 'days - 1'} else 0):",
            *indent(indent(["step -= 1", *step] if backward else [*step, "step += 1"])),
        ]


def _stage(slopes: list[Value], array: str, slot: str, running: object) -> dict[str, Value]:
    """The next stage's state, and the step's running sum.

    Each is read only as it is written, which leaves the registers to the slopes.
    """
    targets = {}
    for i, slope in enumerate(slopes):
        for to, source, factor in ("following", "origin", "ahead"), (running, "summed", "share"):
            before = f"load({array}, {slot.format(source, i)})"
            targets[f"store({array}, {slot.format(to, i)}, {before} + {factor} * {{}})"] = slope
    return targets


def _next_to_mix(outputs: Iterable[Value], known: Mapping[Node, str]) -> list[Node]:
    """The operations across cells whose arguments need no other that is still to be done."""
    waiting: set[Value] = set()
    ready = []
    for node in ancestors(outputs, stop=known):
        if any(argument in waiting for argument in node.arguments):
            waiting.add(node)
        elif node.operation in ACROSS_CELLS:
            waiting.add(node)
            ready.append(node)
    return ready
