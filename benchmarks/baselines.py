"""Train the RL baselines whose settings are in zoo/, with three seeds each, and print their table.

    python benchmarks/baselines.py RESULTS.json [NAME ...]

A name is that of a file in zoo/, such as ppo_lstm. Each finished run is added to RESULTS.json, so
the same command resumes. It needs sb3-contrib and PyYAML, and uses one thread.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import torch
import yaml
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents.benchmark.tuning import TUNING_SEED
from agents.learned import ExpertPolicy, SB3VecEnv

ZOO = Path(__file__).with_name("zoo")
LEARNERS = {
    "ppo": ("PPO", PPO),
    "dqn": ("DQN", DQN),
    "ppo_lstm": ("`RecurrentPPO`", RecurrentPPO),
    "ppo_mask": ("`MaskablePPO`", MaskablePPO),
    "ppo_expert": ("PPO with `ExpertPolicy`", PPO),
}
IDS = "Discovery-v0", "Discovery-Field-v0", "Discovery-Travel-v0"
SEEDS, EPISODES, TUNING_EPISODES = (0, 1, 2), 1000, 50


def settings(name):
    return yaml.safe_load((ZOO / f"{name}.yml").read_text())


def train(name, problem, seed, steps=None):
    """Train as RL-Zoo would, but on the compiled vector environment, which is much faster."""
    options = dict(settings(name)[problem])
    on_features, budget = options.pop("env_wrapper", None) is not None, options.pop("n_timesteps")
    env = SB3VecEnv(
        problem, options.pop("n_envs"), scale_free=on_features, **options.pop("env_kwargs", {})
    )
    if options.pop("normalize", False):
        env = VecNormalize(env, gamma=options["gamma"])
    if on_features:
        options["policy"] = ExpertPolicy
    return LEARNERS[name][1](env=env, seed=seed, device="cpu", **options).learn(steps or budget)


def shortfall(model, problem):
    """Score the argmax or the sampled policy, whichever does better on other episodes."""

    def finds(deterministic):
        options = {"seed": TUNING_SEED, "split": "train", "deterministic": deterministic}
        return agents.evaluate(model, problem, TUNING_EPISODES, **options).found.mean()

    result = agents.evaluate(model, problem, EPISODES, deterministic=max((True, False), key=finds))
    return 100 * result.shortfall(agents.evaluate("ocl", problem, EPISODES)).value


def cell(runs):
    if not runs:
        return ""
    values = [run["shortfall"] for run in runs]
    return f"{np.mean(values):.1f} ({', '.join(f'{value:.1f}' for value in values)})"


def main(file, names):
    results = json.loads(file.read_text()) if file.exists() else {}
    for name in names:
        row = []
        for problem in IDS:
            runs = results.setdefault(name, {}).setdefault(problem, [])
            for seed in SEEDS[len(runs) :] if problem in settings(name) else ():
                start = time.process_time()
                model = train(name, problem, seed)
                seconds = time.process_time() - start
                runs.append({"shortfall": shortfall(model, problem), "seconds": seconds})
                (unfinished := file.with_suffix(".part")).write_text(json.dumps(results))
                unfinished.replace(file)
            row.append(runs)
        seconds = ", ".join(f"{np.mean([r['seconds'] for r in runs]):.0f}" for runs in row if runs)
        print(f"| {LEARNERS[name][0]} | {' | '.join(map(cell, row))} | {seconds} |", flush=True)


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # quicker, and no different
    warnings.filterwarnings("ignore", ".*afford")  # without masks, that is how an episode ends
    warnings.filterwarnings("ignore", "split='train' does nothing")  # on the one fixed problem
    main(Path(sys.argv[1]), sys.argv[2:] or list(LEARNERS))
