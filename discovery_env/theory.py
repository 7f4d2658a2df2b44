"""The paper's results as functions.

In the macroscopic limit, expert i is uniform on N items of which a proportion q[i] is interesting,
and N grows without bound. Times and finds are then divided by N. The proportions may come in any
order. OCL is the closed-loop oracle, which always pulls the expert with the largest missing mass.
Each function is vectorised over its last argument, unless that is q.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discovery_env.utils.arrays import Floats
from discovery_env.utils.checks import real_number, whole_number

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
    """Compute the time at which OCL has brought every missing mass down to a level (Theorem 3).

    Args:
        q: Each expert's proportion of interesting items, from 0 to 1.
        level: The missing mass λ to reach, above 0 and at most 1.

    Returns:
        T(λ) = Σ log(q_i / λ), summed over the experts with q_i > λ, in the shape of `level`.

    Raises:
        ValueError: If an argument is outside its range.

    Examples:
        >>> round(float(oracle_waiting_time([0.4, 0.2], 0.1)), 4)  # log 4 + log 2
        2.0794
    """
    return _log_excess(_validate_proportions(q), _validate_level(level)).sum(axis=-1)


def uniform_waiting_time(q: ArrayLike, level: ArrayLike) -> Any:
    """Compute the waiting time of uniform sampling (Proposition 2).

    Args:
        q: Each expert's proportion of interesting items, from 0 to 1.
        level: The missing mass λ to reach, above 0 and at most 1.

    Returns:
        K log(max q / λ), or 0 if that is negative, in the shape of `level`.

    Raises:
        ValueError: If an argument is outside its range.

    Examples:
        >>> round(float(uniform_waiting_time([0.4, 0.2], 0.1)), 4)  # 2 log 4
        2.7726
    """
    q = _validate_proportions(q)
    return len(q) * _log_excess(q, _validate_level(level)).max(axis=-1)


def breakpoints(q: ArrayLike) -> Floats:
    """Compute the times at which OCL first pulls the best expert, the second best, and so on.

    Args:
        q: Each expert's proportion of interesting items, from 0 to 1.

    Returns:
        The K times t_i = Σ_{k < i} log(q_k / q_i), where q is sorted in decreasing order. The first
        is 0, and an expert with no interesting items has an infinite time.

    Raises:
        ValueError: If `q` is not a list of proportions.
    """
    q = np.sort(_validate_proportions(q))[::-1]
    logs = np.log(q[q > 0])
    times = np.cumsum(np.arange(len(logs)) * -np.diff(logs, prepend=logs[:1]))
    return np.concatenate([times + 0.0, np.full(len(q) - len(logs), np.inf)])


def oracle_level(q: ArrayLike, t: ArrayLike) -> Any:
    """Compute the largest missing mass that OCL leaves at a given time.

    Args:
        q: Each expert's proportion of interesting items, from 0 to 1.
        t: The time, which is the number of pulls divided by N. It is at least 0.

    Returns:
        Λ(t), the inverse of `oracle_waiting_time`, in the shape of `t`.

    Raises:
        ValueError: If an argument is outside its range.
    """
    return np.exp(_log_level(_validate_proportions(q), _validate_time(t)))


def found_fraction(q: ArrayLike, t: ArrayLike) -> Any:
    """Compute the finds of OCL, which Good-UCB and the open-loop oracle match in the limit.

    Args:
        q: Each expert's proportion of interesting items, from 0 to 1.
        t: The time, which is the number of pulls divided by N. It is at least 0.

    Returns:
        F(t) = Σ max(q_i − Λ(t), 0), the number of finds divided by N, in the shape of `t`.

    Raises:
        ValueError: If an argument is outside its range.

    Examples:
        >>> round(float(found_fraction([0.4, 0.2], math.log(8))), 4)  # both fall to 0.1
        0.4
    """
    q = _validate_proportions(q)
    return (-q * np.expm1(-open_loop_allocation(q, t))).sum(axis=-1)


def uniform_found_fraction(q: ArrayLike, t: ArrayLike) -> Any:
    """Compute the finds of uniform sampling.

    Args:
        q: Each expert's proportion of interesting items, from 0 to 1.
        t: The time, which is the number of pulls divided by N. It is at least 0.

    Returns:
        Σ q_i (1 − exp(−t / K)), the number of finds divided by N, in the shape of `t`.

    Raises:
        ValueError: If an argument is outside its range.
    """
    q = _validate_proportions(q)
    return -q.sum() * np.expm1(-_validate_time(t) / len(q))


def open_loop_allocation(q: ArrayLike, t: ArrayLike) -> Floats:
    """Compute the best split of a budget that must be fixed in advance (Proposition 3).

    Args:
        q: Each expert's proportion of interesting items, from 0 to 1.
        t: The budget, which is the number of pulls divided by N. It is at least 0.

    Returns:
        Each expert's time ν_i = max(log(q_i / Λ(t)), 0), in the order of `q`. The shape is
        (*t.shape, K).

    Raises:
        ValueError: If an argument is outside its range.

    Examples:
        >>> open_loop_allocation([0.4, 0.2], math.log(8)).round(4).tolist()  # log 4 and log 2
        [1.3863, 0.6931]
    """
    q, t = _validate_proportions(q), _validate_time(t)
    if not q.any():  # every split finds nothing
        return np.repeat(t[..., None] / len(q), len(q), axis=-1)
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(np.log(q) - _log_level(q, t)[..., None], 0))


def good_turing(hapaxes: ArrayLike, pulls: ArrayLike) -> Any:
    """Compute the Good-Turing estimate of the missing mass.

    Args:
        hapaxes: The number of interesting items that were seen exactly once.
        pulls: The number of pulls n, at least 1.

    Returns:
        hapaxes / pulls.

    Raises:
        ValueError: If an argument is outside its range, or `hapaxes` exceeds `pulls`.

    Examples:
        >>> float(good_turing(hapaxes=5, pulls=20))
        0.25
    """
    hapaxes, pulls = _validate_range("hapaxes", hapaxes, 0), _validate_range("pulls", pulls, 1)
    if (hapaxes > pulls).any():
        raise ValueError("hapaxes must be at most pulls; are the two swapped?")
    return hapaxes / pulls


def good_turing_interval(
    hapaxes: ArrayLike, pulls: ArrayLike, delta: ArrayLike = 0.05
) -> tuple[Any, Any]:
    """Compute a confidence interval for the missing mass (Proposition 1).

    Args:
        hapaxes: The number of interesting items that were seen exactly once.
        pulls: The number of pulls n, at least 1.
        delta: The largest probability that the interval misses, above 0 and at most 1.

    Returns:
        The lower and the upper bound. They are the Good-Turing estimate ± (1 + √2) √(log(4 / delta)
        / n), and the lower bound is a further 1/n lower. As in the paper, they are not clipped to
        [0, 1].

    Raises:
        ValueError: If an argument is outside its range, or `hapaxes` exceeds `pulls`.
    """
    estimate, n = good_turing(hapaxes, pulls), np.asarray(pulls, np.float64)
    delta = _validate_range("delta", delta, 0, 1, above=True)
    radius = _RADIUS_FACTOR * np.sqrt(np.log(4 / delta) / n)
    return estimate - 1 / n - radius, estimate + radius


def regret_bound(num_experts: int, t: ArrayLike) -> Any:
    """Compute the bound on Good-UCB's expected regret against OCL (Theorem 1).

    The bound holds if the experts' supports are disjoint, and Good-UCB has C = `REGRET_BOUND_C`.

    Args:
        num_experts: The number of experts, K.
        t: The number of pulls, at least 1.

    Returns:
        17 √(K t log t) + 20 √(K t) + K + K log(t / K), in the shape of `t`.

    Raises:
        ValueError: If an argument is outside its range.
    """
    k, t = whole_number("num_experts", num_experts, 1), _validate_range("t", t, 1)
    return 17 * np.sqrt(k * t * np.log(t)) + 20 * np.sqrt(k * t) + k + k * np.log(t / k)


def waiting_time_bound(num_experts: int, s: float, omniscient_time: ArrayLike) -> Any:
    """Compute the bound on Good-UCB's waiting time T(λ) (Theorem 2).

    The bound holds for every λ at once, with the probability `waiting_time_bound_probability`, if
    the experts' supports are disjoint and Good-UCB has C = `waiting_time_bound_c`.

    Args:
        num_experts: The number of experts, K.
        s: The theorem's parameter S, at least 1.
        omniscient_time: T*, the number of pulls that the omniscient oracle needs to reach
            `waiting_time_bound_level`. It may be infinite.

    Returns:
        T* + K S log(8 T* + 16 K S log(K S)), in the shape of `omniscient_time`.

    Raises:
        ValueError: If an argument is outside its range.
    """
    ks = whole_number("num_experts", num_experts, 1) * real_number("s", s, 1)
    time = _validate_range("omniscient_time", omniscient_time, 0, math.inf)
    return time + ks * np.log(np.maximum(8 * time + 16 * ks * math.log(ks), 1))


def waiting_time_bound_c(c: ArrayLike) -> Any:
    """Compute the constant C of Good-UCB that Theorem 2 requires.

    Args:
        c: The theorem's parameter c, above 0. Its corollary needs c > 3/2.

    Returns:
        (1 + √2) √(c + 2), in the shape of `c`.

    Raises:
        ValueError: If an argument is outside its range.
    """
    return _RADIUS_FACTOR * np.sqrt(_validate_range("c", c, 0, above=True) + 2)


def waiting_time_bound_level(c: float, s: float, level: ArrayLike) -> Any:
    """Compute the level at which Theorem 2 takes the omniscient oracle's waiting time.

    Args:
        c: The theorem's parameter c, above 0.
        s: The theorem's parameter S, at least 1.
        level: The missing mass λ to reach, above 0 and at most 1.

    Returns:
        λ − 3/S − 2 (1 + √2) √((c + 2) / S), in the shape of `level`. If this is negative, the
        theorem gives no bound.

    Raises:
        ValueError: If an argument is outside its range.
    """
    s = real_number("s", s, 1)
    return _validate_level(level) - 3 / s - 2 * waiting_time_bound_c(c) / math.sqrt(s)


def waiting_time_bound_probability(num_experts: int, c: float, s: ArrayLike) -> Any:
    """Compute a lower bound on the probability that Theorem 2's bound holds.

    Args:
        num_experts: The number of experts, K.
        c: The theorem's parameter c, above 0.
        s: The theorem's parameter S, at least 1.

    Returns:
        1 − K / (c S^c), or 0 if that is negative, in the shape of `s`.

    Raises:
        ValueError: If an argument is outside its range.
    """
    k, c = whole_number("num_experts", num_experts, 1), real_number("c", c, strict=True)
    return np.maximum(1 - k / c * _validate_range("s", s, 1) ** -c, 0)


def _log_excess(q: Floats, level: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(q, level[..., None])) - np.log(level[..., None]))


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
    good = array > low if above else array >= low
    good &= np.isfinite(array) if high is None else array <= high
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
