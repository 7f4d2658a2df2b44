"""How safe is an agent on ordinary problems? A sweep over 400 random ones, and 160 with travel.

    python benchmarks/sweep.py report [AGENT ...]

`design` in place of `report` gives the problems on which the constants of `planner` were chosen.
Each agent's finds are divided by those of the best of `OTHERS` on that problem, and also compared
with those of `uniform`. It takes about an hour on one core.
"""

import sys

import numpy as np
from ordinary_problems import ordinary

import agents

SEEDS = {  # without travel, and with it
    "design": (range(660), range(160)),
    "report": (range(10_000, 10_400), range(10_000, 10_160)),
}
OTHERS = ("uniform", "learned", "adaptive", "ppo", "forager", "good-ucb:c=0.1")
# Episodes are played until `uniform` has about this many finds, within these limits.
FINDS, FEWEST_EPISODES, MOST_EPISODES, MOST_WORK = 4000, 24, 400, 1.5e6
FAR_BEHIND = 0.9


def problems(which, has_travel):
    """Yield each problem, with its number of episodes."""
    for seed in SEEDS[which][has_travel]:
        problem, kind = ordinary(seed, has_travel)
        mean = agents.evaluate("uniform", problem, 16).found.mean()
        episodes = min(FINDS / max(mean, 1), MOST_EPISODES, MOST_WORK / kind["K"] / kind["pulls"])
        yield problem, max(int(episodes), FEWEST_EPISODES)


def mean_finds(name, cases):
    return np.array([agents.evaluate(name, *case).found.mean() for case in cases])


def print_table(finds):
    best = np.max([finds[name] for name in OTHERS], axis=0)
    print("| Agent | Finds over the best other's | More than 10% below uniform |\n|" + " --- |" * 3)
    for name, own in finds.items():
        ratios, behind = own[best > 0] / best[best > 0], own < FAR_BEHIND * finds["uniform"]
        error = ratios.std() / len(ratios) ** 0.5
        print(
            f"| {name} | {ratios.mean():.3f} (standard error {error:.3f}) | {behind.mean():.1%} |"
        )


if __name__ == "__main__":
    which, *names = sys.argv[1:] or ["report"]
    for has_travel in (False, True):
        cases = list(problems(which, has_travel))
        print("\nWith travel" if has_travel else "Without travel", flush=True)
        print_table({name: mean_finds(name, cases) for name in (*(names or ["auto"]), *OTHERS)})
