"""The 12 features of the basic observation, and the 12 more of the extended one.

h, n, d and s are an expert's hapaxes, pulls, discoveries and hits, and t is the pulls of all
experts. The small numbers added to counts keep ratios finite, and the outer factors and offsets
bring each feature near the range from −1 to 1.
"""

import math
from collections import namedtuple
from typing import Any

from discovery_env.features.arithmetic import log
from discovery_env.features.names import CountFeature
from discovery_env.observation import DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS
from discovery_env.utils.arrays import Array, Floats, Observation
from discovery_env.utils.compiling import compiled, fast_inlined

LIMIT = 4.0  # every feature is clipped to ± this
# The same positions as plain integers, since Numba before 0.68 cannot index an array by an enum.
_Positions = namedtuple("_Positions", CountFeature.__members__)  # type: ignore[misc]
Feature: Any = _Positions._make(map(int, CountFeature))


@compiled(fastmath=True)
def fill_features(obs: Observation, horizons: Floats, features: Array) -> None:
    """Fill features[episode, expert, feature], whose width says which observation is meant."""
    for lane in range(len(obs)):
        counts, out = obs[lane].reshape(-1, features.shape[1]), features[lane]
        _fill_basic(counts[HAPAXES], counts[PULLS], horizons[lane], out)
        if out.shape[1] > Feature.relative_hit_rate:
            _fill_extended(counts, out)
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                out[i, j] = min(max(out[i, j], -LIMIT), LIMIT)


@fast_inlined
def _fill_basic(hapaxes: Array, pulls: Array, horizon: float, out: Array) -> None:
    size, t = len(pulls), pulls.sum()
    log_pulls, log_rate = log(t / size + 1), log((hapaxes.sum() + 0.5) / (t + 1))
    budget, best, untried = log(horizon / size + 1), -math.inf, 0
    for i in range(size):
        h, n = hapaxes[i], pulls[i]
        log_h, log_n = log(h + 0.5), log(n + 1)
        room = log(1 + horizon / (size * (n + 0.5)))
        out[i, Feature.upper_bound] = log((h + 0.5 * math.sqrt(h * room) + 0.5 * room) / (n + 0.5))
        out[i, Feature.relative_mass] = log_h - log_n - log_rate
        out[i, Feature.relative_pulls] = log_n - log_pulls
        out[i, Feature.hapax_noise] = 1 / math.sqrt(h + 1)
        out[i, Feature.pull_noise] = 1 / math.sqrt(n + 1)
        out[i, Feature.exploration] = room / 2
        out[i, Feature.hapax_rate] = h / (n + 1)
        best, untried = max(best, out[i, Feature.upper_bound]), untried + (n == 0)
    for i in range(size):
        out[i, Feature.upper_bound] -= best
        out[i, Feature.progress] = 2 * min(t / horizon, 1) - 1
        out[i, Feature.inverse_root_experts] = 2 / math.sqrt(size)
        out[i, Feature.overall_hapax_rate] = 1 + log_rate / 3
        out[i, Feature.budget_per_expert] = min(budget / 3 - 1, 1.2)
        out[i, Feature.untried_share] = untried / size


@fast_inlined
def _fill_extended(counts: Array, out: Array) -> None:
    hapaxes, pulls, doubletons = counts[HAPAXES], counts[PULLS], counts[DOUBLETONS]
    finds, hits = counts[DISCOVERIES], counts[HITS]
    size, t, all_finds, all_hits = len(pulls), pulls.sum(), finds.sum(), hits.sum()
    hit_rate, novelty = (all_hits + 0.5) / (t + 1), (all_finds + 1) / (all_hits + 1)
    tail, pairs = (
        (hapaxes.sum() + 1) / (all_finds + 1.5),
        (doubletons.sum() + 0.2) / (all_finds + 1),
    )
    # How far the experts differ beyond chance, in their hits and in their finds.
    chi_square_hits = chi_square_finds = 1.0
    tried = 0
    for i in range(size):
        h, n, d, s = hapaxes[i], pulls[i], finds[i], hits[i]
        chi_square_hits += (s - n * hit_rate) ** 2 / (n * hit_rate * (1 - hit_rate) + 0.25)
        # The finds of a typical expert at n pulls: a curve through the mean, with slope `tail`.
        typical = all_finds / size * n / (tail * (t + 1) / size + (1 - tail) * n)
        chi_square_finds += (d - typical) ** 2 / (typical + 0.5)
        tried += n > 0
        out[i, Feature.relative_hit_rate] = log((s + 0.5) / (n * hit_rate + 0.5))
        out[i, Feature.relative_novelty] = log((d + 1) / ((s + 1) * novelty))
        out[i, Feature.relative_discoveries] = log((d + 0.5) / (typical + 0.5))
        out[i, Feature.hapax_share] = 2 * (h + 1) / (d + 1.5) - 1
        out[i, Feature.doubleton_share] = 3 * (doubletons[i] + 0.2) / (d + 1) - 0.5
        out[i, Feature.hit_noise] = 1 / math.sqrt(s + 1)
        out[i, Feature.discovery_share] = 2 * (d + 1) / (s + 1) - 1
    spread_hits = log(chi_square_hits / max(tried, 1))
    spread_finds = log(chi_square_finds / max(tried, 1))
    log_hit_rate = log(hit_rate)
    for i in range(size):
        out[i, Feature.overall_hit_rate] = 1 + log_hit_rate / 2
        out[i, Feature.overall_hapax_share] = 2 * tail - 1
        out[i, Feature.overall_doubleton_share] = 3 * pairs - 0.5
        out[i, Feature.hit_dispersion] = min(spread_hits / 2, 2)
        out[i, Feature.discovery_dispersion] = min(spread_finds / 2, 2)
