"""A folder written by the first release must stay usable. format-1/source.toml made it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from run.small import assert_intact, versions_of

import bayesepi
from bayesepi.cli import main


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format-1/folder", tmp_path / "copy")


def test_it_opens_without_being_changed(folder):
    assert_intact(folder)
    before, summary = versions_of(folder), json.loads((folder / "summary.json").read_text())
    run = bayesepi.open_run(folder)
    assert run.study.title == "Format 1 (simulated data)"
    assert {name: result.summary for name, result in run.results.items()} == {
        name: summary[name] for name in ("fit", "bootstrap-dependent", "sample")
    }
    assert run.posterior["posterior"]["beta"].shape == (2, 10, 3)
    assert versions_of(folder) == before


def test_its_files_need_no_bayesepi(folder):
    table = pd.read_csv(folder / "steps/fit/parameters.csv", index_col="parameter")
    with xr.open_dataset(folder / "steps/fit/data.nc") as data:
        np.testing.assert_allclose(data["beta"], table["estimate"].filter(like="beta["))


def test_its_saved_study_gives_its_fit_again(folder):
    run = bayesepi.open_run(folder)
    stored, again = run.results["fit"]["parameters"], bayesepi.fit(run.study)["parameters"]
    np.testing.assert_allclose(again["beta"], stored["beta"], rtol=1e-3)


def test_it_can_be_reported(folder, capsys):
    assert main(["report", str(folder), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["outdated"], printed["sample"]["draws"]) == ([], 20)
    assert "simulated" in (folder / "report.html").read_text()
