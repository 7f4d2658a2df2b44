"""The state of a search, which `Search` presents to users, and which `discover` drives directly."""

import copy
import math
import threading
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from agents.auto import Auto
from agents.forecast.split import Budget, best_split
from agents.live.items import to_json_types
from agents.live.search.account import Account, Prices
from agents.live.search.agent_view import Setting
from agents.live.search.arguments import SECONDS, search_budget
from agents.live.search.chooser import Chooser
from agents.live.search.defaults import OlderDefault, agent_for_sets, overdue_trial
from agents.live.search.events import EventLog, Find, Sighting, Tally, distinct_keys
from agents.live.search.keys import KeyFunction
from agents.live.search.mean_costs import MeanCosts
from agents.live.search.route import Route
from agents.live.search.saved_search import SearchHeader, agent_name
from discovery_env import Counts
from discovery_env.utils.arrays import Floats, Ints, Mask, read_only
from discovery_env.utils.checks import MAX_HORIZON, suggestion


class SearchState:
    """All that a search knows. Its methods take an expert's index `i`, and checked arguments.

    Hold `lock` while you read or change it.
    """

    def __init__(self, header: SearchHeader, agent: Any, key: KeyFunction | None) -> None:
        self.lock = threading.RLock()
        self.header, self.key = header, key  # the header keeps the search's first arguments
        self.experts, self.traits = header.experts, header.traits  # with those added later
        self.index = {name: i for i, name in enumerate(self.experts)}
        self.is_measured = isinstance(header.costs, str)  # whether only the draws tell the costs
        self.is_timed = self.is_measured and header.costs == SECONDS
        self.account = self._open_account()  # None if every draw costs 1
        self._set_budget(header.budget)
        self.header = header._replace(budget=self.budget)
        self.chooser = Chooser(agent, Setting(self.budget, self.traits, self.account), header.seed)
        self.first_agent = agent_name(self.chooser.agent, header.agent)  # for a journal's settings
        self._spec = header.agent  # an older default changes once a draw gives a set
        self.events, self.tally = EventLog(), Tally(len(self.experts))
        self.finds: list[Find] = []
        self.pending = np.zeros(len(self.experts), np.int64)  # each expert's open asks
        self.draws_of = [0] * len(self.experts)  # like `num_draws`: with failures, without history
        self.num_draws = self.num_open = self.num_history = 0
        self._needs_reset = False  # whether the agent is to be told of a new horizon
        self._all_tried = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "lock"}

    def __setstate__(self, values: dict[str, Any]) -> None:
        vars(self).update(values, lock=threading.RLock())

    def _open_account(self) -> Account | None:
        costs, travel, start = self.header.costs, self.header.travel, self.header.start
        if costs is None and travel is None:
            return None
        if not isinstance(costs, np.ndarray):
            costs = np.full(len(self.experts), 1.0 if costs is None else math.nan)
        here = None if start is None else self.index_of(start)
        route = None if travel is None else Route(travel, here)
        return Account(MeanCosts(costs, may_stall=self.is_timed), route)

    def change_budget(self, budget: Any) -> None:
        before = self.budget
        self._set_budget(budget)
        if self.budget != before:
            self.events.add("budget", 0, {"budget": self.budget})
            self._needs_reset = True

    def _set_budget(self, budget: Any) -> None:
        self.budget: Any = search_budget(budget, self.account, self.is_measured)
        if self.account is not None:
            self.account.set_budget(self.budget)

    def remaining(self) -> Any:
        """Return the budget that is neither spent nor held back, or 0 if it buys no draw."""
        used = self.num_draws + self.num_open
        if self.account is None:
            return max(min(self.budget or MAX_HORIZON, MAX_HORIZON - self.num_history) - used, 0)
        prices = self.account.prices()
        if used + self.num_history >= MAX_HORIZON or not prices.affordable.any():
            return 0
        return math.inf if self.budget is None else prices.left

    def affordable(self, draws: int = 1) -> Mask:
        """Mark the experts of which the budget can pay for this many more draws."""
        if self.account is None or not self.remaining():
            return np.full(len(self.experts), self.remaining() >= draws)
        prices = self.account.prices()
        if self.budget is None:
            return np.ones(len(self.experts), np.bool_) if draws > 1 else prices.affordable
        return prices.affordable if draws == 1 else prices.afford(draws)

    def counts(self) -> Counts:
        return Counts(self.tally.obs, len(self.experts))

    def index_of(self, name: Hashable) -> int:
        if name not in self.index:
            hint = suggestion(name, list(map(str, self.experts)))
            raise ValueError(f"unknown expert {name!r}. {hint}")
        return self.index[name]

    def ask(self, among: Mask | None = None, draws: int = 1, recorded: int | None = None) -> int:
        """Let the agent choose, and open an ask. A choice `recorded` in a file overrules it."""
        self._reset_if_needed()
        if among is not None:
            self.chooser = self.chooser.for_masks(self.events)
        if (i := self._overdue_trial(among)) is None:
            i = self.chooser.choose(self.tally.obs, self.pending if self.num_open else None, among)
        i = i if recorded is None else recorded
        self.open_ask("ask", i, draws, among)
        return i

    def route(self) -> list[tuple[int, int]]:
        """Return the stops that the agent plans after the open asks, each with its draws."""
        if self.header.travel is None:
            raise ValueError("this search has no travel, and so no route; make it with travel=")
        self._reset_if_needed()
        pending = self.pending if self.num_open else None
        return self.chooser.route(self.tally.obs, pending) if self.remaining() else []

    def _reset_if_needed(self) -> None:
        if self._needs_reset:
            self.chooser = self.chooser.restarted(self.events, budget=self._horizon())
            self._needs_reset = False

    def _horizon(self) -> Any:
        """Return the budget as the agent sees it. If it counts draws, that includes the history."""
        if self.account is not None or self.budget is None:
            return self.budget
        return min(max(self.budget, self.num_draws) + self.num_history, MAX_HORIZON)

    def _overdue_trial(self, among: Mask | None) -> int | None:
        """Return an untried expert that is to be asked in place of an older default's choice."""
        if self._all_tried or not isinstance(self._spec, OlderDefault):
            return None
        if self.account is None and self.chooser.setting.largest_set == 1:
            return None
        self._all_tried = bool((pulls := self.counts().pulls).all())
        if (pulls := pulls + self.pending).all():
            return None
        prices = self.account.prices() if self.account else Prices.of_draws(pulls, self._horizon())
        return overdue_trial((pulls == 0) & (True if among is None else among), prices)

    def open_ask(self, kind: str, i: int, draws: int = 1, among: Mask | None = None) -> None:
        """Hold draws open. `kind` is "ask" if the agent chose their expert, and else "reserve"."""
        options: dict[str, Any] = {} if draws == 1 else {"draws": draws}
        if among is not None:
            options["among"] = np.flatnonzero(among)
        self.events.add(kind, i, options)
        self.pending[i] += draws
        self.num_open += draws
        if self.account is not None:
            for _ in range(draws):
                self.account.open(i)

    def cancel(self, i: int) -> None:
        self.events.add("cancel", i)
        if self.account is not None:
            self.account.cancel(i)
        self._close_ask(i)

    def _close_ask(self, i: int) -> None:
        self.pending[i] -= 1
        self.num_open -= 1

    def sighting(
        self, item: Any, interesting: bool, detail: Any, saved_key: Any = None
    ) -> Sighting:
        """Give a plain item its key. A `saved_key` stands in for a key function that is missing."""
        if not interesting:
            return Sighting(item, False)
        made_text: list[str] = []
        detail = None if detail is None else to_json_types(detail, made_text)
        if self.key is not None:
            for type_name in made_text[:1]:
                self.key.warn_of_text(type_name)
            return Sighting(item, True, detail, self.key(item, detail))
        if self.header.has_key and saved_key is None:
            raise ValueError("this search was saved with a key; pass it, as load(path, key=...)")
        if saved_key is None and isinstance(item, str) and not item.strip():
            warnings.warn("a blank name counts as an item; for nothing, use None", stacklevel=5)
        return Sighting(item, True, detail, item if saved_key is None else saved_key)

    def record(self, i: int, sightings: Sequence[Sighting], cost: float | None) -> list[Find]:
        """Record a draw, close an open ask of its expert if there is one, and return its finds."""
        finds = self._count("tell", i, sightings, cost)
        self._spend(i, cost, is_typical=True)
        return finds

    def record_history(self, i: int, sightings: Sequence[Sighting]) -> list[Find]:
        """Record an earlier draw, which costs nothing and closes no ask, and return its finds."""
        self._needs_reset |= self.account is None and self.budget is not None
        finds = self._count("history", i, sightings, None)
        self.num_history += 1
        return finds

    def record_failure(self, i: int, cost: float | None) -> None:
        """Pay for a call that failed. It is no evidence of what the expert holds or costs."""
        self.events.add("fail", i, None if cost is None else {"cost": cost})
        self._spend(i, cost, is_typical=False)

    def _count(
        self, kind: str, i: int, sightings: Sequence[Sighting], cost: float | None
    ) -> list[Find]:
        if self.num_draws + self.num_history >= MAX_HORIZON:
            raise ValueError(f"a search holds at most {MAX_HORIZON:,} draws")
        keys = distinct_keys(sightings)
        if len(keys) > self.chooser.setting.largest_set:
            self.allow_sets_of(len(keys))
        if not self._needs_reset:  # or the agent will see this draw after its reset
            self.chooser.record_draw(self.tally.obs, i, keys)
        self.events.add_draw(kind, i, sightings, cost)
        if not (new := self.tally.add_draw(i, keys)):
            return []
        first, name = {each.key: each for each in reversed(sightings)}, self.experts[i]
        draw = self.num_draws + (kind == "tell")
        finds = [Find(first[key].item, name, draw, first[key].detail) for key in new]
        self.finds += finds
        return finds

    def _spend(self, i: int, cost: float | None, is_typical: bool) -> None:
        self.num_draws += 1
        self.draws_of[i] += 1
        if self.account is not None:
            self.account.pay(i, cost, is_typical)
        elif self.num_draws == self.budget:  # so that the agent sees no draw beyond its horizon
            self._needs_reset = True
        if self.num_open and self.pending[i]:
            self._close_ask(i)

    def allow_sets_of(self, size: int) -> None:
        """Raise the bound on a set's size to a power of two, so that this seldom happens again."""
        bound = 1 << (size - 1).bit_length()
        successor = agent_for_sets(self._spec, self.header.travel is not None)
        self.chooser = self.chooser.for_sets(bound, self._horizon(), self.events, successor)
        self._spec = successor or self._spec

    def add_expert(self, name: Any, row: Floats, cost: float | None, ways: Floats | None) -> None:
        """Add an expert with a `row` of traits. `ways` holds the journeys from it, and to it."""
        if account := copy.deepcopy(self.account):  # so that an agent's refusal changes nothing
            account.add_expert(cost or math.nan, ways)
        traits = read_only(np.vstack([self.traits, row]))
        changes = {"budget": self._horizon(), "traits": traits, "account": account}
        self.chooser = self.chooser.restarted(self.events, **changes)
        self.index[name], self.experts = len(self.experts), (*self.experts, name)
        self.traits, self.account, self.pending = traits, account, np.append(self.pending, 0)
        self.tally.add_expert()
        self.draws_of.append(0)
        self._all_tried = False
        given = {"traits": row if row.size else None, "cost": cost, "travel": ways}
        self.events.add("add", self.index[name], {k: v for k, v in given.items() if v is not None})

    def split(self, total: float, yields: Any) -> Ints:
        """Split a further budget among the experts, given the model's yield curves."""
        size, account = len(self.experts), self.account
        costs = np.ones(size) if account is None else account.costs
        if total / costs.min() > MAX_HORIZON:
            raise ValueError(
                f"{total:g} buys over {MAX_HORIZON:,} draws; forecast a smaller amount"
            )
        is_default = isinstance(self._spec, OlderDefault) or type(self.chooser.agent) is Auto
        if is_default and self.header.travel is None:
            return best_split(yields, Budget(total, costs, np.full(size, np.inf)))
        # A copy plans, so that a forecast leaves the search's own choices as they were.
        chooser, horizon = copy.deepcopy(self.chooser), self._horizon()
        if account is None and horizon is not None:
            horizon = min(max(horizon, int(self.counts().pulls.sum() + total)), MAX_HORIZON)
        if self._needs_reset or horizon != chooser.setting.budget:
            chooser = chooser.restarted(self.events, budget=horizon)
        return chooser.split(self.tally.obs, total)
