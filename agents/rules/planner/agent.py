"""`Planner`: plans a route with a stay at each stop, and plans again after every pull."""

from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from agents.adapter import GUESSED_PULLS_PER_EXPERT
from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PerCostAgent, PullTerms
from agents.rules.planner.belief import beliefs
from agents.rules.planner.roads import Roads, first_step, shortest_way
from agents.rules.planner.route import Sites, level_and_finds, plan_stops, shorten, stay_at
from discovery_env.observation import Counts
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.compiling import compiled

PATIENCE = 1.1  # it stays until its site is this much worse than λ, as it will seldom come back
_ROUNDING = 1e-7  # of the budget, which the observation shows in float32


class _Inputs(NamedTuple):
    """What the routes of a batch are planned from. Each array has one row for each episode."""

    rates: Floats
    durations: Floats
    costs: Floats
    shortest: Array
    travel: Array
    starts: Ints
    left: Floats


@declares(Capability.ALL)
class Planner(PerCostAgent):
    """Keeps a belief about each site, plans a route over them, and follows its first step.

    `belief.py` gives each site an optimistic rate of finds. `route.py` chooses the stops, and the
    level λ of finds per cost at which each is to be left. The agent stays while its own site is
    above that level, and then takes the shortest way to the next stop. Without travel there is no
    route to plan, so it pulls the highest rate per cost.

    Examples:
        >>> from agents import evaluate
        >>> planned = evaluate(Planner(), "Discovery-Travel-v0", episodes=20)
        >>> planned.mean.value > evaluate("uniform", "Discovery-Travel-v0", episodes=20).mean.value
        True
    """

    observation = "extended"
    _roads: Roads | None = None

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        return self._plan_pulls(counts, self._any_pull_terms(counts, info))

    def _plan_pulls(self, counts: Counts, terms: PullTerms) -> Ints:
        if terms.travels.all():
            return self._follow_routes(counts, terms)
        rates, _ = beliefs(counts, terms.costs, terms.left[:, 0])
        actions = terms.highest(rates / terms.costs)
        if not terms.has_travel:
            return actions
        return np.where(terms.travels[:, 0], self._follow_routes(counts, terms), actions)

    def _follow_routes(self, counts: Counts, terms: PullTerms) -> Ints:
        inputs = self._inputs(counts, terms)
        # Where the first journey is free, the agent is nowhere yet, and begins at the start.
        actions: Ints = np.where(counts.here.any(axis=1), _next_pulls(inputs), inputs.starts)
        can_pay = terms.affordable[np.arange(len(actions)), actions]
        if can_pay.all():
            return actions
        return np.where(can_pay, actions, terms.highest(inputs.rates / counts.prices))

    def planned_route(self, counts: Counts, info: Info) -> list[tuple[int, int]]:
        """List the stops that are now planned in one episode with travel.

        Args:
            counts: a batch of one dict observation.
            info: not used.

        Returns:
            Each stop's action and its pulls, in order. The first is what `choose` returns. A site
            that is passed on the way to another is a stop of one pull.
        """
        terms = self._any_pull_terms(counts, info)
        if not terms.affordable.any():
            return []
        first, inputs = int(self.choose(counts, info)[0]), self._inputs(counts, terms)
        rates, durations, costs, shortest, travel, here, left = (part[0] for part in inputs)
        here = here if counts.here.any() else np.int64(first)
        sites = Sites(rates, durations, costs, shortest)
        stops, level, _ = _whole_plan(sites, int(here), left)
        stays = {site: stay_at(sites, site, level, site == here) for site in stops.tolist()}

        visits, spare = [first], left - terms.journeys[0, first] - costs[first]
        for stop in stops[1:].tolist():
            way = shortest_way(travel, shortest, costs, visits[-1], stop)
            price = travel[way[:-1], way[1:]].sum(dtype=np.float64) + costs[way[1:]].sum()
            if price <= spare + _ROUNDING * left:  # a longer stay here may leave too little
                visits, spare = visits + way[1:], spare - price
        return _in_whole_pulls(visits, stays, costs, spare)

    def _inputs(self, counts: Counts, terms: PullTerms) -> _Inputs:
        travel: Any = counts.travel
        if self._roads is None or self._roads.travel.shape != travel.shape:
            self._roads = Roads(travel.shape)
        roads, left = self._roads, np.ascontiguousarray(terms.left[:, 0])
        roads.update(travel, counts.costs)
        if self.env_spec is not None and self.env_spec.horizon is None:
            left = np.minimum(left, _guess_left(counts, terms, roads))
        rates, durations = beliefs(counts, terms.costs, left, roads.nearness)
        # A live search bars an expert by raising its price above the journey and the pull.
        rows, starts = np.arange(len(left)), counts.here.argmax(axis=1)
        is_placed = counts.here.max(axis=1) > 0
        journeys = travel[rows, starts] * is_placed[:, None]
        rates[~terms.affordable & (journeys + counts.costs <= counts.budget)] = 0
        for row in np.flatnonzero(~is_placed & terms.travels[:, 0]):
            sites = Sites(rates[row], durations[row], terms.costs[row], roads.shortest[row])
            starts[row] = _free_start(sites, roads.nearness[row], left[row])
        return _Inputs(rates, durations, terms.costs, roads.shortest, roads.travel, starts, left)


