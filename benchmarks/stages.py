"""What each stage of training added to `learned`, on the two suites without costs.

The second stage leaves the network as it is, so the shipped weights hold the first stage too.
"""

import numpy as np

import agents
from agents.benchmark.suite import SUITE_NAME, TRAITS_SUITE_NAME
from agents.trained.learned import bonus
from agents.trained.learned.bonus import SHIFTS, TERMS
from agents.utils.executors import open_executor

EPISODES = 200
NONE = -100  # an action that leaves no bonus
DOUBLING = np.log(2) / TERMS["constant"].step


def before_ppo(constant):
    agent = agents.Learned()
    agent.weights["policy"] = policy = np.zeros_like(agent.weights["policy"])
    # The first term of each bonus is 1, as is the policy's first input, with traits and without.
    policy[len(SHIFTS) :: len(TERMS), :: bonus.NUM_SIZES // 2] = constant
    return agent


if __name__ == "__main__":
    stages = {
        "regression, played greedily": before_ppo(NONE),
        "regression, with the rule of thumb": before_ppo(0),
        "the same, with half of its bonus": before_ppo(-DOUBLING),
        "the same, with twice its bonus": before_ppo(DOUBLING),
        "then PPO": agents.Learned(),
    }
    for name in (TRAITS_SUITE_NAME, SUITE_NAME):
        with open_executor(2) as pool:
            comparison = agents.compare(stages, name, EPISODES, tuned=False, executor=pool)
        for row in comparison.leaderboard()[1:]:
            radius = row["shortfall_high"] - row["shortfall"]
            each = [r["shortfall"] for r in comparison.summary() if r["agent"] == row["agent"]]
            print(
                f"{name}, {row['agent']}: {100 * row['shortfall']:.2f} ± {100 * radius:.2f}",
                np.round(100 * np.array(each), 1),
                flush=True,
            )
