"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

import inspect
import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from discovery_env import DiscoveryVectorEnv
from discovery_env._support.arrays import Array
from discovery_env.catalogue import ProblemLike
from discovery_env.wrappers import ScaleFreeVector

_FIXED = inspect.signature(DiscoveryVectorEnv).parameters


class OneBatch(VecEnv):
    """A `VecEnv` whose sub-environments are one object, `_shared`, and have its attributes."""

    _shared: Any

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._shared, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self._shared, attr_name, value)

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        self._require_all(indices)
        result = getattr(self._shared, method_name)(*method_args, **method_kwargs)
        return list(result) if method_name == "render" and result else [result] * self.num_envs

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError("the sub-environments are one object; leave out indices")


class SB3VecEnv(OneBatch):
    """A Stable-Baselines3 `VecEnv` that runs all its episodes in one compiled step.

    It gives the same episodes and logs as `DummyVecEnv` over `Monitor`, much faster. Its methods
    are those of `VecEnv`.

    Args:
        problem: as for `DiscoveryEnv`.
        num_envs: the number of sub-environments.
        scale_free: whether to replace the counts by `ScaleFree`'s features.
        **keywords: passed to `DiscoveryVectorEnv`.
    """

    def __init__(
        self,
        problem: ProblemLike = "Discovery-v0",
        num_envs: int = 256,
        *,
        scale_free: bool = False,
        **keywords: Any,
    ) -> None:
        self._shared = DiscoveryVectorEnv(
            num_envs, problem, autoreset_mode=AutoresetMode.SAME_STEP, **keywords
        )
        self._born = time.time()
        self._env = ScaleFreeVector(self._shared) if scale_free else self._shared
        super().__init__(
            num_envs, self._env.single_observation_space, self._env.single_action_space
        )

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name in _FIXED:
            raise AttributeError(
                f"{attr_name} is fixed when an environment is made; make another, with "
                f"{attr_name}=..."
            )
        super().set_attr(attr_name, value, indices)

    def reset(self) -> Array:
        names = {name for options in self._options for name in options}
        by_env = {name: [options.get(name) for options in self._options] for name in names}
        obs, info = self._env.reset(seed=self._seeds, options=by_env)
        self.reset_infos = _by_env(info)
        self._reset_seeds()
        self._reset_options()
        return np.asarray(obs)

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, truncated, info = self._env.step(self._actions)
        infos, ended = _by_env(info, truncated=False), terminated | truncated
        if "final_obs" in info:
            starts = _by_env(info)
            finals = _by_env(info["final_info"], truncated=not terminated.any())
            episode = {"l": self._shared._lanes.length, "t": round(time.time() - self._born, 6)}
            for j in np.flatnonzero(ended):
                self.reset_infos[j] = starts[j]
                infos[j] = finals[j] | {
                    "episode": episode | {"r": float(finals[j]["found"])},
                    "terminal_observation": info["final_obs"][j],
                }
        return obs, rewards.astype(np.float32), ended, infos

    def get_images(self) -> Sequence[Array | None]:
        return self._shared.render() or [None] * self.num_envs


def _by_env(info: dict[str, Any], truncated: bool | None = None) -> list[dict[str, Any]]:
    extra = {} if truncated is None else {"TimeLimit.truncated": truncated}
    rows = zip(info["item"].tolist(), info["found"].tolist(), info["missing_mass"], strict=True)
    return [{"item": i, "found": f, "missing_mass": m, **extra} for i, f, m in rows]
