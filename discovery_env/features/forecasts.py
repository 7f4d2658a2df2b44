"""Forecasts of each expert's counts from the traits, and how well they have done so far.

A forecast is an expert's log(observed / expected), predicted without that expert's own counts. It
comes from the expert's neighbours, or from a regression on the traits.
"""

import math

import numpy as np

from discovery_env._support.arrays import Array
from discovery_env._support.compiling import fast_inlined, fast_inlined_allocating
from discovery_env.features import names
from discovery_env.features.arithmetic import exp, log
from discovery_env.features.pooled import Pool, influence, typical_hapaxes
from discovery_env.features.trend import fill_trend
from discovery_env.observation import HAPAXES, HITS, PULLS

_MAX_SLOPE = np.float32(2)  # a forecast that is exactly right has a slope of 1
_SLOPE_PRECISION = np.float32(2)  # of the prior around a slope of 0
_SHAPE = np.float32(2)  # of the Gamma distribution of an expert's rate around its forecast
_CLOSENESS = 7  # the close trend discounts an expert only after this many times more hits
_TINY = 1e-12

_own, _shared = names.TRAIT_OWN.index, names.TRAIT_SHARED.index
_HIT_TREND, _CLOSE_HIT_TREND = _own("hit_trend"), _own("close_hit_trend")
_HAPAX_TREND = _own("hapax_trend")
_OF_HITS, _OF_HAPAXES = (tuple(map(_own, f)) for f in (names.HIT_FORECASTS, names.HAPAX_FORECASTS))
# Each of these begins a run of features, with one for each forecast.
_CALIBRATED, _RESIDUAL = (_own(f"{run}_{names.FORECASTS[0]}") for run in ("calibrated", "residual"))
_SLOPE, _Z_SCORE, _LIKELIHOOD = (
    _shared(f"{run}_{names.FORECASTS[0]}") for run in ("slope", "z_score", "likelihood")
)


@fast_inlined_allocating
def fill_forecasts(counts: Array, pool: Pool, design: Array, own: Array, shared: Array) -> None:
    """Fit the trends of one episode, and score them and the neighbours' forecasts in `own`."""
    hapaxes, hits, pulls = counts[HAPAXES], counts[HITS], counts[PULLS]
    observed, expected = np.empty(len(hits), np.float32), np.empty(len(hits), np.float32)
    for trend, closeness in ((_CLOSE_HIT_TREND, _CLOSENESS), (_HIT_TREND, 1)):
        for i in range(len(hits)):
            weight = influence(hits[i] / closeness)
            observed[i], expected[i] = weight * hits[i], weight * pulls[i] * pool.hit_rate
        fill_trend(design, observed, expected, own[trend], own[trend + 1])
    for k, forecast in enumerate(_OF_HITS):
        shared[_SLOPE + k], shared[_Z_SCORE + k] = score_slope(
            own[forecast], observed, expected, own[_CALIBRATED + k]
        )
        shared[_LIKELIHOOD + k] = score_likelihood(
            own[forecast], hits, pulls, pool.hit_rate, own[_RESIDUAL + k]
        )

    for i in range(len(hits)):
        typical = typical_hapaxes(pool, hits[i])
        weight = influence(typical)
        observed[i], expected[i] = weight * hapaxes[i], weight * typical
    fill_trend(design, observed, expected, own[_HAPAX_TREND], own[_HAPAX_TREND + 1])
    for k, forecast in enumerate(_OF_HAPAXES, len(_OF_HITS)):
        shared[_SLOPE + k], shared[_Z_SCORE + k] = score_slope(
            own[forecast], observed, expected, own[_CALIBRATED + k]
        )


@fast_inlined
def score_slope(
    forecast: Array, observed: Array, expected: Array, calibrated: Array
) -> tuple[float, float]:
    """Regress the counts on a forecast, and return the shrunk slope and half its z-score.

    `calibrated` gets the centred forecast, times that slope.
    """
    weight = centre = seen = np.float32(_TINY)
    for i in range(len(forecast)):
        weight += expected[i]
        centre += expected[i] * forecast[i]
        seen += observed[i]
    centre, level = centre / weight, seen / weight
    score, information, noise = np.float32(0), _SLOPE_PRECISION, np.float32(1)
    for i in range(len(forecast)):
        x, error = forecast[i] - centre, observed[i] - level * expected[i]
        score, noise = score + x * error, noise + (x * error) ** 2
        information += x * x * (observed[i] + level * expected[i]) * np.float32(0.5)
    slope = min(max(score / information, -_MAX_SLOPE), _MAX_SLOPE)
    for i in range(len(forecast)):
        calibrated[i] = slope * (forecast[i] - centre)
    return float(slope), float(score / math.sqrt(noise)) / 2


@fast_inlined
def score_likelihood(
    forecast: Array, hits: Array, pulls: Array, hit_rate: float, residual: Array
) -> float:
    """Return the log likelihood ratio of the hits with and without a forecast, compressed.

    `residual` gets the log of each expert's posterior hit rate over the forecast one.
    """
    gain, rate = np.float32(0), np.float32(hit_rate)
    for i in range(len(forecast)):
        seen, baseline = hits[i] + _SHAPE, pulls[i] * rate
        predicted = baseline * exp(forecast[i]) + _SHAPE
        residual[i] = log(seen / predicted)
        gain += hits[i] * forecast[i] - seen * log(predicted / (baseline + _SHAPE))
    return math.asinh(gain / 2) / 2
