"""Forecasts of each expert's counts from the traits, and how well they have done so far.

A forecast is an expert's log(observed / expected), predicted without that expert's own counts. It
comes from the expert's neighbours, or from a regression on the traits.
"""

import math

import numpy as np

from discovery_env.features import names
from discovery_env.features.pooled import Pool, influence
from discovery_env.features.trend import fill_trends
from discovery_env.observation import HAPAXES, HITS, PULLS
from discovery_env.utils.arrays import Array, total
from discovery_env.utils.compiling import compiled

_MAX_SLOPE = np.float32(2)  # a forecast that is exactly right has a slope of 1
_SLOPE_PRECISION = np.float32(2)  # of the prior around a slope of 0
_SHAPE = np.float32(2)  # of the Gamma distribution of an expert's rate around its forecast
_CLOSENESS = 7  # the close trend discounts an expert only after this many times more hits
_TINY = 1e-12

_own, _shared = names.TRAIT_OWN.index, names.TRAIT_SHARED.index
_HIT_TREND, _CLOSE_HIT_TREND = _own("hit_trend"), _own("close_hit_trend")
_HAPAX_TREND = _own("hapax_trend")
_OF_HITS, _OF_HAPAXES = (list(map(_own, f)) for f in (names.HIT_FORECASTS, names.HAPAX_FORECASTS))
# Each of these begins a run of features, with one for each forecast.
_CALIBRATED, _RESIDUAL = (_own(f"{run}_{names.FORECASTS[0]}") for run in ("calibrated", "residual"))
_SLOPE, _Z_SCORE, _LIKELIHOOD = (
    _shared(f"{run}_{names.FORECASTS[0]}") for run in ("slope", "z_score", "likelihood")
)


def fill_forecasts(counts: Array, pool: Pool, design: Array, own: Array, shared: Array) -> None:
    """Fit the trends, and score them and the neighbours' forecasts.

    The arrays are counts[block, episode, expert], design[episode, term, expert],
    own[feature, episode, expert] and shared[feature, episode].
    """
    hits, expected_hits = counts[HITS], counts[PULLS] * pool.hit_rate

    def fit(trend: int, observed: Array, expected: Array, weight: Array) -> tuple[Array, Array]:
        weighted = weight * observed, weight * expected
        fill_trends(design, *weighted, own[trend], own[trend + 1])
        return weighted

    fit(_CLOSE_HIT_TREND, hits, expected_hits, influence(hits / _CLOSENESS))
    of_hits = fit(_HIT_TREND, hits, expected_hits, influence(hits))
    typical = pool.typical_hapaxes
    of_hapaxes = fit(_HAPAX_TREND, counts[HAPAXES], typical, influence(typical))
    for k, forecast in enumerate(_OF_HITS + _OF_HAPAXES):
        outputs = own[_CALIBRATED + k], shared[_SLOPE + k], shared[_Z_SCORE + k]
        score_slopes(own[forecast], *(of_hits if forecast in _OF_HITS else of_hapaxes), *outputs)
    residuals, likelihoods = score_likelihood(own[_OF_HITS], hits, expected_hits)
    own[_RESIDUAL:][: len(_OF_HITS)], shared[_LIKELIHOOD:][: len(_OF_HITS)] = residuals, likelihoods


@compiled(fastmath=True, _nrt=False)
def score_slopes(
    forecast: Array,
    observed: Array,
    expected: Array,
    calibrated: Array,
    slopes: Array,
    z_scores: Array,
) -> None:
    """In each episode, regress the counts on a forecast. The first three are [episode, expert].

    `slopes` gets the shrunk slope, and `z_scores` half its z-score. `calibrated` gets the centred
    forecast, times that slope.
    """
    episodes, size = forecast.shape
    for e in range(episodes):
        weight = centre = seen = np.float32(_TINY)
        for i in range(size):
            weight += expected[e, i]
            centre += expected[e, i] * forecast[e, i]
            seen += observed[e, i]
        centre, level = centre / weight, seen / weight
        score, information, noise = np.float32(0), _SLOPE_PRECISION, np.float32(1)
        for i in range(size):
            x, fitted = forecast[e, i] - centre, level * expected[e, i]
            term = x * (observed[e, i] - fitted)
            score, noise = score + term, noise + term * term
            information += x * x * (observed[e, i] + fitted) * np.float32(0.5)
        slope = min(max(score / information, -_MAX_SLOPE), _MAX_SLOPE)
        for i in range(size):
            calibrated[e, i] = slope * (forecast[e, i] - centre)
        slopes[e], z_scores[e] = slope, score / math.sqrt(noise) / 2


def score_likelihood(forecast: Array, hits: Array, expected_hits: Array) -> tuple[Array, Array]:
    """Judge forecasts of the hits. The arguments end in the axes [episode, expert].

    Returns:
        The log of each expert's posterior hit rate over the forecast one. Then, for each episode,
        the log likelihood ratio of the hits with and without the forecast, compressed.
    """
    seen, predicted = hits + _SHAPE, expected_hits * np.exp(forecast) + _SHAPE
    gain = total(hits, forecast) - total(seen, np.log(predicted / (expected_hits + _SHAPE)))
    return np.log(seen / predicted), np.arcsinh(gain[..., 0] / 2) / 2
