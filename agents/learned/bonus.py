"""From beliefs to a choice: the optimism, whose weights reinforcement learning sets.

    index = log m + u · shifts + log(1 + exp(v · terms) + exp(w · terms))

m is an expert's believed missing mass, and n its pulls. The weights u, v and w are the action of a
linear policy, which observes the size of the problem. They start as a rule of thumb:

    index = log(m + 6 m × spread × √(room × worth) + room / (20 (n + 1)))

Without traits, the rule leans mostly on `adaptive`, whose index holds a bonus already.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.learned.belief import MASS, SPREAD, SURPLUS, TAIL, Inputs
from discovery_env._support.arrays import Array, Floats
from discovery_env.features.arithmetic import exp, inlined, kernel, log


class Term(NamedTuple):
    name: str
    step: float  # how far one unit of action moves its weight
    usual: float = 0  # a typical value, at which a move is made to leave the bonus as it was
    v: float = 0  # its weights before learning
    w: float = 0


SHIFTS = (
    Term("log(adaptive's index / m)", 0.3),
    Term("the same / (n + 1)", 0.4),
    Term("log worth", 0.1),  # worth = √K × the believed surplus / m
)
TERMS = (
    Term("1", 0.7, v=math.log(6), w=math.log(1 / 20)),
    Term("log(the share of the horizon left)", 0.6, -0.5),
    Term("log(1 + the largest m × pulls left / √K)", 0.4, 2.5),
    Term("log(the largest m)", 0.4, -1.7, w=-1),
    Term("the share of experts tried", 1.2, 0.7),
    Term("log spread", 0.6, -0.3, v=1),
    Term("log(tail / spread)", 1.0, 0.5),
    Term("log room", 0.6, v=0.5, w=1),  # room = log(1 + pulls left / (√K (n + 3)))
    Term("log worth", 0.4, -2.0, v=0.5),
    Term("log(m / the largest m)", 0.4, -0.5, w=-1),
    Term("log(n + 1)", 0.3, 1.5, w=-1),
    Term("1 / (n + 1)", 0.9, 0.2),
)
NUM_WEIGHTS, NUM_SIZES = len(SHIFTS) + 2 * len(TERMS), 4
SHAPES = {"policy.weight": (NUM_WEIGHTS, NUM_SIZES), "policy.bias": (NUM_WEIGHTS,)}

_V, _W = len(SHIFTS), len(SHIFTS) + len(TERMS)  # where those weights begin
_STEP, _USUAL = np.transpose([(term.step, term.usual) for term in (*SHIFTS, *TERMS, *TERMS)])
_START = np.array([0] * _V + [term.v for term in TERMS] + [term.w for term in TERMS])
_LEAN, _PLAIN_BONUS = 0.7, 1 / 6  # without traits: the first shift, and the share of bonus kept
_IMAGINED_PULLS = 3
_FLOOR = 0.02  # under a share whose log is a term
_LEAST_LOG = -8.0
# The policy sees log(size / its usual value), within these bounds, over _SPREAD.
_EXPERTS, _PULLS_EACH = (2, 20, 400), (1, 25, 2500)
_SPREAD = 2.5


def sizes(num_experts: int, horizons: Floats, has_traits: bool) -> Floats:
    """What the policy observes of each lane: K, horizon / K, and whether there are traits."""
    crowd = _relative(np.full(len(horizons), num_experts), *_EXPERTS)
    depth = _relative(horizons / num_experts, *_PULLS_EACH)
    sign = np.full(len(horizons), has_traits - 1 / 2)
    return np.stack([crowd, depth, sign, sign * crowd], axis=1)


def _relative(values: Array, least: float, usual: float, most: float) -> Floats:
    logs: Floats = np.log(np.minimum(np.maximum(values, least), most) / usual) / _SPREAD
    return logs


def term_weights(actions: Array, has_traits: bool) -> Floats:
    """u, v and w, side by side, from the policy's actions."""
    moves = _STEP * actions
    weights: Floats = _START + moves
    for bonus in (slice(_V, _W), slice(_W, None)):
        weights[:, bonus.start] -= moves[:, bonus] @ _USUAL[bonus]
    if not has_traits:
        weights[:, 0] += _LEAN
        weights[:, [_V, _W]] += math.log(_PLAIN_BONUS)
    return weights


def mean_action(weights: Mapping[str, Array], observed: Floats) -> Floats:
    actions: Floats = observed @ weights["policy.weight"].T + weights["policy.bias"]
    return actions


def indices(heads: Array, given: Inputs, weights: Floats) -> Floats:
    """Each expert's index, up to a constant of its lane."""
    out, adaptive = np.empty(given.pulls.shape), np.ascontiguousarray(given.own[..., 0])
    _fill_indices(heads, adaptive, given.pulls, given.mass, given.horizons, weights, out)
    return out


@kernel
def _fill_indices(
    heads: Array,
    adaptive: Array,
    pulls: Array,
    pooled: Floats,
    horizons: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    size = pulls.shape[1]
    for lane in range(len(pulls)):
        mass, spread, tail = heads[MASS, lane], heads[SPREAD, lane], heads[TAIL, lane]
        surplus, other, n, index = heads[SURPLUS, lane], adaptive[lane], pulls[lane], out[lane]
        u, v, w = weights[lane, :_V], weights[lane, _V:_W], weights[lane, _W:]
        t, tried, best = 0.0, 0, mass[0]
        for i in range(size):
            t, tried, best = t + n[i], tried + (n[i] > 0), max(best, mass[i])
        left, largest = max(horizons[lane] - t, 1.0), min(pooled[lane] * exp(best), 1.0)
        reach, half_log_size = left / math.sqrt(size), log(size) / 2
        shared = (
            1.0,
            np.float64(log(left / horizons[lane] + _FLOOR)),
            np.float64(log(1 + largest * reach)),
            max(np.float64(log(largest)), _LEAST_LOG),
            tried / size,
        )
        v_shared, w_shared = _dot(v, 0, shared), _dot(w, 0, shared)
        for i in range(size):
            worth = max(surplus[i] - mass[i] + half_log_size, _LEAST_LOG)
            room = log(1 + reach / (n[i] + _IMAGINED_PULLS))
            own = (
                np.float64(spread[i]),
                np.float64(tail[i] - spread[i]),
                np.float64(log(room + _FLOOR)),
                worth,
                max(mass[i] - best, _LEAST_LOG),
                np.float64(log(n[i] + 1)),
                1.0 / (n[i] + 1),
            )
            first = exp(v_shared + _dot(v, len(shared), own))
            second = exp(w_shared + _dot(w, len(shared), own))
            shift = (u[0] + u[1] / (n[i] + 1)) * (other[i] - mass[i]) + u[2] * worth
            index[i] = mass[i] + shift + log(1 + first + second)


@inlined
def _dot(weights: Floats, start: int, terms: Any) -> float:
    total = 0.0
    for k, term in enumerate(terms):
        total += weights[start + k] * term
    return total
