"""`Gittins`: the policy of the Gittins index, which is nearly optimal under a known prior."""

from typing import Any

import gymnasium as gym
import numpy as np
from typing_extensions import override

from agents.base import Agent, Info
from agents.capabilities import Capability, declares
from agents.rules.bayes.index import IndexTable, index_at, index_table
from discovery_env import Counts, Prior
from discovery_env.observation import DISCOVERIES, HITS, PULLS, num_present
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.compiling import compiled


@declares(Capability.ALL)
class Gittins(Agent):
    """Pull the expert with the highest Gittins index under a prior.

    The index of an expert is the highest price per pull at which it would still pay to go on
    pulling it for a while, given its pulls, hits and discoveries. This agent knows the prior, but
    not which type each expert has, so it is no oracle. `upper_bound` shows how little any such
    agent could find beyond it. Its table of indices is built once in a process. Where horizons
    differ, the indices are those of the longest.

    Under a wrong prior, an expert whose counts that prior rules out has the index 0. Once every
    index is 0, the agent pulls the expert that was pulled least.

    Args:
        prior: the `Prior` to assume, or the id of an environment that has one. By default it is
            the prior of the problem that is played.

    Raises:
        ValueError: from `reset`, if there is no prior, or the problem has sets or costs.
        MemoryError: from `reset`, if the table of indices would not fit in memory.

    Examples:
        >>> import agents
        >>> round(agents.evaluate(Gittins(), "Discovery-Bayes-Tiny-v0").mean.value)
        4
    """

    observation = "extended"
    _reads_prices = True

    def __init__(self, prior: Prior | str | None = None) -> None:
        self.prior = _prior_of_id(prior) if isinstance(prior, str) else prior
        if not isinstance(self.prior, Prior | None):
            raise ValueError(f"prior must be a Prior or an id, got {type(prior).__name__}")

    @override
    def reset(self, env: Any, seed: int | None = None) -> None:
        super().reset(env, seed)
        if (spec := self.env_spec) and (spec.has_costs or spec.largest_set > 1):
            raise ValueError("gittins assumes that a pull is one draw and costs 1; use forager")
        self._table()

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        if (sizes := num_present(counts)) is None:
            sizes = np.full(len(counts.obs), counts.num_experts)
        return highest_indices(self._table(), counts, sizes)[0]

    def _table(self) -> IndexTable:
        if (prior := self.prior or (self.env_spec and self.env_spec.prior)) is None:
            lacking = "this problem has none" if self.env_spec else "it was not reset for a problem"
            raise ValueError(
                f"gittins needs a prior, and {lacking}. Play a discovery_env.Prior, or give the "
                "agent one to assume, as Gittins(prior) or gittins:prior=ID."
            )
        return index_table(prior, int(self.horizon or prior.horizon))


def highest_indices(table: IndexTable, counts: Counts, sizes: Ints) -> tuple[Ints, Floats]:
    """Return the agent's action among each episode's first `sizes` experts, and its index."""
    actions, highest = np.empty(len(counts.obs), np.int64), np.empty(len(counts.obs))
    _highest(table, np.ascontiguousarray(counts.obs), counts.num_experts, sizes, actions, highest)
    return actions, highest


@compiled(_nrt=False)
def _highest(
    table: IndexTable, obs: Array, size: int, sizes: Ints, actions: Ints, highest: Floats
) -> None:
    for lane in range(len(obs)):
        row, best, most = obs[lane], 0, 0.0
        pulls, hits, finds = row[PULLS * size :], row[HITS * size :], row[DISCOVERIES * size :]
        for i in range(sizes[lane]):
            index = index_at(table, int(pulls[i]), int(hits[i]), int(finds[i]))
            best += (i - best) * (index > most)  # a branch here would be mispredicted
            most = max(index, most)
        if most == 0:
            for i in range(sizes[lane]):
                best = i if pulls[i] < pulls[best] else best
        actions[lane], highest[lane] = best, most


def _prior_of_id(name: str) -> Prior:
    try:
        spec = getattr(gym.make(name).unwrapped, "env_spec", None)
    except gym.error.Error as error:
        raise ValueError(f"cannot read a prior from {name!r}: {error}") from None
    if spec is None or spec.prior is None:
        raise ValueError(f"{name!r} has no prior; `discovery list` shows the ids that have one")
    prior: Prior = spec.prior
    return prior
