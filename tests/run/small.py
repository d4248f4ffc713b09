"""Small SIR studies on invented data, and ways to run and compare them."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

TINY = """
[fit]
restarts = 1
[bootstrap]
replicates = 8
[sample]
draws = 30
tune = 60
chains = 2
"""
_HEAD = 'model = "sir"\nstart = 2021-01-04\nend = 2021-02-14\n'
_SERIES = '[series.infected]\nfile = "counts.csv"\ncolumn = "active"\n'


def epidemic(beta=0.3, seed=0, population=1e6, days=70):
    susceptible, infectious, course = population, population * 3e-4, []
    for _ in range(days):
        course.append(infectious)
        new = beta * susceptible * infectious / population
        susceptible, infectious = susceptible - new, infectious + new - 0.2 * infectious
    noise = np.random.default_rng(seed).lognormal(0, 0.03, days)
    dates = pd.date_range("2021-01-04", periods=days)
    return pd.DataFrame({"date": dates, "active": (course * noise).round()})


def write_study(folder):
    folder.mkdir(parents=True, exist_ok=True)
    epidemic().to_csv(folder / "counts.csv", index=False)
    (folder / "town.toml").write_text(f"population = 1e6\n{_HEAD}{_SERIES}{TINY}")
    return folder / "town.toml"


def write_batch(folder, regions, spelling=None, options=""):
    """Region i has i + 1 million people. `spelling` is how the population's table differs."""
    folder.mkdir(parents=True, exist_ok=True)
    sizes = {name: 1e6 * (i + 1) for i, name in enumerate(regions)}
    courses = [
        epidemic(0.24 + 0.03 * i, i, size).assign(region=name)
        for i, (name, size) in enumerate(sizes.items())
    ]
    pd.concat(courses).to_csv(folder / "counts.csv", index=False)
    names = [(spelling or {}).get(name, name) for name in regions]
    people = pd.DataFrame({"area": names, "people": sizes.values()})
    people.to_csv(folder / "people.csv", index=False)
    (folder / "land.toml").write_text(
        f'{_HEAD}{_SERIES}{TINY}[population]\nfile = "people.csv"\ncolumn = "people"\n'
        f'[batch]\ncolumn = "region"\ncolumns = {{ population = "area" }}\n{options}'
    )
    return folder / "land.toml"


def start(*words, before="", **options):
    """The command in a process of its own, after the Python statements in `before`."""
    script = f"{before}\nimport sys\nfrom bayesepi.cli import main\nsys.exit(main())"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", script, *map(str, words)], **pipes, **options)


def finish(process):
    out, err = process.communicate()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def wait_for(process, text):
    """Read the process's standard error up to the line that holds `text`."""
    lines = []
    for line in process.stderr:
        if text in line:
            return
        lines.append(line)
    raise AssertionError(f"It ended without saying {text!r}:\n{''.join(lines)}")


def records(folder):
    return json.loads((Path(folder) / "manifest.json").read_text())["records"]


def assert_intact(folder):
    """The folder holds what its manifest lists, and nothing else."""
    listed = {path: sha for r in records(folder).values() for path, sha in r["files"].items()}
    found = {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.rglob("*")
        if path.is_file() and path.name not in ("manifest.json", ".bayesepi.lock")
    }
    assert found == listed


def versions_of(folder):
    """Changes for a file whenever it is written."""
    return {
        path.relative_to(folder).as_posix(): (path.stat().st_ino, path.stat().st_mtime_ns)
        for path in folder.rglob("*")
        if path.is_file() and path.name != ".bayesepi.lock"
    }
