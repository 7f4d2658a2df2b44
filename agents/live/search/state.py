"""The state of a search, which `Search` presents to users, and which `discover` drives directly."""

import copy
import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from agents.forecast.split import Budget, best_split
from agents.live.items import to_json_types
from agents.live.search.account import Account, Prices
from agents.live.search.agent_view import Setting
from agents.live.search.arguments import search_budget
from agents.live.search.chooser import Chooser
from agents.live.search.defaults import DefaultSpec, agent_for_sets, overdue_trial
from agents.live.search.events import EventLog, Find, Sighting, Tally, distinct_keys
from agents.live.search.keys import KeyFunction
from agents.live.search.saved_search import SearchHeader, agent_name
from discovery_env import Counts
from discovery_env.utils.arrays import Floats, Ints, Mask, read_only
from discovery_env.utils.checks import MAX_HORIZON, suggestion


class SearchState:
    """All that a search knows. Its methods take an expert's index `i`, and checked arguments."""

    def __init__(self, header: SearchHeader, agent: Any, key: KeyFunction | None) -> None:
        self.header, self.key = header, key  # the header keeps the search's first arguments
        self.experts, self.traits = header.experts, header.traits  # with those added later
        self.index = {name: i for i, name in enumerate(self.experts)}
        self.is_measured = isinstance(header.costs, str)  # whether the costs are seconds
        self.account = self._open_account()  # None if every draw costs 1
        self.set_budget(header.budget)
        self.chooser = Chooser(agent, Setting(self.budget, self.traits, self.account), header.seed)
        self.first_agent = agent_name(self.chooser.agent, header.agent)  # for a journal's settings
        self._spec = header.agent  # a default one changes once a draw gives a set
        self.events, self.tally = EventLog(), Tally(len(self.experts))
        self.finds: list[Find] = []
        self.pending = np.zeros(len(self.experts), np.int64)  # each expert's open asks
        self.num_draws = self.num_open = 0

    def _open_account(self) -> Account | None:
        costs, travel, start = self.header.costs, self.header.travel, self.header.start
        if costs is None and travel is None:
            return None
        if not isinstance(costs, np.ndarray):
            costs = np.full(len(self.experts), 1.0 if costs is None else math.nan)
        return Account(costs, travel, None if start is None else self.index_of(start))

    def set_budget(self, budget: float | None) -> None:
        self.budget = search_budget(budget, self.account, self.is_measured)
        if self.account is not None:
            self.account.set_budget(self.budget)

    def remaining(self) -> Any:
        """Return the budget that is neither spent nor held back, or 0 if it buys no draw."""
        used = self.num_draws + self.num_open
        if self.account is None:
            return max((self.budget or MAX_HORIZON) - used, 0)
        prices = self.account.prices()
        if used >= MAX_HORIZON or not prices.affordable.any():
            return 0
        return math.inf if self.budget is None else prices.left

    def affordable(self) -> Mask:
        if self.account is None or not self.remaining():
            return np.full(len(self.experts), self.remaining() > 0)
        return self.account.prices().affordable

    def counts(self) -> Counts:
        return Counts(self.tally.obs, len(self.experts))

    def index_of(self, name: Hashable) -> int:
        if name not in self.index:
            hint = suggestion(name, list(map(str, self.experts)))
            raise ValueError(f"unknown expert {name!r}. {hint}")
        return self.index[name]

    def ask(self, among: Mask | None = None, recorded_choice: int | None = None) -> int:
        """Let the agent choose, and open an ask. A saved search's choice overrules the agent's."""
        if among is not None:
            self.chooser = self.chooser.for_masks(self.events)
        if (i := self._overdue_trial(among)) is None:
            i = self.chooser.choose(self.tally.obs, self.pending if self.num_open else None, among)
        i = i if recorded_choice is None else recorded_choice
        self.open_ask("ask", i, None if among is None else {"among": np.flatnonzero(among)})
        return i

    def _overdue_trial(self, among: Mask | None) -> int | None:
        """Return an untried expert that is to be asked in place of the default agent's choice."""
        if self.account is None and self.chooser.setting.largest_set == 1:
            return None
        if not isinstance(self._spec, DefaultSpec):
            return None
        if (pulls := self.counts().pulls + self.pending).all():
            return None
        prices = self.account.prices() if self.account else Prices.of_draws(pulls, self.budget)
        return overdue_trial((pulls == 0) & (True if among is None else among), prices)

    def open_ask(self, kind: str, i: int, options: Mapping[str, Any] | None = None) -> None:
        """Hold a draw open. `kind` is "ask" if the agent chose its expert, and else "reserve"."""
        self.events.add(kind, i, options)
        self.pending[i] += 1
        self.num_open += 1
        if self.account is not None:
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
        if self.num_draws >= MAX_HORIZON:
            raise ValueError(f"a search holds at most {MAX_HORIZON:,} draws")
        keys = distinct_keys(sightings)
        if len(keys) > self.chooser.setting.largest_set:
            self.allow_sets_of(len(keys))
        self.chooser.record_draw(self.tally.obs, i, keys)
        self.num_draws += 1
        finds = []
        if new := self.tally.add_draw(i, keys):
            first, name = {each.key: each for each in reversed(sightings)}, self.experts[i]
            finds = [Find(first[k].item, name, self.num_draws, first[k].detail) for k in new]
            self.finds += finds
        self.events.add_draw(i, sightings, cost)
        if self.account is not None:
            self.account.pay(i, cost)
        if self.num_open and self.pending[i]:
            self._close_ask(i)
        return finds

    def allow_sets_of(self, size: int) -> None:
        """Raise the bound on a set's size to a power of two, so that this seldom happens again."""
        bound = 1 << (size - 1).bit_length()
        successor = agent_for_sets(self._spec, self.header.travel is not None)
        self.chooser = self.chooser.for_sets(bound, self.events, successor)
        self._spec = successor or self._spec

    def add_expert(self, name: Any, row: Floats, cost: float | None, ways: Floats | None) -> None:
        """Add an expert with a `row` of traits. `ways` holds the journeys from it, and to it."""
        if account := copy.deepcopy(self.account):  # so that an agent's refusal changes nothing
            account.add_expert(cost or math.nan, ways)
        traits = read_only(np.vstack([self.traits, row]))
        self.chooser = self.chooser.restarted(self.events, traits=traits, account=account)
        self.index[name], self.experts = len(self.experts), (*self.experts, name)
        self.traits, self.account, self.pending = traits, account, np.append(self.pending, 0)
        self.tally.add_expert()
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
        if isinstance(self._spec, DefaultSpec) and self.header.travel is None:
            return best_split(yields, Budget(total, costs, np.full(size, np.inf)))
        # A copy plans, so that a forecast leaves the search's own choices as they were.
        return copy.deepcopy(self.chooser).split(self.tally.obs, total)
