"""`Problem`: K distributions over items, some of which are interesting."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from discovery_env._support.arrays import Floats, Ints, read_only
from discovery_env._support.checks import require_memory, valid_horizon
from discovery_env.problems.entries import interesting_entries, parse
from discovery_env.problems.names import default_names, index_names
from discovery_env.problems.traits import trait_matrix

LONGEST_DEFAULT_HORIZON = 20_000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """K experts, each a fixed distribution over items. It never changes once it is made.

    Args:
        P: `P[i, x]` is the chance that expert i draws item x. What a row lacks of 1 is
            uninteresting. Either a dense array, or a list with one mapping of item to
            probability per expert. Keys that are all non-negative integers are columns; other
            keys become `item_names`, in order of first appearance.
        interesting: a boolean mask over the columns, or a set of items. By default, all.
        expert_names: one name per row.
        item_names: one name per column.
        horizon: the budget for environments that are given none.
        traits: what is known of each expert before any draw, one row per expert, in any units.
            NaN is unknown, and a column of text holds categories. A DataFrame is joined by the
            names in its index or in a column: those of `expert_names`, or else of P's index.

    >>> problem = Problem([{"oak": 0.5, "elm": 0.25}, {"elm": 0.1}])
    >>> problem.num_experts, problem.num_items, problem.item_names
    (2, 2, ('oak', 'elm'))
    >>> problem.expected_finds([1, 0])
    0.75
    """

    num_experts: int
    num_items: int  # interesting, and within some expert's reach
    expert_names: tuple[str, ...]
    item_names: Sequence[Hashable]  # by column, so `item_names[info["item"]]` names a draw
    traits: Floats  # shape (experts, traits), with no columns if there are none

    # The interesting entries of P, sorted by expert. Items are numbered 0..num_items-1.
    _experts: Ints
    _items: Ints
    _probabilities: Floats
    _columns: Ints  # each item's column in P
    _horizon: int | None

    def __init__(
        self,
        P: Any,
        interesting: Any = None,
        expert_names: Iterable[str] | None = None,
        item_names: Iterable[Hashable] | None = None,
        *,
        horizon: int | None = None,
        traits: Any = None,
    ) -> None:
        entries = parse(P)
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
            _experts=read_only(entries.experts[kept].astype(np.int64)),
            _items=read_only(items.astype(np.int64)),
            _probabilities=read_only(entries.probabilities[kept]),
            _columns=read_only(columns.astype(np.int64)),
            _horizon=None if horizon is None else valid_horizon(horizon),
        )

    @cached_property
    def horizon(self) -> int:
        """The default budget.

        Unless one was given: the pulls after which uniform sampling expects to have found half
        of the items, but at most 20,000 and at least 10 per expert.
        """
        if self._horizon is not None:
            return self._horizon
        low, high = 10, LONGEST_DEFAULT_HORIZON // self.num_experts
        while low < high:
            rounds = (low + high) // 2
            if self.expected_finds(np.full(self.num_experts, rounds)) >= self.num_items / 2:
                high = rounds
            else:
                low = rounds + 1
        return valid_horizon(low * self.num_experts)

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
        # The clip keeps 0 × log(0) out when an item has probability 1.
        log_miss = np.log1p(-np.minimum(self._probabilities, 1 - 2**-53)) * pulls[self._experts]
        return float(np.sum(-np.expm1(np.bincount(self._items, log_miss, self.num_items))))

    def to_dense(self) -> Floats:
        """Build the matrix P.

        Returns:
            A new array of shape (experts, columns), with 0 for every uninteresting item.

        Raises:
            MemoryError: if the array would not fit in memory.
        """
        shape = (self.num_experts, len(self.item_names))
        require_memory(8 * shape[0] * shape[1], f"a dense P of shape {shape}", "Keep it sparse.")
        matrix = np.zeros(shape)
        matrix[self._experts, self._columns[self._items]] = self._probabilities
        return matrix

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        for key, value in state.items():
            vars(self)[key] = read_only(value) if isinstance(value, np.ndarray) else value

    def __repr__(self) -> str:
        traits = f", {self.num_traits} traits" if self.num_traits else ""
        return f"Problem({self.num_experts} experts, {self.num_items} interesting items{traits})"


def _names(argument: str, names: Iterable[Any], expected: int) -> tuple[Any, ...]:
    found = () if isinstance(names, str) else tuple(names)
    if len(found) != expected:
        raise ValueError(f"{argument} must be a list of {expected} names, got {len(found)}")
    return found
