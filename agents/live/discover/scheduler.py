"""Decides which experts may be called now, and when no more calls are to be made."""

import math
import time
from collections.abc import Sequence

import numpy as np

from agents.forecast.estimators import highest_finds_per_draw
from agents.live.discover.failures import FailureMonitor
from agents.live.discover.result_builder import ResultBuilder
from agents.live.discover.sampler import ExpertSampler
from agents.live.discover.time_budget import Pacer
from agents.live.search.outlook import costs_per_draw
from agents.live.search.state import SearchState
from discovery_env.utils.arrays import Mask

_PATIENCE_SECONDS = 10.0  # how long a search waits for a resting expert that it would much prefer
_FAR_POORER = 0.5  # an expert is, if it surely finds less than this share of another's rate


class Scheduler:
    """Lets the agent choose among the experts that are worth a call, and are ready for one.

    Attributes:
        stopped_by: After `ask` has returned None, the limit that was reached, or None if an expert
            will be ready later.
        seconds_to_wait: After that, the time until a resting expert is ready.
    """

    def __init__(
        self, samplers: Sequence[ExpertSampler], monitor: FailureMonitor, stop_below: float | None
    ) -> None:
        self.pacer, self._samplers = Pacer(), samplers
        self._monitor, self._stop_below = monitor, stop_below
        self.num_calls = [0] * len(samplers)  # each expert's calls under way
        self.stopped_by: str | None = None
        self.seconds_to_wait = math.inf
        self._rests_until: dict[int, float] = {}
        self._awaited_until: dict[int, float] = {}  # for each expert whose last call made no draw
        self._wants_to_move = False

    def rest(self, i: int, seconds: float) -> None:
        now = time.monotonic()
        self._rests_until[i] = max(self._rests_until.get(i, 0), now + seconds)
        self._awaited_until.setdefault(i, now + _PATIENCE_SECONDS)

    def note_draw(self, i: int) -> None:
        self._awaited_until.pop(i, None)

    def ask(self, builder: ResultBuilder) -> int | None:
        """Open an ask and return its expert's index, or return None if no call is to start now."""
        self.stopped_by, self.seconds_to_wait = None, math.inf
        with (state := builder.state).lock:
            is_free = not (state.num_open or self._rests_until or builder.failing)
            is_free = is_free and self._stop_below is None
            if is_free and (i := self.pacer.repeat(state)) is not None:
                return i
            if not state.remaining() or _only_free_draws_are_left(state):
                self.stopped_by = "budget"
                return None
            if is_free:
                return self.pacer.ask(state, None)
            affordable = state.affordable()
            wanted = self._past_back_off(builder, self._worth_a_call(state, affordable))
            ready = wanted & self._rested(wanted) & self._has_room(builder)
            ready &= self._better_than_waiting(state, wanted)
            self._wants_to_move &= any(self.num_calls)
            if self._wants_to_move or not ready.any():
                return None
            state.chooser.warns_of_masks = False  # the user gave no `among`
            i = self.pacer.ask(state, None if (ready == affordable).all() else ready)
            return self._unless_elsewhere(state, i)

    def _unless_elsewhere(self, state: SearchState, i: int) -> int | None:
        """Take back an ask that needs a journey, until the calls at this site have ended.

        So the journal has the sites in the order of the route, and no stop drops out of a route
        that has already gone on from it.
        """
        if self.num_calls[i] == sum(self.num_calls) or not _has_travel(state):
            return i
        state.cancel(i)
        self._wants_to_move = True
        return None

    def _better_than_waiting(self, state: SearchState, wanted: Mask) -> Mask:
        """Mark the experts that may spend the budget while others have a short rest."""
        rests = self._rests_until.items()
        awaited = [i for i, end in rests if wanted[i] and end <= self._awaited_until.get(i, end)]
        if not awaited or state.budget is None:
            return wanted
        if _has_travel(state):
            return np.zeros_like(wanted)
        counts, costs = state.counts(), costs_per_draw(state)
        best = (counts.hapaxes / np.maximum(counts.pulls, 1) / costs)[awaited].max()
        highest = highest_finds_per_draw(counts, state.tally.hapax_pairs) / costs
        return np.asarray(highest >= _FAR_POORER * best)

    def _worth_a_call(self, state: SearchState, wanted: Mask) -> Mask:
        """Leave out the experts that yield too little, and set `stopped_by` if none is left."""
        if (rate := self._stop_below) is not None:
            counts, costs = state.counts(), costs_per_draw(state)
            # Once no expert seems good enough, the draws go to those that still might be. Otherwise
            # an expert that the agent neglects would keep the search going for ever.
            working = ~self._keep_failing(state)
            if not (wanted & working & (counts.hapaxes > rate * costs * counts.pulls)).any():
                highest = highest_finds_per_draw(counts, state.tally.hapax_pairs)
                wanted = wanted & (highest >= rate * costs)
                if not (wanted & working).any():
                    self.stopped_by = "stop_below"
        # A call that fails has no bill, so the budget would never end such a search.
        is_billed = state.is_measured and not state.is_timed
        if is_billed and wanted.any() and self._keep_failing(state)[wanted].all():
            self.stopped_by = self.stopped_by or "failures"
        return wanted & (self.stopped_by is None)

    def _keep_failing(self, state: SearchState) -> Mask:
        return np.array([self._monitor.keeps_failing(name) for name in state.experts])

    def _past_back_off(self, builder: ResultBuilder, wanted: Mask) -> Mask:
        """After its k-th failure in a row, an expert sits out k − 1 draws of the others.

        So in n draws, a broken expert wastes about √(2n) of them, and one that recovers waits no
        more than that. Counting draws and not seconds makes a resumed search choose alike.
        """
        if not builder.failing or not wanted.any():
            return wanted
        waits = np.zeros(len(wanted))
        for i, streak in builder.failing.items():
            waits[i] = max(streak.length - 1 - (builder.num_draws - streak.last_draw), 0)
        return np.asarray(wanted & (waits == waits[wanted].min()))

    def _rested(self, wanted: Mask) -> Mask:
        now, rested = time.monotonic(), np.ones(len(wanted), np.bool_)
        self._rests_until = {i: end for i, end in self._rests_until.items() if end > now}
        for i, end in self._rests_until.items():
            rested[i] = False
            if wanted[i]:
                self.seconds_to_wait = min(self.seconds_to_wait, end - now)
        return rested

    def _has_room(self, builder: ResultBuilder) -> Mask:
        """Mark the experts that may have one more draw under way."""
        room = _room_in_budget(builder.state)
        for i, calls in enumerate(self.num_calls):
            is_failing = i in builder.failing and builder.failing[i].length > 1
            if calls and (is_failing or self._samplers[i].may_repeat):
                room[i] = False
        return room


