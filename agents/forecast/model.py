"""The model behind the advice and every forecast.

The docstring of `agents.advice` explains its numbered steps.
"""

from functools import cached_property, partial

import numpy as np
from scipy.special import expit, logit

from agents.forecast.curve import Curve, YieldCurves, fit_curve
from agents.forecast.estimators import INTERVAL_QUANTILES, extrapolate_finds
from agents.forecast.shrinkage import Hypothesis, Shrinkage
from agents.forecast.similarity import Overlap, effort_factors, trait_factors
from agents.forecast.survey import Survey
from discovery_env.utils.arrays import Array, Floats

# The priors favour equal sources, since following noise does worse than an even split.
_PROB_UNEQUAL, _MAX_PROB_UNEQUAL = (0.2, 0.7)  # see `_prob_equal_chances`
_PROB_EQUAL_EXPONENTS = 0.5
_LOG_EXPONENT_SD = 0.5  # the standard deviation of log(a typical source's exponent / a)
_MIN_HAPAXES = 0.1  # in expectation; without it, seeing none would imply a chance of 0
_MAX_PRIOR_CHANCE = 0.95  # the highest chance that the curve and the traits alone may lead to
_SPREAD_POWER = 0.2  # the sources' spread grows as this power of the curve's height
_OVERDISPERSION = 0.5  # variance / mean² of the number of rare items in a sampling unit
_HALF_WEIGHT_UNITS = 2  # with this many sampling units, counts get half their weight
_STEEPENING = 2  # multiplies the scale and the exponent beyond the largest sample
_EXTRAPOLATION_ERROR = 0.1  # the curve's relative error each time that a sample grows e-fold

_NUM_SAMPLES = 2000  # posterior samples for a prediction interval
_MAX_SAMPLED_VALUES = 10**7  # a limit on samples × sources, which bounds the memory


