"""Checks `adaptive`'s constants: halves and doubles each in turn, on training problems only.

Prints the change in mean shortfall, in points, with its paired 95% interval. Among so many changes
a few look good by luck, so those that seem to help play again on new episodes.
"""

import time

import numpy as np

import agents
from agents.benchmark.results.statistics import estimate, relative_gap
from agents.rules.adaptive import Constants
from agents.training.mixture import mixture

FAMILIES = [f"Discovery-{name}-v0" for name in ("Zipf", "Overlap", "Many", "Rare", "Alike")]
EPISODES = 192  # of each family
SEED, SECOND_SEED = 1000, 1001
# These must stay below 1, so their odds are halved and doubled.
SHARES = {"hit_guess", "novelty_guess", "tail_guess", "certainty", "smoothing", "fitted_freedom"}


class Trial:
    """One set of episodes, with the finds of OCL and of the shipped constants."""

    def __init__(self, seed):
        self.seed, self.problems = seed, [(problem, {}) for problem in mixture(EPISODES, seed)]
        self.problems += [(name, {"split": "train"}) for name in FAMILIES]
        self.oracle, self.shipped = self.finds("ocl"), self.finds("adaptive")

    def finds(self, agent):
        return [
            agents.evaluate(agent, problem, EPISODES, seed=self.seed, **options).found
            for problem, options in self.problems
        ]

    def gap(self, more, less):
        return estimate(np.mean(list(map(relative_gap, more, less, self.oracle)), axis=0))

    def cost(self, changes):
        """How far the changed constants raise the shortfall."""
        agent = agents.Adaptive()
        agent._constants = Constants(**changes)  # noqa: SLF001
        return self.gap(self.shipped, self.finds(agent))


def scaled(name, factor):
    value = getattr(Constants(), name)
    return factor * value / (1 - value + factor * value) if name in SHARES else factor * value


def points(gap):
    return f"{gap.text(100, '+'):>15}"


if __name__ == "__main__":
    trial, promising = Trial(SEED), []
    print(f"shortfall {trial.gap(trial.oracle, trial.shipped).text(100)}%")
    print(f"{'':<16}{'value':>8}{'halved':>15}{'doubled':>15}")
    for name, value in Constants()._asdict().items():
        changes = [{name: scaled(name, factor)} for factor in (1 / 2, 2)]
        costs = [trial.cost(change) for change in changes]
        promising += (change for change, cost in zip(changes, costs, strict=True) if cost.high < 0)
        print(f"{name:<16}{value:>8.3g}{''.join(map(points, costs))}", flush=True)

    print(f"{len(promising)} changes seem to help. On new episodes:")
    trial = Trial(SECOND_SEED)
    for change in promising:
        [(name, value)] = change.items()
        print(f"{name:<16}{value:>8.3g}{points(trial.cost(change))}", flush=True)
    print(f"{time.process_time():.0f} seconds of processor time")