def _has_travel(state: SearchState) -> bool:
    return state.header.travel is not None and bool(state.header.travel.any())


def _only_free_draws_are_left(state: SearchState) -> bool:
    """Tell whether the budget buys no more paid draws. Free ones would never use up the rest."""
    if state.account is None or state.budget is None or not state.is_measured or state.is_timed:
        return False
    costs = state.account.mean_costs
    is_free = (costs.counts > 0) & (costs.paid() == 0)
    return bool(is_free.any() and not is_free.all() and is_free[state.affordable()].all())


def _room_in_budget(state: SearchState) -> Mask:
    """Keep the draws under way from overrunning a budget whose costs only they can tell.

    The first draw runs alone. Later ones start only while the budget would last if each draw under
    way cost the most that its expert has. While a draw of an expert with no known cost is under
    way, it is that expert's only one, and the others' draws can at most double.
    """
    account, size = state.account, len(state.experts)
    if account is None or not (state.is_measured and state.num_open):
        return np.ones(size, np.bool_)
    known = account.mean_costs.counts
    if account.budget is not None and (
        not known.any() or account.committed_at_worst >= account.budget
    ):
        return np.zeros(size, np.bool_)
    if account.budget is None or known[state.pending > 0].all():
        return np.ones(size, np.bool_)
    return np.asarray(state.pending < np.maximum(known, 1))
