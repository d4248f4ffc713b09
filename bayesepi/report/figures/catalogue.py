"""Every figure of a run: the steps that it needs, and how to read it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import xarray as xr
from matplotlib.figure import Figure

from bayesepi.report.figures import (
    analyses,
    bands,
    chains,
    comparison,
    identifiability,
    outlook,
    series,
)
from bayesepi.report.findings import BOOTSTRAPS, Findings
from bayesepi.result import Result
from bayesepi.study import Study


@dataclass(frozen=True)
class Entry:
    title: str
    reading: str
    draw: Callable[[Findings], Figure]
    needs: tuple[str, ...]
    steps: tuple[str, ...] = ()
    """The commands that save it; by default, that of the last step that it needs."""
    suits: Callable[[Findings], bool] = lambda _: True

    def is_possible(self, findings: Findings) -> bool:
        return all(step in findings for step in self.needs) and self.suits(findings)


def _of(step: str, draw: Callable[[Study, Result], Figure], title: str, reading: str) -> Entry:
    """A figure of one step's result alone."""
    return Entry(title, reading, lambda f: draw(f.study, f[step]), (step,))


FIGURES = {
    "data-and-fit": _of(
        "fit",
        series.data_and_fit,
        "Data, fit and residuals",
        "Residuals should scatter without a pattern, about 19 in 20 within the grey band. Long "
        "runs on one side mean that the model misses something. Any autocorrelation that the "
        "model allows for is taken out of them, so the fit may run beside the data for a while.",
    ),
    "curves": Entry(
        "Curves",
        "Bands are 95% intervals for the curve on each day, not for observations. Where they "
        "differ, the methods assume different things. Infections fall while R_eff is below 1. "
        "The last days rest on little data.",
        lambda f: bands.curves(f.study, f["fit"], f.posterior, bootstraps=f.bootstraps),
        ("fit",),
        ("fit", *BOOTSTRAPS, "sample", "compare"),
        lambda f: bool(bands.curve_names(f["fit"])),
    ),
    "reproduction": _of(
        "reproduction",
        analyses.reproduction,
        "Reproduction numbers",
        "R_0 supposes that everyone is susceptible, so the gap to R_eff is what immunity does.",
    ),
    "intervals": _of(
        "compare",
        comparison.interval_comparison,
        "95% intervals by method",
        "A bar is an interval and a dot its estimate. A method whose assumptions hold, and that "
        "is recommended, is in bold. Narrower is not better: it may only mean that a method "
        "overlooks something. Profiles are of parameters only, and may end at a bound.",
    ),
    "widths": _of(
        "compare",
        comparison.interval_widths,
        "Widths of all intervals",
        "A dot for each parameter, node and derived quantity. Left of 1, a method claims more "
        "certainty than the one it is compared with.",
    ),
    "profiles": _of(
        "identify",
        identifiability.profiles,
        "Profile likelihoods",
        "How much worse the best fit gets (deviance) when one value is held. The data determine "
        "it if the line rises past the dotted threshold on both sides. For a curve, each bar is "
        "a node's 95% interval, with a triangle where the data leave an end open. "
        "A fit that uses priors need not be at the lowest point.",
    ),
    "fisher": _of(
        "identify",
        identifiability.fisher_spectrum,
        "Fisher information",
        "Left: the data say nothing about a combination of parameters whose relative error is "
        "near 1 or above. Right: dark cells off the diagonal are pairs that trade against each "
        "other; a curve has a row for each node.",
    ),
    "ranks": Entry(
        "Ranks, for the largest R-hats",
        "Chains that explore the same posterior stay near the dotted line. A slope or a hump "
        "shows a chain that is somewhere else.",
        lambda f: chains.ranks(f.study, f.draws, f["sample"]),
        ("posterior", "sample"),
    ),
    "effective-sizes": _of(
        "sample",
        chains.effective_sizes,
        "Effective sample size and R-hat",
        "Every bulk size should be above the dotted line, and every R-hat below it.",
    ),
    "energy": Entry(
        "Energy",
        "The two shapes should be about as wide. If the changes are much narrower (BFMI below "
        "0.3), the sampler reaches the tails too seldom.",
        lambda f: chains.energy(f.study, f.draws),
        ("posterior", "sample"),
    ),
    "pairs": Entry(
        "The weakest direction",
        "Each dot is a draw. A thin ridge means that the data fix a combination of the two "
        "values, and neither by itself. A cross is a divergence.",
        lambda f: chains.pairs(f.study, f.draws, f.results.get("identify")),
        ("posterior", "sample"),
        suits=lambda f: len(f["sample"].tables["posterior"]) > 1,
    ),
    "predictive-checks": Entry(
        "Predictive checks",
        "These bands are for observations, noise included: 9 dots in 10 belong in the pale one. "
        "Right: where each observation falls in its prediction from the one before. Level is "
        "good; a U means bands that are too narrow, and a hump too wide.",
        lambda f: series.predictive_checks(f.study, f.draws),
        ("posterior", "sample"),
    ),
    "compartments": Entry(
        "Compartments",
        "Each panel has its own scale. What no series observes is inferred through the model's "
        "fixed constants, whose uncertainty is not shown.",
        lambda f: series.compartments(f.study, f["fit"], f.posterior),
        ("fit",),
    ),
    "forecast": _of(
        "forecast",
        outlook.forecast,
        "Forecast",
        "The bands are for what will be reported, noise included. If the model holds, one value "
        "in ten falls outside the pale one.",
    ),
    "scenario": _of(
        "scenario",
        outlook.scenario,
        "Scenarios",
        "Lines are medians of the model's mean, and bands 95% intervals. Judge a change by the "
        "difference, not by whether the arms overlap: they share their draws.",
    ),
    "backtest": _of(
        "backtest",
        outlook.backtest,
        "Past forecasts",
        "Each line is one Monday's median, and some have their bands; the dots are what was "
        "reported. Right: below the dotted line, these forecasts scored better than that model's.",
    ),
    "simulation": _of(
        "simulate",
        analyses.simulation,
        "Simulation",
        "The model's trajectory without noise, with the data where a series observes a "
        "compartment directly.",
    ),
    "sensitivity": _of(
        "sensitivity",
        analyses.sensitivity,
        "Sensitivity",
        "The further from zero, the more the outcome depends on that parameter. One-at-a-time "
        "indices keep the direction of the effect.",
    ),
    "selection": _of(
        "select",
        analyses.selection,
        "Number of nodes",
        "Lower is better. AIC and BIC assume independent residuals and favour more nodes when "
        "that fails; the hold-out score does not.",
    ),
    "validation": _of(
        "validate",
        analyses.validation,
        "Held-out days",
        "The model was fitted only to the days before the split. Judge it by how closely it "
        "follows the data after.",
    ),
}


def figures_for(
    step: str, study: Study, results: Mapping[str, Result], posterior: xr.DataTree | None
) -> dict[str, Figure]:
    """The figures of one step of a run, by name."""
    findings = Findings(study, results, posterior)
    if step == "fit-map":
        step, findings = "fit", replace(findings, results={"fit": results[step]})
    if step == "fit" or step in BOOTSTRAPS:
        # They are saved with the step, so they must not depend on what else has been run.
        own = {name: findings[name] for name in ("fit", step)}
        findings = Findings(study, own, None)
    return {
        name: entry.draw(findings)
        for name, entry in FIGURES.items()
        if step in (entry.steps or entry.needs[-1:]) and entry.is_possible(findings)
    }
