"""Whether chains have converged, and what to try if not."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

MOST_RHAT = 1.01
LEAST_ESS = 400


def chain_table(labels: list[str], values: np.ndarray) -> pd.DataFrame:
    """From values by chain, draw and variable."""
    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(all="ignore"):
        rhat = array_stats.rhat(values, **axes)
        bulk = array_stats.ess(values, method="bulk", **axes)
        tail = array_stats.ess(values, method="tail", prob=(0.05, 0.95), **axes)
    # A chain that never moved has no R-hat, and has not converged.
    rhat = np.nan_to_num(rhat, nan=np.inf, posinf=np.inf)
    return pd.DataFrame({"parameter": labels, "r_hat": rhat, "ess_bulk": bulk, "ess_tail": tail})


def convergence(table: pd.DataFrame, statistics: xr.Dataset) -> dict[str, Any]:
    rhat, ess = float(table["r_hat"].max()), float(table["ess_bulk"].min())
    divergences = int(statistics["diverging"].values.sum())
    mixed = rhat <= MOST_RHAT and ess >= LEAST_ESS
    return {
        "converged": mixed and not divergences,
        "mixed": mixed,
        "max_rhat": rhat,
        "min_ess_bulk": ess,
        "divergences": divergences,
        "draws": statistics["diverging"].size,
    }


def advice(table: pd.DataFrame, summary: dict[str, Any]) -> list[str]:
    problems = []
    if not summary["max_rhat"] <= MOST_RHAT:
        worst = table["parameter"][table["r_hat"].idxmax()]
        problems.append(
            f"The chains disagree: R-hat is {summary['max_rhat']:.3f} for {worst}, above "
            f"{MOST_RHAT}. Do not use these intervals. Raise --tune and --draws; if that fails, "
            "fix or give a tighter prior to what `identify` lists."
        )
    if not summary["min_ess_bulk"] >= LEAST_ESS:
        problems.append(
            f"The smallest effective sample size is {summary['min_ess_bulk']:.0f}, below "
            f"{LEAST_ESS}, so the intervals' ends are noisy. Raise --draws."
        )
    if summary["divergences"]:
        problems.append(
            f"{summary['divergences']} of {summary['draws']} draws diverged, so part of the "
            "posterior may be missed. Raise --target-accept towards 0.99, or tighten the priors."
        )
    return problems
