"""Each source's chance of some event, shrunk toward what the other sources show.

    events_i ~ Binomial(trials_i, chance_i)
    logit chance_i ~ Normal(centre_i, spread²)

The centres follow from a level that all sources share, under one of several guesses. The level,
the guess and the spread are unknown, and are averaged over on a grid. So sources that differ by no
more than luck get their centres, and clear differences stay.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, log_expit, softmax

from discovery_env._support.arrays import Floats

# The prior holds that sources are alike, which a tiny spread stands for, or else has the spread
# even in its logarithm. Chasing luck among like sources loses to an even split, so it leans so.
_ALIKE = 0.75
_SPREADS = np.array([0.001, *np.geomspace(0.15, 3, 9)])
_SPREAD_BELIEFS = np.where(_SPREADS[0] == _SPREADS, _ALIKE, (1 - _ALIKE) / (len(_SPREADS) - 1))

# How the integrals are taken.
_LEVELS = 13  # on the grid, which closes in until half of them carry weight
_NEGLIGIBLE = 10.0  # a fall in log weight
_NEWTON_STEPS = 5
_NODES, _NODE_WEIGHTS = hermegauss(5)


class Guess(NamedTuple):
    centres: Callable[[Floats], Floats]  # from a column of levels, a row of centres for each
    belief: float = 1.0  # its prior weight


class Shrunk:
    """The posterior of the sources' logits.

    Args:
        events, trials: of each source.
        guesses: how the centres may follow from the level.
        reach: the level lies within this of 0.
        doubt: the standard deviation of the level's normal prior. By default it is flat.
    """

    def __init__(
        self,
        events: Floats,
        trials: Floats,
        guesses: Sequence[Guess],
        reach: float,
        doubt: float = np.inf,
    ) -> None:
        self._events, self._trials, self._reach, self._doubt = events, trials, reach, doubt
        self._cells, log_weights = [], []
        for guess in guesses:
            for spread, belief in zip(_SPREADS, _SPREAD_BELIEFS, strict=True):
                levels, log_weight = self._levels(guess, spread)
                self._cells.append((guess, spread, levels))
                log_weights.append(log_weight + np.log(belief * guess.belief))
        self._weights = softmax(log_weights)

    def mean(self, function: Callable[[Floats], Floats]) -> Floats:
        """Each source's posterior mean of a function of its logit."""
        mean = np.zeros(len(self._events))
        for (guess, spread, levels), weights in zip(self._cells, self._weights, strict=True):
            logits, masses, _ = _quadrature(
                self._events, self._trials, guess.centres(levels), spread
            )
            mean += weights @ ((masses * function(logits)).sum(axis=0) / masses.sum(axis=0))
        return mean

    def guesses(self) -> tuple[Floats, Floats]:
        """Each guess's posterior weight, and the mean level under it."""
        levels = np.array([cell[2][:, 0] for cell in self._cells])
        rows = (len(self._cells) // len(_SPREADS), -1)
        weights = self._weights.reshape(rows) + np.finfo(np.float64).tiny
        return weights.sum(axis=1), np.average(levels.reshape(rows), axis=1, weights=weights)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """One row of logits for each sample."""
        rows = []
        often = rng.multinomial(size, self._weights.ravel()).reshape(self._weights.shape)
        for (guess, spread, levels), counts in zip(self._cells, often, strict=True):
            peak, width = _peak(self._events, self._trials, guess.centres(levels), spread)
            rows.append(rng.normal(peak.repeat(counts, axis=0), width.repeat(counts, axis=0)))
        return rng.permutation(np.concatenate(rows))

    def _levels(self, guess: Guess, spread: float) -> tuple[Floats, Floats]:
        """A column of the levels that the data allow, and the log of their weights."""
        tried = self._trials > 0
        events, trials = self._events[tried], self._trials[tried]
        low, high = -self._reach, self._reach
        while True:
            step = (high - low) / _LEVELS
            levels = low + step * (np.arange(_LEVELS)[:, None] + 0.5)
            _, masses, scale = _quadrature(events, trials, guess.centres(levels)[:, tried], spread)
            log_weight = (scale + np.log(masses.sum(axis=0))).sum(axis=1)
            log_weight -= (levels[:, 0] / self._doubt) ** 2 / 2
            kept = levels[log_weight >= log_weight.max() - _NEGLIGIBLE]
            if np.ptp(kept) + step > (high - low) / 2:
                return levels, log_weight + np.log(step)
            low, high = max(kept.min() - step, low), min(kept.max() + step, high)


def _peak(events: Floats, trials: Floats, centres: Floats, spread: float) -> tuple[Floats, Floats]:
    """The mode of each logit's posterior, by Newton's method, and its width there."""
    own = np.log((events + 0.5) / (trials - events + 0.5))
    trust, prior = trials * expit(own) * expit(-own), spread**-2
    peak = (trust * own + prior * centres) / (trust + prior)
    for _ in range(_NEWTON_STEPS):
        chance = expit(peak)
        curvature = trials * chance * (1 - chance) + prior
        slope = events - trials * chance - prior * (peak - centres)
        peak += np.clip(slope / curvature, -1, 1)
    return peak, curvature**-0.5


def _quadrature(
    events: Floats, trials: Floats, centres: Floats, spread: float
) -> tuple[Floats, Floats, Floats]:
    """Gauss-Hermite nodes about each peak, their masses, and the log of the masses' unit."""
    peak, width = _peak(events, trials, centres, spread)
    nodes = _NODES[:, None, None]
    logits = peak + width * nodes
    log_density = trials * log_expit(-logits) + events * logits
    log_density += (nodes**2 - ((logits - centres) / spread) ** 2) / 2
    top = log_density.max(axis=0)
    masses = np.exp(log_density - top) * (_NODE_WEIGHTS / _NODE_WEIGHTS.sum())[:, None, None]
    return logits, masses, top + np.log(width / spread)
