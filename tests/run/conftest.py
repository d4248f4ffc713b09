import pytest
from run.small import write_study

import bayesepi


@pytest.fixture
def study_file(tmp_path):
    return write_study(tmp_path / "input")


@pytest.fixture
def study(study_file):
    return bayesepi.load_study(study_file)
