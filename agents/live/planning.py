"""Letting an agent choose while earlier answers are still to come."""

from typing import Any

import numpy as np

from agents.base import Agent, Briefing
from agents.live.estimators import project
from agents.registry import as_agent
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.checks import MAX_HORIZON, whole_number
from discovery_env.observation import num_blocks
from discovery_env.problems.traits import scaled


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
        self.agent.reset(
            Briefing(num_experts, budget or MAX_HORIZON, observation, None, shown.shape[1]),
            seed=seed,
        )
        if budget is None and isinstance(self.agent, Agent):
            self.agent.horizon = None

    def choose(self, obs: Array, pending: Ints | None, info: dict[str, Any]) -> int:
        """The next expert, as if the `pending` pulls had given what is expected of them."""
        obs = obs if pending is None else project(obs, pending)
        action = self.agent.act(np.concatenate([obs[: self._width], self._traits]), info)
        return whole_number("the agent's action", action, 0, self.num_experts - 1)

    def split(self, obs: Array, pending: Ints, draws: int) -> Ints:
        """How many of the next `draws` each expert gets."""
        planned = np.zeros(self.num_experts, np.int64)
        block = -(-draws // max(2000, 20 * self.num_experts))  # large plans go in blocks
        for start in range(0, draws, max(block, 1)):
            action = self.choose(obs, pending + planned, {"item": -1, "found": 0})
            planned[action] += min(block, draws - start)
        return planned
