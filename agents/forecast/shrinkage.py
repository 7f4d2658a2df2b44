"""A hierarchical model that shrinks each source's event rate toward those of the other sources.

    events_i ~ Binomial(trials_i, chance_i)
    logit chance_i ~ Normal(centre_i, (width_i spread)²)

A hypothesis computes the centres from one level that all sources share. The level, the hypothesis
and the spread are unknown, and are averaged over on a grid. As a result, differences that sampling
noise can explain are removed, and clear differences remain.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, log_expit, softmax

from discovery_env.utils.arrays import Floats

# The spread is either nearly 0, for equal sources, or half-normal. The thin tail of that prior
# keeps one lucky draw from making a source look a hundred times richer than the others.
_SPREADS = np.array([0.001, *np.geomspace(0.15, 3, 7)])
_UNEQUAL_PRIOR = softmax(np.log(_SPREADS[1:]) - _SPREADS[1:] ** 2 / 2)

# Settings of the numerical integration.
_NUM_LEVELS = 11  # the grid narrows until half of its levels have a significant weight
_LOG_WEIGHT_CUTOFF = 8.0  # measured down from the largest log weight
_NEWTON_STEPS = 4
_NODES, _NODE_WEIGHTS = hermegauss(5)
_CHUNK_SIZE = 2000  # spreads × sources in one NumPy call, chosen to fit the CPU's cache


class Hypothesis(NamedTuple):
    """One way in which the sources' centres may depend on the common level.

    Attributes:
        centres: Maps levels, whose last axis has length 1, to the centres of all sources.
        prior_weight: The hypothesis's weight, relative to the others.
    """

    centres: Callable[[Floats], Floats]
    prior_weight: float = 1.0


class _GridChunk(NamedTuple):
    """A part of the grid. Its axes are the spreads, the levels and the sources."""

    hypothesis: Hypothesis
    spreads: Floats
    levels: Floats


class Shrinkage:
    """The posterior of the sources' logits.

    Args:
        events: The number of events at each source.
        trials: The number of trials at each source.
        hypotheses: The ways in which the centres may depend on the level.
        max_level: The largest absolute value of the level.
        prob_equal: The prior probability that there is no spread.
        level_sd: The standard deviation of the level's normal prior. The default is a flat prior.
        widths: Each source's spread, relative to the common spread.
    """

    def __init__(
        self,
        events: Floats,
        trials: Floats,
        hypotheses: Sequence[Hypothesis],
        max_level: float,
        prob_equal: float,
        level_sd: float = np.inf,
        widths: Floats | float = 1.0,
    ) -> None:
        self._events, self._trials = events, trials
        self._max_level, self._level_sd = max_level, level_sd
        spreads = _SPREADS[:, None, None] * np.broadcast_to(widths, len(events))
        parts = np.array_split(spreads, min(-(-spreads.size // _CHUNK_SIZE), len(spreads)))
        fits = [self._fit(hypothesis, part) for hypothesis in hypotheses for part in parts]
        self._chunks = [chunk for chunk, _ in fits]
        by_spread = np.array([prob_equal, *(1 - prob_equal) * _UNEQUAL_PRIOR])
        priors = np.outer([h.prior_weight for h in hypotheses], by_spread).reshape(-1, 1)
        weights = softmax(np.concatenate([log_weight for _, log_weight in fits]) + np.log(priors))
        self._weights = np.split(weights, np.cumsum([len(c.spreads) for c in self._chunks])[:-1])

    def mean(self, function: Callable[[Floats], Floats]) -> Floats:
        """Return each source's posterior mean of a function of its logit."""
        mean = np.zeros(len(self._events))
        for (hypothesis, spreads, levels), weights in zip(self._chunks, self._weights, strict=True):
            logits, masses, _ = _quadrature(
                self._events, self._trials, hypothesis.centres(levels), spreads
            )
            means = (masses * function(logits)).sum(axis=0) / masses.sum(axis=0)
            mean += np.tensordot(weights, means)
        return mean

    def hypothesis_posterior(self) -> tuple[Floats, Floats]:
        """Return each hypothesis's posterior weight, and the mean level under it."""
        rows = (-1, len(_SPREADS) * _NUM_LEVELS)
        levels = np.concatenate([chunk.levels for chunk in self._chunks]).reshape(rows)
        weights = np.concatenate(self._weights).reshape(rows) + np.finfo(np.float64).tiny
        return weights.sum(axis=1), np.average(levels, axis=1, weights=weights)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Draw `size` samples from the posterior, each a row of the sources' logits."""
        totals = np.array([weights.sum() for weights in self._weights])
        rows, shares = [], rng.multinomial(size, totals / totals.sum())
        for chunk, weights, share in zip(self._chunks, self._weights, shares, strict=True):
            if share:
                chosen = rng.choice(weights.size, share, p=weights.ravel() / weights.sum())
                centres, at = chunk.hypothesis.centres(chunk.levels), np.divmod(chosen, _NUM_LEVELS)
                mode, width = _posterior_mode(self._events, self._trials, centres, chunk.spreads)
                rows.append(rng.normal(mode[at], width[at]))
        return rng.permutation(np.concatenate(rows))

    def _fit(self, hypothesis: Hypothesis, spreads: Floats) -> tuple[_GridChunk, Floats]:
        """For each spread, find a grid of plausible levels, and their log posterior weights."""
        tried = self._trials > 0
        events, trials = self._events[tried], self._trials[tried]
        low, high = (np.full((len(spreads), 1), end) for end in (-self._max_level, self._max_level))
        while True:
            step = (high - low) / _NUM_LEVELS
            levels = low + step * (np.arange(_NUM_LEVELS) + 0.5)
            centres = hypothesis.centres(levels[..., None])[..., tried]
            _, masses, scale = _quadrature(events, trials, centres, spreads[..., tried])
            log_weight = (scale + np.log(masses.sum(axis=0))).sum(axis=-1)
            log_weight -= (levels / self._level_sd) ** 2 / 2
            significant = log_weight >= log_weight.max(axis=1, keepdims=True) - _LOG_WEIGHT_CUTOFF
            first = levels.min(axis=1, keepdims=True, where=significant, initial=np.inf)
            last = levels.max(axis=1, keepdims=True, where=significant, initial=-np.inf)
            coarse = last - first + step <= (high - low) / 2
            if not coarse.any():
                return _GridChunk(hypothesis, spreads, levels[..., None]), log_weight + np.log(step)
            low = np.where(coarse, np.maximum(first - step, low), low)
            high = np.where(coarse, np.minimum(last + step, high), high)


