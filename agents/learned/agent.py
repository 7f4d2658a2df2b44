"""`Learned`: a trained scorer, run in NumPy from plain arrays."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from agents.adaptive import indices
from agents.base import Agent, Info
from discovery_env import Counts
from discovery_env._support.arrays import Array, Ints
from discovery_env._support.files import read_arrays
from discovery_env.features import NUM_FEATURES, expert_features

FORMAT_VERSION = 1
WEIGHTS = "weights.npz"
RESIDUAL_WEIGHT = 6.0  # in training, of the log of `adaptive`'s index against the scorer's output
_FIX = "train again, or reinstall discovery-env if it is the shipped file"
_BLOCK = 2048  # experts scored at once, so that the layers stay in the cache


class Learned(Agent):
    """A network trained with Stable-Baselines3, for any K and horizon; runs without torch.

    Args:
        path: a folder written by `discovery train`, or a weights file. By default, ours.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        file = Path(__file__).parent if path is None else Path(path)
        file = file / WEIGHTS if file.is_dir() else file
        if not file.is_file():
            raise FileNotFoundError(f"there is no {file}; name a folder from `discovery train`")
        if file.suffix == ".zip":
            raise ValueError(f"for a Stable-Baselines3 zip, use sb3:path={file}")
        self.weights = read_arrays(file, FORMAT_VERSION, _FIX)
        self.observation = _checked(self.weights, file)

    def choose(self, counts: Counts, info: Info) -> Ints:
        return best_experts(self.weights, counts, self.budget(counts), self.observation)


def best_experts(
    weights: Mapping[str, Array], counts: Counts, horizons: Array, observation: str
) -> Ints:
    """The forward pass of `policy.Scorer`, plus `residual` times the log of `adaptive`'s index."""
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
        scores[block] += (mixed.reshape(len(own), -1) @ weights["score.weight"][0]).reshape(
            -1, size
        )
    actions: Ints = scores.argmax(axis=1)
    return actions


def _checked(weights: Mapping[str, Array], file: Path) -> str:
    """The observation that the weights were trained on, if they are whole."""
    width = weights["own.bias"].size if "own.bias" in weights else 0
    found = {name: array.shape for name, array in weights.items()}
    for observation, features in NUM_FEATURES.items():
        shapes = {
            "own.weight": (width, features),
            "own.bias": (width,),
            "context.weight": (width, width),
            "context.bias": (width,),
            "mix.weight": (width, width),
            "score.weight": (1, width),
            "residual": (),
        }
        if (
            found == shapes
            and (observation == "extended" or not weights["residual"])
            and all(w.dtype.kind == "f" and np.isfinite(w).all() for w in weights.values())
        ):
            return observation
    raise ValueError(f"{file} is damaged: its arrays are not a scorer's finite weights; {_FIX}")
