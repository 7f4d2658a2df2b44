"""`Problem`: K experts that draw items, some of which are interesting."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from discovery_env.problems.costs import cost_vector, travel_matrix, valid_budget
from discovery_env.problems.entries import interesting_entries, parse
from discovery_env.problems.names import default_names, index_names
from discovery_env.problems.traits import trait_matrix
from discovery_env.problems.units import RecordedUnits, Units, parse_units
from discovery_env.utils.arrays import Floats, Ints, read_only
from discovery_env.utils.checks import MAX_HORIZON, require_memory, valid_horizon, whole_number
from discovery_env.utils.text import counted

LONGEST_DEFAULT_HORIZON = 20_000
FEWEST_DEFAULT_ROUNDS = 10
MOST_DRAWS_PER_PULL = 2**20


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """K experts, each a fixed distribution over items. A problem never changes once it is made.

    Args:
        P: `P[i, x]` is the chance that expert i draws item x. What a row lacks of 1 is
            uninteresting. Either a dense array, or a list with one mapping of item to
            probability per expert. Keys that are all non-negative integers are columns; other
            keys become `item_names`, in order of first appearance.
        interesting: a boolean mask over the columns, or a set of items. By default, all.
        expert_names: one name per row.
        item_names: one name per column.
        horizon: the budget for environments that are given none. Without costs or travel it is
            a number of pulls, and otherwise it is in the units of the costs.
        traits: what is known of each expert before any draw, one row per expert, in any units.
            NaN is unknown, and a column of text holds categories. A DataFrame is joined by the
            names in its index or in a column: those of `expert_names`, or else of P's index.
        draws_per_pull: the independent draws that one pull makes. The pull yields the set of
            items that they drew.
        costs: what a pull of each expert costs: K positive numbers, a dict of them by name, or one
            number for all. By default every pull costs 1.
        travel: `travel[i, j]` is added to the cost of pulling expert j right after expert i.
            It is a K × K table with no negative entry, and 0 on the diagonal. A DataFrame, or a
            dict of dicts, is joined by name.

    Attributes:
        num_experts: K.
        num_items: the interesting items that some expert can draw.
        expert_names: one name for each expert.
        item_names: the name of each column, so `item_names[info["item"]]` names a draw.
        traits: an array of shape (K, d), with no columns if there are no traits.
        draws_per_pull: as given. It is 1 for a problem that was made from units.
        costs: an array of K costs, or None if none were given.
        travel: an array of shape (K, K), or None if none was given.

    Raises:
        ValueError: if a probability, a cost or a name is not valid, or the shapes do not agree.

    Examples:
        >>> problem = Problem([{"oak": 0.5, "elm": 0.25}, {"elm": 0.1}])
        >>> problem.num_experts, problem.num_items, problem.item_names
        (2, 2, ('oak', 'elm'))
        >>> problem.expected_finds([1, 0])
        0.75
    """

    num_experts: int
    num_items: int
    expert_names: tuple[str, ...]
    item_names: Sequence[Hashable]
    traits: Floats
    draws_per_pull: int
    costs: Floats | None
    travel: Floats | None

    # The interesting entries of P, sorted by expert. Items are numbered 0..num_items-1.
    _experts: Ints
    _items: Ints
    _probabilities: Floats
    _columns: Ints  # each item's column in P
    _units: Units | None
    _horizon: float | None

    def __init__(
        self,
        P: Any,
        interesting: Any = None,
        expert_names: Iterable[str] | None = None,
        item_names: Iterable[Hashable] | None = None,
        *,
        horizon: float | None = None,
        traits: Any = None,
        draws_per_pull: int = 1,
        costs: Any = None,
        travel: Any = None,
    ) -> None:
        entries, units = P if isinstance(P, RecordedUnits) else (parse(P), None)
        if item_names is not None:
            names = _names("item_names", item_names, len(entries.item_names))
            entries = entries._replace(item_names=names)
        row_names = index_names(P) if expert_names is None else []
        if expert_names is None:
            expert_names = default_names(entries.num_experts)
        experts = tuple(map(str, _names("expert_names", expert_names, entries.num_experts)))
        kept = interesting_entries(entries, interesting) & (entries.probabilities > 0)
        columns, items = np.unique(entries.columns[kept], return_inverse=True)
        vars(self).update(
            num_experts=entries.num_experts,
            num_items=len(columns),
            expert_names=experts,
            traits=trait_matrix(traits, row_names or experts),
            item_names=entries.item_names,
            draws_per_pull=whole_number("draws_per_pull", draws_per_pull, 1, MOST_DRAWS_PER_PULL),
            costs=cost_vector(costs, row_names or experts),
            travel=travel_matrix(travel, row_names or experts),
            _experts=read_only(entries.experts[kept].astype(np.int64)),
            _items=read_only(items.astype(np.int64)),
            _probabilities=read_only(entries.probabilities[kept]),
            _columns=read_only(columns.astype(np.int64)),
            _units=None if units is None else units.keeping(columns),
        )
        vars(self)["_horizon"] = None if horizon is None else self._valid_horizon(horizon)

    @classmethod
    def from_units(
        cls,
        units: Mapping[Any, Any] | Sequence[Any],
        interesting: Any = None,
        expert_names: Iterable[str] | None = None,
        *,
        horizon: float | None = None,
        traits: Any = None,
        costs: Any = None,
        travel: Any = None,
    ) -> Self:
        """Make a problem in which a pull yields one of the expert's recorded sampling units.

        A unit is what one request returned, such as the species on a checklist or the lines that
        a test covered. Each pull picks one of the expert's units uniformly, with replacement.

        Args:
            units: each expert's list of units, in a list or in a dict by the expert's name. A
                unit is a list of items, and may be empty. A repeat within a unit counts once.
            interesting: a set of items. By default, all are interesting.
            expert_names: one name for each expert, if `units` is a list.
            horizon: as for `Problem`.
            traits: as for `Problem`.
            costs: as for `Problem`.
            travel: as for `Problem`.

        Returns:
            The problem.

        Raises:
            ValueError: if an expert has no units, or a unit is not a list of items.

        Examples:
            >>> problem = Problem.from_units({"north": [["oak", "elm"], []], "south": [["ash"]]})
            >>> problem.expected_finds([1, 1])
            2.0
        """
        if isinstance(units, Mapping):
            if expert_names is not None:
                raise ValueError("the keys of units name the experts; leave out expert_names")
            expert_names, units = list(units), list(units.values())
        if not isinstance(units, Sequence | np.ndarray) or isinstance(units, str) or not len(units):
            raise ValueError("units must be a list or a dict, with a list of units for each expert")
        given = default_names(len(units)) if expert_names is None else expert_names
        names = list(map(str, _names("expert_names", given, len(units))))
        others = {"horizon": horizon, "traits": traits, "costs": costs, "travel": travel}
        return cls(parse_units(units, names), interesting, names, **others)

    @cached_property
    def horizon(self) -> Any:
        """The budget for environments that are given none: an int, or with costs any number.

        By default it buys the rounds of all experts after which half of the items are expected
        to be found: at least 10 rounds, and otherwise at most 20,000 pulls. With travel it also
        pays for a journey from each expert to the nearest other one.
        """
        if self._horizon is not None:
            return self._horizon
        low, high = FEWEST_DEFAULT_ROUNDS, LONGEST_DEFAULT_HORIZON // self.num_experts
        while low < high:
            rounds = (low + high) // 2
            if self.expected_finds(np.full(self.num_experts, rounds)) >= self.num_items / 2:
                high = rounds
            else:
                low = rounds + 1
        if not self._has_prices:
            return valid_horizon(low * self.num_experts)
        budget = low * self._pull_costs.sum()
        if self.travel is not None and self.num_experts > 1:
            nearest = np.partition(self.travel, 1)[:, 1]
            budget += nearest[nearest < MAX_HORIZON * self._pull_costs.min()].sum()
        # Very unequal prices would give a budget that buys more pulls than an episode can have.
        budget = min(budget, MAX_HORIZON / 2 * self._pull_costs.min())
        return self._valid_horizon(float(f"{budget:.3g}"))

    @property
    def num_traits(self) -> int:
        """The number of traits of each expert, which may be 0."""
        return int(self.traits.shape[1])

    @property
    def disjoint(self) -> bool:
        """Whether no two experts share an interesting item: the paper's assumption (i)."""
        return len(self._items) == self.num_items

    def expected_finds(self, pulls: Any) -> float:
        """Compute the exact mean finds of an allocation that is fixed in advance.

        This is Σ_x (1 − Π_i (1 − p[i, x])^pulls[i]), where p[i, x] is the chance that one pull of
        expert i yields item x.

        Args:
            pulls: how many times each expert is pulled.

        Returns:
            The expected number of distinct interesting items.

        Raises:
            ValueError: unless `pulls` holds one non-negative number for each expert.
        """
        pulls = np.asarray(pulls, np.float64)
        if pulls.shape != (self.num_experts,) or not (pulls >= 0).all():
            raise ValueError(f"pulls must be {self.num_experts} counts, none of them negative")
        log_miss = self._log_miss_per_pull() * pulls[self._experts]
        return float(np.sum(-np.expm1(np.bincount(self._items, log_miss, self.num_items))))

    def to_dense(self) -> Floats:
        """Build the matrix P.

        Returns:
            A new array of shape (experts, columns), with 0 for every uninteresting item. For a
            problem made from units, it holds the share of the expert's units with each item.

        Raises:
            MemoryError: if the array would not fit in memory.
        """
        shape = (self.num_experts, len(self.item_names))
        require_memory(8 * shape[0] * shape[1], f"a dense P of shape {shape}", "Keep it sparse.")
        matrix = np.zeros(shape)
        matrix[self._experts, self._columns[self._items]] = self._probabilities
        return matrix

    @property
    def _chances(self) -> Floats:
        """For each entry, the chance that one pull yields its item."""
        if self.draws_per_pull == 1:
            return self._probabilities
        return -np.expm1(self._log_miss_per_pull())

    def _log_miss_per_pull(self) -> Floats:
        # The clip keeps 0 × log(0) out when an item has probability 1.
        per_draw: Floats = np.log1p(-np.minimum(self._probabilities, 1 - 2**-53))
        return self.draws_per_pull * per_draw

    @property
    def _has_prices(self) -> bool:
        return self.costs is not None or self.travel is not None

    @property
    def _pull_costs(self) -> Floats:
        return np.ones(self.num_experts) if self.costs is None else self.costs

    @property
    def _largest_set(self) -> int:
        """The most interesting items that one pull can yield, but at least 1."""
        if self._units is not None:
            return int(self._units.sizes.max(initial=1))
        return max(min(self.draws_per_pull, self.num_items), 1)

    def _valid_horizon(self, value: Any) -> float:
        if self._has_prices:
            return valid_budget(value, self._pull_costs, self.travel)
        return valid_horizon(value)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        for key, value in state.items():
            vars(self)[key] = read_only(value) if isinstance(value, np.ndarray) else value

    def __repr__(self) -> str:
        parts = {
            counted(self.num_experts, "expert"): True,
            counted(self.num_items, "interesting item"): True,
            counted(self.num_traits, "trait"): self.num_traits,
            f"{self.draws_per_pull} draws per pull": self.draws_per_pull > 1,
            "a unit per pull": self._units is not None,
            "costs": self.costs is not None,
            "travel": self.travel is not None,
        }
        return f"Problem({', '.join(part for part, present in parts.items() if present)})"


def _names(argument: str, names: Iterable[Any], expected: int) -> tuple[Any, ...]:
    found = () if isinstance(names, str) else tuple(names)
    if len(found) != expected:
        raise ValueError(f"{argument} must be a list of {expected} names, got {len(found)}")
    return found