def _posterior_mode(
    events: Floats, trials: Floats, centres: Floats, spread: Floats
) -> tuple[Floats, Floats]:
    """Return each logit's posterior mode, by Newton's method, and its standard deviation."""
    own = np.log((events + 0.5) / (trials - events + 0.5))
    precision, prior_precision = trials * expit(own) * expit(-own), spread**-2
    mode = (precision * own + prior_precision * centres) / (precision + prior_precision)
    for _ in range(_NEWTON_STEPS):
        chance = expit(mode)
        curvature = trials * chance * (1 - chance) + prior_precision
        slope = events - trials * chance - prior_precision * (mode - centres)
        mode += np.clip(slope / curvature, -1, 1)
    return mode, curvature**-0.5


def _quadrature(
    events: Floats, trials: Floats, centres: Floats, spread: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return Gauss-Hermite nodes around each mode, their scaled masses, and the log scale."""
    mode, width = _posterior_mode(events, trials, centres, spread)
    nodes, weights = (v.reshape(-1, 1, 1, 1) for v in (_NODES, _NODE_WEIGHTS / _NODE_WEIGHTS.sum()))
    logits = mode + width * nodes
    log_density = trials * log_expit(-logits) + events * logits
    log_density += (nodes**2 - ((logits - centres) / spread) ** 2) / 2
    top = log_density.max(axis=0)
    masses = np.exp(log_density - top) * weights
    return logits, masses, top + np.log(width / spread)
