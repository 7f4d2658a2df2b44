"""The speed of a prior against a fixed problem, of `gittins` against Good-UCB, and of `collect`."""

import tracemalloc
from functools import partial

import numpy as np
from measure import cpu_seconds, median_times, report

import agents
from agents.rules.bayes.index import index_table
from discovery_env import DiscoveryVectorEnv
from discovery_env.catalogue import resolve

BROAD, PAPER = (resolve(f"Discovery-Bayes-{name}-v0", "test") for name in ("Broad", "Paper"))
NUM_ENVS, STEPS = 256, 2000


def stepper(problem):
    env = DiscoveryVectorEnv(NUM_ENVS, problem, autoreset_mode="SameStep")
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(problem.num_experts, size=(STEPS, NUM_ENVS))
    return lambda: [env.step(row) and None for row in actions]


if __name__ == "__main__":
    fixed, prior = median_times(stepper(BROAD.sample(0)), stepper(BROAD), clock=cpu_seconds)
    report("Steps on Broad, with resets / on one of its problems", fixed / prior, at_least=0.7)

    runs = (partial(agents.evaluate, name, BROAD, 10_000) for name in ("gittins", "good-ucb"))
    gittins, good_ucb = median_times(*runs, clock=cpu_seconds)
    report("Time of evaluate on Broad: gittins / good-ucb", gittins / good_ucb, at_most=2)

    for problem, episodes in ((BROAD, 10_000), (PAPER, 2000)):
        pair = (
            partial(agents.evaluate, name, problem, episodes) for name in ("good-ucb", "gittins")
        )
        collecting = partial(agents.collect, "good-ucb", problem, episodes, labels="gittins")
        both, *alone = median_times(collecting, *pair, clock=cpu_seconds)
        report(f"collect / evaluate of both agents, {problem}", both / sum(alone), at_most=3)

    index_table.cache_clear()
    tracemalloc.start()
    seconds = cpu_seconds(partial(index_table, PAPER, PAPER.horizon))
    report("CPU seconds to build the largest table, Paper's", seconds, at_most=10)
    report("Its peak memory in MB", tracemalloc.get_traced_memory()[1] / 1e6, at_most=500)
