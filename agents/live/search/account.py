"""The budget of a live search with costs or travel: what is spent, and what a draw would cost."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.adapter import GUESSED_PULLS_PER_EXPERT
from agents.live.search.mean_costs import MeanCosts
from discovery_env.problems.costs import SMALLEST
from discovery_env.utils.arrays import Array, Floats, Mask
from discovery_env.utils.checks import MAX_HORIZON

_DRAWS_IF_UNMEASURED = 100  # until a cost is known, the budget seems to buy this many per expert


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
        ones, spent = np.ones(len(pulls)), float(pulls.sum(dtype=np.float64))
        budget = budget or _guess_budget(spent, ones)
        return cls(ones, ones, None, max(budget - spent, 1), budget, ones > 0)

    def only(self, among: Mask) -> "Prices":
        """Price all other experts out of reach, since every agent for costs heeds that."""
        prices = np.where(among, self.prices, np.maximum(self.prices, 2 * self.left))
        return self._replace(prices=prices, affordable=self.affordable & among)


def _guess_budget(spent: float, prices: Floats) -> float:
    """Guess as `Agent.budget` does, but in the units of the costs."""
    return 2 * spent + GUESSED_PULLS_PER_EXPERT * float(prices.sum())


@dataclass
class _Move:
    """One step of the route. Asks are taken to be carried out in the order in which they open."""

    origin: int | None
    number: int
    previous: int  # the number of the move before it


class Account:
    """Tracks the spending. An open ask holds back its journey and its expert's mean cost.

    Args:
        costs: Each expert's declared cost, or NaN for all if they are only measured.
        travel: The cost of each journey as [from, to], or None.
        here: Where the route starts. If it is None, the first journey is free.
    """

    def __init__(self, costs: Floats, travel: Floats | None, here: int | None) -> None:
        self.budget: float | None = None  # the most that may be spent; see `set_budget`
        self.travel, self._here = travel, here
        self.spent, self._rounding = 0.0, 0.0  # the second is what the additions have lost
        self.spent_on = np.zeros(len(costs))
        self._mean_costs, self._num_open = MeanCosts(costs), np.zeros(len(costs))
        self._open_moves: dict[int, deque[_Move]] = defaultdict(deque)  # by destination
        # Moves that were charged the planned journey from an ask that is still open, with their
        # destinations, by the number of that ask's move. Cancelling it changes their journey.
        self._charged_from: dict[int, tuple[_Move, int]] = {}
        self._num_moves = self._last_move = 0
        self._open_journeys = 0.0
        self._costs: Floats | None = None  # these two are kept until something changes them
        self._prices: Prices | None = None

    @property
    def costs(self) -> Floats:
        """The expected cost of each expert's next draw. It is positive even if some were free."""
        if self._costs is None:
            size, left = len(self.spent_on), (self.budget or math.inf) - self.spent
            means = self._mean_costs.means(left if left > 0 else math.inf)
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
        return self.spent + float(self._num_open @ self.costs) + self._open_journeys

    def prices(self) -> Prices:
        if self._prices is None:
            costs = prices = self.costs
            if self.travel is not None and self._here is not None:
                prices = costs + self.travel[self._here]
            used = self.committed
            budget = self.budget or _guess_budget(used, prices)
            left = max(budget - used, 0.0)
            # In float32, as the environment compares them, so that ten draws at 0.1 fit in 1.
            affordable = prices.astype(np.float32) <= np.float32(left)
            self._prices = Prices(costs, prices, self._here, left, budget, affordable)
        return self._prices

    def set_budget(self, budget: float | None) -> None:
        self.budget, self._costs, self._prices = budget, None, None

    def open(self, expert: int, draws: int = 1) -> None:
        """Hold back the price of draws that are asked for, and move to their expert."""
        self._num_open[expert] += draws
        self._prices = None
        if self.travel is not None:
            self._num_moves += 1
            self._open_moves[expert].append(_Move(self._here, self._num_moves, self._last_move))
            self._open_journeys += self._journey(self._here, expert)
            self._here, self._last_move = expert, self._num_moves

    def journey_to_pay(self, expert: int) -> float:
        """Return the cost of the journey that belongs to this expert's next answer."""
        moves = self._open_moves.get(expert)
        return self._journey(moves[0].origin if moves else self._here, expert)

    def pay(self, expert: int, paid: float | None) -> None:
        """Pay for the expert's oldest open ask, or else for a draw that was not asked for.

        `paid` includes the journey. If it is None, the expected price is paid.
        """
        if not self._num_open[expert]:
            self.open(expert)
        journey = self.journey_to_pay(expert)
        if (move := self._close(expert, oldest=True)) is not None:
            self._charged_from.pop(move.number, None)
        if paid is None:  # if costs are measured, this is a draw from a journal that was not timed
            paid = journey + (float(self.costs[expert]) if self._mean_costs.is_declared else 0.0)
            self._note_charged(move, expert)
        elif paid >= journey or not self._mean_costs.is_declared:  # else the journey was cheaper
            self._mean_costs.add(expert, max(paid - journey, 0.0))
            self._costs = None
        self._charge(expert, paid)

    def _note_charged(self, move: _Move | None, expert: int) -> None:
        if move is not None and self._num_open.any():
            numbers = (other.number for moves in self._open_moves.values() for other in moves)
            if move.previous in numbers:
                self._charged_from[move.previous] = move, expert

    def _charge(self, expert: int, paid: float) -> None:
        parts = self.spent, self._rounding, paid
        self.spent = math.fsum(parts)
        self._rounding = math.fsum((*parts, -self.spent))
        self.spent_on[expert] += paid

    def cancel(self, expert: int) -> None:
        """Release the expert's latest open ask, and take it out of the route."""
        if (move := self._close(expert, oldest=False)) is None:
            return
        if move.number == self._last_move:
            self._here, self._last_move = move.origin, move.previous
        for end, moves in self._open_moves.items():
            for later in moves:
                if later.previous == move.number:
                    self._open_journeys += self._skip(move, later, end)
        if move.number in self._charged_from:
            later, end = self._charged_from.pop(move.number)
            self._charge(end, self._skip(move, later, end))
            self._note_charged(later, end)

    def _skip(self, cancelled: _Move, later: _Move, end: int) -> float:
        """Start the later move where the cancelled one started, and return what that adds."""
        change = self._journey(cancelled.origin, end) - self._journey(later.origin, end)
        later.origin, later.previous = cancelled.origin, cancelled.previous
        return change

    def add_expert(self, cost: float, journeys: Floats | None) -> None:
        """Add an expert. `journeys` has two rows: from it, and to it."""
        self._mean_costs.add_expert(cost)
        self.spent_on, self._num_open = np.append(self.spent_on, 0), np.append(self._num_open, 0)
        self._costs = self._prices = None
        if self.travel is not None and journeys is not None:
            self.travel = np.pad(self.travel, (0, 1))
            self.travel[-1, :-1], self.travel[:-1, -1] = journeys

    def _close(self, expert: int, oldest: bool) -> _Move | None:
        self._num_open[expert] -= 1
        self._prices = None
        if self.travel is None:
            return None
        moves = self._open_moves[expert]
        move = moves.popleft() if oldest else moves.pop()
        self._open_journeys -= self._journey(move.origin, expert)
        if not self._num_open.any():
            self._open_journeys = 0.0  # so that no rounding builds up
        return move

    def _journey(self, origin: int | None, end: int) -> float:
        return 0.0 if self.travel is None or origin is None else float(self.travel[origin, end])
