"""The second stage's rollout: one step is a whole episode, and the action is the bonus's weights.

Exploring in the weights, and not pull by pull, matters twice over. A policy that samples its pulls
explores by that very noise, so it learns too small a bonus for the greedy play that follows. And
one pull changes the finds far less than chance does, where a weight acts on every pull.

Each episode is played by several twins, which meet the same draws with different weights. A lane's
reward is what it found beyond its twins, as a share of OCL's finds.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.learned import bonus
from agents.learned.vec_env import OneBatch
from agents.training.rollout import NUM_ENVS, Rollout, sizes
from discovery_env import Family, Problem
from discovery_env._support.arrays import Array

_GROUP_SIZE = 4
_NUM_GROUPS = NUM_ENVS // _GROUP_SIZE  # of each family
_BOUND = 10.0  # of the spaces; nothing comes near it
_FEW_FINDS = 10.0  # added to OCL's, so that a near-empty problem's luck does not drown the rest
_PERCENT = 100


class BonusEnv(OneBatch):
    """Set `problems` and `rng`, and reset, before each step. It adds up its `decisions`."""

    render_mode = None
    decisions = 0
    problems: Sequence[Problem | Family]
    rng: np.random.Generator

    def __init__(self, weights: Mapping[str, Array], families: int) -> None:
        self._shared, self._weights = self, weights
        observations = gym.spaces.Box(-_BOUND, _BOUND, (bonus.NUM_SIZES,), np.float32)
        actions = gym.spaces.Box(-_BOUND, _BOUND, (bonus.NUM_WEIGHTS,), np.float32)
        super().__init__(families * NUM_ENVS, observations, actions)

    def reset(self) -> Array:
        rows = [sizes(problem, NUM_ENVS) for problem in self.problems]
        return np.concatenate(rows, dtype=np.float32)

    def step_wait(self) -> VecEnvStepReturn:
        pairs = zip(self.problems, np.split(self._actions, len(self.problems)), strict=True)
        rewards = np.concatenate([self._play(*pair) for pair in pairs], dtype=np.float32)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        return self.reset(), rewards, np.ones(self.num_envs, np.bool_), infos

    def _play(self, problem: Problem | Family, actions: Array) -> Array:
        rollout = Rollout(problem, self.rng.integers(2**63, size=_NUM_GROUPS).repeat(_GROUP_SIZE))
        best = rollout.truth(np.arange(0, len(actions), _GROUP_SIZE)).finds
        for _ in rollout.play(self._weights, actions):
            pass
        self.decisions += rollout.decisions
        finds = rollout.finds.reshape(_NUM_GROUPS, _GROUP_SIZE)
        others = (finds.sum(axis=1, keepdims=True) - finds) / (_GROUP_SIZE - 1)
        rewards: Array = _PERCENT * (finds - others) / (best[:, None] + _FEW_FINDS)
        return rewards.ravel()
