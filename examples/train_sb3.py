"""Train with Stable-Baselines3 on the paper's problem. Needs the rl extra."""

from stable_baselines3 import PPO

import agents
from agents.learned import ExpertPolicy, SB3VecEnv

env = SB3VecEnv("Discovery-v0", num_envs=256, scale_free=True)
model = PPO(ExpertPolicy, env, n_steps=32, batch_size=1024, n_epochs=2, gamma=0.9, seed=0)
model.learn(400_000)

# The policy scores each expert with the same weights, so it also plays other K and horizons.
for problem in ("Discovery-v0", "Discovery-Zipf-v0"):
    for name, agent in (("ppo", model), ("good-ucb", "good-ucb"), ("uniform", "uniform")):
        print(f"{problem:<20}{name:<10}{agents.evaluate(agent, problem, episodes=200).mean}")
