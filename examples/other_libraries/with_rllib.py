"""Sampling episodes in RLlib 2.61. We ran its environment runner, but no whole algorithm.

Ray pins Gymnasium 1.2.2, which this package accepts. This runner does not read the mask, so with
costs it can end an episode with an action that it cannot afford.
"""

import gymnasium as gym
from gymnasium.wrappers import FlattenObservation
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.tune import register_env


def make(config):
    import discovery_env  # noqa: F401  # here, so that each worker registers the ids

    return FlattenObservation(gym.make("Discovery-Travel-v0", observation="dict"))


register_env("discovery", make)
runner = SingleAgentEnvRunner(config=PPOConfig().environment("discovery"))
print([episode.get_return() for episode in runner.sample(num_episodes=4)])
