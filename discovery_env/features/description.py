"""The features of the observation with traits. Their number does not depend on the traits'.

| Source | Each expert's own | Shared by the lane |
| --- | --- | --- |
| `pooled` | its counts against all experts' | the budget, and the rates of all together |
| `layout` | how far its traits stand out | how many traits, how alike and how skewed |
| `neighbours` | the counts of experts with like traits | how crowded the experts are |
| `trend` | its hits and hapaxes by regressions on the traits | |
| `evidence` | each forecast above, against its counts | how well each has foretold the counts |
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.compiling import compiled
from discovery_env.features import layout, neighbours, pooled
from discovery_env.features.arithmetic import inlined, inlined_allocating, kernel, log
from discovery_env.features.evidence import check_likelihood, check_slope
from discovery_env.features.layout import Layout, layout_of
from discovery_env.features.neighbours import (
    CROWD,
    EFFORT,
    HIT_RATE,
    NOVELTY,
    WIDTHS,
    fill_neighbours,
    update_sums,
)
from discovery_env.features.pooled import Pool, fill_pooled, influence, pool_of, typical_hapaxes
from discovery_env.features.trend import fill_trend
from discovery_env.observation import BLOCKS, HAPAXES, HITS, PULLS, Counts

_BLOCKS = BLOCKS["traits"]
_POOLED_OWN, _POOLED_SHARED = pooled.NUM_OWN, pooled.NUM_SHARED
_CLOSENESS = 7  # the close trend heeds an expert up to this many times the hits of the loose one

# Where each run of the traits' own features begins. A trend is followed by its spread, and
# oddness by the rest of the layout's.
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
_TRUSTED, _SURPRISES, _OWN = accumulate((ODDNESS + layout.NUM_OWN, _FORECASTS, len(_OF_HITS)))
# The same for their shared features, which begin with the layout's.
_CROWDING, _SLOPES, _SCORES, GAINS, _SHARED = accumulate(
    (layout.NUM_SHARED, 1, _FORECASTS, _FORECASTS, len(_OF_HITS))
)
NUM_OWN, NUM_SHARED = _POOLED_OWN + _OWN, _POOLED_SHARED + _SHARED
NUM_OF_TRAITS = _OWN + _SHARED


class Description(NamedTuple):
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


class _Memory(NamedTuple):
    """One row per lane."""

    traits: Array  # as last seen
    layout: Layout
    added: Array
    sums: Array


class Describer:
    """From observations to their `Description`.

    It keeps each lane's sums over neighbours, to save time only: any observation may come next.

    Args:
        spare: features to leave unset before the others, both own and shared, for the caller's.
    """

    def __init__(self, spare: int = 0) -> None:
        self._spare = spare
        self._memory: _Memory | None = None

    def __call__(self, counts: Counts, horizons: Floats, lanes: Ints) -> Description:
        """Describe the given lanes of a batch."""
        _, size, num_traits = counts.traits.shape
        own, shared = (NUM_OWN, NUM_SHARED) if num_traits else (_POOLED_OWN, _POOLED_SHARED)
        out = Description(
            np.empty((len(lanes), self._spare + own, size), np.float32),
            np.empty((len(lanes), self._spare + shared), np.float32),
            np.empty(len(lanes)),
        )
        obs = np.ascontiguousarray(counts.obs, np.float32).reshape(len(counts.obs), -1, size)
        _describe_counts(obs, horizons, lanes, self._spare, out)
        if num_traits:
            _describe_traits(obs, lanes, self._recall(obs, counts.traits, lanes), self._spare, out)
        return out

    def _recall(self, obs: Array, traits: Array, lanes: Ints) -> _Memory:
        if self._memory is None or self._memory.traits.shape != traits.shape:
            self._memory = _blank_memory(*traits.shape)
        memory = self._memory
        if (dealt := _newly_dealt(obs, lanes, memory.traits)).size:
            memory.traits[dealt], memory.added[dealt], memory.sums[dealt] = traits[dealt], 0, 0
            for known, new in zip(memory.layout, layout_of(traits[dealt]), strict=True):
                known[dealt] = new
        return memory


def _blank_memory(lanes: int, size: int, num_traits: int) -> _Memory:
    shapes = (
        (num_traits, size),
        (1 + num_traits, size),
        (layout.NUM_OWN, size),
        (layout.NUM_SHARED,),
    )
    return _Memory(
        np.full((lanes, size, num_traits), -1, np.float32),
        Layout(*(np.zeros((lanes, *shape), np.float32) for shape in shapes)),
        np.zeros((lanes, size, neighbours.NUM_SUMS)),
        np.zeros((lanes, len(WIDTHS), neighbours.NUM_SUMS, size)),
    )


@compiled()
def _newly_dealt(obs: Array, lanes: Ints, known: Array) -> Ints:
    changes = np.zeros(len(lanes), np.int64)
    for row, lane in enumerate(lanes):
        now, before, total = obs[lane, _BLOCKS:].ravel(), known[lane].ravel(), 0
        for at in range(len(now)):
            total += now[at] != before[at]
        changes[row] = total
    return lanes[changes > 0]


@kernel
def _describe_counts(
    obs: Array, horizons: Floats, lanes: Ints, spare: int, out: Description
) -> None:
    for row, lane in enumerate(lanes):
        pool = pool_of(obs[lane])
        out.mass[row] = pool.mass
        fill_pooled(obs[lane], pool, horizons[lane], out.own[row, spare:], out.shared[row, spare:])


@compiled(fastmath=True)
def _describe_traits(
    obs: Array, lanes: Ints, memory: _Memory, spare: int, out: Description
) -> None:
    size, fixed = obs.shape[2], memory.layout
    scratch = np.empty((2, size), np.float32)
    for row, lane in enumerate(lanes):
        counts, pool = obs[lane], pool_of(obs[lane])
        own, shared = out.own[row, spare + _POOLED_OWN :], out.shared[row, spare + _POOLED_SHARED :]
        for k in range(layout.NUM_OWN):
            _copy(fixed.own[lane, k], own[ODDNESS + k])
        _copy(fixed.shared[lane], shared)
        update_sums(counts, fixed.places[lane], memory.added[lane], memory.sums[lane], scratch)
        fill_neighbours(memory.sums[lane], pool, own)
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
        shared[_SLOPES + k], shared[_SCORES + k] = check_slope(
            own[forecast], observed, expected, own[_TRUSTED + k]
        )
        shared[GAINS + k] = check_likelihood(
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
        shared[_SLOPES + k], shared[_SCORES + k] = check_slope(
            own[forecast], observed, expected, own[_TRUSTED + k]
        )
