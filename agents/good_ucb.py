"""Good-UCB: Algorithm 1 of the paper."""

import math

import numpy as np

from agents._support.choosing import by_expert
from agents.base import Agent, Info
from discovery_env._support.arrays import Array, Ints
from discovery_env._support.checks import real_number
from discovery_env._support.compiling import compiled
from discovery_env.observation import Counts


class GoodUCB(Agent):
    """Algorithm 1: ask each expert once, then the one with the highest bound on its missing mass.

    At step t, counted from 1, the bound is hapaxes / pulls + c √(log(4t) / pulls). Ties go to
    the lowest index.

    >>> hapaxes, pulls = [4, 0], [20, 2]
    >>> GoodUCB(c=0.1).act(hapaxes + pulls), GoodUCB(c=0.5).act(hapaxes + pulls)
    (0, 1)
    """

    _prefers_column_major = True

    def __init__(self, c: float = 0.5) -> None:
        self.c = real_number("c", c)

    def choose(self, counts: Counts, info: Info) -> Ints:
        return _highest_bound(by_expert(counts.hapaxes), by_expert(counts.pulls), self.c)


@compiled()
def _highest_bound(hapaxes: Array, pulls: Array, c: float) -> Ints:
    num_experts, num_lanes = pulls.shape
    t = np.ones(num_lanes)
    for i in range(num_experts):
        for lane in range(num_lanes):
            t[lane] += pulls[i, lane]
    log_4t = np.empty(num_lanes)
    for lane in range(num_lanes):  # lanes are mostly in step, and the logarithm is slow
        in_step = lane > 0 and t[lane] == t[lane - 1]
        log_4t[lane] = log_4t[lane - 1] if in_step else math.log(4 * t[lane])

    best, highest = np.zeros(num_lanes, np.int64), np.full(num_lanes, -math.inf)
    for i in range(num_experts):
        for lane in range(num_lanes):
            n = np.float64(pulls[i, lane])
            bound = hapaxes[i, lane] / n + c * math.sqrt(log_4t[lane] / n)
            bound = bound if n > 0 else math.inf
            best[lane] += (i - best[lane]) * (bound > highest[lane])
            highest[lane] = max(bound, highest[lane])
    return best
