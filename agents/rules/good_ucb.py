"""Good-UCB: Algorithm 1 of the paper."""

from typing import Any

import numpy as np
from typing_extensions import override

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import DEFAULT_STAY, PerCostAgent
from agents.rules.argmax import compiled_good_ucb
from discovery_env.observation import Counts
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.checks import real_number


def upper_bounds(hapaxes: Array, pulls: Array, c: Any) -> Floats:
    """Algorithm 1's index, from counts of shape (episodes, K). It asks the highest next."""
    n = pulls.astype(np.float64)
    t = n.sum(axis=1, keepdims=True) + 1  # the step that is being chosen, counted from 1
    with np.errstate(divide="ignore", invalid="ignore"):
        bounds: Floats = hapaxes / n + c * np.sqrt(np.log(4 * t) / n)
    bounds[n == 0] = np.inf  # so each expert is asked once before any is asked twice
    return bounds


@declares(Capability.ALL)
class GoodUCB(PerCostAgent):
    """The paper's agent: ask each expert once, then the one with the highest bound.

    An expert's missing mass is the chance that its next draw is new and interesting. Good-Turing
    estimates it as hapaxes / pulls, and at step t the bound adds c √(log(4t) / pulls) to that.
    Ties go to the lowest index.

    Where pulls yield sets, the bonus is multiplied by the mean size of a set. Where they have
    prices, the bound is divided by cost + journey / stay.

    Args:
        c: how much to explore. The paper's simulations use 0.5, and less is usually better.
        stay: the pulls over which a journey is spread.

    Raises:
        ValueError: if `c` is negative, or `stay` is not positive.

    Examples:
        >>> hapaxes, pulls = [4, 0], [20, 2]
        >>> GoodUCB(c=0.1).act(hapaxes + pulls), GoodUCB(c=0.5).act(hapaxes + pulls)
        (0, 1)
    """

    _prefers_column_major = True

    def __init__(self, c: float = 0.5, stay: float = DEFAULT_STAY) -> None:
        self.c, self.stay = real_number("c", c), real_number("stay", stay, strict=True)

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        if (terms := self._pull_terms(counts, info)) is None:
            # This is upper_bounds(...).argmax(axis=1), only faster. A test holds the two equal.
            return compiled_good_ucb(counts.hapaxes, counts.pulls, self.c)
        bounds = upper_bounds(counts.hapaxes, counts.pulls, self.c * terms.set_size)
        return terms.best(bounds, self.stay)
