"""The observation's layout: blocks of K counts, one count per action, and then any traits."""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from discovery_env._support.arrays import Array
from discovery_env._support.checks import one_of

HAPAXES, PULLS, DOUBLETONS, DISCOVERIES, HITS = range(5)
BLOCKS = {"basic": 2, "extended": 5, "traits": 5}


def num_blocks(observation: Any) -> int:
    return BLOCKS[one_of("observation", observation, BLOCKS)]


def observation_space(num_experts: int, horizon: int, observation: Any, num_traits: int = 0) -> Any:
    """Counts reach the horizon, and traits 1. Only `observation="traits"` shows the traits."""
    counts = np.full(num_blocks(observation) * num_experts, horizon, np.float32)
    traits = np.ones(num_experts * num_traits if observation == "traits" else 0, np.float32)
    return Box(np.float32(0), np.concatenate([counts, traits]), dtype=np.float32)


class Counts:
    """Named views of one observation, or of a batch. Each count has one entry for each action.

    Args:
        obs: an observation in any layout, or a batch of them.
        num_experts: K.

    Attributes:
        obs: the observation, as an array.
        num_experts: K.

    Raises:
        ValueError: if no layout of K experts has this length.

    Example:
        >>> counts = Counts([1, 0, 3, 2], num_experts=2)
        >>> counts.hapaxes, counts.pulls
        (array([1, 0]), array([3, 2]))
    """

    _hides_traits: bool | None = None  # whether the problem has traits that `obs` lacks, if known

    def __init__(self, obs: Any, num_experts: int) -> None:
        self.obs: Array = np.asarray(obs)
        self.num_experts = num_experts
        each, rest = divmod(self.obs.shape[-1] if self.obs.ndim else 0, num_experts)
        if rest or (each != BLOCKS["basic"] and each < BLOCKS["extended"]):
            raise ValueError(
                f"an observation of {num_experts} experts has {2 * num_experts} entries, or "
                f"{5 * num_experts} if extended, and {num_experts} more for each trait; this one "
                f"has shape {self.obs.shape}"
            )

    @property
    def extended(self) -> bool:
        """Whether it holds all five counts, as the observation with traits does too."""
        return bool(self.obs.shape[-1] >= BLOCKS["extended"] * self.num_experts)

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

    @property
    def traits(self) -> Array:
        """Each action's d traits, scaled into [0, 1], with shape (..., K, d). d may be 0."""
        if self._hides_traits or (self._hides_traits is None and not self.extended):
            warnings.warn(
                "counts.traits is empty, because this observation has none. Set observation = "
                '"traits" on your agent, or make the environment with it.',
                stacklevel=2,
            )
        rest = self.obs[..., BLOCKS["traits"] * self.num_experts :]
        return rest.reshape(*rest.shape[:-1], self.num_experts, rest.shape[-1] // self.num_experts)


def layout_of_space(space: Any, num_experts: int) -> str | None:
    """The `observation=` that gives a space with these bounds, or None if none does.

    >>> layout_of_space(Box(0, 9, (10,)), 2), layout_of_space(Box(0, 9, (10,)), 5)
    ('extended', 'basic')
    """
    if not isinstance(space, Box) or len(space.shape) != 1 or space.low.any():
        return None
    counts, traits = np.split(space.high, [BLOCKS["traits"] * num_experts])
    if (counts != counts[0]).any() or (traits != 1).any() or len(traits) % num_experts:
        return None
    if len(traits):
        return "traits"
    kinds = {BLOCKS[kind] * num_experts: kind for kind in ("basic", "extended")}
    return kinds.get(len(counts))


def could_be_counts(obs: Array, num_experts: int) -> bool:
    """Whether pulls of this many experts can lead to these observations.

    >>> could_be_counts(np.array([1, 0, 3, 2]), 2), could_be_counts(np.array([3, 2, 1, 0]), 2)
    (True, False)
    """
    counts = Counts(obs, num_experts)
    whole = obs[..., : BLOCKS["extended"] * num_experts]
    rising = [counts.hapaxes, counts.pulls]
    if counts.extended:
        rising[:1] = counts.hapaxes + counts.doubletons, counts.discoveries, counts.hits
    return bool(
        (obs >= 0).all()
        and (whole == np.floor(whole)).all()
        and (np.diff(rising, axis=0) >= 0).all()
    )
