"""The route of a live search with travel, whose asks may be answered in any order."""

import math
import warnings
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from discovery_env.problems.costs import LARGEST
from discovery_env.utils.arrays import Floats


@dataclass(slots=True)
class _Move:
    """One step of the route."""

    origin: int | None
    end: int
    number: int
    previous: int  # the number of the move before it
    cost: float


class Route:
    """Tracks the journeys. Asks are taken to be carried out in the order in which they open.

    A user may report a draw at a site to which no road goes directly. That journey costs the
    shortest way round. No call takes longer because more asks are open.

    Args:
        travel: The cost of each journey as [from, to].
        here: Where the route starts. If it is None, the first journey is free.
    """

    def __init__(self, travel: Floats, here: int | None) -> None:
        self.travel, self.here = travel, here
        self.held_back = 0.0  # the journeys of the open asks
        self._open_moves: dict[int, deque[_Move]] = defaultdict(deque)  # by destination
        # By each open move's number, the next move, whose journey changes if that one is cancelled.
        # It is None if there is no next move, or if the user has told what that really cost.
        self._next: dict[int, _Move | None] = {}
        self._num_moves = self._last_move = 0

    def open(self, expert: int) -> None:
        self._num_moves += 1
        cost = self._journey(self.here, expert)
        move = _Move(self.here, expert, self._num_moves, self._last_move, cost)
        self._open_moves[expert].append(move)
        self._next[move.number] = None
        self._link(move.previous, move)
        self.held_back += cost
        self.here, self._last_move = expert, move.number

    def journey_to_pay(self, expert: int) -> float:
        """Return the cost of the journey that belongs to this expert's next answer."""
        moves = self._open_moves.get(expert)
        return moves[0].cost if moves else self._journey(self.here, expert)

    def arrive(self, expert: int, is_charged_as_planned: bool) -> float:
        """Close the expert's oldest open move, and return the cost of its journey."""
        move = self._open_moves[expert].popleft()
        if not is_charged_as_planned:
            self._link(move.previous, None)
        return self._close(move)

    def cancel(self, expert: int, longest: float) -> tuple[int, float] | None:
        """Take the expert's latest open move out of the route.

        The next journey then goes directly, unless that road is forbidden by costing `longest` or
        more. If that changes a journey that is already charged, return its expert and the change.
        """
        move = self._open_moves[expert].pop()
        later = self._next[move.number]
        self._close(move)
        self._link(move.previous, later)
        if move.number == self._last_move:
            self.here, self._last_move = move.origin, move.previous
        if later is None:
            return None
        direct = self._road(move.origin, later.end)
        change = direct - later.cost if direct < longest else move.cost
        later.origin, later.previous, later.cost = move.origin, move.previous, later.cost + change
        if later.number not in self._next:
            return later.end, change
        self.held_back += change
        return None

    def add_expert(self, journeys: Floats) -> None:
        """`journeys` has two rows: from the new expert, and to it."""
        self.travel = np.pad(self.travel, (0, 1))
        self.travel[-1, :-1], self.travel[:-1, -1] = journeys

    def _link(self, number: int, later: _Move | None) -> None:
        if number in self._next:
            self._next[number] = later

    def _close(self, move: _Move) -> float:
        del self._next[move.number]
        self.held_back = self.held_back - move.cost if self._next else 0.0  # no rounding builds up
        return move.cost

    def _road(self, origin: int | None, end: int) -> float:
        return 0.0 if origin is None else float(self.travel[origin, end])

    def _journey(self, origin: int | None, end: int) -> float:
        if (direct := self._road(origin, end)) < LARGEST:
            return direct
        from scipy.sparse import csgraph  # which is slow to import, and seldom needed

        roads = np.where(self.travel < LARGEST, self.travel, np.inf)
        graph = csgraph.csgraph_from_dense(roads, null_value=np.inf)
        if (way := float(csgraph.dijkstra(graph, indices=origin)[end])) < math.inf:
            return way
        warnings.warn(
            "by travel=, no road leads to this expert from the last one, so the journey is taken "
            "to be free. To charge it, give the draw's whole cost as cost=.",
            stacklevel=2,
        )
        return 0.0
