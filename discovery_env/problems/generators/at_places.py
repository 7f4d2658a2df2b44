"""Random problems of every size, with traits and without, on which `learned` is trained.

Experts lie at hidden places. Their quality follows the places, or species have niches there, and
the traits are an imperfect record of those places. No reported instance is drawn from here.

The numbers in these recipes are the ranges of the random draws. They were chosen to be wide.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from discovery_env.problems.family import Family
from discovery_env.problems.generators.by_quality import (
    best_hit_rate,
    graded_problem,
    random_problem,
    random_quality,
)
from discovery_env.problems.generators.sites import (
    Sites,
    log_uniform,
    random_sites,
    random_surface,
    random_traits,
)
from discovery_env.problems.landscapes import graded, survey
from discovery_env.problems.problem import Problem
from discovery_env.problems.recipes import assemble, power_law
from discovery_env.utils.arrays import Floats

_WITH_TRAITS = 0.62  # of the families
_FEW_PULLS = 0.12  # of the families: these have too few pulls to try every expert twice
_SHUFFLED_TRAITS = 0.1  # of the problems with traits: theirs are shuffled
_BY_CHANCE = 0.2  # of the landscapes: quality owes little or nothing to the places
_AS_THE_SUITE = 0.45  # of the landscapes: hit rates and sizes follow quality as in the suite
MAX_HORIZON = 10_000


class Size(NamedTuple):
    experts: int
    numbers: int  # traits that are measured
    categories: int  # traits that are 0 or 1
    horizon: int
    has_few_pulls: bool = False


FIXED_SIZE = Size(experts=20, numbers=2, categories=0, horizon=500)


def family_of_any_size(rng: RandomState, instances: int) -> Family:
    """Problems that share only their number of experts, their number of traits and the horizon."""
    return family_of_size(rng, random_size(rng), instances)


def family_of_size(rng: RandomState, size: Size, instances: int) -> Family:
    recipe = with_traits if size.numbers else without_traits
    recipe = _with_few_pulls if size.has_few_pulls else recipe
    return Family((recipe(rng, size) for _ in range(instances)), horizon=size.horizon)


def random_size(rng: RandomState) -> Size:
    if rng.rand() < _FEW_PULLS:
        experts = round(log_uniform(rng, 15, 150))
        horizon = max(round(experts * log_uniform(rng, 0.12, 1.5)), 4)
        return Size(experts, round(log_uniform(rng, 1, 6)), 0, horizon, has_few_pulls=True)
    return size_with_many_pulls(rng)


def size_with_many_pulls(rng: RandomState) -> Size:
    numbers = categories = 0
    if rng.rand() < _WITH_TRAITS:
        experts = round(log_uniform(rng, 4 if rng.rand() < 0.15 else 30, 220))
        numbers = round(log_uniform(rng, 1.2, 9))
        categories = round(log_uniform(rng, 1, 1 + min(experts / 5, 13))) * (rng.rand() < 0.25)
        each = log_uniform(rng, max(1.5, 200 / experts**1.2), 2000 / experts**0.95)
    else:
        experts = round(log_uniform(rng, 2, 16 if rng.rand() < 0.55 else 160))
        each = log_uniform(rng, max(2, 200 / experts**1.2), 2500 / experts**0.6)
    return Size(experts, numbers, categories, min(round(experts * each), MAX_HORIZON))


def twenty_experts(rng: RandomState) -> Problem:
    """The recipe of `Discovery-Random-v0`."""
    return with_traits(rng, FIXED_SIZE)


def without_traits(rng: RandomState, size: Size) -> Problem:
    kind = rng.rand()
    if kind < 0.47:
        return random_problem(rng, size.experts, size.horizon)
    if kind < 0.75:
        quality = random_quality(rng, size.experts)
        return _disjoint_problem(
            rng, _draw_top_hit_rate(rng, size.horizon), quality, size.horizon, None
        )
    return _community(rng, random_sites(rng, size.experts, rng.randint(1, 3), 0.5), size, None)


def with_traits(rng: RandomState, size: Size) -> Problem:
    kind = rng.rand()
    is_survey, has_outliers = kind < (0.55 if size.categories else 0.28), kind > 0.87
    dimensions = min(size.numbers, 1 + rng.binomial(4, 0.35))
    sites = random_sites(rng, size.experts, dimensions, clustered=0.75 if is_survey else 0.2)
    skew = 0.75 if has_outliers else max(rng.uniform(-0.7, 0.7), 0)
    traits = random_traits(rng, sites, size.numbers, size.categories, skew)
    if rng.rand() < _SHUFFLED_TRAITS:
        traits = rng.permutation(traits)
    if is_survey:
        return _community(rng, sites, size, traits)
    if not has_outliers and rng.rand() < _AS_THE_SUITE:
        return graded(rng, rng.uniform(1, 1.8) * _landscape(rng, sites, size, 0.25), traits)
    if has_outliers:
        quality = _outliers(rng, sites)
    else:
        quality = np.exp(log_uniform(rng, 0.8, 2.3) * _landscape(rng, sites, size, 0.5))
    recipe = graded_problem if rng.rand() < 0.2 else _disjoint_problem
    return recipe(rng, _draw_top_hit_rate(rng, size.horizon), quality, size.horizon, traits)


def _with_few_pulls(rng: RandomState, size: Size) -> Problem:
    """Mostly one good region, around any expert. Slopes would teach that the edges are best."""
    if rng.rand() < 0.2:
        return with_traits(rng, size)
    sites = random_sites(rng, size.experts, min(size.numbers, 4), clustered=0.15)
    squares = ((sites.places - sites.places[rng.randint(size.experts)]) ** 2).sum(axis=1)
    reach = np.quantile(squares, log_uniform(rng, 0.04, 0.3)) + 1e-9
    quality = np.exp(-squares / reach) + log_uniform(rng, 0.003, 0.15)
    quality *= rng.lognormal(0, log_uniform(rng, 0.05, 0.5), size.experts)
    traits = random_traits(rng, sites, size.numbers, 0, skew=0.05)
    # The number of items is as if the horizon were longer, since few pulls seldom empty an expert.
    horizon = round(size.horizon * log_uniform(rng, 2, 30))
    return _disjoint_problem(
        rng, log_uniform(rng, 0.2, 1), quality / quality.max(), horizon, traits
    )


def at_sites(rng: RandomState, sites: Sites, size: Size) -> Problem:
    """A problem with no traits, whose items or quality may follow these places."""
    kind = rng.rand()
    if kind < 0.45:
        return _community(rng, sites, size, None)
    quality = np.exp(log_uniform(rng, 0.3, 2) * _landscape(rng, sites, size, 0.5))
    recipe = graded_problem if kind < 0.75 else _disjoint_problem
    return recipe(rng, _draw_top_hit_rate(rng, size.horizon), quality, size.horizon, None)


def _draw_top_hit_rate(rng: RandomState, horizon: int) -> float:
    """The hit rate of the best expert."""
    return best_hit_rate(rng, horizon) if rng.rand() < 0.25 else log_uniform(rng, 0.2, 1)


def _landscape(rng: RandomState, sites: Sites, size: Size, roughest: float) -> Floats:
    """Return each expert's log quality against the best, from its place and from chance."""
    # The more traits there are, the likelier it is that quality is linear in them.
    by_place = random_surface(rng, sites.places, straight=size.numbers / (size.numbers + 4))
    if rng.rand() < _BY_CHANCE:
        chance = min(rng.uniform(0.6, 1.6), 1)
    else:
        chance = log_uniform(rng, 0.08, roughest)
    by_place = math.sqrt(1 - chance**2) * by_place + rng.normal(0, chance, size.experts)
    if size.categories:
        effects = rng.normal(0, rng.rand() ** 2, size.categories + 1)
        by_place += effects[sites.cluster % len(effects)]
    log_quality: Floats = by_place - by_place.max()
    return log_quality


