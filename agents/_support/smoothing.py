"""Counts summed over all experts, with more weight for those whose traits are alike."""

import math

import numpy as np

from discovery_env._support.arrays import Array, Floats
from discovery_env._support.compiling import compiled
from discovery_env.observation import Counts

# Whole multiples of this add up with no rounding, so sums that are kept up to date from step to
# step equal sums made afresh.
_WEIGHT_UNIT = 2.0**-28
_FAR = -math.log(_WEIGHT_UNIT)


class Smoother:
    """Weights are exp(−D / (2 width²)); D is the mean squared difference of standardised traits.

    Traits that do not vary are left out, and if none does, each expert keeps its own counts. A
    step changes the counts of two experts at most, so only the change is added: K terms, not K².
    """

    def __init__(self, width: float) -> None:
        self.width = width
        self._traits: Array = np.empty(0)

    def hapaxes_and_pulls(self, counts: Counts) -> tuple[Floats, Floats]:
        if not np.array_equal(self._traits, counts.traits):
            self._traits = counts.traits.copy()
            spread = self._traits.std(axis=1, keepdims=True, dtype=np.float64)
            varying = (spread > 0).sum(axis=2, keepdims=True)
            unit = np.where(spread > 0, spread * self.width * np.sqrt(2 * varying), np.inf)
            self._places = np.ascontiguousarray((self._traits / unit).swapaxes(1, 2), np.float32)
            self._sums, self._counted = np.zeros((2, 2, *counts.pulls.shape))
        _add_changes(counts.hapaxes, counts.pulls, self._places, self._counted, self._sums)
        return self._sums[0], self._sums[1]


@compiled()
def _add_changes(hapaxes: Array, pulls: Array, places: Array, counted: Array, sums: Array) -> None:
    distances = np.empty(pulls.shape[1], np.float32)
    for lane in range(len(pulls)):
        for j in range(pulls.shape[1]):
            more_h = hapaxes[lane, j] - counted[0, lane, j]
            more_n = pulls[lane, j] - counted[1, lane, j]
            if more_h or more_n:
                counted[0, lane, j], counted[1, lane, j] = hapaxes[lane, j], pulls[lane, j]
                _squared_distances(places[lane], j, distances)
                for i in range(len(distances)):
                    if distances[i] < _FAR:
                        weight = math.floor(math.exp(-distances[i]) / _WEIGHT_UNIT) * _WEIGHT_UNIT
                        sums[0, lane, i] += weight * more_h
                        sums[1, lane, i] += weight * more_n


@compiled(inline="always")
def _squared_distances(places: Array, j: int, out: Array) -> None:
    out[:] = 0 if places.any() else math.inf
    out[j] = 0
    for trait in range(len(places)):
        centre = places[trait, j]
        for i in range(len(out)):
            out[i] += (places[trait, i] - centre) ** 2
