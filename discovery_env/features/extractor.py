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

from discovery_env.features import names, neighbours
from discovery_env.features.forecasts import fill_forecasts
from discovery_env.features.geometry import Geometry, measure_geometry
from discovery_env.features.neighbours import WIDTHS, fill_neighbours, update_sums
from discovery_env.features.pooled import Pool, fill_pooled
from discovery_env.observation import BLOCKS, Counts
from discovery_env.utils.arrays import Array, Floats, Ints, total

OWN_NAMES = (*names.PooledOwn.__members__, *names.TRAIT_OWN)
SHARED_NAMES = (*names.PooledShared.__members__, *names.TRAIT_SHARED)
_BLOCKS = BLOCKS["traits"]
_POOLED_OWN, _POOLED_SHARED = len(names.PooledOwn), len(names.PooledShared)
_GEOMETRY = [names.TRAIT_OWN.index(name) for name in names.GEOMETRY_OWN]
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
        num_own = len(OWN_NAMES) if num_traits else _POOLED_OWN
        num_shared = len(SHARED_NAMES) if num_traits else _POOLED_SHARED
        # The features and the blocks come first here, so that each is contiguous.
        own = np.empty((reserved + num_own, len(env_ids), size), np.float32)
        shared = np.empty((reserved + num_shared, len(env_ids)), np.float32)
        blocks = counts.obs[env_ids, : _BLOCKS * size].reshape(-1, _BLOCKS, size)
        blocks = np.ascontiguousarray(blocks.swapaxes(0, 1), np.float32)
        budgets = horizons[env_ids, None].astype(np.float32)
        pool = fill_pooled(blocks, budgets, own[reserved:], shared[reserved:])
        if num_traits:
            cache = self._update_cache(counts.traits, env_ids)
            rest = own[reserved + _POOLED_OWN :], shared[reserved + _POOLED_SHARED :]
            _fill_trait_features(blocks, pool, env_ids, cache, *rest)
        return Features(own.swapaxes(0, 1), shared.T, pool.mass[:, 0].astype(np.float64))

    def _update_cache(self, traits: Array, env_ids: Ints) -> _Cache:
        if self._cache is None or self._cache.traits.shape != traits.shape:
            self._cache = _make_cache(*traits.shape)
        cache = self._cache
        if (new := env_ids[(traits[env_ids] != cache.traits[env_ids]).any(axis=(1, 2))]).size:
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
        np.zeros((num_envs, neighbours.NUM_SUMS, size), np.float32),
        np.zeros((num_envs, neighbours.NUM_SUMS, len(WIDTHS), size)),
    )


def _fill_trait_features(
    counts: Array, pool: Pool, env_ids: Ints, cache: _Cache, own: Array, shared: Array
) -> None:
    size, geometry = counts.shape[2], cache.geometry
    own[_GEOMETRY] = geometry.own[env_ids].swapaxes(0, 1)
    shared[: len(names.GEOMETRY_SHARED)] = geometry.shared[env_ids].T
    sums = update_sums(counts, env_ids, geometry.places, cache.added, cache.sums)
    fill_neighbours(sums, pool, own)
    crowds = total(own[neighbours.COUNT.start])[:, 0]
    shared[_CROWDING] = 1 + crowds / size - np.log(size) / 2
    fill_forecasts(counts, pool, geometry.design[env_ids], own, shared)
