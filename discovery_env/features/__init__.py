"""Scale-free features of each expert: what a network can learn from, for any K and horizon.

`FEATURE_NAMES[observation]` lists them in order, and `discovery_env.wrappers.ScaleFree` explains
them. Saved weights depend on these exact definitions, so a change needs a new weights format.
"""

from typing import Any

import numpy as np

from discovery_env.features.counts import LIMIT, fill_features
from discovery_env.features.extractor import FeatureExtractor
from discovery_env.features.names import FEATURE_NAMES
from discovery_env.features.prices import price_features
from discovery_env.observation import BLOCKS, Counts, num_present, with_pulls, without_padding
from discovery_env.spec import EnvironmentSpec
from discovery_env.utils.arrays import Floats, Observation

__all__ = ["FEATURE_NAMES", "LIMIT", "NUM_FEATURES", "FeatureExtractor", "expert_features"]

NUM_FEATURES = {observation: len(names) for observation, names in FEATURE_NAMES.items()}


def expert_features(
    counts: Counts,
    horizons: Floats,
    observation: str,
    extract: FeatureExtractor | None = None,
    largest_set: int = 1,
) -> Observation:
    """Return the features of a batch of observations, with shape (episodes, K, features).

    With traits, it is quicker to pass the same `extract` at every step. Where pulls yield sets, a
    pull counts as `largest_set` draws, so that no rate exceeds 1. For the dict, `horizons` are the
    budgets. For the other observations they are the most pulls that an episode can have.
    """
    num_envs, size = len(counts.obs), counts.num_experts
    if observation == "dict" and num_present(counts) is not None:
        # The features of an absent expert are all 0.
        padded = np.zeros((num_envs, size, NUM_FEATURES[observation]), np.float32)
        for rows, own in without_padding(counts):
            budgets = own._entry("horizon")[:, 0].astype(np.float64)
            padded[rows, : own.num_experts] = expert_features(
                own, budgets, "dict", None, largest_set
            )
        return padded
    if observation == "dict":
        ahead = counts.budget[:, 0] * (1 / counts.costs).mean(axis=1)
        pulls = np.maximum(counts.pulls.sum(axis=1, dtype=np.float64) + ahead, 1)
        of_counts = expert_features(counts, pulls, "traits", extract, largest_set)
        of_prices = price_features(counts, horizons).clip(-LIMIT, LIMIT)
        return np.concatenate([of_counts, of_prices], axis=2)
    if largest_set > 1:
        counts, horizons = with_pulls(counts, largest_set * counts.pulls), largest_set * horizons
    if observation == "traits":
        added = (extract or FeatureExtractor())(counts, horizons, np.arange(num_envs)).of_traits()
        extended = expert_features(counts, horizons, "extended")
        return np.concatenate([extended, added.clip(-LIMIT, LIMIT)], axis=2)
    features = np.empty((num_envs, size, NUM_FEATURES[observation]), np.float32)
    obs = counts.obs[:, : BLOCKS[observation] * size]
    fill_features(np.ascontiguousarray(obs, np.float32), horizons, features)
    return features


def feature_horizon(observation: str, spec: EnvironmentSpec, space: Any) -> float:
    """Return the horizon to pass to `expert_features`, given one sub-environment's space.

    It is 0 in a live search that has no budget.
    """
    if spec.mixed and observation != "dict":
        raise ValueError(
            "the features of a mixed problem need to know its padding; make the environment with "
            'observation="dict"'
        )
    if spec.horizon is None:
        return 0.0
    if observation == "dict":
        return float(spec.horizon)
    if spec.observation == "dict":
        return float(space["pulls"].high.max())
    return float(space.high.max()) / spec.largest_set
