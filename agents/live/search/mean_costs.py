"""Learns each expert's mean cost from the costs that were paid.

An expert that looks dear is not asked again, so a mean that one stalled draw has spoilt would never
be corrected. Where costs are seconds, each expert's largest therefore counts only as much as its
second largest, which is called winsorising. The estimate still tends to the true mean.
"""

import math

import numpy as np

from discovery_env.utils.arrays import Floats

_DRAWS_TO_CONFIRM = 2  # so that there is a second largest cost
_FREE_SHARE = 0.01  # of the cheapest paid expert's cost


class MeanCosts:
    """The expected cost of each expert's next draw.

    With declared costs it is the mean of what was paid. The declared cost counts as one more draw
    if that raises the mean, so that one free draw does not make an expert look free.

    With none, it takes two draws to confirm a cost, and until then the guess is optimistic. An
    untried expert is as cheap as the cheapest, and after one draw it is no dearer than the median.
    Both guesses fall as the search goes on, so every expert gets its second draw in the end.
    An expert whose draws were all free, such as a cache, counts as cheap and not as free, or it
    would get every draw long after it has run dry.

    Examples:
        >>> costs = MeanCosts(np.array([np.nan]), may_stall=True)
        >>> for paid in (2, 900, 2):
        ...     costs.add(0, paid)
        >>> costs.means()
        array([2.])
    """

    def __init__(self, declared: Floats, may_stall: bool) -> None:
        """NaN stands for a cost that is not declared. Either all of them are NaN, or none is."""
        self.is_declared = not np.isnan(declared).any()
        self._declared, self._may_stall = declared, may_stall
        self.counts, self._largest, self._second, self._rest = np.zeros((4, len(declared)))

    def add_expert(self, declared: float) -> None:
        columns = self.counts, self._largest, self._second, self._rest
        self.counts, self._largest, self._second, self._rest = (np.append(c, 0) for c in columns)
        self._declared = np.append(self._declared, declared)

    def add(self, expert: int, cost: float) -> None:
        smaller = min(cost, self._largest[expert])
        self.counts[expert] += 1
        self._largest[expert] = max(cost, self._largest[expert])
        self._second[expert] = max(smaller, self._second[expert])
        self._rest[expert] += smaller  # the sum of all costs but the largest

    def largest(self) -> Floats:
        """Return each expert's largest cost so far or, if it has none, the largest of all."""
        return np.where(self.counts > 0, self._largest, self._largest.max())

    def largest_of(self, expert: int) -> float:
        """Return a bound on the expert's expected cost, which is infinite if none was measured."""
        is_known = self.counts[expert] and not self.is_declared
        return float(self._largest[expert]) if is_known else math.inf

    def paid(self) -> Floats:
        """Return the plain mean of each expert's costs so far, or 0 if it has none."""
        return (self._rest + self._largest) / np.maximum(self.counts, 1)

    def means(self, left: float = math.inf) -> Floats | None:
        """Return the estimates, or None while no cost is known.

        Until some cost is confirmed, none exceeds the budget that is `left`. Otherwise one stall at
        the start could end the search.
        """
        counts = self.counts
        if self.is_declared:
            with_declared = (self._rest + self._largest + self._declared) / (counts + 1)
            return np.maximum(self.paid(), with_declared)
        top = self._second if self._may_stall else self._largest
        if counts.min() >= _DRAWS_TO_CONFIRM:
            return self._none_free((self._rest + top) / counts)
        confirmed = (self._rest + top) / np.maximum(counts, 1)
        means = self._none_free(np.where(counts >= _DRAWS_TO_CONFIRM, confirmed, self._largest))
        if not len(known := np.sort(means[counts > 0])):
            return None
        cheapest, median = known[0], known[(len(known) - 1) // 2]
        guesses = np.where(counts == 0, cheapest, np.minimum(means, median))
        guesses *= min(_DRAWS_TO_CONFIRM * len(counts) / counts.sum(), 1)
        if counts.max() < _DRAWS_TO_CONFIRM:
            guesses = np.minimum(guesses, left)
        return np.where(counts < _DRAWS_TO_CONFIRM, guesses, means)

    def _none_free(self, means: Floats) -> Floats:
        if means.all() or not means.any():
            return means
        return np.where(means > 0, means, _FREE_SHARE * means[means > 0].min())
