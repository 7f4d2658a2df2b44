"""The recipe for the family in which a pull is a cascade on a social network.

The aim is to reach as many distinct users as possible, as in the online influencer marketing of
Lagrée, Cappé, Cautis and Maniu. Posts spread by the independent cascade model.

As in `recipes`, published figures rest on these pools, so a change here needs a new `-vN` id.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from discovery_env.problems.problem import Problem
from discovery_env.problems.recipes import log_uniform
from discovery_env.problems.units import Units
from discovery_env.utils.arrays import Floats, Ints

ACCOUNTS = 16
COMMUNITIES = 12
CASCADES_PER_ACCOUNT = 80
MEAN_FOLLOWERS = 4  # of an ordinary user
OUTSIDE_SHARE = 0.02  # the share of followers who are drawn from the whole network


class Network(NamedTuple):
    """A directed graph, in which posts pass from a user to the user's followers."""

    degrees: Ints  # how many followers each user has
    followers: Ints  # those of the first user, then those of the second, and so on
    chances: Floats  # the chance that each user's post reaches any one follower


def spread(rng: RandomState, network: Network, sources: Ints) -> tuple[Ints, Ints]:
    """Run one cascade from each source, and return pairs of a cascade and a user that it reached.

    A user who is reached has one try at reaching each follower. The source itself does not count.
    """
    size, starts = len(network.degrees), np.cumsum(network.degrees) - network.degrees
    # All cascades advance together. A user in a cascade is numbered cascade × size + user.
    latest = np.arange(len(sources)) * size + sources
    is_reached = np.zeros(len(sources) * size, np.bool_)
    rounds = []
    while len(latest):
        is_reached[latest] = True
        users = latest % size
        degrees = network.degrees[users]
        sender = np.repeat(np.arange(len(users)), degrees)
        tries = np.flatnonzero(rng.random_sample(len(sender)) < network.chances[users][sender])
        sender = sender[tries]
        edges = (starts[users] - np.cumsum(degrees) + degrees)[sender] + tries
        reached = (latest - users)[sender] + network.followers[edges]
        latest = np.unique(reached[~is_reached[reached]])
        rounds.append(latest)
    return np.divmod(np.concatenate(rounds), size)


def cascades(rng: RandomState) -> Problem:
    """16 accounts, each followed in one of 12 communities. Those with more followers cost more.

    A post dies out quickly in most communities, and can sweep through a few.
    """
    sizes = log_uniform(rng, 40, 400, COMMUNITIES).astype(np.int64)
    users = int(sizes.sum())
    # The accounts come after the ordinary users, and follow nobody.
    homes = np.repeat(np.arange(COMMUNITIES), sizes)
    homes = np.concatenate([homes, rng.randint(COMMUNITIES, size=ACCOUNTS)])
    audiences = log_uniform(rng, 5, 50, ACCOUNTS).astype(np.int64)
    degrees = np.concatenate([rng.poisson(MEAN_FOLLOWERS, users), audiences])

    edge_homes = np.repeat(homes, degrees)
    position, is_outside = rng.uniform(size=(2, len(edge_homes)))
    inside = (np.cumsum(sizes) - sizes)[edge_homes] + position * sizes[edge_homes]
    followers = np.where(is_outside < OUTSIDE_SHARE, position * users, inside).astype(np.int64)

    # The mean number of followers that a user reaches. Above 1, a cascade can take off.
    reproduction = rng.uniform(0.3, 1.25, COMMUNITIES)
    engagement = log_uniform(rng, 0.003, 0.12, ACCOUNTS)
    chances = np.concatenate([reproduction[homes[:users]] / MEAN_FOLLOWERS, engagement])

    sources = np.repeat(users + np.arange(ACCOUNTS), CASCADES_PER_ACCOUNT)
    reached = spread(rng, Network(degrees, followers, chances), sources)
    units = Units.of(np.full(ACCOUNTS, CASCADES_PER_ACCOUNT), *reached)
    costs = np.sqrt(audiences / 15) * rng.lognormal(0, 0.3, ACCOUNTS)
    return Problem(units.recorded(range(users)), costs=costs)
