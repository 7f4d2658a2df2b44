"""Kernel-weighted counts of the experts with similar traits.

A neighbour weighs exp(−D / (2 w²)), where D is the mean squared difference of standardised traits
and w is one of `WIDTHS`. An expert is no neighbour of itself, so the neighbours' counts are a fair
forecast of its own.
"""

import numpy as np

from discovery_env.features.arithmetic import exp
from discovery_env.features.names import TRAIT_OWN
from discovery_env.features.pooled import Pool, influence, log_ratio, noise
from discovery_env.observation import HAPAXES, HITS, PULLS
from discovery_env.utils.arrays import Array, Ints
from discovery_env.utils.compiling import compiled

WIDTHS = (0.12, 0.28, 0.65)
# The sums over neighbours: their number, two plain counts, and three weighted by `influence`.
_NUMBER, _HAPAXES, _HITS, _WEIGHTED_HAPAXES, _WEIGHTED_HITS, _WEIGHTED_PULLS = range(NUM_SUMS := 6)
# Each of these is a run of features, with one for each width.
_HIT_RATE, _NOVELTY, _TOTAL_HITS, _HAPAXES_PER_HIT, _NOISE, COUNT = (
    slice(first := TRAIT_OWN.index(f"neighbour_{kind}_narrow"), first + len(WIDTHS))
    for kind in ("hit_rate", "novelty", "hits", "hapaxes_per_hit", "noise", "count")
)


def update_sums(counts: Array, env_ids: Ints, places: Array, added: Array, sums: Array) -> Array:
    """Bring the sums of these episodes up to date, and return them.

    One pull changes the counts of two experts at most, so this takes time K, and not K².

    Args:
        counts: as [block, row, expert], with one row for each of `env_ids`.
        env_ids: the episodes, as indices into the three arrays below.
        places: [episode, trait, expert].
        added: [episode, sum, expert], which is what each expert has contributed so far.
        sums: [episode, sum, width, expert].

    Returns:
        The sums as [sum, width, row, expert].
    """
    h, s, share = counts[HAPAXES], counts[HITS], influence(counts[HITS])
    now = np.array([np.ones_like(h), h, s, share * h, share * s, share * counts[PULLS]])
    out = np.empty((NUM_SUMS, len(WIDTHS), *h.shape), np.float32)
    _add_changes(now, env_ids, places, added, sums, out, np.empty((2, h.shape[1]), np.float32))
    return out


@compiled(fastmath=True, _nrt=False)
def _add_changes(
    now: Array, env_ids: Ints, places: Array, added: Array, sums: Array, out: Array, scratch: Array
) -> None:
    # With constants for these sizes, the compiler would unroll the loops, and take much longer.
    num_sums, num_widths, _, size = out.shape
    distances, near = scratch[0], scratch[1]
    for row in range(len(env_ids)):
        episode = env_ids[row]
        for j in range(size):
            changed = False
            for k in range(num_sums):
                changed |= now[k, row, j] != added[episode, k, j]
            if not changed:
                continue
            distances[:] = 0
            for trait in range(places.shape[1]):
                centre = places[episode, trait, j]
                for i in range(size):
                    gap = places[episode, trait, i] - centre
                    distances[i] += gap * gap
            for w in range(num_widths):
                for i in range(size):
                    near[i] = exp(np.float32(-distances[i] / (2 * WIDTHS[w] * WIDTHS[w])))
                near[j] = 0.0
                for k in range(num_sums):
                    change = np.float64(now[k, row, j]) - added[episode, k, j]
                    for i in range(size):
                        sums[episode, k, w, i] += change * near[i]
            for k in range(num_sums):
                added[episode, k, j] = now[k, row, j]
        for k in range(num_sums):
            for w in range(num_widths):
                for i in range(size):
                    out[k, w, row, i] = sums[episode, k, w, i]


def fill_neighbours(sums: Array, pool: Pool, own: Array) -> None:
    """Fill the neighbours' features in own[feature, episode, expert]."""
    expected_hits = pool.hit_rate * sums[_WEIGHTED_PULLS]
    own[_HIT_RATE] = log_ratio(sums[_WEIGHTED_HITS], expected_hits)
    own[_NOVELTY] = log_ratio(sums[_WEIGHTED_HAPAXES], pool.novelty * sums[_WEIGHTED_HITS])
    own[_HAPAXES_PER_HIT] = log_ratio(sums[_HAPAXES], sums[_HITS])
    # Where items are shared, the neighbours' hits use them up.
    own[_TOTAL_HITS] = np.log(1 + sums[_HITS]) / 2
    own[COUNT] = np.log(1 + sums[_NUMBER]) / 2
    own[_NOISE] = noise(expected_hits)
