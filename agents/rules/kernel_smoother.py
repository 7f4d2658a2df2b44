"""Counts summed over all experts, with more weight for those whose traits are alike."""

import math
from typing import NamedTuple

import numpy as np

from discovery_env.observation import HAPAXES, PULLS, Counts
from discovery_env.utils.arrays import Array, Floats
from discovery_env.utils.compiling import compiled, inlined

# Whole multiples of this add up with no rounding, so sums that are kept up to date from step to
# step equal sums made afresh.
_WEIGHT_UNIT = 2.0**-28
_FAR = -math.log(_WEIGHT_UNIT)
_KEPT_WEIGHTS = 2**25  # the most that are kept for all episodes together, at four bytes each


class Smoothed(NamedTuple):
    """The smoothed counts, with one row for each episode."""

    sums: Floats  # [block, expert]: the smoothed hapaxes and pulls
    counted: Array  # [block, expert]: the counts that the sums hold
    traits: Array  # [expert, trait], as last seen
    positions: Array  # [trait, expert]: scaled, so that the squared distance is D / (2 width²)
    weights: Array  # [slot, expert]: the weights around one expert, which are slow to compute
    centres: Array  # [slot]: that expert, or -1


class Smoother:
    """Weights are exp(−D / (2 width²)); D is the mean squared difference of standardised traits.

    Traits that do not vary are left out, and if none does, each expert keeps its own counts. A
    step changes the counts of two experts at most, so only the change is added: K terms, not K².
    """

    _kept: Smoothed | None = None

    def __init__(self, width: float) -> None:
        self.width = width

    def for_traits_of(self, counts: Counts) -> Smoothed:
        """Return the sums for these traits. Call `update` to bring them up to date."""
        kept, obs, traits = self._kept, np.ascontiguousarray(counts.obs), counts.traits
        if kept is None or kept.traits.shape != traits.shape or _differ(obs, kept.traits):
            self._kept = kept = self._blank(traits.copy())
        return kept

    def __getstate__(self) -> dict[str, float]:
        return {"width": self.width}  # what is kept may be large, and saves only time

    def _blank(self, traits: Array) -> Smoothed:
        num_envs, size, _ = traits.shape
        spread = traits.std(axis=1, keepdims=True, dtype=np.float64)
        varying = (spread > 0).sum(axis=2, keepdims=True)
        unit = np.where(spread > 0, spread * self.width * np.sqrt(2 * varying), np.inf)
        slots = min(max(_KEPT_WEIGHTS // (max(num_envs, 1) * size), 1), size)
        return Smoothed(
            np.zeros((num_envs, 2, size)),
            np.zeros((num_envs, 2, size), np.float32),
            traits,
            np.ascontiguousarray((traits / unit).swapaxes(1, 2), np.float32),
            np.zeros((num_envs, slots, size), np.float32),
            np.full((num_envs, slots), -1),
        )


@compiled()
def _differ(obs: Array, traits: Array) -> bool:
    """Return whether any observation has traits that differ from these."""
    changes = 0
    for lane in range(len(obs)):
        known = traits[lane].ravel()
        shown = obs[lane, obs.shape[1] - len(known) :]
        for at in range(len(known)):
            changes += shown[at] != known[at]
    return changes > 0


@inlined
def update(smoothed: Smoothed, lane: int, hapaxes: Array, pulls: Array) -> None:
    """Bring one lane's sums up to these counts."""
    h, n = smoothed.sums[lane, HAPAXES], smoothed.sums[lane, PULLS]
    counted = smoothed.counted[lane]
    for _ in range(len(pulls)):
        j = _first_change(hapaxes, pulls, counted)
        if j == len(pulls):
            break
        more_h = np.float64(hapaxes[j]) - counted[HAPAXES, j]
        more_n = np.float64(pulls[j]) - counted[PULLS, j]
        counted[HAPAXES, j], counted[PULLS, j] = hapaxes[j], pulls[j]
        slot = j % smoothed.centres.shape[1]
        weights = smoothed.weights[lane, slot]
        if smoothed.centres[lane, slot] != j:
            smoothed.centres[lane, slot] = j
            _fill_weights(smoothed.positions[lane], j, weights)
        for i in range(len(weights)):
            h[i] += weights[i] * more_h
            n[i] += weights[i] * more_n


@inlined
def _first_change(hapaxes: Array, pulls: Array, counted: Array) -> int:
    """Return the first expert whose counts differ, or K. The loop has no exit, to vectorise."""
    first = size = len(pulls)
    for j in range(size):
        changed = (hapaxes[j] != counted[HAPAXES, j]) | (pulls[j] != counted[PULLS, j])
        first = min(first, j if changed else size)
    return first


@inlined
def _fill_weights(positions: Array, j: int, out: Array) -> None:
    distances = out  # reuse its memory
    distances[:] = 0 if positions.any() else math.inf
    distances[j] = 0
    for trait in range(len(positions)):
        centre = positions[trait, j]
        for i in range(len(out)):
            distances[i] += (positions[trait, i] - centre) ** 2
    for i in range(len(out)):
        near = distances[i] < _FAR
        out[i] = math.floor(math.exp(-distances[i]) / _WEIGHT_UNIT) * _WEIGHT_UNIT if near else 0.0
