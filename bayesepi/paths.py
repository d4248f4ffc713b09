"""Where built-in files live, and where compiled code and downloads are kept."""

import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent
# A wheel holds models/ inside the package; a checkout, beside it.
MODELS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
STUDIES = MODELS / "studies"


def built_in_names(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.toml"))


@cache
def cache_folder() -> Path:
    """`BAYESEPI_CACHE`, or the user's cache, or a temporary folder if that is read-only."""
    folder = Path(os.environ.get("BAYESEPI_CACHE") or platformdirs.user_cache_dir("bayesepi"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return folder.absolute()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="bayesepi-"))
