"""What a long benchmark costs: workers on a large problem, memory with a folder, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import tracemalloc

from measure import report, seconds

import agents
from agents.utils.executors import open_executor
from discovery_env import paper_problem

MILLION_ITEMS = 1_000_000


def on_workers(problem, workers):
    with open_executor(workers) as pool:
        agents.compare(["adaptive", "good-ucb"], problem, 330, 20_000, tuned=False, executor=pool)


def peak_memory(episodes):
    with tempfile.TemporaryDirectory() as out:
        tracemalloc.start()
        agents.compare("uniform", "Discovery-v0", episodes, 40, tuned=False, out=out)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak


def seconds_to_stop():
    command = [sys.executable, "-m", "agents", "bench", "Discovery-N10000-v0", "--workers", "2"]
    # A shell's background job ignores Ctrl-C, and the child would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    run = subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)
    time.sleep(6)
    os.killpg(run.pid, signal.SIGINT)
    return seconds(run.wait)


if __name__ == "__main__":
    report("Ctrl-C: seconds to stop two workers", seconds_to_stop(), at_most=2)
    peak_memory(10)  # imports
    each = (peak_memory(120_000) - peak_memory(20_000)) / 100_000 / 2
    report("out: bytes per episode, agent and problem", each, at_most=40)
    problem = paper_problem(MILLION_ITEMS)
    one, two = (seconds(lambda n=n: on_workers(problem, n)) for n in (1, 2))
    report(
        "a million items: speed of two workers / one", one / two, at_least=1, note=f"{one:.0f} s"
    )
