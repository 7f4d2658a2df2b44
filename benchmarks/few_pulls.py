"""Finds against `random`'s with fewer pulls than experts, wherever the good region lies.

Sixty experts lie at random in a cube of one to four dimensions, and their places are their traits.
Their quality is one bump, in the centre of the cube, inside it, on a face or in a corner.

    python benchmarks/few_pulls.py [AGENT ...]
"""

import sys

import numpy as np

from agents import evaluate
from discovery_env import Family, Problem

EXPERTS, ITEMS, INSTANCES, EPISODES = 60, 50, 50, 500
HORIZONS = 6, 20, 60, 120
BUMPS = {"centre": (0.5, 0.5), "inside": (0.3, 0.7), "face": (0, 0.5), "corner": (0, 1)}
WIDTHS = {1: 0.06, 2: 0.15, 3: 0.22, 4: 0.28}  # so that about a tenth of the experts are good
BEST_HIT_RATE, LEAST_HIT_RATE = 0.8, 0.005


def bump(rng: np.random.Generator, dimensions: int, where: str) -> Problem:
    """Return experts with items of their own, whose hit rates fall off around one place."""
    first, others = BUMPS[where]
    places = rng.random((EXPERTS, dimensions))
    squares = ((places - [first, *[others] * (dimensions - 1)]) ** 2).sum(axis=1)
    rates = LEAST_HIT_RATE + BEST_HIT_RATE * np.exp(-squares / (2 * WIDTHS[dimensions] ** 2))
    return Problem(np.kron(np.diag(rates), np.full(ITEMS, 1 / ITEMS)), traits=places)


def main(names: list[str]) -> None:
    print("Finds over random's, at horizons", *HORIZONS)
    for dimensions in WIDTHS:
        for where in BUMPS:
            rng = np.random.default_rng(dimensions)
            family = Family([bump(rng, dimensions, where) for _ in range(INSTANCES)])
            finds = {
                name: np.array(
                    [evaluate(name, family, EPISODES, horizon=h).found.mean() for h in HORIZONS]
                )
                for name in ("random", *names)
            }
            for name in names:
                ratios = " ".join(f"{r:5.2f}" for r in finds[name] / finds["random"])
                print(f"{dimensions} dimensions, {where:7} {ratios}  {name}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["learned", "ppo"])
