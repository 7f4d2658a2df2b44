"""What the first run after an install costs: `first_runs.py [CHECKOUT OF AN EARLIER RELEASE]`."""

import sys
import tempfile
from functools import partial

from measure import HERE, cpu_seconds, median_times, report, run_python

STEP = "import gymnasium as g; e = g.make('discovery_env:Discovery-v0'); e.reset(); e.step(0)"
COMMANDS = ("bench", "bench Discovery-Field-v0 --agent learned --episodes 20")


def first_run(checkout, *arguments):
    def job():
        with tempfile.TemporaryDirectory() as empty:
            run_python(checkout, empty, *arguments)

    return job


if __name__ == "__main__":
    for command in COMMANDS:
        arguments = "-m", "agents", *command.split()
        with tempfile.TemporaryDirectory() as cache:
            jobs = first_run(HERE, *arguments), partial(run_python, HERE, cache, *arguments)
            first, second = median_times(*jobs, repeats=3, clock=cpu_seconds)
        report(f"{command}: first / second", first / second, at_most=3, note=f"{first:.1f} s")
    for release in sys.argv[1:]:
        jobs = first_run(HERE, "-c", STEP), first_run(release, "-c", STEP)
        ours, theirs = median_times(*jobs, repeats=5, clock=cpu_seconds)
        report("the first step / the release's", ours / theirs, at_most=0.5, note=f"{ours:.1f} s")
