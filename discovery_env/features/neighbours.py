"""Kernel-weighted counts of the experts with similar traits.

A neighbour weighs exp(−D / (2 w²)), where D is the mean squared difference of standardised traits
and w is one of `WIDTHS`. An expert is no neighbour of itself, so the neighbours' counts are a fair
forecast of its own.
"""

import numpy as np

from discovery_env._support.arrays import Array
from discovery_env._support.compiling import fast_inlined, fast_inlined_allocating
from discovery_env.features.arithmetic import exp, log
from discovery_env.features.names import TRAIT_OWN
from discovery_env.features.pooled import Pool, influence, log_ratio, noise
from discovery_env.observation import HAPAXES, HITS, PULLS

WIDTHS = (0.12, 0.28, 0.65)
# The sums over neighbours: their number, two plain counts, and three weighted by `influence`.
_NUMBER, _HAPAXES, _HITS, _WEIGHTED_HAPAXES, _WEIGHTED_HITS, _WEIGHTED_PULLS = range(NUM_SUMS := 6)
# Each of these begins a run of features, with one for each width.
HIT_RATE, NOVELTY, TOTAL_HITS, HAPAXES_PER_HIT, NOISE, COUNT = (
    TRAIT_OWN.index(f"neighbour_{kind}_narrow")
    for kind in ("hit_rate", "novelty", "hits", "hapaxes_per_hit", "noise", "count")
)
_ROUNDING = 1e-9


@fast_inlined_allocating
def update_sums(counts: Array, places: Array, added: Array, sums: Array) -> None:
    """Bring sums[width, sum, expert] up to date with the counts.

    added[expert, sum] holds what each expert has contributed so far. One pull changes the counts of
    two experts at most, so this takes time K, and not K².
    """
    size = counts.shape[1]
    distances, near = np.empty(size, np.float32), np.empty(size, np.float32)
    for j in range(size):
        h, s = np.float64(counts[HAPAXES, j]), np.float64(counts[HITS, j])
        share = influence(s)
        now = (1.0, h, s, share * h, share * s, share * counts[PULLS, j])
        changed = False
        for k in range(NUM_SUMS):
            changed |= abs(now[k] - added[j, k]) > _ROUNDING
        if not changed:
            continue
        distances[:] = 0
        for place in places:
            centre = place[j]
            for i in range(size):
                distances[i] += (place[i] - centre) ** 2
        for w, width in enumerate(WIDTHS):
            for i in range(size):
                near[i] = exp(-distances[i] / (2 * width**2))
            near[j] = 0.0
            for k in range(NUM_SUMS):
                change, total = now[k] - added[j, k], sums[w, k]
                if change != 0:
                    for i in range(size):
                        total[i] += change * near[i]
        for k in range(NUM_SUMS):
            added[j, k] = now[k]


@fast_inlined
def fill_neighbours(sums: Array, pool: Pool, own: Array) -> None:
    """Fill the neighbours' features in own[feature, expert], from the sums of one episode."""
    for w in range(len(WIDTHS)):
        near, pulls = sums[w], sums[w, _WEIGHTED_PULLS]
        _log_ratios(near[_WEIGHTED_HITS], pulls, pool.hit_rate, own[HIT_RATE + w])
        _log_ratios(near[_WEIGHTED_HAPAXES], near[_WEIGHTED_HITS], pool.novelty, own[NOVELTY + w])
        _log_ratios(near[_HAPAXES], near[_HITS], 1.0, own[HAPAXES_PER_HIT + w])
        # Where items are shared, the neighbours' hits use them up.
        for feature, total in ((TOTAL_HITS, near[_HITS]), (COUNT, near[_NUMBER])):
            for i in range(len(total)):
                own[feature + w, i] = log(1 + total[i]) / 2
        for i in range(len(pulls)):
            own[NOISE + w, i] = noise(pool.hit_rate * pulls[i])


@fast_inlined
def _log_ratios(observed: Array, exposure: Array, rate: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] = log_ratio(observed[i], rate * exposure[i])
