import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("BAYESEPI_DATA")
    if not folder:
        pytest.skip("needs the public data: set BAYESEPI_DATA to the folder that holds it")
    return Path(folder).resolve()
