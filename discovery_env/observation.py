"""The observation's layout: blocks of K counts, one count per action."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from discovery_env._support.arrays import Array
from discovery_env._support.checks import one_of

HAPAXES, PULLS, DOUBLETONS, DISCOVERIES, HITS = range(5)
BLOCKS = {"basic": 2, "extended": 5}


def num_blocks(observation: str) -> int:
    return BLOCKS[one_of("observation", observation, BLOCKS)]


def observation_space(num_experts: int, horizon: int, observation: str) -> Any:
    return Box(0, horizon, (num_blocks(observation) * num_experts,), np.float32)


class Counts:
    """Named views of one observation, or of a batch. Each has one entry per action.

    >>> counts = Counts([1, 0, 3, 2], num_experts=2)
    >>> counts.hapaxes, counts.pulls
    (array([1, 0]), array([3, 2]))
    """

    def __init__(self, obs: Any, num_experts: int) -> None:
        self.obs: Array = np.asarray(obs)
        self.num_experts = num_experts
        if self.obs.ndim == 0 or self.obs.shape[-1] / num_experts not in BLOCKS.values():
            raise ValueError(
                f"an observation of {num_experts} experts has {2 * num_experts} entries, or "
                f"{5 * num_experts} if extended; this one has shape {self.obs.shape}"
            )

    @property
    def extended(self) -> bool:
        return bool(self.obs.shape[-1] == BLOCKS["extended"] * self.num_experts)

    def _block(self, block: int) -> Array:
        if block > PULLS and not self.extended:
            raise ValueError('this count needs an environment made with observation="extended"')
        return self.obs[..., block * self.num_experts : (block + 1) * self.num_experts]

    @property
    def hapaxes(self) -> Array:
        """Interesting items that this expert found, seen exactly once over all experts."""
        return self._block(HAPAXES)

    @property
    def pulls(self) -> Array:
        """Requests made to this expert."""
        return self._block(PULLS)

    @property
    def doubletons(self) -> Array:
        """Interesting items that this expert found, seen exactly twice over all experts."""
        return self._block(DOUBLETONS)

    @property
    def discoveries(self) -> Array:
        """Interesting items that this expert was the first to draw."""
        return self._block(DISCOVERIES)

    @property
    def hits(self) -> Array:
        """This expert's interesting draws, new or not."""
        return self._block(HITS)
