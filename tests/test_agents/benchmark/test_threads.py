"""On a pool of threads, a benchmark ends, and leaves the process as it found it."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import python
from threadpoolctl import OpenBLASController, ThreadpoolController

import agents
from agents.utils.blas import one_thread

ISOLATED = """
import faulthandler, time
from concurrent.futures import ThreadPoolExecutor
import agents

faulthandler.dump_traceback_later(100, exit=True)

class Slow(agents.Agent):
    def __init__(self):
        time.sleep(0.1)

    def choose(self, counts, info):
        return counts.pulls.argmin(axis=1)

played = {"slow": ["__main__:Slow"] * 4, "uniform": "uniform"}
with ThreadPoolExecutor(4) as pool:
    result = agents.compare(played, "Discovery-v0", 8, 20, tuned=False, isolate=True, executor=pool)
print(result.difference("slow", "uniform").value)
"""


@pytest.mark.slow
def test_isolation_does_not_hang():
    assert float(python("-c", ISOLATED)) == 0


def test_the_filters_of_warnings_are_left_as_they_were():
    def pausing(counts):
        time.sleep(0.0005)
        return counts.pulls.argmin(axis=1)

    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        agents.compare({"mine": [pausing] * 8}, "Discovery-v0", 8, 8, tuned=False, executor=pool)
    assert [each for each in warnings.filters if each not in before and each[1] is None] == []


def test_blas_gets_its_threads_back_after_uses_that_overlap():
    blas = ThreadpoolController().select(user_api="blas")

    def use(start, seconds):
        time.sleep(start)
        with one_thread():
            time.sleep(seconds)

    # This does not enter the limit, which would keep other threads from changing it.
    limit = blas.limit(limits=2)
    getattr(OpenBLASController, "clear_controlling_thread", lambda: None)()
    try:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(use, (0, 0.02), (0.05, 0.1)))  # the first to come is the first to go
        assert {library["num_threads"] for library in blas.info()} == {2}
    finally:
        limit.restore_original_limits()
