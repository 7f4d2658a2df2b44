"""Reads the weights that `discovery train` saves, and tells which agent they are for."""

import os
from pathlib import Path

import numpy as np

from discovery_env.utils.arrays import Array
from discovery_env.utils.files import read_arrays

WEIGHTS = "weights.npz"
FORMAT_VERSION = 4
PPO_MARK = "candidates"  # only the weights of `ppo` hold this array
SPECIALIST_MARK = "skip.weight"  # and only those of `specialist` hold this one
ON_COUNTS_ALONE = (
    "these weights were trained on counts alone, so they cannot weigh sets or costs; "
    "train with --observation dict"
)
_FIX = "train again, or reinstall discovery-env if it is the shipped file"


def read_weights(path: str | os.PathLike[str], agent: str) -> tuple[dict[str, Array], Path]:
    """Return the weights in a file or a run's folder, and the file. `agent` is to play them."""
    file = Path(path) / WEIGHTS if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise FileNotFoundError(f"there is no {file}; name a folder from `discovery train`")
    if file.suffix == ".zip":
        raise ValueError(f"for a Stable-Baselines3 zip, use sb3:path={file}")
    weights = read_arrays(file, FORMAT_VERSION, _FIX)
    if not all(w.dtype.kind == "f" and np.isfinite(w).all() for w in weights.values()):
        raise damaged(file)
    owner = (
        "ppo" if PPO_MARK in weights else "specialist" if SPECIALIST_MARK in weights else "learned"
    )
    # Earlier releases named `learned` for every folder of the per-pull method on counts.
    if owner != agent and (owner, agent) != ("specialist", "learned"):
        raise ValueError(f"{file} holds no weights for {agent}; use {owner}:path={path}")
    return weights, file


def damaged(file: Path) -> ValueError:
    return ValueError(f"{file} is damaged: its arrays are not a network's finite weights; {_FIX}")
