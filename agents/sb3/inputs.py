"""Works out which inputs a Stable-Baselines3 model was trained on, and refuses any others."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from discovery_env.features import LIMIT, NUM_FEATURES
from discovery_env.features.names import CountFeature
from discovery_env.observation import COUNT_NAMES, Counts, could_be_counts, layout_of_space
from discovery_env.utils.arrays import Array

_SIZE = CountFeature.inverse_root_experts  # 2 / √K
_SHARED = slice(CountFeature.progress, NUM_FEATURES["basic"])  # equal for all experts
_ANY_SET_SIZE = 2**24  # the model may have been trained on larger sets than it now plays
_WRAPPERS = "Give the wrappers that it was trained with, as wrappers=[...] or --wrapper."


class Input(NamedTuple):
    """The kind of input that a model reads."""

    observation: str
    features: bool  # whether `ScaleFree` turned the observations into features


def trained_on(model: Any) -> Input:
    """Infer the model's input from its spaces."""
    if (found := _infer_input(model)[0]) is None:
        raise ValueError(
            f"the model was built for observations {model.observation_space} and actions "
            f"{model.action_space}, which are no DiscoveryEnv's, with or without ScaleFree. "
            + _WRAPPERS
        )
    return found


def require_unwrapped(model: Any, normalised: bool, has_sets: bool) -> None:
    """Check the model's last observation, since a wrapper can change it and keep its space."""
    found, experts = trained_on(model), int(model.action_space.n)
    seen = _flat(model, "_last_original_obs") if normalised else _last_observations(model)
    if seen is not None and not _fits(found, seen, experts, has_sets):
        raise ValueError(
            "the model's last observation in training is not what its space suggests, so a wrapper "
            f"rescaled or stacked the {'features' if found.features else 'counts'}. {_WRAPPERS}"
        )


def require_same_normalising(model: Any, normalised: bool | None, has_sets: bool) -> None:
    """Raise ValueError if `normalised` does not match the use of `VecNormalize` in training.

    A model that was trained under `VecNormalize` keeps its last observation both raw and
    normalised. `normalised` is None if the user did not say.
    """
    last, original = (_flat(model, name) for name in ("_last_obs", "_last_original_obs"))
    found, experts = _infer_input(model)
    plain = found and last is not None and _fits(found, last, experts, has_sets)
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
    if found and last is not None and _fits(found, original, experts, has_sets):
        # An on-policy model keeps its first raw observation, which many wrappers leave as zeros.
        certain = bool((off_policy and original.any()) or found.features or (last < 0).any())
    if certain or (normalised is None and not off_policy):
        unless = "" if certain else ", or vecnormalize=false if only rewards were normalised"
        raise ValueError(
            "the model was trained under VecNormalize, whose statistics are not saved with it. Add "
            f"vecnormalize=FILE (RL-Zoo names it vecnormalize.pkl){unless}."
        )


def require_same_wrapping(model: Any, obs: Any, has_sets: bool) -> None:
    """Raise or warn if an observation from mid-episode is wrapped differently from training."""
    found, experts = _infer_input(model)
    if found is None or (seen := _last_observations(model)) is None or not seen.any():
        return
    obs = Counts(obs, experts).obs if isinstance(obs, dict) else np.asarray(obs)
    then, now = (_fits(found, each, experts, has_sets) for each in (seen, obs))
    if now and not then:
        raise ValueError(
            f"in training a wrapper changed the model's observations, and these do not. {_WRAPPERS}"
        )
    if then and not now:  # this may be intended, as a test of robustness
        warnings.warn(
            "these wrappers change the observations, and the model was trained on unchanged ones. "
            + _WRAPPERS,
            stacklevel=2,
        )


def _last_observations(model: Any) -> Array | None:
    """Return the last observations of the model's training, if it has kept any.

    They are all zeros if training stopped at the end of an episode, as PPO does on `Discovery-v0`.
    So the end of the last rollout is added, although a model that was loaded from a zip has none.
    """
    last, rollout = _flat(model, "_last_obs"), getattr(model, "rollout_buffer", None)
    if last is None or rollout is None or not rollout.full or isinstance(model._last_obs, dict):  # noqa: SLF001
        return last
    rows = rollout.observations.reshape(-1, last.shape[-1])
    return np.concatenate([last, rows[-1:]])


def _flat(model: Any, name: str) -> Array | None:
    """Return a batch of observations that the model has kept, with a dict laid out flat."""
    obs = getattr(model, name, None)
    if isinstance(obs, dict):
        return np.concatenate([obs[k] for k in COUNT_NAMES if k in obs] or [np.zeros((1, 0))], 1)
    return None if obs is None else np.asarray(obs)


def _infer_input(model: Any) -> tuple[Input | None, int]:
    """Return the input that the model's spaces suggest, if any, and the number of experts."""
    space, experts = model.observation_space, int(getattr(model.action_space, "n", 0))
    if not experts:
        return None, 0
    if kind := layout_of_space(space, experts):
        # No one trains on a horizon of 1, and `RescaleObservation` often gives these bounds.
        return (Input(kind, False) if kind == "dict" or space.high.max() > 1 else None), experts
    for kind, size in NUM_FEATURES.items():
        if space == Box(-LIMIT, LIMIT, (size * experts,), np.float32):
            return Input(kind, True), experts
    return None, experts


def _fits(found: Input, obs: Array, experts: int, has_sets: bool) -> bool:
    """Return whether these observations could be of this kind, with no wrapper applied."""
    if not found.features:
        return could_be_counts(obs, experts, _ANY_SET_SIZE if has_sets else 1)
    # Stacked frames of the basic features have the width of a richer kind.
    newest = obs[:, -NUM_FEATURES["basic"] * experts :]
    stacked = newest.shape != obs.shape and _begin_as_features(newest, experts)
    return _begin_as_features(obs, experts) and not stacked


def _begin_as_features(obs: Array, experts: int) -> bool:
    rows = obs.reshape(len(obs), experts, -1)
    present = np.asarray(rows.any(axis=2))  # the padding of a mixed problem is all 0
    sizes = np.maximum(present.sum(axis=1, keepdims=True), 1)
    fits = np.isclose(rows[..., _SIZE], 2 / np.sqrt(sizes))
    fits &= np.isclose(rows[..., _SHARED], rows[:, :1, _SHARED]).all(axis=2)
    return bool(present[:, 0].all() and fits[present].all())
