"""`Forager`: a strong rule made by hand, for searches with sets, costs and travel."""

import numpy as np

from agents.base import Info
from agents.capabilities import Capability, declares
from agents.per_cost import PerCostAgent
from discovery_env.features.prices import nearness
from discovery_env.observation import Counts
from discovery_env.utils.arrays import Array, Floats, Ints
from discovery_env.utils.checks import real_number

_IMAGINED = 0.5  # an expert with one new item per pull, so that the first means are defined
_FAR_WEIGHT = 0.2  # of the mean over all experts, where one near neighbour weighs 1
_FADING = 0.25  # at 0, finds elsewhere take nothing from an untried expert; at 1, they take all
_STAY_SHARE = 0.5  # of the budget left: the most that one stay is expected to take


@declares(Capability.ALL)
class Forager(PerCostAgent):
    """Stays where finds come quickly, and moves on when another place is worth the journey.

    An expert has h hapaxes and g hits in n pulls. Its index has four parts.

    1. Let N, G and H be ½ plus the sums over all experts of n, g and h, each divided by n + 1.
       The prior is r × (H / G)^¼, where the hit rate r is G / N. With travel, r is
       (Σ w g / (n + 1) + 0.2 G / N) / (Σ w n / (n + 1) + 0.2), summed over the other experts, and
       w = exp(−journey to that expert / (reach × the mean of the travel matrix)).
    2. The mean is m = (h + k × optimism × prior) / (n + k).
    3. The bonus is c √(m × s × the share of the budget left / (n + k)). s is the mean size of a
       set, (1 + Σ g) / (1 + Σ n), since the items of one set tend to be new together. It is 1 if
       every pull is one draw.
    4. Their sum is divided by cost × (1 + journey / (cost × L))^power. L is the pulls that will
       share the journey: 1 / L = 1 / stay + 2 / A, where A is the budget left after the journey
       divided by the cost. So L is about `stay`, and shrinks as the budget runs out.

    Args:
        c: the size of the bonus.
        k: how many pulls the prior is worth.
        optimism: multiplies the prior.
        stay: the pulls over which a journey is spread.
        reach: how far a neighbour's evidence carries, as a share of the mean journey.
        power: how strongly a journey is avoided.

    Raises:
        ValueError: if a parameter is not positive.

    Examples:
        >>> from agents import evaluate
        >>> from discovery_env import Problem
        >>> units = {"poor": [["oak"]], "rich": [[f"herb {i}"] for i in range(99)]}
        >>> problem = Problem.from_units(units, costs=[1, 2], travel=[[0, 4], [4, 0]], horizon=40)
        >>> evaluate(Forager(), problem, episodes=50).mean.value > 13
        True
    """

    observation = "extended"
    _travel: Array | None = None  # and `_nearness`, kept while the environment hands out the same

    def __init__(
        self,
        c: float = 0.5,
        k: float = 1.0,
        optimism: float = 1.0,
        stay: float = 5.0,
        reach: float = 0.25,
        power: float = 1.0,
    ) -> None:
        self.c, self.k = real_number("c", c), real_number("k", k, strict=True)
        self.optimism = real_number("optimism", optimism, strict=True)
        self.stay = real_number("stay", stay, strict=True)
        self.reach = real_number("reach", reach, strict=True)
        self.power = real_number("power", power, strict=True)

    def choose(self, counts: Counts, info: Info) -> Ints:
        """Choose the affordable expert with the highest index in each episode.

        Args:
            counts: a batch of observations, with one row for each episode.
            info: its `action_mask` is read if the observation is not the dict.

        Returns:
            One action for each episode.
        """
        terms, n = self._any_pull_terms(counts, info), counts.pulls.astype(np.float64)
        prior = self._prior(counts, counts.travel if terms.has_travel else None)
        mean = (counts.hapaxes + self.k * self.optimism * prior) / (n + self.k)
        share_left = np.minimum(terms.left / self.budget(counts)[:, None], 1)
        bonus = self.c * np.sqrt(mean * terms.set_size * share_left / (n + self.k))
        after_journey = np.maximum(terms.left - terms.journeys, terms.costs)
        stay_cost = 1 / (1 / (self.stay * terms.costs) + 1 / (_STAY_SHARE * after_journey))
        price = terms.costs * (1 + terms.journeys / stay_cost) ** self.power
        return terms.highest((mean + bonus) / price)

    def _prior(self, counts: Counts, travel: Array | None) -> Floats:
        # An expert weighs n / (n + 1), so that a much-pulled one does not speak for all.
        weights, hits, hapaxes = (
            x / (counts.pulls + 1) for x in (counts.pulls, counts.hits, counts.hapaxes)
        )
        all_weight, all_hits, all_hapaxes = (
            _IMAGINED + x.sum(axis=1, keepdims=True, dtype=np.float64)
            for x in (weights, hits, hapaxes)
        )
        hit_rate = all_hits / all_weight
        if travel is not None:
            near = self._nearness_of(travel) @ np.stack([hits, weights], axis=2)
            hit_rate = (near[..., 0] + _FAR_WEIGHT * hit_rate) / (near[..., 1] + _FAR_WEIGHT)
        prior: Floats = hit_rate * (all_hapaxes / all_hits) ** _FADING
        return prior

    def _nearness_of(self, travel: Array) -> Array:
        if travel is not self._travel or travel.flags.writeable:
            self._travel, self._nearness = travel, nearness(travel, self.reach)
        return np.asarray(self._nearness)
