"""`Posterior`: what an agent can do if it knows a fixed problem, but not the experts' order."""

import math
from typing import Any

import numpy as np
from typing_extensions import override

from agents.base import Agent, Info
from agents.capabilities import Capability, declares
from agents.rules.bayes.likelihood import IMPOSSIBLE, LogFactors, log_likelihood
from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Problem
from discovery_env.interface import lanes_of
from discovery_env.problems.sources import Source, chances_of, is_plain
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.compiling import compiled, inlined

MOST_EXPERTS = 16  # a decision takes K × 2^K steps
_OPTIMISM = 0.5  # standard deviations
_ROUNDING = 1e-9  # relative: chances, or indices, that are this close count as equal


@declares(Capability.ALL)
class Posterior(Agent):
    """A reference that knows a fixed problem, but not how its experts were shuffled.

    That is what an agent can learn by training on the problem. It weighs every order of the
    experts by the chance of the counts so far, and pulls the highest mean plus half a standard
    deviation of the missing mass. It is a reference, and no bound: an agent may beat it.

    It counts as an oracle, since `reset` reads the experts' hit rates and sizes. It needs up to 16
    experts, each of which is uniform on items of its own, as in the paper's first problem.
    """

    observation = "extended"
    oracle = True
    _logs: LogFactors | None = None

    @override
    def reset(self, env: Any, seed: int | None = None) -> None:
        if not isinstance(getattr(env, "unwrapped", env), DiscoveryEnv | DiscoveryVectorEnv):
            raise ValueError("posterior reads the problem from a DiscoveryEnv or its vector form")
        problem = lanes_of(env).source
        if reason := why_not_posterior(problem):
            raise ValueError(f"posterior cannot play this problem, because {reason}")
        super().reset(env, seed)
        assert isinstance(problem, Problem)
        experts, _, chances = chances_of(problem)
        rates, sizes = (np.bincount(experts, each, problem.num_experts) for each in (chances, None))
        self._logs = LogFactors.of(np.minimum(rates, 1), sizes, int(sizes.max()))

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        if self._logs is None:
            raise ValueError("posterior needs the problem; call reset(env) first")
        mean, deviation = missing_masses(self._logs, counts)
        index = mean + _OPTIMISM * deviation
        actions: Ints = (index >= (1 - _ROUNDING) * index.max(axis=1, keepdims=True)).argmax(axis=1)
        return actions


def why_not_posterior(source: Source) -> str:
    """Say why `Posterior` cannot play a source, or return nothing if it can."""
    if not isinstance(source, Problem):
        return "its experts change from episode to episode; for a prior, use gittins"
    experts, _, chances = chances_of(source)
    unequal = np.abs(np.diff(chances)) > _ROUNDING * chances[1:]
    reasons = {
        "it has sets or costs": not is_plain(source),
        "its experts share items": not source.disjoint,
        "an expert's items are not all equally likely": (unequal & (np.diff(experts) == 0)).any(),
        f"it has more than {MOST_EXPERTS} experts": source.num_experts > MOST_EXPERTS,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def missing_masses(logs: LogFactors, counts: Counts) -> tuple[Floats, Floats]:
    """Return the posterior mean and standard deviation of each action's missing mass."""
    size = counts.num_experts
    found = np.minimum(counts.discoveries, len(logs.orders) - 1)
    states = np.stack([counts.pulls, counts.hits, found], axis=2).astype(np.int64, order="C")
    moments = np.zeros((2, *counts.pulls.shape))
    _fill_moments(logs, states, moments, np.empty((size, size)), np.empty((2, 2**size)))
    return moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0))


@compiled(_nrt=False)
def _fill_moments(
    logs: LogFactors, states: Array, moments: Floats, chance: Floats, sums: Floats
) -> None:
    """Sum over all K! orders, by dynamic programming over subsets of the experts.

    For a subset S of m experts, first[S] sums the chances of the orders that put S behind the
    first m actions, and last[S] sums those that put the other experts behind the other actions.
    """
    size, everyone, first, last = len(chance), sums.shape[1] - 1, sums[0], sums[1]
    for lane in range(len(states)):
        _fill_chances(logs, states[lane], chance)
        first[:] = 0
        first[0], last[everyone] = 1, 1
        for subset in range(everyone):
            action = _count(subset)
            for expert in range(size):
                if not subset >> expert & 1:
                    first[subset | 1 << expert] += first[subset] * chance[action, expert]
        for subset in range(everyone - 1, -1, -1):
            action, last[subset] = _count(subset), 0
            masses, share = logs.missing_mass[states[lane, action, 2]], first[subset] / first[-1]
            mean = square = 0.0
            for expert in range(size):
                if not subset >> expert & 1:
                    rest = chance[action, expert] * last[subset | 1 << expert]
                    last[subset] += rest
                    mean += rest * masses[expert]
                    square += rest * masses[expert] ** 2
            moments[0, lane, action] += share * mean
            moments[1, lane, action] += share * square


@inlined
def _fill_chances(logs: LogFactors, states: Array, chance: Floats) -> None:
    """Fill chance[action, expert], of the action's history, against its likeliest expert's."""
    for action in range(len(chance)):
        n, s, d, highest = states[action, 0], states[action, 1], states[action, 2], IMPOSSIBLE
        for expert in range(len(chance)):
            chance[action, expert] = log_likelihood(logs, expert, n, s, d)
            highest = max(highest, chance[action, expert])
        for expert in range(len(chance)):
            chance[action, expert] = math.exp(chance[action, expert] - highest)


@inlined
def _count(subset: int) -> int:
    count = 0
    while subset:
        subset, count = subset & (subset - 1), count + 1
    return count
