import json
from types import SimpleNamespace

import pytest
from run.small import write_study

from bayesepi.cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in a folder that holds town.toml and its data."""
    write_study(tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        found = main(line.split())
        out, err = capsys.readouterr()
        assert found == status, err
        printed = json.loads(out) if "--json" in line and out else None
        return SimpleNamespace(out=out, err=err, json=printed)

    return run
