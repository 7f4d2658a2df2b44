"""Where random experts lie, what varies over those places, and what the traits record of them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState
from scipy.special import expit

from discovery_env.problems.landscapes import smooth
from discovery_env.problems.recipes import power_law
from discovery_env.utils.arrays import Floats, Ints


class Sites(NamedTuple):
    places: Floats  # [expert, dimension], each with a variance near 1
    cluster: Ints  # that each expert is in, or is nearest to


def log_uniform(rng: RandomState, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_sites(rng: RandomState, size: int, dimensions: int, clustered: float) -> Sites:
    """In clusters of unequal size with chance `clustered`, and else scattered."""
    clusters, kind = round(log_uniform(rng, 2 + size / 40, 2 + size / 2)), rng.rand()
    centres, shape = rng.normal(size=(clusters, dimensions)), (size, dimensions)
    if kind < clustered:
        shares = power_law(clusters, rng.uniform(0.3, 2))
        cluster = rng.choice(clusters, size, p=shares / shares.sum())
        spreads = log_uniform(rng, 0.02, 0.3) * rng.lognormal(0, 0.7, (clusters, 1))
        return Sites(centres[cluster] + spreads[cluster] * rng.normal(size=shape), cluster)
    if kind < (1 + clustered) / 2:
        places = rng.normal(size=shape)
    else:
        places = math.sqrt(3) * rng.uniform(-1, 1, shape)
    if dimensions == 2 and kind > 0.92:  # a ring
        places *= math.sqrt(2) / np.linalg.norm(places, axis=1, keepdims=True)
    return Sites(places, ((places[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1))


def random_slope(rng: RandomState, places: Floats) -> Floats:
    direction = rng.normal(size=places.shape[1])
    values: Floats = places @ direction / np.linalg.norm(direction)
    return values


def random_surface(rng: RandomState, places: Floats, straight: float = 0.4) -> Floats:
    """A function of the places with a variance near 1: a slope, or hills, a peak or a step."""
    if rng.rand() < straight:
        return random_slope(rng, places)
    kind = rng.rand()
    if kind < 0.75:
        return smooth(rng, places, log_uniform(rng, 0.35, 1.2) * math.sqrt(places.shape[1]))
    if kind < 0.88:
        distances = np.linalg.norm(places - places[rng.randint(len(places))], axis=1)
        values: Floats = 3 * np.exp(-((distances / log_uniform(rng, 0.4, 1.5)) ** 2) / 2)
    else:
        values = 3 * expit(
            log_uniform(rng, 2, 10) * (random_slope(rng, places) - rng.uniform(0, 2))
        )
    return values


def random_traits(
    rng: RandomState, sites: Sites, numbers: int, categories: int, skew: float
) -> Floats:
    """The places, then related traits or noise, then categories; some coarse or unknown.

    A share `skew` of the numbers have a long tail.
    """
    size, dimensions = sites.places.shape
    traits = rng.normal(size=(size, numbers + categories))
    traits[:, :dimensions] = sites.places[:, :numbers]
    related = rng.rand() ** 0.5 if rng.rand() < 0.5 or categories else 0
    for column in range(numbers):
        if column >= dimensions and rng.rand() < related:
            noise = traits[sites.cluster % size if rng.rand() < 0.5 else slice(None), column]
            traits[:, column] = (
                random_surface(rng, sites.places, 0.6) + log_uniform(rng, 0.03, 0.8) * noise
            )
        if rng.rand() < skew:
            sign = 1 if rng.rand() < 0.8 else -1
            traits[:, column] = np.exp(sign * rng.uniform(0.3, 2) * traits[:, column])
        if rng.rand() < 0.08:
            traits[:, column] = np.round(rng.uniform(0.5, 1.5) * traits[:, column])
    kinds: Ints = np.asarray(rng.randint(categories + 1, size=size))
    if rng.rand() < 0.8:  # a cluster is all of one kind
        kinds = sites.cluster % (categories + 1)
    traits[:, numbers:] = kinds[:, None] == np.arange(categories)
    if rng.rand() < 0.1:
        traits[rng.uniform(size=traits.shape) < 0.05] = np.nan
    return traits
