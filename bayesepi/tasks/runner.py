"""Handing tasks to local workers or a Dask client, a few at a time."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from multiprocessing.util import Finalize
from typing import Any, NamedTuple

import loky
from threadpoolctl import threadpool_limits

from bayesepi import progress
from bayesepi.errors import InputError
from bayesepi.tasks.worker import Attempt, Worker, attempt, reason

type Function = Callable[[Any], Any]
type Submit = Callable[[Any], Future[Attempt]]
type Backend = tuple[Submit, Callable[[], int]]
"""How to start a task, and how many may be unfinished at once."""

# Enough waiting tasks for an adaptive cluster to see that it should grow.
_FEWEST_ON_CLUSTER = 32
_this_thread = threading.local()
_cores: ContextVar[int | None] = ContextVar("cores", default=None)


class Outcome(NamedTuple):
    """`error` says why the task failed, and `value` is then None."""

    key: str
    value: Any
    error: str | None


def available_cores() -> int:
    """The cores that affinity and cgroups allow this process; 1 inside a task's worker."""
    return _cores.get() or int(loky.cpu_count())


@contextmanager
def using_cores(count: int | None) -> Iterator[None]:
    """Make `available_cores` answer `count`, for steps that take no number of workers."""
    token = _cores.set(count or _cores.get())
    try:
        yield
    finally:
        _cores.reset(token)


def run_tasks(
    function: Function,
    inputs: Mapping[str, Any],
    *,
    workers: int | None = None,
    client: Any = None,
    time_limit: float | None = None,
    label: str = "",
) -> Iterator[Outcome]:
    """`function` of each input, in the order of finishing. One that fails stops no other.

    Tasks run in `workers` local processes of one thread each, or on the cluster of a
    `dask.distributed` client. One worker without a `time_limit` (in seconds) is this process.
    An input is read only shortly before it runs, so `inputs` may compute it on demand.
    """
    if workers is not None and workers < 1:
        raise InputError(f"`workers` must be at least 1, not {workers}.")
    if time_limit is not None and not 0 < time_limit <= threading.TIMEOUT_MAX:
        raise InputError(f"The time limit must be a positive number of seconds, not {time_limit}.")
    workers = workers or available_cores()
    if client is not None:
        backend = _cluster(function, client, time_limit)
    elif workers == 1 and time_limit is None:
        backend = _this_process(function)
    else:
        backend = _local(function, workers, time_limit)
    return _counted(_outcomes(backend, inputs), label or "Tasks", len(inputs))


def _counted(outcomes: Iterator[Outcome], label: str, total: int) -> Iterator[Outcome]:
    if total:
        progress.count(label, 0, total)
    for done, outcome in enumerate(outcomes, 1):
        progress.count(label, done, total)
        yield outcome


def _outcomes(
    backend: AbstractContextManager[Backend], inputs: Mapping[str, Any]
) -> Iterator[Outcome]:
    unfinished: dict[Future[Attempt], str] = {}
    with backend as (submit, room):
        for key in inputs:
            try:
                unfinished[submit(inputs[key])] = key
            except Exception as error:
                yield Outcome(key, None, reason(error))
            while len(unfinished) >= room():
                yield _next_finished(unfinished)
        while unfinished:
            yield _next_finished(unfinished)


def _next_finished(unfinished: dict[Future[Attempt], str]) -> Outcome:
    done = wait(unfinished, return_when=FIRST_COMPLETED).done
    future = next(future for future in unfinished if future in done)
    key = unfinished.pop(future)
    try:
        return Outcome(key, *future.result())
    except CancelledError:
        return Outcome(key, None, "The cluster cancelled it, or the connection was lost.")
    except Exception as error:
        return Outcome(key, None, reason(error))


@contextmanager
def _this_process(function: Function) -> Iterator[Backend]:
    def submit(argument: Any) -> Future[Attempt]:
        future: Future[Attempt] = Future()
        with threadpool_limits(1), using_cores(1):
            future.set_result(attempt(function, argument))
        return future

    yield submit, lambda: 1


@contextmanager
def _local(function: Function, workers: int, time_limit: float | None) -> Iterator[Backend]:
    pool = [Worker() for _ in range(workers)]
    unclaimed = list(pool)

    def claim() -> None:
        _this_thread.worker = unclaimed.pop()

    threads = ThreadPoolExecutor(workers, initializer=claim)
    try:
        yield (
            lambda argument: threads.submit(_in_worker, function, argument, time_limit),
            lambda: 2 * workers,
        )
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in pool:
            worker.close()
        threads.shutdown()


@contextmanager
def _cluster(function: Function, client: Any, time_limit: float | None) -> Iterator[Backend]:
    executor = client.get_executor(pure=False)

    def room() -> int:
        threads = sum(client.nthreads().values()) if client.status == "running" else 0
        return max(_FEWEST_ON_CLUSTER, 2 * threads)

    try:
        # In a closure, Dask neither searches the input for its own keys nor rebuilds it.
        yield (
            lambda argument: executor.submit(lambda: _in_worker(function, argument, time_limit)),
            room,
        )
    finally:
        executor.shutdown(wait=False)


def _in_worker(function: Function, argument: Any, time_limit: float | None) -> Attempt:
    """Runs in a local thread or one of Dask's, and waits for that thread's own process."""
    if not hasattr(_this_thread, "worker"):
        _this_thread.worker = Worker()
        # Otherwise Dask's worker would wait for this child for ever as it exits.
        Finalize(None, _this_thread.worker.close, exitpriority=100)
    return _this_thread.worker.run(function, argument, time_limit)
