"""95% intervals for paired episodes. They are closed forms, and need no resampling."""

import math

import numpy as np
from numpy.typing import ArrayLike

from agents.utils.estimate import Estimate as Estimate
from discovery_env.utils.arrays import Array, Floats


class Share(Estimate):
    """An estimate that is a fraction, and that is printed in percent.

    >>> print(Share(0.0123, 0.0118, 0.0128))
    1.23% ± 0.05%
    """

    def __str__(self) -> str:
        return self.text(100, unit="%")


def estimate(values: Array) -> Estimate:
    """Student's interval for the mean of `values[episode]`, or of `values[run, episode]`."""
    return difference(values, np.zeros(np.shape(values)[-1]))


def difference(first: Array, second: Array) -> Estimate:
    """Estimate mean(first) − mean(second), where each is [episode] or [run, episode].

    Runs are training seeds, which all play the same episodes. Student's radii across the episodes
    and across each side's runs add in quadrature. Welch's degrees of freedom would cover too seldom
    with three runs.
    """
    from scipy.special import stdtrit

    first, second = np.atleast_2d(first), np.atleast_2d(second)
    mean = float(first.mean() - second.mean())
    if first.shape[1] < 2:
        return Estimate(mean, math.nan, math.nan)
    every = first.mean(axis=0) - second.mean(axis=0), first.mean(axis=1), second.mean(axis=1)
    samples = [sample for sample in every if len(sample) > 1]
    radius = math.hypot(
        *(stdtrit(len(s) - 1, 0.975) * s.std(ddof=1) / math.sqrt(len(s)) for s in samples)
    )
    return Estimate(mean, mean - radius, mean + radius)


def independent_sum(estimates: ArrayLike, weights: ArrayLike) -> Estimate:
    """Add up independent estimates, each times its weight. Their radii add in quadrature."""
    values, _, highs = np.transpose(estimates) * weights
    value, radius = float(values.sum()), float(np.linalg.norm(highs - values))
    return Estimate(value, value - radius, value + radius)


def relative_gap(more: Array, less: Array, oracle: Array) -> Floats:
    """Values whose mean is mean(more − less) / mean(oracle), and whose spread is that ratio's.

    This is the delta method, episode by episode, so the values can be averaged over problems
    before `estimate`. Where the oracle finds nothing, the gap is 0.
    """
    gap, scale = np.subtract(more, less, dtype=np.float64), oracle.mean()
    if scale == 0:
        return np.zeros_like(gap)
    values: Floats = (gap - gap.mean() / scale * (oracle - scale)) / scale
    return values
