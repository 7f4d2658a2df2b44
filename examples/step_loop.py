"""One episode of Good-UCB, step by step."""

import gymnasium as gym

import agents

env = gym.make("discovery_env:Discovery-v0", render_mode="ansi")
agent = agents.GoodUCB(c=0.1)

obs, info = env.reset(seed=0)
agent.reset(env, seed=0)
terminated = False
while not terminated:
    obs, reward, terminated, truncated, info = env.step(agent.act(obs, info))

print(env.render())
