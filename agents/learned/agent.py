"""`Learned`: trained weights, run from plain arrays."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from agents.base import Agent, Info
from agents.capabilities import Capability, declares
from agents.learned import bonus, network, scorer
from discovery_env import Counts
from discovery_env._support.arrays import Array, Ints
from discovery_env._support.files import read_arrays
from discovery_env.features import FeatureExtractor

FORMAT_VERSION = 2
WEIGHTS = "weights.npz"
_FIX = "train again, or reinstall discovery-env if it is the shipped file"
_BLOCK = 8192  # experts described at once, so that their features stay in the cache


@declares(Capability.ALL)
class Learned(Agent):
    """A trained network, for any K, horizon and traits; runs without torch.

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
        self.observation = _validate_weights(self.weights, file)
        self._extract = FeatureExtractor(network.SPARE)
        if self.observation == "traits":
            self._layers = {has: network.packed_layers(self.weights, has) for has in (False, True)}

    def choose(self, counts: Counts, info: Info) -> Ints:
        horizons = self.budget(counts)
        if self.observation != "traits":
            # The matrices are so small that BLAS's threads only get in one another's way.
            with _blas().limit(limits=1):
                return scorer.best_experts(self.weights, counts, horizons, self.observation)
        size, step = len(horizons), max(_BLOCK // counts.num_experts, 1)
        has_traits = counts.traits.size > 0
        sizes = bonus.sizes(counts.num_experts, horizons, has_traits)
        terms = bonus.term_weights(bonus.mean_action(self.weights, sizes), has_traits)
        best = np.empty(size, np.int64)
        for at in range(0, size, step):
            lanes = np.arange(at, min(at + step, size))
            given = network.inputs(self._extract, counts, horizons, lanes)
            heads = network.predict(self._layers[has_traits], given)
            best[lanes] = bonus.indices(heads, given, terms[lanes]).argmax(axis=1)
        return best


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _validate_weights(weights: Mapping[str, Array], file: Path) -> str:
    """The observation that the weights were trained on, if they are whole."""
    if all(w.dtype.kind == "f" and np.isfinite(w).all() for w in weights.values()):
        if {name: w.shape for name, w in weights.items()} == network.SHAPES | bonus.SHAPES:
            return "traits"
        if observation := scorer.trained_on(weights):
            return observation
    raise ValueError(f"{file} is damaged: its arrays are not a network's finite weights; {_FIX}")
