"""Each expert's counts against those of all experts, and the state of the whole search.

h, b, d, s and n are an expert's hapaxes, doubletons, discoveries, hits and pulls.
"""

from typing import Any, NamedTuple

import numpy as np

from discovery_env._support.arrays import Array
from discovery_env.features.arithmetic import inlined, log
from discovery_env.observation import DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS

NUM_OWN, NUM_SHARED = 11, 19
RELATIVE_MASS = 0  # the own feature log((h + ½) / (n × the pooled mass + ½))
TYPICAL_HIT_RATE = 6  # a shared feature
HALF = 0.5  # added to a count before a ratio or a logarithm, as in Jeffreys' prior
_SATURATION = 3.0  # the hits at which an expert's chance matters as little as its being one of many
# Sizes are shown against these, which matter only in keeping the features near 0.
_USUAL_EXPERTS, _USUAL_PULLS, _USUAL_RATE = 10, 20, 0.1
_LARGEST = 3.0


class Pool(NamedTuple):
    """The rates of all experts together."""

    mass: float  # hapaxes per pull
    hit_rate: float  # of a typical expert: each counts by its `influence`
    novelty: float  # hapaxes per hit, likewise
    decay: float  # after s hits, a typical expert has s / (1 + decay × s) hapaxes


@inlined
def influence(hits: float) -> float:
    """The weight of each pull, so that one much-asked expert does not speak for all."""
    return 1 / (1 + hits / _SATURATION)


@inlined
def typical_hapaxes(pool: Pool, hits: float) -> float:
    return hits / (1 + pool.decay * hits)


@inlined
def log_ratio(observed: float, expected: float) -> Any:
    return log(np.float32(observed + HALF) / np.float32(expected + HALF))


@inlined
def noise(count: float) -> Any:
    """From 1 for a count of 0, to −1 for a large one, as its relative error falls."""
    return np.float32(2) / np.sqrt(np.float32(count + 1)) - 1


@inlined
def _relative_size(value: float, usual: float) -> float:
    return float(min(max(log(value / usual) / 2, -_LARGEST), _LARGEST))


@inlined
def pool_counts(counts: Array) -> Pool:
    hapaxes = hits = pulls = squares = own_hapaxes = own_hits = own_pulls = 0.0
    for i in range(counts.shape[1]):
        h, s, n = (
            np.float64(counts[HAPAXES, i]),
            np.float64(counts[HITS, i]),
            np.float64(counts[PULLS, i]),
        )
        hapaxes, hits, pulls, squares = hapaxes + h, hits + s, pulls + n, squares + s * s
        own_hapaxes += influence(s) * h
        own_hits += influence(s) * s
        own_pulls += influence(s) * n
    return Pool(
        (hapaxes + HALF) / (pulls + 1),
        (own_hits + HALF) / (own_pulls + 1),
        (own_hapaxes + 1) / (own_hits + 1),
        (hits - hapaxes) / (hapaxes + 1) * (hits + 1) / (squares + 1),
    )


@inlined
def fill_pooled(counts: Array, pool: Pool, horizon: float, own: Array, shared: Array) -> None:
    """From one lane's counts[block, expert] to own[feature, expert] and shared[feature]."""
    h, b, d = counts[HAPAXES], counts[DOUBLETONS], counts[DISCOVERIES]
    s, n, size = counts[HITS], counts[PULLS], counts.shape[1]
    t = finds = hits = doubletons = tried = most = 0.0
    for i in range(size):
        t, finds, hits, doubletons = t + n[i], finds + d[i], hits + s[i], doubletons + b[i]
        tried, most = tried + (n[i] > 0), max(most, n[i])
    hapaxes, mean_pulls = pool.mass * (t + 1) - HALF, (t + 1) / (tried + 1)
    tail = (hapaxes + 1) / (finds + 1 + HALF)  # the slope of log finds against log pulls

    # One short loop for each feature, so that each compiles to vector instructions.
    for i in range(size):
        own[RELATIVE_MASS, i] = log_ratio(h[i], n[i] * pool.mass)
    for i in range(size):
        own[1, i] = log_ratio(s[i], n[i] * pool.hit_rate)
    for i in range(size):
        own[2, i] = log_ratio(h[i], typical_hapaxes(pool, s[i]))
    for i in range(size):  # against one curve for all, through their mean with slope `tail`
        typical = finds / (t + 1) * n[i] / (tail + (1 - tail) * n[i] / mean_pulls)
        own[3, i] = log_ratio(d[i], typical)
    for i in range(size):
        own[4, i] = log_ratio(n[i], t / size) / 2
    for i in range(size):
        own[5, i] = log_ratio(d[i], s[i])
    for i in range(size):
        own[6, i] = log_ratio(h[i], d[i])
    for i in range(size):
        own[7, i] = log_ratio(b[i], h[i])
    for row, count in enumerate((h, s, n), 8):
        for i in range(size):
            own[row, i] = noise(count[i])

    left = max(horizon - t, 0.0)
    shared[0] = _relative_size(size, _USUAL_EXPERTS)
    shared[1] = _relative_size(horizon / size, _USUAL_PULLS)
    shared[2] = 1 - 2 * left / horizon
    shared[3] = _relative_size(left * pool.mass + HALF, size)
    shared[4] = _relative_size(mean_pulls, _USUAL_PULLS)
    shared[5] = _relative_size(pool.mass, _USUAL_RATE)
    shared[TYPICAL_HIT_RATE] = _relative_size(pool.hit_rate, _USUAL_RATE)
    shared[7] = log_ratio(hits, t * pool.hit_rate)
    shared[8] = _relative_size(t - hits + HALF, t + 1)
    shared[9] = _relative_size(hapaxes + HALF, hits + 1)
    shared[10] = 2 * tail - 1
    shared[11] = log_ratio(doubletons, hapaxes)
    shared[12] = 1 - 2 * tried / size
    shared[13] = noise(tried)
    shared[14] = noise(hapaxes)
    shared[15] = _relative_size(most + 1, mean_pulls)
    # How far the experts differ beyond chance, in their hits, their hapaxes and their finds.
    shared[16] = _dispersion(own[1], s, tried)
    shared[17] = _dispersion(own[2], h, tried)
    shared[18] = _dispersion(own[3], d, tried)


@inlined
def _dispersion(log_ratios: Array, counts: Array, tried: float) -> float:
    """About the log of χ² per expert."""
    total = 1.0
    for i in range(len(counts)):
        total += log_ratios[i] ** 2 * (counts[i] + HALF)
    return _relative_size(total, tried + 1)
