"""What was seen so far, and the counts that the model needs from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discovery_env.utils.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class Survey:
    """A sparse table of counts, with an entry for each source and interesting item that it showed.

    A draw may be a sampling unit, which holds any number of items. A count is then the number of
    units that held the item.

    Attributes:
        draws: The number of draws of each source, which is 0 if it has not been visited.
        sources: The source of each entry.
        items: The item of each entry.
        counts: The count of each entry.
        traits: One row of traits for each source. NaN means unknown.
    """

    draws: Floats
    sources: Ints
    items: Ints
    counts: Floats
    traits: Floats

    @property
    def size(self) -> int:
        return len(self.draws)

    @cached_property
    def items_per_draw(self) -> float:
        """The most items that a source averages in one draw, and at least 1."""
        sightings = self.per_source(self.counts) / np.maximum(self.draws, 1)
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
        return self.per_source(self.entry_totals == 1)

    @property
    def own_doubletons(self) -> Floats:
        """For each source, the number of items seen twice in all, both times at that source."""
        return self.per_source((self.entry_totals == 2) & (self.counts == 2))

    @property
    def shared_doubletons(self) -> float:
        """The number of items seen twice in all, at two different sources."""
        return float(((self.entry_totals == 2) & (self.counts == 1)).sum() / 2)

    def per_source(self, values: Array) -> Floats:
        """Sum one value for each entry into one total for each source."""
        return np.bincount(self.sources, values, self.size).astype(np.float64)
