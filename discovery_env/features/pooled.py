"""Each expert's counts against those of all experts, and the state of the whole search.

h, b, d, s and n are an expert's hapaxes, doubletons, discoveries, hits and pulls. Arrays are
[episode, expert], or [episode, 1] where all experts share a number.
"""

from typing import Any, NamedTuple

import numpy as np

from discovery_env.features.names import PooledOwn, PooledShared
from discovery_env.observation import DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS
from discovery_env.utils.arrays import Array, total

HALF = 0.5  # added to a count before a ratio or a logarithm, as in Jeffreys' prior
_SATURATION = 3.0  # the hits at which an expert's `influence` has halved
# Sizes are shown against these, which matter only in keeping the features near 0.
_USUAL_EXPERTS, _USUAL_PULLS, _USUAL_RATE = 10, 20, 0.1
_MAX_SIZE = 3.0


class Pool(NamedTuple):
    """The rates of all experts together, and each expert against them."""

    mass: Array  # hapaxes per pull
    hit_rate: Array  # of a typical expert: each counts by its `influence`
    novelty: Array  # hapaxes per hit, likewise
    typical_hapaxes: Array  # what a typical expert has after as many hits as this one


def influence(hits: Array) -> Array:
    """Return the weight of an expert's counts, so that a much-pulled one does not dominate."""
    return _SATURATION / (_SATURATION + hits)


def log_ratio(observed: Any, expected: Any) -> Array:
    ratio: Array = (observed + HALF) / (expected + HALF)
    return np.log(ratio, out=ratio)


def noise(count: Array) -> Array:
    """Return a count's relative error, scaled to fall from 1 at a count of 0 toward −1."""
    return np.asarray(2 / np.sqrt(count + 1) - 1)


def fill_pooled(counts: Array, horizons: Array, own: Array, shared: Array) -> Pool:
    """Fill own[feature, episode, expert] and shared[feature, episode].

    Args:
        counts: as [block, episode, expert].
        horizons: as [episode, 1].
        own: gets the features in `PooledOwn`.
        shared: gets the features in `PooledShared`.
    """
    order = HAPAXES, DOUBLETONS, DISCOVERIES, HITS, PULLS
    totals, size = total(counts), counts.shape[2]
    h, b, d, s, n = (counts[block] for block in order)
    hapaxes, doubletons, finds, hits, t = (totals[block] for block in order)
    weighted, tried = total(counts, influence(s)), total(np.sign(n))
    decay = (hits - hapaxes) / (hapaxes + 1) * (hits + 1) / (total(s, s) + 1)
    pool = Pool(
        mass=(hapaxes + HALF) / (t + 1),
        hit_rate=(weighted[HITS] + HALF) / (weighted[PULLS] + 1),
        novelty=(weighted[HAPAXES] + 1) / (weighted[HITS] + 1),
        typical_hapaxes=s / (1 + decay * s),
    )
    mean_pulls, left = (t + 1) / (tried + 1), np.maximum(horizons - t, 0)
    tail = (hapaxes + 1) / (finds + (1 + HALF))  # the slope of log finds against log pulls
    # The finds of a typical expert at n pulls: a curve through the mean, with slope `tail`.
    typical_finds = finds / (t + 1) * n / (tail + (1 - tail) / mean_pulls * n)

    own[PooledOwn.relative_mass] = log_ratio(h, n * pool.mass)
    own[PooledOwn.relative_hit_rate] = by_hits = log_ratio(s, n * pool.hit_rate)
    own[PooledOwn.relative_novelty] = by_hapaxes = log_ratio(h, pool.typical_hapaxes)
    own[PooledOwn.relative_discoveries] = by_finds = log_ratio(d, typical_finds)
    own[PooledOwn.relative_pulls] = log_ratio(n, t / size) / 2
    own[PooledOwn.discoveries_per_hit] = log_ratio(d, s)
    own[PooledOwn.hapaxes_per_discovery] = log_ratio(h, d)
    own[PooledOwn.doubletons_per_hapax] = log_ratio(b, h)
    own[PooledOwn.hapax_noise] = noise(h)
    own[PooledOwn.hit_noise] = noise(s)
    own[PooledOwn.pull_noise] = noise(n)

    def dispersion(log_ratios: Array, count: Array) -> Array:
        """Return roughly χ² per expert: how far the experts differ beyond chance."""
        return np.asarray((1 + total(log_ratios * log_ratios, count + HALF)) / (tried + 1))

    ratios = {
        PooledShared.num_experts: np.full_like(t, size / _USUAL_EXPERTS),
        PooledShared.budget_per_expert: horizons / (size * _USUAL_PULLS),
        PooledShared.finds_ahead: (left * pool.mass + HALF) / size,
        PooledShared.mean_pulls: mean_pulls / _USUAL_PULLS,
        PooledShared.mass: pool.mass / _USUAL_RATE,
        PooledShared.typical_hit_rate: pool.hit_rate / _USUAL_RATE,
        PooledShared.misses_per_pull: (t - hits + HALF) / (t + 1),
        PooledShared.hapaxes_per_hit: (hapaxes + HALF) / (hits + 1),
        PooledShared.most_pulls: (n.max(axis=1, keepdims=True) + 1) / mean_pulls,
        PooledShared.hit_dispersion: dispersion(by_hits, s),
        PooledShared.hapax_dispersion: dispersion(by_hapaxes, h),
        PooledShared.discovery_dispersion: dispersion(by_finds, d),
    }
    half_logs = np.log(np.maximum(list(ratios.values()), np.exp(-2 * _MAX_SIZE, dtype="f"))) / 2
    columns = shared[..., None]
    columns[list(ratios)] = np.minimum(half_logs, _MAX_SIZE)
    columns[PooledShared.progress] = 1 - 2 * left / horizons
    columns[PooledShared.relative_hit_rate] = log_ratio(hits, t * pool.hit_rate)
    columns[PooledShared.hapaxes_per_discovery] = 2 * tail - 1
    columns[PooledShared.doubletons_per_hapax] = log_ratio(doubletons, hapaxes)
    columns[PooledShared.untried_share] = 1 - 2 / size * tried
    columns[PooledShared.tried_noise] = noise(tried)
    columns[PooledShared.hapax_noise] = noise(hapaxes)
    return pool
