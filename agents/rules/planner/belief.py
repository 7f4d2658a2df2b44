"""What `planner` believes of each site: how fast it finds new items, and how long that lasts.

A site has h hapaxes and D discoveries in n pulls, and a pull there costs c. Hits are not read, so
items that every set holds do no harm. In means over the sites, each has the weight
w = n / (n + 2), so that a much-pulled site does not speak for all.

1. The time scale τ is the number of pulls after which half of a site's discoveries have been seen
   again, so that (D − h) / h = (n − 1) / τ. It is estimated from all sites together.
2. A site's first pulls found more than its later ones, at about the rate
   f = (D / n) × (1 + (n − 1) / τ)^(2/3).
3. The prior m of a site is the mean of f over the sites. It leans toward the mean over its
   neighbours, and it grows with the site's cost as far as the dearer sites have found more.
4. The prior is worth a finds, where 1 / a is the variance of f / m over the sites, less the part
   that is due to chance. So a site's own counts take over sooner where the sites differ more.
5. The mean rate is (h × fade + k × m / (1 + n / τ)) / (n + k), which is Good-Turing's h / n shrunk
   toward the prior, with k = a s / m. Here s is the mean of D / n, and at least 1, since the items
   of one set tend to be new together. h / n describes the last pull and not the next, so it is
   multiplied by fade = (n + τ) / (n + τ + 2).
6. The rate is that mean times 1 + OPTIMISM × log(1 + the pulls left / ((n + 1) √K)) / (h / s + a).
   So the optimism is largest where there is little evidence, and much budget to make use of it.
7. The rate lasts for T = 3 (n + τ) pulls, in the sense of `route.finds`.

The constants were chosen on random problems apart from those that `benchmarks/sweep.py` reports,
and on instances of Travel and Expedition outside their test pools.
"""

import math

import numpy as np

from discovery_env.observation import DISCOVERIES, HAPAXES, PULLS, Counts
from discovery_env.utils.arrays import Array, Floats
from discovery_env.utils.compiling import compiled, inlined

HALF_WEIGHT = 2.0  # a site with this many pulls has half of its full weight in a mean
FIRST_RATE, FIRST_RATE_WEIGHT = 0.6, 0.3  # the first guess at a mean rate, and its worth in sites
FIRST_TAU, FIRST_TAU_WEIGHT = 12.0, 0.7  # the first guess at τ √s, and its worth in repeats
FRESH_POWER = 2 / 3  # 1 would suit one curve exactly, and 0 would ignore that sites wear out
FAR_WEIGHT = 0.6  # of the mean over all sites, where a neighbour at no distance weighs 1
FIRST_VARIANCE, FIRST_VARIANCE_WEIGHT = 0.2, 8.0  # the first guess at 1 / a, and its worth
LEAST_VARIANCE, MOST_VARIANCE = 0.1, 2.0  # so that no prior is certain, and none is worthless
LONG_TAIL = 3.0  # rare items make a real site last this many times as long as τ would suggest
# Trying a site is cheaper where it needs no journey, so these two are then bolder.
OPTIMISM, OPTIMISM_WITH_TRAVEL = 0.8, 0.5  # more suits unequal sites, and less suits equal ones
# The first guess is that a rate grows with this power of the cost. At 1, dear sites are as good.
FIRST_COST_POWER, FIRST_COST_POWER_WITH_TRAVEL = 0.7, 0.5


def beliefs(
    counts: Counts, costs: Floats, left: Floats, nearness: Array | None = None
) -> tuple[Floats, Floats]:
    """Return each site's optimistic rate of finds per pull, and the pulls for which it lasts.

    Args:
        counts: a batch of extended observations.
        costs: what a pull costs, as [episode, site].
        left: the budget that is left in each episode.
        nearness: the weight of each site for each other one, as [episode, site, site]. It is None
            if there is no travel.

    Returns:
        Two arrays of shape [episode, site].
    """
    if nearness is None:
        nearness = np.empty((len(left), 0, 0), np.float32)
    obs = np.ascontiguousarray(counts.obs, np.float32)
    results = np.empty((2, *costs.shape))
    _believe_each(obs, costs, nearness, np.ascontiguousarray(left), results)
    return results[0], results[1]


@compiled()
def _believe_each(obs: Array, costs: Floats, nearness: Array, left: Floats, out: Floats) -> None:
    size = costs.shape[1]
    for row in range(len(obs)):
        hapaxes = obs[row, HAPAXES * size : (HAPAXES + 1) * size]
        pulls = obs[row, PULLS * size : (PULLS + 1) * size]
        discoveries = obs[row, DISCOVERIES * size : (DISCOVERIES + 1) * size]
        work, rates, durations = np.zeros((5, size)), out[0, row], out[1, row]
        _believe(
            hapaxes,
            pulls,
            discoveries,
            costs[row],
            nearness[row],
            left[row],
            work,
            rates,
            durations,
        )


