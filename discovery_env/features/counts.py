"""The 12 features of the basic observation, and the 12 more of the extended one."""

import math
from typing import Any

import numpy as np

from discovery_env._support.arrays import Array, Floats, Observation
from discovery_env._support.compiling import compiled
from discovery_env.observation import DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS

LIMIT = 4.0  # every feature is cut to ± this


@compiled(fastmath=True)
def fill_features(obs: Observation, horizons: Floats, features: Array) -> None:
    for lane in range(len(obs)):
        counts, out = obs[lane].reshape(-1, features.shape[1]), features[lane]
        _basic(counts[HAPAXES], counts[PULLS], horizons[lane], out)
        if out.shape[1] > 12:
            _extended(counts, out)
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                out[i, j] = min(max(out[i, j], -LIMIT), LIMIT)


@compiled(fastmath=True, forceinline=True)
def _log(x: float) -> Any:
    return np.log(np.float32(x))


@compiled(fastmath=True)
def _basic(hapaxes: Array, pulls: Array, horizon: float, out: Array) -> None:
    size, t = len(pulls), pulls.sum()
    log_pulls, log_rate = _log(t / size + 1), _log((hapaxes.sum() + 0.5) / (t + 1))
    budget, best, untried = _log(horizon / size + 1), -math.inf, 0
    for i in range(size):
        h, n = hapaxes[i], pulls[i]
        log_h, log_n = _log(h + 0.5), _log(n + 1)
        room = _log(1 + horizon / (size * (n + 0.5)))
        out[i, 0] = _log((h + 0.5 * math.sqrt(h * room) + 0.5 * room) / (n + 0.5))  # a bound
        out[i, 1] = log_h - log_n - log_rate  # the estimated mass, against all experts'
        out[i, 2] = log_n - log_pulls  # its pulls, against the mean
        out[i, 3] = 1 / math.sqrt(h + 1)  # how noisy the estimate is
        out[i, 4] = 1 / math.sqrt(n + 1)
        out[i, 5] = room / 2  # the budget, against what it has had
        out[i, 6] = h / (n + 1)
        best, untried = max(best, out[i, 0]), untried + (n == 0)
    for i in range(size):
        out[i, 0] -= best
        out[i, 7] = 2 * min(t / horizon, 1) - 1
        out[i, 8] = 2 / math.sqrt(size)
        out[i, 9] = 1 + log_rate / 3
        out[i, 10] = min(budget / 3 - 1, 1.2)
        out[i, 11] = untried / size


@compiled(fastmath=True)
def _extended(counts: Array, out: Array) -> None:
    hapaxes, pulls, twice = counts[HAPAXES], counts[PULLS], counts[DOUBLETONS]
    finds, hits = counts[DISCOVERIES], counts[HITS]
    size, t, all_finds, all_hits = len(pulls), pulls.sum(), finds.sum(), hits.sum()
    hit_rate, novelty = (all_hits + 0.5) / (t + 1), (all_finds + 1) / (all_hits + 1)
    tail, pairs = (hapaxes.sum() + 1) / (all_finds + 1.5), (twice.sum() + 0.2) / (all_finds + 1)
    # How far the experts differ beyond chance, in their hits and in their finds.
    unlike_hits = unlike_finds = 1.0
    tried = 0
    for i in range(size):
        h, n, d, s = hapaxes[i], pulls[i], finds[i], hits[i]
        unlike_hits += (s - n * hit_rate) ** 2 / (n * hit_rate * (1 - hit_rate) + 0.25)
        # The finds of a typical expert at n pulls: a curve through the mean, with slope `tail`.
        typical = all_finds / size * n / (tail * (t + 1) / size + (1 - tail) * n)
        unlike_finds += (d - typical) ** 2 / (typical + 0.5)
        tried += n > 0
        out[i, 12] = _log((s + 0.5) / (n * hit_rate + 0.5))
        out[i, 13] = _log((d + 1) / ((s + 1) * novelty))
        out[i, 14] = _log((d + 0.5) / (typical + 0.5))
        out[i, 15] = 2 * (h + 1) / (d + 1.5) - 1
        out[i, 16] = 3 * (twice[i] + 0.2) / (d + 1) - 0.5
        out[i, 17] = 1 / math.sqrt(s + 1)
        out[i, 18] = 2 * (d + 1) / (s + 1) - 1
    spread_hits, spread_finds = (
        _log(unlike_hits / max(tried, 1)),
        _log(unlike_finds / max(tried, 1)),
    )
    log_hit_rate = _log(hit_rate)
    for i in range(size):
        out[i, 19] = 1 + log_hit_rate / 2
        out[i, 20] = 2 * tail - 1
        out[i, 21] = 3 * pairs - 0.5
        out[i, 22] = min(spread_hits / 2, 2)
        out[i, 23] = min(spread_finds / 2, 2)
