"""Baselines other than Good-UCB. In the formulas, h is an expert's hapaxes and n its pulls."""

import math
from typing import Any

import numpy as np
from typing_extensions import override

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import DEFAULT_STAY, PerCostAgent, PullTerms
from agents.rules.argmax import least_asked_of_highest, untried_first
from agents.rules.kernel_smoother import Smoothed, Smoother, update
from discovery_env.engine import Lanes, Packed, State, pull
from discovery_env.observation import HAPAXES, PULLS, Counts
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.checks import real_number
from discovery_env.utils.compiling import compiled

_TIE_BREAK = 1e-14  # per pull: too small to matter, except among equal indices


def _untried_first(
    index: Floats, counts: Counts, terms: PullTerms | None, stay: float = DEFAULT_STAY
) -> Ints:
    if terms is None:
        return untried_first(index, counts.pulls)
    return terms.best(np.where(counts.pulls > 0, index, np.inf), stay)


@declares(Capability.ALL)
class GTUCB(PerCostAgent):
    """GT-UCB, by Lagrée, Cappé, Cautis and Maniu: Good-UCB with a bound that follows the hit rate.

    The index is h/n + (1 + √2) √(λ log(4t) / n) + log(4t) / (3n), where λ is the expert's
    interesting items per pull. It was published for pulls that yield sets.
    """

    observation = "extended"
    _prefers_column_major = True

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        log_4t = np.log(4 * (counts.pulls.sum(axis=1, keepdims=True, dtype=np.float64) + 1))
        bonus = (1 + math.sqrt(2)) * np.sqrt(counts.hits * log_4t) + log_4t / 3
        index = (counts.hapaxes + bonus) / np.maximum(counts.pulls, 1)
        return _untried_first(index, counts, self._pull_terms(counts, info))


@declares(Capability.ALL)
class Thompson(PerCostAgent):
    """Thompson sampling on hapaxes: the largest draw from Beta(h + 1, n − h + 1).

    Where pulls yield sets, h may exceed n. It then draws from a Gamma distribution with shape
    h + 1 and rate n + 1 / s, where s is the mean size of a set.
    """

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        terms, h, n = self._pull_terms(counts, info), counts.hapaxes, counts.pulls
        if terms is not None and terms.has_sets:
            return terms.best(self.rng.standard_gamma(h + 1) / (n + 1 / terms.set_size))
        draws = self.rng.beta(h + 1, n - h + 1)
        actions: Ints = np.argmax(draws, axis=1) if terms is None else terms.best(draws)
        return actions


@declares(Capability.ALL)
class DiscountedUCB(PerCostAgent):
    """Discounted UCB, by Garivier and Moulines: a bandit algorithm for rewards that drift.

    The index is the discounted mean reward + √(alpha log(Σ N) / (2N)), where N is the expert's
    discounted pull count. It reads rewards off successive observations, so show it every step.

    Args:
        gamma: the discount for each step, from 0.01 to 1.
        alpha: how much to explore.
        stay: the pulls over which a journey is spread.
    """

    _prefers_column_major = True
    _plays_by_size = False
    _memory: Floats | None = None  # pulls and finds: as last seen, then discounted

    def __init__(self, gamma: float = 0.99, alpha: float = 1.0, stay: float = DEFAULT_STAY) -> None:
        self.gamma = real_number("gamma", gamma, 0.01, 1)
        self.alpha, self.stay = real_number("alpha", alpha), real_number("stay", stay, strict=True)

    @override
    def reset(self, env: Any, seed: int | None = None) -> None:
        super().reset(env, seed)
        self._memory = None

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        if self._memory is None or self._memory.shape[1:] != counts.pulls.shape:
            self._memory = np.zeros((4, *counts.pulls.T.shape)).swapaxes(1, 2)  # column-major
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

        # Summed along a row, so that an episode's total is rounded alike in a batch of any size.
        total = np.ascontiguousarray(weight).sum(axis=1, keepdims=True)
        log_total = np.log(np.maximum(total, 1))
        n = np.maximum(weight, 1e-300)
        terms, bonus = self._pull_terms(counts, info), np.sqrt(self.alpha * log_total / (2 * n))
        index = reward / n + (bonus if terms is None else bonus * terms.set_size)
        return _untried_first(index, counts, terms, self.stay)


