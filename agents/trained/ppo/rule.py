"""The rule by hand from which `ppo` starts: an optimistic guess of new items per unit of cost.

An expert has n pulls, s hits and h hapaxes. Arrays are [episode, expert], or [episode, 1] where
all experts share a number.
"""

from typing import NamedTuple

import numpy as np

from agents.per_cost import PullTerms
from agents.trained.ppo.neighbours import Neighbours
from discovery_env.observation import Counts
from discovery_env.utils.arrays import Array, total

_HALF_WEIGHT = 2  # an expert with this many pulls has half of its full weight in a mean
_WIDER_WEIGHT = 0.5  # of the wider mean, in a mean over neighbours
_TRUST_WEIGHT = 1.0  # of the first guess at how far neighbours, or the trend, can be trusted
_COST_SLOPE = 0.7  # the first guess at how the log of a hit rate rises with the log of a cost
_SURPRISE = 0.35  # how readily an untried expert is thought to be unlike all the tried ones
_RATE_PRIOR = 0.6  # the hits, or the sets of hits, that the prior of a hit rate is worth
_NOVELTY_PRIOR = 1.0  # the same for the share of hits that are new
_NOISE_PRIOR = 0.7  # added to the hapaxes in an estimate's relative variance
_DEVIATION_BONUS, _VARIANCE_BONUS = 0.6, 0.8
_STAY = 6  # the pulls over which a journey is spread
_STAY_SHARE = 0.5  # of the budget left: the most that one stay is expected to take
_TREND_SHARE = 0.5


class Surroundings(NamedTuple):
    """What the other experts tell of an expert. With neither traits nor travel, all is 0."""

    near_hits: Array  # the log of the near neighbours' hit rate, over that of all experts
    far_hits: Array
    near_novelty: Array  # the same for the share of their hits that are hapaxes
    far_novelty: Array
    near_weight: Array  # how many of them have been tried, in effect
    far_weight: Array
    trend: Array  # the log hit rate that a linear trend in the traits predicts
    neighbour_trust: Array  # the slope of the experts' hit rates on their neighbours'
    trend_trust: Array  # their slope on the trend


class Estimates(NamedTuple):
    """Each step of the rule, since the network reads them all."""

    overall_hit_rate: Array
    overall_novelty: Array
    surroundings: Surroundings
    hit_rate: Array  # hits per pull
    novelty: Array  # the share of the next hits that will be new
    variance: Array  # of their product, over its square
    room: Array  # the log of the pulls that the expert may still get, over those that it has had
    bonus: Array  # the factor of optimism
    value: Array  # hit rate × novelty × bonus / cost
    with_journey: Array  # the rule's index: the value, with the journey in the price


def estimate(counts: Counts, terms: PullTerms, neighbours: Neighbours) -> Estimates:
    """Compute the rule's index for each expert of each episode."""
    n, s, h = (np.array(x, np.float32) for x in (counts.pulls, counts.hits, counts.hapaxes))
    costs, journeys, left, size = terms.costs, terms.journeys, terms.left, counts.num_experts

    # 1. The typical expert. A much-pulled expert must not speak for all, so rates are averaged.
    scale = 1 / (n + _HALF_WEIGHT)
    weight, imagined = n * scale, total(scale) / size  # one hit in one pull, shared by all
    hit_rate = (total(s * scale) + imagined) / (total(weight) + imagined)
    # Little-pulled experts show best how much of a fresh expert's hits would be new.
    imagined = total(scale**2) / size
    novelty = (total(h * scale**2) + imagined) / (total(s * scale**2) + imagined)

    # 2. Each expert's priors, from its neighbours and its cost. A dear pull may yield more.
    travel = counts.travel if terms.has_travel else None
    rates = np.stack([weight, s * scale, h * scale], axis=1)
    around = _surroundings(rates, hit_rate, counts.traits, travel, neighbours)
    prior_rate, prior_novelty, typical_cost = hit_rate, novelty, costs[:, :1]
    if travel is not None or counts.traits.size:
        trust = np.minimum(around.neighbour_trust, 1)
        prior_rate = hit_rate * np.exp(trust * around.near_hits + _TREND_SHARE * around.trend)
        prior_novelty = np.minimum(novelty * np.exp(around.near_novelty / 2), 1)
    if (costs != typical_cost).any():
        log_costs = np.log(costs / typical_cost)
        typical_cost = typical_cost * np.exp(total(log_costs) / size)
        # Each cost is set against the tried experts' mean, or at first against the first expert's.
        log_costs -= total(weight * log_costs) / np.maximum(total(weight), 1 / (1 + _HALF_WEIGHT))
        slope = _slope(log_costs, s * scale / hit_rate - weight, weight, _COST_SLOPE)
        prior_rate = prior_rate * np.exp(np.minimum(slope, 1) * log_costs)

    # 3. Its own counts. The items of one set come together, so they are one piece of evidence.
    set_size, new_set_size = np.maximum(hit_rate, 1), np.maximum(hit_rate * novelty, 1)
    own_rate = (s + _RATE_PRIOR * set_size) / (n + _RATE_PRIOR * set_size / prior_rate)
    # However dry the tried experts were, the next may be of another kind. A few pulls settle that.
    own_rate += _SURPRISE * set_size / (total(np.sign(n)) + 2) / (n + 1) ** 2
    own_novelty = (h + _NOVELTY_PRIOR * set_size * prior_novelty) / (s + _NOVELTY_PRIOR * set_size)

    # 4. Optimism, which is larger where there is little evidence and much budget to use it.
    borrowed = around.near_weight / (around.near_weight + 1) * scale
    variance = 1 / (h / new_set_size + _NOISE_PRIOR + borrowed)
    room = np.log1p(left / typical_cost / size**0.5 * scale)
    bonus = 1 + _DEVIATION_BONUS * np.sqrt(room * variance) + _VARIANCE_BONUS * room * variance
    mean = own_rate * own_novelty
    if not terms.has_sets:  # then a pull finds one item at most, and the index stays below 1
        bonus /= np.sqrt(1 + (mean * bonus) ** 2)

    # 5. The price, with the journey spread over a stay.
    index = value = mean * bonus / costs
    if travel is not None:
        after_journey = np.maximum(left - journeys, costs)
        index = value / (1 + journeys / (_STAY * costs) + journeys / (_STAY_SHARE * after_journey))
    return Estimates(
        hit_rate, novelty, around, own_rate, own_novelty, variance, room, bonus, value, index
    )


