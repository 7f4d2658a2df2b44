"""`RenameItems`: an info that Tianshou can store."""

from typing import Any

import gymnasium as gym

from discovery_env.wrappers.common import ShowsHorizon


def _renamed(info: dict[str, Any]) -> dict[str, Any]:
    return {"item_set" if key == "items" else key: value for key, value in info.items()}


class RenameItems(ShowsHorizon, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Renames the info's key `items` to `item_set`.

    Tianshou turns each info into a `Batch`, in which a key named `items` hides a method. Apply this
    wrapper last, since `Blind` and `LastPull` read that key.

    Args:
        env: a `DiscoveryEnv`, with or without other wrappers.

    Examples:
        >>> from discovery_env import DiscoveryEnv
        >>> sorted(RenameItems(DiscoveryEnv(observation="dict")).reset(seed=0)[1])
        ['action_mask', 'found', 'item', 'item_set', 'missing_mass']
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the wrapped environment.

        Args:
            seed: passed on.
            options: passed on.

        Returns:
            The observation and the info, with `item_set` in place of `items`.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        return obs, _renamed(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step the wrapped environment.

        Args:
            action: passed on.

        Returns:
            Gymnasium's usual five results, with `item_set` in place of `items`.
        """
        obs, reward, terminated, truncated, info = self.env.step(action)
        return obs, reward, terminated, truncated, _renamed(info)
