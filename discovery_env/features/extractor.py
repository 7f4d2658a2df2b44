"""The features of the observation with traits. Their number does not depend on the traits'.

| Source | Each expert's own | Shared by the lane |
| --- | --- | --- |
| `pooled` | its counts against all experts' | the budget, and the rates of all together |
| `geometry` | how far its traits stand out | how many traits, how alike and how skewed |
| `neighbours` | the counts of experts with like traits | how crowded the experts are |
| `trend` | its hits and hapaxes by regressions on the traits | |
| `evidence` | each forecast above, against its counts | how well each has foretold the counts |
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.compiling import compiled
from discovery_env.features import geometry, neighbours, pooled
from discovery_env.features.arithmetic import inlined, inlined_allocating, kernel, log
from discovery_env.features.forecasts import score_likelihood, score_slope
from discovery_env.features.geometry import Geometry, measure_geometry
from discovery_env.features.neighbours import (
    CROWD,
    EFFORT,
    HIT_RATE,
    NOVELTY,
    WIDTHS,
    fill_neighbours,
    update_sums,
)
from discovery_env.features.pooled import Pool, fill_pooled, influence, pool_counts, typical_hapaxes
from discovery_env.features.trend import fill_trend
from discovery_env.observation import BLOCKS, HAPAXES, HITS, PULLS, Counts

_BLOCKS = BLOCKS["traits"]
_POOLED_OWN, _POOLED_SHARED = pooled.NUM_OWN, pooled.NUM_SHARED
_CLOSENESS = 7  # the close trend heeds an expert up to this many times the hits of the loose one

# Where each run of the traits' own features begins. A trend is followed by its spread, and
# oddness by the rest of the geometry's.
LOOSE_TREND, _CLOSE_TREND, _NEW_TREND, ODDNESS = range(
    neighbours.NUM_OWN, neighbours.NUM_OWN + 8, 2
)
_OF_HITS = (*range(HIT_RATE, HIT_RATE + len(WIDTHS)), LOOSE_TREND, _CLOSE_TREND)
_OF_HAPAXES = (
    *range(NOVELTY, NOVELTY + len(WIDTHS)),
    *range(EFFORT, EFFORT + len(WIDTHS)),
    _NEW_TREND,
)
_FORECASTS = len(_OF_HITS) + len(_OF_HAPAXES)
_TRUSTED, _SURPRISES, _OWN = accumulate((ODDNESS + geometry.NUM_OWN, _FORECASTS, len(_OF_HITS)))
# The same for their shared features, which begin with the geometry's.
_CROWDING, _SLOPES, _SCORES, GAINS, _SHARED = accumulate(
    (geometry.NUM_SHARED, 1, _FORECASTS, _FORECASTS, len(_OF_HITS))
)
NUM_OWN, NUM_SHARED = _POOLED_OWN + _OWN, _POOLED_SHARED + _SHARED
NUM_OF_TRAITS = _OWN + _SHARED


class Features(NamedTuple):
    """Without traits, each holds only its first, pooled features."""

    own: Array  # [lane, feature, expert]
    shared: Array  # [lane, feature]
    mass: Floats  # [lane]: the hapaxes per pull, over all experts

    def of_traits(self) -> Array:
        """[lane, expert, feature]: all that the traits add, own and then shared; 0 if none."""
        own, shared = self.own[:, _POOLED_OWN:].transpose(0, 2, 1), self.shared[:, _POOLED_SHARED:]
        out = np.zeros((*own.shape[:2], NUM_OF_TRAITS), np.float32)
        if own.size:
            out[..., : own.shape[2]], out[..., own.shape[2] :] = own, shared[:, None]
        return out


class _Cache(NamedTuple):
    """One row per lane."""

    traits: Array  # as last seen
    geometry: Geometry
    added: Array
    sums: Array


class FeatureExtractor:
    """From observations to their `Features`.

    It keeps each lane's sums over neighbours, to save time only: any observation may come next.

    Args:
        spare: features to leave unset before the others, both own and shared, for the caller's.
    """

    def __init__(self, spare: int = 0) -> None:
        self._spare = spare
        self._cache: _Cache | None = None

    def __call__(self, counts: Counts, horizons: Floats, lanes: Ints) -> Features:
        """Describe the given lanes of a batch."""
        _, size, num_traits = counts.traits.shape
        own, shared = (NUM_OWN, NUM_SHARED) if num_traits else (_POOLED_OWN, _POOLED_SHARED)
        out = Features(
            np.empty((len(lanes), self._spare + own, size), np.float32),
            np.empty((len(lanes), self._spare + shared), np.float32),
            np.empty(len(lanes)),
        )
        obs = np.ascontiguousarray(counts.obs, np.float32).reshape(len(counts.obs), -1, size)
        _fill_count_features(obs, horizons, lanes, self._spare, out)
        if num_traits:
            _fill_trait_features(
                obs, lanes, self._update_cache(obs, counts.traits, lanes), self._spare, out
            )
        return out

    def _update_cache(self, obs: Array, traits: Array, lanes: Ints) -> _Cache:
        if self._cache is None or self._cache.traits.shape != traits.shape:
            self._cache = _make_cache(*traits.shape)
        cache = self._cache
        if (changed := _find_new_traits(obs, lanes, cache.traits)).size:
            cache.traits[changed], cache.added[changed], cache.sums[changed] = traits[changed], 0, 0
            for known, new in zip(cache.geometry, measure_geometry(traits[changed]), strict=True):
                known[changed] = new
        return cache


def _make_cache(lanes: int, size: int, num_traits: int) -> _Cache:
    shapes = (
        (num_traits, size),
        (1 + num_traits, size),
        (geometry.NUM_OWN, size),
        (geometry.NUM_SHARED,),
    )
    return _Cache(
        np.full((lanes, size, num_traits), -1, np.float32),
        Geometry(*(np.zeros((lanes, *shape), np.float32) for shape in shapes)),
        np.zeros((lanes, size, neighbours.NUM_SUMS)),
        np.zeros((lanes, len(WIDTHS), neighbours.NUM_SUMS, size)),
    )


@compiled()
def _find_new_traits(obs: Array, lanes: Ints, known: Array) -> Ints:
    changes = np.zeros(len(lanes), np.int64)
    for row, lane in enumerate(lanes):
        now, before, total = obs[lane, _BLOCKS:].ravel(), known[lane].ravel(), 0
        for at in range(len(now)):
            total += now[at] != before[at]
        changes[row] = total
    return lanes[changes > 0]


@kernel
def _fill_count_features(
    obs: Array, horizons: Floats, lanes: Ints, spare: int, out: Features
) -> None:
    for row, lane in enumerate(lanes):
        pool = pool_counts(obs[lane])
        out.mass[row] = pool.mass
        fill_pooled(obs[lane], pool, horizons[lane], out.own[row, spare:], out.shared[row, spare:])


@compiled(fastmath=True)
def _fill_trait_features(obs: Array, lanes: Ints, cache: _Cache, spare: int, out: Features) -> None:
    size, fixed = obs.shape[2], cache.geometry
    scratch = np.empty((2, size), np.float32)
    for row, lane in enumerate(lanes):
        counts, pool = obs[lane], pool_counts(obs[lane])
        own, shared = out.own[row, spare + _POOLED_OWN :], out.shared[row, spare + _POOLED_SHARED :]
        for k in range(geometry.NUM_OWN):
            _copy(fixed.own[lane, k], own[ODDNESS + k])
        _copy(fixed.shared[lane], shared)
        update_sums(counts, fixed.places[lane], cache.added[lane], cache.sums[lane], scratch)
        fill_neighbours(cache.sums[lane], pool, own)
        shared[_CROWDING] = 1 + _mean(own[CROWD]) - log(size) / 2
        _forecast_hits(counts, pool, fixed.design[lane], scratch[0], scratch[1], own, shared)
        _forecast_hapaxes(counts, pool, fixed.design[lane], scratch[0], scratch[1], own, shared)


@inlined
def _mean(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total / len(values)


@inlined
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined_allocating
def _forecast_hits(
    counts: Array,
    pool: Pool,
    design: Array,
    observed: Array,
    expected: Array,
    own: Array,
    shared: Array,
) -> None:
    hits, pulls = counts[HITS], counts[PULLS]
    for trend, closeness in ((_CLOSE_TREND, _CLOSENESS), (LOOSE_TREND, 1)):
        for i in range(len(hits)):
            weight = influence(hits[i] / closeness)
            observed[i], expected[i] = weight * hits[i], weight * pulls[i] * pool.hit_rate
        fill_trend(design, observed, expected, own[trend], own[trend + 1])
    for k, forecast in enumerate(_OF_HITS):
        shared[_SLOPES + k], shared[_SCORES + k] = score_slope(
            own[forecast], observed, expected, own[_TRUSTED + k]
        )
        shared[GAINS + k] = score_likelihood(
            own[forecast], hits, pulls, pool.hit_rate, own[_SURPRISES + k]
        )


@inlined_allocating
def _forecast_hapaxes(
    counts: Array,
    pool: Pool,
    design: Array,
    observed: Array,
    expected: Array,
    own: Array,
    shared: Array,
) -> None:
    for i in range(len(observed)):
        typical = typical_hapaxes(pool, counts[HITS, i])
        weight = influence(typical)
        observed[i], expected[i] = weight * counts[HAPAXES, i], weight * typical
    fill_trend(design, observed, expected, own[_NEW_TREND], own[_NEW_TREND + 1])
    for k, forecast in enumerate(_OF_HAPAXES, len(_OF_HITS)):
        shared[_SLOPES + k], shared[_SCORES + k] = score_slope(
            own[forecast], observed, expected, own[_TRUSTED + k]
        )
