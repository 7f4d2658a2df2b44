"""The exploration bonus, which turns the network's predictions into an index for each expert.

    index = log m + u · shifts + log(1 + exp(v · terms) + exp(w · terms))

The problem has K experts and a horizon of T, and an expert has had n pulls. For each expert, the
network predicts four numbers. m is its mean missing mass. spread and tail are the logarithms of the
92nd and the 99th percentile of that mass over m. gain is what OCL would still gain from it per pull
left. The formulas are NumPy, over arrays with one entry for each expert, and a test runs them.

Symbols:
    left = maximum(T - sum(n), 1)         # the pulls left
    ahead = left / sqrt(K)                # the pulls that a good expert can hope for
    room = log(1 + ahead / (n + 3))       # those pulls, against the ones that it has had
    surplus = sqrt(K) * gain / m          # how long it will stay worth pulling
    largest = minimum(max(m), 1)          # the largest predicted missing mass

Shifts:
    adaptive = log(adaptive_index / m)
    adaptive_when_new = log(adaptive_index / m) / (n + 1)
    log_surplus = maximum(log(surplus), -8)

Terms:
    constant = 1
    log_time_left = log(left / T + 0.02)
    log_finds_ahead = log(1 + largest * ahead)
    log_largest_mass = maximum(log(largest), -8)
    tried_share = mean(n > 0)
    typical_hit_rate = typical_hit_rate
    best_likelihood = max([0, *likelihoods])
    log_spread = log(spread)
    log_tail_ratio = log(tail / spread)
    log_room = log(room + 0.02)
    log_surplus = maximum(log(surplus), -8)
    log_relative_mass = maximum(log(m / max(m)), -8)
    log_pulls = log(n + 1)
    inverse_pulls = 1 / (n + 1)
    hit_trend_std = hit_trend_std - 0.5
    neighbour_noise_medium = neighbour_noise_medium
    neighbour_count_medium = neighbour_count_medium - 0.8
    distance_from_centre = distance_from_centre - 0.3

`typical_hit_rate` is in `discovery_env.features.pooled`. `help(ScaleFree)` explains the five
`likelihood_` features and those in the last four terms. Without traits, those four terms are 0.

The 39 weights u, v and w are the action of a linear policy, which observes the size of the problem.
Before that policy is trained, they give this rule of thumb:

    index = log(m + 6 m × spread × √(room × surplus) + room / (20 (n + 1)))

Without traits, the rule leans mostly on `adaptive`, whose index holds a bonus already.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.trained.learned import network
from agents.trained.learned.network import (
    MASS,
    OWN_NAMES,
    SHARED_NAMES,
    SPREAD,
    SURPLUS,
    TAIL,
    Inputs,
)
from discovery_env.features.arithmetic import exp, log
from discovery_env.utils.arrays import Array, Floats
from discovery_env.utils.compiling import compiled, fast_inlined


class Term(NamedTuple):
    """How the policy sets the weights of one shift or term."""

    step: float  # how far one unit of action moves its weight
    typical: float = 0  # at this value of the term, moving its weight leaves the bonus as it was
    v: float = 0  # its two weights in the rule of thumb
    w: float = 0


SHIFTS = {"adaptive": Term(0.3), "adaptive_when_new": Term(0.4), "log_surplus": Term(0.1)}
TERMS = {
    # All experts share these.
    "constant": Term(0.7, v=math.log(6), w=math.log(1 / 20)),
    "log_time_left": Term(0.6, -0.5),
    "log_finds_ahead": Term(0.4, 2.5),
    "log_largest_mass": Term(0.4, -1.7, w=-1),
    "tried_share": Term(1.2, 0.7),
    "typical_hit_rate": Term(0.5, 0.3),
    "best_likelihood": Term(0.8, 0.5),
    # Each expert has its own.
    "log_spread": Term(0.6, -0.3, v=1),
    "log_tail_ratio": Term(1.0, 0.5),
    "log_room": Term(0.6, v=0.5, w=1),
    "log_surplus": Term(0.4, -2.0, v=0.5),
    "log_relative_mass": Term(0.4, -0.5, w=-1),
    "log_pulls": Term(0.3, 1.5, w=-1),
    "inverse_pulls": Term(0.9, 0.2),
    # A pull also tells of the experts with similar traits. Without traits, these are 0.
    "hit_trend_std": Term(1.0),
    "neighbour_noise_medium": Term(0.7),
    "neighbour_count_medium": Term(0.6),
    "distance_from_centre": Term(0.7),
}
# The last four terms are the features of the same names, less these typical values.
_TYPICAL_FEATURES = dict(zip(list(TERMS)[-4:], (0.5, 0, 0.8, 0.3), strict=True))
_LIKELIHOODS = [i for i, name in enumerate(SHARED_NAMES) if name.startswith("likelihood_")]
_FIRST_OWN = list(TERMS).index("log_spread")
# These are float32, or Numba would widen all that they touch.
_ONE, _MIN_LOG = np.float32(1), np.float32(-8)
_PRIOR_PULLS = np.float32(3)  # added to an expert's pulls, so that an untried one has finite room
_LOG_OFFSET = np.float32(0.02)  # added before a logarithm, to a value that may be 0

NUM_WEIGHTS, NUM_SIZES = len(SHIFTS) + 2 * len(TERMS), 6
SHAPES = {"policy": (NUM_WEIGHTS, NUM_SIZES)}
_V, _W = len(SHIFTS), len(SHIFTS) + len(TERMS)  # where those weights begin
_STEP, _TYPICAL, _, _ = np.transpose([*SHIFTS.values(), *TERMS.values(), *TERMS.values()])
_START = np.array([0] * _V + [t.v for t in TERMS.values()] + [t.w for t in TERMS.values()])
# Without traits: the weight of `adaptive`'s index, and the share of the bonus that is kept.
_ADAPTIVE_WEIGHT, _BONUS_SHARE = 0.7, 1 / 6
# The least, the typical and the greatest size that the policy tells apart, by `has_traits`.
_EXPERTS = {False: (2, 10, 200), True: (4, 70, 300)}
_PULLS_EACH = {False: (2, 90, 2500), True: (1, 10, 500)}
_LOG_SIZE_SCALE = 2.5


def observe_sizes(num_experts: int, horizons: Floats, has_traits: bool) -> Floats:
    """Return the policy's observation of each episode: 1, K and horizon / K.

    Problems with traits and without have separate inputs, so that each case learns by itself.
    """
    experts = _scale_size(np.full(len(horizons), num_experts), *_EXPERTS[has_traits])
    pulls_each = _scale_size(horizons / num_experts, *_PULLS_EACH[has_traits])
    observed = np.stack([np.ones(len(horizons)), experts, pulls_each], axis=1)
    return np.hstack([observed * has_traits, observed * (not has_traits)])


def _scale_size(values: Array, least: float, typical: float, most: float) -> Floats:
    logs: Floats = np.log(np.minimum(np.maximum(values, least), most) / typical) / _LOG_SIZE_SCALE
    return logs


def mean_action(weights: Mapping[str, Array], observed: Floats) -> Floats:
    """Return the policy's action for each observation, without exploration noise."""
    actions: Floats = observed @ weights["policy"].T
    return actions


