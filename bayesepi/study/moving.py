"""A model over another window, with whatever it knows of the calendar left on its dates."""

import re
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from bayesepi import limits
from bayesepi.model import Model

_OFFSET = "days_before_window"
_TIME = re.compile(r"\bt\b")


def moved(model: Model, span: int, first: int, last: int) -> Model:
    """From the days 0 to `span`, to the days `first` to `last`.

    Given curves and `t` would otherwise start anew with the window. Fitted curves are meant to.
    """
    table, days = (
        model.to_table(),
        np.linspace(first, last, min(last - first + 1, limits.NODES_PER_CURVE)),
    )
    for name, parameter in model.parameters.items():
        if parameter.kind == "fixed" and isinstance(parameter.value, list):
            curve = PchipInterpolator(np.linspace(0, span, len(parameter.value)), parameter.value)
            values = np.clip(curve(np.clip(days, 0, span)), *parameter.bounds)
            table["parameters"][name]["value"] = values.tolist()
    shifted = {
        key: _shifted(table[key]) for key in ("definitions", "flows", "initial", "observations")
    }
    if _OFFSET in model.parameters:
        table["parameters"][_OFFSET]["value"] += first
    elif first and any(shifted[key] != table[key] for key in shifted):
        # A parameter, so that one compiled model serves every window.
        table |= shifted
        table["parameters"][_OFFSET] = {"value": first, "bounds": (-np.inf, np.inf)}
    return Model.parse(table, "The model")


def _shifted(entry: Any) -> Any:
    if isinstance(entry, dict):
        return {k: v if k in ("description", "unit") else _shifted(v) for k, v in entry.items()}
    return _TIME.sub(f"(t + {_OFFSET})", entry) if isinstance(entry, str) else entry
