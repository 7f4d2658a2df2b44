"""Stock PPO and DQN on Discovery-v0, by their argmax and sampled, with three training seeds each.

All see hapaxes and pulls only, and use one thread. It takes about 15 minutes.
"""

import time

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env

import agents
from agents.benchmark.statistics import estimate
from agents.learned import SB3VecEnv


def on_features(seed):
    options = {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "gamma": 0.9, "seed": seed}
    return PPO("MlpPolicy", SB3VecEnv(num_envs=64, scale_free=True), 1e-3, **options).learn(1e6)


LEARNERS = {
    "stock PPO, 300,000 steps": lambda seed: PPO(
        "MlpPolicy", make_vec_env("Discovery-v0", 8), seed=seed
    ).learn(300_000),
    "stock DQN, 150,000 steps": lambda seed: DQN(
        "MlpPolicy", gym.make("Discovery-v0"), seed=seed
    ).learn(150_000),
    "MlpPolicy PPO on ScaleFree, 1,000,000 steps": on_features,
}


def scores(models, deterministic):
    """Each seed's mean finds, and the mean across the seeds."""
    found = [agents.evaluate(model, deterministic=deterministic).found for model in models]
    each = ", ".join(f"{run.mean():.1f}" for run in found)
    mean = estimate(np.array(found))
    return f"{each} | {mean.value:.1f} ± {mean.high - mean.value:.1f}"


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # quicker, and no different
    for name, learn in LEARNERS.items():
        start = time.process_time()
        models = [learn(seed) for seed in range(3)]
        seconds = (time.process_time() - start) / 3
        print(f"| {name} | {seconds:.0f} | {scores(models, True)} | {scores(models, False)} |")
