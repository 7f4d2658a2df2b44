"""The overhead of `discover` per draw, with a journal, and with every item new."""

import itertools
import tempfile
import time
from pathlib import Path

from measure import report

import agents

DRAWS = 1_000_000

if __name__ == "__main__":
    counter, marks = itertools.count(), []
    experts = [lambda rng: next(counter)] * 7

    def is_interesting(item):
        if item % (DRAWS // 10) == 0:
            marks.append(time.perf_counter())
        return item % 3 == 0

    agents.discover([lambda: 0], lambda item: True, 5)  # compile
    with tempfile.TemporaryDirectory() as folder:
        agents.discover(experts, is_interesting, DRAWS + 1, journal=Path(folder, "journal.jsonl"))
    report("discover: microseconds per draw", (marks[-1] - marks[0]) / DRAWS * 1e6, at_most=100)
    report(
        "discover: time of the last tenth / the first",
        (marks[-1] - marks[-2]) / (marks[1] - marks[0]),
    )
