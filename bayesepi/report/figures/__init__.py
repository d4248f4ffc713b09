"""Figures: each takes a study and results, and returns a Matplotlib `Figure`.

None is registered with pyplot. Save one with `figure.savefig(path)`; a notebook shows it as it is.
"""

from bayesepi.report.figures.analyses import (
    reproduction,
    selection,
    sensitivity,
    simulation,
    validation,
)
from bayesepi.report.figures.bands import curves
from bayesepi.report.figures.catalogue import figures_for
from bayesepi.report.figures.chains import effective_sizes, energy, pairs, ranks
from bayesepi.report.figures.comparison import interval_comparison, interval_widths
from bayesepi.report.figures.identifiability import fisher_spectrum, profiles
from bayesepi.report.figures.outlook import backtest, forecast, scenario
from bayesepi.report.figures.series import compartments, data_and_fit, predictive_checks

__all__ = [
    "backtest",
    "compartments",
    "curves",
    "data_and_fit",
    "effective_sizes",
    "energy",
    "figures_for",
    "fisher_spectrum",
    "forecast",
    "interval_comparison",
    "interval_widths",
    "pairs",
    "predictive_checks",
    "profiles",
    "ranks",
    "reproduction",
    "scenario",
    "selection",
    "sensitivity",
    "simulation",
    "validation",
]
