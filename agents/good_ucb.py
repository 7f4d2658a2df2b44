"""Good-UCB: Algorithm 1 of the paper."""

import math

import numpy as np

from agents.base import Agent, Info
from discovery_env.arrays import Array, Ints, compiled
from discovery_env.checks import real_number
from discovery_env.observation import Counts


class GoodUCB(Agent):
    """Algorithm 1: ask each expert once, then the one with the highest bound on its missing mass.

    At step t, counted from 1, the bound is hapaxes / pulls + c √(log(4t) / pulls). Ties go to
    the lowest index.

    >>> hapaxes, pulls = [4, 0], [20, 2]
    >>> GoodUCB(c=0.1).act(hapaxes + pulls), GoodUCB(c=0.5).act(hapaxes + pulls)
    (0, 1)
    """

    def __init__(self, c: float = 0.5) -> None:
        self.c = real_number("c", c)

    def choose(self, counts: Counts, info: Info) -> Ints:
        return _highest_bound(counts.hapaxes, counts.pulls, self.c)


@compiled()
def _highest_bound(hapaxes: Array, pulls: Array, c: float) -> Ints:
    num_lanes, num_experts = pulls.shape
    actions = np.zeros(num_lanes, np.int64)
    last_t = log_4t = 0.0
    for lane in range(num_lanes):
        t = 1.0
        for i in range(num_experts):
            t += pulls[lane, i]
        if t != last_t:  # lanes are mostly in step, and the logarithm is slow
            last_t, log_4t = t, math.log(4 * t)
        best, highest = 0, -math.inf
        for i in range(num_experts):
            n = np.float64(pulls[lane, i])
            bound = hapaxes[lane, i] / n + c * math.sqrt(log_4t / n) if n > 0 else math.inf
            if bound > highest:
                best, highest = i, bound
        actions[lane] = best
    return actions
