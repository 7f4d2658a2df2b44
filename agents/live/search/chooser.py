"""Lets an agent choose experts without an environment, even while some pulls are pending."""

import copy
import math
import warnings
import weakref
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from agents.base import Agent
from agents.capabilities import Capability, has
from agents.forecast.estimators import project
from agents.live.search.account import Prices
from agents.live.search.agent_view import Display, DrawInfo, Setting
from agents.live.search.events import DRAW_KINDS, EventLog, Tally, distinct_keys
from agents.registry import as_agent
from agents.rules.planner.agent import Planner
from discovery_env.observation import Counts, as_batch
from discovery_env.utils.arrays import Array, Ints, Mask
from discovery_env.utils.checks import whole_number

# The chooser that is using each of the users' agent objects, by the agent's id.
_CHOOSER_OF: "weakref.WeakValueDictionary[int, Chooser]" = weakref.WeakValueDictionary()
# A large split gives several draws to each choice, so that the agent makes only about this many.
_MAX_CHOICES, _MAX_CHOICES_PER_EXPERT = 2000, 20


class Chooser:
    """Runs an agent, given as a spec or an object, on extended observations."""

    def __init__(self, agent: Any, setting: Setting, seed: int | None) -> None:
        self.agent, self.setting, self.num_experts = as_agent(agent), setting, len(setting.traits)
        if self.agent is agent:
            self._avoid_sharing_agent()
        if getattr(self.agent, "oracle", False):
            raise ValueError(
                "an oracle needs the true distributions, which a real search lacks; "
                'use another agent, such as "auto"'
            )
        layout = getattr(self.agent, "observation", "basic")
        self._reads_prices = layout == "dict" or getattr(self.agent, "_reads_prices", False)
        if self._reads_prices and not setting.is_plain:
            layout = "dict"
        self._display = Display(layout, setting)
        self._seed = None if seed is None else whole_number("seed", seed)
        self.agent.reset(self._display.environment(), seed=self._seed)
        self._reads_info = not has(self.agent, Capability.IGNORES_INFO)
        self._info = DrawInfo(setting.largest_set)
        self.warns_of_masks = True
        # A built-in agent is given one `Counts` that is refilled, to save time.
        self._refills = has(self.agent, Capability.ALL)
        self._counts: Counts | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_counts": None}  # whose arrays would no longer share their memory

    def restarted(self, events: EventLog, agent: Any = None, **changes: Any) -> "Chooser":
        """Return a chooser whose agent is reset for a changed setting, after these events."""
        seed = None if self._seed is None else self._seed + 1  # so as not to repeat its choices
        chooser = Chooser(agent or self._require_agent(), self.setting._replace(**changes), seed)
        chooser.warns_of_masks = self.warns_of_masks
        if chooser._reads_info:  # it may remember the draws, so it sees them all again
            tally = Tally(chooser.num_experts)
            for event in events:
                if event.kind in DRAW_KINDS:
                    keys = distinct_keys(event.sightings)
                    chooser.record_draw(tally.obs, event.expert, keys)
                    tally.add_draw(event.expert, keys)
        return chooser

    def for_sets(
        self, largest_set: int, budget: float | None, events: EventLog, agent: Any
    ) -> "Chooser":
        """Return a chooser for larger sets. Built-in agents ask only whether there are sets."""
        if self.setting.largest_set > 1 and has(self.agent, Capability.ALL):
            self.setting = self.setting._replace(largest_set=largest_set)
            return self
        return self.restarted(events, agent, budget=budget, largest_set=largest_set)

    def for_masks(self, events: EventLog) -> "Chooser":
        """Return a chooser that can choose among a subset of the experts."""
        if self._reads_prices and self._display.layout != "dict":
            return self.restarted(events, has_masks=True)
        self.setting = self.setting._replace(has_masks=True)
        return self

    def _avoid_sharing_agent(self) -> None:
        """Make sure that no two searches use the same agent object.

        A user may want to read their agent's attributes later. So the newest search uses the object
        itself, and an earlier search continues with a copy.
        """
        if has(self.agent, Capability.SELF_CONTAINED):
            self.agent = copy.deepcopy(self.agent)
            return
        if (earlier := _CHOOSER_OF.get(id(self.agent))) is not None:
            try:
                earlier.agent = copy.deepcopy(self.agent)
            except Exception:  # it may hold a lock or a file, and the earlier search may be over
                earlier.agent = None
        _CHOOSER_OF[id(self.agent)] = self

    def record_draw(self, obs: Array, expert: int, keys: Sequence[Hashable]) -> None:
        """Record the interesting items of a draw that `obs` does not count yet.

        An agent that reads the info must see each draw once, as it does in an episode. So if it has
        not acted since the previous draw, it acts now, and its action is ignored.
        """
        if self._reads_info:
            if not self._info.was_shown:
                self._act(obs, self._prices(obs))
            self._info.add(expert, keys)

    def choose(self, obs: Array, pending: Ints | None, among: Mask | None = None) -> int:
        """Return the next expert, as if the `pending` pulls had given their expected counts.

        The expert is affordable, and is one of those that `among` marks, if any such expert exists.
        """
        obs = obs if pending is None else project(obs, pending)
        if (prices := self._prices(obs)) is None:
            return self._act(obs, None)
        prices = prices if among is None else prices.only(among)
        action, allowed = self._act(obs, prices), prices.affordable
        if allowed[action]:
            return action
        if among is not None and not among[action] and self.warns_of_masks:
            self.warns_of_masks = False
            warnings.warn(
                "the agent chose an expert that is not in `among`, so the least asked of those "
                'takes its place. An agent can read which are allowed from info["action_mask"].',
                stacklevel=4,
            )
        return int(np.where(allowed, self._display.pulls(obs), np.inf).argmin())

    def route(self, obs: Array, pending: Ints | None) -> list[tuple[int, int]]:
        """Return the stops that the agent plans, as if the `pending` pulls had been made."""
        if not isinstance(agent := self._require_agent(), Planner):
            raise ValueError('this agent plans no route; use agent="auto" or agent="planner"')
        obs = obs if pending is None else project(obs, pending)
        if (prices := self._prices(obs)) is not None:
            agent.horizon = prices.budget
        shown = as_batch(self._display.observation(obs, prices))
        return agent.planned_route(Counts(shown, self.num_experts), {})

    def _prices(self, obs: Array) -> Prices | None:
        """Return None if there is nothing to show beyond the counts."""
        if self.setting.account is not None:
            return self.setting.account.prices()
        if self.setting.is_plain and self._display.layout != "dict":
            return None
        return Prices.of_draws(self._display.pulls(obs), self._display.budget)

    def _require_agent(self) -> Any:
        if self.agent is None:
            raise ValueError(
                "this search's agent cannot be copied, and a later search has taken it; "
                "give each search an agent of its own"
            )
        return self.agent

    def _act(self, obs: Array, prices: Prices | None) -> int:
        agent, info = self._require_agent(), self._info.show() if self._reads_info else {}
        if prices is not None and self._reads_info:
            info["action_mask"] = prices.affordable.astype(np.int8)
        if prices is not None and self.setting.account is not None and isinstance(agent, Agent):
            agent.horizon = prices.budget  # its own guess of an unknown one would count draws
        if self._refills:
            if self._counts is None:
                self._counts = self._display.counts(obs, prices)
            self._display.refill(self._counts, obs, prices)
            return int(agent.choose(self._counts, info)[0])
        action = agent.act(self._display.observation(obs, prices), info)
        return whole_number("the agent's action", action, 0, self.num_experts - 1)

    def split(self, obs: Array, total: float) -> Ints:
        """Plan how to spend `total` more, in draws of each expert. Do not choose after this."""
        planned = np.zeros(self.num_experts, np.int64)
        block = total / max(_MAX_CHOICES, _MAX_CHOICES_PER_EXPERT * self.num_experts)
        if (account := self.setting.account) is None:
            for start in range(0, int(total), step := math.ceil(block)):
                planned[self.choose(obs, planned)] += min(step, int(total) - start)
            return planned
        account.set_budget(account.committed + total)
        while (prices := account.prices()).affordable.any():
            action = self.choose(obs, planned)
            after_first = min(block, prices.left) - prices.prices[action]
            draws = 1 + max(int(after_first / prices.costs[action]), 0)
            account.open(action, draws)
            planned[action] += draws
        return planned
