"""What the experts with like traits have drawn.

A neighbour weighs exp(−D / (2 w²)), where D is the mean squared difference of standardised traits
and w is one of `WIDTHS`. An expert is no neighbour of itself, so the neighbours' counts are a fair
forecast of its own.
"""

import numpy as np

from discovery_env._support.arrays import Array
from discovery_env.features.arithmetic import exp, inlined, log
from discovery_env.features.pooled import Pool, influence, log_ratio, noise
from discovery_env.observation import HAPAXES, HITS, PULLS

WIDTHS = (0.12, 0.28, 0.65)
# What is summed over the neighbours: their number, two plain counts, and three by `influence`.
NEIGHBOURS, ALL_HAPAXES, ALL_HITS, SOME_HAPAXES, SOME_HITS, SOME_PULLS = range(6)
NUM_SUMS = 6
# The features, each in a run of one for each width.
HIT_RATE, NOVELTY, EFFORT, FRESHNESS, NOISE, CROWD = range(0, 6 * len(WIDTHS), len(WIDTHS))
NUM_OWN = 6 * len(WIDTHS)
_ROUNDING = 1e-9


@inlined
def update_sums(counts: Array, places: Array, added: Array, sums: Array, weights: Array) -> None:
    """Bring sums[width, sum, expert] up to date; added[expert, sum] is what they hold of each.

    One pull changes the counts of two experts at most, so this takes time K, and not K².
    """
    size = counts.shape[1]
    for j in range(size):
        h, s, n = (
            np.float64(counts[HAPAXES, j]),
            np.float64(counts[HITS, j]),
            np.float64(counts[PULLS, j]),
        )
        share = influence(s)
        now = (1.0, h, s, share * h, share * s, share * n)
        changed = False
        for k in range(NUM_SUMS):
            changed |= abs(now[k] - added[j, k]) > _ROUNDING
        if not changed:
            continue
        distances, near = weights[0], weights[1]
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


@inlined
def fill_neighbours(sums: Array, pool: Pool, own: Array) -> None:
    for w in range(len(WIDTHS)):
        near = sums[w]
        _log_ratios(near[SOME_HITS], near[SOME_PULLS], pool.hit_rate, own[HIT_RATE + w])
        _log_ratios(near[SOME_HAPAXES], near[SOME_HITS], pool.novelty, own[NOVELTY + w])
        _log_ratios(near[ALL_HAPAXES], near[ALL_HITS], 1.0, own[FRESHNESS + w])
        # Where items are shared, the neighbours' hits use them up.
        _log_sizes(near[ALL_HITS], own[EFFORT + w])
        _log_sizes(near[NEIGHBOURS], own[CROWD + w])
        pulls, out = near[SOME_PULLS], own[NOISE + w]
        for i in range(len(out)):
            out[i] = noise(pool.hit_rate * pulls[i])


@inlined
def _log_ratios(observed: Array, exposure: Array, rate: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] = log_ratio(observed[i], rate * exposure[i])


@inlined
def _log_sizes(sizes: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = log(1 + sizes[i]) / 2
