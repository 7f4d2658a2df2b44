"""`MaskInObservation` and its vector form, for libraries that read the mask from there."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from discovery_env.spec import single_spaces
from discovery_env.utils.arrays import Mask
from discovery_env.wrappers.common import Restarts, ShowsHorizon, final_steps


def _with_mask(obs: Any, mask: Any) -> dict[str, Any]:
    """Add a mask to an observation, or the space of masks to the space of observations."""
    return {**(obs if isinstance(obs, Mapping) else {"observation": obs}), "action_mask": mask}


class _Masks:
    """Reads the mask of one step, or of a batch of them."""

    def __init__(self, env: Any) -> None:
        actions, observations = single_spaces(env)
        self.num_experts = int(actions.n)
        masks = Box(0, 1, (self.num_experts,), np.bool_)  # type: ignore[arg-type]
        self.space = Dict(_with_mask(observations, masks))

    def __call__(self, info: Mapping[str, Any], terminated: Any) -> Mask:
        if "action_mask" in info:
            return np.array(info["action_mask"], np.bool_)
        # Every pull costs 1, so all are affordable until the horizon.
        return np.repeat(np.logical_not(terminated)[..., None], self.num_experts, axis=-1)


class MaskInObservation(
    ShowsHorizon, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs
):
    """Adds the action mask to the observation, as K booleans under the key `action_mask`.

    A dict observation keeps its other keys. Any other goes under the key `observation`. The mask
    is that of `action_masks()`, so no action is allowed once the budget is spent.

    Args:
        env: a `DiscoveryEnv`, with or without other wrappers.

    Examples:
        >>> from discovery_env import DiscoveryEnv, Problem
        >>> problem = Problem([[0.5], [0.5]], costs=[1, 3], horizon=4)
        >>> env = MaskInObservation(DiscoveryEnv(problem, shuffle_experts=False))
        >>> sorted(env.reset(seed=0)[0])
        ['action_mask', 'observation']
        >>> env.step(1)[0]["action_mask"]
        array([ True, False])
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._mask_of = _Masks(env)
        self.observation_space = self._mask_of.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the wrapped environment.

        Args:
            seed: passed on.
            options: passed on.

        Returns:
            The observation and the info, with the mask in the observation.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        return _with_mask(obs, self._mask_of(info, terminated=False)), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step the wrapped environment.

        Args:
            action: passed on.

        Returns:
            Gymnasium's usual five results, with the mask in the observation.
        """
        obs, reward, terminated, truncated, info = self.env.step(action)
        return _with_mask(obs, self._mask_of(info, terminated)), reward, terminated, truncated, info


class MaskInObservationVector(VectorWrapper):
    """`MaskInObservation` for a vector environment, in any autoreset mode.

    Args:
        env: a vector environment of discovery episodes.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._mask_of, self._restarts = _Masks(env), Restarts(env)
        self.single_observation_space = self._mask_of.space
        self.observation_space = batch_space(self._mask_of.space, env.num_envs)
        self._masks = np.zeros((env.num_envs, self._mask_of.num_experts), np.bool_)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the wrapped environment.

        Args:
            seed: passed on.
            options: passed on.

        Returns:
            The observation and the info, with the mask in the observation.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        restarted = self._restarts.by_reset(info)
        self._masks[restarted] = self._mask_of(info, np.zeros_like(restarted))[restarted]
        return _with_mask(obs, self._masks.copy()), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step the wrapped environment.

        Args:
            actions: passed on.

        Returns:
            Gymnasium's usual five results, with the mask in the observation.
        """
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        for j, final_obs, final_info in final_steps(info):
            info["final_obs"][j] = _with_mask(final_obs, self._mask_of(final_info, terminated[j]))
        restarted = self._restarts.by_step(terminated | truncated)
        self._masks = self._mask_of(info, terminated & ~restarted)
        return _with_mask(obs, self._masks.copy()), rewards, terminated, truncated, info
