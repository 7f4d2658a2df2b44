"""What a source's traits, and the effort that it was given, say of its chance of a new item."""

import numpy as np
from scipy.spatial.distance import cdist

from agents.live.advice.survey import Survey
from discovery_env._support.arrays import Floats
from discovery_env.problems.traits import scaled

_WIDTHS = (0.25, 0.5, 1.0)  # of the kernel, in standard deviations of the traits
_CROWDING = (0.0, 0.5, 1.0)  # powers by which the neighbours' draws use up a source's new items
_MOST_NEIGHBOURS = 1000  # the best sampled speak for the rest, so that time stays linear
# People go back to the sources that they find rich. So a source's chance may also grow as one of
# these powers of its draws, each with its prior weight against 1 for no such link.
_FAVOUR = {0.4: 0.08, 0.8: 0.06}


def effort_factors(draws: Floats) -> tuple[Floats, list[float]]:
    """As `trait_factors`, by the draws so far. A source not yet visited is taken as typical."""
    visited, logs = draws > 0, np.log(np.maximum(draws, 1))
    relative = visited * (logs - logs[visited].mean())
    if np.allclose(relative, 0):
        return np.empty((0, len(draws))), []
    return np.exp(np.outer(list(_FAVOUR), relative)), list(_FAVOUR.values())


def trait_factors(survey: Survey, events: Floats, curve: Floats) -> tuple[Floats, list[float]]:
    """Guesses at the factor by which each source departs from the curve, and their prior weights.

    The first guess is that traits say nothing. In the others, a source is like its neighbours.
    Its own counts are left out, so that they can judge the guess.
    """
    draws = survey.draws
    places = scaled(survey.traits).astype(np.float64)
    places = places[:, places.std(axis=0) > 0]
    if not places.size:
        return np.ones((1, survey.size)), [1]
    places /= places.std(axis=0)
    near = np.argsort(-draws, kind="stable")[: min(np.count_nonzero(draws), _MOST_NEIGHBOURS)]
    expected = draws * curve * max(events.sum(), 1) / (draws @ curve)
    # However deep its sample, a neighbour is one witness, and so is the curve.
    evidence = np.stack([events / (expected + 1), expected / (expected + 1), draws], axis=1)[near]
    distances = cdist(places, places[near], "sqeuclidean") / places.shape[1]
    distances[near, np.arange(len(near))] = np.inf
    factors = []
    for width in _WIDTHS:
        seen, due, effort = (np.exp(-distances / (2 * width**2)) @ evidence).T
        for power in _CROWDING:
            crowding = (1 + effort / draws[near].mean()) ** -power
            factors.append((seen + 1) / (due + 1) * crowding)
    # At even odds the traits matter.
    return np.array([np.ones(survey.size), *factors]), [1, *[1 / len(factors)] * len(factors)]
