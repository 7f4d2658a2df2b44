"""Plans a route over sites that wear out, with a stay at each stop.

A site has a rate r of finds per pull, a duration T and a cost c for each pull. A stay of L pulls
finds r L / (1 + L / T) items. Given the stops, it is best to leave each one when its finds per cost
have fallen to the same level λ, as in Charnov's marginal value theorem. That gives the stay
L = T (√(r / (λ c)) − 1), and λ is the level at which the stays use up the budget.

The stops are chosen by greedy insertion, as is usual for the orienteering problem, and their order
is improved by 2-opt. A route starts where the agent is, and need not return. Journeys need not be
symmetric.
"""

import math
from typing import NamedTuple

import numpy as np

from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.compiling import compiled, inlined

_LOOK_AHEAD = 3  # insertions that may fail to pay, since a far cluster pays only as a whole
_ROUNDING = 1e-6  # a relative difference below this is taken for none


class Sites(NamedTuple):
    """What a route is planned from."""

    rates: Floats
    durations: Floats
    costs: Floats
    journeys: Array  # [from, to], by the shortest way


@inlined
def finds(sites: Sites, site: int, stay: float) -> float:
    """Return the new items that a stay of this many pulls is expected to find."""
    return float(sites.rates[site] * stay / (1 + stay / sites.durations[site]))


@inlined
def stay_at(sites: Sites, site: int, level: float, is_start: bool) -> float:
    """Return the pulls until the finds per cost fall to `level`. Only the start may get none."""
    ratio = sites.rates[site] / (level * sites.costs[site])
    return float(max(sites.durations[site] * (math.sqrt(ratio) - 1), 0.0 if is_start else 1.0))


@compiled()
def plan_stops(sites: Sites, start: int, budget: float) -> tuple[Ints, float]:
    """Choose the stops of a route, of which the first is `start`, and return them with λ."""
    size = len(sites.rates)
    stops, best_stops = np.full(size, start), np.full(size, start)
    detours = np.empty(size)  # for each site, at least what its insertion adds to the journeys
    for site in range(size):
        detours[site] = np.inf if site == start else sites.journeys[start, site]
    count, for_pulls, for_more = 1, budget, budget  # the last is left after each stop's first pull
    best_level, most_finds = level_and_finds(sites, stops, count, for_pulls)
    best_count = 1
    while count < best_count + _LOOK_AHEAD:
        new = _most_rewarding(sites, detours, for_more)
        if new < 0:
            break
        after, detour = _cheapest_insertion(sites.journeys, stops, count, new)
        if detour > detours[new]:  # an earlier insertion has taken its place
            detours[new] = detour
            continue
        for place in range(count, after + 1, -1):
            stops[place] = stops[place - 1]
        stops[after + 1], detours[new] = new, np.inf
        count, for_pulls = count + 1, for_pulls - detour
        for_more -= detour + sites.costs[new]
        for site in range(size):
            if detours[site] < np.inf:
                for place in (after, after + 1):
                    added = _detour(sites.journeys, stops, count, place, site)
                    detours[site] = min(detours[site], added)
        level, total = level_and_finds(sites, stops, count, for_pulls)
        if total > most_finds:
            best_count, best_level, most_finds = count, level, total
            for place in range(count):
                best_stops[place] = stops[place]
    return best_stops[:best_count], best_level


@inlined
def level_and_finds(sites: Sites, stops: Ints, count: int, budget: float) -> tuple[float, float]:
    """Return the λ at which the stays cost `budget`, and what they then find.

    A stay's cost is linear in 1 / √λ until it is the shortest allowed. So each round solves for λ
    exactly, with the stays that the last round found to be shortest held fixed.
    """
    level = 0.0
    for _ in range(count):
        slope, total = 0.0, budget
        for place in range(count):
            site, least = stops[place], min(place, 1)
            rate, duration, cost = sites.rates[site], sites.durations[site], sites.costs[site]
            if rate > level * cost * (1 + least / duration) ** 2:
                slope, total = slope + duration * math.sqrt(rate * cost), total + duration * cost
            else:
                total -= least * cost
        if (slope / total) ** 2 <= level or slope == 0:
            break
        level = (slope / total) ** 2
    found = 0.0
    for place in range(count if level else 0):
        found += finds(sites, stops[place], stay_at(sites, stops[place], level, place == 0))
    return level, found


@inlined
def _most_rewarding(sites: Sites, detours: Floats, budget: float) -> int:
    """Return the affordable site with the most finds per cost, detour included, or else -1."""
    best, best_rate = -1, 0.0
    for site in range(len(detours)):
        cost, detour = sites.costs[site], detours[site]
        if detour + cost <= budget * (1 + _ROUNDING) and sites.rates[site] > best_rate * cost:
            stay = max(math.sqrt(sites.durations[site] * detour / cost), 1.0)  # which is the best
            rate = finds(sites, site, stay) / (detour + stay * cost)
            if rate > best_rate:
                best, best_rate = site, rate
    return best


@inlined
def _cheapest_insertion(journeys: Array, stops: Ints, count: int, site: int) -> tuple[int, float]:
    best, least = 0, np.inf
    for after in range(count):
        added = _detour(journeys, stops, count, after, site)
        if added <= least:
            best, least = after, added
    return best, least


@inlined
def _detour(journeys: Array, stops: Ints, count: int, after: int, site: int) -> float:
    """Return what the journeys grow by if `site` is visited right after `stops[after]`."""
    added = np.float64(journeys[stops[after], site])
    if after + 1 < count:
        following = stops[after + 1]
        added += np.float64(journeys[site, following]) - journeys[stops[after], following]
    return float(max(added, 0.0))


@compiled()
def shorten(journeys: Array, stops: Ints) -> None:
    """Reverse stretches of the route, in place, for as long as that shortens it (2-opt)."""
    count, improved = len(stops), True
    while improved:
        improved = False
        for first in range(1, count - 1):
            forward, backward = 0.0, 0.0  # the length of the stretch, in each direction
            for last in range(first + 1, count):
                forward += journeys[stops[last - 1], stops[last]]
                backward += journeys[stops[last], stops[last - 1]]
                old = forward + journeys[stops[first - 1], stops[first]]
                new = backward + journeys[stops[first - 1], stops[last]]
                if last + 1 < count:
                    old += journeys[stops[last], stops[last + 1]]
                    new += journeys[stops[first], stops[last + 1]]
                if new < old * (1 - _ROUNDING):
                    for step in range((last - first + 1) // 2):
                        a, b = first + step, last - step
                        stops[a], stops[b] = stops[b], stops[a]
                    improved = True
                    break
