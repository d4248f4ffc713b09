"""The report: one HTML file that needs no network and no script."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import jinja2
import tomli_w
import xarray as xr
from markupsafe import Markup, escape

from bayesepi.errors import InputError
from bayesepi.report import images, tables
from bayesepi.report.answers import answers
from bayesepi.report.figures.catalogue import FIGURES
from bayesepi.report.findings import BOOTSTRAPS, Findings
from bayesepi.result import Result
from bayesepi.study import Study

# Base64 adds a third, which leaves a megabyte for the text of a page of 5 MB.
_PICTURE_BYTES = 2_900_000
_CHAINS_FAILED = (
    "The chains did not converge, so do not rely on what here comes from the posterior."
)

_TOO_NARROW = "The residuals are not independent, so the posterior's intervals here are too narrow."


@dataclass(frozen=True)
class Section:
    title: str
    steps: tuple[str, ...]
    """Those whose warnings, notes and tables it shows."""
    figures: tuple[str, ...]
    uses_posterior: bool = False


SECTIONS = {
    "fit": Section("Data and fit", ("fit", "fit-map"), ("data-and-fit",)),
    "curves": Section("Curves and R_eff", ("reproduction",), ("curves", "reproduction"), True),
    "intervals": Section("Intervals", ("compare", *BOOTSTRAPS), ("intervals", "widths"), True),
    "identifiability": Section("Identifiability", ("identify",), ("profiles", "fisher")),
    "diagnostics": Section(
        "Posterior diagnostics",
        ("sample",),
        ("ranks", "effective-sizes", "energy", "pairs", "predictive-checks"),
    ),
    "compartments": Section("Compartments", (), ("compartments",), True),
    "forecast": Section("Forecast", ("forecast",), ("forecast",), True),
    "scenario": Section("Scenarios", ("scenario",), ("scenario",), True),
    "backtest": Section("Backtest", ("backtest",), ("backtest",)),
    "sensitivity": Section("Sensitivity", ("sensitivity",), ("sensitivity",), True),
    "selection": Section("Number of nodes", ("select",), ("selection",)),
    "validation": Section("Validation", ("validate",), ("validation",)),
    "simulation": Section("Simulation", ("simulate",), ("simulation",)),
}


def render(
    study: Study,
    results: Mapping[str, Result],
    posterior: xr.DataTree | None,
    *,
    command: str,
    versions: Mapping[str, str],
) -> str:
    """The page for `results`, which are by the name of their step. Only `fit` is required."""
    if "fit" not in results:
        raise InputError("A report needs a fit. Run `fit` first.")
    findings = Findings(study, results, posterior)
    possible = {name: entry for name, entry in FIGURES.items() if entry.is_possible(findings)}
    pictures = {name: images.picture(entry.draw(findings)) for name, entry in possible.items()}
    pictures = images.within(pictures, _PICTURE_BYTES)
    sections = {}
    for anchor, section in SECTIONS.items():
        steps = [step for step in section.steps if step in results]
        figures = [(possible[n], pictures[n]) for n in section.figures if n in possible]
        if steps or figures:
            sections[anchor] = {
                "title": section.title,
                "warnings": _posterior_warnings(findings) if section.uses_posterior else [],
                "figures": figures,
                "parts": [_part(findings, s, leading=s == section.steps[0]) for s in steps],
            }
    return _template().render(
        study=study,
        answers=answers(findings),
        sections=sections,
        command=command,
        versions=versions,
        settings=tomli_w.dumps(study.settings.to_table()),
    )


def _posterior_warnings(findings: Findings) -> list[str]:
    if findings.chains_failed:
        return [_CHAINS_FAILED]
    return [_TOO_NARROW] if "posterior" in findings and findings.dependent_series else []


def _part(findings: Findings, step: str, *, leading: bool) -> dict[str, object]:
    """A step's text and tables. Those of a section's further steps are folded away."""
    result = findings[step]
    title = result.title.removeprefix(f"{findings.study.title}: ")
    # The sampler's advice is given in full only beside its diagnostics.
    told = findings["sample"].warnings if "sample" in findings and step != "sample" else []
    return {
        "title": title[:1].upper() + title[1:],
        "leading": leading,
        "warnings": [text for text in result.warnings if text not in told],
        "notes": result.notes,
        "tables": [tables.shown(name, t) for name, t in result.tables.items() if not t.empty],
    }


def _prose(text: str) -> Markup:
    """Escaped, and then with `this` and --flags set as code."""
    quoted = re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)))
    return Markup(re.sub(r"(?<= )--[a-z-]{1,20}", r'<code class="flag">\g<0></code>', quoted))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesepi.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _prose
    return environment.get_template("page.html")