@declares(Capability.ALL)
class KernelUCB(PerCostAgent):
    """Good-UCB on kernel-smoothed counts, so that experts with like traits share their evidence.

    The index is h/n + c √(log(4t) / n), where h and n are sums over all experts with weights
    exp(−D / (2 width²)), and D is the mean squared difference of standardised traits. Ties go to
    the expert asked least. With no traits, it is Good-UCB. It treats sets and prices as Good-UCB
    does.

    Args:
        width: how far apart, in standard deviations, two experts still share evidence.
        c: how much to explore.
        stay: the pulls over which a journey is spread.

    Examples:
        >>> agent = KernelUCB(width=0.5, c=0.1)
        >>> hapaxes, pulls, traits = [0, 9, 0, 0], [9, 9, 0, 0], [0, 1, 0.1, 0.9]
        >>> agent.num_experts = 4
        >>> agent.act(hapaxes + pulls + [0] * 4 + 2 * hapaxes + traits)
        3
    """

    observation = "traits"

    def __init__(self, width: float = 0.3, c: float = 0.1, stay: float = DEFAULT_STAY) -> None:
        self.width, self.c = real_number("width", width, strict=True), real_number("c", c)
        self.stay, self._smoother = real_number("stay", stay, strict=True), Smoother(self.width)

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        log_4t = np.log(4 * (counts.pulls.sum(axis=1, dtype=np.float64) + 1))
        obs, smoothed = np.ascontiguousarray(counts.obs), self._smoother.for_traits_of(counts)
        if (terms := self._pull_terms(counts, info)) is None:
            return _choose_in_each_lane(obs, smoothed, log_4t, self.c)
        _update_each_lane(obs, smoothed)
        h, n = smoothed.sums[:, HAPAXES], smoothed.sums[:, PULLS]
        with np.errstate(divide="ignore", invalid="ignore"):
            bounds = h / n + self.c * terms.set_size * np.sqrt(log_4t[:, None] / n)
        bounds = np.where(n > 0, bounds, np.inf)
        if counts.traits.size:
            bounds *= 1 - _TIE_BREAK * counts.pulls.astype(np.float64)
        return terms.best(bounds, self.stay)

    def _play_ahead(self, lanes: Lanes, times: range) -> None:
        """Make the pulls of these steps, one episode after another, while its sums are cached."""
        smoothed = self._smoother.for_traits_of(Counts(lanes.state.counts, lanes.num_experts))
        log_4t = np.log(4.0 * np.array(times))
        _play_lane_by_lane(lanes.packed, lanes.state, smoothed, log_4t, self.c)


@compiled(_nrt=False)
def _highest_index(
    obs: Array, smoothed: Smoothed, lane: int, log_4t: float, c: float, index: Floats
) -> Any:
    """One lane's choice. `index` is scratch space."""
    size = len(index)
    hapaxes, pulls = obs[lane, HAPAXES * size :][:size], obs[lane, PULLS * size :][:size]
    update(smoothed, lane, hapaxes, pulls)
    h, n = smoothed.sums[lane, HAPAXES], smoothed.sums[lane, PULLS]
    for i in range(size):
        bound = h[i] / n[i] + c * math.sqrt(log_4t / n[i])
        index[i] = bound if n[i] > 0 else math.inf
    return least_asked_of_highest(index, pulls)


@compiled()
def _update_each_lane(obs: Array, smoothed: Smoothed) -> None:
    size = smoothed.sums.shape[2]
    for lane in range(len(obs)):
        update(smoothed, lane, obs[lane, HAPAXES * size :][:size], obs[lane, PULLS * size :][:size])


@compiled()
def _choose_in_each_lane(obs: Array, smoothed: Smoothed, log_4t: Floats, c: float) -> Ints:
    actions, index = np.empty(len(obs), np.int64), np.empty(smoothed.sums.shape[2])
    for lane in range(len(obs)):
        actions[lane] = _highest_index(obs, smoothed, lane, log_4t[lane], c, index)
    return actions


@compiled()
def _play_lane_by_lane(
    packed: Packed, state: State, smoothed: Smoothed, log_4t: Floats, c: float
) -> None:
    index = np.empty(smoothed.sums.shape[2])
    for lane in range(len(state.counts)):
        for now in log_4t:
            pull(packed, state, lane, _highest_index(state.counts, smoothed, lane, now, c, index))
