"""Calls the user's experts and test, and turns what they return or raise into a `CallResult`."""

import inspect
import time
import traceback
from collections import deque
from collections.abc import (
    AsyncIterator,
    Awaitable,
    Callable,
    Collection,
    Iterator,
    KeysView,
    Mapping,
    Sequence,
)
from concurrent.futures import Future
from typing import Any

import numpy as np

from agents.live.discover.results import RETURNED_NONE, CallResult, Verdict
from agents.live.items import plain_item, plain_set, to_json_types

Expert = Callable[..., Any]
_LAZY_TYPES = (Awaitable, AsyncIterator, Iterator, Future)


class ExpertSampler:
    """Draws from one expert, in such a way that a resumed search repeats no earlier draw."""

    def __init__(self, function: Expert, seed: int, position: int, is_timed: bool) -> None:
        self._is_timed = is_timed
        self._function, self._takes_rng = function, _takes_rng(function)
        self._bit_generator = np.random.Philox(np.random.SeedSequence(seed, spawn_key=(position,)))
        self._rng, self._state = np.random.Generator(self._bit_generator), self._bit_generator.state
        self._count = 0
        self._skipped_items: deque[Any] = deque()

    def skip(self, outcome: CallResult) -> None:
        """Skip a draw that an earlier run made."""
        self._count += 1
        if not self._takes_rng:
            self._skipped_items.append(items_of(outcome))

    def __next__(self) -> CallResult:
        """Draw the next item or set. If the expert raises, the result has an error and no item."""
        # Philox's third counter word gives each draw its own stream of 2^128 blocks.
        self._state["state"]["counter"][2] = self._count
        self._bit_generator.state = self._state
        self._count += 1
        outcome = self._call()
        # A function that seeds itself repeats its earlier items in a new process, so skip them.
        while self._skipped_items and self._skipped_items.popleft() == items_of(outcome):
            outcome = self._call()
        self._skipped_items.clear()
        return outcome

    def _call(self) -> CallResult:
        start = time.perf_counter()
        outcome: CallResult
        try:
            drawn = self._function(self._rng) if self._takes_rng else self._function()
            if isinstance(drawn, set | frozenset | KeysView):
                outcome = {"items": plain_set(drawn)}
            else:
                outcome = {"item": None if drawn is None else plain_item(drawn)}
        except Exception as error:
            outcome = {"item": None, **describe_failure(error)}
        return outcome | {"seconds": time.perf_counter() - start} if self._is_timed else outcome


def items_of(draw: CallResult) -> Sequence[Any]:
    """Return the distinct items that an expert's call gave."""
    if "items" in draw:
        return tuple(draw["items"])
    return () if draw["item"] is None else (draw["item"],)


def _takes_rng(function: Expert) -> bool:
    try:
        first = next(iter(inspect.signature(function).parameters.values()))
    except (ValueError, StopIteration):  # a built-in with no signature, or no parameter
        return False
    return first.name == "rng" or (first.default is first.empty and first.kind != first.VAR_KEYWORD)


def run_test(is_interesting: Callable[[Any], Any], item: Any) -> CallResult:
    """Test one item. An exception or an ambiguous answer is returned as an error."""
    try:
        answer = is_interesting(item)
        if type(answer) is bool:
            return {"interesting": answer}
        answer, detail = answer if isinstance(answer, Verdict) else (answer, None)
        if answer is None:
            return {"error": RETURNED_NONE}
        outcome: CallResult = {"interesting": as_bool(answer)}
        if not isinstance(answer, bool | np.bool_):
            outcome["type"] = type(answer).__name__
        if detail is not None:
            made_text: list[str] = []
            outcome["detail"] = to_json_types(detail, made_text)
            if made_text:
                outcome["made_text"] = made_text[0]
        return outcome
    except Exception as error:
        return describe_failure(error)


def run_timed_test(is_interesting: Callable[[Any], Any], item: Any) -> CallResult:
    """Test one item, and time it where it runs, so that waiting for a worker does not count."""
    start = time.perf_counter()
    return run_test(is_interesting, item) | {"seconds": time.perf_counter() - start}


def describe_failure(error: BaseException) -> CallResult:
    """Turn an exception into a `CallResult`. If Ctrl-C caused it, raise KeyboardInterrupt."""
    if any(isinstance(cause, KeyboardInterrupt) for cause in (error, error.__context__)):
        raise KeyboardInterrupt from None
    trace = "".join(traceback.format_exception(error))
    return {"error": f"{type(error).__name__}: {error}", "traceback": trace}


def as_bool(answer: Any) -> bool:
    """Return `bool(answer)`, or raise TypeError if a true value might have been meant as no."""
    if inspect.iscoroutine(answer):
        answer.close()
        raise TypeError("the test returned a coroutine; run it with asyncio.run(...)")
    if _is_array(answer) and np.prod(np.shape(answer)) == 1 and not np.ma.is_masked(answer):
        answer = answer.item()
    if (fix := _fix_if_ambiguous(answer)) is not None:
        raise TypeError(f"the test returned {answer!r}, not True or False; {fix}")
    return bool(answer)


def _fix_if_ambiguous(answer: Any) -> str | None:
    """Return advice on how to fix an ambiguous answer, or None if the answer is clear."""
    if answer is None or np.ma.is_masked(answer) or _is_nan(answer):
        return "compare it, or raise an error where there is no answer"
    if isinstance(answer, BaseException):
        return "raise it, so that the test counts as failed"
    if isinstance(answer, str):
        return "compare it, or call bool()"
    if isinstance(answer, tuple):
        return "to keep a detail, return agents.Verdict(interesting, detail)"
    if _is_array(answer):
        return "call any() or all() on it"
    if _is_container(answer) and len(answer) and _may_mean_false(answer):
        return "return the value that decides, or call any(), all() or len() on it"
    if not hasattr(answer, "__bool__") and not hasattr(answer, "__len__"):
        if callable(answer):
            return "call it"
        if isinstance(answer, _LAZY_TYPES):
            return "return what it gives"
    return None


def _is_nan(value: Any) -> bool:
    return (value != value) is True or (value != value) is np.True_


def _is_array(value: Any) -> bool:
    return hasattr(value, "__array__")


def _is_container(value: Any) -> bool:
    is_text = isinstance(value, str | bytes)
    return isinstance(value, Collection) and not is_text and not _is_array(value)


def _may_mean_false(value: Any) -> bool:
    """Return whether the value is false, contains False, or contains nothing that is true."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not _is_container(value):
        return _is_nan(value) or (not _is_array(value) and not value)
    parts = list(value.values() if isinstance(value, Mapping) else value)
    holds_false = any(part is False or part is np.False_ for part in parts)
    return holds_false or all(map(_may_mean_false, parts))
