"""Recipes for the families that survey sites: with checklists, with travel, and with both.

As in `recipes`, published figures rest on these pools, so a change here needs new `-vN` ids.
"""

import numpy as np
from numpy.random import RandomState

from discovery_env.problems.landscapes import graded, smooth
from discovery_env.problems.problem import Problem
from discovery_env.problems.recipes import log_uniform
from discovery_env.problems.units import RecordedUnits, Units
from discovery_env.utils.arrays import Floats

SITES = 30
SPECIES = 1000
CHECKLISTS_PER_SITE = 50


def distances(starts: Floats, ends: Floats) -> Floats:
    """The distance on a plane from each of `starts` to each of `ends`."""
    lengths: Floats = np.sqrt(sum((starts[:, None, i] - ends[:, i]) ** 2 for i in range(2)))
    return lengths


def clustered(rng: RandomState, centres: Floats, sites_each: int, spread: float) -> Floats:
    """Scatter sites around each centre, within the unit square."""
    places = np.repeat(centres, sites_each, axis=0)
    return np.clip(places + rng.normal(0, spread, places.shape), 0, 1)


def record_checklists(rng: RandomState, places: Floats, richness: Floats) -> RecordedUnits:
    """Give each site a community of `richness` species, and record checklists of it.

    Each species has a range on the unit square, and a site holds those whose ranges suit it best.
    So near sites share many species, and a few widespread species live nearly everywhere. A
    checklist names the species among a random number of individuals.
    """
    ranges = rng.lognormal(0, 0.5, SPECIES)
    remoteness = distances(places, rng.uniform(size=(SPECIES, 2))) / ranges
    abundances = ranges * rng.lognormal(0, 1, SPECIES)
    # Lists tend to be longer at richer sites, and some visits are more thorough than others.
    mean_individuals = 3 * richness**0.2 * rng.lognormal(0, 0.3, len(places))
    effort = rng.gamma(4, 1 / 4, (len(places), CHECKLISTS_PER_SITE))
    individuals = rng.poisson(mean_individuals[:, None] * effort)
    seen = []
    for row, size, total in zip(remoteness, richness, individuals.sum(axis=1), strict=True):
        community = np.flatnonzero(row <= np.partition(row, int(size))[int(size)])
        shares = np.cumsum(abundances[community])
        seen.append(community[np.searchsorted(shares[:-1], rng.uniform(0, shares[-1], total))])
    checklist_of = np.repeat(np.arange(individuals.size), individuals.ravel())
    per_site = np.full(len(places), CHECKLISTS_PER_SITE)
    return Units.of(per_site, checklist_of, np.concatenate(seen)).recorded(range(SPECIES))


def checklists(rng: RandomState) -> Problem:
    """30 sites whose communities overlap, most of them poor. A pull is one checklist."""
    richness = np.clip(rng.lognormal(np.log(30), 1.2, SITES), 5, SPECIES / 2)
    return Problem(record_checklists(rng, rng.uniform(size=(SITES, 2)), richness))


def travel(rng: RandomState) -> Problem:
    """30 sites in 6 clusters on a unit square, over which quality varies smoothly.

    They share no items. A pull is 3 draws and costs 3, and a journey costs 40 times its length.
    """
    places = clustered(rng, rng.uniform(0.1, 0.9, (6, 2)), sites_each=5, spread=0.05)
    surface = smooth(rng, places, reach=rng.uniform(0.15, 0.3))
    log_quality = rng.uniform(1.2, 1.8) * surface + rng.normal(0, 0.2, SITES)
    journeys = 40 * distances(places, places)
    costs = np.full(SITES, 3)
    return graded(rng, log_quality, places, draws_per_pull=3, costs=costs, travel=journeys)


def expedition(rng: RandomState) -> Problem:
    """25 sites in 5 clusters and 5 remote ones, with checklists, unequal costs and travel.

    Richness varies smoothly, and costs tend to rise with it. A journey costs 25 times its length.
    """
    near = clustered(rng, rng.uniform(0.3, 0.7, (5, 2)), sites_each=5, spread=0.03)
    angles = rng.uniform(0, 2 * np.pi, SITES - len(near))
    remote = 0.5 + 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    places = np.concatenate([near, remote])
    surface = smooth(rng, places, reach=rng.uniform(0.1, 0.2)) + rng.normal(0, 0.5, SITES)
    richness = np.clip(25 * np.exp(1.4 * surface), 5, SPECIES / 2)
    costs = (richness / 40) ** 0.25 * log_uniform(rng, 0.6, 1 / 0.6, SITES)
    units = record_checklists(rng, places, richness)
    return Problem(units, traits=places, costs=costs, travel=25 * distances(places, places))
