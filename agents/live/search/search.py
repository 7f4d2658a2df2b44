"""`Search`: ask which expert to try, and tell what it drew."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.forecast.estimators import ExpertReport
from agents.live.items import int_if_whole, plain_item
from agents.live.search import arguments, outlook, saved_search
from agents.live.search.defaults import DEFAULT_AGENT, OlderDefault
from agents.live.search.events import Event, Find, Sighting
from agents.live.search.keys import KeyFunction
from agents.live.search.state import SearchState
from agents.utils.estimate import Estimate
from discovery_env.problems.costs import LARGEST, travel_matrix
from discovery_env.problems.traits import trait_matrix
from discovery_env.utils.arrays import Mask, Observation
from discovery_env.utils.checks import real_number, whole_number
from discovery_env.utils.text import counted


class Search:
    """A search that you run yourself, in the field or in your own loop.

    `ask` says which expert to draw from next, and `tell` or `tell_many` records what the draw gave.
    Several threads may share one search.

    Args:
        experts: The experts' names, all different.
        budget: The total number of draws that you tell, or None if it is not known. With costs or
            travel, it is the total that may be spent, in their units.
        agent: The agent that chooses, as a spec or an object. It cannot be an oracle. If one object
            serves several searches, the latest uses it, and the others go on with copies. The
            default, `auto`, suits any kind of search.
        seed: The seed of an agent that chooses at random.
        traits: The experts' features, with one row for each expert, as for `Problem`.
        costs: What a draw of each expert costs, as a list, a dict by name, or one number for all.
            The means of the costs that you tell replace these. With `"reported"` or `"seconds"`,
            none is known beforehand, and each `tell` gives its own.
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
        if not self.experts or len(set(self.experts)) < len(self.experts):
            raise ValueError("experts must be a list of one or more names, all different")
        self.traits = trait_matrix(traits, self.experts)
        costs = arguments.declared_costs(costs, self.experts)
        travel = travel_matrix(travel, list(map(str, self.experts)))
        if start is not None and travel is None:
            raise ValueError("start says where the travel begins, so it needs travel=")
        seed = None if seed is None else whole_number("seed", int_if_whole(seed))
        spec, is_default = saved_search.agent_spec(agent), isinstance(agent, OlderDefault)
        has_key = key is not None
        header = saved_search.SearchHeader(
            self.experts, budget, spec, is_default, seed, self.traits, costs, travel, start, has_key
        )
        self._state = SearchState(header, agent, None if key is None else KeyFunction(key))

    @property
    def budget(self) -> Any:
        """The total number of draws or, with costs or travel, the total to spend, or None."""
        return self._state.budget

    @budget.setter
    def budget(self, budget: float | None) -> None:
        with self._state.lock:
            self._state.change_budget(budget)

    @property
    def found(self) -> list[Any]:
        """The distinct interesting items in the order found. With a key, the first of each key."""
        with self._state.lock:
            return [find.item for find in self._state.finds]

    @property
    def finds(self) -> list[Find]:
        """For each item of `found`, a named tuple of `item`, `expert`, `draw` and `detail`."""
        with self._state.lock:
            return list(self._state.finds)

    @property
    def draws(self) -> int:
        """The number of draws that `tell` and `tell_many` have recorded, without the history."""
        return self._state.num_draws

    @property
    def spent(self) -> float:
        """What the recorded draws have cost, with their journeys. Without costs, it is `draws`."""
        with self._state.lock:
            return self.draws if self._state.account is None else self._state.account.spent

    @property
    def remaining(self) -> Any:
        """The budget, minus the recorded draws and the open asks. It is 0 once it buys no draw.

        With no budget, it counts down from 2^24 draws or, with costs or travel, is infinite.
        """
        with self._state.lock:
            return self._state.remaining()

    @property
    def affordable(self) -> list[Any]:
        """The names of the experts whose next draw, with its journey, the budget can pay for."""
        with self._state.lock:
            return [self.experts[i] for i in np.flatnonzero(self._state.affordable())]

    @property
    def open_asks(self) -> int:
        """The number of asks that are still waiting for `tell` or `cancel`."""
        return self._state.num_open

    @property
    def observation(self) -> Observation:
        """A copy of the counts so far, laid out as the environment's extended observation."""
        with self._state.lock:
            return self._state.tally.obs.copy()

    @property
    def unseen_at_least(self) -> float:
        """A lower bound on the finds left, by Chao1 or, for sets, Chao2. There may be far more."""
        with self._state.lock:
            return outlook.unseen_at_least(self._state)

    unseen = unseen_at_least

    def ask(self, among: Iterable[Hashable] | None = None, *, draws: int = 1) -> Any:
        """Choose the expert to draw from next, out of those that the budget can pay for.

        The ask stays open until `tell` or `cancel` closes it. Several asks may be open at once, and
        the agent then spreads them over the experts.

        Args:
            among: The names of the experts that are available now. By default all are.
            draws: How many draws of that one expert to hold open. Each is told on its own.

        Returns:
            The expert's name.

        Raises:
            ValueError: If `among` is empty, or holds an unknown name.
            RuntimeError: If `remaining` is 0, or does not buy that many draws of any of `among`.
        """
        state, draws = self._state, arguments.number_of_draws(draws, least=1)
        with state.lock:
            allowed = self._mask_of(among)
            if not state.remaining():
                raise RuntimeError(
                    f"the budget is spent: {self.draws} draws are told and {self.open_asks} "
                    "asks are open. Check search.remaining before you ask."
                )
            if allowed is not None or draws > 1:
                allowed = self._that_afford(draws, allowed)
            return self.experts[state.ask(allowed, draws)]

    def _that_afford(self, draws: int, allowed: Mask | None) -> Mask | None:
        """Leave out the experts of which the budget buys one draw, but not all of these draws."""
        state = self._state
        usable = state.affordable(draws) & (True if allowed is None else allowed)
        if not usable.any():
            what = "no draw" if draws == 1 else f"no {draws} draws"
            fix = "Check search.affordable before you ask" if draws == 1 else "Ask for fewer"
            raise RuntimeError(
                f"the {self.remaining:g} that is left buys {what} from these experts. {fix}."
            )
        return allowed if draws == 1 or usable.all() else usable

    def route(self) -> list[tuple[Any, int]]:
        """Show the stops that the agent now plans, after any open asks.

        The first stop is what `ask` would return. The plan changes as you tell draws, and it mostly
        grows longer at the sites that turn out well.

        Returns:
            Each stop's expert and its number of draws, in order. A site that must be passed on the
            way to another is a stop of one draw. The list is empty once the budget is spent.

        Raises:
            ValueError: If the search has no travel, or its agent is neither `auto` nor `planner`.

        Examples:
            >>> Search(["lake", "hill"], 25, travel=[[0, 1], [1, 0]], start="hill").route()
            [('hill', 12), ('lake', 12)]
        """
        with self._state.lock:
            return [(self.experts[i], draws) for i, draws in self._state.route()]

    def reserve(self, expert: Hashable, *, draws: int = 1) -> None:
        """Open an ask for an expert that you chose yourself, so that `ask` plans around it.

        Args:
            expert: The expert's name.
            draws: How many of its draws to hold open.

        Raises:
            ValueError: If the expert is unknown.
        """
        state, draws = self._state, arguments.number_of_draws(draws, least=1)
        with state.lock:
            state.open_ask("reserve", state.index_of(expert), draws)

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
                expert's mean cost and the journey are charged. Where a road is missing, the journey
                is the shortest way round.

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
            items: The items, which may be none. An item or a key counts once in a draw. Numbers
                that look like counts, such as a row of 0s and 1s, give a warning.
            interesting: Whether they are interesting, as one bool or as one for each item.
            details: One detail for each item.
            cost: All that was really paid for this draw, including any journey.

        Returns:
            The number of new finds.

        Raises:
            ValueError: As `tell` does. Nothing is then recorded.
        """
        return self._tell(expert, arguments.rows_of_draw(items, interesting, details), cost)

    def add_history(
        self,
        expert: Hashable,
        items: Any,
        interesting: bool | Iterable[bool] = True,
        *,
        details: Iterable[Any] | None = None,
    ) -> int:
        """Record one draw that was made before this search, such as last year's visit.

        It is evidence about the expert, and its items count as found. But it costs nothing, makes
        no journey, closes no ask, and is not one of `draws`.

        Args:
            expert: The name of the expert that drew.
            items: The items, as for `tell_many`, or one string or number.
            interesting: Whether they are interesting, as one bool or as one for each item.
            details: One detail for each item.

        Returns:
            The number of items that were not found before.

        Raises:
            ValueError: As `tell` does. Nothing is then recorded.
        """
        is_one = isinstance(items, str | bytes | bytearray) or not isinstance(items, Iterable)
        rows = arguments.rows_of_draw([items] if is_one else items, interesting, details)
        with (state := self._state).lock:
            return len(state.record_history(state.index_of(expert), self._checked(rows)))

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
        with (state := self._state).lock:
            if name in state.index:
                raise ValueError(f"there is already an expert named {name!r}")
            row = arguments.added_traits(name, traits, self.traits.shape[1])
            cost = arguments.added_cost(name, cost, state.account, state.is_measured)
            journeys = arguments.added_journeys(name, travel, self.experts, state.account)
            state.add_expert(name, row, cost, journeys)
            self.experts, self.traits = state.experts, state.traits

    def cancel(self, expert: Hashable, *, draws: int = 1) -> None:
        """Close an open ask that will get no answer, and return its draw to the budget.

        Args:
            expert: The name of the expert that was asked.
            draws: How many of its open draws to close.

        Raises:
            ValueError: If the expert is unknown, or has fewer open asks.
        """
        state, draws = self._state, arguments.number_of_draws(draws)
        with state.lock:
            if (held := int(state.pending[i := state.index_of(expert)])) < draws:
                number = f"only {counted(held, 'open ask')}" if held else "no open ask"
                raise ValueError(f"{expert!r} has {number}")
            for _ in range(draws):
                state.cancel(i)

    def report(self) -> list[ExpertReport]:
        """Summarise each expert's draws so far.

        Returns:
            One `ExpertReport` for each expert, in order. It leads with the finds to expect per
            unit of cost, and has the expert's counts, its spending and its estimated missing mass.
            Where draws give sets, the estimates are those for sampling units, as in `advise`.
        """
        with self._state.lock:
            return outlook.reports(self._state)

    def forecast(self, draws: float | Mapping[Any, int]) -> float:
        """Predict the number of new items that more draws will find, with `advise`'s model.

        With one expert, this is iNEXT's extrapolation until the sample has doubled.

        Args:
            draws: A dict of draws by expert, or a total. With costs or travel, a total is an
                amount to spend. With `auto` and no travel, it is split so as to find the most, and
                otherwise the agent splits it.

        Returns:
            The expected number of new items. Before the first draw it is 0, with a warning.

        Raises:
            ValueError: If an expert is unknown, or a count is not a whole number up to 2^24.
        """
        with self._state.lock:
            plan = outlook.model_and_split(self._state, draws)
        return 0.0 if plan is None else float(plan[0].finds(plan[1]).sum())

    def forecast_interval(self, draws: float | Mapping[Any, int]) -> Estimate:
        """Predict as `forecast` does, with a 95% interval for the number of new items.

        The interval reaches further above the forecast than below it, since an agent that follows
        its finds tends to beat the forecast.

        Args:
            draws: A dict of draws by expert, or a total, as for `forecast`.

        Returns:
            An `Estimate`, whose `value` is the forecast, between `low` and `high`. Before the first
            draw these are 0, 0 and infinity, with a warning.

        Raises:
            ValueError: As `forecast` does.
        """
        with self._state.lock:
            plan = outlook.model_and_split(self._state, draws)
            return outlook.prediction(self._state, draws, plan)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole search, including its open asks, as a text file.

        Args:
            path: The file to write. An earlier save of this search is replaced.
            overwrite: Whether to replace any other file too.

        Raises:
            FileExistsError: If `path` holds anything else, and `overwrite` is false.
            ValueError: If an expert's name is not a string, a number or a tuple of them.
        """
        with (state := self._state).lock:
            saved_search.write(Path(path), state.header, self.experts, state.events, overwrite)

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
            ValueError: If the file is damaged or cut short, is no saved search, or needs `agent`.
            OSError: If the file cannot be read.
        """
        header, events = saved_search.read(Path(path))
        if agent is None:
            agent = header.safe_spec(path)
            agent = OlderDefault(agent) if header.default_agent else agent
        keywords = {name: getattr(header, name) for name in ("traits", "costs", "travel", "start")}
        budget: Any = arguments.SavedBudget(header.budget)
        search = cls(header.experts, budget, agent, header.seed, key=key, **keywords)
        state = state_of(search)
        state.header = state.header._replace(has_key=header.has_key or key is not None)
        for line, event in events:
            try:
                search._replay(event)
            except (ValueError, TypeError) as error:
                raise ValueError(f"line {line} of {path}: {error}") from error
        return search

    def _replay(self, event: Event) -> None:
        (kind, expert, sightings, options), state = event, self._state
        cost = self._valid_cost(options["cost"]) if kind != "add" and "cost" in options else None
        if kind == "ask":
            i, among = state.index_of(expert), self._mask_of(options.get("among"))
            draws = arguments.number_of_draws(options.get("draws", 1), least=1)
            if state.remaining():  # repeat the choice, to restore the agent's state
                state.ask(among, draws, i)
            else:
                state.open_ask(kind, i, draws, among)
        elif kind == "tell":
            state.record(state.index_of(expert), self._checked(sightings), cost)
        elif kind == "history":
            state.record_history(state.index_of(expert), self._checked(sightings))
        elif kind == "fail":
            state.record_failure(state.index_of(expert), cost)
        elif kind == "budget":
            state.change_budget(arguments.SavedBudget(options["budget"]))
        elif kind == "add":
            self.add_expert(expert, **options)
        else:
            (self.reserve if kind == "reserve" else self.cancel)(expert, **options)

    def _tell(self, expert: Hashable, rows: Iterable[tuple[Any, ...]], cost: Any) -> int:
        with (state := self._state).lock:
            i, cost = state.index_of(expert), self._valid_cost(cost)
            return len(state.record(i, self._checked(rows), cost))

    def _valid_cost(self, cost: Any) -> float | None:
        if cost is None and self._state.is_measured:
            kind = self._state.header.costs
            raise ValueError(f'with costs="{kind}", tell what each draw took, as cost=')
        if cost is not None and self._state.account is None:
            raise ValueError(
                "this search's budget counts draws, so it takes no cost; make it with costs=, "
                "which may be a rough guess"
            )
        return None if cost is None else real_number("cost", cost, 0, LARGEST)

    def _checked(self, rows: Iterable[tuple[Any, ...]]) -> list[Sighting]:
        """Turn a draw's rows, which hold the arguments of `sighting`, into its sightings.

        An item that is repeated is kept again only for a detail, or for another key.
        """
        sightings: list[Sighting] = []
        kept: set[tuple[Any, Hashable]] = set()
        statuses: dict[Any, bool | None] = {}
        for item, interesting, *rest in rows:
            if not isinstance(interesting, bool | np.bool_):
                raise ValueError(f"interesting must be True or False, got {interesting!r}")
            if item is None:
                continue
            item, interesting = plain_item(item), bool(interesting)
            if statuses.get(item, self._state.events.is_interesting(item)) == (not interesting):
                was = "uninteresting" if interesting else "interesting"
                raise ValueError(f"{item!r} was told as {was} before; an item's status is fixed")
            sighting = self._state.sighting(item, interesting, *rest)
            if sighting.detail is not None or (item, sighting.key) not in kept:
                sightings.append(sighting)
                kept.add((item, sighting.key))
            statuses[item] = interesting
        return sightings

    def _mask_of(self, among: Iterable[Hashable] | None) -> Mask | None:
        if among is None:
            return None
        if isinstance(among, str) or not isinstance(among, Iterable):
            raise ValueError(f"among must be a list of experts' names, such as [{among!r}]")
        mask = np.zeros(len(self.experts), np.bool_)
        mask[[self._state.index_of(name) for name in among]] = True
        if not mask.any():
            raise ValueError("among is empty; name at least one expert")
        return None if mask.all() else mask

    def __repr__(self) -> str:
        experts, draws = counted(len(self.experts), "expert"), counted(self.draws, "draw")
        return f"Search({experts}, {len(self.finds)} found in {draws})"


def state_of(search: Search) -> SearchState:
    """Return the state behind a search. It is no attribute, since users are not to rely on it."""
    return search._state  # noqa: SLF001
