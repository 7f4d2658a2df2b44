"""How often the check that episodes share nothing flags honest agents, and agents that pool."""

import warnings

import numpy as np
import torch

import agents
from discovery_env import Prior

RUNS, EPISODES, HORIZON = 20, 40, 60
KINDS = {
    "counts": "Discovery-v0",
    "traits": "Discovery-Niche-v0",
    "sets": "Discovery-Checklists-v0",
    "costs": "Discovery-Cascades-v0",
    "a short trip": "Discovery-Travel-v0",
    "travel": "Discovery-Travel-v0",
    "mixed": Prior([0.8, 0.3], [2, 20], num_experts=(5, 20), horizon=(20, HORIZON)),
}
AT_THEIR_OWN_HORIZON = ("travel", "mixed")


def estimate(counts):
    return (counts.hapaxes + 1) / (counts.pulls + 1)


class Greedy(agents.Agent):
    """The others differ from this one only in their scores."""

    observation = "dict"

    def choose(self, counts, info):
        return np.where(counts.affordable, self.scores(counts) / counts.prices, -np.inf).argmax(1)

    def scores(self, counts):
        return estimate(counts)


class GammaSampler(Greedy):
    """Its sampler uses more or fewer random numbers, depending on the counts."""

    def scores(self, counts):
        return self.rng.gamma(counts.hapaxes + 1) / (counts.pulls + 1)


class GlobalNoise(Greedy):
    def scores(self, counts):
        return estimate(counts) + 0.3 * np.random.random(counts.pulls.shape)


class Unseeded(Greedy):
    def scores(self, counts):
        return estimate(counts) * np.random.default_rng().exponential(size=counts.pulls.shape)


class UnseededAlone(Unseeded):
    batched = False


class TorchNoise(Greedy):
    def scores(self, counts):
        return estimate(counts) * torch.rand(counts.pulls.shape).numpy()


class BatchNormalised(Greedy):
    """It leaks by accident: each score is centred over the batch."""

    def scores(self, counts):
        return estimate(counts) - estimate(counts).mean(axis=0)


class Pooling(agents.Agent):
    """It sums the counts of each expert over the batch, where the traits tell which it is."""

    observation = "traits"

    def choose(self, counts, info):
        order = np.lexsort(counts.traits.transpose(2, 0, 1), axis=1)
        h, n = (np.take_along_axis(x, order, 1).sum(axis=0) for x in (counts.hapaxes, counts.pulls))
        return order[:, ((h + 1) / (n + 1)).argmax()]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    for agent in (
        Greedy,
        GammaSampler,
        GlobalNoise,
        Unseeded,
        UnseededAlone,
        TorchNoise,
        BatchNormalised,
    ):
        episodes = EPISODES if agent.batched else 4  # of the others, only the first are replayed
        flagged = {
            kind: sum(
                agents.evaluate(
                    agent(),
                    problem,
                    episodes,
                    None if kind in AT_THEIR_OWN_HORIZON else HORIZON,
                    seed,
                ).shares_episodes
                for seed in range(RUNS)
            )
            for kind, problem in KINDS.items()
        }
        print(f"{agent.__name__}, flagged in {RUNS} runs: {flagged}", flush=True)
    oracle = agents.evaluate("ocl", "Discovery-Branches-v0", 100)
    for isolate in (False, True):
        run = agents.evaluate(Pooling(), "Discovery-Branches-v0", 100, isolate=isolate)
        print(
            f"Pooling, isolate={isolate}: {run.shortfall(oracle)}; flagged: {run.shares_episodes}"
        )
