"""The network that the per-pull method trains, run in NumPy. Its weights have format 1."""

from collections.abc import Mapping

import numpy as np

from agents.adaptive import indices
from discovery_env import Counts
from discovery_env._support.arrays import Array, Ints
from discovery_env.features import NUM_FEATURES, expert_features

FORMAT_VERSION = 1
RESIDUAL_WEIGHT = 6.0  # in training, of the log of `adaptive`'s index against the scorer's output
_BLOCK = 2048  # experts scored at once, so that the layers stay in the cache


def best_experts(
    weights: Mapping[str, Array], counts: Counts, horizons: Array, observation: str
) -> Ints:
    """Choose by `policy.Scorer`'s score, plus `residual` times the log of `adaptive`'s index."""
    size, scores = counts.num_experts, np.zeros(counts.pulls.shape)
    if weights["residual"]:
        scores += weights["residual"] * np.log(indices(counts, horizons))
    step = max(_BLOCK // size, 1)
    average = np.full(size, 1 / size, np.float32)
    for at in range(0, len(scores), step):
        block = slice(at, at + step)
        features = expert_features(Counts(counts.obs[block], size), horizons[block], observation)
        own = features.reshape(-1, features.shape[2]) @ weights["own.weight"].T
        own += weights["own.bias"]
        np.maximum(own, 0, out=own)
        context = average @ own.reshape(len(features), size, -1) @ weights["context.weight"].T
        mixed = (own @ weights["mix.weight"].T).reshape(len(features), size, -1)
        mixed += (context + weights["context.bias"])[:, None]
        np.maximum(mixed, 0, out=mixed)
        output = mixed.reshape(len(own), -1) @ weights["score.weight"][0]
        scores[block] += output.reshape(-1, size)
    actions: Ints = scores.argmax(axis=1)
    return actions


def trained_on(weights: Mapping[str, Array]) -> str | None:
    """Return the observation that a scorer with these weights reads, or None if none fits."""
    width = weights["own.bias"].size if "own.bias" in weights else 0
    found = {name: array.shape for name, array in weights.items()}
    for observation in ("basic", "extended"):
        shapes = {
            "own.weight": (width, NUM_FEATURES[observation]),
            "own.bias": (width,),
            "context.weight": (width, width),
            "context.bias": (width,),
            "mix.weight": (width, width),
            "score.weight": (1, width),
            "residual": (),
        }
        if found == shapes and (observation == "extended" or not weights["residual"]):
            return observation
    return None
