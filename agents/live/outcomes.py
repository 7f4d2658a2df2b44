"""What came of a call to a user's function, as the journal holds it. No verdict is guessed."""

import inspect
import numbers
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from agents.live.ledger import Outcome, Verdict


def run_test(is_interesting: Callable[[Any], Any], item: Any) -> Outcome:
    try:
        answer = is_interesting(item)
        answer, detail = answer if isinstance(answer, Verdict) else (answer, None)
        outcome: Outcome = {"interesting": _truth(answer)}
        return outcome if detail is None else outcome | {"detail": _plain(detail)}
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Outcome:
    """The outcome of a call that raised, unless it only passed on a Ctrl-C as its own error."""
    if any(isinstance(cause, KeyboardInterrupt) for cause in (error, error.__context__)):
        raise KeyboardInterrupt from None
    trace = "".join(traceback.format_exception(error))
    return {"error": f"{type(error).__name__}: {error}", "traceback": trace}


def _truth(answer: Any) -> bool:
    """True or False from a bool, a 1 or a 0, which may be alone in an array."""
    value = answer
    if inspect.iscoroutine(answer):
        answer.close()
        raise TypeError("the test returned a coroutine; run it with asyncio.run(...)")
    if hasattr(answer, "item") and np.prod(np.shape(answer)) == 1 and not np.ma.is_masked(answer):
        value = answer.item()
    if (value == 1) is True or (value == 0) is True:
        return bool(value == 1)
    raise TypeError(f"the test returned {answer!r}, not True or False; compare it, or call bool()")


def _plain(detail: Any) -> Any:
    """A detail in JSON's types. What has none becomes text, which is better than losing a find."""
    if isinstance(detail, np.ndarray | np.generic) and detail.dtype.kind in "mM":
        detail = detail.astype(str)  # `tolist` would give bare nanoseconds
    if hasattr(detail, "tolist"):
        detail = detail.tolist()
    if detail is None or isinstance(detail, bool | str):
        return detail
    if isinstance(detail, numbers.Real):
        return int(detail) if isinstance(detail, numbers.Integral) else float(detail)
    if isinstance(detail, Mapping):
        return {str(_plain(key)): _plain(value) for key, value in detail.items()}
    if isinstance(detail, list | tuple | set | frozenset):
        return [_plain(value) for value in detail]
    return str(detail)
