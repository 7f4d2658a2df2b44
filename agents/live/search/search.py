"""`Search`: ask which expert to try, and tell what it drew."""

import copy
import math
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from agents.forecast.estimators import ExpertReport, expert_reports, unseen_and_decay
from agents.forecast.split import Budget, best_split
from agents.forecast.survey import Survey
from agents.live.items import int_if_whole, plain_item, to_json_types
from agents.live.search import arguments, saved_search
from agents.live.search.account import Prices
from agents.live.search.agent_view import Setting
from agents.live.search.chooser import Chooser
from agents.live.search.defaults import (
    DEFAULT_AGENT,
    DefaultSpec,
    agent_for_sets,
    default_agent,
    overdue_trial,
)
from agents.live.search.events import Event, EventLog, Find, Sighting, Tally, distinct_keys
from agents.live.search.keys import KeyFunction
from agents.live.search.saved_search import SearchHeader
from discovery_env import Counts
from discovery_env.problems.costs import LARGEST
from discovery_env.problems.traits import trait_matrix
from discovery_env.utils.arrays import Ints, Mask, Observation, read_only
from discovery_env.utils.checks import MAX_HORIZON, real_number, suggestion, whole_number


class Search:
    """A search that you run yourself, in the field or in your own loop.

    `ask` says which expert to draw from next, and `tell` or `tell_many` records what the draw gave.

    Args:
        experts: The experts' names, all different.
        budget: The total number of draws, including earlier ones, or None if it is not known. With
            costs or travel, it is the total that may be spent, in their units.
        agent: The agent that chooses, as a spec or an object. It cannot be an oracle. If one object
            serves several searches, the latest uses it, and the others go on with copies. The
            default is `forager` with travel, and `ppo` once a draw has also given a set. Without
            travel it is `learned` if there are traits or once a draw has given a set, `forager` if
            there are costs, and else `adaptive`.
        seed: The seed of an agent that chooses at random.
        traits: The experts' features, with one row for each expert, as for `Problem`.
        costs: What a draw of each expert costs, as a list, a dict by name, or one number for all.
            The means of the costs that you tell replace these. With `"seconds"`, none is known
            beforehand, and each `tell` gives its own.
        travel: The cost of each journey between experts, as a matrix [from, to] or a dict of
            dicts. Asks are taken to be carried out in the order in which they were made.
        start: The expert at which the travel starts. By default the first journey is free.
        key: A function `key(item, detail)` or `key(item)`. Interesting items with the same key are
            one find. It returns a string, bytes, a number, or a collection of them as one key.

    Attributes:
        experts: The experts' names, as a tuple.
        traits: The traits, as a matrix with one row for each expert.

    Raises:
        ValueError: If an argument is invalid, or the agent is an oracle.

    Examples:
        >>> search = Search(["north", "south"], budget=300)
        >>> search.tell(search.ask(), "Quercus alba")
        True
        >>> search.tell("south", "Quercus alba")  # found before
        False
        >>> search.found, search.remaining
        (['Quercus alba'], 298)
        >>> search = Search(["near", "far"], budget=20, costs={"near": 1, "far": 4})
        >>> search.tell_many("far", ["oak", "elm", "oak"]), search.remaining
        (2, 16.0)
    """

    def __init__(
        self,
        experts: Iterable[Hashable],
        budget: float | None = None,
        agent: Any = DEFAULT_AGENT,
        seed: int | None = 0,
        *,
        traits: Any = None,
        costs: Any = None,
        travel: Any = None,
        start: Hashable | None = None,
        key: Callable[..., Any] | None = None,
    ) -> None:
        self.experts = () if isinstance(experts, str) else tuple(experts)
        self._index = {name: i for i, name in enumerate(self.experts)}
        if not self.experts or len(self._index) < len(self.experts):
            raise ValueError("experts must be a list of one or more names, all different")
        self.traits = trait_matrix(traits, self.experts)
        costs = arguments.declared_costs(costs, self.experts)
        travel = arguments.declared_travel(travel, self.experts)
        if start is not None and travel is None:
            raise ValueError("start says where the travel begins, so it needs travel=")
        here = None if start is None else self._index_of(start)
        self._account = arguments.open_account(len(self.experts), costs, travel, here)
        self._is_measured = isinstance(costs, str)
        self.budget = budget
        self._key = None if key is None else KeyFunction(key)
        if agent is DEFAULT_AGENT:
            agent = default_agent(self.traits.size > 0, costs is not None, travel is not None)
        self._spec, self._events = saved_search.agent_spec(agent), EventLog()
        seed = None if seed is None else whole_number("seed", int_if_whole(seed))
        self._header = SearchHeader(
            *(self.experts, self.budget, self._spec, isinstance(agent, DefaultSpec), seed),
            *(self.traits, costs, travel, start, key is not None),
        )
        self._chooser = Chooser(agent, Setting(self.budget, self.traits, self._account), seed)
        self._agent_name = saved_search.agent_name(self._chooser.agent, self._spec)
        self._tally = Tally(len(self.experts))
        self._pending = np.zeros(len(self.experts), np.int64)
        self._num_draws = self._num_open = 0
        self._finds: list[Find] = []

    @property
    def budget(self) -> Any:
        """The total number of draws or, with costs or travel, the total to spend, or None."""
        return self._budget

    @budget.setter
    def budget(self, budget: float | None) -> None:
        self._budget = arguments.search_budget(budget, self._account, self._is_measured)
        if self._account is not None:
            self._account.set_budget(self._budget)

    @property
    def found(self) -> list[Any]:
        """The distinct interesting items in the order found. With a key, the first of each key."""
        return [find.item for find in self._finds]

    @property
    def finds(self) -> list[Find]:
        """For each item of `found`, a named tuple of `item`, `expert`, `draw` and `detail`."""
        return list(self._finds)

    @property
    def draws(self) -> int:
        """The number of draws that `tell` and `tell_many` have recorded."""
        return self._num_draws

    @property
    def spent(self) -> float:
        """What the recorded draws have cost, with their journeys. Without costs, it is `draws`."""
        return self._num_draws if self._account is None else self._account.spent

    @property
    def remaining(self) -> Any:
        """The budget, minus the recorded draws and the open asks. It is 0 once it buys no draw.

        With no budget, it counts down from 2^24 draws or, with costs or travel, is infinite.
        """
        used = self._num_draws + self._num_open
        if self._account is None:
            return max((self._budget or MAX_HORIZON) - used, 0)
        prices = self._account.prices()
        if used >= MAX_HORIZON or not prices.affordable.any():
            return 0
        return math.inf if self._budget is None else prices.left

    @property
    def affordable(self) -> list[Any]:
        """The names of the experts whose next draw, with its journey, the budget can pay for."""
        return [self.experts[i] for i in np.flatnonzero(self._affordable())]

    @property
    def open_asks(self) -> int:
        """The number of asks that are still waiting for `tell` or `cancel`."""
        return self._num_open

    @property
    def observation(self) -> Observation:
        """A copy of the counts so far, laid out as the environment's extended observation."""
        return self._tally.obs.copy()

    @property
    def unseen(self) -> float:
        """The number of finds left, by Chao1 or, for sets, Chao2. It tends to be too low."""
        counts = self._counts()
        n, f1, f2 = float(self.draws), float(counts.hapaxes.sum()), float(counts.doubletons.sum())
        if n == 1 and f1 > 1:
            warnings.warn("one set cannot tell what is left, so 0 says nothing", stacklevel=2)
        return unseen_and_decay(n, f1, f2)[0]

    def ask(self, among: Iterable[Hashable] | None = None) -> Any:
        """Choose the expert to draw from next, out of those that the budget can pay for.

        The ask stays open until `tell` or `cancel` closes it. Several asks may be open at once, and
        the agent then spreads them over the experts.

        Args:
            among: The names of the experts that are available now. By default all are.

        Returns:
            The expert's name.

        Raises:
            ValueError: If `among` is empty, or holds an unknown name.
            RuntimeError: If `remaining` is 0, or none of `among` is in `affordable`.
        """
        allowed = self._mask_of(among)
        if not self.remaining:
            raise RuntimeError(
                f"the budget is spent: {self._num_draws} draws are told and {self._num_open} "
                "asks are open. Check search.remaining before you ask."
            )
        if allowed is not None and not (allowed & self._affordable()).any():
            raise RuntimeError(
                f"the {self.remaining:g} that is left buys no draw from these experts. Check "
                "search.affordable before you ask."
            )
        return self.experts[self._ask(allowed)]

    def reserve(self, expert: Hashable) -> None:
        """Open an ask for an expert that you chose yourself, so that `ask` plans around it.

        Args:
            expert: The expert's name.

        Raises:
            ValueError: If the expert is unknown.
        """
        self._open_ask("reserve", self._index_of(expert))

    def tell(
        self,
        expert: Hashable,
        item: Any,
        interesting: bool = True,
        *,
        detail: Any = None,
        cost: float | None = None,
    ) -> bool:
        """Record one draw, and close one open ask of its expert if there is any.

        The draw need not have been asked for, and it is recorded even if it exceeds the budget.

        Args:
            expert: The name of the expert that drew.
            item: A string, bytes, a finite number or a tuple of them. Pass None if the draw gave
                nothing.
            interesting: Whether the item is interesting.
            detail: Anything to keep with an interesting item. `finds` and `key` get it in JSON's
                types, and a value of any other type as text.
            cost: All that was really paid for this draw, including any journey. By default the
                expert's mean cost and the journey are charged.

        Returns:
            True if the item is interesting, and neither it nor its key has been seen before.

        Raises:
            ValueError: If an argument is invalid, if `interesting` contradicts an earlier call for
                this item, or if the search already holds 2^24 draws.
        """
        return self._tell(expert, [(item, interesting, detail)], cost) > 0

    def tell_many(
        self,
        expert: Hashable,
        items: Iterable[Any],
        interesting: bool | Iterable[bool] = True,
        *,
        details: Iterable[Any] | None = None,
        cost: float | None = None,
    ) -> int:
        """Record one draw that gave any number of items, such as a checklist. See also `tell`.

        Args:
            expert: The name of the expert that drew.
            items: The items, which may be none. An item or a key counts once in a draw.
            interesting: Whether they are interesting, as one bool or as one for each item.
            details: One detail for each item.
            cost: All that was really paid for this draw, including any journey.

        Returns:
            The number of new finds.

        Raises:
            ValueError: As `tell` does. Nothing is then recorded.
        """
        return self._tell(expert, arguments.rows_of_draw(items, interesting, details), cost)

    def add_expert(
        self, name: Hashable, *, traits: Any = None, cost: float | None = None, travel: Any = None
    ) -> None:
        """Add an expert to the search. To leave one out, use `ask(among=...)`.

        The agent is reset for the new number of experts, and goes on from all the draws so far.

        Args:
            name: The new expert's name.
            traits: Its row of numbers for `search.traits`. By default they are unknown.
            cost: What its draw costs. By default it is the others' mean, with a warning.
            travel: The journeys between it and each other expert, as a list or a dict by name.
                If the two ways differ, give a pair of those: from it, and to it. By default they
                are the others' mean journeys, with a warning.

        Raises:
            ValueError: If the name is taken, or a value is invalid or has no place in this search.
        """
        if name in self._index:
            raise ValueError(f"there is already an expert named {name!r}")
        row = arguments.added_traits(name, traits, self.traits.shape[1])
        cost = arguments.added_cost(name, cost, self._account, self._is_measured)
        journeys = arguments.added_journeys(name, travel, self.experts, self._account)
        account = self._account and self._account.with_expert(cost or math.nan, journeys)
        all_traits = read_only(np.vstack([self.traits, row]))
        self._chooser = self._chooser.restarted(self._events, traits=all_traits, account=account)
        self._index[name], self.experts = len(self.experts), (*self.experts, name)
        self.traits, self._account, self._pending = all_traits, account, np.append(self._pending, 0)
        self._tally.add_expert()
        given = {"traits": row if row.size else None, "cost": cost, "travel": journeys}
        self._events.add(
            "add", self._index[name], {k: v for k, v in given.items() if v is not None}
        )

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
        if self._account is not None:
            self._account.cancel(i)
        self._close_ask(i)

    def report(self) -> list[ExpertReport]:
        """Summarise each expert's draws so far.

        Returns:
            One `ExpertReport` for each expert, in order, with its counts, its spending and its
            estimated missing mass. Where draws give sets, the estimates are those for sampling
            units, as in `advise`.
        """
        counts, others = self._counts(), self._events.uninteresting_in_sets(len(self.experts))
        sightings = None if others is None else counts.hits + others
        spent = None if self._account is None else self._account.spent_on
        return expert_reports(list(self.experts), counts, sightings, spent)

    def forecast(self, draws: float | Mapping[Any, int]) -> float:
        """Predict the number of new items that more draws will find, with `advise`'s model.

        With one expert, this is iNEXT's extrapolation until the sample has doubled.

        Args:
            draws: A dict of draws by expert, or a total. With costs or travel, a total is an
                amount to spend. It is split by the agent if you chose one or there is travel, and
                otherwise so as to find the most.

        Returns:
            The expected number of new items. Before the first draw it is 0, with a warning.

        Raises:
            ValueError: If an expert is unknown, or a count is not a whole number up to 2^24.
        """
        # SciPy is slow to import, and most searches never need it.
        from agents.forecast.model import ForecastModel

        more, total = np.zeros(len(self.experts), np.int64), 0.0
        if isinstance(draws, Mapping):
            for expert, count in draws.items():
                more[self._index_of(expert)] = arguments.number_of_draws(count)
        elif self._account is None:
            total = arguments.number_of_draws(draws)
        else:
            total = real_number("the amount to spend", draws, 0, LARGEST)
        if not self._num_draws:
            warnings.warn("no draw is told yet, so a forecast of 0 says nothing", stacklevel=2)
            return 0.0
        model = ForecastModel(Survey(*self._events.table(len(self.experts)), self.traits))
        return float(model.finds(self._split(total, model.mean) if total else more).sum())

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole search, including its open asks, as a text file.

        Args:
            path: The file to write. An earlier save of this search is replaced.
            overwrite: Whether to replace any other file too.

        Raises:
            FileExistsError: If `path` holds anything else, and `overwrite` is false.
            ValueError: If an expert's name is not a string, a number or a tuple of them.
        """
        header = self._header._replace(budget=self._budget)
        saved_search.write(Path(path), header, self.experts, self._events, overwrite)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        agent: Any = None,
        key: Callable[..., Any] | None = None,
    ) -> "Search":
        """Read a file that `save` wrote.

        Args:
            path: The file to read.
            agent: The agent to continue with. By default it is the built-in agent that the file
                names. Any other agent must be passed here, since loading never runs the user's
                code.
            key: The search's key function, if it had one. Without it you can read the search, but
                not tell it more interesting items. With another, the finds are grouped anew.

        Returns:
            A search that continues as if it had never stopped.

        Raises:
            ValueError: If the file is damaged, is not a saved search, or needs `agent`.
            OSError: If the file cannot be read.
        """
        header, events = saved_search.read(Path(path))
        if agent is None:
            agent = header.safe_spec(path)
            agent = DefaultSpec(agent) if header.default_agent else agent
        keywords = {name: getattr(header, name) for name in ("traits", "costs", "travel", "start")}
        search = cls(header.experts, header.budget, agent, header.seed, key=key, **keywords)
        search._header = search._header._replace(has_key=header.has_key or key is not None)
        for line, event in events:
            try:
                search._replay(event)
            except (ValueError, TypeError) as error:
                raise ValueError(f"line {line} of {path}: {error}") from error
        return search

    def _replay(self, event: Event) -> None:
        kind, expert, sightings, options = event
        if kind == "ask":  # repeat the choice, to restore the agent's state
            self._ask(self._mask_of(options.get("among")), self._index_of(expert))
        elif kind == "tell":
            cost = None if "cost" not in options else self._valid_cost(options["cost"])
            self._record(self._index_of(expert), self._checked(sightings), cost)
        elif kind == "add":
            self.add_expert(expert, **options)
        else:
            (self.reserve if kind == "reserve" else self.cancel)(expert)

    def _ask(self, among: Mask | None, recorded_choice: int | None = None) -> int:
        if among is not None:
            self._chooser = self._chooser.for_masks(self._events)
        if (i := self._overdue_trial(among)) is None:
            pending = self._pending if self._num_open else None
            i = self._chooser.choose(self._tally.obs, pending, among)
        i = i if recorded_choice is None else recorded_choice
        self._open_ask("ask", i, None if among is None else {"among": np.flatnonzero(among)})
        return i

    def _overdue_trial(self, among: Mask | None) -> int | None:
        """Return an untried expert that is to be asked in place of the default agent's choice."""
        if self._account is None and self._chooser.setting.largest_set == 1:
            return None
        if not isinstance(self._spec, DefaultSpec):
            return None
        if (pulls := self._counts().pulls + self._pending).all():
            return None
        account = self._account
        prices = account.prices() if account else Prices.of_draws(pulls, self._budget)
        return overdue_trial((pulls == 0) & (True if among is None else among), prices)

    def _tell(self, expert: Hashable, rows: Iterable[tuple[Any, ...]], cost: Any) -> int:
        i, cost = self._index_of(expert), self._valid_cost(cost)
        return len(self._record(i, self._checked(rows), cost))

    def _valid_cost(self, cost: Any) -> float | None:
        if cost is None and self._is_measured:
            raise ValueError('with costs="seconds", tell what each draw took, as cost=')
        if cost is not None and self._account is None:
            raise ValueError(
                "this search's budget counts draws, so it takes no cost; make it with costs=, "
                "which may be a rough guess"
            )
        return None if cost is None else real_number("cost", cost, 0, LARGEST)

    def _checked(self, rows: Iterable[tuple[Any, ...]]) -> list[Sighting]:
        """Turn a draw's rows, which hold the arguments of `_sighting`, into its distinct items."""
        sightings: dict[tuple[Any, Hashable], Sighting] = {}
        statuses: dict[Any, bool | None] = {}
        for item, interesting, *rest in rows:
            if not isinstance(interesting, bool | np.bool_):
                raise ValueError(f"interesting must be True or False, got {interesting!r}")
            if item is None:
                continue
            item, interesting = plain_item(item), bool(interesting)
            if statuses.get(item, self._events.is_interesting(item)) == (not interesting):
                was = "uninteresting" if interesting else "interesting"
                raise ValueError(f"{item!r} was told as {was} before; an item's status is fixed")
            statuses[item], sighting = interesting, self._sighting(item, interesting, *rest)
            sightings.setdefault((item, sighting.key), sighting)
        return list(sightings.values())

    def _sighting(
        self, item: Any, interesting: bool, detail: Any, saved_key: Any = None
    ) -> Sighting:
        """Give a plain item its key. A `saved_key` stands in for a key function that is missing."""
        if not interesting:
            return Sighting(item, False)
        made_text: list[str] = []
        detail = None if detail is None else to_json_types(detail, made_text)
        if self._key is not None:
            for type_name in made_text[:1]:
                self._key.warn_of_text(type_name)
            return Sighting(item, True, detail, self._key(item, detail))
        if self._header.has_key and saved_key is None:
            raise ValueError("this search was saved with a key; pass it, as load(path, key=...)")
        if saved_key is None and isinstance(item, str) and not item.strip():
            warnings.warn("a blank name counts as an item; for nothing, use None", stacklevel=5)
        return Sighting(item, True, detail, item if saved_key is None else saved_key)

    def _record(self, i: int, sightings: Sequence[Sighting], cost: float | None) -> list[Find]:
        """Record a draw whose arguments are checked, and return its new finds."""
        if self._num_draws >= MAX_HORIZON:
            raise ValueError(f"a search holds at most {MAX_HORIZON:,} draws")
        keys = distinct_keys(sightings)
        if len(keys) > self._chooser.setting.largest_set:
            self._allow_sets_of(len(keys))
        self._chooser.record_draw(self._tally.obs, i, keys)
        self._num_draws += 1
        finds = []
        if new := self._tally.add_draw(i, keys):
            first = {sighting.key: sighting for sighting in reversed(sightings)}
            finds = [
                Find(first[k].item, self.experts[i], self._num_draws, first[k].detail) for k in new
            ]
            self._finds += finds
        self._events.add_draw(i, sightings, cost)
        if self._account is not None:
            self._account.pay(i, cost)
        if self._num_open and self._pending[i]:
            self._close_ask(i)
        return finds

    def _allow_sets_of(self, size: int) -> None:
        """Raise the bound on a set's size to a power of two, so that this seldom happens again."""
        bound = 1 << (size - 1).bit_length()
        successor = agent_for_sets(self._spec, self._header.travel is not None)
        self._chooser = self._chooser.for_sets(bound, self._events, successor)
        self._spec = successor or self._spec

    def _split(self, total: float, yields: Any) -> Ints:
        """Split a further budget among the experts, given the model's yield curves."""
        size, account = len(self.experts), self._account
        costs = np.ones(size) if account is None else account.costs
        if total / costs.min() > MAX_HORIZON:
            raise ValueError(
                f"{total:g} buys over {MAX_HORIZON:,} draws; forecast a smaller amount"
            )
        if isinstance(self._spec, DefaultSpec) and (account is None or account.travel is None):
            return best_split(yields, Budget(total, costs, np.full(size, np.inf)))
        # A copy plans, so that a forecast leaves the search's own choices as they were.
        return copy.deepcopy(self._chooser).split_further(self._tally.obs, total)

    def _mask_of(self, among: Iterable[Hashable] | None) -> Mask | None:
        if among is None:
            return None
        if isinstance(among, str) or not isinstance(among, Iterable):
            raise ValueError(f"among must be a list of experts' names, such as [{among!r}]")
        mask = np.zeros(len(self.experts), np.bool_)
        mask[[self._index_of(name) for name in among]] = True
        if not mask.any():
            raise ValueError("among is empty; name at least one expert")
        return None if mask.all() else mask

    def _affordable(self) -> Mask:
        if self._account is None or not self.remaining:
            return np.full(len(self.experts), self.remaining > 0)
        return self._account.prices().affordable

    def _open_ask(self, kind: str, i: int, options: Mapping[str, Any] | None = None) -> None:
        self._events.add(kind, i, options)
        self._pending[i] += 1
        self._num_open += 1
        if self._account is not None:
            self._account.open(i)

    def _close_ask(self, i: int) -> None:
        self._pending[i] -= 1
        self._num_open -= 1

    def _counts(self) -> Counts:
        return Counts(self._tally.obs, len(self.experts))

    def _index_of(self, name: Hashable) -> int:
        if name not in self._index:
            raise ValueError(
                f"unknown expert {name!r}. {suggestion(name, list(map(str, self.experts)))}"
            )
        return self._index[name]

    def __repr__(self) -> str:
        return (
            f"Search({len(self.experts)} experts, {len(self._finds)} found in {self.draws} draws)"
        )
