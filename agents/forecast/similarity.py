"""What the sources reveal about one another, through shared items, traits and sampling effort."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax, xlogy

from agents.forecast.survey import Survey
from discovery_env.problems.traits import scaled
from discovery_env.utils.arrays import Floats

# Quantiles of Jeffreys's prior for a proportion, which favours values near 0 and 1.
_OVERLAP_GRID = np.sin(np.pi / 2 * (np.arange(200) + 0.5) / 200) ** 2
_MAX_PSEUDO_COUNT = 6  # kept small, since rare items may be shared unlike common ones


_BANDWIDTHS = (0.25, 0.5, 1.0)  # of the kernel, in standard deviations of the traits
_DEPLETION_POWERS = (0.0, 0.5, 1.0)  # how strongly neighbours' draws deplete a source
_MAX_NEIGHBOURS = 1000  # only the best sampled are used, so that the time stays linear
# People return to sources that they find rich, so a source's chance may grow as a power of its
# draws. This maps each power to its prior weight, where no such link has a weight of 1.
_EFFORT_POWERS = {0.4: 0.08, 0.8: 0.06}


class Overlap:
    """The posterior of the overlap ω, which is 0 for disjoint sources and 1 for identical ones.

    Let r be a source's chance, and δ the share of it that one draw uses up. The number of
    doubletons across sources is Poisson with mean ω g Σ_{i<j} n_i n_j √(r_i δ_i r_j δ_j). The
    factor g is the error in δ. It has a Gamma distribution with mean 1, whose shape is one more
    than the number of doubletons that δ was estimated from. With few doubletons the prior matters,
    and it follows the overlap of the commoner items.
    """

    def __init__(self, survey: Survey, chance: Floats, decay: Floats) -> None:
        roots = survey.draws * np.sqrt(chance * decay)
        if_copies = max((roots.sum() ** 2 - roots @ roots) / 2, 0)
        shared, shape = survey.shared_doubletons, survey.own_doubletons.sum() + 1
        values = _OVERLAP_GRID if survey.size > 1 else np.zeros(1)
        rate = shape + values * if_copies
        alike, apart = _prior_pseudo_counts(survey)
        log_prior = xlogy(alike, values) + xlogy(apart, 1 - values)
        self._weights = softmax(log_prior + xlogy(shared, values) - (shape + shared) * np.log(rate))
        self._parts = np.array([1 - values, values]) * (shape + shared) / rate
        self.mean = float(self._weights @ values)
        # δ splits into a source's own part, (1 − ω) g, and a shared part, ω g.
        self.parts: Floats = self._parts @ self._weights
        # The share of each chance that one find would use up if the sources were identical.
        self.decay_per_find = float((roots.sum() / (survey.draws @ chance)) ** 2)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Sample `parts` from the posterior, as an array of shape (2, size, 1)."""
        chosen = rng.choice(len(self._weights), (size, 1), p=self._weights)
        return np.asarray(self._parts[:, chosen])


def _prior_pseudo_counts(survey: Survey) -> tuple[float, float]:
    """Return pseudo-counts for ω and for 1 − ω, from the items seen three times or more.

    A pair of sightings of such an item is either across two sources or within one. The ratio of the
    two rates, per pair of draws, is Morisita's index of overlap. Here every item has the same
    weight.
    """
    n, common = survey.draws, survey.entry_totals > 2
    counts, totals = survey.counts[common], survey.entry_totals[common]
    items, own = (counts / totals).sum(), (counts * (counts - 1) / (totals * (totals - 1))).sum()
    across, within = max(items - own, 0) * (n @ (n - 1)), own * (n.sum() ** 2 - n @ n)
    if not across + within:
        return 0, 0
    index = across / max(across, within)
    weight = _MAX_PSEUDO_COUNT * items / (items + _MAX_PSEUDO_COUNT)
    return weight * index, weight * (1 - index)


def effort_factors(draws: Floats) -> tuple[Floats, list[float]]:
    """Return hypotheses as `trait_factors` does, but based on each source's number of draws.

    A source that has not been visited gets a factor of 1.
    """
    visited, logs = draws > 0, np.log(np.maximum(draws, 1))
    relative = visited * (logs - logs[visited].mean())
    if np.allclose(relative, 0):
        return np.empty((0, len(draws))), []
    return np.exp(np.outer(list(_EFFORT_POWERS), relative)), list(_EFFORT_POWERS.values())


def trait_factors(survey: Survey, events: Floats, curve: Floats) -> tuple[Floats, list[float]]:
    """Return hypotheses on how the sources depart from the curve, and their prior weights.

    Each hypothesis is a row with one factor for each source. The first says that traits do not
    matter. The others are kernel smoothers over the traits. They leave out a source's own counts,
    so that those counts can be used to weigh the hypotheses.
    """
    draws = survey.draws
    points = scaled(survey.traits).astype(np.float64)
    points = points[:, points.std(axis=0) > 0]
    if not points.size:
        return np.ones((1, survey.size)), [1]
    points /= points.std(axis=0)
    near = np.argsort(-draws, kind="stable")[: min(np.count_nonzero(draws), _MAX_NEIGHBOURS)]
    expected = draws * curve * max(events.sum(), 1) / (draws @ curve)
    # Each neighbour has a weight of at most 1, however large its sample, and the curve has 1.
    evidence = np.stack([events / (expected + 1), expected / (expected + 1), draws], axis=1)[near]
    distances = cdist(points, points[near], "sqeuclidean") / points.shape[1]
    distances[near, np.arange(len(near))] = np.inf
    factors = []
    for width in _BANDWIDTHS:
        observed, predicted, effort = (np.exp(-distances / (2 * width**2)) @ evidence).T
        for power in _DEPLETION_POWERS:
            depletion = (1 + effort / draws[near].mean()) ** -power
            factors.append((observed + 1) / (predicted + 1) * depletion)
    # The prior probability that the traits matter is one half.
    return np.array([np.ones(survey.size), *factors]), [1, *[1 / len(factors)] * len(factors)]
