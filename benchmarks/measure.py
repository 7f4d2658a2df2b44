"""What the benchmarks share. Each figure is a ratio within one run, so it suits any machine."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parents[1]  # this checkout


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def cpu_seconds(job):
    """Of this process and of those that the job waits for. Other work disturbs it less."""

    def so_far():
        return time.process_time() + os.times().children_user + os.times().children_system

    start = so_far()
    job()
    return so_far() - start


def run_python(checkout, cache, *arguments):
    """Python on the packages of `checkout`, with their compiled code in the folder `cache`."""
    folder = str(Path(checkout).resolve())
    variables = os.environ | {"PYTHONPATH": folder, "NUMBA_CACHE_DIR": cache}
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)


def median_times(*jobs, repeats=7, clock=seconds):
    """Each job's median time. The jobs take turns, so a noisy neighbour slows them all."""
    for job in jobs:
        job()  # compile, and warm the caches
    rounds = [[clock(job) for job in jobs] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def report(what, value, *, at_least=None, at_most=None, note=""):
    target = ""
    if at_least is not None:
        target = f"target >= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        target = f"target <= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{what:<62}{value:>8.2f}  {target:<22}{note}", flush=True)