def term_weights(actions: Array, has_traits: bool) -> Floats:
    """Return u, v and w side by side, with a row for each of the policy's actions."""
    moves = _STEP * actions
    weights: Floats = _START + moves
    for bonus in (slice(_V, _W), slice(_W, None)):
        weights[:, bonus.start] -= moves[:, bonus] @ _TYPICAL[bonus]
    if not has_traits:
        weights[:, 0] += _ADAPTIVE_WEIGHT
        weights[:, [_V, _W]] += math.log(_BONUS_SHARE)
    return weights


class _Batch(NamedTuple):
    """What `_index` reads. Each comment begins with the shape, where E is the episodes."""

    heads: Any  # (4, K, E)
    pulls: Any  # (K, E)
    adaptive: Any  # (K, E): the log of `adaptive`'s index, on the scale of the heads
    exponents: Any  # (2, K, E): v · terms and w · terms, without the terms that `_index` computes
    best: Any  # (E,): the largest log m
    ahead: Any  # (E,): the pulls that a good expert can hope for
    weights: Any  # (39, E): u, v and w
    log_root_size: Any  # log √K


def compute_indices(layers: Mapping[str, Array], inputs: Inputs, weights: Floats) -> Array:
    """Return each expert's index, with shape (K, episodes), up to a constant for each episode.

    `layers` comes from `network.select_layers`, and `weights` from `term_weights`.
    """
    heads, pulls = network.predict(layers, inputs), np.ascontiguousarray(inputs.pulls.T)
    size, horizons, best = len(pulls), inputs.horizons.astype(np.float32), heads[MASS].max(axis=0)
    left = np.maximum(horizons - pulls.sum(axis=0), 1)
    ahead = left / math.sqrt(size)
    log_largest = np.minimum(log(inputs.mass) + best, 0)
    has_traits = inputs.own.shape[1] == network.FULL.own
    shared = {
        "constant": np.ones_like(left),
        "log_time_left": log(left / horizons + _LOG_OFFSET),
        "log_finds_ahead": log(1 + np.exp(log_largest) * ahead),
        "log_largest_mass": np.maximum(log_largest, _MIN_LOG),
        "tried_share": (pulls > 0).sum(axis=0, dtype=np.float32) / size,
        "typical_hit_rate": inputs.shared[:, SHARED_NAMES.index("typical_hit_rate")],
    }
    if has_traits:
        shared["best_likelihood"] = inputs.shared[:, _LIKELIHOODS].max(axis=1, initial=0)
    by_term = np.ascontiguousarray(weights.T, np.float32)
    v_and_w = by_term[_V:].reshape(2, len(TERMS), 1, -1)
    exponents = np.einsum("btke,te->bke", v_and_w[:, : len(shared)], list(shared.values()))
    exponents = exponents.repeat(size, axis=1)
    for name, typical in _TYPICAL_FEATURES.items() if has_traits else ():
        term = np.subtract(inputs.own[:, OWN_NAMES.index(name)].T, typical, order="C")
        exponents += v_and_w[:, list(TERMS).index(name)] * term
    adaptive = np.ascontiguousarray(inputs.own[:, OWN_NAMES.index("adaptive")].T)
    batch = _Batch(heads, pulls, adaptive, exponents, best, ahead, by_term, log(math.sqrt(size)))
    _fill_indices(batch, index := np.empty_like(pulls))
    return index


