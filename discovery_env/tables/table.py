"""`Table`: the counts that were read, with an account of how they were read."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from discovery_env._support.arrays import Floats, Ints, Mask
from discovery_env._support.checks import suggestion
from discovery_env._support.text import printable
from discovery_env.problems.entries import Entries
from discovery_env.problems.problem import Problem
from discovery_env.tables.cells import Cells
from discovery_env.tables.columns import MAX_NAMES_COMPARED, clean_name, format_list
from discovery_env.tables.traits import Traits
from discovery_env.tables.values import as_text

MAX_EXPERTS = 100_000


@dataclass(frozen=True)
class Table:
    """Counts in sparse form, with one entry for each expert and item whose count is positive.

    A count is a number of draws, unless the table has `units`. Then it is the number of the
    expert's sampling units that held the item, and one unit may hold many items, or none.
    """

    layout: str
    expert_names: list[str]
    item_names: list[str]
    experts: Ints
    items: Ints
    counts: Floats
    interesting: Mask | None
    expert_heading: str = ""  # what the file calls the experts
    misses: Floats | None = None  # each expert's draws that found nothing; never beside units
    units: Ints | None = None  # each expert's number of sampling units
    traits: Traits | None = None
    name: str = ""
    notes: list[str] = field(default_factory=list)  # what was left out
    warnings: list[str] = field(default_factory=list)  # what the user should check

    def finalize(self, name: str, cells: Cells, interesting: Iterable[object] | None) -> "Table":
        """Check the size, and add the name, the interesting items and the notes."""
        if not self.counts.size:
            raise ValueError("the table holds no count above 0")
        if len(self.expert_names) > MAX_EXPERTS:
            raise ValueError(
                f"{len(self.expert_names):,} experts are over the limit of {MAX_EXPERTS:,}; "
                "check that experts and items are not swapped"
            )
        mask = self.interesting
        if interesting is not None:
            wanted = {clean_name(as_text(item)) for item in interesting}
            if unknown := sorted(wanted.difference(self.item_names)):
                if len(unknown) == len(wanted):
                    hint = suggestion(unknown[0], self.item_names[:MAX_NAMES_COMPARED])
                    raise ValueError(f"the interesting item {unknown[0]!r} is not in it. {hint}")
                cells.warnings.append(
                    f"listed as interesting, but absent: {format_list(map(repr, unknown))}"
                )
            mask = np.array([item in wanted for item in self.item_names], np.bool_)
        return replace(
            self, name=name, interesting=mask, notes=cells.notes, warnings=cells.warnings
        )

    @property
    def totals(self) -> Floats:
        """Each expert's total count, with the draws that found nothing."""
        sums = np.bincount(self.experts, self.counts, len(self.expert_names)).astype(np.float64)
        return sums if self.misses is None else sums + self.misses

    def problem(self) -> Problem:
        """Build the problem in which each expert draws in proportion to its counts."""
        if self.units is not None:
            warnings.warn(
                printable(
                    f"{self.name} counts sampling units, but a pull of a problem yields one item. "
                    "So a pull is one sighting of an item in a unit, and the horizon counts those"
                ),
                stacklevel=3,
            )
        shares = self.counts / self.totals[self.experts]
        names = tuple(self.item_names)
        entries = Entries(len(self.expert_names), names, self.experts, self.items, shares)
        traits = None if self.traits is None else self.traits.visited().matrix()
        return Problem(entries, self.interesting, self.expert_names, traits=traits)

    def summary(self, *other_uses: str | None) -> str:
        """Say in one line how the table was read. `other_uses` are columns that are not traits."""
        some = "" if self.interesting is None else f" ({self.interesting.sum():,} interesting)"
        units = "" if self.units is None else f" sightings in {self.units.sum():,} units"
        size = len(self.expert_names)
        line = (
            f"Read {self.name}: {size:,} expert{'s' * (size != 1)} ({self.layout}), "
            f"{len(self.item_names):,} items{some}, total count {self.totals.sum():,.12g}{units}"
        )
        of_traits = [] if self.traits is None else self.traits.notes(other_uses)
        return printable("; ".join([line, *self.notes, *of_traits]) + ".")


def sum_by_pair(experts: Ints, items: Ints, counts: Floats) -> tuple[Ints, Ints, Floats]:
    """Sum the counts by expert and item, and return the pairs with a positive sum, in order."""
    width = int(items.max(initial=0)) + 1
    keys = experts * np.int64(width)
    keys += items
    if keys.max(initial=0) <= 4 * len(keys):  # a slot for every pair is then cheaper than a sort
        sums = np.bincount(keys, counts)
        pairs = np.arange(len(sums))
    else:
        pairs, pair = np.unique(keys, return_inverse=True)
        sums = np.bincount(pair, counts, len(pairs))
    experts, items = np.divmod(pairs[sums > 0], width)
    return experts, items, sums[sums > 0].astype(np.float64)
