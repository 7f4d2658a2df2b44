"""Training steps per second, against stock PPO on `make_vec_env`. Both use one thread."""

import torch
from measure import median_times, report
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from agents.training.per_pull.trainers import PerPullTrainer
from discovery_env import paper_problem

if __name__ == "__main__":
    torch.set_num_threads(1)
    stock = PPO("MlpPolicy", make_vec_env("Discovery-v0", n_envs=8), device="cpu")
    trainer = PerPullTrainer([paper_problem()], "ppo", "basic", 10**8, False, seed=0)
    theirs, ours = median_times(
        lambda: stock.learn(16_384), lambda: [trainer.play_round() for _ in range(20)], repeats=3
    )
    rate, stock_rate = trainer.done / 4 / ours, 16_384 / theirs
    note = f"{rate:,.0f} against {stock_rate:,.0f} steps/s"
    report("training: speed / stock PPO", rate / stock_rate, at_least=10, note=note)
