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
from agents.learned.products import NO_FLOOR, RELU, ROWS, fold, narrow_product, wide_product
from discovery_env import Counts
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env.features import extractor, pooled
from discovery_env.features.arithmetic import inlined, kernel, log
from discovery_env.features.extractor import FeatureExtractor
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


# The widths of a, c and z are multiples of `products.WIDE`.
FULL = Widths(SPARE + extractor.NUM_OWN, SPARE + extractor.NUM_SHARED, 96, 64, 48)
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
    used = layers(weights, has_traits)
    used = used._replace(heads=used.heads.T, skip=used.skip.T.ravel())
    return Layers(*(np.array(w, np.float32, order="C") for w in used))


class Inputs(NamedTuple):
    own: Array  # [lane, feature, expert]; the first is log(`adaptive`'s index / mass)
    shared: Array  # [lane, feature]; the first is 1
    pulls: Array  # [lane, expert]
    mass: Floats  # [lane]: the pooled missing mass, to which the heads are relative
    horizons: Floats


def inputs(extract: FeatureExtractor, counts: Counts, horizons: Floats, lanes: Ints) -> Inputs:
    """`extract` is a `FeatureExtractor(SPARE)`."""
    own, shared, mass = extract(counts, horizons, lanes)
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


class _Scratch(NamedTuple):
    """The first six have a row for each of a few lanes."""

    bias: Array
    summary: Array
    c: Array
    guide: Array
    trust: Array
    a: Array
    z: Array
    by_z: Array  # the two terms of the heads
    by_x: Array
    shares: Array  # of each expert in the mean
    zeros: Array


def predict(w: Layers, given: Inputs) -> Array:
    """The heads, with shape (lanes, heads, K)."""
    (lanes, _, size), (first, second) = given.own.shape, w.mix.shape
    shapes = (
        *((ROWS, width) for width in (first, *w.context.shape, second, len(w.skip))),
        *((ROWS, size, first), (size, second), (size, NUM_HEADS), (size, NUM_HEADS), size),
        max(FULL),
    )
    out = np.empty((lanes, NUM_HEADS, size), np.float32)
    _fill_beliefs(w, given, _Scratch._make(np.zeros(shape, np.float32) for shape in shapes), out)
    return out


@kernel
def _fill_beliefs(w: Layers, given: Inputs, s: _Scratch, out: Array) -> None:
    """A few lanes at a time, so that the layers stay in the cache."""
    for first in range(0, len(out), ROWS):
        lanes = slice(first, first + ROWS)
        x, g, pulls, heads = given.own[lanes], given.shared[lanes], given.pulls[lanes], out[lanes]
        wide_product(g, w.shared, s.zeros, NO_FLOOR, s.bias)
        for j in range(len(g)):
            wide_product(x[j].T, w.own, s.bias[j], RELU, s.a[j])
            _summarise(g[j], s.a[j], pulls[j], s.shares, s.summary[j])
        wide_product(s.summary, w.context, s.zeros, RELU, s.c)
        wide_product(s.c, w.guide, s.zeros, NO_FLOOR, s.guide)
        narrow_product(s.c, w.trust, w.skip, NO_FLOOR, s.trust)
        for j in range(len(g)):
            wide_product(s.a[j], w.mix, s.guide[j], RELU, s.z)
            narrow_product(s.z, w.heads, s.zeros, NO_FLOOR, s.by_z)
            narrow_product(x[j].T, s.trust[j].reshape(-1, NUM_HEADS), s.zeros, NO_FLOOR, s.by_x)
            for i in range(len(s.z)):
                for head in range(NUM_HEADS):
                    heads[j, head, i] = s.by_z[i, head] + s.by_x[i, head]


@inlined
def _summarise(g: Array, a: Array, pulls: Array, shares: Array, summary: Array) -> None:
    for k in range(len(summary)):
        summary[k] = g[k] if k < len(g) else 0
    tried = 0
    for i in range(len(pulls)):
        tried += pulls[i] > 0
    for i in range(len(pulls)):
        shares[i] = (pulls[i] > 0) * np.float32(1 / (1 + tried))
    fold(a, shares, summary[len(g) :], summary[len(g) + a.shape[1] :])
