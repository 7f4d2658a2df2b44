"""Wrappers that replace raw counts with scale-free features, which networks learn from faster.

The observation becomes K runs of features, one run per action: 12 each over the basic
observation, and 24 over the extended one.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from discovery_env._support.arrays import Observation
from discovery_env.features import LIMIT, NUM_FEATURES, expert_features
from discovery_env.observation import Counts

__all__ = ["ScaleFree", "ScaleFreeVector"]


class _Transform:
    def __init__(self, actions: Any, observations: Any) -> None:
        if (observations.low != 0).any():
            raise ValueError("this wrapper needs raw counts; apply it before any other")
        self.num_experts, self.horizon = int(actions.n), float(observations.high.max())
        self.kind = "extended" if Counts(observations.low, self.num_experts).extended else "basic"
        width = self.num_experts * NUM_FEATURES[self.kind]
        self.space = gym.spaces.Box(-LIMIT, LIMIT, (width,), np.float32)

    def __call__(self, obs: Observation) -> Observation:
        counts = Counts(np.atleast_2d(obs), self.num_experts)
        features = expert_features(counts, np.full(len(counts.obs), self.horizon), self.kind)
        return features.reshape(*obs.shape[:-1], -1)


class ScaleFree(
    gym.ObservationWrapper[Observation, Any, Observation], gym.utils.RecordConstructorArgs
):
    """Scale-free features for a single environment."""

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._transform = _Transform(env.action_space, env.observation_space)
        self.observation_space = self._transform.space

    def observation(self, observation: Observation) -> Observation:
        return self._transform(observation)


class ScaleFreeVector(VectorWrapper):
    """Scale-free features for a vector environment, in any autoreset mode."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._transform = _Transform(env.single_action_space, env.single_observation_space)
        self.single_observation_space = self._transform.space
        self.observation_space = batch_space(self._transform.space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._transform(obs), info

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        for j in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][j] = self._transform(info["final_obs"][j])
        return self._transform(obs), rewards, terminated, truncated, info
