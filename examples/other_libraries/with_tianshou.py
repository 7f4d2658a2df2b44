"""Collecting episodes in Tianshou 2.1.

Tianshou cannot store an info that has the key `items`, as ours has with sets, costs, mixed sizes or
the dict observation. `RenameItems` calls it `item_set`. Tianshou's DQN reads a mask from the key
`mask`, and the rest from `obs`.
"""

import gymnasium as gym
from gymnasium.wrappers import FlattenObservation, TransformObservation
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.data import Collector
from tianshou.env import DummyVectorEnv
from tianshou.utils.net.common import Net

from discovery_env.wrappers import MaskInObservation, RenameItems


def renamed(obs):
    return {"obs": obs["observation"], "mask": obs["action_mask"]}


def make():
    env = MaskInObservation(FlattenObservation(gym.make("Discovery-Travel-v0", observation="dict")))
    space = gym.spaces.Dict(renamed(env.observation_space))
    return RenameItems(TransformObservation(env, renamed, space))


envs = DummyVectorEnv([make] * 4)
observations, actions = make().observation_space, envs.action_space[0]
net = Net(state_shape=observations["obs"].shape, action_shape=actions.n, hidden_sizes=[64])
policy = DiscreteQLearningPolicy(model=net, action_space=actions)
print(Collector(policy, envs).collect(n_episode=4, reset_before_collect=True).returns)
