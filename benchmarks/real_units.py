"""How agents carry over to real tables of units, against Good-UCB tuned for each table.

    python benchmarks/real_units.py FOLDER [AGENT ...]

The folder and the instances are as in live_defaults.py, without traits. Good-UCB is tuned on other
instances and episodes than those that are scored. Each figure is a shortfall in percent.
"""

import sys
from pathlib import Path

import numpy as np
from live_defaults import BUDGET, EXPERTS, instance, read

import agents
from agents.benchmark import tuning
from discovery_env import Family

INSTANCES, EPISODES, TUNING_EPISODES = 60, 1000, 400


def families(folder):
    """Yield the name of each row, and its two families: to tune on, and to score on."""
    for path in sorted(Path(folder).glob("*.csv.gz")):
        units, experts = read(path)
        for kind in ["sets and costs"] + ["sets and travel"] * ("latitude" in experts):
            rng = np.random.default_rng(0)
            subsets = [experts.sample(EXPERTS, random_state=rng) for _ in range(2 * INSTANCES)]
            pool = [instance(units, subset, kind, with_traits=False) for subset in subsets]
            name = path.name.split(".")[0] + " with travel" * ("travel" in kind)
            yield name, Family(pool[:INSTANCES]), Family(pool[INSTANCES:])


def tuned_good_ucb(family):
    def score(specs, episodes):
        results = (agents.evaluate(s, family, episodes, seed=tuning.TUNING_SEED) for s in specs)
        return [result.found.mean() for result in results]

    has_travel = family.instances[0].travel is not None
    return tuning.tune_all([tuning.GOOD_UCB], score, TUNING_EPISODES, has_travel)["good-ucb"]


def shortfalls(family, specs):
    best, *found = (agents.evaluate(s, family, EPISODES, BUDGET).found for s in ["ocl", *specs])
    return [100 * (1 - each.mean() / best.mean()) for each in found]


if __name__ == "__main__":
    specs = sys.argv[2:] or ["ppo", "forager", "uniform"]
    print("| Table | tuned Good-UCB |", " | ".join(specs), "|\n|" + " --- |" * (2 + len(specs)))
    for name, for_tuning, family in families(sys.argv[1]):
        row = shortfalls(family, [tuned_good_ucb(for_tuning), *specs])
        print(f"| {name} |", " | ".join(f"{value:.1f}" for value in row), "|", flush=True)
