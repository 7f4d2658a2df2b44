"""The model behind the advice and every forecast. Its steps are those of docs/advice.md."""

from functools import cached_property, partial

import numpy as np
from scipy.special import expit, logit

from agents.live.advice.curve import Curve, Yields, fit_curve
from agents.live.advice.shrinkage import Guess, Shrunk
from agents.live.advice.similarity import Overlap, effort_factors, trait_factors
from agents.live.advice.survey import Survey
from agents.live.estimators import new_items
from discovery_env._support.arrays import Array, Floats

# Priors. Chasing luck among like sources loses to an even split, so their chances lean to alike.
_CHANCES_UNLIKE, _MOST_UNLIKE = 0.2, 0.7  # for sources that share nothing; see `_chances_alike`
_EXPONENTS_ALIKE = 0.5
_CURVE_DOUBT = 0.5  # the standard deviation of log(a typical source's exponent / a)
_FEWEST_HAPAXES = 0.1  # to expect in all. Without a floor, seeing none would prove a chance of 0.
_NEARLY_SURE = 0.95  # the highest chance that the curve and the traits alone may lead to
_FANNING = 0.2  # the sources' spread grows as this power of the curve's height
_CLUMPING = 0.5  # the variance of a sampling unit's yield of rare items, relative to its mean²
_REPLICATES = 2  # the units that give a source's counts half of their weight
_STEEPENING = 2  # of the curve beyond the deepest sample: a factor on both its scale and exponent
_MISFIT = 0.1  # the curve's relative error, for each factor of e by which a sample grows

_SAMPLES = 2000  # of the posterior, for an interval
_MOST_VALUES = 10**7  # in all samples, so that very many sources fit in memory
_TAILS = (0.025, 0.975)


