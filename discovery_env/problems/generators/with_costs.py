"""The problems on which `ppo` is trained: with and without sets, costs, travel and traits.

Each begins as a random problem of the paper's kind, and may then get sets, costs and travel. No
reported instance is drawn from here. The numbers in these recipes are the ranges of the random
draws, and were chosen to be wide.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import RandomState

from discovery_env.problems.entries import Entries
from discovery_env.problems.family import Family
from discovery_env.problems.generators import at_places
from discovery_env.problems.generators.at_places import Size
from discovery_env.problems.generators.sites import (
    Sites,
    log_uniform,
    random_sites,
    random_slope,
    random_traits,
)
from discovery_env.problems.problem import Problem
from discovery_env.problems.recipes import assemble, power_law
from discovery_env.problems.units import RecordedUnits, Units
from discovery_env.utils.arrays import Array, Floats


class Kind(NamedTuple):
    """What the problems of one family share."""

    experts: int
    pulls: tuple[int, int]  # the range of the pulls that the budget buys
    traits: int = 0
    has_costs: bool = False
    has_sets: bool = False  # which needs `has_costs`, as travel does
    has_travel: bool = False
    budget: float = 1000.0  # the costs are scaled so that it buys those pulls


_MOST_SIGHTINGS = 12_000  # in all the recorded units of one problem
_MOST_ITEMS = 30_000  # of a problem with tiers


def random_searches(rng: RandomState, kind: Kind, instances: int) -> Family:
    return Family((_random_search(rng, kind) for _ in range(instances)), horizon=kind.budget)


def _random_search(rng: RandomState, kind: Kind) -> Problem:
    pulls = round(log_uniform(rng, *kind.pulls))
    if not kind.has_costs:
        recipe = at_places.with_traits if kind.traits else at_places.without_traits
        plain = recipe(rng, Size(kind.experts, kind.traits, 0, pulls))
        equal = np.full(kind.experts, kind.budget / pulls)
        return Problem(_entries(plain), traits=plain.traits if kind.traits else None, costs=equal)

    sites = random_sites(rng, kind.experts, 2, clustered=0.6)
    distances, options = _distances(rng, sites), dict[str, Any]()
    if kind.traits:
        traits = random_traits(rng, sites, kind.traits, 0, skew=0.2)
        options["traits"] = rng.permutation(traits) if rng.rand() < 0.3 else traits
    if kind.has_travel:
        median = min(log_uniform(rng, 2, 40), pulls / 6)
        slowness = _one_way(rng, sites) if rng.rand() < 0.12 else 1
        options["travel"] = median * kind.budget / pulls * distances * slowness
    source, draws, costs = _yields(rng, kind, sites, distances, pulls)
    if costs is None:
        yields = Problem(source, draws_per_pull=draws)
        costs = _costs(rng, np.bincount(yields._experts, yields._chances, kind.experts))
    costs = np.minimum(costs * kind.budget / pulls, kind.budget / 4)
    return Problem(source, draws_per_pull=draws, costs=costs, **options)


def _yields(
    rng: RandomState, kind: Kind, sites: Sites, distances: Floats, pulls: int
) -> tuple[Entries | RecordedUnits, int, Floats | None]:
    """Return what the experts yield, the draws in a pull, and any costs that come with them."""
    recipe = rng.rand()
    if recipe < (0.12 if kind.has_travel else 0.4):
        draws = round(log_uniform(rng, 1, 300)) if kind.has_sets else 1
        plain, costs = _tiers(rng, sites, draws, pulls)
        return _entries(plain), draws, costs
    if kind.has_sets and recipe < (0.67 if kind.has_travel else 0.52):
        return _regional_survey(rng, distances), 1, None
    draws = round(log_uniform(rng, 1.2, 16)) if kind.has_sets else 1
    plain = at_places.at_sites(rng, sites, Size(kind.experts, 2, 0, pulls * draws))
    if draws > 1 and rng.rand() < 0.75:
        return _units(rng, plain, draws), 1, None
    return _entries(plain), draws, None


def _entries(problem: Problem) -> Entries:
    arrays = problem._experts, problem._items, problem._probabilities
    return Entries(problem.num_experts, range(max(problem.num_items, 1)), *arrays)


def _tiers(rng: RandomState, sites: Sites, draws: int, pulls: int) -> tuple[Problem, Floats]:
    """Return disjoint experts of a few unrelated kinds, and their costs.

    One kind says nothing of another. It may never hit, or give up all its items in one pull.
    """
    size, tiers = len(sites.places), rng.randint(1, 5)
    tier = rng.choice(tiers, size, p=rng.dirichlet(np.ones(tiers)))
    if rng.rand() < 0.5:
        tier = sites.cluster % tiers

    def spread(low: float, high: float, within: float) -> Floats:
        by_tier = np.exp(rng.uniform(math.log(low), math.log(high), tiers))
        return np.asarray(by_tier[tier] * rng.lognormal(0, within * rng.rand() ** 2, size))

    rates = np.minimum(spread(0.05, 1.5, 1.5), 1)
    lifetimes = spread(0.15, 4 + pulls, 1)  # in pulls
    items = np.ceil(rates * draws * lifetimes)
    items = np.ceil(items * min(1, _MOST_ITEMS / items.sum()))
    is_dry = (rng.rand(tiers) < 0.35)[tier] & (tier != tier[0])
    rates[is_dry] *= log_uniform(rng, 1e-4, 0.03)
    exponent = max(rng.uniform(-1, 1.2), 0)
    plain = assemble(rates, (power_law(count, exponent) for count in items))
    costs = spread(1, 15, 0.5) if rng.rand() < 0.7 else np.ones(size)
    costs[is_dry] /= log_uniform(rng, 1, 4) if costs.std() else 1
    return plain, costs / np.exp(np.log(costs).mean())


def _units(rng: RandomState, plain: Problem, draws: int) -> RecordedUnits:
    """Record units of uneven effort. Items may come in blocks, as lines of code do."""
    size = plain.num_experts
    effort = draws * rng.lognormal(0, 0.9 * rng.rand(), size)
    blocks = np.ones(plain.num_items, np.int64)
    if rng.rand() < 0.3:
        blocks += rng.lognormal(0, rng.uniform(0.5, 1.5), plain.num_items).astype(np.int64)
    hit_rates = np.bincount(plain._experts, plain._probabilities, size)
    affordable = _MOST_SIGHTINGS / (blocks.mean() * (effort * hit_rates).sum())
    typical = min(log_uniform(rng, 20, 400), max(affordable, 10))
    per_expert = np.clip(typical * rng.lognormal(0, rng.rand(), size), 3, 500).astype(np.int64)

    # With a small shape, most units are empty and a few are huge.
    expert_of, shape = np.repeat(np.arange(size), per_expert), log_uniform(rng, 0.1, 30)
    means = (effort * hit_rates)[expert_of] * rng.gamma(shape, 1 / shape, len(expert_of))
    unit_of = np.repeat(np.arange(len(means)), rng.poisson(means))
    experts = expert_of[unit_of]
    points = np.cumsum(hit_rates)[experts] - hit_rates[experts] * rng.rand(len(experts))
    drawn = plain._items[np.searchsorted(np.cumsum(plain._probabilities)[:-1], points)]

    lengths = blocks[drawn]
    ends = np.repeat(np.cumsum(blocks)[drawn] - np.cumsum(lengths), lengths)
    units = Units.of(per_expert, np.repeat(unit_of, lengths), ends + np.arange(len(ends)))
    return units.recorded(range(blocks.sum()))


def _regional_survey(rng: RandomState, distances: Floats) -> RecordedUnits:
    """Record checklists at sites whose species turn over with distance.

    A site may hold a handful of species, which a few visits find, or a hundred with many rare ones.
    """
    size = len(distances)
    drawn = log_uniform(rng, 2.5, 130) * rng.lognormal(0, log_uniform(rng, 0.15, 1.1), size)
    richness = np.clip(drawn, 1, 250).astype(np.int64)
    species = round(max(richness.mean() * log_uniform(rng, 4, 25), richness.max() + 1))
    ranges = rng.lognormal(0, 0.5, species)
    remoteness = (distances[:, rng.randint(size, size=species)] + 0.2) / ranges
    remoteness *= rng.lognormal(0, log_uniform(rng, 0.1, 0.8), (size, species))  # patchiness
    is_home = remoteness <= np.sort(remoteness)[np.arange(size), richness - 1, None]
    site, item = np.nonzero(is_home)

    # The log odds that one visit detects a species of the site.
    odds = rng.normal(0, 1, species)[item] + rng.normal(0, rng.uniform(0.5, 1.8), len(item))
    odds += 2 - np.log(richness.mean()) * rng.uniform(0.7, 1.3) + rng.normal(0, 0.4, size)[site]
    visits = round(min(log_uniform(rng, 30, 300), 8 * _MOST_SIGHTINGS / len(item)))
    luck = rng.normal(0, 0.5, (visits, size))[:, site]
    visit, seen = np.nonzero(rng.logistic(size=luck.shape) < odds + luck)
    units = Units.of(np.full(size, visits), site[seen] * visits + visit, item[seen])
    return units.recorded(range(species))


def _costs(rng: RandomState, set_sizes: Array) -> Floats:
    """Return costs with a geometric mean near 1. They may rise with the size of a set."""
    if rng.rand() < 0.25:
        return np.ones(len(set_sizes))
    log_costs = max(rng.uniform(-0.4, 1.1), 0) * np.log(set_sizes + 0.1 * set_sizes.mean() + 1e-9)
    log_costs += rng.normal(0, log_uniform(rng, 0.1, 1.5), len(set_sizes))
    limit = math.log(log_uniform(rng, 3, 15))
    return np.asarray(np.exp(np.clip(log_costs - log_costs.mean(), -limit, limit)))


def _one_way(rng: RandomState, sites: Sites) -> Floats:
    """Return a factor for each journey. It is large upstream, or out of a few dead ends."""
    height = random_slope(rng, sites.places)
    if rng.rand() < 0.5:
        height = np.where(rng.rand(len(height)) < rng.uniform(0.05, 0.3), -1.0, 0.0)
    return np.where(height[:, None] < height, log_uniform(rng, 3, 1000), 1)


def _distances(rng: RandomState, sites: Sites) -> Floats:
    """Return distances whose median is 1. A few sites may be remote, and a move may have a fee."""
    size = len(sites.places)
    is_remote = rng.rand(size) < max(rng.uniform(-0.2, 0.25), 0)
    places = sites.places * np.where(is_remote, rng.uniform(2, 5, size), 1)[:, None]
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    distances += max(rng.uniform(-2, 1), 0) * np.median(distances) * (1 - np.eye(size))
    return np.asarray(distances / np.median(distances))