def _outliers(rng: RandomState, sites: Sites) -> Floats:
    """A crowd that is all about as poor, and a few far better experts at the high end."""
    places = sites.places
    weights = rng.exponential(size=places.shape[1])
    height = places.max(axis=1) if rng.rand() < 0.3 else places @ weights / np.linalg.norm(weights)
    height = height + rng.normal(0, log_uniform(rng, 0.05, 0.5), len(places))
    floor = log_uniform(rng, 0.003, 0.1) * rng.lognormal(0, 0.4, len(places))
    quality: Floats = np.exp(log_uniform(rng, 1.5, 6) * (height - height.max())) + floor
    quality /= quality.max()
    return quality


def _disjoint_problem(
    rng: RandomState, top: float, quality: Floats, horizon: int, traits: Floats | None
) -> Problem:
    """Disjoint experts whose hit rates are their quality, and whose sizes follow it somewhat."""
    size = len(quality)
    richest = top * horizon * log_uniform(rng, 0.4, 12) / size ** rng.uniform(0.2, 0.6)
    sizes = richest * quality ** min(rng.uniform(0, 1.3), 1)
    sizes *= rng.lognormal(0, 0.8 * rng.rand() ** 2, size)
    sizes *= min(1, 4000 / sizes.max(), 12_000 / sizes.sum())
    steepness = max(rng.uniform(-0.5, 1.5), 0)
    exponents = steepness * rng.uniform(rng.rand(), 1, size)
    return assemble(top * quality, map(power_law, sizes, exponents), traits=traits)


