"""What the benchmarks share. Each figure is a ratio within one run, so it suits any machine."""

import statistics
import time


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def median_times(*jobs, repeats=7):
    """Each job's median time. The jobs take turns, so a noisy neighbour slows them all."""
    for job in jobs:
        job()  # compile, and warm the caches
    rounds = [[seconds(job) for job in jobs] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def report(what, value, *, at_least=None, at_most=None, note=""):
    target = ""
    if at_least is not None:
        target = f"target >= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        target = f"target <= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"{what:<62}{value:>8.2f}  {target:<22}{note}", flush=True)
