"""From each expert's index to a choice, in loops that compile to vector instructions."""

import math

import numpy as np

from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.compiling import compiled, inlined

_EXPERT_BITS = 32  # a rank holds the pulls above these, and the expert in them
_LAST = np.int64(np.iinfo(np.int64).max)


def by_expert(values: Array) -> Array:
    """Transpose [episode, expert], so that the inner loops run over the many episodes."""
    return np.ascontiguousarray(values.T)


def untried_first(index: Floats, pulls: Array) -> Ints:
    """In each episode, choose the first expert with no pulls, or else the highest index."""
    return _untried_first(by_expert(index), by_expert(pulls))


@compiled()
def _untried_first(index: Floats, pulls: Array) -> Ints:
    num_experts, num_lanes = pulls.shape
    best, highest = np.zeros(num_lanes, np.int64), np.full(num_lanes, -math.inf)
    for i in range(num_experts):
        for lane in range(num_lanes):
            value = index[i, lane] if pulls[i, lane] > 0 else math.inf
            best[lane] += (i - best[lane]) * (value > highest[lane])
            highest[lane] = max(value, highest[lane])
    return best


@inlined
def least_asked_of_highest(index: Floats, pulls: Array) -> np.int64:
    """In one lane, the first of the least asked among the highest. No index may be negative."""
    # Such floats are in the order of their bits, and only integers' maxima vectorise.
    bits, size = index.view(np.int64), len(index)
    highest, first = bits[0], _LAST
    for i in range(size):
        highest = max(highest, bits[i])
    for i in range(size):
        rank = (np.int64(pulls[i]) << _EXPERT_BITS) + i
        first = min(first, rank if bits[i] == highest else _LAST)
    return first % (1 << _EXPERT_BITS)


def compiled_good_ucb(hapaxes: Array, pulls: Array, c: float) -> Ints:
    """Choose the highest of `agents.rules.good_ucb.upper_bounds` in each episode."""
    best = np.zeros(len(pulls), np.int64)
    _highest_bound(by_expert(hapaxes), by_expert(pulls), c, best, np.empty((3, len(pulls))))
    return best


@compiled(_nrt=False)  # it is given its scratch space, since new arrays are slow to compile
def _highest_bound(hapaxes: Array, pulls: Array, c: float, best: Ints, scratch: Floats) -> None:
    num_experts, num_lanes = pulls.shape
    t, log_4t, highest = scratch[0], scratch[1], scratch[2]
    for lane in range(num_lanes):
        t[lane], highest[lane] = 1, -math.inf
    for i in range(num_experts):
        for lane in range(num_lanes):
            t[lane] += pulls[i, lane]
    for lane in range(num_lanes):  # lanes are mostly in step, and the logarithm is slow
        in_step = lane > 0 and t[lane] == t[lane - 1]
        log_4t[lane] = log_4t[lane - 1] if in_step else math.log(4 * t[lane])

    for i in range(num_experts):
        for lane in range(num_lanes):
            n = np.float64(pulls[i, lane])
            bound = hapaxes[i, lane] / n + c * math.sqrt(log_4t[lane] / n)
            bound = bound if n > 0 else math.inf
            best[lane] += (i - best[lane]) * (bound > highest[lane])
            highest[lane] = max(bound, highest[lane])
