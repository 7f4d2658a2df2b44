"""The specialist's network, run in NumPy. Its weights have format 4.

With x_i for the inputs of expert i, and a_i = relu(W x_i + b):

    score_i = w · relu(M a_i + C mean_j(a_j) + c) + v · x_i

That is the network of `agents.trained.scorer`, with the linear term v · x_i added.
"""

from collections.abc import Mapping

import numpy as np

from agents.trained import scorer
from agents.trained.specialist.inputs import NUM_INPUTS, read_counts
from agents.trained.weights_file import SPECIALIST_MARK
from agents.utils.blas import first_best
from discovery_env import Counts
from discovery_env.utils.arrays import Array, Ints

FORMAT_VERSION = 4
_BLOCK = 8192  # experts scored at once, so that the layers stay in the cache


def best_experts(
    weights: Mapping[str, Array], counts: Counts, horizons: Array, observation: str
) -> Ints:
    """Return the expert with the highest score in each episode, and the first of any that tie."""
    size, actions = counts.num_experts, np.empty(len(horizons), np.int64)
    step = max(_BLOCK // size, 1)
    for at in range(0, len(actions), step):
        block = slice(at, at + step)
        part = Counts(counts.obs[block], size)
        actions[block] = first_best(scores(weights, part, horizons[block], observation))
    return actions


def scores(
    weights: Mapping[str, Array], counts: Counts, horizons: Array, observation: str
) -> Array:
    """Score each expert of a batch of observations, and return the scores as [episode, expert]."""
    groups, inputs = read_counts(counts, horizons, observation)
    own = np.maximum(inputs @ weights["own.weight"].T + weights["own.bias"], 0)
    mean = own.take(groups.of_experts.T, axis=0).mean(axis=0)
    context = mean @ weights["context.weight"].T + weights["context.bias"]
    mixed = np.maximum(own @ weights["mix.weight"].T + context.take(groups.episodes, axis=0), 0)
    by_group: Array = mixed @ weights["score.weight"][0] + inputs @ weights[SPECIALIST_MARK][0]
    return by_group[groups.of_experts]


def trained_on(weights: Mapping[str, Array]) -> str | None:
    """Return the observation that a network with these weights reads, or None if none fits."""
    found = {name: array.shape for name, array in weights.items()}
    for observation, width in NUM_INPUTS.items():
        if found == scorer.shapes(weights, width) | {SPECIALIST_MARK: (1, width)}:
            return observation
    return None
