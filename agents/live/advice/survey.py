"""`Survey`: what was seen so far, and the counts that the advice reads from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discovery_env._support.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class Survey:
    """One entry for each source and each interesting item that it has shown.

    A draw may be a sampling unit, which holds any number of items. A count is then the number of
    units that held the item.
    """

    draws: Floats  # of each source; 0 if it is not visited yet
    sources: Ints
    items: Ints
    counts: Floats
    traits: Floats  # a row for each source; NaN is unknown

    @property
    def size(self) -> int:
        return len(self.draws)

    @cached_property
    def items_per_draw(self) -> float:
        """The items that one draw has room for: 1, or the most that a source's units average."""
        sightings = self.sum_by_source(self.counts) / np.maximum(self.draws, 1)
        return float(max(sightings.max(), 1))

    @property
    def draws_per_sighting(self) -> float:
        """The inverse of the hit rate, and at least 1."""
        return float(max(self.draws.sum() / (self.counts.sum() + 1), 1))

    @cached_property
    def item_totals(self) -> Floats:
        """Each distinct item's count over all sources."""
        totals = np.bincount(self.items, self.counts).astype(np.float64)
        return totals[totals > 0]

    @cached_property
    def entry_totals(self) -> Floats:
        """For each entry, its item's count over all sources."""
        return np.bincount(self.items, self.counts).astype(np.float64)[self.items]

    @property
    def hapaxes(self) -> Floats:
        return self.sum_by_source(self.entry_totals == 1)

    @property
    def own_doubletons(self) -> Floats:
        """Items seen twice in all, both times at this source."""
        return self.sum_by_source((self.entry_totals == 2) & (self.counts == 2))

    @property
    def shared_doubletons(self) -> float:
        """Items seen twice in all, at two sources."""
        return float(((self.entry_totals == 2) & (self.counts == 1)).sum() / 2)

    def sum_by_source(self, values: Array) -> Floats:
        """The sum of a value over each source's entries."""
        return np.bincount(self.sources, values, self.size).astype(np.float64)
