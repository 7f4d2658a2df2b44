"""Lets an agent choose experts without an environment, even while some pulls are pending."""

import copy
import math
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

# The planner that is using each of the users' agent objects, by the agent's id.
_PLANNER_OF: "weakref.WeakValueDictionary[int, Planner]" = weakref.WeakValueDictionary()
# A large split gives several draws to each choice, so that the agent makes only about this many.
_MAX_CHOICES, _MAX_CHOICES_PER_EXPERT = 2000, 20


class Planner:
    """Runs an agent on extended observations. The `budget` is None if it is not known."""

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
            self._avoid_sharing_agent()
        if getattr(self.agent, "oracle", False):
            raise ValueError(
                "an oracle needs the true distributions, which a real search lacks; "
                'use another agent, such as "adaptive"'
            )
        observation = getattr(self.agent, "observation", "basic")
        if observation == "dict":
            raise ValueError('a live search has no dict observation; use "traits" or "extended"')
        self._width = num_blocks(observation) * num_experts
        traits = np.empty((num_experts, 0)) if traits is None else traits
        self._traits = scaled(traits if observation == "traits" else traits[:, :0]).ravel()
        seed = None if seed is None else whole_number("seed", seed)
        spec = EnvironmentSpec(num_experts, budget, observation, traits.shape[1])
        self.agent.reset(SpecOnlyEnv(spec), seed=seed)
        self._labeller = None if has(self.agent, Capability.IGNORES_INFO) else ItemLabeller()
        self._saw_last_draw = False

    def _avoid_sharing_agent(self) -> None:
        """Make sure that no two searches use the same agent object.

        A user may want to read their agent's attributes later. So the newest search uses the object
        itself, and an earlier search continues with a copy.
        """
        if has(self.agent, Capability.SELF_CONTAINED):
            self.agent = copy.deepcopy(self.agent)
            return
        if (earlier := _PLANNER_OF.get(id(self.agent))) is not None:
            try:
                earlier.agent = copy.deepcopy(self.agent)
            except Exception:  # it may hold a lock or a file, and the earlier search may be over
                earlier.agent = None
        _PLANNER_OF[id(self.agent)] = self

    def record_draw(self, obs: Array, expert: int, item: Hashable | None) -> None:
        """Record a draw that `obs` does not count yet. `item` is None unless it is interesting.

        An agent that reads the info must see each draw once, as it does in an episode. So if it has
        not acted since the previous draw, it acts now, and its action is ignored.
        """
        if self._labeller is not None:
            if not self._saw_last_draw:
                self.choose(obs, None)
            self._labeller.add(expert, item)
            self._saw_last_draw = False

    def choose(self, obs: Array, pending: Ints | None) -> int:
        """Return the next expert, as if the `pending` pulls had given their expected counts."""
        if self.agent is None:
            raise ValueError(
                "this search's agent cannot be copied, and a later search has taken it; "
                "give each search an agent of its own"
            )
        obs = obs if pending is None else project(obs, pending)
        info = {}
        if self._labeller is not None:
            info = self._labeller.info | (NO_DRAW if self._saw_last_draw else {})
        action = self.agent.act(np.concatenate([obs[: self._width], self._traits]), info)
        self._saw_last_draw = True
        return whole_number("the agent's action", action, 0, self.num_experts - 1)

    def split(self, obs: Array, pending: Ints, draws: int) -> Ints:
        """Return how many of the next `draws` each expert gets."""
        planned = np.zeros(self.num_experts, np.int64)
        max_choices = max(_MAX_CHOICES, _MAX_CHOICES_PER_EXPERT * self.num_experts)
        block = math.ceil(draws / max_choices)
        for start in range(0, draws, block):
            action = self.choose(obs, pending + planned)
            planned[action] += min(block, draws - start)
        return planned
