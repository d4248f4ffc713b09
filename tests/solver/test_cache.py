"""Compiled code on disk, shared between processes."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from bayesepi.model import Model
from bayesepi.solver.codegen import generate
from bayesepi.solver.scheme import Scheme

DECAY = {
    "compartments": {"alive": "first text", "gone": "second text"},
    "parameters": {"hazard": {"kind": "fitted", "value": 0.1}},
    "flows": {"dying": {"from": "alive", "to": "gone", "rate": "hazard * alive"}},
    "initial": {"alive": "rest"},
    "observations": {"counted": {"level": "alive"}},
}
SCRIPT = f"""
import numpy as np
from bayesepi.model import Model
from bayesepi.solver import Solver

solver = Solver(Model.parse({DECAY}, "decay"), dict(N=1000, counted_0=0), 10, 9, 4)
print(solver.solve(np.array([0.1]))[:, 0].tolist())
"""


def solve_in_processes(count, cache):
    environment = os.environ | {"BAYESEPI_CACHE": str(cache)}
    command = [sys.executable, "-c", SCRIPT]
    processes = [
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) for _ in range(count)
    ]
    outputs = [process.communicate()[0] for process in processes]
    assert [process.returncode for process in processes] == [0] * count
    return [json.loads(output) for output in outputs]


def test_two_processes_start_together_and_a_third_compiles_nothing(tmp_path):
    def compiled_files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb[ci]")}

    expected = pytest.approx(1000 * np.exp(-0.1 * np.arange(10)), rel=1e-7)
    assert solve_in_processes(2, tmp_path) == [expected, expected]
    before = compiled_files()
    assert solve_in_processes(1, tmp_path) == [expected]
    assert before and compiled_files() == before


def test_values_and_nodes_share_code_but_equations_do_not(paper_solver, seasonal):
    name = paper_solver().compiled.name
    assert paper_solver({"kappa": 0.3, "beta": {"nodes": 9}}, days=20).compiled.name == name
    assert seasonal.compiled.name != name


def test_no_text_from_the_model_reaches_generated_code():
    source = generate(Scheme(Model.parse(DECAY, "decay"), ["hazard"]))
    assert "def integrate" in source
    assert not [w for w in ("alive", "gone", "hazard", "dying", "counted", "text") if w in source]
