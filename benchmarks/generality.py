"""Shortfalls outside the suite. Further arguments are tables: wide ones, or FILE:EXPERT:ITEM.

No agent was tuned or trained on these problems.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from numpy.random import RandomState

import agents
from agents.benchmark.tuning import GOOD_UCB
from agents.utils.executors import open_executor
from discovery_env import Family, load_table
from discovery_env.problems.recipes import assemble, log_uniform, power_law


def heavy_tailed(experts, horizon):
    rng = RandomState(experts)

    def instance():
        sizes, exponents = log_uniform(rng, 20, 400, experts), rng.uniform(0.3, 1.3, experts)
        return assemble(log_uniform(rng, 0.03, 1, experts), map(power_law, sizes, exponents))

    return Family((instance() for _ in range(100)), horizon=horizon)


def table(argument):
    path, *columns = argument.split(":")
    options = dict(zip(("expert_column", "item_column"), columns, strict=False))
    with warnings.catch_warnings(action="ignore"):
        problem = load_table(path, quiet=True, **options)
    return Path(path).name, Family([problem], horizon=1000 if problem.num_experts > 50 else 500)


if __name__ == "__main__":
    sizes = ((2, 500), (200, 300), (200, 4000))
    problems = {f"K = {k}, horizon {t:,}": heavy_tailed(k, t) for k, t in sizes}
    problems |= {"Discovery-N10000-v0": "Discovery-N10000-v0"} | dict(map(table, sys.argv[1:]))
    with open_executor(2) as pool:
        played = ["auto", "adaptive", "learned", "add-one", "uniform"]
        rows = agents.compare(played, problems, 500, sweep=False, executor=pool).summary()
    names = (*played[:3], GOOD_UCB.name, *played[3:])
    print("| Problem |", " | ".join(names), "|")
    for problem in problems:
        by_agent = {row["agent"]: row for row in rows if row["problem"] == problem}
        means, highs = (
            100 * np.array([by_agent[n][k] for n in names]) for k in ("shortfall", "shortfall_high")
        )
        cells = (f"{mean:.2f} ± {high - mean:.2f}" for mean, high in zip(means, highs, strict=True))
        print(f"| {problem} |", " | ".join(cells), "|")
