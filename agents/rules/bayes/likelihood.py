"""What an expert's counts say about its type. A type (p, Q) is a hit rate and a number of items.

After n pulls with s hits and d discoveries, a type with the weight w in the prior has the weight

    w × (p / Q)^s × (1 − p)^(n − s) × Q! / (Q − d)!

and its missing mass is p (Q − d) / Q. So (n, s, d) is all that matters of an expert's history.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from discovery_env import Prior
from discovery_env.utils.arrays import Array, Floats
from discovery_env.utils.compiling import inlined

State = tuple[int, int, int]  # an expert's pulls n, hits s and discoveries d

IMPOSSIBLE = -1e200  # stands for log 0, since 0 × −∞ is not a number


class Outcome(NamedTuple):
    """One thing that a pull can do."""

    chance: float
    finds: int
    state: State


def next_pull(prior: Prior, state: State) -> list[Outcome]:
    """List what the next pull can give: a new item, a repeat or a miss. This is the plain form.

    >>> prior = Prior([1, 0.5], [1, 2], num_experts=1, horizon=9)
    >>> [round(outcome.chance, 3) for outcome in next_pull(prior, (1, 1, 1))]
    [0.083, 0.75, 0.167]
    """
    n, s, d = state
    types = zip(prior.weights.tolist(), prior.hit_rates.tolist(), prior.sizes.tolist(), strict=True)
    new = repeat = miss = Fraction()  # exact, since these powers can be too small for floats
    for w, p, size in ((Fraction(w), Fraction(p), max(size, 1)) for w, p, size in types):
        weight = w * (p / size) ** s * (1 - p) ** (n - s) * math.perm(size, d)
        new += weight * p * (size - d) / size
        repeat += weight * p * d / size
        miss += weight * (1 - p)
    total = new + repeat + miss
    outcomes = [
        Outcome(float(new / total), 1, (n + 1, s + 1, d + 1)),
        Outcome(float(repeat / total), 0, (n + 1, s + 1, d)),
        Outcome(float(miss / total), 0, (n + 1, s, d)),
    ]
    return [outcome for outcome in outcomes if outcome.chance > 0]


class LogFactors(NamedTuple):
    """The logarithms of the factors above, and each type's missing mass, for compiled code."""

    hit: Floats  # [type]: of p / Q
    miss: Floats  # [type]: of 1 − p
    orders: Floats  # [d, type]: of Q! / (Q − d)!
    missing_mass: Floats  # [d, type]

    @classmethod
    def of(cls, hit_rates: Array, sizes: Array, most_discoveries: int) -> "LogFactors":
        per_item = hit_rates / np.maximum(sizes, 1)
        left = np.maximum(sizes - np.arange(most_discoveries + 1)[:, None], 0)
        orders = np.vstack([np.zeros(len(sizes)), safe_log(left[:-1]).cumsum(axis=0)])
        return cls(safe_log(per_item), safe_log(1 - hit_rates), orders, per_item * left)


@inlined
def log_likelihood(logs: LogFactors, kind: int, n: int, s: int, d: int) -> float:
    """Return the log of the chance of an expert's history, if it has this type."""
    return float(s * logs.hit[kind] + (n - s) * logs.miss[kind] + logs.orders[d, kind])


def safe_log(values: Array) -> Floats:
    """Take logarithms, with `IMPOSSIBLE` for 0."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(values), IMPOSSIBLE)
