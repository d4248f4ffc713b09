"""The solver, the fit and a whole run on 150 and on 1500 days of Italy's data.

    python benchmarks/long_window.py [--write] [fit] [run]

Each window runs in its own process, for its peak memory. It fails if a fit does not converge or
does not follow the data.
"""

import argparse
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import tomli_w
from measuring import duration, figure, machine, publish, race, timed, usage_of
from phases import peak_memory

import bayesepi
from bayesepi import paths
from bayesepi.estimate.fit import fitted
from bayesepi.schema import read_toml

START, SHORT, LONG = date(2020, 3, 10), 150, 1500
POINTS = 20
MEGABYTE, GIGABYTE = 1e6, 1e9


def italy(days: int, start: date = START) -> dict:
    study = read_toml(paths.STUDIES / "italy.toml")
    return study | {"start": start, "end": start + timedelta(days - 1)}


def measure(days: int, start: date) -> dict[str, float]:
    study = bayesepi.load_study(italy(days, start))
    bayesepi.fit(bayesepi.load_study("italy"), restarts=0)  # loads the kernels
    fit, seconds = timed(lambda: bayesepi.fit(study))
    if not (fit["converged"] and fit["follows_data"]):
        sys.exit(f"The fit of {days} days failed: {fit.warnings}")
    (problem, point), memory = fitted(study, fit), peak_memory()
    points = np.tile(point, (POINTS, 1))
    each = race(
        {
            "Solve": lambda: problem.solve(points),
            "Log density and gradient": lambda: problem.evaluate(points),
        }
    )
    return {
        "Fitted values": problem.variables.size,
        **{name: total / POINTS for name, total in each.items()},
        **race({"Information matrix": lambda: problem.information(point, priors=True)}),
        "Starts": fit["starts"],
        "Fit": seconds,
        "Peak memory of the process, MB": memory / MEGABYTE,
    }


def fit() -> list[list[str]]:
    windows = [(SHORT, read_toml(paths.STUDIES / "italy.toml")["start"]), (LONG, START)]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        # The first pass compiles, if need be, so that the compiler's memory is not counted.
        _, short, long = pool.map(measure, *zip(windows[0], *windows, strict=True))
    table = [["CPU time and memory", f"{SHORT} days", f"{LONG} days", "Ratio"]]
    for name in long:
        show = figure if name.endswith(("MB", "values", "Starts")) else duration
        table.append([name, show(short[name]), show(long[name]), figure(long[name] / short[name])])
    return table


def run() -> str:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "long.toml").write_text(tomli_w.dumps(italy(LONG)), "utf-8")
        out = Path(folder) / "run"
        used = usage_of([sys.executable, "-m", "bayesepi", "run", path, "--out", out])
        sample = json.loads((out / "summary.json").read_text("utf-8"))["sample"]
    return (
        f"On default settings, `run` on the {LONG} days takes {used.waited / 60:.1f} minutes "
        f"({used.cpu / 60:.1f} of CPU time) and {used.memory / GIGABYTE:.2f} GB. Its draws are "
        f"from attempt {sample['attempts']}, with R-hat {sample['max_rhat']:.3f}, a least bulk ESS "
        f"of {sample['min_ess_bulk']:.0f} and {sample['divergences']} divergences."
    )


def main() -> None:
    parts = {"fit": fit, "run": run}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", choices=parts, help="by default, both")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    options = parser.parse_args()
    for name in options.parts or parts:
        publish(f"long {name}", parts[name](), write=options.write)
    publish("long window machine", machine(["numba"]), write=options.write)


if __name__ == "__main__":
    main()
