"""A model's generated functions: written, compiled and loaded once for each content."""

import hashlib
import importlib.util
import sys
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bayesepi import progress
from bayesepi.model import Model
from bayesepi.native.compiling import compiling, kernel_folder
from bayesepi.native.lanes import LANES
from bayesepi.solver.codegen import FUNCTIONS, generate
from bayesepi.solver.grouped_codegen import GroupedWriter
from bayesepi.solver.grouped_layout import padded_width
from bayesepi.solver.scheme import Scheme, curve_names, identities, stepped_curves


@dataclass(frozen=True)
class Compiled:
    name: str
    addresses: np.ndarray
    prepared_size: int
    tape_width: int
    work_size: int = 0
    """In a stratified model, these three are for each cell."""


_loaded: dict[str, Compiled] = {}


def compile_model(model: Model, free: Collection[str]) -> Compiled:
    """Values, priors, nodes and data are not compiled in, and groups only by eights."""
    model = model.expanded
    observed = {name: (o.expression, bool(o.flow)) for name, o in model.observations.items()}
    names = [list(model.compartments), list(model.parameters), curve_names(model), sorted(free)]
    names += [identities(model), list(map(str, stepped_curves(model)))]
    equations = [model.definitions, model.flows, model.initial, model.scalings, observed]
    key = repr([names, equations, width := padded_width(model)])
    if key not in _loaded:
        scheme = Scheme(model, free)
        if model.strata:
            writer = GroupedWriter(scheme, width)
            source, prepared = writer.source, len(scheme.state) + len(writer.prepared)
            sizes = prepared, 4 * writer.stage_slots, LANES * writer.work_slots
        else:
            source = generate(scheme)
            sizes = len(scheme.prepared), len(scheme.state) + len(scheme.kept), 0
        name = f"bayesepi_model_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
        with compiling():
            module = sys.modules.get(name) or _load(name, source)
            addresses = np.array([getattr(module, function).address for function in FUNCTIONS])
            _loaded.setdefault(key, Compiled(name, addresses, *sizes))
    return _loaded[key]


def _load(name: str, source: str) -> object:
    path = kernel_folder() / f"{name}.py"
    # Rewriting an intact file would make Numba discard its cache.
    if not path.exists() or path.read_bytes() != source.encode():
        progress.say("Compiling the model; later runs reuse it.")
        path.write_bytes(source.encode())
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
