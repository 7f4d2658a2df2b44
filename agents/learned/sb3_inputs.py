"""What a Stable-Baselines3 model was trained on. A model that is fed anything else is refused."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from discovery_env._support.arrays import Array
from discovery_env.features import LIMIT, NUM_FEATURES
from discovery_env.observation import could_be_counts, layout_of_space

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
    space, (found, experts) = model.observation_space, _infer_input(model)
    if found is None:
        raise ValueError(
            f"the model was built for observations {space} and actions {model.action_space}, "
            f"which are no DiscoveryEnv's, with or without ScaleFree. {_WRAPPERS}"
        )
    seen = getattr(model, "_last_original_obs", None) if normalised else _last_observations(model)
    if seen is not None and not _fits(found, np.asarray(seen), experts):
        raise ValueError(
            "the model's last observation in training is not what its space suggests, so a wrapper "
            f"rescaled or stacked the {'features' if found.features else 'counts'}. {_WRAPPERS}"
        )
    return found


def require_same_normalising(model: Any, normalised: bool | None) -> None:
    """Under `VecNormalize`, a model keeps its last observation before it, and after it.

    `normalised` is None if the user did not say.
    """
    last, original = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    found, experts = _infer_input(model)
    plain = found and last is not None and _fits(found, last, experts)
    if normalised:
        if plain and (seen := _last_observations(model)) is not None and seen.any():
            raise ValueError(
                "the model was trained on observations that were not normalised; leave out "
                "vecnormalize, or name the model that was saved with it"
            )
        return
    # Off-policy models always keep both, and on-policy ones also if only rewards were normalised.
    if original is None or plain:
        return
    off_policy, certain = hasattr(model, "replay_buffer"), False
    if found and last is not None and _fits(found, original, experts):
        # An on-policy model's original is its first, which many wrappers leave as zeros.
        certain = (off_policy and original.any()) or found.features or (last < 0).any()
    if certain or (normalised is None and not off_policy):
        unless = "" if certain else ", or vecnormalize=false if only rewards were normalised"
        raise ValueError(
            "the model was trained under VecNormalize, whose statistics are not saved with it. Add "
            f"vecnormalize=FILE (RL-Zoo names it vecnormalize.pkl){unless}."
        )


def require_same_wrapping(model: Any, obs: Any) -> None:
    """Wrappers may keep the space, so compare an observation from mid-episode with training's."""
    found, experts = _infer_input(model)
    if found is None or (seen := _last_observations(model)) is None or not seen.any():
        return
    then, now = _fits(found, seen, experts), _fits(found, np.asarray(obs), experts)
    if now and not then:
        raise ValueError(
            f"in training a wrapper changed the model's observations, and these do not. {_WRAPPERS}"
        )
    if then and not now:  # which may be meant, as a test of robustness
        warnings.warn(
            "these wrappers change the observations, and the model was trained on unchanged ones. "
            + _WRAPPERS,
            stacklevel=2,
        )


def _last_observations(model: Any) -> Array | None:
    """The last observations of training.

    If it ended with an episode, as PPO's does on `Discovery-v0`, they are zeros and tell nothing.
    So we add the end of the last rollout, which a zip lacks.
    """
    if (last := getattr(model, "_last_obs", None)) is None:
        return None
    last, rollout = np.asarray(last), getattr(model, "rollout_buffer", None)
    if rollout is None or not rollout.full:
        return last
    rows = rollout.observations.reshape(-1, last.shape[-1])
    return np.concatenate([last, rows[-1:]])


def _infer_input(model: Any) -> tuple[Input | None, int]:
    experts = int(getattr(model.action_space, "n", 0))
    return _by_space(model.observation_space, experts) if experts else None, experts


def _by_space(space: Any, experts: int) -> Input | None:
    if kind := layout_of_space(space, experts):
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
