"""The log likelihood of a trajectory, stage by stage.

It lacks the terms that depend on the data alone, which are `Rows.constants`.
"""

from typing import Any

from bayesepi.native.compiling import shared
from bayesepi.observation.counts import count_density
from bayesepi.observation.gaussian import GAUSSIAN, gaussian_density
from bayesepi.observation.means import find_means, means_adjoint


@shared
def log_likelihood(m: Any) -> float:
    """Given `trajectory`. It adds its derivatives to `d_trajectory` and `gradient`."""
    total = 0.0
    for number, series in enumerate(m.series):
        find_means(m, number)
        if series.family in GAUSSIAN:
            total += gaussian_density(m, series)
        else:
            total += count_density(m, series)
        means_adjoint(m, number)
    return total
