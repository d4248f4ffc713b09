"""Clocks, checks of agreement, and the measured tables in docs/."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from phases import resident_bytes

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
type Table = list[list[str]]

_ROUNDS = 15
_SECONDS_PER_TURN = 0.05


def timed[T](work: Callable[[], T]) -> tuple[T, float]:
    """Its result, and its CPU seconds, with those of any compiler that it ran."""

    def clock() -> float:
        return time.process_time() + os.times().children_user + os.times().children_system

    began = clock()
    return work(), clock() - began


def race(calls: Mapping[str, Callable[[], Any]]) -> dict[str, float]:
    """Median CPU seconds per call. The calls take turns, so a busy spell slows them alike."""
    repeats = {name: _calls_per_turn(call) for name, call in calls.items()}
    turns: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(_ROUNDS):
        for name, call in calls.items():
            turns[name].append(_repeated(call, repeats[name]) / repeats[name])
    return {name: float(np.median(seconds)) for name, seconds in turns.items()}


def _repeated(call: Callable[[], Any], count: int) -> float:
    began = time.process_time()
    for _ in range(count):
        call()
    return time.process_time() - began


def _calls_per_turn(call: Callable[[], Any]) -> int:
    count = 1
    while _repeated(call, count) < _SECONDS_PER_TURN:
        count *= 2
    return count


@dataclass(frozen=True)
class Usage:
    waited: float
    cpu: float
    memory: int


def usage_of(command: list[Any], **options: Any) -> Usage:
    """Run a command. The CPU time includes its children's, and the memory is the largest peak."""
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, **options)
        _, process.returncode, used = os.wait4(process.pid, 0)
        waited = time.perf_counter() - began
        if process.returncode:
            log.seek(0)
            sys.exit(f"This failed: {command}\n{log.read()}")
    return Usage(waited, used.ru_utime + used.ru_stime, resident_bytes(used))


def waited_for(command: list[Any], **options: Any) -> int:
    """Run a command. Gives the most resident bytes that its processes held together."""
    process, peak = psutil.Popen(list(map(str, command)), **options), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"This failed: {command}")
    return peak


def require_within(limit: float, difference: float, what: str) -> float:
    if not difference <= limit:
        sys.exit(f"{what} differs by {difference:.2g}, and may by {limit:g}. No ratio is valid.")
    return difference


def duration(seconds: float) -> str:
    unit, size = next(((u, s) for u, s in (("s", 1), ("ms", 1e-3)) if seconds >= s), ("µs", 1e-6))
    return f"{figure(seconds / size)} {unit}"


def figure(value: float) -> str:
    """To three significant digits."""
    return f"{float(f'{value:.3g}'):,g}"


def machine(packages: Iterable[str]) -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return (
        f"{named[1] if named else platform.processor()}, {psutil.cpu_count()} cores, "
        f"{platform.system()}, load {psutil.getloadavg()[1]:.1f}. "
        f"Python {platform.python_version()}, {versions}."
    )


def publish(name: str, content: Table | str, *, write: bool, path: Path = PAGE) -> None:
    """Print a table or a line. With `write`, it also replaces what follows its mark in the page."""
    if isinstance(content, str):
        text = content + "\n"
    else:
        header, *body = content
        text = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *body))
    print(text, flush=True)
    if write:
        mark, page = f"<!-- measured: {name} -->\n\n", path.read_text("utf-8")
        if mark not in page:
            sys.exit(f"{path} has no line {mark.strip()}. Add it, and a blank one after.")
        before, after = page.split(mark)
        path.write_text(before + mark + text + re.sub(r"\A(.+\n)*", "", after), "utf-8")