def _surroundings(
    rates: Array, hit_rate: Array, traits: Array, travel: Array | None, neighbours: Neighbours
) -> Surroundings:
    """`rates` holds each expert's pulls, hits and hapaxes, all over n + `_HALF_WEIGHT`."""
    if travel is None and not traits.size:
        return Surroundings(*[np.zeros_like(hit_rate)] * len(Surroundings._fields))
    sums = neighbours.sums(rates, traits, travel)
    weight, hits, hapaxes = rates.swapaxes(0, 1)
    (near_n, far_n), (near_s, far_s), (near_h, far_h) = sums.transpose(1, 2, 0, 3)

    far_rate = (far_s + _WIDER_WEIGHT * hit_rate) / (far_n + _WIDER_WEIGHT)
    near_rate = (near_s + _WIDER_WEIGHT * far_rate) / (near_n + _WIDER_WEIGHT)
    prior = _WIDER_WEIGHT * np.maximum(hit_rate, 1)
    novelty = (total(hapaxes) + prior) / (total(hits) + prior)
    far_novelty = (far_h + prior * novelty) / (far_s + prior)
    near_novelty = (near_h + prior * far_novelty) / (near_s + prior)

    # How far each expert's hit rate is above the typical one, times its weight.
    excess = hits / hit_rate - weight
    neighbour_trust = _slope(near_rate / hit_rate - 1, excess, weight, guess=0.7)
    trend = _trend(neighbours.standard_traits, excess, weight)
    trend_trust = _slope(trend, excess, weight, guess=0.3)
    return Surroundings(
        np.log(near_rate / hit_rate),
        np.log(far_rate / hit_rate),
        np.log(near_novelty / novelty),
        np.log(far_novelty / novelty),
        near_n,
        far_n,
        np.arcsinh(trend_trust * trend),
        neighbour_trust,
        trend_trust,
    )


def _trend(traits: Array, excess: Array, weight: Array) -> Array:
    """Regress on each trait alone, and add up the predictions, each without the expert itself."""
    all_weight = total(weight) + _HALF_WEIGHT
    centred = traits - traits @ (weight / all_weight)[:, :, None]
    slopes = centred @ (excess / all_weight)[:, :, None]
    own_part = excess / all_weight * np.einsum("etk,etk->ek", centred, centred)
    return np.asarray((slopes.swapaxes(1, 2) @ centred)[:, 0] - own_part)


def _slope(prediction: Array, excess: Array, weight: Array, guess: float) -> Array:
    """Return the least-squares slope of the excess on its prediction, but not less than 0."""
    covariance = total(prediction * excess) + _TRUST_WEIGHT * guess
    return np.asarray(np.maximum(covariance / (total(weight * prediction**2) + _TRUST_WEIGHT), 0))
