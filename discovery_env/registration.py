"""The Gymnasium ids."""

import gymnasium as gym

from discovery_env.catalogue import CATALOGUE


def register_ids() -> None:
    for name in CATALOGUE:
        gym.register(
            name,
            entry_point="discovery_env:DiscoveryEnv",
            vector_entry_point="discovery_env:DiscoveryVectorEnv",
            kwargs={"problem": name},
            # The environment makes these checks itself, faster than a wrapper can.
            order_enforce=False,
            disable_env_checker=True,
        )
