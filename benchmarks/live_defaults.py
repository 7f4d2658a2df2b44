"""`auto`, the default of a live search, beside other untuned agents on real tables of units.

    python benchmarks/live_defaults.py FOLDER [AGENT ...]

For each table, FOLDER has NAME.csv.gz (expert, unit, item) and NAME_experts.csv (expert, traits,
and perhaps cost, latitude and longitude). An instance is 20 of a table's experts, with a budget of
200. Costs are divided by their geometric mean and clipped to between 1/4 and 4. The median journey
costs 10. Each figure is the shortfall from OCL in percent, so lower is better.

The episodes are played in the environment, which is quicker. A test holds that a `Search` makes
the same choices.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import agents
from discovery_env import Family, Problem

EXPERTS, BUDGET, INSTANCES, EPISODES = 20, 200, 30, 300
COST_RANGE, MEDIAN_JOURNEY = 4, 10
READ_TRAITS = ("auto", "learned", "kernel-ucb")
# For each kind of search: whether a draw is a whole unit, has a cost, and needs a journey.
KINDS = {
    "sets": (True, False, False),
    "sets and costs": (True, True, False),
    "single items and costs": (False, True, False),
    "sets and travel": (True, True, True),
    "single items and travel": (False, True, True),
}


def read(path):
    """Each expert's units, as lists of item numbers, and the table of the experts."""
    rows = pd.read_csv(path, keep_default_na=False, na_values=[""])
    rows["item"] = pd.factorize(rows["item"])[0]
    units = defaultdict(list)
    for (expert, _), items in rows.groupby(["expert", "unit"])["item"]:
        units[expert].append(items[items >= 0].tolist())
    experts = path.with_name(path.name.replace(".csv.gz", "_experts.csv"))
    return units, pd.read_csv(experts, index_col="expert")


def journeys(experts):
    """Great-circle distances, scaled to the median journey."""
    north, east = np.radians(experts[["latitude", "longitude"]].to_numpy()).T
    points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    arcs = np.arcsin(np.linalg.norm(points[:, None] - points, axis=2) / 2)
    return arcs * MEDIAN_JOURNEY / np.median(arcs[np.triu_indices(len(arcs), 1)])


def instance(units, experts, kind, with_traits):
    has_sets, has_costs, has_travel = KINDS[kind]
    keywords = {"horizon": BUDGET, "travel": journeys(experts) if has_travel else None}
    if has_costs and "cost" in experts:
        costs = experts["cost"].to_numpy() / np.exp(np.log(experts["cost"]).mean())
        keywords["costs"] = costs.clip(1 / COST_RANGE, COST_RANGE)
    if with_traits:
        keywords["traits"] = experts.drop(columns="cost", errors="ignore").to_numpy()
    chosen = [units[name] for name in experts.index]
    if has_sets:
        return Problem.from_units(chosen, **keywords)
    sightings = [np.concatenate(own).astype(int) for own in chosen]  # a draw is one of these
    width = 1 + max(own.max() for own in sightings)
    return Problem([np.bincount(own, minlength=width) / len(own) for own in sightings], **keywords)


def shortfalls(units, experts, kind, names):
    rng = np.random.default_rng(0)
    subsets = [experts.sample(EXPERTS, random_state=rng) for _ in range(INSTANCES)]
    found = {}
    for with_traits in (False, True):
        family = Family([instance(units, subset, kind, with_traits) for subset in subsets])
        for name in [n for n in names if n in READ_TRAITS] if with_traits else ["ocl", *names]:
            result = agents.evaluate(name, family, EPISODES, BUDGET)
            found[f"{name}, with traits" if with_traits else name] = result.found.mean()
    best = found.pop("ocl")
    return {name: 100 * (1 - mean / best) for name, mean in found.items()}


if __name__ == "__main__":
    names = sys.argv[2:] or ["auto", "add-one", "ppo", "uniform"]
    tables = {p.name.split(".")[0]: read(p) for p in sorted(Path(sys.argv[1]).glob("*.csv.gz"))}
    for kind, (_, has_costs, has_travel) in KINDS.items():
        needed = {"latitude"} if has_travel else {"cost"} if has_costs else set()
        figures = pd.DataFrame(
            {
                name: shortfalls(units, experts, kind, names)
                for name, (units, experts) in tables.items()
                if needed <= set(experts)
            }
        )
        behind = (figures - figures.min()).max(axis=1)
        figures = figures.assign(mean=figures.mean(axis=1), **{"most behind the best": behind})
        print(f"\n{kind}\n{figures.sort_values('mean').round(1).to_string()}", flush=True)
