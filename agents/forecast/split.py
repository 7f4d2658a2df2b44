"""Two ways to split a budget among the sources: optimally, and evenly."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from discovery_env.utils.arrays import Array, Floats, Ints

if TYPE_CHECKING:
    from agents.forecast.curve import YieldCurves

_BISECTION_STEPS = 64  # enough to reach the precision of a float
_ROUNDING_SLACK = 1 + 1e-13  # so that three draws at 0.1 fit a budget of 0.3
_TINY = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class Budget:
    """The limits on a split.

    Attributes:
        total: The amount that may be spent.
        costs: The cost of one draw from each source.
        caps: The most draws that each source may get.
    """

    total: float
    costs: Floats
    caps: Floats

    def remaining(self, split: Array) -> float:
        return float(self.total * _ROUNDING_SLACK - self.costs @ split)

    def affordable_draws(self, split: Array) -> Floats:
        """Return how many more draws each source could get, if it got all the remaining budget."""
        return np.asarray(np.minimum(self.caps - split, self.remaining(split) // self.costs))


def best_split(yields: "YieldCurves", budget: Budget) -> Ints:
    """Give each draw to the source where it adds the most finds for its cost.

    Each source has diminishing returns, so this greedy split is optimal when costs are equal. With
    unequal costs, it falls short of the optimum by at most the finds of one draw.
    """
    split = np.zeros(len(budget.costs))
    while (extra := budget.affordable_draws(split)).max() > 0:
        split = _fill_greedily(yields, budget, split, split + extra)
        # The rest of the budget goes to tied sources, or to cheaper ones that still fit.
        gains = (yields.own_finds(split + 1) - yields.own_finds(split)) / budget.costs
        order = np.argsort(-gains, kind="stable")
        order = order[budget.affordable_draws(split)[order] > 0]
        best = order[np.isclose(gains[order], gains[order[:1]], atol=0)]
        split[best[np.cumsum(budget.costs[best]) <= budget.remaining(split)]] += 1
    return split.astype(np.int64)


def _fill_greedily(yields: "YieldCurves", budget: Budget, least: Floats, most: Floats) -> Floats:
    """Take every draw whose log gain per cost exceeds a threshold.

    Bisection finds the lowest threshold that the budget can pay for.
    """
    first = np.log(np.maximum(yields.chance / budget.costs, _TINY))
    low = (first - yields.exponent * np.log1p(most / yields.scale)).min()
    high, split = first.max(), least
    for _ in range(_BISECTION_STEPS):
        threshold = (low + high) / 2
        with np.errstate(over="ignore"):
            draws = np.ceil(yields.scale * np.expm1((first - threshold) / yields.exponent))
        draws = np.clip(draws, least, most)
        if budget.remaining(draws) >= 0:
            high, split = threshold, draws
        else:
            low = threshold
    return split


def even_split(budget: Budget) -> Floats:
    """Give every source the same number of draws, up to its cap.

    A fractional part is the probability of one more draw.
    """
    caps = budget.affordable_draws(np.zeros(len(budget.costs)))
    order = np.argsort(caps)
    costs = budget.costs[order]
    # For each j, cap the j lowest sources and share out the rest. The largest share is correct.
    spent = np.cumsum(costs * caps[order]) - costs * caps[order]
    level = ((budget.total - spent) / np.cumsum(costs[::-1])[::-1]).max()
    return np.asarray(np.minimum(caps, level))
