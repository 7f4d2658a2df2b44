"""The network that predicts each expert's missing mass, in NumPy.

With x_i the features of expert i, and g the features that all experts share:

    a_i = relu(own · x_i + shared · g)
    c   = relu(context · [g, mean of a over the experts tried, max of a])
    z_i = relu(mix · a_i + guide · c)
    out_i = heads · z_i + (skip + trust · c) · x_i

The last term lets the state of the whole search say how far to trust each forecast in x_i.
There are four outputs, or heads, and each is a logarithm:

- MASS: of the expert's mean missing mass m, relative to the hapaxes per pull of all experts;
- SPREAD and TAIL: of log(q / m), where q is the 92nd or the 99th percentile of its missing mass;
- SURPLUS: of what OCL would still gain from it per pull left, beyond the level where OCL ends.

`agents.training.two_stage.regression.Network` is the same network in torch.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.rules.adaptive import indices
from discovery_env import Counts
from discovery_env.features import FeatureExtractor, extractor, names
from discovery_env.observation import BLOCKS
from discovery_env.utils.arrays import Array, Floats, Ints

MASS, SPREAD, TAIL, SURPLUS = range(NUM_HEADS := 4)
QUANTILES = {SPREAD: 0.92, TAIL: 0.99}
RESERVED = 1  # how many features of our own stand before the extractor's
OWN_NAMES, SHARED_NAMES = ("adaptive", *extractor.OWN_NAMES), ("constant", *extractor.SHARED_NAMES)
_TRUST_SCALE = 0.1  # so that these many weights learn no faster than the rest


class Widths(NamedTuple):
    """The lengths of x, g, a, c and z."""

    own: int
    shared: int
    first: int
    context: int
    second: int


FULL = Widths(len(OWN_NAMES), len(SHARED_NAMES), 96, 64, 48)
# Without traits, only the first features and the first units of each layer are used.
NO_TRAITS = Widths(RESERVED + len(names.PooledOwn), RESERVED + len(names.PooledShared), 32, 32, 16)
SHAPES = {
    "own": (FULL.own, FULL.first),
    "shared": (FULL.shared, FULL.first),
    "context": (FULL.shared + 2 * FULL.first, FULL.context),
    "mix": (FULL.first, FULL.second),
    "guide": (FULL.context, FULL.second),
    "heads": (NUM_HEADS, FULL.second),
    "skip": (NUM_HEADS, FULL.own),
    "trust": (FULL.context, FULL.own * NUM_HEADS),
}


def select_layers(weights: Mapping[str, Any], has_traits: bool) -> dict[str, Any]:
    """Return the part of each layer that is in use. The weights may be arrays or tensors."""
    own, shared, first, context, second = FULL if has_traits else NO_TRAITS
    mean, most = FULL.shared, FULL.shared + FULL.first
    summary = np.r_[:shared, mean : mean + first, most : most + first]
    return {
        "own": weights["own"][:own, :first],
        "shared": weights["shared"][:shared, :first],
        "context": weights["context"][summary, :context],
        "mix": weights["mix"][:first, :second],
        "guide": weights["guide"][:context, :second],
        "heads": weights["heads"][:, :second],
        "skip": weights["skip"][:, :own],
        "trust": weights["trust"][:context, : own * NUM_HEADS] * _TRUST_SCALE,
    }


class Inputs(NamedTuple):
    """What the network and the bonus read, for a batch of episodes."""

    own: Array  # [episode, feature, expert], in the order of `OWN_NAMES`
    shared: Array  # [episode, feature], in the order of `SHARED_NAMES`
    pulls: Array  # [episode, expert]
    mass: Floats  # [episode]: the hapaxes per pull of all experts, to which the heads are relative
    horizons: Floats


def make_inputs(
    extract: FeatureExtractor, counts: Counts, horizons: Floats, env_ids: Ints
) -> Inputs:
    """Return the inputs for the rows `env_ids`. `extract` is a `FeatureExtractor(RESERVED)`."""
    (own, shared, mass), size = extract(counts, horizons, env_ids), counts.num_experts
    rows = Counts(counts.obs[env_ids, : BLOCKS["extended"] * size], size)
    relative_index = indices(rows, horizons[env_ids]) / mass[:, None]
    own[:, OWN_NAMES.index("adaptive")] = np.log(relative_index, dtype=np.float32)
    shared[:, SHARED_NAMES.index("constant")] = 1
    return Inputs(own, shared, rows.pulls, mass, horizons[env_ids])


def predict(w: Mapping[str, Array], inputs: Inputs) -> Array:
    """Return the heads, with shape (heads, K, episodes). `w` comes from `select_layers`.

    The hidden layers have shape (K, episodes, units), since NumPy broadcasts and reduces quickly
    along the first axis. They are stored without their biases, which saves a pass over each:
    relu(y + bias) = max(y, −bias) + bias, and the next layer takes the added bias into its own.
    """
    x, g, tried = inputs.own, inputs.shared, (inputs.pulls > 0).astype(np.float32)
    num_envs, size = tried.shape

    a, a_bias = np.empty((size, num_envs, len(w["mix"])), np.float32), g @ w["shared"]
    np.matmul(x.mT, w["own"], out=a.swapaxes(0, 1))
    np.maximum(a, -a_bias, out=a)

    num_tried = tried.sum(axis=1, keepdims=True)
    mean = ((tried[:, None] @ a.swapaxes(0, 1))[:, 0] + num_tried * a_bias) / (1 + num_tried)
    c = np.maximum(np.hstack([g, mean, a.max(axis=0) + a_bias]) @ w["context"], 0)

    z = (a.reshape(size * num_envs, -1) @ w["mix"]).reshape(size, num_envs, -1)
    z_bias = a_bias @ w["mix"] + c @ w["guide"]
    np.maximum(z, -z_bias, out=z)

    heads: Array = (w["heads"] @ z.reshape(size * num_envs, -1).T).reshape(-1, size, num_envs)
    heads += (w["heads"] @ z_bias.T)[:, None]
    trust = w["skip"].T + (c @ w["trust"]).reshape(num_envs, -1, NUM_HEADS)
    heads += (trust.mT @ x).transpose(1, 2, 0)
    return heads
