"""How often the intervals of a live search hold the truth, on real tables of units.

    python benchmarks/live_intervals.py FOLDER [TABLE OF COUNTS ...]

FOLDER is as for live_defaults.py.

Each run searches 12 of a table's experts with `auto`. A draw is a random unit of its expert, or
one random sighting. The run calls `forecast_interval`, and then lets the search go on for as long.
It also compares each expert's `finds_per_cost_high` with the finds that its next draw would give.
"""

import sys
from pathlib import Path

import numpy as np
from live_defaults import read

import agents
from discovery_env.tables.reader import read_table

EXPERTS, RUNS = 12, 30
SIZES = ((60, 60), (200, 200), (200, 800))  # the draws before the forecast, and after it


def run(units, first, more, rng):
    search = agents.Search(range(len(units)), first + more)

    def draw():
        own = units[expert := search.ask()]
        return search.tell_many(expert, set(own[rng.integers(len(own))]))

    for _ in range(first):
        draw()
    found, interval = set(search.found), search.forecast_interval(more)
    below = [
        sum(len(set(unit) - found) for unit in own) / len(own) <= report.finds_per_cost_high
        for own, report in zip(units, search.report(), strict=True)
    ]
    finds = sum(draw() for _ in range(more))
    return interval.low <= finds <= interval.high, finds > interval.high, np.mean(below)


def tables(folder, *others):
    for path in sorted(Path(folder).glob("*.csv.gz")):
        name, sets = path.name.split(".")[0], list(read(path)[0].values())
        yield f"{name}, sets", sets
        yield f"{name}, single items", [[[x] for unit in own for x in unit] or [[]] for own in sets]
    for path in others:
        table = read_table(path)
        items, experts = (
            each.repeat(table.counts.astype(int)) for each in (table.items, table.experts)
        )
        yield Path(path).stem, [items[experts == i, None].tolist() for i in np.unique(experts)]


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print("% of runs within the interval, % above it, and % of rates below the upper estimate")
    for name, table in tables(*sys.argv[1:]):
        rows = [
            run([table[i] for i in rng.permutation(len(table))[:EXPERTS]], *size, rng)
            for size in SIZES
            for _ in range(RUNS)
        ]
        print(f"{name:<28}", *(100 * np.mean(rows, axis=0)).round(1), flush=True)
