"""The two problems of the paper's simulations."""

import math
from collections.abc import Sequence

import numpy as np

from discovery_env.problems.entries import Entries
from discovery_env.problems.problem import Problem
from discovery_env.utils.arrays import Ints
from discovery_env.utils.checks import MAX_HORIZON, real_number, require_memory, whole_number

PROPORTIONS = (0.512, 0.256, 0.128, 0.064, 0.032, 0.016, 0.008)
MEANS = (100, 300, 500, 700, 900)
TAIL = 1e-12
_BYTES_PER_ENTRY = 200  # at the peak of building and packing


def paper_problem(n: int = 128, proportions: Sequence[float] = PROPORTIONS) -> Problem:
    """Build the paper's first problem: experts that are uniform on disjoint sets of items.

    Args:
        n: how many items each expert can draw.
        proportions: for each expert, the share of its items that are interesting. The count is
            rounded to a whole number.

    Returns:
        The problem, with a default horizon of 4n.

    Raises:
        ValueError: if `n` is not positive, or a proportion is not from 0 to 1.

    Examples:
        >>> paper_problem().num_items
        130
    """
    n = whole_number("n", n, 1)
    sizes = [round(n * real_number("each of proportions", q, 0, 1)) for q in proportions]
    total = sum(sizes)
    require_memory(_BYTES_PER_ENTRY * total, f"a problem with n = {n:,}", "Use a smaller n.")
    experts = np.repeat(np.arange(len(sizes)), np.array(sizes, np.int64))
    entries = Entries(len(sizes), range(total), experts, np.arange(total), np.full(total, 1 / n))
    return Problem(entries, horizon=min(4 * n, MAX_HORIZON))


def primes_problem(means: Sequence[float] = MEANS) -> Problem:
    """Build the paper's second problem: geometric experts on 1, 2, ..., that seek primes.

    An item's column is the number itself. Each expert's tail is cut where under 1e-12 of its
    mass remains, and a draw from there counts as uninteresting.

    Args:
        means: the mean of each expert's geometric distribution.

    Returns:
        The problem, with a default horizon of 5,000.

    Raises:
        ValueError: if a mean is not above 1.
    """
    stop = np.array([1 / real_number("each of means", mean, 1, strict=True) for mean in means])
    last = np.floor(math.log(TAIL) / np.log1p(-stop)) + 1
    require_memory(_BYTES_PER_ENTRY * last.sum() / 10, "these experts", "Use smaller means.")
    largest = int(last.max(initial=1))
    primes = _primes_up_to(largest)
    experts, index = np.nonzero(primes <= last[:, None])
    probabilities = stop[experts] * (1 - stop[experts]) ** (primes[index] - 1)
    entries = Entries(len(stop), range(largest + 1), experts, primes[index], probabilities)
    return Problem(entries, expert_names=[f"mean {mean:g}" for mean in means], horizon=5000)


def _primes_up_to(limit: int) -> Ints:
    is_prime = np.ones(limit + 1, np.bool_)
    is_prime[:2] = False
    for factor in range(2, math.isqrt(limit) + 1):
        if is_prime[factor]:
            is_prime[factor * factor :: factor] = False
    return np.flatnonzero(is_prime)
