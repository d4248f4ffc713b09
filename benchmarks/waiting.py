"""How long `bayesepi run italy` takes, where the time goes, and how much memory it needs.

    python benchmarks/waiting.py [--write] [--release CHECKOUT] [waits] [phases]

Each run is the whole command in a new process and folder, and each version has caches of its own,
which start empty. `waits` runs on all cores. With --release, another checkout takes turns with this
one, so that a busy spell slows them alike. Some seeds need a second run of NUTS, so the warm run is
repeated with others. `phases` runs on one core, where steps do not overlap,
and fails if the run on new data compiles anything.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from statistics import median

import tomli_w
import xarray as xr
from measuring import Usage, machine, publish, usage_of
from phases import PHASES

from bayesepi import load_study, paths
from bayesepi.schema import read_toml

PARTS = ("waits", "phases")
HERE = Path(__file__).parents[1]
GIGABYTE = 1e9


@dataclass(frozen=True)
class RunUsage(Usage):
    attempts: int


class Checkout:
    """A version of the package, with caches that are empty but for downloads."""

    def __init__(self, source: Path, scratch: Path) -> None:
        self.scratch = Path(tempfile.mkdtemp(dir=scratch))
        self.out, cache = self.scratch / "run", self.scratch / "cache"
        shutil.copytree(paths.cache_folder(), cache, ignore=shutil.ignore_patterns("kernels"))
        self.environment = os.environ | {
            "PYTHONPATH": str(source.resolve()),
            "BAYESEPI_CACHE": str(cache),
            "PYTENSOR_FLAGS": f"base_compiledir={self.scratch / 'pytensor'}",
        }
        self.python("-m", "compileall", "-q", source.resolve() / "bayesepi")
        asking = [sys.executable, "-c", "import bayesepi as b; print(b.__version__, b.__file__)"]
        answer = subprocess.check_output(asking, cwd=self.scratch, env=self.environment, text=True)
        self.version, file = answer.strip().split(" ", 1)
        if not Path(file).is_relative_to(source.resolve()):
            sys.exit(f"{source} is not a checkout of bayesepi.")

    def python(self, *words: object) -> Usage:
        shutil.rmtree(self.out, ignore_errors=True)
        return usage_of([sys.executable, *words], cwd=self.scratch, env=self.environment)

    def run(self, seed: int) -> RunUsage:
        usage = self.python("-m", "bayesepi", "run", "italy", "--out", self.out, "--seed", seed)
        return RunUsage(**vars(usage), attempts=self.attempts())

    def attempts(self) -> int:
        with xr.open_dataset(self.out / "posterior.nc", group="sample_stats") as statistics:
            return int(statistics.attrs["attempts"])

    def profile(self, study: str) -> dict:
        record, script = self.scratch / "record.json", Path(__file__).with_name("phases.py")
        self.python(script.resolve(), record, "run", study, "--out", self.out, "--workers", 1)
        return json.loads(record.read_text("utf-8")) | {"attempts": self.attempts()}


def waits(checkouts: list[Checkout], repeats: int) -> list[list[str]]:
    seeds = [0, *range(1 + repeats)]  # 0 is the default
    cold, warm, *others = ([checkout.run(seed) for checkout in checkouts] for seed in seeds)
    table = [["Run", "Version", "Runs of NUTS", "Seconds waited", "CPU seconds", "Peak memory, GB"]]
    table[0] += [f"Wait over {other.version}'s" for other in checkouts[1:]]
    groups = {"Cold": [cold], "Warm": [warm], f"Warm, median of {repeats} other seeds": others}
    for name, rounds in groups.items():
        for i, checkout in enumerate(checkouts if rounds else []):
            own = [usages[i] for usages in rounds]
            cells = [", ".join(str(u.attempts) for u in own)]
            cells += [f"{median(u.waited for u in own):.1f}", f"{median(u.cpu for u in own):.1f}"]
            cells.append(f"{max(u.memory for u in own) / GIGABYTE:.2f}")
            if len(checkouts) > 1:
                cells.append(f"{median(u[i].waited / u[1].waited for u in rounds):.2f}")
            table.append([name, checkout.version, *cells])
    return table


def a_week_later(folder: Path) -> Path:
    study = read_toml(paths.STUDIES / "italy.toml")
    study |= {end: study[end] + timedelta(7) for end in ("start", "end")}
    (path := folder / "later.toml").write_text(tomli_w.dumps(study), "utf-8")
    return path


def phases(checkout: Checkout) -> list[list[str]]:
    studies = {"Cold": "italy", "Warm": "italy", "New data": str(a_week_later(checkout.scratch))}
    studies["`italy-paper`"] = "italy-paper"
    runs = {name: checkout.profile(study) for name, study in studies.items()}
    if not runs["Cold"]["compiled"]:
        sys.exit("No compiling was seen in the cold run, so its counts mean nothing.")
    if compiled := runs["New data"]["compiled"]:
        sys.exit(f"The run on new data compiled {', '.join(compiled)}.")

    def row(label, cell):
        return [label, *map(cell, runs.values())]

    def seconds(phases):
        return lambda run: f"{sum(run['cpu'].get(phase, 0) for phase in phases):.1f}"

    return [
        ["CPU seconds", *runs],
        *(row(phase, seconds([phase])) for phase in PHASES),
        row("**All**", seconds(PHASES)),
        row("Runs of NUTS", lambda run: str(run["attempts"])),
        row("Functions compiled", lambda run: str(len(run["compiled"]))),
        row("Peak memory, GB", lambda run: f"{run['memory'] / GIGABYTE:.2f}"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", choices=PARTS, help="by default, both")
    parser.add_argument("--release", type=Path, help="a checkout of the version to compare with")
    parser.add_argument("--repeats", type=int, default=4, help="further seeds, for warm runs")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    options = parser.parse_args()
    load_study("italy")  # so that no run waits for a download
    with tempfile.TemporaryDirectory() as scratch:
        if "waits" in (options.parts or PARTS):
            sources = filter(None, [HERE, options.release])
            table = waits([Checkout(source, Path(scratch)) for source in sources], options.repeats)
            publish("waits", table, write=options.write)
        if "phases" in (options.parts or PARTS):
            publish("phases", phases(Checkout(HERE, Path(scratch))), write=False)
    publish("waiting machine", machine(["numba", "nutpie", "pymc"]), write=options.write)


if __name__ == "__main__":
    main()
