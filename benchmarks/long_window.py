"""The solver and the fit on 150 and on 1500 days, with a node every 14.

    python benchmarks/long_window.py [--write]

The data are simulated from the `covid` model, with waves of transmission. Each window runs in its
own process, for its peak memory. It fails if a fit is less likely than the truth.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from pathlib import Path

import numpy as np
import tomli_w
from measuring import duration, figure, machine, publish, race, timed
from phases import peak_memory

import bayesepi
from bayesepi import paths
from bayesepi.estimate.fit import fitted
from bayesepi.schema import read_toml

WINDOWS = (150, 1500)
SPACING = 14
POINTS = 20
MEGABYTE = 1e6


def simulated(days: int) -> bayesepi.Study:
    """The demo's population and noise, in an epidemic that neither explodes nor dies out."""
    table = read_toml(paths.STUDIES / "demo.toml")
    table["end"] = table["start"] + timedelta(days - 1)
    table["parameters"] = {name: {"spacing": SPACING} for name in ("beta", "w1", "severity")}
    waves = np.sin(2 * np.pi * np.arange(days) / 180)
    table["simulation"]["truth"] |= {
        "beta": (0.33 * (1 + 0.12 * waves) * np.linspace(1, 1 + days / 5000, days)).tolist(),
        "w1": (0.0005 * (1 + 0.5 * waves)).tolist(),
        "severity": (1 - 0.1 * waves).tolist(),
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "long.toml").write_text(tomli_w.dumps(table), "utf-8")
        return bayesepi.load_study(path)


def measure(days: int) -> dict[str, float]:
    study = simulated(days)
    bayesepi.fit(simulated(WINDOWS[0]), restarts=0)  # loads the kernels
    fit, seconds = timed(lambda: bayesepi.fit(study))
    problem, point = fitted(study, fit)
    memory, variables = peak_memory(), problem.variables
    truth = variables.point(study.settings.simulation.truth)
    at_fit, at_truth = problem.evaluate(np.array([point, truth]))[0]
    if not (fit["converged"] and at_fit >= at_truth):
        sys.exit(
            f"The fit of {days} days {fit['status']}, {at_truth - at_fit:.0f} below the truth."
        )
    points = np.tile(point, (POINTS, 1))
    each = race(
        {
            "Solve": lambda: problem.solve(points),
            "Log density and gradient": lambda: problem.evaluate(points),
        }
    )
    return {
        "Fitted values": variables.size,
        **{name: total / POINTS for name, total in each.items()},
        **race({"Information matrix": lambda: problem.information(point, priors=True)}),
        f"Fit from {fit['starts']} starts": seconds,
        "Kernels' memory per thread, MB": problem.block(information=True).nbytes / MEGABYTE,
        "Peak memory of the process, MB": memory / MEGABYTE,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    write = parser.parse_args().write
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        # The first pass compiles, if need be, so that the compiler's memory is not counted.
        _, short, long = pool.map(measure, (WINDOWS[0], *WINDOWS))
    table = [["CPU time and memory", *(f"{days} days" for days in WINDOWS), "Ratio"]]
    for name in short:
        show = figure if name.endswith(("MB", "values")) else duration
        table.append([name, show(short[name]), show(long[name]), figure(long[name] / short[name])])
    publish("long window", table, write=write)
    publish("long window machine", machine(["numba"]), write=write)


if __name__ == "__main__":
    main()