class ForecastModel:
    """Predicts the finds of further draws, from a survey with at least one draw.

    Attributes:
        mean: The `YieldCurves` for the posterior means of the parameters.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey, n = survey, survey.draws

        # 1. The curve, from the items that only one source has shown.
        pooled, self._curve, overlap = _fit_curves(survey)
        # hapaxes describe draw n, not n + 1
        self._scale = self._curve.offset + np.maximum(n - 1, 0)

        # 2. Each source's exponent, from its doubletons per hapax.
        self._odds_per_exponent = np.maximum(n - 1, 1) / (2 * self._scale)
        self._exponents = self._fit_exponents()
        exponent = np.exp(self._exponents.mean(lambda logits: logits)) / self._odds_per_exponent

        # 3. Each source's chance.
        self._chances, factors = self._fit_chances(overlap, exponent * self._odds_per_exponent)
        chance = survey.items_per_draw * self._chances.mean(expit)

        # 4. The overlap.
        self._overlap = Overlap(survey, chance, exponent / self._scale)
        self._shared_scale = float(n @ chance * (1 + pooled.offset / n.sum()))

        self._next_scale = self._adjust_scales(factors)
        self.mean = self._make_yield_curves(chance, exponent, self._overlap.parts)

    def finds(self, more: Array) -> Floats:
        """Return each source's expected finds from `more` draws of each.

        A single source has no others to learn from, so it gets Chao's forecast, as in iNEXT, until
        its sample has doubled. Beyond that, Chao's forecast is too low, and the curve extends it.
        """
        survey, finds = self._survey, self.mean.finds(more)
        if survey.size == 1:
            near = np.minimum(more, survey.draws)
            counts = survey.draws, survey.hapaxes, survey.own_doubletons, near
            if by_chao := extrapolate_finds(*(float(count[0]) for count in counts)):
                return finds * by_chao / self.mean.finds(near)
        return finds

    def interval(self, more: Array) -> tuple[int, int]:
        """Return a 95% prediction interval for the total finds from `more` draws of each source."""
        survey, finds = self._survey, self.finds(more)
        if not (mean := finds.sum()):
            return 0, 0
        log_growth = finds @ np.log1p(more / (survey.draws + 1)) / mean
        # This part of Esty's variance is common to all sources, so the samples do not include it.
        doubletons = survey.shared_doubletons
        shared = 2 * doubletons / (survey.hapaxes.sum() + doubletons + 1) ** 2
        rng, means = np.random.default_rng(1), self._samples.finds(more).sum(axis=1)
        log_sd = np.sqrt((_EXTRAPOLATION_ERROR * log_growth) ** 2 + shared)
        means *= rng.lognormal(0, log_sd, len(means))
        trials = max(round(more.sum() * survey.items_per_draw), 1)
        outcomes = rng.binomial(trials, np.minimum(means / trials, 1))
        low, high = np.quantile(outcomes, INTERVAL_QUANTILES)
        return int(np.floor(min(low, mean))), int(np.ceil(max(high, mean)))

    def _fit_exponents(self) -> Shrinkage:
        doubletons = self._survey.own_doubletons
        trials = (self._survey.hapaxes + doubletons) * (self._survey.draws > 1)
        on_curve = np.log(self._curve.exponent * self._odds_per_exponent)
        hypotheses, sd = [Hypothesis(lambda level: level + on_curve)], _LOG_EXPONENT_SD
        return Shrinkage(doubletons, trials, hypotheses, 4 * sd, _PROB_EQUAL_EXPONENTS, sd)

    def _fit_chances(self, overlap: float, odds: Floats) -> tuple[Shrinkage, Floats]:
        """Fit the sources' rates of hapaxes, and return their factors under each hypothesis too."""
        survey, n, hapaxes = self._survey, self._survey.draws, self._survey.hapaxes
        # Shared items run out for all sources alike. Only the rest depend on a source's own draws.
        height = (overlap - 1) * self._curve.exponent * np.log(self._scale / self._scale.min())
        factors, priors = trait_factors(survey, hapaxes, np.exp(height))
        by_effort, effort_priors = effort_factors(n)
        factors = np.vstack([factors, by_effort]) * np.exp(height)
        factors /= np.average(factors, axis=1, weights=n)[:, None]
        centres = [partial(_prior_logits, row) for row in factors]
        hypotheses = list(map(Hypothesis, centres, priors + effort_priors))
        # Rich sources start highest and fall furthest, so sources with few draws differ the most.
        mean_height = np.average(height, weights=hapaxes + _MIN_HAPAXES)
        widths = np.exp(_SPREAD_POWER * (height - mean_height))
        weight = 1 / (1 + odds * (n > 1))  # Esty's variance exceeds the binomial one
        if survey.items_per_draw > 1:  # finds are clustered within sampling units
            clumps = _OVERDISPERSION * (1 - 1 / survey.items_per_draw) * hapaxes.sum() / n.sum()
            weight *= n / (n + _HALF_WEIGHT_UNITS) / (1 + clumps)
        trials = weight * (n * survey.items_per_draw)
        max_level = np.log(n.sum() * survey.items_per_draw / _MIN_HAPAXES)
        events, equal = weight * hapaxes, _prob_equal_chances(survey, overlap)
        return Shrinkage(events, trials, hypotheses, max_level, equal, widths=widths), factors

    def _adjust_scales(self, factors: Floats) -> Floats:
        """Return each source's scale τ + n, raised if the curve would give it a chance above 1.

        Such a source has had few draws. With the larger scale its chance falls more slowly, so that
        it joins the curve later.
        """
        scale = self._curve.offset + self._survey.draws
        weights, levels = self._chances.hypothesis_posterior()
        excess = weights @ np.log(np.maximum(expit(levels)[:, None] * factors, 1))
        return np.asarray(
            np.exp(np.minimum(np.log(scale) + excess / self._curve.exponent, np.log(scale.max())))
        )

    @cached_property
    def _samples(self) -> YieldCurves:
        rng = np.random.default_rng(0)
        size = min(_NUM_SAMPLES, _MAX_SAMPLED_VALUES // self._survey.size)
        return self._make_yield_curves(
            self._survey.items_per_draw * expit(self._chances.sample(rng, size)),
            np.exp(self._exponents.sample(rng, size)) / self._odds_per_exponent,
            self._overlap.sample(rng, size),
        )

    def _make_yield_curves(self, chance: Floats, exponent: Floats, parts: Floats) -> YieldCurves:
        """Step 5: advance the chances by one draw, and split their decay into own and shared."""
        (own, shared), scale = parts, self._next_scale
        # Real communities are finite, so the curve steepens later on. Its first slope is unchanged.
        steeper = 1 + (_STEEPENING - 1) * scale / scale.max()
        shared_scale = _STEEPENING * self._shared_scale
        return YieldCurves(
            chance * (1 - np.minimum(self._survey.draws, 1) / scale) ** exponent,
            steeper * scale,
            steeper * own * exponent,
            shared_scale,
            shared * self._overlap.decay_per_find * shared_scale,
        )


def _fit_curves(survey: Survey) -> tuple[Curve, Curve, float]:
    """Return the pooled curve, the curve of the items seen at one source, and a rough overlap."""
    n, total, hapaxes = survey.draws, survey.draws.sum(), survey.hapaxes
    min_offset = survey.draws_per_sighting  # items cannot run out faster than they are sighted
    pooled = fit_curve(survey.item_totals, np.full(len(survey.item_totals), total), min_offset)
    private = survey.counts == survey.entry_totals
    fit = partial(fit_curve, survey.counts[private], n[survey.sources[private]], min_offset)
    rough, chance = fit(), (hapaxes + 1) / (n + total / (hapaxes.sum() + 1))
    overlap = Overlap(survey, chance, rough.exponent / (rough.offset + np.maximum(n - 1, 0))).mean
    # The prior of τ lies between its values for disjoint sources and for identical ones.
    share = n @ n / total**2
    apart, copies = pooled.offset * share, pooled.offset + total * (1 - share)
    return pooled, fit(max((1 - overlap) * apart + overlap * copies, min_offset)), overlap


def _prob_equal_chances(survey: Survey, overlap: float) -> float:
    """Return the prior probability that the sources differ only as the curve predicts.

    Sources are more likely to differ if they share less, and if sightings are rarer. Hit rates near
    1% may well differ tenfold, whereas those near 100% cannot.
    """
    prob_unequal = min(_PROB_UNEQUAL * (1 + np.log10(survey.draws_per_sighting)), _MAX_PROB_UNEQUAL)
    return float(1 - prob_unequal * (1 - overlap))


def _prior_logits(relative: Floats, level: Floats) -> Floats:
    """Return the logit of each source's chance, which is expit(level) times its factor."""
    mean = expit(level)
    return np.asarray(logit(np.minimum(mean * relative, np.maximum(mean, _MAX_PRIOR_CHANCE))))
