"""How much of what is still unseen the sources have in common."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax, xlogy

from agents.live.advice.survey import Survey
from discovery_env._support.arrays import Floats
from discovery_env.problems.traits import scaled

# Equally likely values under Jeffreys's prior for a share, which leans to 0 and to 1.
_OVERLAP_GRID = np.sin(np.pi / 2 * (np.arange(200) + 0.5) / 200) ** 2
_MAX_PSEUDO_COUNT = (
    6  # the most weight of the commoner items, which are shared unlike the rare ones
)


_BANDWIDTHS = (0.25, 0.5, 1.0)  # of the kernel, in standard deviations of the traits
_DEPLETION_POWERS = (
    0.0,
    0.5,
    1.0,
)  # powers by which the neighbours' draws use up a source's new items
_MAX_NEIGHBOURS = 1000  # the best sampled speak for the rest, so that time stays linear
# People go back to the sources that they find rich. So a source's chance may also grow as one of
# these powers of its draws, each with its prior weight against 1 for no such link.
_EFFORT_POWERS = {0.4: 0.08, 0.8: 0.06}


class Overlap:
    """The posterior of ω: 0 if no two sources share an unseen item, and 1 if they are copies.

    With the chances r, and the shares δ of them that one draw uses up, the doubletons across
    sources are Poisson with mean ω g Σ_{i<j} n_i n_j √(r_i δ_i r_j δ_j). The factor g is the error
    in δ: Gamma, with mean 1 and a shape of one more than the doubletons that δ rests on.
    Where doubletons are few, the prior matters, and it leans to how the commoner items are shared.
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
        # The factors of δ that are a source's own and shared: (1 − ω) g and ω g.
        self.parts: Floats = self._parts @ self._weights
        # The share of every chance that one find would use up, were the sources copies.
        self.decay_per_find = float((roots.sum() / (survey.draws @ chance)) ** 2)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """`parts`, as two columns of samples."""
        chosen = rng.choice(len(self._weights), (size, 1), p=self._weights)
        return np.asarray(self._parts[:, chosen])


def _prior_pseudo_counts(survey: Survey) -> tuple[float, float]:
    """Pseudo-counts for ω and for 1 − ω, from the items seen three times or more.

    Two sightings of such an item lie at two sources or at one. The ratio of the two, each per pair
    of draws, is Morisita's index of overlap, here with the same weight for every item.
    """
    n, common = survey.draws, survey.entry_totals > 2
    counts, totals = survey.counts[common], survey.entry_totals[common]
    items, own = (counts / totals).sum(), (counts * (counts - 1) / (totals * (totals - 1))).sum()
    across, within = max(items - own, 0) * (n @ (n - 1)), own * (n.sum() ** 2 - n @ n)
    if not across + within:
        return 0, 0
    index, weight = (
        across / max(across, within),
        _MAX_PSEUDO_COUNT * items / (items + _MAX_PSEUDO_COUNT),
    )
    return weight * index, weight * (1 - index)


def effort_factors(draws: Floats) -> tuple[Floats, list[float]]:
    """As `trait_factors`, by the draws so far. A source not yet visited is taken as typical."""
    visited, logs = draws > 0, np.log(np.maximum(draws, 1))
    relative = visited * (logs - logs[visited].mean())
    if np.allclose(relative, 0):
        return np.empty((0, len(draws))), []
    return np.exp(np.outer(list(_EFFORT_POWERS), relative)), list(_EFFORT_POWERS.values())


def trait_factors(survey: Survey, events: Floats, curve: Floats) -> tuple[Floats, list[float]]:
    """Guesses at the factor by which each source departs from the curve, and their prior weights.

    The first guess is that traits say nothing. In the others, a source is like its neighbours.
    Its own counts are left out, so that they can judge the guess.
    """
    draws = survey.draws
    points = scaled(survey.traits).astype(np.float64)
    points = points[:, points.std(axis=0) > 0]
    if not points.size:
        return np.ones((1, survey.size)), [1]
    points /= points.std(axis=0)
    near = np.argsort(-draws, kind="stable")[: min(np.count_nonzero(draws), _MAX_NEIGHBOURS)]
    expected = draws * curve * max(events.sum(), 1) / (draws @ curve)
    # However deep its sample, a neighbour is one witness, and so is the curve.
    evidence = np.stack([events / (expected + 1), expected / (expected + 1), draws], axis=1)[near]
    distances = cdist(points, points[near], "sqeuclidean") / points.shape[1]
    distances[near, np.arange(len(near))] = np.inf
    factors = []
    for width in _BANDWIDTHS:
        observed, predicted, effort = (np.exp(-distances / (2 * width**2)) @ evidence).T
        for power in _DEPLETION_POWERS:
            depletion = (1 + effort / draws[near].mean()) ** -power
            factors.append((observed + 1) / (predicted + 1) * depletion)
    # At even odds the traits matter.
    return np.array([np.ones(survey.size), *factors]), [1, *[1 / len(factors)] * len(factors)]
