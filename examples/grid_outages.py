"""Search a power grid for dangerous triple outages. This needs no solver: the answers ship."""

import gymnasium as gym

import agents

env = gym.make("discovery_env:Discovery-Grid-v0", observation="extended", render_mode="ansi")
agent = agents.Adaptive()
obs, info = env.reset(seed=0)
agent.reset(env)
outages = []
for _ in range(env.unwrapped.horizon):
    obs, reward, _, _, info = env.step(agent.act(obs, info))
    if reward:
        outages.append(env.unwrapped.problem.item_names[info["item"]])

print(env.render())
print("The first dangerous set:", ", ".join(outages[0]))
