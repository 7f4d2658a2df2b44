"""`Adaptive`: optimism whose size comes from the data and the budget, so that there is no C.

An expert's missing mass is its hit rate (interesting draws per pull) times its novelty (the share
of those that are new). Each factor is shrunk toward a Gamma prior that is fitted to all experts
at every step: tight where they are alike, loose where they differ. docs/agents.md has the steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.base import Agent, Info
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.compiling import compiled
from discovery_env.observation import DISCOVERIES, DOUBLETONS, HAPAXES, HITS, PULLS, Counts


class Constants(NamedTuple):
    """One setting for all problems, fitted on training problems; see benchmarks/sensitivity.py.

    Saved weights correct this very index. A better one belongs in a new agent.
    """

    hit_spread: float = 1.2  # the relative variance of hit rates between experts, before any data
    hit_weight: float = 1.5  # how many experts' evidence that guess is worth
    hit_floor: float = 0.07
    novelty_spread: float = 0.7  # the same three for novelty
    novelty_weight: float = 0.25
    novelty_floor: float = 0.02
    novelty_noise: float = 0.42  # the variance of a smoothed hapax count, against Poisson's
    smoothing: float = 3.0  # at most 5; the weight of the smooth count is this / (5 + that count)
    outlier: float = 1.5  # how fast the prior lets go of a hit rate far above it
    deviation_bonus: float = 0.45
    variance_bonus: float = 0.17
    flat_bonus: float = 0.14
    budget: float = 0.38
    alike: float = 1.7  # the χ² per expert at which experts stop looking alike


class Adaptive(Agent):
    """Ours, with nothing to tune: pooled estimates, and optimism that follows the budget."""

    observation = "extended"
    _constants = Constants()

    def choose(self, counts: Counts, info: Info) -> Ints:
        actions: Ints = indices(counts, self.budget(counts), self._constants).argmax(axis=1)
        return actions


def indices(counts: Counts, horizons: Floats, constants: Constants = Adaptive._constants) -> Floats:
    """Each expert's optimistic missing mass, which is positive, with shape (lanes, K)."""
    obs = np.ascontiguousarray(counts.obs).reshape(len(counts.obs), -1, counts.num_experts)
    return compiled_indices(obs, horizons, tuple(constants))


# Each quantity is held for a block of lanes at once, so that the loops over lanes compile to
# vector instructions.
_BLOCK = 32


def _fields(names: str) -> np.dtype[Any]:
    return np.dtype([(name, "f8", _BLOCK) for name in names.split()], align=True)


_EXPERT = _fields("hapaxes pulls doubletons finds hits smooth novelty curve index")
_ALL = _fields(
    "hapaxes pulls finds hits smooth hit_pulls tried misses noise scale decay tail mean_pulls"
    " hit_oo hit_oe hit_ee hit_e hit_k new_oo new_oe new_ee new_e new_k misfit"
    " hit_mean hit_shape new_mean new_shape alike left"
)
_inlined = compiled(inline="always")


@compiled()
def compiled_indices(obs: Array, horizons: Floats, constants: Any) -> Floats:
    c, out = Constants(*constants), np.empty((len(obs), obs.shape[2]))
    experts = np.empty(obs.shape[2], _EXPERT)
    for at in range(0, len(obs), _BLOCK):
        lanes, totals = np.uint64(min(_BLOCK, len(obs) - at)), np.zeros(1, _ALL)
        for i in range(len(experts)):
            _add_up(experts[i], totals[0], lanes, obs[at:], i)
        _pool(totals[0], lanes, c)
        for i in range(len(experts)):
            _compare(experts[i], totals[0], lanes, c)
        _fit_priors(totals[0], lanes, c, horizons[at:], len(experts))
        for i in range(len(experts)):
            _score(experts[i], totals[0], lanes, c)
            for j in range(lanes):
                out[np.uint64(at) + j, i] = experts[i].index[j]
    return out


@_inlined
def _add_up(e: Any, all_: Any, lanes: Any, obs: Array, i: int) -> None:
    for j in range(lanes):
        e.hapaxes[j], e.pulls[j] = obs[j, HAPAXES, i], obs[j, PULLS, i]
        e.doubletons[j], e.finds[j] = obs[j, DOUBLETONS, i], obs[j, DISCOVERIES, i]
        e.hits[j] = obs[j, HITS, i]
    for j in range(lanes):
        h, n, d, s = e.hapaxes[j], e.pulls[j], e.finds[j], e.hits[j]
        # Roughly proportional to the hapaxes to expect, and steadier than their count.
        e.smooth[j] = (d / 3 + h + e.doubletons[j]) * (d + 1) / (s + 1)
        all_.smooth[j] += e.smooth[j]
        all_.hapaxes[j] += h
        all_.pulls[j] += n
        all_.finds[j] += d
        all_.hits[j] += s
        all_.hit_pulls[j] += s * n
        all_.tried[j] += 1.0 if n > 0 else 0.0


@_inlined
def _pool(all_: Any, lanes: Any, c: Constants) -> None:
    for j in range(lanes):
        h, n, s = all_.hapaxes[j], all_.pulls[j], all_.hits[j]
        hit_rate, novelty = (s + 0.5) / (n + 1), (h + 1.2) / (s + 1.5)
        all_.misses[j], all_.noise[j] = 1 - hit_rate, c.novelty_noise * (1 - 0.9 * novelty)
        all_.scale[j] = (h + 0.5) / (all_.smooth[j] + 0.7)
        all_.decay[j] = (1 / novelty - 1) * (s + 1) / (all_.hit_pulls[j] + 1)
        all_.tail[j] = (h + 1) / (all_.finds[j] + 1.5)
        all_.tried[j] = max(all_.tried[j], 1.0)
        all_.mean_pulls[j] = max(n, 1.0) / all_.tried[j]
        # The exposure at which an expert's own evidence weighs as much as the prior.
        all_.hit_k[j] = (1 - hit_rate) / (c.hit_spread * hit_rate) + 1e-3
        all_.new_k[j] = all_.noise[j] / c.novelty_spread


