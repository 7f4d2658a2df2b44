"""Agents on Condit and colleagues' tree plots, on which nothing was trained.

python benchmarks/surveys.py FOLDER    # it holds conditwebtable.xls and the two CSV files
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import agents
from agents.benchmark.results.statistics import estimate
from agents.benchmark.tuning import GOOD_UCB, KERNEL_UCB
from agents.utils.executors import open_executor
from discovery_env import Family, Problem, load_table
from discovery_env.tables.reader import read_table

HORIZONS, EPISODES = (200, 500, 1000), 300
NUMERIC = 4  # the first columns of the traits
FIRST, NEXT, RUNS = 30, 300, 200


def with_traits(folder):
    with warnings.catch_warnings(action="ignore"):
        plots = load_table(folder / "conditwebtable.xls", traits=folder / "condit_sites.csv")
    problems = {f"{horizon:,}": Family([plots], horizon=horizon) for horizon in HORIZONS}
    with open_executor(2) as pool:
        rows = agents.compare(["learned", "adaptive"], problems, EPISODES, executor=pool).summary()
    print_rows(rows, ("learned", KERNEL_UCB.name, "adaptive", GOOD_UCB.name))

    # Many rare categories blur a kernel's distances, so it also gets its traits chosen by hand.
    chosen = Problem(plots.to_dense(), traits=plots.traits[:, :NUMERIC])
    problems = {f"{horizon:,}": Family([chosen], horizon=horizon) for horizon in HORIZONS}
    with open_executor(2) as pool:
        rows = agents.compare(["uniform"], problems, EPISODES, executor=pool).summary()
    print("On position, rainfall and elevation alone:")
    print_rows(rows, [KERNEL_UCB.name])


def print_rows(rows, names):
    for name in names:
        own = [row for row in rows if row["agent"] == name]
        cells = (
            f"{100 * r['shortfall']:.1f} ± {100 * (r['shortfall_high'] - r['shortfall']):.1f}"
            for r in own
        )
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def franzolini(table, agent, run):
    """30 trees from each group, then 300 by the agent's choice, all without replacement."""
    rng, groups = np.random.default_rng(run), range(len(table.expert_names))
    own = [table.experts == group for group in groups]
    trees = [iter(rng.permutation(table.items[o].repeat(table.counts[o].astype(int)))) for o in own]
    search = agents.Search(groups, FIRST * len(groups) + NEXT, agent)
    for group in np.repeat(groups, FIRST).tolist():
        search.tell(group, next(trees[group]))
    asks = (search.ask() for _ in range(NEXT))
    return sum(search.tell(group, next(trees[group])) for group in asks)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with_traits(folder)
    table = read_table(folder / "condit_groups.csv")
    for agent in ("learned", "adaptive", "good-ucb:c=0.1"):
        finds = np.array([franzolini(table, agent, run) for run in range(RUNS)])
        print(f"Franzolini's protocol, {agent}: {estimate(finds)} new species", flush=True)