def _whole_plan(sites: Sites, start: int, budget: float) -> tuple[Ints, float, float]:
    """Return the stops in their final order, with λ and the finds to expect."""
    stops, _ = plan_stops(sites, start, budget)
    shorten(sites.journeys, stops)
    for_pulls = budget - sites.journeys[stops[:-1], stops[1:]].sum(dtype=np.float64)
    return stops, *level_and_finds(sites, stops, len(stops), for_pulls)


def _free_start(sites: Sites, nearness: Array, budget: float) -> int:
    """Choose where to begin, if the first journey is free.

    That is the best site, and of equal ones that with the most neighbours. But where journeys are
    one-way, a route from the site that is furthest upstream may find more.
    """
    best = int(np.lexsort((nearness.sum(axis=1), sites.rates / sites.costs))[-1])
    journeys = np.minimum(sites.journeys, budget)
    downhill = (journeys.T - journeys).sum(axis=1)  # how much cheaper it is to leave than to come
    downhill[(sites.rates == 0) | (sites.costs > budget)] = 0
    if downhill.max() <= _ROUNDING * budget * len(downhill):
        return best
    return max(best, int(downhill.argmax()), key=lambda site: _whole_plan(sites, site, budget)[2])


def _guess_left(counts: Counts, terms: PullTerms, roads: Roads) -> Floats:
    """Without a budget, plan for as many pulls again, a few more at each site, and one tour."""
    pulls = ((counts.pulls + GUESSED_PULLS_PER_EXPERT) * terms.costs).sum(axis=1)
    to_others = np.where(np.eye(counts.num_experts, dtype=np.bool_), np.inf, roads.travel)
    left: Floats = pulls + counts.num_experts * np.median(to_others.min(axis=2), axis=1)
    return left


@compiled()
def _next_pulls(inputs: _Inputs) -> Ints:
    actions = inputs.starts.copy()
    for row in range(len(actions)):
        rates, costs, shortest = inputs.rates[row], inputs.costs[row], inputs.shortest[row]
        here, best = inputs.starts[row], 0.0
        own = PATIENCE * rates[here] / costs[here] if costs[here] <= inputs.left[row] else 0.0
        for site in range(len(rates)):
            best = max(best, rates[site] / costs[site])
        if own < best:  # otherwise it stays on any route, since λ is never above the best site
            sites = Sites(rates, inputs.durations[row], costs, shortest)
            stops, level = plan_stops(sites, here, inputs.left[row])
            if own < level and len(stops) > 1:
                shorten(shortest, stops)
                actions[row] = first_step(inputs.travel[row], shortest, costs, here, stops[1])
    return actions


def _in_whole_pulls(
    visits: list[int], stays: dict[int, float], costs: Floats, spare: float
) -> list[tuple[int, int]]:
    """Give each visit one pull, and share the `spare` budget among the stays, in whole pulls."""
    further = [max(stays.pop(site, 1.0) - 1, 0.0) for site in visits]
    route = []
    for place, site in enumerate(visits):
        ahead = float(np.dot(further[place:], costs[visits[place:]]))
        wanted = round(further[place] * spare / ahead) if ahead else 0
        more = max(min(wanted, int(np.float32(spare) / np.float32(costs[site]))), 0)
        spare -= more * costs[site]
        route.append((site, 1 + more))
    return route