class Model:
    """Fitted to a survey with at least one draw. `mean` holds the parameters' estimates."""

    def __init__(self, survey: Survey) -> None:
        self._survey, n = survey, survey.draws

        # 1. The curve, from the items that only one source has shown.
        pooled, self._curve, overlap = _curves(survey)
        self._scale = self._curve.offset + np.maximum(n - 1, 0)  # hapaxes tell of the last draw

        # 2. Each source's exponent, from its doubletons per hapax.
        self._odds_per_exponent = np.maximum(n - 1, 1) / (2 * self._scale)
        self._exponents = self._fit_exponents()
        exponent = np.exp(self._exponents.mean(lambda logits: logits)) / self._odds_per_exponent

        # 3. Each source's chance.
        self._chances, factors = self._fit_chances(overlap, exponent * self._odds_per_exponent)
        chance = survey.slots * self._chances.mean(expit)

        # 4. The overlap.
        self._overlap = Overlap(survey, chance, exponent / self._scale)
        self._shared_scale = float(n @ chance * (1 + pooled.offset / n.sum()))

        self._next_scale = self._lengthened(factors)
        self.mean = self._yields(chance, exponent, self._overlap.parts)

    def finds(self, more: Array) -> Floats:
        """Each source's part of the finds to expect from `more` draws of each.

        A lone source has no other to learn from. Until its sample doubles it gets Chao's forecast,
        as in iNEXT. Further on Chao's falls ever more short, so the curve carries it on.
        """
        survey, finds = self._survey, self.mean.finds(more)
        if survey.size == 1:
            near = np.minimum(more, survey.draws)
            counts = survey.draws, survey.hapaxes, survey.own_doubletons, near
            if by_chao := new_items(*(float(count[0]) for count in counts)):
                return finds * by_chao / self.mean.finds(near)
        return finds

    def interval(self, more: Array) -> tuple[int, int]:
        """The finds that `more` draws of each source give in 95% of cases."""
        survey, finds = self._survey, self.finds(more)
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
        return Shrunk(doubletons, trials, [guess], 4 * _CURVE_DOUBT, _EXPONENTS_ALIKE, _CURVE_DOUBT)

    def _fit_chances(self, overlap: float, odds: Floats) -> tuple[Shrunk, Floats]:
        """Each source's hapaxes per slot, and its factor under each guess."""
        survey, n, hapaxes = self._survey, self._survey.draws, self._survey.hapaxes
        # What sources share is used up for all alike, so only the rest falls with one's own draws.
        height = (overlap - 1) * self._curve.exponent * np.log(self._scale / self._scale.min())
        factors, beliefs = trait_factors(survey, hapaxes, np.exp(height))
        by_effort, more_beliefs = effort_factors(n)
        factors, beliefs = np.vstack([factors, by_effort]) * np.exp(height), beliefs + more_beliefs
        factors /= np.average(factors, axis=1, weights=n)[:, None]
        guesses = [Guess(partial(_centres, f), b) for f, b in zip(factors, beliefs, strict=True)]
        # Sources rich in items of their own start highest and fall most, so thin ones differ more.
        widths = np.exp(_FANNING * (height - np.average(height, weights=hapaxes + _FEWEST_HAPAXES)))
        weight = 1 / (1 + odds * (n > 1))  # in a pool that runs out, a hapax is also one item less
        if survey.slots > 1:  # finds come in clumps, and a lucky unit looks like a rich source
            clumps = _CLUMPING * (1 - 1 / survey.slots) * hapaxes.sum() / n.sum()
            weight *= n / (n + _REPLICATES) / (1 + clumps)
        trials, reach = n * survey.slots, np.log(n.sum() * survey.slots / _FEWEST_HAPAXES)
        alike = _chances_alike(survey, overlap)
        fit = Shrunk(weight * hapaxes, weight * trials, guesses, reach, alike, widths=widths)
        return fit, factors

    def _lengthened(self, factors: Floats) -> Floats:
        """τ + n, but longer where the curve would lead a thin source above a chance of 1.

        Such a source stays new for longer in its place, so that it joins the curve further on.
        """
        scale, (weights, levels) = self._curve.offset + self._survey.draws, self._chances.guesses()
        excess = weights @ np.log(np.maximum(expit(levels)[:, None] * factors, 1))
        return np.asarray(
            np.exp(np.minimum(np.log(scale) + excess / self._curve.exponent, np.log(scale.max())))
        )

    @cached_property
    def _samples(self) -> Yields:
        rng, size = np.random.default_rng(0), min(_SAMPLES, _MOST_VALUES // self._survey.size)
        return self._yields(
            self._survey.slots * expit(self._chances.sample(rng, size)),
            np.exp(self._exponents.sample(rng, size)) / self._odds_per_exponent,
            self._overlap.sample(rng, size),
        )

    def _yields(self, chance: Floats, exponent: Floats, parts: Floats) -> Yields:
        """5. From the last draw to the next, with the decay divided into own and shared."""
        (own, shared), scale = parts, self._next_scale
        # Real communities end, so a curve steepens beyond what was seen. Its first slope stays.
        steeper = 1 + (_STEEPENING - 1) * scale / scale.max()
        shared_scale = _STEEPENING * self._shared_scale
        return Yields(
            chance * (1 - np.minimum(self._survey.draws, 1) / scale) ** exponent,
            steeper * scale,
            steeper * own * exponent,
            shared_scale,
            shared * self._overlap.decay_per_find * shared_scale,
        )


def _curves(survey: Survey) -> tuple[Curve, Curve, float]:
    """The curves of the pooled counts and of the private items, and a rough overlap."""
    n, total, hapaxes = survey.draws, survey.draws.sum(), survey.hapaxes
    shortest = survey.draws_per_sighting  # no item is used up sooner than sightings come
    pooled = fit_curve(survey.item_totals, np.full(len(survey.item_totals), total), shortest)
    private = survey.counts == survey.seen
    fit = partial(fit_curve, survey.counts[private], n[survey.sources[private]], shortest)
    rough, chance = fit(), (hapaxes + 1) / (n + total / (hapaxes.sum() + 1))
    overlap = Overlap(survey, chance, rough.exponent / (rough.offset + np.maximum(n - 1, 0))).mean
    # Private items may be few. Sources apart divide the pooled τ, and copies add the others' draws.
    share = n @ n / total**2
    apart, copies = pooled.offset * share, pooled.offset + total * (1 - share)
    return pooled, fit(max((1 - overlap) * apart + overlap * copies, shortest)), overlap


def _chances_alike(survey: Survey, overlap: float) -> float:
    """The prior chance that sources differ by no more than the curve says.

    They are likelier to differ the less they share, and the rarer a sighting is: hit rates near 1%
    may well be tenfold apart, and those near 100% cannot be.
    """
    unlike = min(_CHANCES_UNLIKE * (1 + np.log10(survey.draws_per_sighting)), _MOST_UNLIKE)
    return float(1 - unlike * (1 - overlap))


def _centres(relative: Floats, level: Floats) -> Floats:
    """The logits of a mean chance, whose logit is the level, times each source's factor."""
    mean = expit(level)
    return np.asarray(logit(np.minimum(mean * relative, np.maximum(mean, _NEARLY_SURE))))
