"""How fast the chance of a new item falls with effort: in proportion to (τ + draws)^−a.

That is the law when the rate of the item behind a draw has a Gamma distribution of shape a and
rate τ. Fisher's log-series has a = 1, a heavier tail less, and equally common items a large a.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, gammaln, softmax, xlogy

from discovery_env._support.arrays import Array, Floats

_EXPONENTS = np.geomspace(1 / 20, 20, 31)
_LOG_EXPONENT_SD = 1.0  # the prior's standard deviation of log a, about the log-series
_NUM_OFFSETS = 60  # values of τ, evenly spaced in its logarithm
_LOG_OFFSET_SD = 1.5  # the prior's standard deviation of log τ, where there is a value to expect


class Curve(NamedTuple):
    exponent: float  # a
    offset: float  # τ


def fit_curve(
    counts: Floats, draws: Floats, min_offset: float = 1, prior_offset: float | None = None
) -> Curve:
    """The curve, from items' counts and the draws that each is out of.

    With x = (n − 1) / (n − 1 + τ), an item that n draws have shown has the count c with a chance
    in proportion to x^(c − 1) Γ(a + c − 1) / (Γ(a) c!). The fit takes the posterior means of log a
    and log τ. τ is `min_offset` or more. Its prior is centred on `prior_offset`, or else is flat.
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
    # The chances of all counts add up to the area under the curve, over its last value.
    log_total = np.log(mean_height(ratio, a[..., None])) + a[..., None] * np.log1p(ratio)
    log_posterior = xlogy(repeats, ratio / (1 + ratio)).sum(axis=1) - log_total @ items
    log_posterior += (gammaln(a + values - 1) - gammaln(a)) @ frequencies[:, None]
    log_posterior -= (np.log(a) / _LOG_EXPONENT_SD) ** 2 / 2
    if prior_offset is not None:
        log_posterior -= (np.log(offsets / prior_offset) / _LOG_OFFSET_SD) ** 2 / 2
    weights = softmax(log_posterior)
    return Curve(*(float(np.exp((weights * np.log(grid)).sum())) for grid in (a, offsets)))


def mean_height(length: Array | float, exponent: Array | float) -> Floats:
    """The mean of (1 + t)^−exponent for t from 0 to `length`.

    >>> float(mean_height(1.0, 2.0)), float(mean_height(0.0, 2.0))
    (0.5, 1.0)
    """
    log = np.log1p(length)
    return np.asarray(exprel((1 - exponent) * log) / exprel(log))


@dataclass(frozen=True)
class YieldCurves:
    """Each source uses up items of its own, and all together use up those that they share:

        y_i = Σ_{t < m_i} chance_i (1 + t / scale_i)^−exponent_i
        finds = ∫ (1 + y / shared_scale)^−shared_exponent dy, from 0 to Σ y_i

    The last axis of an array is the sources. One before it holds samples of the parameters.
    """

    chance: Floats  # the new items to expect of a source's next draw
    scale: Floats
    exponent: Floats
    shared_scale: float
    shared_exponent: Array | float

    def own_finds(self, more: Array) -> Floats:
        """y, which is concave in `more`. A fraction of a draw is the chance of making it."""
        whole, part = np.divmod(more, 1)
        if not part.any():
            return self._sum(whole)
        return np.asarray((1 - part) * self._sum(whole) + part * self._sum(whole + 1))

    def finds(self, more: Array) -> Floats:
        """Each source's part of the finds."""
        own = self.own_finds(more)
        total = own.sum(axis=-1, keepdims=True)
        return own * mean_height(total / self.shared_scale, self.shared_exponent)

    def _sum(self, more: Array) -> Floats:
        """The first term of y, and the midpoint rule's integral for the rest."""
        rest, start = np.maximum(more - 1, 0), self.scale + 0.5
        height = (start / self.scale) ** -self.exponent * mean_height(rest / start, self.exponent)
        return np.asarray(self.chance * (np.minimum(more, 1) + rest * height))


def rarefy(counts: Floats, total: float, sizes: Floats) -> Floats:
    """The mean distinct items in subsamples of `total` draws: Σ 1 − C(n − c, t) / C(n, t)."""
    values, frequencies = np.unique(counts, return_counts=True)
    others, size = total - values, sizes[:, None]
    log_missed = gammaln(others + 1) - gammaln(np.maximum(others - size, 0) + 1)
    log_missed += gammaln(total - size + 1) - gammaln(total + 1)
    return np.asarray(-np.expm1(np.where(size <= others, log_missed, -np.inf)) @ frequencies)
