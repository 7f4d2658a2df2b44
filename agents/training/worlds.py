"""Random problems of every size, with traits and without, on which `learned` is trained.

Experts lie at hidden places. Their quality follows the places, or species have niches there, and
the traits are an imperfect record of those places. No reported problem is drawn from here.
"""

import math

import numpy as np
from numpy.random import RandomState
from scipy.special import expit

from agents.training.mixture import best_hit_rate, graded_problem, random_problem, random_quality
from discovery_env import Family, Problem
from discovery_env._support.arrays import Floats, Ints
from discovery_env.problems.landscapes import smooth, survey
from discovery_env.problems.recipes import assemble, power_law

_WITH_TRAITS = 0.6  # of the families
_MEANINGLESS = 0.22  # of the problems with traits: theirs are shuffled. Of surveys, half as many.
_LONGEST = 10_000


def random_family(rng: RandomState, instances: int) -> Family:
    """Problems that share only their number of experts, their number of traits and the horizon."""
    if rng.rand() < _WITH_TRAITS:
        experts, num_traits = (
            round(_between(rng, 4 if rng.rand() < 0.2 else 25, 200)),
            round(_between(rng, 1, 12)),
        )
    else:
        experts, num_traits = round(_between(rng, 2, 16 if rng.rand() < 0.5 else 160)), 0
    most = 2500 / experts ** (0.95 if num_traits else 0.6)  # pulls per expert
    horizon = min(round(experts * _between(rng, max(2, 200 / experts**1.2), most)), _LONGEST)
    pool = (_problem(rng, experts, num_traits, horizon) for _ in range(instances))
    return Family(pool, horizon=horizon)


