"""Letting an agent choose while earlier answers are still to come."""

import copy
import weakref
from collections.abc import Hashable
from typing import Any

import numpy as np

from agents.capabilities import Capability, has
from agents.live.estimators import project
from agents.registry import as_agent
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.checks import whole_number
from discovery_env.blinding import NO_DRAW, ItemLabeller
from discovery_env.observation import num_blocks
from discovery_env.problems.traits import scaled
from discovery_env.spec import EnvironmentSpec, SpecOnlyEnv

_DRIVEN: "weakref.WeakValueDictionary[int, Planner]" = weakref.WeakValueDictionary()  # by agent id


class _Taken:
    def act(self, obs: Array, info: Any) -> int:
        raise ValueError(
            "this search's agent cannot be copied, and a later search has taken it; "
            "give each search an agent of its own"
        )


class Planner:
    """Drives an agent from extended counts, with no environment. `budget` may be unknown."""

    def __init__(
        self,
        agent: Any,
        num_experts: int,
        budget: int | None,
        seed: int | None,
        traits: Floats | None = None,
    ) -> None:
        self.agent, self.num_experts = as_agent(agent), num_experts
        if self.agent is agent:
            self._take_over()
        if getattr(self.agent, "oracle", False):
            raise ValueError(
                "an oracle needs the true distributions, which a real search lacks; "
                'use another agent, such as "adaptive"'
            )
        observation = getattr(self.agent, "observation", "basic")
        self._width = num_blocks(observation) * num_experts
        shown = (
            traits if traits is not None and observation == "traits" else np.empty((num_experts, 0))
        )
        self._traits = scaled(shown).ravel()
        seed = None if seed is None else whole_number("seed", seed)
        spec = EnvironmentSpec(num_experts, budget, observation, shown.shape[1])
        self.agent.reset(SpecOnlyEnv(spec), seed=seed)
        self._labeller = None if has(self.agent, Capability.IGNORES_INFO) else ItemLabeller()
        self._shown = False  # whether the agent has seen the latest draw

    def _take_over(self) -> None:
        """See that no two searches drive one object.

        A user's agent may keep notes for its owner to read, so the newest search drives the object
        itself, and an earlier one goes on with a copy.
        """
        if has(self.agent, Capability.SELF_CONTAINED):
            self.agent = copy.deepcopy(self.agent)
            return
        if (earlier := _DRIVEN.get(id(self.agent))) is not None:
            try:
                earlier.agent = copy.deepcopy(self.agent)
            except Exception:  # it may hold a lock or a file, and the earlier search may be over
                earlier.agent = _Taken()
        _DRIVEN[id(self.agent)] = self

    def release(self) -> Any:
        """Give up the agent, so that the next search to take it need make no copy."""
        if _DRIVEN.get(id(self.agent)) is self:
            del _DRIVEN[id(self.agent)]
        return self.agent

    def witness(self, obs: Array, expert: int, item: Hashable | None) -> None:
        """Note a draw, of an interesting item or None, that `obs` does not count yet.

        An agent with a memory must see each draw once, as in an episode. So if it has not been
        asked since the last one, it is asked now, and its answer is dropped.
        """
        if self._labeller is not None:
            if not self._shown:
                self.choose(obs, None)
            self._labeller.add(expert, item)
            self._shown = False

    def choose(self, obs: Array, pending: Ints | None) -> int:
        """The next expert, as if the `pending` pulls had given what is expected of them."""
        obs = obs if pending is None else project(obs, pending)
        info = {}
        if self._labeller is not None:
            info = self._labeller.info | (NO_DRAW if self._shown else {})
        action = self.agent.act(np.concatenate([obs[: self._width], self._traits]), info)
        self._shown = True
        return whole_number("the agent's action", action, 0, self.num_experts - 1)

    def split(self, obs: Array, pending: Ints, draws: int) -> Ints:
        """How many of the next `draws` each expert gets."""
        planned = np.zeros(self.num_experts, np.int64)
        block = -(-draws // max(2000, 20 * self.num_experts))  # large plans go in blocks
        for start in range(0, draws, max(block, 1)):
            action = self.choose(obs, pending + planned)
            planned[action] += min(block, draws - start)
        return planned
