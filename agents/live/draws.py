"""One real expert's draws, such that a resumed search repeats none of them."""

import inspect
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from agents.live.items import plain_item
from agents.live.ledger import Outcome
from agents.live.outcomes import failure

Expert = Callable[..., Any]


class Draws:
    def __init__(self, function: Expert, seed: int, place: int) -> None:
        self._function, self._takes_rng = function, _takes_rng(function)
        self._bits = np.random.Philox(np.random.SeedSequence(seed, spawn_key=(place,)))
        self._rng, self._state = np.random.Generator(self._bits), self._bits.state
        self._count = 0
        self._earlier: deque[Any] = deque()

    def skip(self, item: Any) -> None:
        """Pass over a draw that an earlier run made."""
        self._count += 1
        if not self._takes_rng:
            self._earlier.append(item)

    def __next__(self) -> Outcome:
        """The next `item`, which is None beside the `error` of an expert that raised."""
        self._state["state"]["counter"][2] = self._count  # each draw has 2^128 blocks to itself
        self._bits.state = self._state
        self._count += 1
        outcome = self._call()
        # A function with a seed of its own starts over in a new process: let it catch up.
        while self._earlier and self._earlier.popleft() == outcome["item"]:
            outcome = self._call()
        self._earlier.clear()
        return outcome

    def _call(self) -> Outcome:
        try:
            item = self._function(self._rng) if self._takes_rng else self._function()
            return {"item": None if item is None else plain_item(item)}
        except Exception as error:
            return {"item": None, **failure(error)}


def _takes_rng(function: Expert) -> bool:
    try:
        first = next(iter(inspect.signature(function).parameters.values()))
    except (ValueError, StopIteration):  # a built-in with no signature, or no parameter
        return False
    return first.name == "rng" or (first.default is first.empty and first.kind != first.VAR_KEYWORD)
