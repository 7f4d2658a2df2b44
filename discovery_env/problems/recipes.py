"""How the built-in families draw their instances.

Published figures rest on these pools, so a change here needs new `-vN` ids. They use
`RandomState` because NumPy keeps its streams fixed between releases, and not `Generator`'s.
"""

import zlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.random import RandomState

from discovery_env.problems.entries import Entries
from discovery_env.problems.family import Family
from discovery_env.problems.problem import Problem
from discovery_env.utils.arrays import Floats, Ints

POOL_SIZE = 1024
SMALL_POOL_SIZE = 256  # for instances with units or travel, which take more time and memory
SPLITS = ("train", "test")

Recipe = Callable[[RandomState], Problem]


def draw_family(
    recipe: Recipe, seed: str, horizon: int, split: str, size: int = POOL_SIZE
) -> Family:
    rng = RandomState([zlib.crc32(seed.encode()), SPLITS.index(split)])
    return Family((recipe(rng) for _ in range(size)), horizon=horizon)._as_pool(split)


def log_uniform(rng: RandomState, low: float, high: float, size: int) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def power_law(size: float, exponent: float) -> Floats:
    return np.arange(1.0, max(round(size), 1) + 1) ** -exponent


def assemble(
    hit_rates: Floats,
    weights: Iterable[Floats],
    supports: Iterable[Ints] | None = None,
    traits: Floats | None = None,
    **options: Any,
) -> Problem:
    """Each expert spreads its hit rate over its support; the supports are disjoint by default.

    The options are further arguments of `Problem`.
    """
    rows = [rate * row / row.sum() for rate, row in zip(hit_rates, weights, strict=True)]
    experts = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    columns = np.arange(len(experts)) if supports is None else np.concatenate(list(supports))
    names = range(columns.max() + 1)
    entries = Entries(len(rows), names, experts, columns, np.concatenate(rows))
    return Problem(entries, traits=traits, **options)


def zipf(rng: RandomState) -> Problem:
    """10 disjoint experts with power-law tails."""
    sizes, exponents = log_uniform(rng, 30, 600, 10), rng.uniform(0.7, 1.6, 10)
    return assemble(log_uniform(rng, 0.1, 1, 10), map(power_law, sizes, exponents))


def overlap(rng: RandomState) -> Problem:
    """10 experts, each on an arc of one ring of 600 items, who broadly agree on what is common."""
    popularity = rng.lognormal(0, rng.uniform(0.5, 1.5), 600)
    widths = log_uniform(rng, 40, 400, 10).astype(np.int64)
    arcs = [(rng.randint(600) + np.arange(width)) % 600 for width in widths]
    weights = [popularity[arc] * rng.lognormal(0, 0.5, len(arc)) for arc in arcs]
    return assemble(log_uniform(rng, 0.15, 1, 10), weights, arcs)


def many(rng: RandomState) -> Problem:
    """50 disjoint experts, of which 3 to 7 are good."""
    good = np.arange(50) < rng.randint(3, 8)
    hit_rates = np.where(good, rng.uniform(0.25, 0.8, 50), log_uniform(rng, 0.005, 0.1, 50))
    sizes = np.where(good, log_uniform(rng, 80, 400, 50), log_uniform(rng, 3, 40, 50))
    return assemble(hit_rates, map(power_law, sizes, rng.uniform(0, 0.8, 50)))


def rare(rng: RandomState) -> Problem:
    """8 disjoint experts with hit rates from 0.1% to 3%."""
    sizes, exponents = log_uniform(rng, 10, 200, 8), rng.uniform(0, 0.8, 8)
    return assemble(log_uniform(rng, 0.001, 0.03, 8), map(power_law, sizes, exponents))


def alike(rng: RandomState) -> Problem:
    """4 sites of one community: the same law of abundance, and partly the same items."""
    size, spread = rng.randint(200, 500), rng.uniform(1.0, 1.6)
    shift = int(size * rng.uniform(0.1, 0.8))
    common = rng.normal(size=size + 3 * shift)
    supports = [site * shift + np.arange(size) for site in range(4)]
    weights = [np.exp(spread * (0.8 * common[s] + 0.6 * rng.normal(size=size))) for s in supports]
    return assemble(rng.uniform(0.95, 1, 4), weights, supports)
