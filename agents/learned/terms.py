"""What the size of an expert's bonus may depend on. m is its believed mass, and n its pulls."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.learned.network import MASS, SPARE, SPREAD, SURPLUS, TAIL, Inputs
from discovery_env._support.arrays import Array
from discovery_env.features import extractor, neighbours, pooled
from discovery_env.features.arithmetic import exp, inlined, log


class Term(NamedTuple):
    name: str
    step: float  # how far one unit of action moves its weight
    usual: float = 0  # a typical value, at which a move is made to leave the bonus as it was
    v: float = 0  # its weights before learning
    w: float = 0


SHIFTS = (
    Term("log(adaptive's index / m)", 0.3),
    Term("the same / (n + 1)", 0.4),
    Term("log worth", 0.1),  # worth = √K × the believed surplus / m
)
TERMS = (
    Term("1", 0.7, v=math.log(6), w=math.log(1 / 20)),
    Term("log(the share of the horizon left)", 0.6, -0.5),
    Term("log(1 + the largest m × pulls left / √K)", 0.4, 2.5),
    Term("log(the largest m)", 0.4, -1.7, w=-1),
    Term("the share of experts tried", 1.2, 0.7),
    Term("the log of a typical hit rate", 0.5, 0.3),
    Term("how well the traits have foretold the hits, at best", 0.8, 0.5),
    Term("log spread", 0.6, -0.3, v=1),
    Term("log(tail / spread)", 1.0, 0.5),
    Term("log room", 0.6, v=0.5, w=1),  # room = log(1 + pulls left / (√K (n + 3)))
    Term("log worth", 0.4, -2.0, v=0.5),
    Term("log(m / the largest m)", 0.4, -0.5, w=-1),
    Term("log(n + 1)", 0.3, 1.5, w=-1),
    Term("1 / (n + 1)", 0.9, 0.2),
    # A pull also teaches of the experts like it. Without traits, these are 0.
    Term("the spread of the trend at its traits", 1.0),
    Term("how little its neighbours have been asked", 0.7),
    Term("the log of their number", 0.6),
    Term("how odd its traits are", 0.7),
)

# The terms from "log spread" on are each expert's own.
NUM_OWN = 11
_SPREAD, _TAIL, _ROOM, WORTH, _STANDING, _PULLS, NEWNESS = range(7)
_TREND, _UNASKED, _CROWD, _ODDNESS = range(7, NUM_OWN)
_ONE, _IMAGINED_PULLS = np.float32(1), np.float32(3)
_FLOOR = np.float32(0.02)  # under a share whose log is a term
_LEAST_LOG = np.float32(-8)
# Some of the network's inputs are terms too, less their usual values. Neighbours are those at the
# middle width.
_HIT_RATE_AT = SPARE + pooled.TYPICAL_HIT_RATE
_GAINS_AT = SPARE + pooled.NUM_SHARED + extractor.GAINS
_TRAITS_AT = SPARE + pooled.NUM_OWN
_TREND_AT, _ODDNESS_AT = _TRAITS_AT + extractor.LOOSE_TREND + 1, _TRAITS_AT + extractor.ODDNESS
_UNASKED_AT, _CROWD_AT = (_TRAITS_AT + run + 1 for run in (neighbours.NOISE, neighbours.CROWD))
_USUAL_SPREAD, _USUAL_CROWD, _USUAL_ODDNESS = np.array([0.5, 0.8, 0.3], np.float32)


@inlined
def fill_terms(heads: Array, given: Inputs, lane: int, terms: Array) -> Any:
    """Fill in the experts' own terms, and return those that they share, in the order of `TERMS`."""
    mass, spread, tail, surplus = heads[MASS], heads[SPREAD], heads[TAIL], heads[SURPLUS]
    n, x, size = given.pulls[lane], given.own[lane], len(mass)
    t, tried, best = 0.0, 0, mass[0]
    for i in range(size):
        t, tried, best = t + n[i], tried + (n[i] > 0), max(best, mass[i])
    left, largest = max(given.horizons[lane] - t, 1.0), min(given.mass[lane] * exp(best), 1.0)
    reach, half_log_size = np.float32(left / math.sqrt(size)), log(size) / np.float32(2)
    # One short loop for each term, so that each compiles to vector instructions.
    for i in range(size):
        terms[_SPREAD, i] = spread[i]
    for i in range(size):
        terms[_TAIL, i] = tail[i] - spread[i]
    for i in range(size):
        terms[_ROOM, i] = log(log(_ONE + reach / (n[i] + _IMAGINED_PULLS)) + _FLOOR)
    for i in range(size):
        terms[WORTH, i] = max(surplus[i] - mass[i] + half_log_size, _LEAST_LOG)
    for i in range(size):
        terms[_STANDING, i] = max(mass[i] - best, _LEAST_LOG)
    for i in range(size):
        terms[_PULLS, i] = log(n[i] + _ONE)
    for i in range(size):
        terms[NEWNESS, i] = _ONE / (n[i] + _ONE)
    if len(x) > _TRAITS_AT:
        for i in range(size):
            terms[_TREND, i] = x[_TREND_AT, i] - _USUAL_SPREAD
            terms[_UNASKED, i] = x[_UNASKED_AT, i]
            terms[_CROWD, i] = x[_CROWD_AT, i] - _USUAL_CROWD
            terms[_ODDNESS, i] = x[_ODDNESS_AT, i] - _USUAL_ODDNESS
    evidence = np.float32(0)
    for gain in given.shared[lane, _GAINS_AT:]:
        evidence = max(evidence, gain)
    return (
        _ONE,
        log(left / given.horizons[lane] + _FLOOR),
        log(1 + largest * reach),
        max(log(largest), _LEAST_LOG),
        np.float32(tried / size),
        given.shared[lane, _HIT_RATE_AT],
        evidence,
    )
