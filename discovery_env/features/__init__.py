"""Scale-free features of each expert: what a network can learn from, for any K and horizon.

`FEATURE_NAMES[observation]` lists them in order, and `discovery_env.wrappers.ScaleFree` explains
them. Saved weights depend on these exact definitions, so a change needs a new weights format.
"""

import numpy as np

from discovery_env._support.arrays import Floats, Observation
from discovery_env.features.counts import LIMIT, fill_features
from discovery_env.features.extractor import FeatureExtractor
from discovery_env.features.names import FEATURE_NAMES
from discovery_env.observation import BLOCKS, Counts

__all__ = ["FEATURE_NAMES", "LIMIT", "NUM_FEATURES", "FeatureExtractor", "expert_features"]

NUM_FEATURES = {observation: len(names) for observation, names in FEATURE_NAMES.items()}


def expert_features(
    counts: Counts, horizons: Floats, observation: str, extract: FeatureExtractor | None = None
) -> Observation:
    """Return the features of a batch of observations, with shape (episodes, K, features).

    With traits, it is quicker to pass the same `extract` at every step.
    """
    num_envs, size = len(counts.obs), counts.num_experts
    if observation == "traits":
        added = (extract or FeatureExtractor())(counts, horizons, np.arange(num_envs)).of_traits()
        extended = expert_features(counts, horizons, "extended")
        return np.concatenate([extended, added.clip(-LIMIT, LIMIT)], axis=2)
    features = np.empty((num_envs, size, NUM_FEATURES[observation]), np.float32)
    obs = counts.obs[:, : BLOCKS[observation] * size]
    fill_features(np.ascontiguousarray(obs, np.float32), horizons, features)
    return features
