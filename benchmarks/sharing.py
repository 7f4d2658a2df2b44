"""How often the check that episodes share nothing flags honest agents, and agents that pool."""

import warnings

import numpy as np
import torch

import agents

RUNS, EPISODES, HORIZON = 100, 40, 60


def estimate(counts):
    return (counts.hapaxes + 1) / (counts.pulls + 1)


class Greedy(agents.Agent):
    def choose(self, counts, info):
        return estimate(counts).argmax(axis=1)


class BetaSampler(agents.Agent):
    """Its sampler uses more or fewer random numbers, depending on the counts."""

    def choose(self, counts, info):
        return self.rng.beta(counts.hapaxes + 1, counts.pulls - counts.hapaxes + 1).argmax(axis=1)


class GlobalNoise(agents.Agent):
    def choose(self, counts, info):
        return (estimate(counts) + 0.3 * np.random.random(counts.pulls.shape)).argmax(axis=1)


class Unseeded(agents.Agent):
    def choose(self, counts, info):
        noise = np.random.default_rng().gumbel(size=counts.pulls.shape)
        return (5 * estimate(counts) + noise).argmax(axis=1)


class TorchSampler(agents.Agent):
    def choose(self, counts, info):
        logits = 5 * torch.as_tensor(estimate(counts))
        return torch.distributions.Categorical(logits=logits).sample().numpy()


class BatchNormalised(agents.Agent):
    """It leaks by accident: each score is centred over the batch."""

    def choose(self, counts, info):
        return (estimate(counts) - estimate(counts).mean(axis=0)).argmax(axis=1)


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
    for kind in (Greedy, BetaSampler, GlobalNoise, Unseeded, TorchSampler, BatchNormalised):
        runs = [agents.evaluate(kind(), "Discovery-v0", EPISODES, HORIZON, s) for s in range(RUNS)]
        print(f"{kind.__name__}: flagged in {sum(r.shares_episodes for r in runs)} of {RUNS} runs")
    oracle = agents.evaluate("ocl", "Discovery-Branches-v0", 100)
    for isolate in (False, True):
        run = agents.evaluate(Pooling(), "Discovery-Branches-v0", 100, isolate=isolate)
        print(
            f"Pooling, isolate={isolate}: {run.shortfall(oracle)}; flagged: {run.shares_episodes}"
        )
