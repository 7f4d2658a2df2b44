"""Recorded sampling units, such as checklists or test runs, as flat arrays."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from discovery_env.problems.entries import Entries, number_items
from discovery_env.utils.arrays import Ints, Mask, read_only


class Units(NamedTuple):
    """Every expert's units, laid end to end. An item stands at most once in a unit."""

    per_expert: Ints  # how many units each expert has
    sizes: Ints  # how many items each unit holds
    items: Ints  # the items of the first unit, then those of the second, and so on

    @classmethod
    def of(cls, per_expert: Ints, unit_of: Ints, items: Ints) -> "Units":
        """Build the arrays from pairs of a unit's number and an item, in any order."""
        order = np.lexsort((items, unit_of))
        unit_of, items = unit_of[order], items[order]
        first = (np.diff(unit_of, prepend=-1) != 0) | (np.diff(items, prepend=-1) != 0)
        sizes = np.bincount(unit_of[first], minlength=per_expert.sum())
        return cls(*(read_only(np.array(a, np.int64)) for a in (per_expert, sizes, items[first])))

    @property
    def unit_of(self) -> Ints:
        """The number of the unit that holds each of `items`."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def recorded(self, item_names: Sequence[Hashable]) -> "RecordedUnits":
        """Add the share of each expert's units that hold each item."""
        num_experts = len(self.per_expert)
        experts = np.repeat(np.arange(num_experts), self.per_expert)[self.unit_of]
        columns, items = np.unique(self.items, return_inverse=True)
        width = max(len(columns), 1)
        cells, counts = np.unique(experts * width + items, return_counts=True)
        experts, items = np.divmod(cells, width)
        shares = counts / self.per_expert[experts]
        entries = Entries(num_experts, item_names, experts, columns[items], shares)
        return RecordedUnits(entries, self)

    def keeping(self, columns: Ints) -> "Units":
        """The same units with only these sorted columns, each renumbered by its position."""
        kept: Mask = np.isin(self.items, columns)
        items = np.searchsorted(columns, self.items[kept])
        return Units.of(self.per_expert, self.unit_of[kept], items)


class RecordedUnits(NamedTuple):
    """What `Problem` takes in place of P when a pull yields a unit."""

    entries: Entries
    units: Units


def parse_units(by_expert: Iterable[Any], names: Sequence[str]) -> RecordedUnits:
    """Check a user's lists of units, and number their items."""
    per_expert, sizes, keys = [], [], []
    for name, units in zip(names, by_expert, strict=True):
        units = _as_list(units, f"the units of {name!r}", 'a list of units, such as [["oak"], []]')
        if not units:
            raise ValueError(f"{name!r} has no units; give it at least one, which may be empty")
        per_expert.append(len(units))
        for unit in units:
            items = _as_list(unit, f"each unit of {name!r}", 'a list of items, such as ["oak"]')
            if isinstance(unit, set | frozenset):
                items.sort(key=repr)  # a set's order differs between processes
            sizes.append(len(items))
            keys += items
    _refuse_presences(keys, sizes)
    try:
        item_names, columns = number_items(keys)
    except TypeError as error:
        raise ValueError(f"an item must be a string, a number or a tuple ({error})") from None
    if not isinstance(item_names, range) and any(x is None or x != x for x in item_names):
        raise ValueError("None and NaN are not items; write a unit that held nothing as []")
    unit_of = np.repeat(np.arange(len(sizes)), sizes)
    return Units.of(np.array(per_expert, np.int64), unit_of, columns).recorded(item_names)


def _refuse_presences(items: list[Any], sizes: list[int]) -> None:
    """Refuse rows of a presence matrix, whose 0s and 1s would be taken for two items."""
    if len(set(sizes)) == 1 and sizes[0] > 2 and all(np.isscalar(x) and x in (0, 1) for x in items):
        raise ValueError(
            "these units look like the rows of a presence matrix, and a unit must list its items. "
            "Convert each row with numpy.flatnonzero(row)."
        )


def _as_list(value: Any, what: str, wanted: str) -> list[Any]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise ValueError(f"{what} must be {wanted}; got {value!r:.60}")
    return list(value)
