"""What training added to `ppo`'s starting rule, for each training seed, on the three suites.

    python benchmarks/ppo_seeds.py [FOLDER ...]

Each folder is a run of `discovery train`, and is played beside the rule and the shipped weights.
"""

import sys

import agents
from agents.benchmark.suite import COSTS_SUITE_NAME, SUITE_NAME, TRAITS_SUITE_NAME

EPISODES, EPISODES_WITH_COSTS = 200, 1000

if __name__ == "__main__":
    played = {"the rule": "ppo-rule", "shipped": "ppo"}
    played |= {folder: agents.PPOAgent(folder) for folder in sys.argv[1:]}
    for suite in (COSTS_SUITE_NAME, TRAITS_SUITE_NAME, SUITE_NAME):
        episodes = EPISODES_WITH_COSTS if suite == COSTS_SUITE_NAME else EPISODES
        print(agents.compare(played, suite, episodes, tuned=False).to_markdown(), flush=True)
