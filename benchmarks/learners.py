"""Stock PPO and DQN beside ours on Discovery-v0, with three training seeds each.

All see hapaxes and pulls only, and use one thread. It takes about 40 minutes.
"""

import tempfile
import time
from pathlib import Path

import gymnasium as gym
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env

import agents
from agents.learned import SB3VecEnv
from agents.training.run import train


def ours(algo, steps):
    def run(seed):
        options = {"observation": "basic", "residual": False, "horizon": None, "progress": max}
        with tempfile.TemporaryDirectory() as out:
            train(
                {"Discovery-v0": "Discovery-v0"},
                Path(out),
                algo=algo,
                steps=steps,
                seed=seed,
                **options,
            )
            return agents.Learned(out)

    return run


def on_features(seed):
    options = {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "gamma": 0.9, "seed": seed}
    return PPO("MlpPolicy", SB3VecEnv(num_envs=64, scale_free=True), 1e-3, **options).learn(1e6)


LEARNERS = {
    "discovery train --algo ppo, 2,000,000 steps": ours("ppo", 2_000_000),
    "discovery train --algo a2c, 2,000,000 steps": ours("a2c", 2_000_000),
    "discovery train --algo dqn, 1,000,000 steps": ours("dqn", 1_000_000),
    "MlpPolicy PPO on ScaleFree, 1,000,000 steps": on_features,
    "stock PPO, 300,000 steps": lambda seed: PPO(
        "MlpPolicy", make_vec_env("Discovery-v0", 8), seed=seed
    ).learn(300_000),
    "stock DQN, 150,000 steps": lambda seed: DQN(
        "MlpPolicy", gym.make("Discovery-v0"), seed=seed
    ).learn(150_000),
}

if __name__ == "__main__":
    torch.set_num_threads(1)
    for name, learn in LEARNERS.items():
        start = time.perf_counter()
        runs = [learn(seed) for seed in range(3)]
        seconds = (time.perf_counter() - start) / 3
        each = ", ".join(f"{agents.evaluate(run).found.mean():.1f}" for run in runs)
        rows = agents.compare({name: runs}, "Discovery-v0", tuned=False).summary()
        row = next(row for row in rows if row["agent"] == name)
        mean = f"{row['found']:.1f} ± {row['found_high'] - row['found']:.1f}"
        print(f"| {name} | {seconds:.0f} | {each} | {mean} |", flush=True)
