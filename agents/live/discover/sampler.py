"""Numbers each expert's draws, and gives each draw its own random stream."""

import heapq
import inspect
from typing import Any, NamedTuple

import numpy as np

from agents.live.discover.calls import Call, Expert, items_of, read_draw
from agents.live.discover.results import CallResult


class _Stream(NamedTuple):
    rng: np.random.Generator
    state: Any  # of its bit generator, before any number is drawn


class ExpertSampler:
    """Prepares the calls of one expert, in such a way that a resumed search repeats no draw.

    Calls may end in any order, or never. Each new call takes the lowest number that is not used.
    """

    def __init__(self, function: Expert, seed: int, position: int, is_timed: bool) -> None:
        self._function, self._takes_rng, self._is_timed = function, _takes_rng(function), is_timed
        self._seeds = np.random.SeedSequence(seed, spawn_key=(position,))
        self._idle_streams: list[_Stream] = []
        self._streams: dict[int, _Stream] = {}  # of the calls under way, by number
        self._next = self._num_recorded = 0
        self._taken: set[int] = set()  # the numbers from `_next` on that an earlier run has used
        self._given_back: list[int] = []  # a heap of the free numbers below `_next`
        self._earlier: list[tuple[int, int, Any]] = []  # a heap of earlier runs' draws, by number

    @property
    def may_repeat(self) -> bool:
        """Whether the function may seed itself, and still be repeating an earlier run's items."""
        return bool(self._earlier)

    def skip(self, record: CallResult, may_recur: bool = True) -> None:
        """Skip a draw that an earlier run made."""
        number = record.get("n", self._num_recorded)
        self._num_recorded += 1
        self._taken.add(number)
        self._pass_taken()
        if may_recur and not self._takes_rng and "cost" not in record:
            heapq.heappush(self._earlier, (number, self._num_recorded, items_of(record)))

    def start(self) -> tuple[int, Call]:
        """Return the next draw's number, and its call."""
        if self._given_back:
            number = heapq.heappop(self._given_back)
        else:
            number, self._next = self._next, self._next + 1
            self._pass_taken()
        arguments = (self._rng_of(number),) if self._takes_rng else ()
        return number, Call(self._function, arguments, read_draw, self._is_timed)

    def finish(self, number: int, outcome: CallResult) -> CallResult | None:
        """Return the draw as the journal keeps it, or None if the call made no new draw.

        A function that seeds itself repeats its earlier items in a new process. Those are passed
        over, unless they were paid for.
        """
        if self._takes_rng:
            self._idle_streams.append(self._streams.pop(number))
        if "error" in outcome:
            outcome = {"item": None, **outcome}
        if "after" in outcome or (self._earlier and self._is_repeat(outcome)):
            heapq.heappush(self._given_back, number)
            return None
        self._num_recorded += 1
        return outcome if number == self._num_recorded - 1 else outcome | {"n": number}

    def _is_repeat(self, outcome: CallResult) -> bool:
        if heapq.heappop(self._earlier)[-1] == items_of(outcome) and "cost" not in outcome:
            return True
        self._earlier.clear()
        return False

    def _pass_taken(self) -> None:
        while self._next in self._taken:
            self._taken.remove(self._next)
            self._next += 1

    def _rng_of(self, number: int) -> np.random.Generator:
        if not self._idle_streams:
            bits = np.random.Philox(self._seeds)
            self._idle_streams.append(_Stream(np.random.Generator(bits), bits.state))
        rng, state = self._streams[number] = self._idle_streams.pop()
        # Philox's third counter word gives each draw its own stream of 2^128 blocks.
        state["state"]["counter"][2] = number
        rng.bit_generator.state = state
        return rng


def _takes_rng(function: Expert) -> bool:
    try:
        first = next(iter(inspect.signature(function).parameters.values()))
    except (ValueError, StopIteration):  # a built-in with no signature, or no parameter
        return False
    return first.name == "rng" or (first.default is first.empty and first.kind != first.VAR_KEYWORD)
