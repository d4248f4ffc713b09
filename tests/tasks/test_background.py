import threading
from concurrent.futures import ThreadPoolExecutor, wait

import numba
from small_studies import wave

from bayesepi.estimate.kernels import maximize_each
from bayesepi.estimate.precompile import ARGUMENTS
from bayesepi.tasks.background import Background, ahead_of_background, taking_turns


def test_a_job_has_the_last_core_only_while_the_caller_waits():
    entered, both = threading.Semaphore(0), threading.Barrier(2, timeout=600)

    def piece(_):
        entered.release()
        return both.wait()

    def job():
        with ThreadPoolExecutor(2) as pool:
            return sorted(pool.map(taking_turns(piece), range(2)))

    with Background(cores=2) as background:
        running = background.submit(job)
        assert entered.acquire(timeout=600)
        assert not entered.acquire(timeout=0.2)
        background.wait_for_any([running])
    assert running.result() == [0, 1]


def test_a_job_yields_its_core_to_the_callers_threads():
    order = []
    with Background(cores=2, spare_work=lambda: order.append("spare") is None) as background:
        with ahead_of_background(2) as spare_work:
            job = background.submit(lambda: taking_turns(order.append)("job"))
            assert not wait([job], timeout=0.2).done
            assert spare_work()
        job.result()
    assert order == ["spare", "job"]
    with ahead_of_background(2) as spare_work:
        assert not spare_work()


def test_the_optimizer_is_compiled_ahead_for_the_types_that_a_fit_uses():
    wave()
    assert maximize_each._compiled.signatures == [tuple(map(numba.typeof, ARGUMENTS))]
