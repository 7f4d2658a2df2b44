"""The budget of a live search with costs or travel: what is spent, and what a draw would cost."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from agents.adapter import GUESSED_PULLS_PER_EXPERT
from agents.live.search.mean_costs import MeanCosts
from agents.live.search.route import Route
from discovery_env.problems.costs import LARGEST, SMALLEST
from discovery_env.utils.arrays import Array, Floats, Mask, read_only
from discovery_env.utils.checks import MAX_HORIZON

_DRAWS_IF_UNMEASURED = 100  # until a cost is known, the budget seems to buy this many per expert
_SAFE_MARGIN = 2  # times an expert's dearest draw, which leaves room for any rounding


class Prices(NamedTuple):
    """What each expert's next draw would cost. If there is no budget, the last two are guesses."""

    costs: Floats
    prices: Floats  # with the journey
    here: int | None
    left: float
    budget: float
    affordable: Mask

    @classmethod
    def of_draws(cls, pulls: Array, budget: float | None) -> "Prices":
        """Return the prices of a search in which each draw costs 1."""
        (ones, everyone), spent = _ones(len(pulls)), math.fsum(pulls.tolist())
        budget = budget or _guess_budget(spent, ones)
        return cls(ones, ones, None, max(budget - spent, 1), budget, everyone)

    def only(self, among: Mask) -> "Prices":
        """Price all other experts out of reach, since every agent for costs heeds that."""
        prices = np.where(among, self.prices, np.maximum(self.prices, 2 * self.left))
        return self._replace(prices=prices, affordable=self.affordable & among)

    def afford(self, draws: int) -> Mask:
        """Mark the experts at which the budget covers the journey and this many draws."""
        return _covers(self.left, self.prices + (draws - 1) * self.costs)


@cache
def _ones(size: int) -> tuple[Floats, Mask]:
    return read_only(np.ones(size)), read_only(np.ones(size, np.bool_))


def _covers(left: float, prices: Floats) -> Mask:
    """Compare in float32, as the environment does, so that ten draws at 0.1 fit in 1."""
    return prices.astype(np.float32) <= np.float32(left)


def _guess_budget(spent: float, prices: Floats) -> float:
    """Guess as `Agent.budget` does, but in the units of the costs."""
    return 2 * spent + GUESSED_PULLS_PER_EXPERT * float(prices.sum())


class Account:
    """Tracks the spending. An open ask holds back its journey and its expert's mean cost.

    Args:
        mean_costs: What is known of the cost of each expert's draws.
        route: The journeys, or None if there is no travel.
    """

    def __init__(self, mean_costs: MeanCosts, route: Route | None) -> None:
        self.budget: float | None = None  # the most that may be spent; see `set_budget`
        self.mean_costs, self._route = mean_costs, route
        self.spent, self._rounding = 0.0, 0.0  # the second is what the additions have lost
        self.spent_on, self._num_open = np.zeros((2, len(mean_costs.counts)))
        self._total_open = 0
        self._costs: Floats | None = None  # these two are kept until something changes them
        self._prices: Prices | None = None

    @property
    def travel(self) -> Floats | None:
        return None if self._route is None else self._route.travel

    @property
    def costs(self) -> Floats:
        """The expected cost of each expert's next draw. It is positive even if some were free."""
        if self._costs is None:
            size, left = len(self.spent_on), (self.budget or math.inf) - self.spent
            means = self.mean_costs.means(left if left > 0 else math.inf)
            if means is None:
                means = np.full(size, (self.budget or 1) / (_DRAWS_IF_UNMEASURED * size))
            least = min(self.budget or math.inf, means.max()) / MAX_HORIZON
            self._costs = np.maximum(means, max(least, SMALLEST))
        return self._costs

    @property
    def most_draws(self) -> int:
        """About the most draws that the budget can buy."""
        return int(min((self.budget or math.inf) / self.costs.min() + 1, MAX_HORIZON))

    @property
    def committed(self) -> float:
        """What is spent, and what the open asks hold back."""
        return self._committed_at(self.costs)

    @property
    def committed_at_worst(self) -> float:
        """What will be spent if each open ask costs the most that its expert has cost so far."""
        return self._committed_at(self.mean_costs.largest())

    def _committed_at(self, costs: Floats) -> float:
        if not self._total_open:
            return self.spent
        journeys = 0.0 if self._route is None else self._route.held_back
        return self.spent + float(self._num_open @ costs) + journeys

    def surely_buys(self, expert: int) -> bool:
        """Tell, without working out the prices, whether the budget clearly buys this draw."""
        if self.budget is None or self._total_open or self._route is not None:
            return False
        return _SAFE_MARGIN * self.mean_costs.largest_of(expert) < self.budget - self.spent

    def prices(self) -> Prices:
        if self._prices is None:
            costs = prices = self.costs
            here = None if self._route is None else self._route.here
            if self.travel is not None and here is not None:
                prices = costs + self.travel[here]
            used = self.committed
            budget = self.budget or _guess_budget(used, prices)
            left = max(budget - used, 0.0)
            self._prices = Prices(costs, prices, here, left, budget, _covers(left, prices))
        return self._prices

    def set_budget(self, budget: float | None) -> None:
        self.budget, self._costs, self._prices = budget, None, None

    def open(self, expert: int, draws: int = 1) -> None:
        """Hold back the price of draws that are asked for, and move to their expert."""
        self._num_open[expert] += draws
        self._total_open += draws
        self._prices = None
        if self._route is not None:
            self._route.open(expert)

    def journey_to_pay(self, expert: int) -> float:
        """Return the cost of the journey that belongs to this expert's next answer."""
        return 0.0 if self._route is None else self._route.journey_to_pay(expert)

    def pay(self, expert: int, paid: float | None, is_typical: bool = True) -> None:
        """Pay for the expert's oldest open ask, or else for a draw that was not asked for.

        `paid` includes the journey. If it is None, the expected price is paid. Only a typical
        payment changes what the expert's draws are expected to cost.
        """
        if not self._num_open[expert]:
            self.open(expert)
        self._close(expert)
        journey = 0.0 if self._route is None else self._route.arrive(expert, paid is None)
        is_declared = self.mean_costs.is_declared
        if paid is None:  # if costs are measured, this call has no bill or was not timed
            paid = journey + (float(self.costs[expert]) if is_declared else 0.0)
        elif is_typical and (paid >= journey or not is_declared):  # else the journey was cheaper
            self.mean_costs.add(expert, max(paid - journey, 0.0))
            self._costs = None
        self._charge(expert, paid)

    def _charge(self, expert: int, paid: float) -> None:
        parts = self.spent, self._rounding, paid
        self.spent = math.fsum(parts)
        self._rounding = math.fsum((*parts, -self.spent))
        self.spent_on[expert] += paid

    def cancel(self, expert: int) -> None:
        """Release the expert's latest open ask, and take it out of the route."""
        self._close(expert)
        if self._route and (correction := self._route.cancel(expert, self.budget or LARGEST)):
            self._charge(*correction)

    def add_expert(self, cost: float, journeys: Floats | None) -> None:
        """Add an expert. `journeys` has two rows: from it, and to it."""
        self.mean_costs.add_expert(cost)
        self.spent_on, self._num_open = np.append(self.spent_on, 0), np.append(self._num_open, 0)
        self._costs = self._prices = None
        if self._route is not None and journeys is not None:
            self._route.add_expert(journeys)

    def _close(self, expert: int) -> None:
        self._num_open[expert] -= 1
        self._total_open -= 1
        self._prices = None