@inlined
def _believe(
    hapaxes: Array,
    pulls: Array,
    discoveries: Array,
    costs: Floats,
    nearness: Array,
    left: float,
    work: Floats,
    rates: Floats,
    durations: Floats,
) -> None:
    """Fill in the `rates` and the `durations` of one episode. `work` is five rows of zeros."""
    size, has_travel = len(pulls), len(nearness) > 0
    optimism = OPTIMISM_WITH_TRAVEL if has_travel else OPTIMISM
    first_power = FIRST_COST_POWER_WITH_TRAVEL if has_travel else FIRST_COST_POWER
    weights, fresh, by_cost, near_fresh, near_weights = work[0], work[1], work[2], work[3], work[4]
    for i in range(size):
        weights[i] = pulls[i] / (pulls[i] + HALF_WEIGHT)
        fresh[i] = discoveries[i] / max(pulls[i], 1.0)
    set_size = max(_mean_rate(fresh, weights), 1.0)
    tau = _time_scale(hapaxes, pulls, discoveries, set_size)
    for i in range(size):
        if discoveries[i] > 0:
            fresh[i] *= (1 + max(pulls[i] - 1.0, 0.0) / tau) ** FRESH_POWER

    _fit_costs(fresh, weights, pulls, costs, set_size, first_power, by_cost)
    for i in range(size):
        fresh[i] /= by_cost[i]
    overall = _mean_rate(fresh, weights)
    for other in range(len(nearness)):
        if pulls[other] > 0:
            weight, weighted = weights[other], weights[other] * fresh[other]
            for i in range(size):
                near_fresh[i] += nearness[other, i] * weighted
                near_weights[i] += nearness[other, i] * weight

    priors = near_fresh
    for i in range(size):
        priors[i] = (near_fresh[i] + FAR_WEIGHT * overall) / (near_weights[i] + FAR_WEIGHT)
    worth = 1 / _variance(fresh, priors, pulls, set_size)
    for i in range(size):
        h, n, prior = np.float64(hapaxes[i]), np.float64(pulls[i]), priors[i] * by_cost[i]
        k, fade = worth * set_size / prior, (n + tau) / (n + tau + 2)
        mean = (h * fade + k * prior / (1 + n / tau)) / (n + k)
        room = math.log1p(left / costs[i] / ((n + 1) * math.sqrt(size)))
        rates[i] = mean * (1 + optimism * room / (h / set_size + worth))
        durations[i] = LONG_TAIL * (n + tau)


@inlined
def _mean_rate(rates: Floats, weights: Floats) -> float:
    total, total_weight = FIRST_RATE_WEIGHT * FIRST_RATE, FIRST_RATE_WEIGHT
    for i in range(len(rates)):
        total += weights[i] * rates[i]
        total_weight += weights[i]
    return total / total_weight


@inlined
def _time_scale(hapaxes: Array, pulls: Array, discoveries: Array, set_size: float) -> float:
    """Estimate τ as Σ h (n − 1) / Σ (D − h). Much-pulled sites are weighted down."""
    survived, repeated = FIRST_TAU_WEIGHT * FIRST_TAU / math.sqrt(set_size), FIRST_TAU_WEIGHT
    for i in range(len(pulls)):
        weight = 1 / (set_size * math.sqrt(pulls[i] + HALF_WEIGHT))
        survived += weight * hapaxes[i] * max(pulls[i] - 1.0, 0.0)
        repeated += weight * max(discoveries[i] - hapaxes[i], 0.0)
    return survived / repeated


@inlined
def _variance(fresh: Floats, priors: Floats, pulls: Array, set_size: float) -> float:
    """Estimate the variance of the sites' rates over their priors, by the method of moments."""
    total, total_weight = FIRST_VARIANCE_WEIGHT * FIRST_VARIANCE, FIRST_VARIANCE_WEIGHT
    for i in range(len(pulls)):
        if pulls[i] > 0:
            ratio, expected = fresh[i] / priors[i], priors[i] * pulls[i] / set_size
            weight = (expected / (1 + expected)) ** 2
            total += weight * ((ratio - 1) ** 2 - ratio / expected)
            total_weight += weight
    return min(max(total / total_weight, LEAST_VARIANCE), MOST_VARIANCE)


@inlined
def _fit_costs(
    fresh: Floats,
    weights: Floats,
    pulls: Array,
    costs: Array,
    set_size: float,
    first_power: float,
    factors: Floats,
) -> None:
    """Fill in the factor by which each site's cost changes its prior.

    The factor is (c / the typical cost of the tried sites)^power. The power is the slope of the
    sites' relative rates on their log costs, between 0 and 1.
    """
    centre, total_weight, differ = 0.0, 0.0, False
    for i in range(len(costs)):
        is_other = costs[i] != costs[0]
        factors[i] = math.log(np.float64(costs[i]) / costs[0]) if is_other else 0.0
        centre += weights[i] * factors[i]
        total_weight += weights[i]
        differ |= is_other
    centre = centre / total_weight if total_weight else 0.0
    overall, covariance, variance = _mean_rate(fresh, weights), first_power, 1.0
    for i in range(len(costs)):
        expected = overall * pulls[i] / set_size  # a site tells little until finds are expected
        weight, log_cost = expected / (1 + expected), factors[i] - centre
        covariance += weight * log_cost * (fresh[i] / overall - 1)
        variance += weight * log_cost**2
    power = min(max(covariance / variance, 0.0), 1.0)
    for i in range(len(costs)):
        factors[i] = math.exp(power * (factors[i] - centre)) if differ else 1.0
