"""How much of what is still unseen the sources have in common."""

import numpy as np
from scipy.special import softmax, xlogy

from agents.live.advice.survey import Survey
from discovery_env._support.arrays import Floats

# Equally likely values under Jeffreys's prior for a share, which leans to 0 and to 1.
_GRID = np.sin(np.pi / 2 * (np.arange(200) + 0.5) / 200) ** 2


class Overlap:
    """The posterior of ω: 0 if no two sources share an unseen item, and 1 if they are copies.

    With the chances r, and the shares δ of them that one draw uses up, the doubletons across
    sources are Poisson with mean ω g Σ_{i<j} n_i n_j √(r_i δ_i r_j δ_j). The factor g is the error
    in δ: Gamma, with mean 1 and a shape of one more than the doubletons that δ rests on.
    """

    def __init__(self, survey: Survey, chance: Floats, decay: Floats) -> None:
        roots = survey.draws * np.sqrt(chance * decay)
        if_copies = max((roots.sum() ** 2 - roots @ roots) / 2, 0)
        shared, shape = survey.shared_doubletons, survey.own_doubletons.sum() + 1
        values = _GRID if survey.size > 1 else np.zeros(1)
        rate = shape + values * if_copies
        self._weights = softmax(xlogy(shared, values) - (shape + shared) * np.log(rate))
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
