"""Dividing a budget among the sources."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.live.advice.survey import Survey
from agents.live.planning import Planner
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.checks import MAX_HORIZON

if TYPE_CHECKING:
    from agents.live.advice.curve import YieldCurves

_BISECTION_STEPS = 64  # of an interval, to the precision of a float
_ROUNDING_SLACK = 1 + 1e-13  # so that three draws at 0.1 fit a budget of 0.3
_TINY = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class Budget:
    total: float
    costs: Floats  # of one draw from each source
    caps: Floats  # the most draws that each may get

    @classmethod
    def of_draws(cls, draws: int, size: int) -> "Budget":
        return cls(draws, np.ones(size), np.full(size, np.inf))

    def remaining(self, split: Array) -> float:
        return float(self.total * _ROUNDING_SLACK - self.costs @ split)

    def affordable_draws(self, split: Array) -> Floats:
        """How many more draws each source could get, if it got all the rest."""
        return np.asarray(np.minimum(self.caps - split, self.remaining(split) // self.costs))


def best_split(yields: "YieldCurves", budget: Budget) -> Ints:
    """Each draw goes where it adds the most finds for its cost.

    A source's gains only fall, so with equal costs no split finds more. With unequal costs, the
    best one finds at most one draw's worth more.
    """
    split = np.zeros(len(budget.costs))
    while (extra := budget.affordable_draws(split)).max() > 0:
        split = _fill_to_threshold(yields, budget, split, split + extra)
        # What is left is a tie, or too little for the next best draw.
        gains = (yields.own_finds(split + 1) - yields.own_finds(split)) / budget.costs
        order = np.argsort(-gains, kind="stable")
        order = order[budget.affordable_draws(split)[order] > 0]
        best = order[np.isclose(gains[order], gains[order[:1]], atol=0)]
        split[best[np.cumsum(budget.costs[best]) <= budget.remaining(split)]] += 1
    return split.astype(np.int64)


def _fill_to_threshold(
    yields: "YieldCurves", budget: Budget, least: Floats, most: Floats
) -> Floats:
    """All draws whose log gain per cost is above a bar, at the lowest bar that the budget meets."""
    first = np.log(np.maximum(yields.chance / budget.costs, _TINY))
    low = (first - yields.exponent * np.log1p(most / yields.scale)).min()
    high, split = first.max(), least
    for _ in range(_BISECTION_STEPS):
        threshold = (low + high) / 2
        with np.errstate(over="ignore"):
            draws = np.ceil(yields.scale * np.expm1((first - threshold) / yields.exponent))
        draws = np.clip(draws, least, most)
        if budget.remaining(draws) >= 0:
            high, split = threshold, draws
        else:
            low = threshold
    return split


def even_split(budget: Budget) -> Floats:
    """As many draws for each source, up to its cap. A fraction is the chance of one more."""
    caps = budget.affordable_draws(np.zeros(len(budget.costs)))
    order = np.argsort(caps)
    costs = budget.costs[order]
    # With the j lowest caps reached, the others divide the rest. The true level is the highest.
    spent = np.cumsum(costs * caps[order]) - costs * caps[order]
    level = ((budget.total - spent) / np.cumsum(costs[::-1])[::-1]).max()
    return np.asarray(np.minimum(caps, level))


def split_by_agent(survey: Survey, draws: int, agent: Any, seed: int) -> Ints:
    # A pull yields one item at most, so a unit is several pulls. And an agent counts only up to
    # the longest horizon, so a deeper survey is shown with fewer pulls for the same hapaxes.
    limit = MAX_HORIZON - survey.size - len(survey.item_totals) * 2  # room for what rounds up
    per_draw = min(survey.items_per_draw, max(limit, 1) / (survey.draws.sum() + draws))
    # A table does not say who drew an item first, so the credit is shared as the draws are.
    share = survey.counts / survey.entry_totals
    discoveries, doubletons = (
        survey.sum_by_source(share),
        survey.sum_by_source(share * (survey.entry_totals == 2)),
    )
    hits = np.maximum(survey.sum_by_source(survey.counts) * min(per_draw, 1), discoveries)
    pulls = np.ceil(np.maximum(survey.draws * per_draw, hits).round(6))
    obs = np.concatenate([survey.hapaxes, pulls, doubletons, discoveries, hits]).astype(np.float32)
    planned = max(round(draws * per_draw), 1)
    horizon = min(int(pulls.sum()) + planned, MAX_HORIZON)
    planner = Planner(agent, survey.size, horizon, seed, survey.traits)
    shares = planner.split(obs, np.zeros(survey.size, np.int64), planned) / planned
    return np.asarray(np.diff(np.round(np.cumsum(shares) * draws), prepend=0), np.int64)
