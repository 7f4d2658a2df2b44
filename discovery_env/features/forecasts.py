"""How well a forecast from the traits has foretold the experts tried so far.

A forecast is each expert's log(observed / expected), made without its own counts.
"""

import math

import numpy as np

from discovery_env._support.arrays import Array
from discovery_env.features.arithmetic import exp, inlined, log

_STEEPEST = np.float32(2)  # of a forecast's slope, which is 1 if it is just right
_SLOPE_PRECISION = np.float32(2)  # of the prior around a slope of 0
_SHAPE = np.float32(2)  # of the Gamma law by which an expert strays from its forecast
_TINY = 1e-12


@inlined
def score_slope(
    forecast: Array, observed: Array, expected: Array, calibrated: Array
) -> tuple[float, float]:
    """The forecast's shrunk slope, and half its z-score.

    `calibrated` gets the centred forecast, times that slope.
    """
    weight = centre = seen = np.float32(_TINY)
    for i in range(len(forecast)):
        weight, centre, seen = (
            weight + expected[i],
            centre + expected[i] * forecast[i],
            seen + observed[i],
        )
    centre, level = centre / weight, seen / weight
    score, information, noise = np.float32(0), _SLOPE_PRECISION, np.float32(1)
    for i in range(len(forecast)):
        x, miss = forecast[i] - centre, observed[i] - level * expected[i]
        score, noise = score + x * miss, noise + (x * miss) ** 2
        information += x * x * (observed[i] + level * expected[i]) * np.float32(0.5)
    slope = min(max(score / information, -_STEEPEST), _STEEPEST)
    for i in range(len(forecast)):
        calibrated[i] = slope * (forecast[i] - centre)
    return float(slope), float(score / math.sqrt(noise)) / 2


@inlined
def score_likelihood(
    forecast: Array, hits: Array, pulls: Array, hit_rate: float, surprise: Array
) -> float:
    """The log of how much likelier the hits are with the forecast than without, compressed.

    `surprise` gets the log of each expert's posterior hit rate over the forecast one.
    """
    gain, rate = np.float32(0), np.float32(hit_rate)
    for i in range(len(forecast)):
        seen, plain = hits[i] + _SHAPE, pulls[i] * rate
        foretold = plain * exp(forecast[i]) + _SHAPE
        surprise[i] = log(seen / foretold)
        gain += hits[i] * forecast[i] - seen * log(foretold / (plain + _SHAPE))
    return math.asinh(gain / 2) / 2
