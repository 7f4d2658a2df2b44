"""The features of the observation with traits. Their number does not depend on the traits'.

| Source | Each expert's own | Shared by the lane |
| --- | --- | --- |
| `pooled` | its counts against all experts' | the budget, and the rates of all together |
| `neighbours` | the counts of experts with like traits | |
| `trend` | its hits and hapaxes by a regression on the traits | |
| here | each forecast above, times its slope | how well each has foretold the experts tried |
"""

import math
from typing import NamedTuple

import numpy as np

from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.compiling import compiled
from discovery_env.features import neighbours, pooled
from discovery_env.features.arithmetic import kernel, log
from discovery_env.features.evidence import check_slope
from discovery_env.features.neighbours import (
    EFFORT,
    HIT_RATE,
    NOVELTY,
    WIDTHS,
    fill_neighbours,
    update_sums,
)
from discovery_env.features.pooled import HALF, fill_pooled, influence, pool_of, typical_hapaxes
from discovery_env.features.trend import fill_trend
from discovery_env.observation import BLOCKS, HAPAXES, HITS, PULLS, Counts

_BLOCKS = BLOCKS["traits"]
# The own features that follow the neighbours'.
_HIT_TREND, _HIT_SPREAD, _NEW_TREND, _NEW_SPREAD, _ODDNESS, _TRUSTED = range(
    neighbours.NUM_OWN, neighbours.NUM_OWN + 6
)
_OF_HITS = (*range(HIT_RATE, HIT_RATE + len(WIDTHS)), _HIT_TREND)
_OF_HAPAXES = (
    *range(NOVELTY, NOVELTY + len(WIDTHS)),
    *range(EFFORT, EFFORT + len(WIDTHS)),
    _NEW_TREND,
)
_FORECASTS = len(_OF_HITS) + len(_OF_HAPAXES)
_POOLED_OWN, _POOLED_SHARED = pooled.NUM_OWN, pooled.NUM_SHARED

NUM_OWN = _POOLED_OWN + _TRUSTED + _FORECASTS
NUM_SHARED = _POOLED_SHARED + 2 + 2 * _FORECASTS
NUM_OF_TRAITS = NUM_OWN - _POOLED_OWN + NUM_SHARED - _POOLED_SHARED
_MOSTLY = 0.9  # a trait with this share of 0s and 1s is a category; the rest may be unknown
_TINY = 1e-12


class Description(NamedTuple):
    """Without traits, each holds only its first, pooled features, and the rest count as 0."""

    own: Array  # [lane, feature, expert]
    shared: Array  # [lane, feature]
    mass: Floats  # [lane]: the hapaxes per pull, over all experts

    def of_traits(self) -> Array:
        """[lane, expert, feature]: all that the traits add, own and then shared."""
        own, shared = self.own[:, _POOLED_OWN:].transpose(0, 2, 1), self.shared[:, _POOLED_SHARED:]
        out = np.zeros((*own.shape[:2], NUM_OF_TRAITS), np.float32)
        if own.size:
            out[..., : own.shape[2]], out[..., own.shape[2] :] = own, shared[:, None]
        return out


class _Memory(NamedTuple):
    """One row per lane."""

    traits: Array  # as last seen
    places: Array  # [trait, expert], for distances
    design: Array  # [term, expert], for the regressions
    added: Array
    sums: Array


class Describer:
    """From observations to their `Description`.

    It keeps each lane's sums over neighbours, to save time only: any observation may come next.
    """

    def __init__(self) -> None:
        self._memory = _blank_memory(0, 0, 0)

    def __call__(self, counts: Counts, horizons: Floats, lanes: Ints) -> Description:
        """Describe the given lanes of a batch."""
        shape = _, size, num_traits = counts.traits.shape
        own, shared = (NUM_OWN, NUM_SHARED) if num_traits else (_POOLED_OWN, _POOLED_SHARED)
        out = Description(
            np.empty((len(lanes), own, size), np.float32),
            np.empty((len(lanes), shared), np.float32),
            np.empty(len(lanes)),
        )
        obs = np.ascontiguousarray(counts.obs, np.float32).reshape(len(counts.obs), -1, size)
        _describe_counts(obs, horizons, lanes, out)
        if num_traits:
            if self._memory.traits.shape != shape:
                self._memory = _blank_memory(*shape)
            if (dealt := _newly_dealt(obs, lanes, self._memory.traits)).size:
                self._take_traits(dealt, counts.traits[dealt])
            _describe_traits(obs, lanes, self._memory, out)
        return out

    def _take_traits(self, lanes: Ints, traits: Array) -> None:
        from scipy.special import ndtri

        memory, values = self._memory, np.ascontiguousarray(traits.transpose(0, 2, 1), np.float64)
        memory.traits[lanes], memory.added[lanes], memory.sums[lanes] = traits, 0, 0
        # A category's 0 or 1 is left unscaled, or each rare category would be far from all else.
        is_category = ((values == 0) | (values == 1)).mean(axis=2, keepdims=True) > _MOSTLY
        standard = _standardised(values)
        places = np.where(is_category, values - values.mean(axis=2, keepdims=True), standard)
        variance = (places**2).mean(axis=2, keepdims=True).sum(axis=1, keepdims=True)
        memory.places[lanes] = places / np.sqrt(np.maximum(variance, _TINY))
        # Halfway to the normal scores of its ranks, a trait with outliers still has a slope.
        scores = ndtri(_middle_ranks(values))
        memory.design[lanes, 1:] = np.where(is_category, 2 * places, (standard + scores) / 2)


