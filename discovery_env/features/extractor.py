"""`FeatureExtractor`: the features of the observation with traits, for any number of traits.

| Module | Each expert's own features | Features that all experts share |
| --- | --- | --- |
| `pooled` | its counts against all experts' | the budget, and the rates of all together |
| `geometry` | how far its traits stand out | how many traits, how correlated and how skewed |
| `neighbours` | the counts of experts with similar traits | how crowded the experts are |
| `trend` | its hits and hapaxes by regressions on the traits | |
| `forecasts` | each forecast above, against its counts | how well each has predicted the counts |
"""

from typing import NamedTuple

import numpy as np

from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.compiling import compiled
from discovery_env.features import names, neighbours
from discovery_env.features.arithmetic import log
from discovery_env.features.forecasts import fill_forecasts
from discovery_env.features.geometry import Geometry, measure_geometry
from discovery_env.features.neighbours import WIDTHS, fill_neighbours, update_sums
from discovery_env.features.pooled import fill_pooled, pool_counts
from discovery_env.observation import BLOCKS, Counts

OWN_NAMES = (*names.PooledOwn.__members__, *names.TRAIT_OWN)
SHARED_NAMES = (*names.PooledShared.__members__, *names.TRAIT_SHARED)
_BLOCKS = BLOCKS["traits"]
_POOLED_OWN, _POOLED_SHARED = len(names.PooledOwn), len(names.PooledShared)
_GEOMETRY = names.TRAIT_OWN.index(names.GEOMETRY_OWN[0])
_CROWDING = names.TRAIT_SHARED.index("crowding")


class Features(NamedTuple):
    """The features in `OWN_NAMES` and `SHARED_NAMES`. Without traits, only the pooled ones."""

    own: Array  # [episode, feature, expert]
    shared: Array  # [episode, feature]
    mass: Floats  # [episode]: the hapaxes per pull, over all experts

    def of_traits(self) -> Array:
        """Return [episode, expert, feature] for the features that traits add, or 0 if none."""
        own, shared = self.own[:, _POOLED_OWN:].mT, self.shared[:, _POOLED_SHARED:]
        out = np.zeros((*own.shape[:2], len(names.TRAIT_OWN + names.TRAIT_SHARED)), np.float32)
        if own.size:
            out[..., : own.shape[2]], out[..., own.shape[2] :] = own, shared[:, None]
        return out


class _Cache(NamedTuple):
    """What is kept between steps, with one row for each episode."""

    traits: Array  # as last seen
    geometry: Geometry
    added: Array  # these two belong to `update_sums`
    sums: Array


class FeatureExtractor:
    """Computes `Features` from a batch of observations.

    It caches each episode's sums over neighbours. That only saves time: any observation may come
    next.

    Args:
        reserved: how many own and shared features to leave unset at the front, for the caller.
    """

    def __init__(self, reserved: int = 0) -> None:
        self._reserved = reserved
        self._cache: _Cache | None = None

    def __call__(self, counts: Counts, horizons: Floats, env_ids: Ints) -> Features:
        """Return the features of the rows `env_ids` of the batch."""
        (_, size, num_traits), reserved = counts.traits.shape, self._reserved
        own = len(OWN_NAMES) if num_traits else _POOLED_OWN
        shared = len(SHARED_NAMES) if num_traits else _POOLED_SHARED
        out = Features(
            np.empty((len(env_ids), reserved + own, size), np.float32),
            np.empty((len(env_ids), reserved + shared), np.float32),
            np.empty(len(env_ids)),
        )
        obs = np.ascontiguousarray(counts.obs, np.float32).reshape(len(counts.obs), -1, size)
        _fill_count_features(obs, horizons, env_ids, reserved, out)
        if num_traits:
            cache = self._update_cache(obs, counts.traits, env_ids)
            _fill_trait_features(obs, env_ids, cache, reserved, out)
        return out

    def _update_cache(self, obs: Array, traits: Array, env_ids: Ints) -> _Cache:
        if self._cache is None or self._cache.traits.shape != traits.shape:
            self._cache = _make_cache(*traits.shape)
        cache = self._cache
        if (new := env_ids[_count_changed_traits(obs, env_ids, cache.traits) > 0]).size:
            cache.traits[new], cache.added[new], cache.sums[new] = traits[new], 0, 0
            for cached, measured in zip(cache.geometry, measure_geometry(traits[new]), strict=True):
                cached[new] = measured
        return cache


def _make_cache(num_envs: int, size: int, num_traits: int) -> _Cache:
    own, shared = len(names.GEOMETRY_OWN), len(names.GEOMETRY_SHARED)
    shapes = (num_traits, size), (1 + num_traits, size), (own, size), (shared,)
    return _Cache(
        np.full((num_envs, size, num_traits), -1, np.float32),
        Geometry(*(np.zeros((num_envs, *shape), np.float32) for shape in shapes)),
        np.zeros((num_envs, size, neighbours.NUM_SUMS)),
        np.zeros((num_envs, len(WIDTHS), neighbours.NUM_SUMS, size)),
    )


@compiled()
def _count_changed_traits(obs: Array, lanes: Ints, known: Array) -> Ints:
    changes = np.empty_like(lanes)
    for row, lane in enumerate(lanes):
        now, before, total = obs[lane, _BLOCKS:].ravel(), known[lane].ravel(), 0
        for at in range(len(now)):
            total += now[at] != before[at]
        changes[row] = total
    return changes


@compiled(fastmath=True, _nrt=False)  # it allocates nothing, so it need not count references
def _fill_count_features(
    obs: Array, horizons: Floats, lanes: Ints, reserved: int, out: Features
) -> None:
    for row, lane in enumerate(lanes):
        pool, own, shared = pool_counts(obs[lane]), out.own[row], out.shared[row]
        out.mass[row] = pool.mass
        fill_pooled(obs[lane], pool, horizons[lane], own[reserved:], shared[reserved:])


@compiled(fastmath=True)
def _fill_trait_features(
    obs: Array, lanes: Ints, cache: _Cache, reserved: int, out: Features
) -> None:
    size, geometry = obs.shape[2], cache.geometry
    for row, lane in enumerate(lanes):
        counts, pool = obs[lane], pool_counts(obs[lane])
        own = out.own[row, reserved + _POOLED_OWN :]
        shared = out.shared[row, reserved + _POOLED_SHARED :]
        for k, values in enumerate(geometry.own[lane]):  # loops compile sooner than slices do
            for i in range(size):
                own[_GEOMETRY + k, i] = values[i]
        for k, value in enumerate(geometry.shared[lane]):
            shared[k] = value
        update_sums(counts, geometry.places[lane], cache.added[lane], cache.sums[lane])
        fill_neighbours(cache.sums[lane], pool, own)
        shared[_CROWDING] = 1 + own[neighbours.COUNT].sum() / size - log(size) / 2
        fill_forecasts(counts, pool, geometry.design[lane], own, shared)
