"""Sums over each expert's neighbours, which are those a short journey away or with like traits."""

import numpy as np
from scipy.sparse import csr_array

from discovery_env.utils.arrays import Array

# How far the near and the far kernel reach. With travel, a neighbour weighs
# exp(−journey / (reach × the mean journey)). Otherwise it weighs exp(−D / (2 width²)), where D is
# the mean squared difference of the standardised traits.
REACHES = np.array([0.22, 0.6], np.float32)
WIDTHS = np.array([0.25, 0.65], np.float32)
# Weights and values are whole multiples of this. Their sums are then exact, so a sum that was kept
# up to date from step to step equals one that is made afresh.
_UNIT = np.float32(2.0**-14)
_MOST_WEIGHTS = 2**22  # computed at once


class Neighbours:
    """Keeps the sums between steps. A pull changes few experts' values, so an update is quick.

    Attributes:
        standard_traits: the last call's traits as [episode, trait, expert], each with mean 0 and
            variance 1. A trait that does not vary is 0.
    """

    _traits: Array | None = None
    _travel: Array | None = None
    _values: Array
    _sums: Array

    def sums(self, values: Array, traits: Array, travel: Array | None) -> Array:
        """Sum values[episode, kind, expert] over the other experts, under each kernel.

        Returns:
            The sums as [episode, kind, kernel, expert].
        """
        self._forget_other_episodes(values.shape, traits, travel)
        values = _rounded(values)
        episodes, experts = np.nonzero((values != self._values).any(axis=1))
        changes = values[episodes, :, experts] - self._values[episodes, :, experts].astype(float)
        num_episodes, kinds, size = values.shape
        step = max(_MOST_WEIGHTS // (size * (2 + traits.shape[2])), 1)
        for part in (slice(at, at + step) for at in range(0, len(episodes), step)):
            weights = self._weights(episodes[part], experts[part])
            rows = (kinds * episodes[part, None] + np.arange(kinds)).ravel()
            columns = np.arange(len(weights)).repeat(kinds)
            shape = num_episodes * kinds, len(weights)
            by_sum = csr_array((changes[part].ravel(), (rows, columns)), shape)
            self._sums += (by_sum @ weights.reshape(len(weights), -1)).reshape(self._sums.shape)
        self._values = values
        return self._sums.astype(np.float32)

    def __getstate__(self) -> dict[str, Array]:
        return {}  # what is kept may be large, and saves only time

    def _weights(self, episodes: Array, experts: Array) -> Array:
        """Return the weights around each of these experts, as [pair, kernel, other expert]."""
        if self._travel is not None:
            distances = self._travel[episodes, :, experts] / self._unit_distance[episodes, None]
            weights = np.exp(-distances[:, None] / REACHES[:, None])
        else:
            traits = self.standard_traits[episodes]
            squares = (traits - self.standard_traits[episodes, :, experts, None]) ** 2
            distances = squares.sum(axis=1) / self._unit_distance[episodes, None]
            weights = np.exp(-distances[:, None] / (2 * WIDTHS[:, None] ** 2))
        weights[np.arange(len(experts)), :, experts] = 0
        return _rounded(weights)

    def _forget_other_episodes(
        self, shape: tuple[int, ...], traits: Array, travel: Array | None
    ) -> None:
        """Start afresh in each episode whose traits or travel differ from the last call's."""
        old_traits, old_travel = self._traits, self._travel
        if (
            old_traits is None
            or old_traits.shape != traits.shape
            or (old_travel is None) != (travel is None)
        ):
            self._values = np.zeros(shape, np.float32)
            self._sums = np.zeros((*shape[:2], len(WIDTHS), shape[2]))
            self.standard_traits = np.zeros(traits.swapaxes(1, 2).shape, np.float32)
            self._unit_distance = np.ones(len(traits), np.float32)
            is_new = np.ones(len(traits), np.bool_)
        else:
            is_new = (traits != old_traits).any(axis=(1, 2))
            if travel is not None and travel is not old_travel:
                is_new |= (travel != old_travel).any(axis=(1, 2))
        # The environments hand out one read-only matrix until an episode starts.
        self._travel = travel.copy() if travel is not None and travel.flags.writeable else travel
        if not is_new.any():
            return
        self._traits, self._values[is_new], self._sums[is_new] = traits.copy(), 0, 0
        new = traits[is_new].astype(np.float64)
        spread = new.std(axis=1, keepdims=True)
        standard = (new - new.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, np.inf)
        self.standard_traits[is_new] = standard.swapaxes(1, 2)
        unit = (spread > 0).sum(axis=(1, 2)) if travel is None else travel[is_new].mean(axis=(1, 2))
        self._unit_distance[is_new] = np.where(unit > 0, unit, 1)


def _rounded(x: Array) -> Array:
    return np.asarray(np.rint(x / _UNIT) * _UNIT)
