"""Settings given on the command line, which a folder remembers with the steps they made."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesepi.study import Study


def with_flags(study: Study, flags: Mapping[str, Any]) -> Study:
    """`study.change`, except that a scenario replaces its namesake whole."""
    if given := flags.get("scenarios"):
        others = {k: v for k, v in study.settings.scenarios.items() if k not in given}
        study = replace(study, settings=study.settings.model_copy(update={"scenarios": others}))
    return study.change(**flags) if flags else study
