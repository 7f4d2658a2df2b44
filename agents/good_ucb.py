"""Good-UCB: Algorithm 1 of the paper."""

import numpy as np

from agents._support.choosing import compiled_good_ucb
from agents.base import Agent, Info
from agents.capabilities import Capability, declares
from discovery_env._support.arrays import Array, Ints
from discovery_env._support.checks import real_number
from discovery_env.observation import Counts


def good_ucb(hapaxes: Array, pulls: Array, c: float) -> Ints:
    """Algorithm 1, for counts of shape (episodes, K). Returns the expert to ask in each episode."""
    n = pulls.astype(np.float64)
    t = n.sum(axis=1, keepdims=True) + 1  # the step that is being chosen, counted from 1
    with np.errstate(divide="ignore", invalid="ignore"):
        bound = hapaxes / n + c * np.sqrt(np.log(4 * t) / n)
    bound[n == 0] = np.inf  # so each expert is asked once before any is asked twice
    actions: Ints = bound.argmax(axis=1)
    return actions


@declares(Capability.ALL)
class GoodUCB(Agent):
    """The paper's agent: ask each expert once, then the one with the highest bound.

    An expert's missing mass is the chance that its next draw is new and interesting. Good-Turing
    estimates it as hapaxes / pulls, and at step t the bound adds c √(log(4t) / pulls) to that.
    Ties go to the lowest index.

    Args:
        c: how much to explore. The paper's simulations use 0.5, and less is usually better.

    Raises:
        ValueError: if `c` is negative or not finite.

    Example:
        >>> hapaxes, pulls = [4, 0], [20, 2]
        >>> GoodUCB(c=0.1).act(hapaxes + pulls), GoodUCB(c=0.5).act(hapaxes + pulls)
        (0, 1)
    """

    _prefers_column_major = True

    def __init__(self, c: float = 0.5) -> None:
        self.c = real_number("c", c)

    def choose(self, counts: Counts, info: Info) -> Ints:
        # The same choices as `good_ucb` above, several times faster. A test holds the two equal.
        return compiled_good_ucb(counts.hapaxes, counts.pulls, self.c)
