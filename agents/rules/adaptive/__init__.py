"""`Adaptive`: optimism whose size comes from the data and the budget, so that there is no C.

An expert's missing mass is its hit rate (interesting draws per pull) times its novelty (the share
of those that are new). Each factor is shrunk toward a Gamma prior that is fitted to all experts at
every step: tight where they are alike, loose where they differ. `steps.py` has the formulas.
"""

import numpy as np

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PerCostAgent
from agents.rules.adaptive.constants import Constants
from agents.rules.adaptive.steps import batch_indices, compiled_indices
from discovery_env.observation import BLOCKS, Counts
from discovery_env.utils.arrays import Floats, Ints

__all__ = ["Adaptive", "Constants", "compiled_indices", "indices"]

_FITTED = Constants()


@declares(Capability.ALL)
class Adaptive(PerCostAgent):
    """An optimistic agent that sets its own exploration bonus, so it needs no tuning per problem.

    It estimates each expert's missing mass with priors fitted to all experts, and adds a bonus that
    grows with the estimate's variance and with the pulls left. It takes no parameters, and its 37
    fitted constants are the same for all problems. docs/adaptive.md says where it fails.

    Where pulls yield sets, it takes each sighting for a pull, and multiplies the index by the
    expert's mean set size. Where they have prices, it divides by them as Good-UCB does.

    Attributes:
        observation: `"extended"`, since it reads all five counts. It ignores traits.

    Examples:
        >>> import agents
        >>> adaptive = agents.evaluate(Adaptive(), episodes=20, horizon=100)
        >>> adaptive.mean.value > agents.evaluate("uniform", episodes=20, horizon=100).mean.value
        True
    """

    observation = "extended"
    _constants = _FITTED

    def choose(self, counts: Counts, info: Info) -> Ints:
        """Choose the expert with the highest index in each episode.

        Args:
            counts: a batch of observations, with one row for each episode.
            info: not used.

        Returns:
            One action for each episode.
        """
        if (terms := self._pull_terms(counts, info)) is not None:
            sightings, horizons, set_sizes = terms.by_sightings(counts)
            return terms.best(indices(sightings, horizons, self._constants) * set_sizes)
        actions: Ints = indices(counts, self.budget(counts), self._constants).argmax(axis=1)
        return actions


def indices(counts: Counts, horizons: Floats, constants: Constants = _FITTED) -> Floats:
    """Return each expert's optimistic missing mass, which is positive, as [episode, expert]."""
    blocks, size = BLOCKS["extended"], counts.num_experts
    obs = np.ascontiguousarray(counts.obs[:, : blocks * size]).reshape(len(horizons), blocks, size)
    return batch_indices(obs, horizons, tuple(constants))
