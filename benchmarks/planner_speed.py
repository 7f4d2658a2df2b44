"""The time of `planner` against that of `ppo`, and of its decisions in a large live search."""

from functools import partial

import numpy as np
from measure import cpu_seconds, median_times, report, seconds

import agents
from discovery_env import Problem
from discovery_env.problems.fieldwork import distances

ITEMS, MEAN_JOURNEY, EPISODES, DECISIONS = 40, 3, 100, 30


def journeys(rng, size):
    places = rng.random((size, 2))
    travel = distances(places, places)
    return travel * MEAN_JOURNEY / travel.mean()


def against_ppo(what, problem):
    jobs = (partial(agents.evaluate, name, problem, EPISODES) for name in ("planner", "ppo"))
    planner, ppo = median_times(*jobs, repeats=3, clock=cpu_seconds)
    report(f"time of planner / ppo, {what}", planner / ppo, at_most=5)


def live(rng, size):
    """The costs are reported, so the shortest ways are worked out again for each decision."""
    search = agents.Search(range(size), 5 * size, travel=journeys(rng, size), costs="reported")

    def decide():
        search.tell(search.ask(), None, cost=rng.uniform(1, 2))

    slowest = max(seconds(decide) for _ in range(DECISIONS))
    report(f"seconds of the slowest live decision, K = {size:,}", slowest, at_most=1)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    against_ppo("on Travel", "Discovery-Travel-v0")
    for size in (30, 100):
        P = np.kron(np.diag(rng.uniform(0.05, 0.8, size)), np.full(ITEMS, 1 / ITEMS))
        against_ppo(f"K = {size}", Problem(P, travel=journeys(rng, size), horizon=5 * size))
    agents.Search([0, 1], 9, travel=[[0, 1], [1, 0]]).ask()  # compile
    live(rng, 1000)
