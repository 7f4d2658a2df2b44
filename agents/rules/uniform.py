"""The two agents that ignore what was found."""

from typing import Any

import numpy as np
from typing_extensions import override

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PerCostAgent
from discovery_env.observation import Counts, num_present
from discovery_env.utils.arrays import Array, Ints

_TRAVEL_SHARE = 0.5  # of the budget: the most that a tour spends on journeys


@declares(Capability.ALL)
class Uniform(PerCostAgent):
    """The paper's uniform sampling: cycle through the experts.

    With costs, it spends about the same on each expert: it pulls the affordable one with the least
    (pulls + 1/2) × cost. With travel, it makes one tour that always goes on to the nearest new
    expert, ends before journeys take half of the budget, and spends the same at each stop.
    """

    _plays_by_size = False
    _tour: tuple[Array, Array] | None = None  # each expert's place in the tour, and its pulls

    @override
    def reset(self, env: Any, seed: int | None = None) -> None:
        super().reset(env, seed)
        self._tour = None

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        if (terms := self._pull_terms(counts, info)) is None:
            actions: Ints = counts.pulls.argmin(axis=1)
            return actions
        evenly = -(counts.pulls + 1 / 2) * terms.costs
        if not terms.has_travel:
            return terms.highest(evenly)
        if self._tour is None or self._tour[0].shape != counts.pulls.shape:
            self._tour = _plan_tours(counts)
        elif (starting := ~counts.pulls.any(axis=1)).any():
            for old, new in zip(self._tour, _plan_tours(counts), strict=True):
                old[starting] = new[starting]
        place, planned = self._tour
        # What the plan leaves over is spent on the cheapest pulls at hand.
        leftover = -counts.num_experts - counts.prices / counts.prices.max(axis=1, keepdims=True)
        by_tour = np.where(counts.pulls < planned, -place, leftover)
        return terms.highest(np.where(terms.travels, by_tour, evenly))


def _plan_tours(counts: Counts) -> tuple[Array, Array]:
    """Return each expert's place in the tour, and the pulls that it is to get."""
    travel: Any = counts.travel
    (num_envs, size), budget = counts.pulls.shape, counts.budget[:, 0].astype(np.float64)
    if (sizes := num_present(counts)) is not None:  # absent experts come last, after the tour's end
        is_present = np.arange(size) < sizes[:, None, None]
        travel = np.where(is_present, travel, counts.prices.max(axis=1)[:, None, None])
    rows, here = np.arange(num_envs), counts.here.argmax(axis=1)
    order, journeys = np.zeros((size, num_envs), np.int64), np.zeros((size, num_envs))
    place = np.full((num_envs, size), size)
    for stop in range(size):
        order[stop] = np.where(place == size, travel[rows, here], np.inf).argmin(axis=1)
        journeys[stop], place[rows, order[stop]] = travel[rows, here, order[stop]], stop
        here = order[stop]

    costs, travelled = counts.costs[rows, order], journeys.cumsum(axis=0)
    kept = (travelled <= _TRAVEL_SHARE * budget) & (travelled + costs.cumsum(axis=0) <= budget)
    left = budget - (journeys * kept).sum(axis=0)
    planned = np.zeros((num_envs, size))
    for stop in range(size):  # each stop gets an equal share of what the earlier ones have left
        share = left / np.maximum(kept[stop:].sum(axis=0), 1)
        planned[rows, order[stop]] = pulls = (
            np.maximum(np.round(share / costs[stop]), 1) * kept[stop]
        )
        left = left - pulls * costs[stop]
    return place, planned


@declares(Capability.ALL)
class Random(PerCostAgent):
    """Pick an expert at random, among those that the budget can pay for."""

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        if (terms := self._pull_terms(counts, info)) is None:
            return self.rng.integers(counts.num_experts, size=len(counts.obs))
        return terms.highest(self.rng.random(counts.pulls.shape))
