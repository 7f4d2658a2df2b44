"""Telling our raw observations from whatever else has the same width."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from discovery_env._support.arrays import Array
from discovery_env.observation import BLOCKS, Counts


def raw_kind(space: Any, num_experts: int) -> str | None:
    """The `observation=` that gives a space with these bounds, or None if none does.

    >>> raw_kind(Box(0, 9, (10,)), 2), raw_kind(Box(0, 9, (10,)), 5), raw_kind(Box(0, 9, (12,)), 2)
    ('extended', 'basic', None)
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
