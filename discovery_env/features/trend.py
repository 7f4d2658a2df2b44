"""A ridge Poisson regression of the experts' counts on their traits."""

import math

import numpy as np

from discovery_env._support.arrays import Array
from discovery_env._support.compiling import fast_inlined, fast_inlined_allocating
from discovery_env.features.arithmetic import exp, log

_ROUNDS = 2  # of reweighted least squares; from a start near the data, more change little
_PRIOR_VARIANCE = 1.5  # of the log rate: for its level, and for each slope
_MAX_LOG_RATE = 3.0  # no log rate strays further from the typical one
_MAX_LEVERAGE = 0.9
_TINY = 1e-6


@fast_inlined_allocating
def fill_trend(
    design: Array, observed: Array, expected: Array, trend: Array, spread: Array
) -> None:
    """Fit observed ~ Poisson(expected × exp(β · design)), where design[0] is 1 for every expert.

    `trend` gets each expert's log rate as the other experts predict it, and `spread` its
    standard deviation. The slopes' prior follows their last fit, so useless traits fade.
    """
    terms, size = design.shape
    mean, response = np.empty(size, np.float32), np.empty(size, np.float32)
    root, beta = np.empty((terms, terms)), np.zeros(terms)
    for i in range(size):
        trend[i] = log((observed[i] + 1) / (expected[i] + 1))
    for _ in range(_ROUNDS):
        for i in range(size):
            mean[i] = expected[i] * exp(trend[i])
            response[i] = mean[i] * (trend[i] - 1) + observed[i]
        for a in range(terms):
            for b in range(a + 1):
                root[a, b] = _weighted_sum(mean, design[a], design[b])
            root[a, a] += 1 / (_PRIOR_VARIANCE + (beta[a] ** 2 if a else 0))
            beta[a] = _weighted_sum(response, design[a], design[0])
        _invert_root(root)
        _solve(root, beta)
        _combine(beta, design, trend)
        for i in range(size):
            trend[i] = min(trend[i], _MAX_LOG_RATE)

    spread[:] = 0
    for a in range(terms):
        _combine(root[a, : a + 1], design, response)
        for i in range(size):
            spread[i] += response[i] ** 2
    for i in range(size):  # one Newton step takes the expert's own count out of the fit
        variance = spread[i] / (1 - min(spread[i] * mean[i], _MAX_LEVERAGE))
        own_effect = variance * (observed[i] - expected[i] * exp(trend[i]))
        trend[i] = min(max(trend[i] - own_effect, -_MAX_LOG_RATE), _MAX_LOG_RATE)
        spread[i] = min(math.sqrt(variance), _MAX_LOG_RATE)


@fast_inlined
def _weighted_sum(weights: Array, first: Array, second: Array) -> float:
    total = np.float32(0)
    for i in range(len(weights)):
        total += weights[i] * first[i] * second[i]
    return float(total)


@fast_inlined
def _combine(weights: Array, rows: Array, out: Array) -> None:
    out[:] = 0
    for a in range(len(weights)):
        weight, row = np.float32(weights[a]), rows[a]
        for i in range(len(out)):
            out[i] += weight * row[i]


@fast_inlined
def _invert_root(matrix: Array) -> None:
    """Replace the lower triangle of A with the lower triangular R for which A⁻¹ = Rᵀ R.

    At these sizes, a call to LAPACK would take ten times as long.
    """
    for a in range(len(matrix)):
        for b in range(a - 1, -1, -1):  # row a of Cholesky's factor
            total = 0.0
            for c in range(b + 1):
                total += matrix[b, c] * matrix[a, c]
            matrix[a, b] = total
        rest = matrix[a, a]
        for b in range(a):
            rest -= matrix[a, b] ** 2
        matrix[a, a] = scale = 1 / math.sqrt(max(rest, _TINY))
        for b in range(a):  # row a of its inverse
            total = 0.0
            for c in range(b, a):
                total += matrix[a, c] * matrix[c, b]
            matrix[a, b] = -scale * total


@fast_inlined
def _solve(root: Array, vector: Array) -> None:
    """Multiply by Rᵀ R, in place."""
    for a in range(len(vector) - 1, -1, -1):
        total = 0.0
        for b in range(a + 1):
            total += root[a, b] * vector[b]
        vector[a] = total
    for b in range(len(vector)):
        total = 0.0
        for a in range(b, len(vector)):
            total += root[a, b] * vector[a]
        vector[b] = total