def _between(rng: RandomState, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _problem(rng: RandomState, size: int, num_traits: int, horizon: int) -> Problem:
    kind = rng.rand()
    if not num_traits and kind < 0.45:
        return random_problem(rng, size, horizon)
    is_survey = kind > (0.62 if num_traits else 0.8)
    dimensions = rng.randint(1, min(num_traits or 2, 4) + 1)
    places, cluster = _places(rng, size, dimensions, clustered=0.7 if is_survey else 0.3)
    traits = _record(rng, places, cluster, num_traits)
    if rng.rand() < _MEANINGLESS / (1 + is_survey):
        traits = rng.permutation(traits)
    if is_survey:
        return _community(rng, places, horizon, traits)
    quality = _landscape(rng, places) if num_traits else random_quality(rng, size)
    top = best_hit_rate(rng, horizon) if rng.rand() < 0.35 else _between(rng, 0.15, 1)
    if rng.rand() < 0.25 and num_traits:
        return graded_problem(rng, top, quality, horizon, traits)
    return _lodes(rng, top, quality, horizon, traits)


def _places(rng: RandomState, size: int, dimensions: int, clustered: float) -> tuple[Floats, Ints]:
    """Scattered, or in clusters of unequal size; and the cluster that each is in, or nearest."""
    clusters, kind = round(_between(rng, 2, 2 + size / 3)), rng.rand()
    centres = rng.normal(size=(clusters, dimensions))
    if kind < clustered:
        shares = power_law(clusters, rng.uniform(0, 2))
        cluster = rng.choice(clusters, size, p=shares / shares.sum())
        spreads = _between(rng, 0.02, 0.4) * rng.lognormal(0, 0.7, (clusters, 1))
        return centres[cluster] + spreads[cluster] * rng.normal(size=(size, dimensions)), cluster
    shape = (size, dimensions)
    places = (
        rng.normal(size=shape)
        if kind < (1 + clustered) / 2
        else rng.uniform(-(3**0.5), 3**0.5, shape)
    )
    if dimensions == 2 and kind > 0.92:  # a ring
        places *= 2**0.5 / np.linalg.norm(places, axis=1, keepdims=True)
    return places, ((places[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)


def _record(rng: RandomState, places: Floats, cluster: Ints, num_traits: int) -> Floats:
    """The places, then related traits, noise or categories; some skewed, coarse or unknown."""
    size, dimensions = places.shape
    traits = rng.normal(size=(size, num_traits))
    traits[:, :dimensions] = places[:, :num_traits]
    categories = (
        rng.randint(num_traits - dimensions + 1)
        if num_traits > dimensions and rng.rand() < 0.3
        else 0
    )
    related, skewed = rng.rand() if rng.rand() < 0.6 else 0, rng.rand() ** 2
    for column in range(num_traits - categories):
        if column >= dimensions and rng.rand() < related:
            traits[:, column] = _shape(rng, places) + _between(rng, 0.02, 0.7) * traits[:, column]
        if rng.rand() < skewed:
            traits[:, column] = np.exp(rng.uniform(-2, 2) * traits[:, column])
        if rng.rand() < 0.1:
            traits[:, column] = np.round(rng.uniform(0.5, 1.5) * traits[:, column])
    for category in range(categories):
        traits[:, -1 - category] = cluster % (categories + 1) == category
    if rng.rand() < 0.1:
        traits[rng.uniform(size=traits.shape) < 0.05] = np.nan
    return traits


def _shape(rng: RandomState, places: Floats) -> Floats:
    """A function of the places with a variance near 1: a slope, hills, a peak or a step."""
    kind, direction = rng.rand(), rng.normal(size=places.shape[1])
    slope: Floats = places @ direction / np.linalg.norm(direction)
    if kind < 0.35:
        values = slope
    elif kind < 0.8:
        values = smooth(rng, places, _between(rng, 0.3, 1.5) * math.sqrt(places.shape[1]))
    elif kind < 0.9:
        distances = np.linalg.norm(places - places[rng.randint(len(places))], axis=1)
        values = 3 * np.exp(-((distances / _between(rng, 0.4, 1.5)) ** 2) / 2)
    else:
        values = 3 * expit(_between(rng, 2, 10) * (slope - rng.uniform(0, 2)))
    return values


def _landscape(rng: RandomState, places: Floats) -> Floats:
    """Each expert against the best: partly by its place, and partly by chance."""
    strength = _between(rng, 0.7, 2.5)
    log_quality = strength * _shape(rng, places)
    log_quality += rng.normal(0, strength * _between(rng, 0.05, 0.6), len(places))
    quality: Floats = np.exp(log_quality - log_quality.max())
    return quality


def _lodes(rng: RandomState, top: float, quality: Floats, horizon: int, traits: Floats) -> Problem:
    """Disjoint experts whose hit rates are their quality, and whose sizes follow it somewhat."""
    size = len(quality)
    richest = top * horizon * _between(rng, 0.3, 6) / size ** rng.uniform(0.2, 0.6)
    sizes = (
        richest
        * quality ** min(rng.uniform(0, 1.3), 1)
        * rng.lognormal(0, 0.8 * rng.rand() ** 2, size)
    )
    sizes *= min(1, 1500 / sizes.max(), 12_000 / sizes.sum())
    steepness = max(rng.uniform(-0.5, 1.5), 0)
    exponents = steepness * rng.uniform(rng.rand(), 1, size)
    return assemble(top * quality, map(power_law, sizes, exponents), traits=traits)


def _community(rng: RandomState, places: Floats, horizon: int, traits: Floats) -> Problem:
    """A survey of species with niches: from a few dozen that all get found, to a thousand."""
    size, dimensions = places.shape
    species = round(min(max(horizon * _between(rng, 0.05, 4), 25), 1200, 60_000 / size))
    hidden = rng.normal(0, _between(rng, 0.02, 0.6), (size, 1))  # what no trait records
    places = np.hstack([places, hidden]).astype(np.float32)
    homes = places[rng.randint(size, size=species)] * rng.rand() ** 0.3 if rng.rand() < 0.3 else 0
    optima = homes + rng.normal(
        rng.normal(0, 0.6, dimensions + 1), rng.uniform(0.6, 1.6), (species, dimensions + 1)
    )
    distances = (places**2).sum(axis=1)[:, None] - 2 * places @ optima.T + (optima**2).sum(axis=1)
    widths = _between(rng, 0.13, 1.2) * math.sqrt(dimensions) * rng.lognormal(0, 0.4, species)
    log_abundance = rng.normal(0, rng.uniform(0.7, 2.5), species) - distances / (2 * widths**2)
    log_abundance += _between(rng, 0.15, 1.3) * rng.gumbel(size=(size, species))  # patchiness
    # Some sites are dominated by a few species, and others are even.
    unevenness = np.exp(
        rng.uniform(0, 0.35) * (_shape(rng, places[:, :-1]) + rng.normal(0, 0.5, size))
    )
    log_abundance *= unevenness[:, None]
    abundances = np.exp(log_abundance - log_abundance.max(axis=1, keepdims=True))
    individuals = round(min(_between(rng, 60, 20_000), 30_000 / size))
    return survey(rng, abundances, individuals, traits)
