"""Calls the user's experts and test, and turns what they return or raise into a `CallResult`."""

import asyncio
import inspect
import time
import traceback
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
from typing import Any, NamedTuple

import numpy as np

from agents.live.discover.results import RETURNED_NONE, CallResult, Draw, TryAgain, Verdict
from agents.live.items import plain_item, plain_set, to_json_types
from discovery_env.problems.costs import LARGEST
from discovery_env.utils.checks import real_number

Expert = Callable[..., Any]
_LAZY_TYPES = (Awaitable, AsyncIterator, Iterator, Future)


class Call(NamedTuple):
    """One call of a user's function. `read` turns its answer into a `CallResult`, or raises."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    read: Callable[[Any], CallResult]
    is_timed: bool

    def begin(self) -> "CallResult | Awaitable[Any]":
        """Call the function. If it gives something to await, return that, for `finish`."""
        start = time.perf_counter()
        try:
            answer = self.function(*self.arguments)
            if hasattr(answer, "__await__") and inspect.isawaitable(answer):
                return answer
            outcome = self.read(answer)
        except TryAgain as rest:
            outcome = {"after": rest.after}
        except Exception as error:
            outcome = describe_failure(error)
        return self._timed(outcome, start)

    async def finish(self, answer: Awaitable[Any]) -> CallResult:
        start = time.perf_counter()
        try:
            outcome = self.read(await answer)
        except TryAgain as rest:
            outcome = {"after": rest.after}
        except Exception as error:
            outcome = describe_failure(error)
        return self._timed(outcome, start)

    def _timed(self, outcome: CallResult, start: float) -> CallResult:
        return outcome | {"seconds": time.perf_counter() - start} if self.is_timed else outcome


def read_draw(drawn: Any) -> CallResult:
    """Read what an expert returned. The bill and the items are each kept if the other is bad."""
    if not isinstance(drawn, Draw):
        if isinstance(drawn, set | frozenset | KeysView):
            return {"items": plain_set(drawn)}
        return {"item": None if drawn is None else plain_item(drawn)}
    bill = _read_bill(drawn.cost)
    try:
        is_list = isinstance(drawn.items, list)
        items = {plain_item(x) for x in drawn.items if x is not None} if is_list else drawn.items
        return read_draw(items) | bill
    except ValueError as error:
        return describe_failure(error) | bill


def _read_bill(cost: Any) -> CallResult:
    try:
        return {} if cost is None else {"cost": real_number("cost", cost, 0, LARGEST)}
    except ValueError as error:
        return {"bad_bill": str(error)}


def items_of(draw: CallResult) -> Sequence[Any]:
    """Return the distinct items that an expert's call gave."""
    if "items" in draw:
        return tuple(draw["items"])
    return () if draw["item"] is None else (draw["item"],)


def read_verdict(answer: Any) -> CallResult:
    """Read what the test returned, or raise TypeError if that is ambiguous."""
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


def run_test(is_interesting: Callable[[Any], Any], item: Any, is_timed: bool) -> CallResult:
    """Test one item on an executor's worker. It is timed there, so that waiting does not count."""
    call = Call(is_interesting, (item,), read_verdict, is_timed)
    begun = call.begin()
    return begun if isinstance(begun, dict) else asyncio.run(call.finish(begun))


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
        raise TypeError("the test's answer is a coroutine; await it")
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
