"""The model behind the advice and every forecast. Its steps are those of docs/advice.md."""

from functools import cached_property, partial

import numpy as np
from scipy.special import expit, logit

from agents.live.advice.curve import fit_curve
from agents.live.advice.likeness import trait_factors
from agents.live.advice.overlap import Overlap
from agents.live.advice.shrinkage import Guess, Shrunk
from agents.live.advice.survey import Survey
from agents.live.advice.yields import Yields
from discovery_env._support.arrays import Array, Floats

_CURVE_DOUBT = 0.5  # the prior's standard deviation of log(a typical source's exponent / a)
_FEWEST_EVENTS = 0.1  # to expect in all. Without a floor, seeing none would prove a chance of 0.
_NEARLY_SURE = 0.95  # the highest chance that the curve and the traits alone may lead to
_CLUMPING = 0.5  # the variance of a sampling unit's yield of rare items, relative to its mean²
_MISFIT = 0.1  # the curve's relative error, for each factor of e by which a sample grows

_SAMPLES = 2000  # of the posterior, for an interval
_MOST_VALUES = 10**7  # in all samples, so that very many sources fit in memory
_TAILS = (0.025, 0.975)


class Model:
    """Fitted to a survey with at least one draw. `mean` holds the parameters' estimates."""

    def __init__(self, survey: Survey) -> None:
        self._survey, n = survey, survey.draws

        # 1. The curve, from the items that only one source has shown.
        private = survey.counts == survey.seen
        self._curve = fit_curve(survey.counts[private], n[survey.sources[private]])
        self._scale = self._curve.offset + np.maximum(n - 1, 0)  # hapaxes tell of the last draw

        # 2. Each source's exponent, from its doubletons per hapax.
        self._odds_per_exponent = np.maximum(n - 1, 1) / (2 * self._scale)
        self._exponents = self._fit_exponents()
        exponent = np.exp(self._exponents.mean(lambda logits: logits)) / self._odds_per_exponent
        self._odds = np.where(n > 1, exponent * self._odds_per_exponent, 0)

        # 3 and 4. Each source's chance, and the overlap. Each needs the other, so go round twice.
        overlap = 0.0
        for _ in range(2):
            self._rare, factors = self._fit_rare(overlap)
            chance = self._chance(self._rare.mean(expit))
            self._overlap = Overlap(survey, chance, exponent / self._scale)
            overlap = self._overlap.mean
        totals = survey.item_totals
        pooled = fit_curve(totals, np.full(len(totals), n.sum()))
        self._shared_scale = float(n @ chance * (1 + pooled.offset / n.sum()))

        self._next_scale = self._lengthened(factors)
        self.mean = self._yields(chance, exponent, self._overlap.parts)

    def interval(self, more: Array) -> tuple[int, int]:
        """The finds that `more` draws of each source give in 95% of cases."""
        survey, finds = self._survey, self.mean.finds(more)
        if not (mean := finds.sum()):
            return 0, 0
        stretch = finds @ np.log1p(more / (survey.draws + 1)) / mean
        # The part of Esty's variance that all sources share, and so no source's own holds.
        shared = (
            2
            * survey.shared_doubletons
            / (survey.hapaxes.sum() + survey.shared_doubletons + 1) ** 2
        )
        rng, means = np.random.default_rng(1), self._samples.finds(more).sum(axis=1)
        means *= rng.lognormal(0, np.sqrt((_MISFIT * stretch) ** 2 + shared), len(means))
        slots = max(round(more.sum() * survey.slots), 1)
        low, high = np.quantile(rng.binomial(slots, np.minimum(means / slots, 1)), _TAILS)
        return int(np.floor(min(low, mean))), int(np.ceil(max(high, mean)))

    def _fit_exponents(self) -> Shrunk:
        doubletons = self._survey.own_doubletons
        trials = (self._survey.hapaxes + doubletons) * (self._survey.draws > 1)
        on_curve = np.log(self._curve.exponent * self._odds_per_exponent)
        guess = Guess(lambda level: level + on_curve)
        return Shrunk(doubletons, trials, [guess], reach=4 * _CURVE_DOUBT, doubt=_CURVE_DOUBT)

    def _fit_rare(self, overlap: float) -> tuple[Shrunk, Floats]:
        """Each source's hapaxes and own doubletons per slot, and its factor under each guess."""
        survey = self._survey
        events, trials = survey.hapaxes + survey.own_doubletons, survey.draws * survey.slots
        # What sources share is used up for all alike, so only the rest falls with one's own draws.
        fall = (1 - overlap) * self._curve.exponent
        curve = (1 + self._odds) * (self._scale / self._scale.min()) ** -fall
        factors, beliefs = trait_factors(survey, events, curve)
        factors *= curve
        factors /= np.average(factors, axis=1, weights=survey.draws)[:, None]
        guesses = [Guess(partial(_centres, f), b) for f, b in zip(factors, beliefs, strict=True)]
        # By Esty, f1 hapaxes have the variance f1 + 2 f2. In units they also come in clumps.
        clumps = _CLUMPING * (1 - 1 / survey.slots) * events.sum() / survey.draws.sum()
        weight = 1 / (1 + 2 * self._odds + clumps)
        reach = np.log(trials.sum() / _FEWEST_EVENTS)
        return Shrunk(weight * events, weight * trials, guesses, reach), factors

    def _lengthened(self, factors: Floats) -> Floats:
        """τ + n, but longer where the curve would lead a thin source above a chance of 1.

        Such a source stays new for longer in its place, so that it joins the curve further on.
        """
        scale, (weights, levels) = self._curve.offset + self._survey.draws, self._rare.guesses()
        excess = weights @ np.log(np.maximum(expit(levels)[:, None] * factors, 1))
        return np.asarray(
            np.exp(np.minimum(np.log(scale) + excess / self._curve.exponent, np.log(scale.max())))
        )

    def _chance(self, rare: Floats) -> Floats:
        return np.asarray(self._survey.slots * rare / (1 + self._odds))

    @cached_property
    def _samples(self) -> Yields:
        rng, size = np.random.default_rng(0), min(_SAMPLES, _MOST_VALUES // self._survey.size)
        return self._yields(
            self._chance(expit(self._rare.sample(rng, size))),
            np.exp(self._exponents.sample(rng, size)) / self._odds_per_exponent,
            self._overlap.sample(rng, size),
        )

    def _yields(self, chance: Floats, exponent: Floats, parts: Floats) -> Yields:
        """5. From the last draw to the next, with the decay divided into own and shared."""
        (own, shared), last = parts, np.minimum(self._survey.draws, 1)
        return Yields(
            chance * (1 - last / self._next_scale) ** exponent,
            self._next_scale,
            own * exponent,
            self._shared_scale,
            shared * self._overlap.decay_per_find * self._shared_scale,
        )


def _centres(relative: Floats, level: Floats) -> Floats:
    """The logits of a mean chance, whose logit is the level, times each source's factor."""
    mean = expit(level)
    return np.asarray(logit(np.minimum(mean * relative, np.maximum(mean, _NEARLY_SURE))))