@_inlined
def _compare(e: Any, all_: Any, lanes: Any, c: Constants) -> None:
    """Sum weighted products of observed counts (o) and exposures (e), for the moment fits."""
    for j in range(lanes):
        h, n, s = e.hapaxes[j], e.pulls[j], e.hits[j]
        expected = all_.scale[j] * e.smooth[j]
        e.smooth[j] = h = h + c.smoothing / (5 + expected) * (expected - h)
        weight = 1 / (n + all_.hit_k[j]) ** 2
        all_.hit_oo[j] += weight * s * s
        all_.hit_oe[j] += weight * s * n
        all_.hit_ee[j] += weight * n * n
        all_.hit_e[j] += weight * n
        e.novelty[j] = 1 / (1 + all_.decay[j] * n)  # of a typical expert after n pulls
        exposure = s * e.novelty[j]
        weight = 1 / (exposure + all_.new_k[j]) ** 2
        all_.new_oo[j] += weight * h * h
        all_.new_oe[j] += weight * h * exposure
        all_.new_ee[j] += weight * exposure * exposure
        all_.new_e[j] += weight * exposure
        # One curve of finds against pulls for all experts, through their mean with slope `tail`.
        e.curve[j] = 1 / (all_.tail[j] * all_.mean_pulls[j] + (1 - all_.tail[j]) * n)
        typical = all_.finds[j] / all_.tried[j] * n * e.curve[j]
        all_.misfit[j] += (e.finds[j] - typical) ** 2 / (typical + 0.5)


@_inlined
def _gamma_prior(sums: Any, k: float, noise: float, guess: Any) -> tuple[float, float]:
    """The mean and the shape of a Gamma law for the experts' rates, by the method of moments."""
    (oo, oe, ee, e), (spread, weight, floor) = sums, guess
    start = 0.3 / (1 + k) ** 2
    mean = (oe + start) / (ee + start)
    beyond_chance = (oo / mean - 2 * oe - noise * e) / mean + ee
    return mean, noise / (max(beyond_chance + weight * spread, 0.0) / (ee + weight) + floor)


@_inlined
def _fit_priors(all_: Any, lanes: Any, c: Constants, horizons: Floats, size: int) -> None:
    share = c.budget / size**0.9
    for j in range(lanes):
        sums = (all_.hit_oo[j], all_.hit_oe[j], all_.hit_ee[j], all_.hit_e[j])
        guess = (c.hit_spread, c.hit_weight, c.hit_floor)
        all_.hit_mean[j], all_.hit_shape[j] = _gamma_prior(
            sums, all_.hit_k[j], all_.misses[j], guess
        )
        sums = (all_.new_oo[j], all_.new_oe[j], all_.new_ee[j], all_.new_e[j])
        guess = (c.novelty_spread, c.novelty_weight, c.novelty_floor)
        all_.new_mean[j], all_.new_shape[j] = _gamma_prior(
            sums, all_.new_k[j], all_.noise[j], guess
        )
        # Where most draws are hits, finds are steady enough to show that experts are alike.
        hit_rate, finds = 1 - all_.misses[j], all_.finds[j] / all_.tried[j]
        chance = (all_.tried[j] - 0.5) * (1 - 0.9 * hit_rate * all_.tail[j])
        misfit = (all_.misfit[j] + 2) / (chance * c.alike)
        all_.alike[j] = hit_rate * finds / ((finds + 7) * (1 + misfit**2))
        all_.left[j] = share * (max(horizons[j] - all_.pulls[j], 0.0) + horizons[j] / 2)


@_inlined
def _score(e: Any, all_: Any, lanes: Any, c: Constants) -> None:
    for j in range(lanes):
        h, n, s = e.smooth[j], e.pulls[j], e.hits[j]
        usual_hits, usual_novelty = n * all_.hit_mean[j], e.novelty[j] * all_.new_mean[j]
        surprise = max(s - usual_hits, 0.0) ** 2 / (usual_hits + 0.5)
        hit_shape, new_shape = all_.hit_shape[j] / (1 + c.outlier * surprise), all_.new_shape[j]
        hit_rate = all_.hit_mean[j] * (s + hit_shape) / (usual_hits + hit_shape)
        novelty = min(usual_novelty * (h + new_shape) / (s * usual_novelty + new_shape), 1.0)
        variance = 1.5 * all_.misses[j] / (s + hit_shape) + all_.noise[j] / (h + new_shape)
        # About log(1 + budget / pulls), from roots, which have vector instructions.
        per_pull = 1 / (n + 0.2)
        room = 4 * (math.sqrt(math.sqrt(1 + all_.left[j] * per_pull)) - 1)
        bonus = c.deviation_bonus * math.sqrt(room * variance) + c.variance_bonus * room * variance
        own = hit_rate * novelty * (1 + bonus) + c.flat_bonus * room * per_pull
        # The slope of the common curve, which favours the expert that was asked least.
        common = (
            (all_.hapaxes[j] + 0.5) / (all_.pulls[j] + 1) * (all_.mean_pulls[j] * e.curve[j]) ** 2
        )
        e.index[j] = own + all_.alike[j] * (common - own)
