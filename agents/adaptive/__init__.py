"""`Adaptive`: optimism whose size comes from the data and the budget, so that there is no C.

An expert's missing mass is its hit rate (interesting draws per pull) times its novelty (the share
of those that are new). Each factor is shrunk toward a Gamma prior that is fitted to all experts at
every step: tight where they are alike, loose where they differ. docs/adaptive.md has the formulas.
"""

import numpy as np

from agents.adaptive.constants import Constants
from agents.adaptive.steps import compiled_indices
from agents.base import Agent, Info
from agents.capabilities import Capability, declares
from discovery_env._support.arrays import Floats, Ints
from discovery_env.observation import BLOCKS, Counts

__all__ = ["Adaptive", "Constants", "compiled_indices", "indices"]


@declares(Capability.ALL)
class Adaptive(Agent):
    """Ours, with nothing to tune: pooled estimates, and optimism that follows the budget."""

    observation = "extended"
    _constants = Constants()

    def choose(self, counts: Counts, info: Info) -> Ints:
        actions: Ints = indices(counts, self.budget(counts), self._constants).argmax(axis=1)
        return actions


def indices(counts: Counts, horizons: Floats, constants: Constants = Adaptive._constants) -> Floats:
    """Each expert's optimistic missing mass, which is positive, with shape (lanes, K)."""
    blocks, size = BLOCKS["extended"], counts.num_experts
    obs = np.ascontiguousarray(counts.obs[:, : blocks * size]).reshape(len(horizons), blocks, size)
    return compiled_indices(obs, horizons, tuple(constants))
