"""A ridge Poisson regression of the experts' counts on their traits."""

import math

import numpy as np

from discovery_env.features.arithmetic import exp
from discovery_env.utils.arrays import Array
from discovery_env.utils.compiling import compiled, fast_inlined

_ROUNDS = 2  # of reweighted least squares; from a start near the data, more change little
_PRIOR_VARIANCE = 1.5  # of the log rate: for its level, and for each slope
_MAX_LOG_RATE = 3.0  # no log rate strays further from the typical one
_MAX_LEVERAGE = 0.9
_TINY = 1e-6


def fill_trends(
    design: Array, observed: Array, expected: Array, trend: Array, spread: Array
) -> None:
    """Fit observed ~ Poisson(expected × exp(β · design)) in each episode.

    `design` is [episode, term, expert], and its first term is 1. The others are [episode, expert].
    `trend` gets each expert's log rate as the other experts predict it, and `spread` its
    standard deviation. The slopes' prior follows their last fit, so useless traits fade.
    """
    _, terms, size = design.shape
    np.log((observed + 1) / (expected + 1), out=trend)
    mean, scratch = np.empty_like(trend), (np.empty(size, np.float32), np.empty((terms + 1, terms)))
    spread[:] = 0
    _regress(design, observed, expected, trend, mean, spread, *scratch)
    # One Newton step takes the expert's own count out of the fit.
    variance = spread / (1 - np.minimum(spread * mean, _MAX_LEVERAGE))
    trend -= variance * (observed - expected * np.exp(trend))
    np.clip(trend, -_MAX_LOG_RATE, _MAX_LOG_RATE, out=trend)
    np.minimum(np.sqrt(variance), _MAX_LOG_RATE, out=spread)


@compiled(fastmath=True, _nrt=False)
def _regress(
    designs: Array,
    observed: Array,
    expected: Array,
    trends: Array,
    mean: Array,
    variance: Array,
    response: Array,
    scratch: Array,
) -> None:
    """Improve `trends` by reweighted least squares, and add their variances to `variance`."""
    episodes, terms, size = designs.shape
    root, beta = scratch[:terms], scratch[terms]
    for e in range(episodes):
        design, trend = designs[e], trends[e]
        for fit in range(_ROUNDS):
            for i in range(size):
                mean[e, i] = expected[e, i] * exp(trend[i])
                response[i] = mean[e, i] * (trend[i] - 1) + observed[e, i]
            for a in range(terms):
                for b in range(a + 1):
                    root[a, b] = _weighted_sum(mean[e], design[a], design[b])
                root[a, a] += 1 / (_PRIOR_VARIANCE + (beta[a] * beta[a] if a and fit else 0))
                beta[a] = _weighted_sum(response, design[a], design[0])
            _invert_root(root)
            _solve(root, beta)
            _combine(beta, design, trend)
            for i in range(size):
                trend[i] = min(trend[i], np.float32(_MAX_LOG_RATE))
        for a in range(terms):
            _combine(root[a, : a + 1], design, response)
            for i in range(size):
                variance[e, i] += response[i] * response[i]


@fast_inlined
def _weighted_sum(weights: Array, first: Array, second: Array) -> np.float32:
    total = np.float32(0)
    for i in range(len(weights)):
        total += weights[i] * first[i] * second[i]
    return total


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
