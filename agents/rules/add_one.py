"""`AddOne`: Good-Turing's estimate with one imagined hapax, and nothing to tune."""

import numpy as np
from typing_extensions import override

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PerCostAgent
from discovery_env.observation import Counts
from discovery_env.utils.arrays import Ints

_IMAGINED_PULLS = 0.5  # under 1, so that with single items an untried expert comes first


@declares(Capability.ALL)
class AddOne(PerCostAgent):
    """Pull the highest (h + √s) / ((n + ½) × the average price).

    An expert has h hapaxes in n pulls. s is the mean size of a set so far, and at least 1, so with
    single items the rule adds one hapax to each expert. The average price is cost + journey / 2.

    >>> hapaxes, pulls = [4, 0], [20, 2]  # 5 / 20.5 against 1 / 2.5
    >>> AddOne().act(hapaxes + pulls)
    1
    """

    @override
    def choose(self, counts: Counts, info: Info) -> Ints:
        pulls = counts.pulls.astype(np.float64) + _IMAGINED_PULLS
        if (terms := self._pull_terms(counts, info)) is None:
            actions: Ints = ((counts.hapaxes + 1) / pulls).argmax(axis=1)
            return actions
        imagined = np.sqrt(np.maximum(terms.set_size, 1))
        return terms.highest((counts.hapaxes + imagined) / (pulls * terms.prices()))
