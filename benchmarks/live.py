"""The overhead of `discover`, and what it gains on the jobs of examples/parser_coverage.py.

python benchmarks/live.py [CHECKOUT OF AN EARLIER RELEASE]
"""

import asyncio
import itertools
import runpy
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measure import HERE, cpu_seconds, median_times, report, run_python, seconds

import agents
from agents.benchmark.results.statistics import estimate

DRAWS, FEW_DRAWS = 1_000_000, 2000
SEEDS, BUDGET = range(100, 108), 2  # the budget is in seconds
AGENTS = {"the default": {}, "add-one": {"agent": "add-one"}}
CONCURRENCY, DELAY, ROUNDS = 16, 0.05, 40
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


def overhead_of_each_kind(name):
    counter, draws = itertools.count(), FEW_DRAWS
    single, ten = [lambda: next(counter)] * 7, [lambda: set(itertools.islice(counter, 10))] * 7
    discover = partial(agents.discover, budget=draws, **AGENTS[name])
    kinds = {
        "a key": partial(discover, single, key=lambda n: n // 2),
        "costs": partial(discover, single, costs=1),
        "sets of 10 new items": partial(discover, ten),
    }
    plain = partial(discover, single)
    base, *times = median_times(plain, *kinds.values(), repeats=5, clock=cpu_seconds)
    for kind, taken in zip(kinds, times, strict=True):
        limit = 10 if "sets" in kind else None
        report(f"  {name}: time with {kind} / without", taken / base, at_most=limit)


def open_asks_with_travel():
    """The asks are answered from the last to the first, and a tenth of them are cancelled."""

    def answer(count):
        places = np.arange(20)
        search = agents.Search(places.tolist(), travel=abs(places[:, None] - places))
        asks = np.random.default_rng(0).integers(20, size=count).tolist()
        for expert in asks:
            search.reserve(expert)
        start = time.process_time()
        for n, expert in enumerate(reversed(asks)):
            search.tell(expert, n) if n % 10 else search.cancel(expert)
        return time.process_time() - start

    few, many = np.median([(answer(1000), answer(10_000)) for _ in range(7)], axis=0)
    report("with travel: time to answer 10,000 open asks / 1,000", many / few, at_most=12)


def concurrent_rate():
    def plain(rng, bill):
        time.sleep(DELAY)
        return agents.Draw({rng.random(), rng.random()} if bill else rng.random(), bill)

    async def coroutine(rng, bill):
        await asyncio.sleep(DELAY)
        return agents.Draw({rng.random(), rng.random()} if bill else rng.random(), bill)

    def run_async(*arguments, **keywords):
        return asyncio.run(agents.discover_async(*arguments, **keywords))

    ways = {"threads": (agents.discover, plain), "coroutines": (agents.discover, coroutine)}
    ways["discover_async"] = run_async, coroutine
    for (way, (discover, function)), bill in itertools.product(ways.items(), (None, 1)):
        keywords = {"concurrency": CONCURRENCY, "costs": bill and "reported"}
        search = partial(discover, [partial(function, bill=bill)] * 12, **keywords)
        search(budget=CONCURRENCY)  # compile
        with tempfile.TemporaryDirectory() as folder:
            taken = seconds(partial(search, budget=CONCURRENCY * ROUNDS, journal=f"{folder}/j"))
        what = f"{CONCURRENCY} calls by {way}{', sets and bills' if bill else ''}"
        report(f"{what}: % of the ideal rate", 100 * ROUNDS * DELAY / taken, at_least=80)


def overrun():
    experts = [lambda rng: rng.random()] * 4
    with ThreadPoolExecutor(32) as pool:
        test = lambda x: time.sleep(0.05 + 0.1 * x) or True  # noqa: E731
        result = agents.discover(experts, test, BUDGET, executor=pool, costs="seconds")
    report("32 threads: seconds spent / the budget", result.search.spent / BUDGET)


def overhead_against(release):
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        for checkout, cache in [(HERE, ours), (release, theirs)] * 9:  # in turns
            run_python(checkout, cache, "-c", PROGRAM, f"{cache}/times")
        now, old = (np.median(np.loadtxt(f"{cache}/times")) for cache in (ours, theirs))
    report("  time per draw / the release's", now / old, at_most=1.25)


def bare_loop(experts, finds_of, seed, by_add_one):
    """Share the seconds evenly, or by the add-one rule, with none of discover's overhead."""
    rng, seen, finder = np.random.default_rng(seed), set(), {}  # `finder` holds the hapaxes
    spent, hapaxes = dict.fromkeys(experts, 1e-9), Counter()

    def rate(name):
        return (hapaxes[name] + 1) / spent[name]

    end = time.perf_counter() + BUDGET
    while (start := time.perf_counter()) < end:
        name = max(spent, key=rate) if by_add_one else min(spent, key=spent.get)
        finds = finds_of(experts[name](rng))
        if by_add_one:
            hapaxes.subtract(finder.pop(item) for item in finds & finder.keys())
            finder.update(new := dict.fromkeys(finds - seen, name))
            hapaxes[name] += len(new)
        seen |= finds
        spent[name] += time.perf_counter() - start
    return len(seen)


def hit_counts(run, generate, rng):
    """The pairs of lines that an input runs in turn, each with its count's number of bits."""
    lines = []

    def trace(frame, event, arg):
        if frame.f_globals["__name__"] == "email._header_value_parser":
            lines.append(frame.f_lineno)
            return trace

    text = generate(rng)
    sys.settrace(trace)
    run(text)
    sys.settrace(None)
    return {hash((*edge, n.bit_length())) for edge, n in Counter(itertools.pairwise(lines)).items()}


@patch("time.perf_counter", time.process_time)  # so that other work on the machine matters less
def gains(names=("paths", "edges", "lines", "errors")):
    example = runpy.run_path(HERE / "examples/parser_coverage.py")
    crashes = example["crashes"]

    def errors_of(text):
        return {verdict.detail} if (verdict := crashes(text)) else set()

    by_error = {"is_interesting": crashes, "key": lambda _, error: error}
    # Lines and errors soon run out. Distinct sets of lines, which fuzzers call paths, do not.
    paths = {
        name: lambda rng, f=f: hash(frozenset(f(rng))) for name, f in example["COVERERS"].items()
    }
    # Most fuzzers count edges, and an edge anew each time that its count doubles.
    counted = {name: partial(hit_counts, crashes, g) for name, g in example["GENERATORS"].items()}
    jobs = {
        "edges": (counted, {}, set),
        "paths": (paths, {}, lambda path: {path}),
        "lines": (example["COVERERS"], {}, set),
        "errors": (example["GENERATORS"], by_error, errors_of),
    }
    for job in names:
        experts, keywords, finds_of = jobs[job]
        search = partial(agents.discover, experts, costs="seconds", **keywords)
        rows = []
        for seed in SEEDS:
            search(budget=0.02)  # compile
            found = [search(budget=BUDGET, seed=seed, **agent).found for agent in AGENTS.values()]
            bare = [bare_loop(experts, finds_of, seed, by_add_one) for by_add_one in (True, False)]
            rows.append([*map(len, found), *bare])
        *others, even = np.transpose(rows)
        for rival, ours in zip([*AGENTS, "a bare add-one loop"], others, strict=True):
            gain = estimate(100 * (ours - even) / even.mean())
            note = f"95%: {gain.low:.1f} to {gain.high:.1f}; the even split has {even.mean():.1f}"
            report(f"{job}, {rival}: % more than an even split", gain.value, note=note)


if __name__ == "__main__":
    overhead()
    for name in AGENTS:
        overhead_of_each_kind(name)
    open_asks_with_travel()
    concurrent_rate()
    overrun()
    for release in sys.argv[1:]:
        overhead_against(release)
    gains()
