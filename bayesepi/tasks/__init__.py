"""Running many independent tasks, on this machine or a Dask cluster."""

from bayesepi.tasks.runner import Outcome, available_cores, run_tasks, using_cores

__all__ = ["Outcome", "available_cores", "run_tasks", "using_cores"]
