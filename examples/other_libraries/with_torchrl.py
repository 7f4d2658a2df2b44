"""A rollout in TorchRL 0.15.

TorchRL's `ActionMask` reads the mask from the observation, where `MaskInObservation` puts it.
"""

import gymnasium as gym
from torchrl.envs import ActionMask, GymWrapper, TransformedEnv

from discovery_env.wrappers import MaskInObservation

env = MaskInObservation(gym.make("Discovery-Travel-v0", observation="dict"))
env = TransformedEnv(GymWrapper(env, categorical_action_encoding=True), ActionMask())
rollout = env.rollout(512)
print(rollout["next", "reward"].sum())
