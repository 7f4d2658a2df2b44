"""From beliefs to a choice: the optimism, whose weights reinforcement learning sets.

    index = log m + u · shifts + log(1 + exp(v · terms) + exp(w · terms))

m is an expert's believed missing mass, and `terms` lists the rest. The weights u, v and w are the
action of a linear policy, which observes the size of the problem. They start as a rule of thumb:

    index = log(m + 6 m × spread × √(room × worth) + room / (20 (n + 1)))

Without traits, the rule leans mostly on `adaptive`, whose index holds a bonus already.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.learned.network import ADAPTIVE, MASS, Inputs
from agents.learned.terms import NEWNESS, NUM_OWN, SHIFTS, TERMS, WORTH, fill_terms
from discovery_env._support.arrays import Array, Floats
from discovery_env.features.arithmetic import exp, inlined, kernel, log

NUM_WEIGHTS, NUM_SIZES = len(SHIFTS) + 2 * len(TERMS), 6
SHAPES = {"policy": (NUM_WEIGHTS, NUM_SIZES)}

_V, _W = len(SHIFTS), len(SHIFTS) + len(TERMS)  # where those weights begin
_STEP, _USUAL = np.transpose([(term.step, term.usual) for term in (*SHIFTS, *TERMS, *TERMS)])
_START = np.array([0] * _V + [term.v for term in TERMS] + [term.w for term in TERMS])
_LEAN, _PLAIN_BONUS = 0.7, 1 / 6  # without traits: the first shift, and the share of bonus kept
_ONE = np.float32(1)
# The policy sees log(size / its usual value), within these bounds, over _SPREAD.
_EXPERTS = {False: (2, 10, 200), True: (4, 70, 300)}  # without traits, and with
_PULLS_EACH = {False: (2, 90, 2500), True: (1, 10, 500)}
_SPREAD = 2.5


def sizes(num_experts: int, horizons: Floats, has_traits: bool) -> Floats:
    """What the policy observes of each lane: 1, K and horizon / K, with traits or without.

    The two cases have inputs of their own, so that the noise of one does not blur the other.
    """
    crowd = _relative(np.full(len(horizons), num_experts), *_EXPERTS[has_traits])
    depth = _relative(horizons / num_experts, *_PULLS_EACH[has_traits])
    observed = np.stack([np.ones(len(horizons)), crowd, depth], axis=1)
    return np.hstack([observed * has_traits, observed * (not has_traits)])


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
    actions: Floats = observed @ weights["policy"].T
    return actions


def indices(heads: Array, given: Inputs, weights: Floats) -> Array:
    """Each expert's index, up to a constant of its lane."""
    out, terms = np.empty_like(given.pulls), np.zeros((NUM_OWN, heads.shape[2]), np.float32)
    _fill_indices(heads, given, weights.astype(np.float32), terms, np.empty_like(terms[:2]), out)
    return out


@kernel
def _fill_indices(
    heads: Array, given: Inputs, weights: Array, terms: Array, bonuses: Array, out: Array
) -> None:
    for lane in range(len(out)):
        shared = fill_terms(heads[lane], given, lane, terms)
        _combine(weights[lane, _V:_W], shared, terms, bonuses[0])
        _combine(weights[lane, _W:], shared, terms, bonuses[1])
        u, mass, adaptive = weights[lane], heads[lane, MASS], given.own[lane, ADAPTIVE]
        worth, newness, index = terms[WORTH], terms[NEWNESS], out[lane]
        for i in range(len(index)):
            shift = (u[0] + u[1] * newness[i]) * (adaptive[i] - mass[i]) + u[2] * worth[i]
            index[i] = mass[i] + shift + log(_ONE + exp(bonuses[0, i]) + exp(bonuses[1, i]))


@inlined
def _combine(weights: Array, shared: Any, terms: Array, out: Array) -> None:
    level = np.float32(0)
    for k, term in enumerate(shared):
        level += weights[k] * term
    out[:] = level
    for k in range(len(terms)):
        weight, row = weights[len(shared) + k], terms[k]
        for i in range(len(out)):
            out[i] += weight * row[i]
