"""Reproduction numbers and the disease-free equilibrium, derived from a model's flows.

`values` maps parameters, compartments, `N` and `t` to numbers or to arrays that broadcast.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from bayesepi.errors import InputError
from bayesepi.model.model import Model

# A step along the imaginary axis gives a derivative that is exact to rounding.
_COMPLEX_STEP = 1e-30
_SETTLING_DAYS = 1e8


def linearize(model: Model, values: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of new infections and of transitions (van den Driessche and Watmough).

    A flow from outside `model.infected` into it is a new infection. The matrices are taken
    with nobody infected and the other compartments as in `values`.
    """
    if not model.infected:
        raise InputError("Reproduction numbers need the model's `infected = [...]` compartments.")
    position = {name: i for i, name in enumerate(model.infected)}
    shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
    # Each entry's values lie together in memory, which is how they are written and used.
    entries = np.zeros((2, len(position), len(position), *shape))
    infections, transitions = np.moveaxis(entries, (1, 2), (-2, -1))
    uninfected = {**values, **dict.fromkeys(position, 0.0)}
    for name, column in position.items():
        rates = model.rates(uninfected | {name: _COMPLEX_STEP * 1j})
        for flow_name, flow in model.flows.items():
            if not np.iscomplexobj(rates[flow_name]):
                continue
            slope = np.imag(rates[flow_name]) / _COMPLEX_STEP
            if flow.source in position:
                transitions[..., position[flow.source], column] += slope
                if flow.target in position:
                    transitions[..., position[flow.target], column] -= slope
            elif flow.target in position:
                infections[..., position[flow.target], column] += slope
    return infections, transitions


def effective_reproduction_number(model: Model, values: Mapping[str, Any]) -> np.ndarray:
    """The spectral radius of the next-generation matrix, at the state in `values`."""
    infections, transitions = linearize(model, values)
    # Only compartments that receive new infections contribute eigenvalues.
    receiving = np.flatnonzero([row.any() for row in np.moveaxis(infections, -2, 0)])
    if not receiving.size:
        return np.zeros(infections.shape[:-2])
    try:
        entering = np.eye(len(model.infected))[:, receiving]
        days = _solve_each(transitions, entering)
        matrix = np.einsum("...ij,...jk->...ik", infections[..., receiving, :], days)
        if receiving.size == 1:
            return np.abs(matrix[..., 0, 0])
        return np.abs(np.linalg.eigvals(matrix)).max(axis=-1)
    except np.linalg.LinAlgError:
        raise InputError(
            "The reproduction number is undefined, because people never leave one of "
            f"{', '.join(model.infected)}. Give it a way out, or take it off `infected`."
        ) from None


def _solve_each(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Elimination on all matrices at once: LAPACK's call for each costs more than the work.

    No more can arrive from a compartment than leaves it, so rows rarely need exchanging.
    """
    left = np.moveaxis(matrices, (-2, -1), (0, 1)).copy()
    solution = np.multiply.outer(right, np.ones(matrices.shape[:-2]))
    for k, pivot in enumerate(left):
        if not ((pivot[k] > 0) & (np.abs(left[k:, k]) <= 2 * pivot[k])).all():
            return np.linalg.solve(matrices, right)
        solution[k] /= pivot[k]
        pivot[k + 1 :] /= pivot[k]
        for i, row in enumerate(left):
            if i != k and row[k].any():
                solution[i] -= row[k] * solution[k]
                row[k + 1 :] -= row[k] * pivot[k + 1 :]
    return np.moveaxis(solution, (0, 1), (-2, -1))


def fully_susceptible(model: Model, values: Mapping[str, Any]) -> dict[str, Any]:
    return {**values, **dict.fromkeys(model.compartments, 0.0), model.susceptible: values["N"]}


def basic_reproduction_number(model: Model, values: Mapping[str, Any]) -> np.ndarray:
    return effective_reproduction_number(model, fully_susceptible(model, values))


def disease_free_equilibrium(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    """Where a fully susceptible population settles without infection, at constant rates."""
    start = fully_susceptible(model, values)
    names = [name for name in model.compartments if name not in model.infected]
    balance = np.array(
        [[(f.target == n) - (f.source == n) for f in model.flows.values()] for n in names]
    )

    def change(_: float, state: np.ndarray) -> np.ndarray:
        rates = model.rates(start | dict(zip(names, state, strict=True)))
        return balance @ [rates[name] for name in model.flows]

    state = [start[name] for name in names]
    tolerance = {"rtol": 1e-8, "atol": 1e-10 * values["N"]}
    settled = solve_ivp(change, (0, _SETTLING_DAYS), state, method="LSODA", **tolerance).y[:, -1]
    return dict.fromkeys(model.compartments, 0.0) | dict(zip(names, settled.tolist(), strict=True))


def growth_rate(infections: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    """The rate, per day, at which few infections grow; negative if they die out."""
    return np.linalg.eigvals(infections - transitions).real.max(axis=-1)
