"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

import inspect
import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn
from typing_extensions import override

from discovery_env import DiscoveryVectorEnv
from discovery_env.catalogue import ProblemLike
from discovery_env.utils.arrays import Array
from discovery_env.wrappers import ScaleFreeVector

_FIXED = inspect.signature(DiscoveryVectorEnv).parameters
_INFO_KEYS = ("item", "found", "missing_mass", "items", "action_mask")


class OneBatch(VecEnv):
    """A `VecEnv` whose sub-environments are one object, `_shared`, and have its attributes."""

    _shared: Any

    @override
    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def close(self) -> None:
        """There is nothing to release."""

    @override
    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._shared, attr_name) for _ in self._get_indices(indices)]

    @override
    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self._shared, attr_name, value)

    @override
    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        self._require_all(indices)
        result = getattr(self._shared, method_name)(*method_args, **method_kwargs)
        is_per_env = method_name in ("render", "action_masks") and result is not None
        return list(result) if is_per_env else [result] * self.num_envs

    @override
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
    are those of `VecEnv`, and sb3-contrib's `MaskablePPO` finds its action masks.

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
        self._lengths = np.zeros(num_envs, np.int64)  # of the episodes under way
        self._born = time.time()
        self._env = ScaleFreeVector(self._shared) if scale_free else self._shared
        super().__init__(
            num_envs, self._env.single_observation_space, self._env.single_action_space
        )

    @override
    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("action_space", "observation_space"):  # of one, and not of the batch
            return [getattr(self, attr_name) for _ in self._get_indices(indices)]
        return super().get_attr(attr_name, indices)

    @override
    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # Only then does `evaluate_policy` read our true returns, and not any normalised rewards.
        return [issubclass(Monitor, wrapper_class) for _ in self._get_indices(indices)]

    @override
    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name in _FIXED:
            raise AttributeError(
                f"{attr_name} is fixed when an environment is made; make another, with "
                f"{attr_name}=..."
            )
        super().set_attr(attr_name, value, indices)

    @override
    def reset(self) -> Any:
        names = {name for options in self._options for name in options}
        by_env = {name: [options.get(name) for options in self._options] for name in names}
        obs, info = self._env.reset(seed=self._seeds, options=by_env)
        self.reset_infos = _by_env(info)
        self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return obs

    @override
    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, truncated, info = self._env.step(self._actions)
        infos, ended = _by_env(info, {"TimeLimit.truncated": False}), terminated | truncated
        self._lengths += 1
        if "final_obs" in info:
            age = round(time.time() - self._born, 6)
            for j in np.flatnonzero(ended):
                self.reset_infos[j], final = _row(info, j), _row(info["final_info"], j)
                infos[j] = final | {
                    "TimeLimit.truncated": not terminated[j],
                    "episode": {"l": int(self._lengths[j]), "t": age, "r": float(final["found"])},
                    "terminal_observation": info["final_obs"][j],
                }
            self._lengths[ended] = 0
        return obs, rewards.astype(np.float32), ended, infos

    @override
    def get_images(self) -> Sequence[Array | None]:
        return self._shared.render() or [None] * self.num_envs


def _by_env(info: dict[str, Any], extra: dict[str, Any] | None = None) -> list[dict[str, Any]]:
    infos = [dict(extra or ()) for _ in info["found"]]
    for key in _INFO_KEYS:
        if (rows := info.get(key)) is not None:
            for each, value in zip(infos, rows.tolist() if rows.ndim == 1 else rows, strict=True):
                each[key] = value
    return infos


def _row(info: dict[str, Any], j: Any) -> dict[str, Any]:
    return _by_env({key: info[key][j : j + 1] for key in _INFO_KEYS if key in info})[0]
