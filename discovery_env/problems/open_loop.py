"""The order of requests that is best in expectation, when it is fixed before any draw."""

import numpy as np

from discovery_env.problems.problem import Problem
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.compiling import compiled

_ROUNDING = 1e-9  # of the budget, so that ten pulls at 0.1 fit in 1


def open_loop_sequence(problem: Problem, budget: float, most_pulls: int) -> Array:
    """The expert to ask at each step: the one that adds most to the expected finds, per cost.

    With disjoint supports and equal costs, the expected finds are a sum of concave functions, so
    every prefix is an optimal allocation. Otherwise this is the greedy solution. Steps that the
    budget cannot pay for name the first expert.
    """
    experts, items, probabilities = problem._experts, problem._items, problem._chances
    # An expert's private items of equal probability act as one item with a weight. That makes
    # the paper's problem cost K per step, not N.
    shared = np.where(np.bincount(items)[items] > 1, items, -1)
    order = np.lexsort((probabilities, shared, experts))
    keys = np.stack([experts, shared, probabilities])[:, order]
    starts = np.flatnonzero(np.diff(keys, prepend=-2).any(axis=0))
    kept, weights = order[starts], np.diff(starts, append=len(order))
    bounds = np.searchsorted(experts[kept], np.arange(problem.num_experts + 1))
    entries, costs = (bounds, items[kept], probabilities[kept], weights), problem._pull_costs.copy()
    return _greedy(*entries, problem.num_items, costs, budget * (1 + _ROUNDING), most_pulls)


@compiled(fastmath={"reassoc"})
def _greedy(
    bounds: Ints,
    items: Ints,
    probabilities: Floats,
    weights: Ints,
    num_items: int,
    costs: Floats,
    budget: float,
    most_pulls: int,
) -> Array:
    unseen = np.ones(num_items)
    gains = np.full(len(bounds) - 1, np.inf)  # upper bounds, since a gain never rises
    sequence = np.zeros(most_pulls, np.int32)
    for t in range(most_pulls):
        for i in range(len(costs)):
            gains[i] = gains[i] if costs[i] <= budget else -1
        if gains.max() < 0:
            break
        best = -1
        while gains.argmax() != best:
            best = int(gains.argmax())
            gain = 0.0
            for e in range(bounds[best], bounds[best + 1]):
                gain += weights[e] * probabilities[e] * unseen[items[e]]
            gains[best] = gain / costs[best]
        sequence[t], budget = best, budget - costs[best]
        for e in range(bounds[best], bounds[best + 1]):
            left = unseen[items[e]] * (1 - probabilities[e])
            unseen[items[e]] = left if left > 1e-200 else 0.0  # subnormal numbers are slow
    return sequence
