"""What the built-in agents share when a pull yields a set, has a cost, or needs a journey.

Each of them computes an index, which is an optimistic guess of the new items in an expert's next
pull, and then takes the affordable expert with the highest index per unit of cost.

The agents play a matrix of travel that is all zeros as they play no travel.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from agents.base import Agent, Info
from discovery_env.observation import Counts, dict_of, with_pulls
from discovery_env.utils.arrays import Array, Floats, Ints

DEFAULT_STAY = 2.0  # the pulls over which a journey is spread
_MOST_SETS = 3  # with travel, no index exceeds this many sets of the mean size
_UNTRIED = 1e100  # in place of an infinite index, so that the cheapest untried expert is first


class PullTerms(NamedTuple):
    """What each pull would cost now, and how large pulls are. Rows are episodes."""

    costs: Floats  # [episode, expert]
    journeys: Floats  # [episode, expert]: from where the agent is
    affordable: Array  # [episode, expert]
    left: Floats  # [episode, 1]: of the budget
    set_size: Floats  # [episode, 1]: (1 + all hits) / (1 + all pulls), or 1 without sets
    has_sets: bool
    has_travel: bool  # in any episode
    travels: Array  # [episode, 1]: whether some journey costs something

    def prices(self, stay: float = DEFAULT_STAY) -> Floats:
        """Return each pull's cost, with its journey spread over `stay` pulls."""
        return self.costs + self.journeys / stay

    def best(self, index: Array, stay: float = DEFAULT_STAY) -> Ints:
        """Choose the affordable expert with the highest index / (cost + journey / stay).

        With travel the index is capped, or an untried expert would be worth any journey.
        """
        cap = np.where(self.travels, _MOST_SETS * self.set_size, _UNTRIED)
        return self.highest(np.minimum(index, cap, dtype=np.float64) / self.prices(stay))

    def highest(self, scores: Array) -> Ints:
        """Choose the affordable expert with the highest score."""
        actions: Ints = np.where(self.affordable, scores, -np.inf).argmax(axis=1)
        return actions

    def by_sightings(self, counts: Counts) -> tuple[Counts, Floats, Floats]:
        """Restate the search for an agent that assumes one draw per pull, and a cost of 1.

        Returns:
            Counts in which each sighting is one pull; the horizon in such pulls; and each
            expert's mean set size, by which to multiply an index that was computed from them.
        """
        restated, per_pull = counts, np.ones(counts.pulls.shape)
        if self.has_sets and counts.extended:
            restated = with_pulls(counts, counts.hits)
            per_pull = (counts.hits + self.set_size) / (counts.pulls + 1)
        ahead = self.left[:, 0] * (per_pull / self.costs).mean(axis=1)
        return restated, np.maximum(restated.pulls.sum(axis=1) + ahead, 1), per_pull


class PerCostAgent(Agent):
    """An agent that plays problems with sets, costs and travel too, from the dict observation.

    In `choose`, call `terms = self._pull_terms(counts, info)`. If that is None, the problem is of
    the paper's kind, so return the argmax of your index. Otherwise return `terms.best(index)`.

    On a mixed problem, a copy of the agent plays the episodes of each K. A new episode may then go
    to another copy. So an agent that remembers earlier steps sets `_plays_by_size` to False, and
    leaves the absent experts to `terms.best`.
    """

    _reads_prices = _plays_by_size = True

    def reset(self, env: Any, seed: int | None = None) -> None:
        super().reset(env, seed)
        if (spec := self.env_spec) is None or spec.observation in ("dict", None) or self.oracle:
            return
        if spec.has_costs or (spec.largest_set > 1 and spec.observation == "basic"):
            warnings.warn(
                f"this observation hides the {'prices' if spec.has_costs else 'sizes of sets'}, so "
                f"{type(self).__name__} will play badly; make the environment with "
                'observation="dict"',
                stacklevel=2,
            )

    def _pull_terms(self, counts: Counts, info: Info) -> PullTerms | None:
        """Return None if every pull is one draw and costs 1, as in the paper."""
        spec = self.env_spec
        if spec is None and dict_of(counts) is None:
            return None
        if spec is not None and spec.largest_set == 1 and not (spec.has_costs or spec.mixed):
            return None
        return self._any_pull_terms(counts, info)

    def _any_pull_terms(self, counts: Counts, info: Info) -> PullTerms:
        spec, pulls = self.env_spec, counts.pulls.sum(axis=1, keepdims=True, dtype=np.float64)
        set_size = np.ones_like(pulls)
        has_sets = spec.largest_set > 1 if spec else dict_of(counts) is not None
        if has_sets and counts.extended:
            set_size = (1 + counts.hits.sum(axis=1, keepdims=True, dtype=np.float64)) / (1 + pulls)
        if dict_of(counts) is not None:
            costs, left = counts.costs.astype(np.float64), counts.budget.astype(np.float64)
            prices = costs, counts.prices - costs, counts.affordable, left
            travels = self._adapter.travels(counts)[:, None]
            return PullTerms(*prices, set_size, has_sets, bool(travels.any()), travels)
        ones, no_travel = np.ones(counts.pulls.shape), np.zeros(pulls.shape, np.bool_)
        affordable = ones > 0
        if "action_mask" in info:
            affordable = np.reshape(info["action_mask"], ones.shape) > 0
            affordable |= ~np.reshape(info.get("_action_mask", True), (-1, 1))  # a partial reset
        left = np.maximum(self.budget(counts)[:, None] - pulls, 1)
        return PullTerms(ones, 0 * ones, affordable, left, set_size, has_sets, False, no_travel)