@fast_inlined
def _index(batch: _Batch) -> Any:
    """Return the index. This is plain NumPy, and it also compiles for one expert's numbers."""
    heads, n, adaptive, (v, w), best, ahead, weights, log_root_size = batch
    log_mass, inverse_pulls = heads[MASS], _ONE / (n + _ONE)
    log_surplus = np.maximum(heads[SURPLUS] - log_mass + log_root_size, _MIN_LOG)
    log_spread, log_tail_ratio = heads[SPREAD], heads[TAIL] - heads[SPREAD]
    log_room = log(log(_ONE + ahead / (n + _PRIOR_PULLS)) + _LOG_OFFSET)
    log_relative_mass, log_pulls = np.maximum(log_mass - best, _MIN_LOG), log(n + _ONE)
    own = log_spread, log_tail_ratio, log_room, log_surplus, log_relative_mass, log_pulls
    for k, term in enumerate((*own, inverse_pulls), _FIRST_OWN):
        v, w = v + weights[_V + k] * term, w + weights[_W + k] * term
    shift = (weights[0] + weights[1] * inverse_pulls) * (adaptive - log_mass)
    return log_mass + shift + weights[2] * log_surplus + log(_ONE + exp(v) + exp(w))


@compiled(fastmath=True, _nrt=False)  # it allocates nothing, so it need not count references
def _fill_indices(batch: _Batch, out: Array) -> None:
    """Set `out` to `_index(batch)`, several times sooner than NumPy does."""
    heads, n, adaptive, exponents, best, ahead, weights, log_root_size = batch
    for i in range(len(out)):
        for j in range(len(best)):
            # Tuples stay in registers. With slices, the loop would not use vector instructions.
            head = heads[MASS, i, j], heads[SPREAD, i, j], heads[TAIL, i, j], heads[SURPLUS, i, j]
            own = head, n[i, j], adaptive[i, j], (exponents[0, i, j], exponents[1, i, j])
            out[i, j] = _index(_Batch(*own, best[j], ahead[j], weights[:, j], log_root_size))
