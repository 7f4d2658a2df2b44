"""Recipes for the families whose experts have traits. Each instance has its own layout.

As in `recipes`, published figures rest on these pools, so a change here needs new `-vN` ids.
"""

from typing import Any

import numpy as np
from numpy.random import RandomState

from discovery_env.problems.problem import Problem
from discovery_env.problems.recipes import assemble, log_uniform, power_law
from discovery_env.utils.arrays import Floats

_WAVES = 24  # enough for their sum to pass for a Gaussian process


def smooth(rng: RandomState, places: Floats, reach: float) -> Floats:
    """A random function of each row, with variance 1, that changes over distances of `reach`."""
    directions = rng.normal(0, 1 / reach, (places.shape[1], _WAVES))
    waves = np.cos(places @ directions + rng.uniform(0, 2 * np.pi, _WAVES))
    values: Floats = np.sqrt(2 / _WAVES) * waves.sum(axis=1)
    return values


def survey(
    rng: RandomState, abundances: Floats, individuals: int, traits: Floats | None
) -> Problem:
    """Each site holds `individuals`, drawn by its row of `abundances`. All are interesting."""
    shares = np.cumsum(abundances, axis=1) / abundances.sum(axis=1, keepdims=True)
    sites, species = abundances.shape
    draws = rng.uniform(size=(sites, individuals))
    counts = [
        np.bincount(np.searchsorted(s[:-1], u), minlength=species)
        for s, u in zip(shares, draws, strict=True)
    ]
    return Problem(np.array(counts) / individuals, traits=traits)


def graded(rng: RandomState, log_quality: Floats, traits: Floats, **options: Any) -> Problem:
    """Disjoint experts whose hit rates follow their quality, as their sizes do more weakly."""
    size = len(log_quality)
    quality = np.exp(log_quality - log_quality.max())
    sizes = 150 * np.sqrt(quality) * rng.lognormal(0, 0.3, size)
    weights = map(power_law, sizes, rng.uniform(0, 0.6, size))
    return assemble(rng.uniform(0.3, 0.8) * quality, weights, traits=traits, **options)


def field(rng: RandomState) -> Problem:
    """100 experts on a unit square, over which quality varies smoothly."""
    places = rng.uniform(size=(100, 2))
    surface = smooth(rng, places, reach=rng.uniform(0.15, 0.3))
    return graded(rng, rng.uniform(1.2, 1.8) * surface + rng.normal(0, 0.2, 100), places)


def linear(rng: RandomState) -> Problem:
    """80 experts with 6 traits. The log hit rate is linear in 2 or 3, and the rest are noise."""
    traits = rng.normal(size=(80, 6))
    weights = rng.normal(size=6) * (rng.permutation(6) < rng.randint(2, 4))
    weights *= rng.uniform(1.0, 1.5) / np.linalg.norm(weights)
    return graded(rng, traits @ weights + rng.normal(0, 0.2, 80), traits)


def decoy(rng: RandomState) -> Problem:
    """80 experts as unequal as those of `linear`, with 4 traits that mean nothing."""
    return graded(rng, rng.normal(0, rng.uniform(1.0, 1.5), 80), rng.normal(size=(80, 4)))


def niche(rng: RandomState) -> Problem:
    """80 sites in 12 unequal clusters on 2 gradients, and 600 species with a niche on them."""
    shares = power_law(12, 1.5)
    places = rng.uniform(size=(12, 2))[rng.choice(12, 80, p=shares / shares.sum())]
    places += rng.normal(0, 0.02, (80, 2))
    # Niches crowd toward one end of each gradient, so that some sites are richer than others.
    optima = np.abs(rng.randint(2, size=2) - rng.beta(1, 2, (600, 2)))
    distances = sum((places[:, None, axis] - optima[:, axis]) ** 2 for axis in range(2))
    suitability = np.exp(-distances / (2 * log_uniform(rng, 0.04, 0.15, 600) ** 2))
    return survey(rng, rng.lognormal(0, 1, 600) * suitability, 200, places)