def _standardised(values: Floats) -> Floats:
    centred = values - values.mean(axis=-1, keepdims=True)
    standard: Floats = centred / np.maximum(centred.std(axis=-1, keepdims=True), _TINY)
    return standard


@compiled()
def _middle_ranks(values: Floats) -> Floats:
    """The share of each row that lies below each value, with half of its ties."""
    rows = values.reshape(-1, values.shape[-1])
    shares = np.empty_like(rows)
    for at, row in enumerate(rows):
        for i, value in enumerate(row):
            doubled = 0
            for other in row:
                doubled += int(other < value) + int(other <= value)
            shares[at, i] = doubled / (2 * len(row))
    return shares.reshape(values.shape)


def _blank_memory(lanes: int, size: int, num_traits: int) -> _Memory:
    return _Memory(
        np.full((lanes, size, num_traits), -1, np.float32),
        np.zeros((lanes, num_traits, size), np.float32),
        np.ones((lanes, 1 + num_traits, size), np.float32),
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
def _describe_counts(obs: Array, horizons: Floats, lanes: Ints, out: Description) -> None:
    for row, lane in enumerate(lanes):
        pool = pool_of(obs[lane])
        out.mass[row] = pool.mass
        fill_pooled(obs[lane], pool, horizons[lane], out.own[row], out.shared[row])


@compiled(fastmath=True)
def _describe_traits(obs: Array, lanes: Ints, memory: _Memory, out: Description) -> None:
    size = obs.shape[2]
    scratch = np.empty((2, size), np.float32)
    observed, expected = scratch[0], scratch[1]
    for row, lane in enumerate(lanes):
        counts, places, design = obs[lane], memory.places[lane], memory.design[lane]
        own, shared = out.own[row, _POOLED_OWN:], out.shared[row, _POOLED_SHARED:]
        pool = pool_of(counts)
        update_sums(counts, places, memory.added[lane], memory.sums[lane], scratch)
        fill_neighbours(memory.sums[lane], pool, own)
        own[_ODDNESS] = 0
        for place in places:
            for i in range(size):
                own[_ODDNESS, i] += place[i] ** 2
        for i in range(size):
            own[_ODDNESS, i] = log(HALF + own[_ODDNESS, i])
        shared[0], shared[1] = 1, 1 / math.sqrt(len(places))  # that there are traits, and how many
        checks = shared[2:]

        for i in range(size):
            observed[i] = influence(counts[HITS, i]) * counts[HITS, i]
            expected[i] = influence(counts[HITS, i]) * counts[PULLS, i] * pool.hit_rate
        fill_trend(design, observed, expected, own[_HIT_TREND], own[_HIT_SPREAD])
        for k, forecast in enumerate(_OF_HITS):
            checks[2 * k], checks[2 * k + 1] = check_slope(
                own[forecast], observed, expected, own[_TRUSTED + k]
            )

        for i in range(size):
            typical = typical_hapaxes(pool, counts[HITS, i])
            observed[i] = influence(typical) * counts[HAPAXES, i]
            expected[i] = influence(typical) * typical
        fill_trend(design, observed, expected, own[_NEW_TREND], own[_NEW_SPREAD])
        for k, forecast in enumerate(_OF_HAPAXES, len(_OF_HITS)):
            checks[2 * k], checks[2 * k + 1] = check_slope(
                own[forecast], observed, expected, own[_TRUSTED + k]
            )
