"""The flags that commands share. Most stand for a key of the study file."""

from dataclasses import dataclass
from datetime import datetime
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer


@dataclass(frozen=True)
class Flag:
    key: str
    """The study's key, such as `sample.draws`; or else an attribute of `Request`."""
    kind: Any
    help: str
    spelling: str = ""
    metavar: str | None = None
    default: Any = None

    @property
    def name(self) -> str:
        return self.key.replace(".", "_")

    def parameter(self) -> Parameter:
        table, _, word = self.key.rpartition(".")
        word = word.replace("_", "-")
        option = typer.Option(
            self.spelling or (f"--{word}/--no-{word}" if self.kind is bool else f"--{word}"),
            help=self.help,
            metavar="DATE" if self.kind is datetime else self.metavar,
            formats=["%Y-%m-%d"],
            show_default=False,
            rich_help_panel=f"In place of the study's \\[{table}]" if table else None,
        )
        annotation = Annotated[self.kind | None, option]  # type: ignore[name-defined]
        return Parameter(
            self.name, Parameter.KEYWORD_ONLY, default=self.default, annotation=annotation
        )


OUT = Flag("out", Path, "The run folder; by default runs/STUDY.", metavar="DIR")
SEED = Flag("seed", int, "Seed of all random numbers.", metavar="N")
JSON = Flag("as_json", bool, "Print one JSON object.", spelling="--json")
REGION = Flag("region", str, "One region of a batch study.", metavar="NAME")
WORKERS = Flag("workers", int, "Cores to use; by default all.", metavar="N")
SCHEDULER = Flag("scheduler", str, "Run on this Dask scheduler's workers.", metavar="ADDRESS")
FIGURES = Flag("figures", bool, "Save figures in DIR/figures (the default).", default=True)
NO_FIGURES = Flag("figures", bool, "Save figures in DIR/figures.", spelling="--figures")

FIT = (Flag("fit.restarts", int, "Further starting points."),)
REPLICATES = Flag("bootstrap.replicates", int, "Data sets to refit.")
METHOD = Flag("bootstrap.method", str, "How noise is drawn.", metavar="dependent|paper")
SAMPLE = (
    Flag("sample.draws", int, "Draws kept of each chain."),
    Flag("sample.tune", int, "Warm-up draws of each chain."),
    Flag("sample.chains", int, "Chains."),
    Flag("sample.target_accept", float, "Raise it towards 1 against divergences."),
    Flag("sample.retries", int, "Further attempts if the chains fall short."),
    Flag("sample.sampler", str, "Whose NUTS.", metavar="nutpie|pymc"),
)
VALIDATE = (
    Flag("validate.train_days", int, "Days to train on."),
    Flag("validate.smooth_ahead", bool, "Let smoothing read held-out days, as the paper does."),
)
SELECT = (
    Flag("select.nodes", list[int], "A node count to compare; repeatable.", metavar="N"),
    Flag("select.curves", list[str], "A curve to vary; repeatable.", "--curve", "NAME"),
    Flag("select.folds", int, "Hold-out periods; 0 for none."),
    Flag("select.horizon", int, "Days in each hold-out period."),
)
SENSITIVITY = (
    Flag("sensitivity.output", str, "A series or compartment.", metavar="NAME"),
    Flag("sensitivity.statistic", str, "What is taken of it.", metavar="peak|last|mean"),
    Flag("sensitivity.vary", list[str], "A parameter to vary; repeatable.", metavar="NAME"),
    Flag("sensitivity.sobol_samples", int, "A power of 2, or 0 to skip Sobol indices."),
)
FORECAST = (
    Flag("forecast.weeks", int, "Weeks ahead."),
    Flag("forecast.frozen", bool, "Hold the curves at their last values."),
    Flag("forecast.capacity", float, "Give the probability of passing this occupancy."),
)
BACKTEST = (
    Flag("backtest.first", datetime, "The first Monday to forecast from."),
    Flag("backtest.last", datetime, "The last one."),
    Flag("backtest.every", int, "Weeks between the Mondays."),
    Flag("backtest.window", int, "Days in each fit."),
    Flag("backtest.against", list[Path], "Forecasts to compare with; repeatable.", metavar="FILE"),
)
BATCH = (
    Flag("batch.regions", list[str], "Only this region; repeatable.", "--region", "NAME"),
    Flag("batch.steps", list[str], "A step for each region; repeatable.", "--step", "NAME"),
    Flag("batch.time_limit", float, "Time allowed for each region.", metavar="SECONDS"),
)
