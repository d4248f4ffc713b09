"""Running the steps that a store lacks."""

import io
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

import bayesepi
from bayesepi import progress
from bayesepi.analysis.findings import Findings
from bayesepi.catalogue import STEPS
from bayesepi.catalogue.declaration import load
from bayesepi.catalogue.inputs import Input, key_of
from bayesepi.errors import require_known
from bayesepi.result import Result, plain
from bayesepi.run.current import Current
from bayesepi.run.flags import with_flags
from bayesepi.run.keys import Keys
from bayesepi.run.origins import Origins
from bayesepi.run.storage import codec
from bayesepi.run.storage.manifest import Files, Record, versions
from bayesepi.run.storage.names import safe_names
from bayesepi.run.storage.spreadsheet import csv_text
from bayesepi.run.storage.store import Store
from bayesepi.study import Study
from bayesepi.tasks import available_cores, using_cores
from bayesepi.tasks.background import Background

if TYPE_CHECKING:
    from bayesepi.report.gallery import Gallery

REPORT = "report.html"
_FIGURE_DPI = 150


class Runner:
    """The caller holds the store's lock."""

    def __init__(
        self,
        store: Store,
        study: Study,
        *,
        flags: Mapping[str, Any] | None = None,
        workers: int | None = None,
        client: Any = None,
        command: str = "",
        saved: Mapping[str, str] | None = None,
    ) -> None:
        self.store, self.flags = store, flags or {}
        self.study = with_flags(study, self.flags)
        self.workers, self.client, self.command = workers, client, command
        self._keys, self._saved = Keys(self.study), None if self.flags else saved
        self._tried: set[str] = set()
        self._read: dict[str, tuple[dict[str, str], Any]] = {}

    def current(self) -> Current:
        return Current(self.store, self.study, self._saved).with_earlier_flags(self.flags)

    def missing(self, names: Iterable[str]) -> list[str]:
        """The steps that must run to give `names`, each after those that it needs."""
        steps: list[str] = []
        for name in names:
            require_known(name, STEPS, "step")
            if not self._reusable(name, self._keys[name]):
                steps += [*self.missing(STEPS[name].needs), name]
        return list(dict.fromkeys(steps))

    def complete(self, names: Iterable[str], *, for_report: bool = False) -> None:
        """With `for_report`, its figures are drawn whenever only other threads have work."""
        waiting = self.missing(names)
        for name in waiting:
            STEPS[name].check(self.study)
        self.store.require_free([path for name in waiting for path in _top_files(name)])
        running: dict[str, Future[Any]] = {}
        unfinished = set(waiting)

        def draw_meanwhile() -> bool:
            # A figure that fails is drawn again later, when its error stops no other step.
            with suppress(Exception):
                return for_report and cores > 1 and self._draw_ahead(unfinished)
            return False

        try:
            with (
                using_cores(self.workers),
                Background(cores := available_cores(), draw_meanwhile) as background,
            ):
                while unfinished := {*waiting, *running}:
                    ready = [name for name in waiting if unfinished.isdisjoint(STEPS[name].needs)]
                    if done := [name for name, job in running.items() if job.done()]:
                        self._save(done[0], running.pop(done[0]).result())
                    elif aside := [n for n in ready if STEPS[n].in_background and cores > 1]:
                        waiting.remove(aside[0])
                        running[aside[0]] = background.submit(self._computation(aside[0]))
                    elif ready:
                        waiting.remove(ready[0])
                        self._save(ready[0], self._computation(ready[0])())
                    elif not (for_report and self._draw_ahead(unfinished)):
                        background.wait_for_any(running.values())
        finally:
            # After Ctrl-C or a failure, what the background had finished is kept too.
            for name, job in running.items():
                if job.done() and not job.cancelled() and not job.exception():
                    with suppress(OSError):
                        self._save(name, job.result())

    def _computation(self, name: str) -> Callable[[], Any]:
        """Its imports and reading are done here, so that only this thread does either."""
        step = STEPS[name]
        if name in self.store.records and not self.store.records[name].partial:
            progress.say(f"The stored '{name}' no longer applies, and is made anew.")
        function, earlier = load(step.function), [*map(self._load_once, step.needs)]

        def compute() -> Any:
            if step.doing:
                progress.say(f"{step.doing}.")
            return step.call(function, self, *earlier)

        return compute

    def _save(self, name: str, value: Any) -> None:
        record = self.record(self._keys[name], partial=STEPS[name].is_partial(value))
        self.store.save(name, record, files := _files(name, value))
        self._tried.add(name)
        # Later steps see what a resumed run would. Arrays come back from NetCDF as they went in.
        if name != "posterior":
            value = replace(codec.result_from(files, with_data=False), data=value.data)
        self._read[name] = self.store.records[name].files, value

    def _draw_ahead(self, unfinished: set[str]) -> bool:
        """One figure that the unfinished steps will not change, if any is left."""
        findings = self.findings()
        return "fit" in findings and self._gallery.draw_one(findings, unfinished)

    @cached_property
    def _gallery(self) -> "Gallery":
        from bayesepi.report.gallery import Gallery

        return Gallery()

    def load(self, name: str) -> Any:
        read = codec.posterior_from if name == "posterior" else codec.result_from
        return read(self.store.read(name))

    def _load_once(self, name: str) -> Any:
        """Never handed to users, who might change it."""
        files = self.store.records[name].files
        if name not in self._read or self._read[name][0] != files:
            self._read[name] = files, self.load(name)
        return self._read[name][1]

    def record(self, key: str, *, partial: bool = False) -> Record:
        flags, seed = plain(dict(self.flags)), self.study.settings.seed
        return Record(key=key, partial=partial, seed=seed, flags=flags, versions=versions())

    def origins(self, inputs: Iterable[Input]) -> Origins:
        return Origins(self.store, self.record(key_of([read(self.study) for read in inputs])))

    def findings(self) -> Findings:
        """What the report shows."""
        current = self.current()
        results = {name: self._load_once(name) for name in current.valid}
        posterior = results.pop("posterior", None)
        for name in list(results):
            if shown := STEPS[name].shown_as:
                results.setdefault(shown, results.pop(name))
        return Findings(current.study, results, posterior)

    def report(self) -> None:
        current = self.current()
        if "fit" not in current.valid:
            self.complete(["fit"])
            current = self.current()
        if self._reusable("report", current.report_key):
            return
        progress.say("Writing the report.")
        from bayesepi.report.page import render

        findings = self.findings()
        page = render(
            findings.study,
            findings.results,
            findings.posterior,
            gallery=self._gallery,
            command=self.command,
            versions=self.store.records["fit"].versions,
        )
        files = {REPORT: page.encode(errors="replace")}
        self.store.save("report", self.record(current.report_key), files)

    def is_finished(self, names: Iterable[str]) -> bool:
        """Whether `names` and the report are stored and valid."""
        return not self.missing(names) and self._reusable("report", self.current().report_key)

    def figures(self, name: str) -> list[str]:
        """Save the figures of a finished step, and give their paths."""
        current = Current(self.store, self.study)
        place, key = f"figures/{name}", current.drawing_key([name])
        if not self._reusable(place, key):
            from bayesepi.report.figures import figures_for

            results, shown = current.results(), STEPS[name].shown_as or name
            results[shown] = results[name]
            figures = figures_for(shown, self.study, results, current.posterior())
            files = {}
            for label, stem in safe_names(figures).items():
                figures[label].savefig(image := io.BytesIO(), format="png", dpi=_FIGURE_DPI)
                files[f"{place}/{stem}.png"] = image.getvalue()
            self.store.save(place, self.record(key), files)
        return list(self.store.records[place].files)

    def _reusable(self, name: str, key: str) -> bool:
        """Another version's results can be read and reported, but are not built upon."""
        return (
            self.store.holds(name, key)
            and self.store.records[name].versions.get("bayesepi") == bayesepi.__version__
            and (name in self._tried or not self.store.records[name].partial)
        )


def _top_files(name: str) -> list[str]:
    if name == "posterior":
        return [codec.POSTERIOR]
    return list(STEPS[name].exports.values())


def _files(name: str, value: Any) -> Files:
    if name == "posterior":
        return codec.posterior_files(value)
    exports = {path: csv_text(value.tables[t]).encode() for t, path in STEPS[name].exports.items()}
    return codec.result_files(value, f"steps/{name}") | exports | _hub_files(name, value)


def _hub_files(name: str, result: Result) -> Files:
    if (folder := STEPS[name].hub_folder) is None:
        return {}
    from bayesepi.analysis.forecasting.submission import submissions

    return {
        str(PurePosixPath(folder, path)): csv_text(rows).encode()
        if path.endswith(".csv")
        else rows.to_parquet(index=False)
        for path, rows in submissions(result).items()
    }
