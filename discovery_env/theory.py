"""The paper's results as functions.

In the macroscopic limit, expert i is uniform on N items of which a proportion q[i] is
interesting, and N grows without bound; times and finds are divided by N. The proportions may
come in any order. Each function is vectorised over its last argument.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discovery_env._support.arrays import Floats
from discovery_env._support.checks import real_number, whole_number

__all__ = [
    "REGRET_BOUND_C",
    "breakpoints",
    "found_fraction",
    "good_turing",
    "good_turing_interval",
    "open_loop_allocation",
    "oracle_level",
    "oracle_waiting_time",
    "regret_bound",
    "uniform_found_fraction",
    "uniform_waiting_time",
    "waiting_time_bound",
    "waiting_time_bound_c",
    "waiting_time_bound_level",
    "waiting_time_bound_probability",
]

_RADIUS_FACTOR = 1 + math.sqrt(2)

REGRET_BOUND_C = _RADIUS_FACTOR * math.sqrt(3)
"""The C of Good-UCB that Theorem 1 requires."""


def oracle_waiting_time(q: ArrayLike, level: ArrayLike) -> Any:
    """Theorem 3: the time at which OCL leaves at most `level` on every expert.

    T(λ) = Σ log(q_i / λ), over the experts with q_i > λ.

    >>> round(float(oracle_waiting_time([0.4, 0.2], 0.1)), 4)  # log 4 + log 2
    2.0794
    """
    return _log_excess(_validate_proportions(q), _validate_level(level)).sum(axis=-1)


def uniform_waiting_time(q: ArrayLike, level: ArrayLike) -> Any:
    """Proposition 2: the same time for uniform sampling, K log(max q / λ), or 0."""
    q = _validate_proportions(q)
    return len(q) * _log_excess(q, _validate_level(level)).max(axis=-1)


def breakpoints(q: ArrayLike) -> Floats:
    """The times at which the best, second best, ... expert comes into use.

    t_i = Σ_{k < i} log(q_k / q_i), for q in falling order. So t_1 = 0, and an expert with
    nothing interesting has t_i = inf.
    """
    q = np.sort(_validate_proportions(q))[::-1]
    logs = np.log(q[q > 0])
    times = np.cumsum(np.arange(len(logs)) * -np.diff(logs, prepend=logs[:1]))
    return np.concatenate([times + 0.0, np.full(len(q) - len(logs), np.inf)])


def oracle_level(q: ArrayLike, t: ArrayLike) -> Any:
    """Λ(t), the inverse of `oracle_waiting_time`: the largest missing mass that OCL leaves."""
    return np.exp(_log_level(_validate_proportions(q), _validate_time(t)))


def found_fraction(q: ArrayLike, t: ArrayLike) -> Any:
    """F(t) = Σ (q_i − Λ(t))+: the finds of OCL, of the open-loop oracle and of Good-UCB.

    >>> round(float(found_fraction([0.4, 0.2], math.log(8))), 4)
    0.4
    """
    q = _validate_proportions(q)
    return (-q * np.expm1(-open_loop_allocation(q, t))).sum(axis=-1)


def uniform_found_fraction(q: ArrayLike, t: ArrayLike) -> Any:
    """The finds of uniform sampling: Σ q_i (1 − exp(−t / K))."""
    q = _validate_proportions(q)
    return -q.sum() * np.expm1(-_validate_time(t) / len(q))


def open_loop_allocation(q: ArrayLike, t: ArrayLike) -> Floats:
    """Proposition 3: the best split ν_i = log(q_i / Λ(t))+ of a budget t, in the order of q.

    The result has shape (*t.shape, K).
    """
    q, t = _validate_proportions(q), _validate_time(t)
    if not q.any():  # every split finds nothing
        return np.repeat(t[..., None] / len(q), len(q), axis=-1)
    with np.errstate(divide="ignore"):
        allocation: Floats = np.maximum(np.log(q) - _log_level(q, t)[..., None], 0)
    return allocation


def good_turing(hapaxes: ArrayLike, pulls: ArrayLike) -> Any:
    """The Good-Turing estimate of the missing mass: hapaxes / pulls."""
    hapaxes, pulls = _validate_range("hapaxes", hapaxes, 0), _validate_range("pulls", pulls, 1)
    if (hapaxes > pulls).any():
        raise ValueError("hapaxes must be at most pulls; are the two swapped?")
    return hapaxes / pulls


def good_turing_interval(
    hapaxes: ArrayLike, pulls: ArrayLike, delta: ArrayLike = 0.05
) -> tuple[Any, Any]:
    """Proposition 1: bounds that hold the missing mass with probability at least 1 − delta.

    They are the estimate ± (1 + √2) √(log(4 / delta) / n), the lower one less 1/n. As in the
    paper, they are not cut to [0, 1].
    """
    estimate, n = good_turing(hapaxes, pulls), np.asarray(pulls, np.float64)
    radius = _RADIUS_FACTOR * np.sqrt(
        np.log(4 / _validate_range("delta", delta, 0, 1, above=True)) / n
    )
    return estimate - 1 / n - radius, estimate + radius


def regret_bound(num_experts: int, t: ArrayLike) -> Any:
    """Theorem 1: E[F*(t) − F(t)] ≤ 17 √(K t log t) + 20 √(K t) + K + K log(t / K).

    It holds for disjoint supports, and Good-UCB with C = `REGRET_BOUND_C`.
    """
    k, t = whole_number("num_experts", num_experts, 1), _validate_range("t", t, 1)
    return 17 * np.sqrt(k * t * np.log(t)) + 20 * np.sqrt(k * t) + k + k * np.log(t / k)


def waiting_time_bound(num_experts: int, s: float, omniscient_time: ArrayLike) -> Any:
    """Theorem 2: T(λ) ≤ T* + K S log(8 T* + 16 K S log(K S)), for every λ at once.

    T* is the omniscient oracle's waiting time at `waiting_time_bound_level`, and may be inf.
    The bound holds with `waiting_time_bound_probability`, for disjoint supports, and Good-UCB
    with C = `waiting_time_bound_c`.
    """
    ks = whole_number("num_experts", num_experts, 1) * real_number("s", s, 1)
    time = _validate_range("omniscient_time", omniscient_time, 0, math.inf)
    return time + ks * np.log(np.maximum(8 * time + 16 * ks * math.log(ks), 1))


def waiting_time_bound_c(c: ArrayLike) -> Any:
    """The C of Good-UCB that Theorem 2 requires: (1 + √2) √(c + 2). The corollary has c > 3/2."""
    return _RADIUS_FACTOR * np.sqrt(_validate_range("c", c, 0, above=True) + 2)


def waiting_time_bound_level(c: float, s: float, level: ArrayLike) -> Any:
    """The level of T* in Theorem 2: λ − 3/S − 2 (1 + √2) √((c + 2) / S).

    Where it is negative, the theorem says nothing.
    """
    s = real_number("s", s, 1)
    return _validate_level(level) - 3 / s - 2 * waiting_time_bound_c(c) / math.sqrt(s)


def waiting_time_bound_probability(num_experts: int, c: float, s: ArrayLike) -> Any:
    """The probability with which Theorem 2 holds: at least 1 − K / (c S^c)."""
    k, c = whole_number("num_experts", num_experts, 1), real_number("c", c, strict=True)
    return np.maximum(1 - k / c * _validate_range("s", s, 1) ** -c, 0)


def _log_excess(q: Floats, level: Floats) -> Floats:
    excess: Floats = np.log(np.maximum(q, level[..., None])) - np.log(level[..., None])
    return excess


def _log_level(q: Floats, t: Floats) -> Floats:
    """With I experts in use, log Λ is (log q_1 + ... + log q_I − t) / I."""
    with np.errstate(divide="ignore"):
        sums = np.cumsum(np.log(np.sort(q)[::-1]))
    in_use = np.maximum(np.searchsorted(breakpoints(q), t, side="right"), 1)
    return np.asarray((sums[in_use - 1] - t) / in_use)


def _validate_range(
    name: str, values: ArrayLike, low: float, high: float | None = None, *, above: bool = False
) -> Floats:
    wanted = f"{'above' if above else 'at least'} {low:g}"
    wanted += " and finite" if high is None else f" and at most {high:g}"
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers, {wanted}; got {values!r}") from None
    good = (array > low if above else array >= low) & (
        np.isfinite(array) if high is None else array <= high
    )
    if not good.all():
        raise ValueError(f"{name} must be {wanted}, got {array[~good].flat[0]:g}")
    return array


def _validate_proportions(q: ArrayLike) -> Floats:
    array = _validate_range("q", q, 0, 1)
    if array.ndim != 1 or not array.size:
        raise ValueError(
            f"q must be a list with one proportion per expert, got shape {array.shape}"
        )
    return array


def _validate_level(level: ArrayLike) -> Floats:
    return _validate_range("level", level, 0, 1, above=True)


def _validate_time(t: ArrayLike) -> Floats:
    return _validate_range("t", t, 0)
