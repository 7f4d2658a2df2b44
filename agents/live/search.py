"""`Search`: ask which expert to try, and tell what it drew."""

import copy
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from agents.live import estimators
from agents.live.estimators import ExpertReport
from agents.live.planning import Planner
from discovery_env import Counts
from discovery_env._support.arrays import Observation
from discovery_env._support.checks import MAX_HORIZON, suggestion, valid_horizon, whole_number
from discovery_env.engine import count_sighting
from discovery_env.observation import BLOCKS, PULLS
from discovery_env.problems.traits import trait_matrix


def plain_item(item: Any) -> Any:
    """An item in plain Python types, which compare and save the same way everywhere."""
    if type(item) is str or type(item) is int:
        return item
    if isinstance(item, tuple):
        return tuple(map(plain_item, item))
    if isinstance(item, str):
        return str(item)
    if isinstance(item, numbers.Integral):
        return int(item)
    if isinstance(item, numbers.Real) and math.isfinite(item):
        return float(item)
    raise ValueError(f"an item must be a string, a finite number or a tuple of them, got {item!r}")


class _Default(str):
    """A spec that the caller did not choose."""


DEFAULT_AGENT = _Default("adaptive")


class Search:
    """A search that you run yourself, in the field or in your own loop.

    Args:
        experts: their names.
        budget: the number of draws in all, earlier ones included; None if it is not known.
        agent: a spec or an agent, but no oracle. By default `adaptive`, or with traits `learned`.
        seed: for agents that choose at random.
        traits: what is known of each expert, one row each, as for `Problem`.

    >>> search = Search(["north", "south"], budget=300)
    >>> search.tell(search.ask(), "Quercus alba")
    True
    >>> search.tell("south", "Quercus alba")
    False
    """

    def __init__(
        self,
        experts: Iterable[Hashable],
        budget: int | None = None,
        agent: Any = DEFAULT_AGENT,
        seed: int | None = 0,
        *,
        traits: Any = None,
    ) -> None:
        self.experts = () if isinstance(experts, str) else tuple(experts)
        self._index = {name: i for i, name in enumerate(self.experts)}
        if not self.experts or len(self._index) < len(self.experts):
            raise ValueError("experts must be a list of one or more names, all different")
        self.budget = None if budget is None else valid_horizon(budget, "budget")
        self.traits = trait_matrix(traits, self.experts)
        if agent is DEFAULT_AGENT and self.traits.size:
            agent = "learned"
        self._planner = Planner(agent, len(self.experts), self.budget, seed, self.traits)
        self._obs = np.zeros(BLOCKS["extended"] * len(self.experts), np.float32)
        self._pending = np.zeros(len(self.experts), np.int64)
        self._told = self._open = 0
        self._marks: dict[Any, int] = {}  # of interesting items, as in the environment
        self._dull: set[Any] = set()

    @property
    def found(self) -> list[Any]:
        """The distinct interesting items, in the order found."""
        return list(self._marks)

    @property
    def draws(self) -> int:
        """The draws told so far."""
        return self._told

    @property
    def remaining(self) -> int:
        """How many more times you may ask: the budget less the draws told and the asks open."""
        return max((self.budget or MAX_HORIZON) - self._told - self._open, 0)

    @property
    def open_asks(self) -> int:
        """The asks that wait for an answer."""
        return self._open

    @property
    def observation(self) -> Observation:
        """The counts so far, as the environment's extended observation."""
        return self._obs.copy()

    @property
    def unseen(self) -> float:
        """The interesting items not found yet, by Chao1 over all draws. It tends to be too low."""
        return estimators.unseen(self._counts())

    def ask(self) -> Any:
        """The expert to draw from next. Several asks may be open; they spread over the experts."""
        if not self.remaining:
            raise RuntimeError(
                f"the budget is spent: {self._told} draws are told and {self._open} asks are open. "
                "Check search.remaining before you ask."
            )
        i = self._planner.choose(self._obs, self._pending if self._open else None)
        self.reserve(self.experts[i])
        return self.experts[i]

    def reserve(self, expert: Hashable) -> None:
        """Open an ask of an expert that you chose yourself, so that `ask` plans around it."""
        self._pending[self._expert(expert)] += 1
        self._open += 1

    def tell(self, expert: Hashable, item: Any, interesting: bool = True) -> bool:
        """Record one draw, asked for or not, and return whether it is a new interesting item.

        It closes one open ask of that expert, if there is one. An item of None is a draw that
        gave nothing. A draw beyond the budget is recorded too.
        """
        i = self._expert(expert)
        if not isinstance(interesting, bool | np.bool_):
            raise ValueError(f"interesting must be True or False, got {interesting!r}")
        if self._told >= MAX_HORIZON:
            raise ValueError(f"a search holds at most {MAX_HORIZON:,} draws")
        is_new = False
        if item is not None:
            item = plain_item(item)
            if self._status(item) == (not interesting):
                was = "uninteresting" if interesting else "interesting"
                raise ValueError(f"{item!r} was told as {was} before; an item's status is fixed")
        self._planner.witness(self._obs, i, item if interesting else None)
        if item is not None:
            if interesting:
                mark = self._marks.get(item, 0)
                self._marks[item] = count_sighting(self._obs, len(self.experts), i, mark)
                is_new = mark == 0
            else:
                self._dull.add(item)
        self._obs[PULLS * len(self.experts) + i] += 1
        self._told += 1
        if self._open and self._pending[i]:
            self.cancel(expert)
        return is_new

    def cancel(self, expert: Hashable) -> None:
        """Close an open ask that will get no answer, and return its draw to the budget."""
        i = self._expert(expert)
        if not self._pending[i]:
            raise ValueError(f"{expert!r} has no open ask")
        self._pending[i] -= 1
        self._open -= 1

    def report(self) -> list[ExpertReport]:
        """Each expert's counts, and its estimated missing mass with a 95% interval."""
        return estimators.expert_reports(list(self.experts), self._counts())

    def forecast(self, draws: int | Mapping[Any, int]) -> float:
        """The new items to expect from more draws: a number, which the agent splits, or a dict.

        It is reliable up to about as many draws as the experts have had, and low beyond that.
        An expert with fewer than two draws adds nothing.
        """
        more = np.zeros(len(self.experts), np.int64)
        if isinstance(draws, Mapping):
            for expert, count in draws.items():
                more[self._expert(expert)] = whole_number("draws", count, 0, MAX_HORIZON)
        else:
            # A copy plans, so that a forecast leaves the search's own choices as they were.
            planner = copy.deepcopy(self._planner)
            more = planner.split(self._obs, more, whole_number("draws", draws, 0, MAX_HORIZON))
        return float(estimators.expected_finds(self._counts(), more).sum())

    def _status(self, item: Any) -> bool | None:
        """Whether an item is interesting, or None if it has not been told."""
        return True if item in self._marks else False if item in self._dull else None

    def _counts(self) -> Counts:
        return Counts(self._obs, len(self.experts))

    def _expert(self, name: Hashable) -> int:
        if name not in self._index:
            raise ValueError(
                f"unknown expert {name!r}. {suggestion(name, list(map(str, self.experts)))}"
            )
        return self._index[name]

    def __repr__(self) -> str:
        return (
            f"Search({len(self.experts)} experts, {len(self._marks)} found in {self._told} draws)"
        )
