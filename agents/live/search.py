"""`Search`: ask which expert to try, and tell what it drew."""

import copy
import os
import warnings
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.live import saved_search
from agents.live.advice.split import Budget, best_split
from agents.live.estimators import ExpertReport, expert_reports, unseen_and_decay
from agents.live.items import plain_item
from agents.live.planning import Planner
from agents.live.saved_search import EventLog, SearchHeader
from discovery_env import Counts
from discovery_env._support.arrays import Observation
from discovery_env._support.checks import MAX_HORIZON, suggestion, valid_horizon, whole_number
from discovery_env.engine import count_sighting
from discovery_env.observation import BLOCKS, PULLS
from discovery_env.problems.traits import trait_matrix


class _DefaultSpec(str):
    """Marks an agent's spec as the default, so that it can be told from the user's own choice."""


DEFAULT_AGENT = _DefaultSpec("adaptive")


class Search:
    """A search that you run yourself, in the field or in your own loop.

    `ask` says which expert to draw from next, and `tell` records what the draw gave.

    Args:
        experts: The experts' names, all different.
        budget: The total number of draws, including earlier ones, or None if it is not known.
        agent: The agent that chooses, as a spec or an object. It cannot be an oracle. The default
            is `adaptive`, or `learned` if there are traits.
        seed: The seed of an agent that chooses at random.
        traits: The experts' features, with one row for each expert, as for `Problem`.

    Attributes:
        experts: The experts' names, as a tuple.
        budget: The total number of draws, or None.
        traits: The traits, as a matrix with one row for each expert.

    Raises:
        ValueError: If an argument is invalid, or the agent is an oracle.

    Example:
        >>> search = Search(["north", "south"], budget=300)
        >>> search.tell(search.ask(), "Quercus alba")
        True
        >>> search.tell("south", "Quercus alba")  # found before
        False
        >>> search.found, search.remaining
        (['Quercus alba'], 298)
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
            agent = _DefaultSpec("learned")
        self._spec, self._seed, self._events = saved_search.agent_spec(agent), seed, EventLog()
        self._planner = Planner(agent, len(self.experts), self.budget, seed, self.traits)
        self._obs = np.zeros(BLOCKS["extended"] * len(self.experts), np.float32)
        self._pending = np.zeros(len(self.experts), np.int64)
        self._num_draws = self._num_open = 0
        self._item_states: dict[Any, int] = {}  # the engine's state of each interesting item

    @property
    def found(self) -> list[Any]:
        """The distinct interesting items, in the order found."""
        return list(self._item_states)

    @property
    def draws(self) -> int:
        """The number of draws that `tell` has recorded."""
        return self._num_draws

    @property
    def remaining(self) -> int:
        """The number of asks left: the budget, minus the recorded draws and the open asks."""
        return max((self.budget or MAX_HORIZON) - self._num_draws - self._num_open, 0)

    @property
    def open_asks(self) -> int:
        """The number of asks that are still waiting for `tell` or `cancel`."""
        return self._num_open

    @property
    def observation(self) -> Observation:
        """A copy of the counts so far, laid out as the environment's extended observation."""
        return self._obs.copy()

    @property
    def unseen(self) -> float:
        """The Chao1 estimate of the number of interesting items left. It tends to be too low."""
        counts = self._counts()
        n, f1, f2 = float(self.draws), float(counts.hapaxes.sum()), float(counts.doubletons.sum())
        return unseen_and_decay(n, f1, f2)[0]

    def ask(self) -> Any:
        """Choose the expert to draw from next.

        The ask stays open until `tell` or `cancel` closes it. Several asks may be open at once, and
        the agent then spreads them over the experts.

        Returns:
            The expert's name.

        Raises:
            RuntimeError: If `remaining` is 0.
        """
        if not self.remaining:
            raise RuntimeError(
                f"the budget is spent: {self._num_draws} draws are told and {self._num_open} "
                "asks are open. Check search.remaining before you ask."
            )
        i = self._choose()
        self._open_ask("ask", i)
        return self.experts[i]

    def reserve(self, expert: Hashable) -> None:
        """Open an ask for an expert that you chose yourself, so that `ask` plans around it.

        Args:
            expert: The expert's name.

        Raises:
            ValueError: If the expert is unknown.
        """
        self._open_ask("reserve", self._index_of(expert))

    def tell(self, expert: Hashable, item: Any, interesting: bool = True) -> bool:
        """Record one draw, and close one open ask of its expert if there is any.

        The draw need not have been asked for, and it is recorded even if it exceeds the budget.

        Args:
            expert: The name of the expert that drew.
            item: A string, a finite number or a tuple of them. Pass None if the draw gave nothing.
            interesting: Whether the item is interesting.

        Returns:
            True if the item is interesting and has not been seen before.

        Raises:
            ValueError: If an argument is invalid, if `interesting` contradicts an earlier call for
                this item, or if the search already holds 2^24 draws.
        """
        i = self._index_of(expert)
        if not isinstance(interesting, bool | np.bool_):
            raise ValueError(f"interesting must be True or False, got {interesting!r}")
        if self._num_draws >= MAX_HORIZON:
            raise ValueError(f"a search holds at most {MAX_HORIZON:,} draws")
        is_new = False
        if item is not None:
            item = plain_item(item)
            if interesting and isinstance(item, str) and not item.strip():
                warnings.warn("a blank name counts as an item; for nothing, use None", stacklevel=2)
            if self._events.is_interesting(item) == (not interesting):
                was = "uninteresting" if interesting else "interesting"
                raise ValueError(f"{item!r} was told as {was} before; an item's status is fixed")
        self._planner.record_draw(self._obs, i, item if interesting else None)
        if item is not None and interesting:
            state = self._item_states.get(item, 0)
            self._item_states[item] = count_sighting(self._obs, len(self.experts), i, state)
            is_new = state == 0
        self._obs[PULLS * len(self.experts) + i] += 1
        self._num_draws += 1
        self._events.add_draw(i, item, bool(interesting))
        if self._num_open and self._pending[i]:
            self._close_ask(i)
        return is_new

    def cancel(self, expert: Hashable) -> None:
        """Close an open ask that will get no answer, and return its draw to the budget.

        Args:
            expert: The name of the expert that was asked.

        Raises:
            ValueError: If the expert is unknown or has no open ask.
        """
        i = self._index_of(expert)
        if not self._pending[i]:
            raise ValueError(f"{expert!r} has no open ask")
        self._events.add("cancel", i)
        self._close_ask(i)

    def report(self) -> list[ExpertReport]:
        """Summarise each expert's draws so far.

        Returns:
            One `ExpertReport` for each expert, in order, with its counts and its estimated missing
            mass.
        """
        return expert_reports(list(self.experts), self._counts())

    def forecast(self, draws: int | Mapping[Any, int]) -> float:
        """Predict the number of new items that more draws will find, with `advise`'s model.

        With one expert, this is iNEXT's extrapolation until the sample has doubled.

        Args:
            draws: A dict of draws by expert, or a total. A total is split by the agent if you chose
                one, and otherwise so as to find the most.

        Returns:
            The expected number of new items. Before the first draw it is 0, with a warning.

        Raises:
            ValueError: If an expert is unknown, or a count is not a whole number up to 2^24.
        """
        # SciPy is slow to import, and most searches never need it.
        from agents.live.advice.model import ForecastModel

        more, total = np.zeros(len(self.experts), np.int64), 0
        if isinstance(draws, Mapping):
            for expert, count in draws.items():
                more[self._index_of(expert)] = whole_number("draws", count, 0, MAX_HORIZON)
        else:
            total = whole_number("draws", draws, 0, MAX_HORIZON)
        if not self._num_draws:
            warnings.warn("no draw is told yet, so a forecast of 0 says nothing", stacklevel=2)
            return 0.0
        model = ForecastModel(self._events.to_survey(self.traits))
        if total and isinstance(self._spec, _DefaultSpec):
            more = best_split(model.mean, Budget.of_draws(total, len(more)))
        elif total:
            # A copy plans, so that a forecast leaves the search's own choices as they were.
            more = copy.deepcopy(self._planner).split(self._obs, more, total)
        return float(model.finds(more).sum())

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole search, including its open asks, as a text file.

        Args:
            path: The file to write. An earlier save of this search is replaced.
            overwrite: Whether to replace any other file too.

        Raises:
            FileExistsError: If `path` holds anything else, and `overwrite` is false.
            ValueError: If an expert's name is not a string, a number or a tuple of them.
        """
        seed = None if self._seed is None else int(self._seed)
        is_default = isinstance(self._spec, _DefaultSpec)
        header = SearchHeader(self.experts, self.budget, self._spec, is_default, seed, self.traits)
        saved_search.write(Path(path), header, self._events, overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, agent: Any = None) -> "Search":
        """Read a file that `save` wrote.

        Args:
            path: The file to read.
            agent: The agent to continue with. By default it is the built-in agent that the file
                names. Any other agent must be passed here, since loading never runs the user's
                code.

        Returns:
            A search that continues as if it had never stopped.

        Raises:
            ValueError: If the file is damaged, is not a saved search, or needs `agent`.
            OSError: If the file cannot be read.
        """
        header, events = saved_search.read(Path(path))
        if agent is None:
            agent = header.safe_spec(path)
            agent = _DefaultSpec(agent) if header.default_agent else agent
        search = cls(header.experts, header.budget, agent, header.seed, traits=header.traits)
        for line, (kind, expert, item, interesting) in events:
            try:
                if kind == "ask":  # repeat the choice, to restore the agent's state
                    search._choose()
                    search._open_ask(kind, search._index_of(expert))
                elif kind == "tell":
                    search.tell(expert, item, interesting)
                else:
                    (search.reserve if kind == "reserve" else search.cancel)(expert)
            except (ValueError, TypeError) as error:
                raise ValueError(f"line {line} of {path}: {error}") from error
        return search

    def _choose(self) -> int:
        return self._planner.choose(self._obs, self._pending if self._num_open else None)

    def _open_ask(self, kind: str, i: int) -> None:
        self._events.add(kind, i)
        self._pending[i] += 1
        self._num_open += 1

    def _close_ask(self, i: int) -> None:
        self._pending[i] -= 1
        self._num_open -= 1

    def _counts(self) -> Counts:
        return Counts(self._obs, len(self.experts))

    def _index_of(self, name: Hashable) -> int:
        if name not in self._index:
            raise ValueError(
                f"unknown expert {name!r}. {suggestion(name, list(map(str, self.experts)))}"
            )
        return self._index[name]

    def __repr__(self) -> str:
        return f"Search({len(self.experts)} experts, {len(self.found)} found in {self.draws} draws)"
