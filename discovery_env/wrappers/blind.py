"""`Blind` and `BlindVector`: the info that an agent gets under `evaluate`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from discovery_env.blinding import BatchItemLabeller, ItemLabeller, without_truth
from discovery_env.wrappers.common import Restarts, ShowsHorizon


class Blind(ShowsHorizon, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Leaves in the info only what a real search would know, as `evaluate` does.

    `missing_mass` is removed. An item's column would give away its expert, so `item` becomes a
    label: 0 for the episode's first interesting item, 1 for the next new one, and so on. So do
    the entries of `items`.
    `last_action` and `last_reward` are added, and are -1 and 0.0 after a reset.

    Args:
        env: a `DiscoveryEnv`, with or without other wrappers.

    Examples:
        >>> from discovery_env import DiscoveryEnv
        >>> sorted(Blind(DiscoveryEnv()).reset(seed=0)[1])
        ['found', 'item', 'last_action', 'last_reward']
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._labeller = ItemLabeller()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the wrapped environment.

        Args:
            seed: passed on.
            options: passed on.

        Returns:
            The observation and the info, with the info that an agent may see.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        self._labeller = ItemLabeller()
        if "items" in info:
            self._labeller.add_set(-1, info["items"])
        return obs, without_truth(info) | self._labeller.info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step the wrapped environment.

        Args:
            action: passed on.

        Returns:
            Gymnasium's usual five results, with the info that an agent may see.
        """
        obs, reward, terminated, truncated, info = self.env.step(action)
        if "items" in info:
            self._labeller.add_set(int(action), info["items"])
        else:
            self._labeller.add(int(action), info["item"] if info["item"] >= 0 else None)
        return obs, reward, terminated, truncated, without_truth(info) | self._labeller.info


class BlindVector(VectorWrapper):
    """`Blind` for a vector environment, in any autoreset mode.

    Args:
        env: a vector environment of discovery episodes.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._labeller = BatchItemLabeller(env.num_envs)
        self._restarts = Restarts(env)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the wrapped environment.

        Args:
            seed: passed on.
            options: passed on.

        Returns:
            The observation and the info, with the info that an agent may see.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        restarted = self._restarts.by_reset(info)
        self._labeller.restart(restarted)
        return obs, self._labeller.label(info, np.zeros_like(restarted))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step the wrapped environment.

        Args:
            actions: passed on.

        Returns:
            Gymnasium's usual five results, with the info that an agent may see.
        """
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        restarted = self._restarts.by_step(terminated | truncated)
        if (final := info.get("final_info")) is not None:
            info["final_info"] = self._labeller.label(final, restarted, actions, rewards)
        self._labeller.restart(restarted)
        info = self._labeller.label(info, ~restarted, actions, rewards)
        return obs, rewards, terminated, truncated, info
