"""Learns each expert's mean cost from the costs that were paid.

An expert that looks dear is not asked again, so a mean that one stalled draw has spoilt would never
be corrected. Where costs are seconds, each expert's largest therefore counts only as much as its
second largest, which is called winsorising. The estimate still tends to the true mean.
"""

import math

import numpy as np

from discovery_env.utils.arrays import Floats

_DRAWS_TO_CONFIRM = 2  # so that there is a second largest cost


class MeanCosts:
    """The expected cost of each expert's next draw.

    With declared costs it is the mean of what was paid. The declared cost counts as one more draw
    if that raises the mean, so that one free draw does not make an expert look free.

    With none, it takes two draws to confirm a cost, and until then the guess is optimistic. An
    untried expert is as cheap as the cheapest, and after one draw it is no dearer than the median.
    Both guesses fall as the search goes on, so every expert gets its second draw in the end.

    Examples:
        >>> costs = MeanCosts(np.array([np.nan]))
        >>> for paid in (2, 900, 2):
        ...     costs.add(0, paid)
        >>> costs.means()
        array([2.])
    """

    def __init__(self, declared: Floats) -> None:
        """NaN stands for a cost that is not declared. Either all of them are NaN, or none is."""
        self.is_declared = not np.isnan(declared).any()
        self._declared = declared
        self._counts, self._largest, self._second, self._rest = np.zeros((4, len(declared)))

    def add_expert(self, declared: float) -> None:
        columns = self._counts, self._largest, self._second, self._rest
        self._counts, self._largest, self._second, self._rest = (np.append(c, 0) for c in columns)
        self._declared = np.append(self._declared, declared)

    def add(self, expert: int, cost: float) -> None:
        smaller = min(cost, self._largest[expert])
        self._counts[expert] += 1
        self._largest[expert] = max(cost, self._largest[expert])
        self._second[expert] = max(smaller, self._second[expert])
        self._rest[expert] += smaller  # the sum of all costs but the largest

    def means(self, left: float = math.inf) -> Floats | None:
        """Return the estimates, or None while no cost is known.

        Until some cost is confirmed, none exceeds the budget that is `left`. Otherwise one stall at
        the start could end the search.
        """
        counts = self._counts
        if self.is_declared:
            paid = self._rest + self._largest
            return np.maximum(paid / np.maximum(counts, 1), (paid + self._declared) / (counts + 1))
        winsorised: Floats = (self._rest + self._second) / np.maximum(counts, 1)
        if counts.min() >= _DRAWS_TO_CONFIRM:
            return winsorised
        means = np.where(counts >= _DRAWS_TO_CONFIRM, winsorised, self._largest)
        if not len(known := np.sort(means[counts > 0])):
            return None
        cheapest, median = known[0], known[(len(known) - 1) // 2]
        guesses = np.where(counts == 0, cheapest, np.minimum(means, median))
        guesses *= min(_DRAWS_TO_CONFIRM * len(counts) / counts.sum(), 1)
        if counts.max() < _DRAWS_TO_CONFIRM:
            guesses = np.minimum(guesses, left)
        return np.where(counts < _DRAWS_TO_CONFIRM, guesses, means)
