"""Finds the settings that the package stores for the suites' baselines.

    python benchmarks/tune.py [SUITE ...]

Each baseline is tuned for each problem, and once more for the suite as a whole, on episodes that
no leaderboard reports. The result replaces those suites' entries in agents/benchmark/tuned.json.
"""

import json
import sys
from contextlib import closing

import numpy as np

from agents.benchmark import tuning
from agents.benchmark.play.dispatch import Dispatcher
from agents.benchmark.runner import Player, tuning_plan
from agents.benchmark.suite import BAYES_SUITE_NAME, ORACLE, SUITE_NAME, SUITES
from agents.utils.executors import open_executor
from discovery_env.problems.sources import has_travel
from discovery_env.utils.files import write_atomically

WORKERS = 2
EPISODES = 1000
EPISODES_ON_COUNTS = 4000  # there Good-UCB is quick, and the differences are small
EPISODES_OF_UNTESTED = 300  # for a baseline that no agent is tested against


def mean_share_of_oracle(scorers):
    def score(specs, episodes):
        shares = [np.divide(each(specs, episodes), each([ORACLE], episodes)) for each in scorers]
        return np.mean(shares, axis=0).tolist()

    return score


def tune_suite(suite, player):
    plans = {name: tuning_plan(name) for name in SUITES[suite]}
    scorers = {name: player.scorer(plan) for name, plan in plans.items()}
    tested = {name: tuning.baselines_for(plan.problem) for name, plan in plans.items()}
    scorers[suite] = mean_share_of_oracle(list(scorers.values()))
    tested[suite] = [b for b in tuning.BASELINES.values() if all(b in t for t in tested.values())]
    travel = {name: has_travel(plan.problem) for name, plan in plans.items()}
    travel[suite] = any(travel.values())
    for name, score in scorers.items():
        episodes = EPISODES_ON_COUNTS if suite in (SUITE_NAME, BAYES_SUITE_NAME) else EPISODES
        specs = tuning.tune_all(tested[name], score, episodes, travel[name])
        untested = [tuning.DISCOUNTED_UCB], score, EPISODES_OF_UNTESTED
        yield name, specs | tuning.tune_all(*untested, travel[name])


if __name__ == "__main__":
    settings = dict(tuning.stored_settings())
    with open_executor(WORKERS) as pool, closing(Dispatcher(pool)) as dispatcher:
        for suite in sys.argv[1:] or SUITES:
            for name, specs in tune_suite(suite, Player(dispatcher)):
                print(name, *specs.values(), flush=True)
                settings[name] = specs
                content = {"format_version": tuning.FORMAT_VERSION, "settings": settings}
                write_atomically(tuning.STORED, json.dumps(content, indent=2) + "\n")
