"""Each expert's counts against those of all experts, and the state of the whole search.

h, b, d, s and n are an expert's hapaxes, doubletons, discoveries, hits and pulls.
"""

from typing import Any, NamedTuple

import numpy as np

from discovery_env._support.arrays import Array
from discovery_env._support.compiling import fast_inlined
from discovery_env.features.arithmetic import log
from discovery_env.features.names import PooledOwn as Own
from discovery_env.features.names import PooledShared as Shared
from discovery_env.observation import DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS

HALF = 0.5  # added to a count before a ratio or a logarithm, as in Jeffreys' prior
_SATURATION = 3.0  # the hits at which an expert's `influence` has halved
# Sizes are shown against these, which matter only in keeping the features near 0.
_USUAL_EXPERTS, _USUAL_PULLS, _USUAL_RATE = 10, 20, 0.1
_MAX_SIZE = 3.0


class Pool(NamedTuple):
    """The rates of all experts together."""

    mass: float  # hapaxes per pull
    hit_rate: float  # of a typical expert: each counts by its `influence`
    novelty: float  # hapaxes per hit, likewise
    decay: float  # after s hits, a typical expert has s / (1 + decay × s) hapaxes


@fast_inlined
def influence(hits: float) -> float:
    """Return the weight of an expert's counts, so that a much-pulled one does not dominate."""
    return 1 / (1 + hits / _SATURATION)


@fast_inlined
def typical_hapaxes(pool: Pool, hits: float) -> float:
    return hits / (1 + pool.decay * hits)


@fast_inlined
def log_ratio(observed: float, expected: float) -> Any:
    return log(np.float32(observed + HALF) / np.float32(expected + HALF))


@fast_inlined
def noise(count: float) -> Any:
    """Return a count's relative error, scaled to fall from 1 at a count of 0 toward −1."""
    return np.float32(2) / np.sqrt(np.float32(count + 1)) - 1


@fast_inlined
def _relative_size(value: float, usual: float) -> float:
    return float(min(max(log(value / usual) / 2, -_MAX_SIZE), _MAX_SIZE))


@fast_inlined
def pool_counts(counts: Array) -> Pool:
    hapaxes = hits = pulls = squares = weighted_h = weighted_s = weighted_n = 0.0
    for i in range(counts.shape[1]):
        h, s, n = counts[HAPAXES, i], np.float64(counts[HITS, i]), counts[PULLS, i]
        hapaxes, hits, pulls, squares = hapaxes + h, hits + s, pulls + n, squares + s * s
        weighted_h += influence(s) * h
        weighted_s += influence(s) * s
        weighted_n += influence(s) * n
    return Pool(
        (hapaxes + HALF) / (pulls + 1),
        (weighted_s + HALF) / (weighted_n + 1),
        (weighted_h + 1) / (weighted_s + 1),
        (hits - hapaxes) / (hapaxes + 1) * (hits + 1) / (squares + 1),
    )


@fast_inlined
def fill_pooled(counts: Array, pool: Pool, horizon: float, own: Array, shared: Array) -> None:
    """Fill own[feature, expert] and shared[feature] from one episode's counts[block, expert]."""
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
        own[Own.relative_mass, i] = log_ratio(h[i], n[i] * pool.mass)
    for i in range(size):
        own[Own.relative_hit_rate, i] = log_ratio(s[i], n[i] * pool.hit_rate)
    for i in range(size):
        own[Own.relative_novelty, i] = log_ratio(h[i], typical_hapaxes(pool, s[i]))
    for i in range(size):
        # The finds of a typical expert at n pulls: a curve through the mean, with slope `tail`.
        typical = finds / (t + 1) * n[i] / (tail + (1 - tail) * n[i] / mean_pulls)
        own[Own.relative_discoveries, i] = log_ratio(d[i], typical)
    for i in range(size):
        own[Own.relative_pulls, i] = log_ratio(n[i], t / size) / 2
    for i in range(size):
        own[Own.discoveries_per_hit, i] = log_ratio(d[i], s[i])
    for i in range(size):
        own[Own.hapaxes_per_discovery, i] = log_ratio(h[i], d[i])
    for i in range(size):
        own[Own.doubletons_per_hapax, i] = log_ratio(b[i], h[i])
    for feature, count in ((Own.hapax_noise, h), (Own.hit_noise, s), (Own.pull_noise, n)):
        for i in range(size):
            own[feature, i] = noise(count[i])

    left = max(horizon - t, 0.0)
    shared[Shared.num_experts] = _relative_size(size, _USUAL_EXPERTS)
    shared[Shared.budget_per_expert] = _relative_size(horizon / size, _USUAL_PULLS)
    shared[Shared.progress] = 1 - 2 * left / horizon
    shared[Shared.finds_ahead] = _relative_size(left * pool.mass + HALF, size)
    shared[Shared.mean_pulls] = _relative_size(mean_pulls, _USUAL_PULLS)
    shared[Shared.mass] = _relative_size(pool.mass, _USUAL_RATE)
    shared[Shared.typical_hit_rate] = _relative_size(pool.hit_rate, _USUAL_RATE)
    shared[Shared.relative_hit_rate] = log_ratio(hits, t * pool.hit_rate)
    shared[Shared.misses_per_pull] = _relative_size(t - hits + HALF, t + 1)
    shared[Shared.hapaxes_per_hit] = _relative_size(hapaxes + HALF, hits + 1)
    shared[Shared.hapaxes_per_discovery] = 2 * tail - 1
    shared[Shared.doubletons_per_hapax] = log_ratio(doubletons, hapaxes)
    shared[Shared.untried_share] = 1 - 2 * tried / size
    shared[Shared.tried_noise] = noise(tried)
    shared[Shared.hapax_noise] = noise(hapaxes)
    shared[Shared.most_pulls] = _relative_size(most + 1, mean_pulls)
    # How far the experts differ beyond chance, in their hits, their hapaxes and their finds.
    shared[Shared.hit_dispersion] = _dispersion(own[Own.relative_hit_rate], s, tried)
    shared[Shared.hapax_dispersion] = _dispersion(own[Own.relative_novelty], h, tried)
    shared[Shared.discovery_dispersion] = _dispersion(own[Own.relative_discoveries], d, tried)


@fast_inlined
def _dispersion(log_ratios: Array, counts: Array, tried: float) -> float:
    """Return roughly the log of χ² per expert."""
    total = 1.0
    for i in range(len(counts)):
        total += log_ratios[i] ** 2 * (counts[i] + HALF)
    return _relative_size(total, tried + 1)
