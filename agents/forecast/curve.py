"""Accumulation curves: how the number of items found grows with the number of draws.

The chance of a new item is taken to fall in proportion to (τ + draws)^−a. This holds when the rate
of a drawn item has a Gamma distribution with shape a and rate τ. Fisher's log-series has a = 1. A
heavier tail has a smaller a, and equally common items have a large one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, gammaln, softmax, xlogy

from discovery_env.utils.arrays import Array, Floats

_EXPONENTS = np.geomspace(1 / 20, 20, 31)
_LOG_EXPONENT_SD = 1.0  # the prior's standard deviation of log a, about the log-series
_NUM_OFFSETS = 60  # values of τ, evenly spaced in its logarithm
_LOG_OFFSET_SD = 1.5  # the prior's standard deviation of log τ, about `prior_offset`


class Curve(NamedTuple):
    """The parameters of the curve (τ + draws)^−a."""

    exponent: float  # a
    offset: float  # τ


def fit_curve(
    counts: Floats, draws: Floats, min_offset: float = 1, prior_offset: float | None = None
) -> Curve:
    """Fit the curve to items' `counts`, given the number of `draws` behind each count.

    With x = (n − 1) / (n − 1 + τ), an item that was seen in n draws has the count c with a
    probability proportional to x^(c − 1) Γ(a + c − 1) / (Γ(a) c!). The fit returns the posterior
    means of log a and log τ, on a grid. τ is at least `min_offset`. Its prior is centred on
    `prior_offset`, or is flat if that is None.
    """
    # n sightings hold n² / 2 pairs, so they cannot tell apart values of τ far above n².
    max_offset = min_offset * (draws.max(initial=1) / min_offset + len(counts) + 1) ** 2
    if prior_offset is not None:
        max_offset = max(max_offset, prior_offset * np.exp(2 * _LOG_OFFSET_SD))
    offsets, a = np.geomspace(min_offset, max_offset, _NUM_OFFSETS), _EXPONENTS[:, None]
    values, frequencies = np.unique(counts, return_counts=True)
    efforts, group = np.unique(draws, return_inverse=True)
    items, repeats = np.bincount(group), np.bincount(group, counts - 1)
    ratio = (efforts - 1) / offsets[:, None]
    # The normalising constant is the area under the curve, divided by the curve's last value.
    log_total = np.log(mean_height(ratio, a[..., None])) + a[..., None] * np.log1p(ratio)
    log_posterior = xlogy(repeats, ratio / (1 + ratio)).sum(axis=1) - log_total @ items
    log_posterior += (gammaln(a + values - 1) - gammaln(a)) @ frequencies[:, None]
    log_posterior -= (np.log(a) / _LOG_EXPONENT_SD) ** 2 / 2
    if prior_offset is not None:
        log_posterior -= (np.log(offsets / prior_offset) / _LOG_OFFSET_SD) ** 2 / 2
    weights = softmax(log_posterior)
    return Curve(*(float(np.exp((weights * np.log(grid)).sum())) for grid in (a, offsets)))


def mean_height(length: Array | float, exponent: Array | float) -> Floats:
    """Return the mean of (1 + t)^−exponent for t from 0 to `length`.

    >>> float(mean_height(1.0, 2.0)), float(mean_height(0.0, 2.0))
    (0.5, 1.0)
    """
    log = np.log1p(length)
    return np.asarray(exprel((1 - exponent) * log) / exprel(log))


@dataclass(frozen=True)
class YieldCurves:
    """The expected finds of any split, for given values of the model's parameters.

    Each source depletes its own items, and all sources together deplete those that they share. With
    m_i more draws of source i:

        y_i = Σ_{t < m_i} chance_i (1 + t / scale_i)^−exponent_i
        finds = ∫ (1 + y / shared_scale)^−shared_exponent dy, from 0 to Σ y_i

    The last axis of each array runs over the sources. An optional first axis runs over samples of
    the parameters.
    """

    chance: Floats  # the new items to expect of a source's next draw
    scale: Floats
    exponent: Floats
    shared_scale: float
    shared_exponent: Array | float

    def own_finds(self, more: Array) -> Floats:
        """Return y, which is concave in `more`. A fractional draw is made with that probability."""
        whole, part = np.divmod(more, 1)
        if not part.any():
            return self._sum(whole)
        return np.asarray((1 - part) * self._sum(whole) + part * self._sum(whole + 1))

    def finds(self, more: Array) -> Floats:
        """Return each source's share of the expected finds."""
        own = self.own_finds(more)
        total = own.sum(axis=-1, keepdims=True)
        return own * mean_height(total / self.shared_scale, self.shared_exponent)

    def _sum(self, more: Array) -> Floats:
        """Approximate y by its exact first term, plus an integral for the other terms."""
        rest, start = np.maximum(more - 1, 0), self.scale + 0.5
        height = (start / self.scale) ** -self.exponent * mean_height(rest / start, self.exponent)
        return np.asarray(self.chance * (np.minimum(more, 1) + rest * height))


def rarefy(counts: Floats, total: float, sizes: Floats) -> Floats:
    """Return the mean number of distinct items in a subsample of each of the `sizes`.

    For a subsample of t out of n = `total` draws, this is Σ 1 − C(n − c, t) / C(n, t) over the
    items' counts c.
    """
    values, frequencies = np.unique(counts, return_counts=True)
    others, size = total - values, sizes[:, None]
    log_missed = gammaln(others + 1) - gammaln(np.maximum(others - size, 0) + 1)
    log_missed += gammaln(total - size + 1) - gammaln(total + 1)
    return np.asarray(-np.expm1(np.where(size <= others, log_missed, -np.inf)) @ frequencies)
