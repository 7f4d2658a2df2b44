"""Recording a data set with Minari 0.5.4. `Blind` keeps the true missing mass out of it."""

import gymnasium as gym
import minari

import agents
from discovery_env.wrappers import Blind

env = minari.DataCollector(Blind(gym.make("Discovery-Travel-v0", observation="dict")))
agent, ended = agents.Forager(), False
obs, info = env.reset(seed=0)
agent.reset(env)
while not ended:
    obs, reward, ended, _, info = env.step(agent.act(obs, info))
dataset = env.create_dataset("discovery/forager-v0", algorithm_name="forager")
print(dataset.total_steps, dataset.recover_environment().unwrapped.env_spec)
