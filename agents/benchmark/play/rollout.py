"""The reference loop: an agent plays episodes until all of them have ended.

Every score comes from this loop, or from the one shortcut in `in_place.py`, which a test holds
equal to it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from agents.utils.spec_only_env import SpecOnlyEnv
from agents.utils.user_code import seed_spaces
from discovery_env.spec import single_spaces


def rollout(
    agent: Any, env: Any, env_seed: Any, agent_seed: int, wrapped: bool = False
) -> Iterator[None]:
    """Play one episode in a single environment, or one in each sub-environment of a vector one.

    It pauses before the first step and after each step, so that the caller can take measurements.

    Args:
        agent: anything with `reset(env, seed)` and `act(obs, info)`.
        env: what the agent plays. Unless the agent is an oracle, `Blind` or `BlindVector` must
            already have taken the true missing mass out of the info.
        env_seed: fixes the episodes.
        agent_seed: fixes the agent's random choices.
        wrapped: whether a user's wrappers stand between the agent and the environment.
    """
    num_envs = env.num_envs if isinstance(env, VectorEnv) else None
    obs, info = env.reset(seed=env_seed)

    # Only an oracle gets the environment itself, from which it can read the distributions.
    shown = env
    if not getattr(agent, "oracle", False):
        shown = SpecOnlyEnv(env.unwrapped.env_spec, num_envs, single_spaces(env), wrapped)
    seed_spaces(agent_seed, shown.action_space if num_envs else None, single_spaces(shown)[0])
    agent.reset(shown, seed=agent_seed)
    yield

    ended: Any = np.False_
    while not ended.all():
        actions = agent.act(obs, info)
        if num_envs is not None and np.shape(actions) != env.action_space.shape:
            raise ValueError(
                f"act() got {num_envs} observations and returned shape {np.shape(actions)}. "
                "Return one action for each, or set batched = False on the agent."
            )
        obs, _, terminated, truncated, info = env.step(actions)
        ended = ended | terminated | truncated
        yield
