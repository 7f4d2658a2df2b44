"""The overhead of `discover`, and what it gains on the jobs of examples/parser_coverage.py.

python benchmarks/live.py [CHECKOUT OF AN EARLIER RELEASE]
"""

import itertools
import runpy
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measure import HERE, cpu_seconds, median_times, report, run_python

import agents
from agents.benchmark.results.statistics import estimate

DRAWS, FEW_DRAWS = 1_000_000, 2000
SEEDS, BUDGETS = range(100, 130), (0.5, 2)  # the budgets are in seconds
# This program runs on any release. It appends the CPU time of each of its searches to a file.
PROGRAM = """
import agents, itertools, sys, tempfile, time
counter = itertools.count()
experts = [lambda rng: next(counter)] * 7
for _ in range(5):
    with tempfile.TemporaryDirectory() as folder, open(sys.argv[1], "a") as times:
        start = time.process_time()
        agents.discover(experts, lambda n: n % 3 == 0, 5000, journal=folder + "/journal")
        print(time.process_time() - start, file=times)
"""


def overhead():
    counter, marks = itertools.count(), []
    experts = [lambda rng: next(counter)] * 7

    def is_interesting(item):
        if item % (DRAWS // 10) == 0:
            marks.append(time.process_time())
        return item % 3 == 0

    agents.discover([lambda: 0], lambda item: True, 5)  # compile
    with tempfile.TemporaryDirectory() as folder:
        agents.discover(experts, is_interesting, DRAWS + 1, journal=Path(folder, "journal.jsonl"))
    report("discover: microseconds per draw", (marks[-1] - marks[0]) / DRAWS * 1e6, at_most=100)
    report("  time of the last tenth / the first", (marks[-1] - marks[-2]) / (marks[1] - marks[0]))


def overhead_of_each_kind():
    counter, draws = itertools.count(), FEW_DRAWS
    single, ten = [lambda: next(counter)] * 7, [lambda: set(itertools.islice(counter, 10))] * 7
    kinds = {
        "a key": partial(agents.discover, single, None, draws, key=lambda n: n // 2),
        "costs": partial(agents.discover, single, None, draws, costs=1),
        "sets of 10 new items": partial(agents.discover, ten, None, draws),
    }
    plain = partial(agents.discover, single, None, draws)
    base, *times = median_times(plain, *kinds.values(), repeats=5, clock=cpu_seconds)
    for kind, seconds in zip(kinds, times, strict=True):
        report(f"  time with {kind} / without", seconds / base)


def overhead_against(release):
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        for checkout, cache in [(HERE, ours), (release, theirs)] * 9:  # in turns
            run_python(checkout, cache, "-c", PROGRAM, f"{cache}/times")
        now, old = (np.median(np.loadtxt(f"{cache}/times")) for cache in (ours, theirs))
    report("  time per draw / the release's", now / old, at_most=1.25)


def even_split(experts, finds_of, seconds, seed):
    """Give each expert the same seconds in a bare loop, which has none of discover's overhead."""
    rng, found, spent = np.random.default_rng(seed), set(), dict.fromkeys(experts, 0.0)
    while sum(spent.values()) < seconds:
        name, start = min(spent, key=spent.get), time.perf_counter()
        found |= finds_of(experts[name](rng))
        spent[name] += time.perf_counter() - start
    return len(found)


@patch("time.perf_counter", time.process_time)  # so that other work on the machine matters less
def gains(names=("lines", "errors", "paths")):
    example = runpy.run_path(HERE / "examples/parser_coverage.py")
    crashes = example["crashes"]

    def errors_of(text):
        return {verdict.detail} if (verdict := crashes(text)) else set()

    by_error = {"is_interesting": crashes, "key": lambda _, error: error}
    # Lines and errors soon run out. Distinct sets of lines, which fuzzers call paths, do not.
    paths = {
        name: lambda rng, f=f: hash(frozenset(f(rng))) for name, f in example["COVERERS"].items()
    }
    jobs = {
        "paths": (paths, {}, lambda path: {path}),
        "lines": (example["COVERERS"], {}, set),
        "errors": (example["GENERATORS"], by_error, errors_of),
    }
    for job, budget in itertools.product(names, BUDGETS):
        experts, keywords, finds_of = jobs[job]
        search = partial(agents.discover, experts, budget=budget, costs="seconds", **keywords)
        search(budget=0.1)  # compile
        ours, *others = np.transpose(
            [
                (
                    len(search(seed=seed).found),
                    len(search(seed=seed, agent="uniform").found),
                    even_split(experts, finds_of, budget, seed),
                )
                for seed in SEEDS
            ]
        )
        for rival, even in zip(("by `uniform`", "in a bare loop"), others, strict=True):
            gain = estimate(100 * (ours - even) / even.mean())
            note = (
                f"95%: {gain.low:.1f} to {gain.high:.1f}; {ours.mean():.1f} and {even.mean():.1f}"
            )
            report(f"{job} in {budget} s: % more than an even split {rival}", gain.value, note=note)


if __name__ == "__main__":
    overhead()
    overhead_of_each_kind()
    for release in sys.argv[1:]:
        overhead_against(release)
    gains()
