"""Agents that know the true distributions. Other agents are measured against them."""

from typing import Any

import numpy as np
from typing_extensions import override

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PerCostAgent
from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Problem
from discovery_env.engine import BudgetedLanes, Lanes, State, packed_pulls
from discovery_env.interface import lanes_of
from discovery_env.observation import dict_of
from discovery_env.problems.open_loop import open_loop_sequence
from discovery_env.problems.sources import Source, chances_of, instances_of
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.compiling import compiled


@declares(Capability.ALL)
class OCL(PerCostAgent):
    """The closed-loop oracle: ask the expert with the largest true missing mass.

    It is optimal where supports are disjoint (Lemma 1), and only greedy where they overlap. With
    costs, it takes the most missing mass per cost. With travel, it takes the best rate over a
    stay: the most expected finds of L pulls per cost of those pulls and the journey, for the best
    L that the budget allows. It is then a reference and not an optimum, so an agent may beat it.
    """

    oracle = True
    _plays_by_size = False
    _lanes: BudgetedLanes | None = None  # only with costs
    _any_lanes: Lanes | None = None

    @override
    def reset(self, env: Any, seed: int | None = None) -> None:
        super().reset(env, seed)
        self._any_lanes = lanes = _lanes_of(env)
        self._lanes = lanes if isinstance(lanes, BudgetedLanes) and lanes.spec.has_costs else None
        if self._lanes is not None and self._lanes.spec.has_travel:
            self._entries = _entries_by_expert(self._lanes.source)

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        if "missing_mass" not in info:
            raise ValueError('OCL needs info["missing_mass"]; call act(obs, info)')
        mass = np.reshape(info["missing_mass"], counts.pulls.shape)
        if not info.get("_missing_mass", np.True_).all():  # only some episodes were reset
            if self._any_lanes is None:
                raise ValueError("after a partial reset, OCL must read a DiscoveryVectorEnv")
            mass = self._any_lanes.state.missing_mass
        if self._lanes is not None:  # an oracle knows the prices, whatever the observation shows
            counts = Counts(self._lanes.observe_dict(), counts.num_experts)
        if (terms := self._pull_terms(counts, info)) is None:
            actions: Ints = mass.argmax(axis=1)
            return actions
        hidden_prices = dict_of(counts) is None and self.env_spec and self.env_spec.has_costs
        if self._lanes is None and (terms.has_travel or hidden_prices):
            raise ValueError("here OCL must read the problem; call reset with a DiscoveryEnv first")
        if self._lanes is None or not self._lanes.spec.has_travel:
            return terms.highest(mass / terms.costs)
        most_pulls = np.maximum((terms.left - terms.journeys) // terms.costs, 1) * terms.affordable
        stays = terms.costs, terms.journeys, most_pulls
        return terms.highest(_rates_of_stays(self._lanes.state, *self._entries, *stays))


def _entries_by_expert(source: Source) -> tuple[Ints, Ints, Floats]:
    """Lay all entries end to end: where each [instance, expert] begins, the items, the chances."""
    size = source.num_experts
    experts, items, chances = zip(*map(chances_of, instances_of(source)), strict=True)
    starts = np.cumsum([0, *map(len, items[:-1])])
    bounds = np.array([np.searchsorted(each, np.arange(size + 1)) for each in experts])
    return starts[:, None] + bounds, np.concatenate(items), np.concatenate(chances)


@compiled()
def _rates_of_stays(
    state: State,
    bounds: Ints,
    items: Ints,
    chances: Floats,
    costs: Floats,
    journeys: Floats,
    most_pulls: Floats,
) -> Floats:
    """Give each action its best rate over a stay, or a lower number if it cannot be the best."""
    rates = state.missing_mass / (costs + journeys) * (most_pulls > 0)
    room = state.item_states.shape[1] + 1
    gains, misses = np.empty(room), np.empty(room)
    for j in range(len(rates)):
        best, instance = rates[j].max(), state.lanes[j]["instance"]
        for action in range(rates.shape[1]):
            # Each pull of a stay finds less than the last, so one below the best rate ends it.
            cost, finds = costs[j, action], state.missing_mass[j, action]
            if finds / cost <= best or most_pulls[j, action] < 2:
                continue
            expert, unseen = np.int64(state.permutation[j, 0, action]), 0
            for entry in range(bounds[instance, expert], bounds[instance, expert + 1]):
                gains[unseen], misses[unseen] = chances[entry], 1 - chances[entry]
                unseen += state.item_states[j, items[entry]] == 0
            for pulls in range(2, int(most_pulls[j, action]) + 1):
                more = 0.0
                for x in range(unseen):
                    gains[x] *= misses[x]
                    more += gains[x]
                if more / cost <= best:
                    break
                finds += more
                rates[j, action] = finds / (journeys[j, action] + pulls * cost)
                best = max(best, rates[j, action])
    return rates


@declares(Capability.ALL)
class OOL(PerCostAgent):
    """The open-loop oracle: the best allocation that is fixed before any draw.

    It is exact where supports are disjoint and costs are equal. Otherwise it is greedy, and adds
    the pull with the most expected finds per cost. It cannot play a problem with travel, and its
    `reset` then raises a ValueError.
    """

    oracle = True
    _plays_by_size = False
    _lanes: Lanes | None = None

    @override
    def reset(self, env: Any, seed: int | None = None) -> None:
        if (lanes := _lanes_of(env)) is None:
            raise ValueError("OOL reads the problem from a DiscoveryEnv or a DiscoveryVectorEnv")
        if packed_pulls(lanes.source).travel.any():
            raise ValueError(
                "OOL cannot play a problem with travel, because it plans how often to pull each "
                "expert and no route; use ocl"
            )
        super().reset(env, seed)
        self._lanes = lanes
        self._sequences: dict[Problem, Array] = {}
        self._table: Array = np.empty(0)

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        if self._lanes is None:
            raise ValueError("OOL needs the problem; call reset(env) first")
        t = counts.pulls.sum(axis=1).astype(np.int64)
        if not self._table.size or not t.all():  # a new episode shuffles the experts anew
            self._plan(self._lanes)
        rows, experts = np.arange(len(t)), self._table[self._rows, np.minimum(t, self._last)]
        actions: Ints = self._action_of[rows, experts]
        if not self._lanes.spec.has_costs:
            return actions
        affordable = self._lanes.affordable()  # the plan may round the last pull's price otherwise
        return np.where(affordable[rows, actions], actions, affordable.argmax(axis=1))

    def _plan(self, lanes: Lanes) -> None:
        problems = [lanes.instance(j) for j in range(len(lanes.state.lanes))]
        rows = {problem: row for row, problem in enumerate(dict.fromkeys(problems))}
        if lanes.spec.prior:  # its problems never come again
            self._sequences.clear()
        for j, problem in enumerate(problems):
            if problem not in self._sequences:
                horizon = lanes.sizes_of(j)[1]
                self._sequences[problem] = open_loop_sequence(problem, horizon, lanes.most_pulls)
        self._table, self._last = np.stack([self._sequences[p] for p in rows]), lanes.most_pulls - 1
        self._rows = np.array([rows[problem] for problem in problems])
        self._action_of = lanes.expert_order.argsort(axis=1)


def _lanes_of(env: Any) -> Lanes | None:
    base = getattr(env, "unwrapped", env)
    return lanes_of(base) if isinstance(base, DiscoveryEnv | DiscoveryVectorEnv) else None
