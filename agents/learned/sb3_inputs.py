"""What a Stable-Baselines3 model was trained on. A model that is fed anything else is refused."""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from discovery_env._support.arrays import Array
from discovery_env.features import LIMIT, NUM_FEATURES
from discovery_env.recognition import could_be_counts, raw_kind

_SIZE = 8  # the feature 2 / √K
_SHARED = slice(7, 12)  # the basic features that all experts have in common
_WRAPPERS = "Give the wrappers that it was trained with, as wrappers=[...] or --wrapper."


class Input(NamedTuple):
    observation: str
    features: bool  # whether `ScaleFree` stood between


def trained_on(model: Any, normalised: bool) -> Input:
    """From the model's spaces, checked against the last observation of its training.

    Wrappers can change an observation and leave a space that looks like ours.
    """
    space, experts = model.observation_space, int(getattr(model.action_space, "n", 0))
    found = _by_space(space, experts) if experts else None
    if found is None:
        raise ValueError(
            f"the model was built for observations {space} and actions {model.action_space}, "
            f"which are no DiscoveryEnv's, with or without ScaleFree. {_WRAPPERS}"
        )
    last = getattr(model, "_last_obs", None)
    original = getattr(model, "_last_original_obs", None)
    if not normalised:
        require_no_normaliser(model)
    seen = original if normalised else last
    if seen is not None and not _fits(found, np.asarray(seen), experts):
        raise ValueError(
            "the model's last observation in training is not what its space suggests, so a wrapper "
            f"rescaled or stacked the {'features' if found.features else 'counts'}. {_WRAPPERS}"
        )
    return found


def require_no_normaliser(model: Any) -> None:
    """Under `VecNormalize`, a model keeps its last observation before it, and after it."""
    last, original = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    if original is None:
        return
    # Off-policy models always keep both, and on-policy ones also if only rewards were normalised.
    experts = int(getattr(model.action_space, "n", 0))
    found = _by_space(model.observation_space, experts) if experts else None
    if found and last is not None and _fits(found, last, experts):
        return
    if hasattr(model, "replay_buffer") and not (found and _fits(found, original, experts)):
        return  # under other wrappers, nothing tells
    raise ValueError(
        "the model was trained under VecNormalize, whose statistics are not saved with it. Add "
        "vecnormalize=FILE (RL-Zoo names it vecnormalize.pkl), or vecnormalize=false if only "
        "rewards were normalised."
    )


def _by_space(space: Any, experts: int) -> Input | None:
    if kind := raw_kind(space, experts):
        # No one trains on a horizon of 1, and `RescaleObservation` often gives these bounds.
        return Input(kind, False) if space.high.max() > 1 else None
    for kind, size in NUM_FEATURES.items():
        if space == Box(-LIMIT, LIMIT, (size * experts,), np.float32):
            return Input(kind, True)
    return None


def _fits(found: Input, obs: Array, experts: int) -> bool:
    if not found.features:
        return could_be_counts(obs, experts)
    # Stacked frames of the basic features have the width of a richer kind.
    newest = obs[:, -NUM_FEATURES["basic"] * experts :]
    stacked = newest.shape != obs.shape and _begin_as_features(newest, experts)
    return _begin_as_features(obs, experts) and not stacked


def _begin_as_features(obs: Array, experts: int) -> bool:
    rows = obs.reshape(len(obs), experts, -1)
    return np.allclose(rows[..., _SIZE], 2 / math.sqrt(experts)) and np.allclose(
        rows[..., _SHARED], rows[:, :1, _SHARED]
    )
