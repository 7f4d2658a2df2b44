"""What the network believes of each expert, computed from plain arrays.

    a_i = relu(own · x_i + shared · g)                       x_i, g: the `Description`
    c   = relu(context · [g, mean of a over experts tried, max of a])
    z_i = relu(mix · a_i + guide · c)
    out_i = heads · z_i + (skip + trust · c) · x_i

The last term lets the state of the whole search say how far each forecast in x_i is to be trusted.
Each head is a logarithm:
- mass: of its mean missing mass m;
- spread and tail: of log(q / m), where q is the 92nd or the 99th percentile of its missing mass;
- surplus: of what OCL would still gain from it, per pull left, beyond the level where OCL ends.

`agents.training.regression.Network` is the same in torch.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.adaptive import indices
from discovery_env import Counts
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.compiling import compiled
from discovery_env.features import description, pooled
from discovery_env.features.arithmetic import inlined, kernel, log
from discovery_env.features.description import Describer
from discovery_env.observation import BLOCKS

MASS, SPREAD, TAIL, SURPLUS = range(NUM_HEADS := 4)
QUANTILES = {SPREAD: 0.92, TAIL: 0.99}
ADAPTIVE, SPARE = 0, 1  # before the `Description`'s features stands one of ours
_TRUST_SCALE = 0.1  # so that these many weights learn no faster than the rest


class Widths(NamedTuple):
    """Of x, g, a, c and z."""

    own: int
    shared: int
    first: int
    context: int
    second: int


FULL = Widths(SPARE + description.NUM_OWN, SPARE + description.NUM_SHARED, 96, 64, 48)
# Without traits, only the first features and the first units of each layer are used.
PLAIN = Widths(SPARE + pooled.NUM_OWN, SPARE + pooled.NUM_SHARED, 32, 32, 16)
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


class Layers(NamedTuple):
    """The weights in use, as arrays or as tensors."""

    own: Any
    shared: Any
    context: Any
    mix: Any
    guide: Any
    heads: Any
    skip: Any
    trust: Any


def layers(weights: Mapping[str, Any], has_traits: bool) -> Layers:
    own, shared, first, context, second = FULL if has_traits else PLAIN
    mean, most = FULL.shared, FULL.shared + FULL.first
    summary = np.r_[:shared, mean : mean + first, most : most + first]
    return Layers(
        weights["own"][:own, :first],
        weights["shared"][:shared, :first],
        weights["context"][summary, :context],
        weights["mix"][:first, :second],
        weights["guide"][:context, :second],
        weights["heads"][:, :second],
        weights["skip"][:, :own],
        weights["trust"][:context, : own * NUM_HEADS] * _TRUST_SCALE,
    )


def packed_layers(weights: Mapping[str, Array], has_traits: bool) -> Layers:
    """As `beliefs` takes them."""
    return Layers(*(np.array(w, np.float32, order="C") for w in layers(weights, has_traits)))


class Inputs(NamedTuple):
    own: Array  # [lane, feature, expert]; the first is log(`adaptive`'s index / mass)
    shared: Array  # [lane, feature]; the first is 1
    pulls: Array  # [lane, expert]
    mass: Floats  # [lane]: the pooled missing mass, to which the heads are relative
    horizons: Floats


def inputs(describe: Describer, counts: Counts, horizons: Floats, lanes: Ints) -> Inputs:
    """`describe` is a `Describer(SPARE)`."""
    own, shared, mass = describe(counts, horizons, lanes)
    some = Counts(counts.obs[lanes, : BLOCKS["extended"] * counts.num_experts], counts.num_experts)
    given = Inputs(own, shared, np.ascontiguousarray(some.pulls), mass, horizons[lanes])
    _fill_spares(given, indices(some, given.horizons))
    return given


@kernel
def _fill_spares(given: Inputs, adaptive: Floats) -> None:
    for lane in range(len(adaptive)):
        given.shared[lane, 0] = 1
        index, out, scale = adaptive[lane], given.own[lane, ADAPTIVE], 1 / given.mass[lane]
        for i in range(len(out)):
            out[i] = log(index[i] * scale)


@compiled(fastmath=True)
def beliefs(w: Layers, given: Inputs) -> Array:
    """The heads, with shape (lanes, heads, K). Lane by lane, the layers stay in the cache."""
    lanes, features, size = given.own.shape
    out = np.empty((lanes, NUM_HEADS, size), np.float32)
    a, z = np.empty((size, len(w.mix)), np.float32), np.empty((size, w.mix.shape[1]), np.float32)
    summary, c = np.empty(len(w.context), np.float32), np.empty(len(w.guide), np.float32)
    bias, guide = np.empty_like(a[0]), np.empty_like(z[0])
    trust, direct = np.empty((features, NUM_HEADS), np.float32), np.empty_like(out[0])
    for lane in range(lanes):
        x, g = given.own[lane], given.shared[lane]
        _activate(np.dot(x.T, w.own, a), np.dot(g, w.shared, bias))
        _summarise(g, a, given.pulls[lane], summary)
        np.dot(summary, w.context, c)
        for unit in range(len(c)):
            c[unit] = max(c[unit], np.float32(0))
        _activate(np.dot(a, w.mix, z), np.dot(c, w.guide, guide))
        np.dot(c, w.trust, trust.ravel())
        _add(trust, w.skip.T)
        _add(np.dot(w.heads, z.T, out[lane]), np.dot(trust.T, x, direct))
    return out


@inlined
def _activate(rows: Array, bias: Array) -> None:
    for i in range(len(rows)):
        row = rows[i]
        for unit in range(len(row)):
            row[unit] = max(row[unit] + bias[unit], np.float32(0))


@inlined
def _summarise(g: Array, rows: Array, pulls: Array, summary: Array) -> None:
    summary[:] = 0
    for k in range(len(g)):
        summary[k] = g[k]
    mean, most, tried = summary[len(g) :], summary[len(g) + rows.shape[1] :], 0
    for n in pulls:
        tried += n > 0
    for i in range(len(rows)):
        row, weight = rows[i], np.float32((pulls[i] > 0) / (1 + tried))
        for unit in range(len(row)):
            mean[unit] += weight * row[unit]
            most[unit] = max(most[unit], row[unit])


@inlined
def _add(total: Array, more: Array) -> None:
    for j in range(len(total)):
        for k in range(total.shape[1]):
            total[j, k] += more[j, k]
