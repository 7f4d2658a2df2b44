"""What each worker of `test_contracts.py` would spend seconds on: torch, and the pools of the ids.

One fresh interpreter imports this, and the workers are forks of it.
"""

import gymnasium as gym
import stable_baselines3.common.vec_env  # noqa: F401

from discovery_env.catalogue import CATALOGUE

for name in CATALOGUE:
    with gym.make(name) as env:
        env.reset()
        env.step(0)
