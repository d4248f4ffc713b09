"""Each step of a run: what it is computed from, and how."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import bayesepi
from bayesepi.run import inputs
from bayesepi.run.inputs import Input, setting
from bayesepi.study import Study

if TYPE_CHECKING:
    from bayesepi.run.runner import Runner


@dataclass(frozen=True)
class Step:
    doing: str
    """Said as it begins; empty if the analysis announces itself."""
    compute: Callable[..., Any]
    """Takes the runner, then the results of `needs`."""
    needs: tuple[str, ...] = ()
    inputs: tuple[Input, ...] = ()
    """Besides those of `needs`."""
    exports: Mapping[str, str] = field(default_factory=dict)
    """Tables that are also saved at the top of the folder, with their file names."""
    is_partial: Callable[[Any], bool] = lambda _: False
    shown_as: str = ""
    """The step whose figures it has, and whose place in the report it takes if that is absent."""


def _plain(function: str, **options: Any) -> Callable[..., Any]:
    return lambda run, *earlier: getattr(bayesepi, function)(run.study, *earlier, **options)


def _bootstrap(method: str) -> Step:
    def compute(run: "Runner", fit: Any) -> Any:
        study = run.study.change(bootstrap={"method": method})
        return bayesepi.bootstrap(study, fit, workers=run.workers)

    options = setting("bootstrap", without=("method",))
    return Step(f"Bootstrapping ({method} method)", compute, ("fit",), (options,))


def _sample(run: "Runner", fit: Any) -> Any:
    return bayesepi.sample(run.study, fit, workers=run.workers)


def _compare(run: "Runner", fit: Any, paper: Any, dependent: Any, identify: Any, draws: Any) -> Any:
    return bayesepi.compare(
        run.study, fit, draws, bootstraps=[paper, dependent], identification=identify
    )


def _backtest(run: "Runner") -> Any:
    from bayesepi.run.origins import Origins

    store = Origins(run, inputs.key_of([read(run.study) for read in _OF_AN_ORIGIN]))
    return bayesepi.backtest(run.study, workers=run.workers, client=run.client, store=store)


_SEARCH = (setting("seed"), setting("fit"))
_HORIZON = setting("forecast", without=("capacity",))
_OF_A_FIT = (inputs.window, inputs.estimated_model, *_SEARCH)
_OF_AN_ORIGIN = (
    inputs.history,
    inputs.model,
    *_SEARCH,
    setting("sample"),
    _HORIZON,
    inputs.location,
    setting("backtest", without=("first", "last", "every", "against")),
)

STEPS = {
    "fit": Step("", _plain("fit"), inputs=_OF_A_FIT),
    "fit-map": Step(
        "Finding the posterior mode",
        _plain("fit", map=True),
        inputs=(inputs.window, inputs.model, *_SEARCH),
    ),
    "bootstrap-paper": _bootstrap("paper"),
    "bootstrap-dependent": _bootstrap("dependent"),
    "identify": Step("Checking identifiability", _plain("identify"), ("fit",)),
    "posterior": Step(
        "Preparing the sampler", _sample, ("fit",), (inputs.model, setting("sample"))
    ),
    "sample": Step("Checking the posterior", _plain("diagnose"), ("posterior",)),
    "compare": Step(
        "Comparing the intervals",
        _compare,
        ("fit", "bootstrap-paper", "bootstrap-dependent", "identify", "posterior"),
    ),
    "reproduction": Step(
        "Computing reproduction numbers", _plain("reproduction"), ("fit", "posterior")
    ),
    "sensitivity": Step(
        "Measuring sensitivity",
        _plain("sensitivity"),
        ("fit", "posterior"),
        (setting("sensitivity"),),
    ),
    "reproduction-fit": Step(
        "Computing reproduction numbers", _plain("reproduction"), ("fit",), shown_as="reproduction"
    ),
    "sensitivity-fit": Step(
        "Measuring sensitivity",
        _plain("sensitivity"),
        ("fit",),
        (setting("sensitivity"),),
        shown_as="sensitivity",
    ),
    "select": Step(
        "Comparing node counts", _plain("select"), inputs=(*_OF_A_FIT, setting("select"))
    ),
    "validate": Step(
        "Validating on held-out days",
        _plain("validate"),
        inputs=(*_OF_A_FIT, inputs.history, setting("validation")),
    ),
    "simulate": Step("Simulating", _plain("simulate"), ("fit",)),
    "simulate-given": Step(
        "Simulating",
        _plain("simulate"),
        inputs=(inputs.window, inputs.estimated_model),
        shown_as="simulate",
    ),
    "forecast": Step(
        "Forecasting",
        _plain("forecast"),
        ("posterior",),
        (inputs.history, setting("forecast"), inputs.location),
        exports={"forecasts": "forecast.csv"},
    ),
    "scenario": Step(
        "Running the scenarios",
        _plain("scenario"),
        ("posterior",),
        (setting("scenarios"), _HORIZON),
    ),
    "backtest": Step(
        "Backtesting",
        _backtest,
        inputs=(
            *_OF_AN_ORIGIN,
            setting("start"),
            setting("end"),
            setting("backtest", without=("against",)),
            inputs.rival_forecasts,
        ),
        exports={"forecasts": "forecasts.csv"},
        is_partial=lambda result: bool(result["failed"]),
    ),
}
MAIN_STEPS = (
    "fit",
    "bootstrap-paper",
    "bootstrap-dependent",
    "identify",
    "sample",
    "compare",
    "reproduction",
)


def checks_of(name: str) -> list[str]:
    """The steps that say whether what `name` rests on has converged."""
    earlier = [check for need in STEPS[name].needs for check in checks_of(need)]
    own = {"fit": ["fit"], "posterior": ["sample"]}.get(name, [])
    return list(dict.fromkeys(earlier + own))


class Keys:
    """For one study, a hash for each step of exactly what it depends on."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._read: dict[Input, str] = {}

    def __getitem__(self, name: str) -> str:
        step = STEPS[name]
        for read in step.inputs:
            if read not in self._read:
                self._read[read] = inputs.key_of(read(self._study))
        earlier = [self[need] for need in step.needs]
        return inputs.key_of([name, earlier, [self._read[read] for read in step.inputs]])
