"""Random problems whose experts differ in quality, and have no places.

Hit rate, richness, tail and overlap all vary. No reported problem is drawn from here.
"""

import math

import numpy as np
from numpy.random import RandomState

from discovery_env.problems.problem import Problem
from discovery_env.problems.recipes import assemble, log_uniform, power_law
from discovery_env.utils.arrays import Floats, Ints

_MOST_ITEMS = 1500  # per expert


def random_problem(rng: RandomState, num_experts: int, horizon: int) -> Problem:
    """A problem whose best experts neither run dry at once nor last for ever in `horizon`."""
    top = best_hit_rate(rng, horizon)
    return graded_problem(rng, top, random_quality(rng, num_experts), horizon)


def best_hit_rate(rng: RandomState, horizon: int) -> float:
    lowest = min(max(30 / horizon, 0.01), 1)
    return 1.0 if rng.rand() < 0.35 else float(log_uniform(rng, lowest, 1, 1)[0])


def graded_problem(
    rng: RandomState, top: float, quality: Floats, horizon: int, traits: Floats | None = None
) -> Problem:
    """Each expert is as good as its `quality`, of which the best is 1."""
    num_experts = len(quality)
    # How far a poor expert is poor in its hit rate, and how far in its number of items.
    in_rate = 0.0 if top == 1 and rng.rand() < 0.7 else rng.uniform(0.3, 1)
    in_size = rng.uniform(0, 1.2) if in_rate else 1.0
    richest = top * horizon / math.sqrt(num_experts) * log_uniform(rng, 0.2, 5, 1)[0]
    sizes = richest * quality**in_size * rng.lognormal(0, rng.rand() ** 2, num_experts)
    sizes *= min(1, _MOST_ITEMS / sizes.max())
    weights, supports = _items(rng, np.ceil(sizes).astype(np.int64))
    return assemble(top * quality**in_rate, weights, supports, traits)


def random_quality(rng: RandomState, size: int) -> Floats:
    """Each expert against the best: nearly alike, graded, or a few good among many poor."""
    kind = rng.rand()
    if kind < 0.25:
        log_quality = rng.normal(0, rng.uniform(0, 0.3), size)
    elif kind < 0.5:
        log_quality = rng.normal(0, rng.uniform(0.3, 1.5), size)
    elif kind < 0.8:
        log_quality = rng.uniform(0, rng.uniform(1, 5), size)
    else:
        good = np.arange(size) <= rng.uniform(0, 0.4) * size
        log_quality = rng.uniform(1, 4) * good + rng.normal(0, rng.uniform(0.1, 0.8), size)
    quality: Floats = np.exp(log_quality - log_quality.max())
    return quality


def _items(rng: RandomState, sizes: Ints) -> tuple[list[Floats], list[Ints] | None]:
    tail, steepness, layout = rng.randint(4), rng.rand(), rng.rand()

    def abundances(size: int) -> Floats:
        if tail == 0:
            return np.ones(size)
        if tail == 1:
            return power_law(size, max(0.2 + 1.3 * steepness + rng.normal(0, 0.15), 0))
        if tail == 2:
            return np.sort(rng.lognormal(0, 0.3 + 1.7 * steepness, size))[::-1]
        return np.exp(-np.linspace(0, 1 + 7 * steepness, size))

    if layout < 0.4:  # disjoint
        return [abundances(size) for size in sizes], None
    if layout < 0.62:  # nested: all start from the same items, and the rich reach further
        return [abundances(size) for size in sizes], [np.arange(size) for size in sizes]
    # Arcs of one ring, scattered or gathered in clusters of similar experts.
    ring = int(sizes.max() * log_uniform(rng, 1, 1 + len(sizes) / 2, 1)[0])
    centres = rng.randint(ring, size=len(sizes))
    if layout < 0.8:
        centres = centres[rng.geometric(rng.uniform(0.2, 0.6), len(sizes)) % len(sizes)]
    arcs = [
        (centre - size // 2 + np.arange(size)) % ring
        for centre, size in zip(centres, sizes, strict=True)
    ]
    common, disagreement = rng.permutation(abundances(ring)), rng.uniform(0, 1.2)
    return [common[arc] * rng.lognormal(0, disagreement, len(arc)) for arc in arcs], arcs
