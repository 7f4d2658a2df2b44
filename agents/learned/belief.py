"""What the network believes of each expert, computed in NumPy from plain arrays.

    a_i = relu(own · x_i + shared · g)                       x_i, g: the `Description`
    c   = relu(context · [mean of a over experts tried, max of a, g])
    z_i = relu(mix · a_i + guide · c)
    out_i = heads · z_i + skip · x_i

Each head is a logarithm:
- mass: of its mean missing mass m;
- spread and tail: of log(q / m), where q is the 92nd or the 99th percentile of its missing mass;
- surplus: of what OCL would still gain from it, per pull left, beyond the level where OCL ends.

`agents.training.regression.Network` is the same in torch.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from agents.adaptive import indices
from discovery_env import Counts
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env.features import description
from discovery_env.features.arithmetic import kernel
from discovery_env.features.description import Describer
from discovery_env.observation import BLOCKS

WIDTH, CONTEXT, MIXED = 64, 64, 32
PLAIN_WIDTH = 32  # without traits, the other units of the first layer stay at 0
MASS, SPREAD, TAIL, SURPLUS = range(NUM_HEADS := 4)
QUANTILES = {SPREAD: 0.92, TAIL: 0.99}
NUM_OWN, NUM_SHARED = 1 + description.NUM_OWN, 1 + description.NUM_SHARED
SHAPES = {
    "own": (NUM_OWN, WIDTH),
    "shared": (NUM_SHARED, WIDTH),
    "context": (2 * WIDTH + NUM_SHARED, CONTEXT),
    "mix": (WIDTH, MIXED),
    "guide": (CONTEXT, MIXED),
    "heads": (MIXED, NUM_HEADS),
    "skip": (NUM_OWN, NUM_HEADS),
}


class Inputs(NamedTuple):
    own: Array  # [lane, expert, feature]; the first is log(`adaptive`'s index / mass)
    shared: Array  # [lane, feature]; the first is 1
    pulls: Array  # [lane, expert]
    mass: Floats  # [lane]: the pooled missing mass, to which the heads are relative
    horizons: Floats


def inputs(describe: Describer, counts: Counts, horizons: Floats, lanes: Ints) -> Inputs:
    own, shared, mass = describe(counts, horizons, lanes)
    some = Counts(counts.obs[lanes, : BLOCKS["extended"] * counts.num_experts], counts.num_experts)
    rows = np.empty((1 + own.shape[1], len(lanes), counts.num_experts), np.float32)
    np.log(indices(some, horizons[lanes]) / mass[:, None], out=rows[0], dtype=np.float32)
    rows[1:] = own.transpose(1, 0, 2)
    shared = np.concatenate([np.ones((len(lanes), 1), np.float32), shared], axis=1)
    return Inputs(
        rows.transpose(1, 2, 0), shared, np.ascontiguousarray(some.pulls), mass, horizons[lanes]
    )


def beliefs(weights: Mapping[str, Array], given: Inputs) -> Array:
    """The heads, with shape (heads, lanes, K)."""
    lanes, size, features = given.own.shape
    rows, shared = given.own.reshape(-1, features), given.shared
    width = WIDTH if features == NUM_OWN else PLAIN_WIDTH
    hidden = rows @ weights["own"][:features, :width]
    summary = np.zeros((lanes, 2 * WIDTH), np.float32)
    _activate_and_pool(
        hidden.reshape(lanes, size, -1),
        shared @ weights["shared"][: shared.shape[1], :width],
        given.pulls,
        summary,
    )
    summary = np.concatenate([summary, shared], axis=1)
    context = np.maximum(summary @ weights["context"][: summary.shape[1]], 0)
    mixed = (hidden @ weights["mix"][:width]).reshape(lanes, size, -1)
    heads: Array = (weights["skip"][:features].T @ rows.T).reshape(-1, lanes, size)
    _activate_and_add(mixed, context @ weights["guide"], weights["heads"].T.copy(), heads)
    return heads


@kernel
def _activate_and_add(rows: Array, biases: Array, weights: Array, heads: Array) -> None:
    """Add each lane's bias to its rows[lane, expert, unit], cut at 0, and add to the heads."""
    for lane in range(len(rows)):
        for i in range(rows.shape[1]):
            mass = spread = tail = surplus = np.float32(0)
            for unit in range(MIXED):
                value = max(rows[lane, i, unit] + biases[lane, unit], np.float32(0))
                mass += weights[MASS, unit] * value
                spread += weights[SPREAD, unit] * value
                tail += weights[TAIL, unit] * value
                surplus += weights[SURPLUS, unit] * value
            heads[MASS, lane, i] += mass
            heads[SPREAD, lane, i] += spread
            heads[TAIL, lane, i] += tail
            heads[SURPLUS, lane, i] += surplus


@kernel
def _activate_and_pool(rows: Array, biases: Array, pulls: Array, summary: Array) -> None:
    """Add the biases and cut at 0 in place; add up the mean over experts tried, and the maximum."""
    for lane in range(len(rows)):
        bias, mean, most = biases[lane], summary[lane, :WIDTH], summary[lane, WIDTH:]
        tried = 0
        for n in pulls[lane]:
            tried += n > 0
        share = np.float32(1 / (1 + tried))
        for i in range(rows.shape[1]):
            row, weight = rows[lane, i], share * np.float32(pulls[lane, i] > 0)
            for unit in range(len(row)):
                row[unit] = value = max(row[unit] + bias[unit], np.float32(0))
                mean[unit] += weight * value
                most[unit] = max(most[unit], value)
