"""Keeps the work of `discover` itself small beside a budget in seconds, and charges it to that."""

import time

from agents.live.search.state import SearchState
from discovery_env.utils.arrays import Mask
from discovery_env.utils.checks import MAX_HORIZON

_DRAWING_PER_CHOOSING = 50  # the time to spend on draws for each second that the agent takes
_DRAWS_PER_REPEAT = 8  # one choice adds at most an eighth to its expert's draws
_LONGEST_ORDINARY_STEP = 0.002  # seconds; the slowest built-in agent chooses in less


class Pacer:
    """Asks a search for experts, and times all that the loop does between the user's calls.

    Where draws are timed and are quicker than the agent, one choice serves for several of them.
    """

    def __init__(self) -> None:
        self._since, self._previous = time.perf_counter(), 0.0
        self._choice = self._repeats = 0

    def repeat(self, state: SearchState) -> int | None:
        """Open an ask as `ask` does, if it is quick to see that the last choice still serves."""
        if not (self._repeats and state.account and state.account.surely_buys(self._choice)):
            return None
        return None if state.num_draws >= MAX_HORIZON else self._reserve(state)

    def ask(self, state: SearchState, among: Mask | None) -> int:
        """Open an ask, and return its expert's index."""
        if not state.is_timed or (account := state.account) is None:
            return state.ask(among)
        is_allowed = among is None or among[self._choice]
        if self._repeats and is_allowed and account.prices().affordable[self._choice]:
            return self._reserve(state)
        start, costs = time.perf_counter(), account.costs
        self._choice = i = state.ask(among)
        wanted = _DRAWING_PER_CHOOSING * (time.perf_counter() - start) / costs[i]
        self._repeats = int(min(wanted, state.counts().pulls[i] / _DRAWS_PER_REPEAT))
        return i

    def _reserve(self, state: SearchState) -> int:
        self._repeats -= 1
        state.open_ask("reserve", self._choice)
        return self._choice

    def leave_out(self, seconds: float) -> None:
        """Exclude time that was spent in the user's functions, or in waiting for them."""
        self._since += seconds

    def overhead(self) -> float:
        """Return the loop's own seconds since the last call.

        A single long pause, as for compiling the agent or while the machine sleeps, is cut short.
        """
        now = time.perf_counter()
        elapsed, self._since = max(now - self._since, 0.0), now
        limit, self._previous = max(self._previous, _LONGEST_ORDINARY_STEP), elapsed
        return min(elapsed, limit)
