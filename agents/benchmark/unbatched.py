"""Episodes in single environments, for wrappers and for agents that take no batches.

Only the pulls are kept. They are scored in the bare environment, whatever a wrapper makes of
rewards, actions or the info.
"""

import copy
from array import array
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from agents._support.user_code import seed_spaces
from agents.base import Briefing, one_action_each
from agents.benchmark.wrapping import Wrapper, apply_wrappers
from agents.learned.sb3_agent import SB3Agent
from discovery_env import DiscoveryEnv
from discovery_env._support.arrays import Array
from discovery_env.observation import BLOCKS
from discovery_env.wrappers import Blind


class _Stage(gym.Env[Any, Any]):
    """What wrappers wrap: one seeded episode, whose pulls are noted, and whose truth is hidden."""

    def __init__(self, env: DiscoveryEnv, seed: int, oracle: bool) -> None:
        self._env: Any = env if oracle else Blind(env)
        self._seed, self._oracle = seed, oracle
        self.action_space, self.observation_space = env.action_space, env.observation_space
        self.num_experts, self.horizon = env.num_experts, env.horizon
        self.pulled = array("I")

    @property
    def unwrapped(self) -> Any:
        return self._env if self._oracle else self

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        if self.pulled or (options and "instance" in options):
            raise ValueError("a wrapper may not choose its episode or start another; leave it out")
        super().reset(seed=seed)
        return self._env.reset(seed=self._seed)

    def step(self, action: Any) -> Any:
        result = self._env.step(action)
        self.pulled.append(action)
        return result


class _Lane:
    def __init__(self, stage: _Stage, wrappers: Sequence[Wrapper], seed: int) -> None:
        self.stage, self.env, self.over = stage, apply_wrappers(stage, wrappers), False
        seed_spaces(seed, stage.action_space, self.env.action_space)
        self.obs, self.info = self.env.reset(seed=seed)

    def step(self, action: Any) -> None:
        self.obs, _, terminated, truncated, self.info = self.env.step(action)
        made, horizon = len(self.stage.pulled), self.stage.horizon
        self.over = made == horizon
        if (terminated or truncated) and not self.over:
            raise ValueError(
                f"a wrapper ended the episode after {made} of {horizon} pulls. All agents need one "
                "budget, so leave it out, and set the horizon."
            )

    def briefing(self, lanes: int | None, is_wrapped: bool) -> Briefing:
        view = Briefing(self.stage.num_experts, self.stage.horizon, "basic", lanes)
        view.show(self.env.action_space, self.env.observation_space)
        view.wrapped = is_wrapped
        return view


def rehearse(
    agent: Any,
    make: Callable[..., DiscoveryEnv],
    observation: str,
    wrappers: Sequence[Wrapper],
    episode_seeds: range,
    seed: int,
) -> Array:
    """The experts that the agent pulls, as [step, lane]."""
    oracle = getattr(agent, "oracle", False)

    def lane(j: int, kind: str) -> _Lane:
        stage = _Stage(make(observation=kind), episode_seeds[j], oracle)
        return _Lane(stage, wrappers, (seed + j) % 2**32)

    if isinstance(agent, SB3Agent):
        observation = _observation_under(agent, lambda kind: lane(0, kind), observation)
    lanes = (lane(j, observation) for j in range(len(episode_seeds)))
    if getattr(agent, "batched", True) and not oracle:
        pulled = _together(agent, list(lanes), seed)
    else:
        pulled = [
            _alone(copy.deepcopy(agent), one, bool(wrappers), (seed + j) % 2**32)
            for j, one in enumerate(lanes)
        ]
    return np.transpose(pulled)


def _observation_under(agent: SB3Agent, lane: Callable[[str], _Lane], usual: str) -> str:
    """A model does not say which observation its wrappers got, but only one gives its space."""
    for kind in (usual, *BLOCKS):
        with suppress(Exception):  # the usual one is tried again, and its error is then shown
            if agent.takes(lane(kind).briefing(None, True)):
                return kind
    return usual


def _alone(agent: Any, lane: _Lane, is_wrapped: bool, seed: int) -> Array:
    env = lane.env if is_wrapped else lane.stage.unwrapped
    oracle = getattr(agent, "oracle", False)
    agent.reset(env if oracle else lane.briefing(None, is_wrapped), seed=seed)
    while not lane.over:
        lane.step(agent.act(lane.obs, lane.info))
    return np.asarray(lane.stage.pulled)


def _together(agent: Any, lanes: Sequence[_Lane], seed: int) -> list[Array]:
    view = lanes[0].briefing(len(lanes), True)
    seed_spaces(seed, view.action_space)
    agent.reset(view, seed=seed)
    space = view.single_observation_space
    while not all(lane.over for lane in lanes):
        empty: Any = create_empty_array(space, len(lanes))
        obs = concatenate(space, [lane.obs for lane in lanes], empty)
        actions = one_action_each(agent.act(obs, _batched([lane.info for lane in lanes])), view)
        for lane, action in zip(lanes, actions, strict=True):
            if not lane.over:
                lane.step(action)
    return [np.asarray(lane.stage.pulled) for lane in lanes]


def _batched(infos: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The entries that every lane has."""
    shared = set(infos[0]).intersection(*infos)
    batch = {key: np.array([info[key] for info in infos]) for key in infos[0] if key in shared}
    return batch | {f"_{key}": np.ones(len(infos), np.bool_) for key in batch}
