"""The network that the per-pull method trains, run in NumPy. Its weights have format 1."""

from collections.abc import Mapping

import numpy as np

from agents.rules.adaptive import indices
from discovery_env import Counts
from discovery_env.features import NUM_FEATURES, expert_features
from discovery_env.utils.arrays import Array, Ints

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
    for at in range(0, len(scores), step):
        block = slice(at, at + step)
        features = expert_features(Counts(counts.obs[block], size), horizons[block], observation)
        scores[block] += forward(weights, features)
    actions: Ints = scores.argmax(axis=1)
    return actions


def forward(weights: Mapping[str, Array], features: Array) -> Array:
    """Score features[episode, expert, feature], as `policy.Scorer` does in training.

    score_i = w · relu(M a_i + C mean_j(a_j) + c), where a_i = relu(W features_i + b).
    """
    episodes, size, _ = features.shape
    own = features.reshape(episodes * size, -1) @ weights["own.weight"].T
    own += weights["own.bias"]
    np.maximum(own, 0, out=own)
    mean = np.full(size, 1 / size, np.float32) @ own.reshape(episodes, size, -1)
    mixed = (own @ weights["mix.weight"].T).reshape(episodes, size, -1)
    mixed += (mean @ weights["context.weight"].T + weights["context.bias"])[:, None]
    np.maximum(mixed, 0, out=mixed)
    return np.reshape(mixed.reshape(len(own), -1) @ weights["score.weight"][0], (episodes, size))


def shapes(weights: Mapping[str, Array], num_features: int) -> dict[str, tuple[int, ...]]:
    """Return the shapes that a scorer as wide as this one has, if it reads this many features."""
    width = weights["own.bias"].size if "own.bias" in weights else 0
    return {
        "own.weight": (width, num_features),
        "own.bias": (width,),
        "context.weight": (width, width),
        "context.bias": (width,),
        "mix.weight": (width, width),
        "score.weight": (1, width),
    }


def trained_on(weights: Mapping[str, Array]) -> str | None:
    """Return the observation that a scorer with these weights reads, or None if none fits."""
    found = {name: array.shape for name, array in weights.items()}
    for observation in ("basic", "extended"):
        expected = shapes(weights, NUM_FEATURES[observation]) | {"residual": ()}
        if found == expected and (observation == "extended" or not weights["residual"]):
            return observation
    return None
