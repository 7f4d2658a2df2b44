"""Published alternatives to Good-UCB. h is an expert's hapax count, and n its pulls."""

import math
from typing import Any

import numpy as np

from agents.base import Agent, Info
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.checks import real_number
from discovery_env.observation import Counts


def _untried_first(index: Array, pulls: Array) -> Ints:
    actions: Ints = np.where(pulls > 0, index, np.inf).argmax(axis=1)
    return actions


class GTUCB(Agent):
    """GT-UCB, by Lagrée, Cappé, Cautis and Maniu: Good-UCB with a bound that follows the hit rate.

    The index is h/n + (1 + √2) √(λ log(4t) / n) + log(4t) / (3n), where λ is the expert's
    interesting draws per pull.
    """

    observation = "extended"

    def choose(self, counts: Counts, info: Info) -> Ints:
        log_4t = np.log(4 * (counts.pulls.sum(axis=1, keepdims=True, dtype=np.float64) + 1))
        bonus = (1 + math.sqrt(2)) * np.sqrt(counts.hits * log_4t) + log_4t / 3
        return _untried_first((counts.hapaxes + bonus) / np.maximum(counts.pulls, 1), counts.pulls)


class Thompson(Agent):
    """Thompson sampling on hapaxes: the largest draw from Beta(h + 1, n − h + 1)."""

    def choose(self, counts: Counts, info: Info) -> Ints:
        draws = self.rng.beta(counts.hapaxes + 1, counts.pulls - counts.hapaxes + 1)
        actions: Ints = np.argmax(draws, axis=1)
        return actions


class DiscountedUCB(Agent):
    """Discounted UCB, by Garivier and Moulines: a bandit for rewards that drift.

    The index is the discounted mean reward + √(alpha log(Σ N) / (2N)), where N is the expert's
    discounted pull count. It reads rewards off successive observations, so show it every step.
    """

    _memory: Floats | None = None  # pulls and finds: as last seen, then discounted

    def __init__(self, gamma: float = 0.99, alpha: float = 1.0) -> None:
        self.gamma = real_number("gamma", gamma, 0.01, 1)
        self.alpha = real_number("alpha", alpha)

    def reset(self, env: Any, seed: int | None = None) -> None:
        super().reset(env, seed)
        self._memory = None

    def choose(self, counts: Counts, info: Info) -> Ints:
        if self._memory is None or self._memory.shape[1:] != counts.pulls.shape:
            self._memory = np.zeros((4, *counts.pulls.shape))
        last_pulls, last_finds, weight, reward = self._memory
        steps = (counts.pulls - last_pulls).sum(axis=1, keepdims=True)
        if (restarted := steps[:, 0] < 0).any():
            self._memory[:, restarted] = 0
            steps[restarted] = 0
        # In one step, a hapax count rises only by a find.
        finds = counts.discoveries if counts.extended else counts.hapaxes
        self._memory[2:] *= self.gamma**steps
        weight += np.maximum(counts.pulls - last_pulls, 0)
        reward += np.maximum(finds - last_finds, 0)
        last_pulls[:], last_finds[:] = counts.pulls, finds

        log_total = np.log(np.maximum(weight.sum(axis=1, keepdims=True), 1))
        n = np.maximum(weight, 1e-300)
        return _untried_first(reward / n + np.sqrt(self.alpha * log_total / (2 * n)), counts.pulls)
