"""The sections that tell a stratified model's functions about its cells."""

import numpy as np

from bayesepi.model import Model
from bayesepi.native.lanes import LANES
from bayesepi.solver import grouped_kernels  # noqa: F401 (declares the sections)
from bayesepi.solver.scheme import constant_names, curve_names


def padded_width(model: Model) -> int:
    """The numbers in one slot. An unstratified model has single numbers."""
    return -(-model.cells.count // LANES) * LANES if model.strata else 1


def constant_strata(model: Model, name: str) -> list[str]:
    """Every cell has its own N and first values."""
    return model.parameters[name].by if name in model.parameters else list(model.strata)


def grouped_sections(model: Model) -> dict[str, np.ndarray]:
    cells, width = model.cells, padded_width(model)
    repeated = np.minimum(np.arange(width), cells.count - 1)

    def places(strata: list[list[str]]) -> np.ndarray:
        own = np.array([cells.places(by) for by in strata], dtype=int).reshape(-1, cells.count)
        counts = own.max(axis=1) + 1
        return (own + (np.cumsum(counts) - counts)[:, None])[:, repeated]

    weights = np.zeros((len(model.observations), width))
    weights[:, : cells.count] = [series_weights(model, name) for name in model.observations]
    series = places([observation.by for observation in model.observations.values()])
    everyone = np.ones((cells.count, cells.count)) if "total" in model.operations else cells.mixing
    return {
        "cells": np.array([cells.count, series.max() + 1]),
        "constant_places": places([constant_strata(model, n) for n in constant_names(model)]),
        "curve_places": places([model.parameters[name].by for name in curve_names(model)]),
        "series_places": series,
        "series_weights": weights,
        **_in_lanes([cells.mixing, cells.mixing.T, everyone], width),
    }


def series_weights(model: Model, name: str) -> np.ndarray:
    """Each cell's weight in its series: counts add up, and shares are averaged by population."""
    cells = model.cells
    if not model.is_share(name):
        return np.ones(cells.count)
    places = cells.places(model.observations[name].by)
    return cells.shares / np.bincount(places, cells.shares)[places]


def _in_lanes(matrices: list[np.ndarray], width: int) -> dict[str, np.ndarray]:
    """For each eight rows, the columns in which any of them has an entry."""
    starts, sources, weights = [], list[int](), []
    for matrix in matrices:
        starts.append([len(sources)])
        for rows in np.pad(matrix, ((0, width - len(matrix)), (0, 0))).reshape(
            -1, LANES, len(matrix)
        ):
            columns = np.flatnonzero(rows.any(axis=0)).tolist() or [0]
            odd = len(columns) % 2
            sources += columns + columns[:odd]
            weights += [*rows.T[columns], *np.zeros((odd, LANES))]
            starts[-1].append(len(sources))
    return {
        "matrix_starts": np.array(starts),
        "matrix_sources": np.array(sources),
        "matrix_weights": np.array(weights),
    }