def _community(rng: RandomState, sites: Sites, size: Size, traits: Floats | None) -> Problem:
    """A survey of species with niches: from a few dozen that all get found, to a thousand."""
    experts, dimensions = sites.places.shape
    species = round(min(max(size.horizon * log_uniform(rng, 0.06, 6), 25), 1500, 80_000 / experts))

    def unrecorded(*more: int) -> Floats:
        """What no trait tells: partly a site's own, and partly its cluster's."""
        own, share = rng.normal(size=(experts, *more)), rng.rand()
        common = rng.normal(size=(sites.cluster.max() + 1, *more))
        mixed: Floats = math.sqrt(share) * common[sites.cluster] + math.sqrt(1 - share) * own
        return mixed

    places = np.hstack([sites.places, log_uniform(rng, 0.02, 0.6) * unrecorded(1)])
    homes = places[rng.randint(experts, size=species)] * rng.rand() ** 0.3 * (rng.rand() < 0.3)
    optima = homes + rng.normal(
        rng.normal(0, 0.6, dimensions + 1), rng.uniform(0.6, 1.6), (species, dimensions + 1)
    )
    distances = (places**2).sum(axis=1)[:, None] - 2 * places @ optima.T + (optima**2).sum(axis=1)
    widths = log_uniform(rng, 0.13, 1.0) * math.sqrt(dimensions) * rng.lognormal(0, 0.4, species)
    log_abundance = rng.normal(0, rng.uniform(0.7, 2.3), species) - distances / (2 * widths**2)
    log_abundance += log_uniform(rng, 0.2, 1.8) * unrecorded(species)  # patchiness
    # Some sites are dominated by a few species, and others are even.
    unevenness = np.exp(
        rng.uniform(0, 0.35) * (random_surface(rng, sites.places) + unrecorded() / 2)
    )
    log_abundance *= unevenness[:, None]
    abundances = np.exp(log_abundance - log_abundance.max(axis=1, keepdims=True))
    individuals = round(min(log_uniform(rng, 80, 20_000), 40_000 / experts))
    return survey(rng, abundances, individuals, traits)
