"""Where the time of `bayesepi run` goes, cold and warm, and how much memory it takes.

    python benchmarks/waiting.py [--write] [cold] [warm] [new-data] [paper]

Each run is the whole command in a new process and folder. With `cold`, the caches start empty;
without it, the usual ones serve. It fails if the run on new data compiles anything.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import tomli_w
import xarray as xr
from measuring import machine, publish, verdict
from phases import NUTS, PHASES

from bayesepi import load_study, paths
from bayesepi.schema import read_toml

RUNS = {"cold": "Cold", "warm": "Warm", "new-data": "New data", "paper": "`italy-paper`"}
GIGABYTE = 1e9


def a_week_later(folder: Path) -> Path:
    study = read_toml(paths.STUDIES / "italy.toml")
    study |= {end: study[end] + timedelta(7) for end in ("start", "end")}
    (path := folder / "later.toml").write_text(tomli_w.dumps(study), "utf-8")
    return path


def empty_caches(folder: Path) -> dict[str, str]:
    """Downloads are kept, so that no run waits for the network."""
    load_study("italy")
    shutil.copytree(
        paths.cache_folder(), folder / "cache", ignore=shutil.ignore_patterns("kernels")
    )
    flags = f"base_compiledir={folder / 'pytensor'}"
    return {"BAYESEPI_CACHE": str(folder / "cache"), "PYTENSOR_FLAGS": flags}


def measure(study: str, out: Path, environment: dict[str, str]) -> dict:
    record = out.with_suffix(".json")
    words = [sys.executable, Path(__file__).with_name("phases.py"), record, "run", study]
    done = subprocess.run(
        [*words, "--out", out], env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"The run of {study} failed:\n{done.stderr}")
    with xr.open_dataset(out / "posterior.nc", group="sample_stats") as statistics:
        return json.loads(record.read_text("utf-8")) | {"attempts": statistics.attrs["attempts"]}


def breakdown(runs: dict[str, dict]) -> list[list[str]]:
    def row(label, cell):
        return [label, *map(cell, runs.values())]

    def seconds(phases):
        return lambda run: "{:.1f} ({:.1f})".format(
            *(sum(run[clock].get(phase, 0) for phase in phases) for clock in ("wall", "cpu"))
        )

    return [
        ["Seconds waited (CPU seconds)", *(RUNS[name] for name in runs)],
        *(row(phase, seconds([phase])) for phase in PHASES),
        row("**All**", seconds(PHASES)),
        row("Runs of NUTS", lambda run: str(run["attempts"])),
        row("Functions compiled", lambda run: str(len(run["compiled"]))),
        row("Peak memory, GB", lambda run: f"{run['memory'] / GIGABYTE:.2f}"),
    ]


def targets(runs: dict[str, dict]) -> list[list[str]]:
    found = []
    if warm := runs.get("warm"):
        found.append(
            ("Warm run over its NUTS time", 2, sum(warm["wall"].values()) / warm["wall"][NUTS])
        )
        found.append(("Warm run, GB", 1.5, warm["memory"] / GIGABYTE))
    if "paper" in runs:
        found.append(("`italy-paper`, GB", 2, runs["paper"]["memory"] / GIGABYTE))
    if "new-data" in runs:
        found.append(("Functions compiled for new data", 0, len(runs["new-data"]["compiled"])))
    rows = [[name, f"{most:g}", f"{got:.3g}", verdict(got <= most)] for name, most, got in found]
    return [["Quantity", "At most", "Measured", "Met"], *rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", choices=list(RUNS), help="by default, all")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    options = parser.parse_args()
    chosen = [name for name in RUNS if name in (options.runs or RUNS)]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        environment = empty_caches(folder) if "cold" in chosen else {}
        studies = {"new-data": str(a_week_later(folder)), "paper": "italy-paper"}
        runs = {n: measure(studies.get(n, "italy"), folder / n, environment) for n in chosen}
    publish("waiting", breakdown(runs), write=options.write)
    publish("waiting target", targets(runs), write=options.write)
    publish("waiting machine", machine(["numba", "nutpie", "pymc"]), write=options.write)
    if "cold" in runs and not runs["cold"]["compiled"]:
        sys.exit("No compiling was seen in the cold run, so the counts above mean nothing.")
    if compiled := runs.get("new-data", {}).get("compiled"):
        sys.exit(f"The run on new data compiled {', '.join(compiled)}.")


if __name__ == "__main__":
    main()
