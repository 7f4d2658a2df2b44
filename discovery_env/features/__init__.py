"""Scale-free features of each expert: what a network can learn from, for any K and horizon.

Saved weights depend on these exact definitions. A change needs a new weights format.
"""

import numpy as np

from discovery_env._support.arrays import Floats, Observation
from discovery_env.features.counts import LIMIT, fill_features
from discovery_env.features.extractor import NUM_OF_TRAITS, FeatureExtractor
from discovery_env.observation import BLOCKS, Counts

__all__ = ["LIMIT", "NUM_FEATURES", "FeatureExtractor", "expert_features", "fill_features"]

NUM_FEATURES = {"basic": 12, "extended": 24, "traits": 24 + NUM_OF_TRAITS}


def expert_features(
    counts: Counts, horizons: Floats, observation: str, extract: FeatureExtractor | None = None
) -> Observation:
    """From a batch of observations to an array of shape (lanes, K, features).

    With traits, it is quicker to pass the same `extract` at every step.
    """
    lanes, size = len(counts.obs), counts.num_experts
    if observation == "traits":
        added = (extract or FeatureExtractor())(counts, horizons, np.arange(lanes)).of_traits()
        extended = expert_features(counts, horizons, "extended")
        return np.concatenate([extended, added.clip(-LIMIT, LIMIT)], axis=2)
    features = np.empty((lanes, size, NUM_FEATURES[observation]), np.float32)
    obs = counts.obs[:, : BLOCKS[observation] * size]
    fill_features(np.ascontiguousarray(obs, np.float32), horizons, features)
    return features
