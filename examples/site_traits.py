"""Experts with traits: made-up plots along a slope, of which the wetter are richer."""

import numpy as np

import agents
from discovery_env import Problem

rng = np.random.default_rng(0)
rainfall = rng.uniform(500, 3000, 60)
soil = rng.choice(["clay", "loam", "sand"], 60)  # it means nothing, but no agent is told so
hit_rates = 0.6 * np.exp((rainfall - 3000) / 400)
P = np.kron(np.diag(hit_rates), np.full(80, 1 / 80))  # each plot has 80 species of its own
problem = Problem(P, traits=list(zip(rainfall, soil, strict=True)), horizon=200)

oracle = agents.evaluate("ocl", problem, episodes=100)
for name in ("learned", "kernel-ucb", "adaptive", "good-ucb:c=0.1"):  # the first two read traits
    result = agents.evaluate(name, problem, episodes=100)
    print(f"{name:<16}finds {result.mean}, {result.shortfall(oracle).value:.0%} short of OCL")
