"""What came of a call to a user's function, as the journal holds it. No verdict is guessed."""

import numbers
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from agents.live.ledger import GAVE_NONE, Outcome, Verdict
from agents.live.truth import lacks_return, truth


def run_test(is_interesting: Callable[[Any], Any], item: Any) -> Outcome:
    try:
        answer = is_interesting(item)
        answer, detail = answer if isinstance(answer, Verdict) else (answer, None)
        if answer is None:
            if lacks_return(is_interesting):
                raise TypeError("the test can only return None; end it with `return` and a verdict")
            return {"error": GAVE_NONE}
        outcome: Outcome = {"interesting": truth(answer)}
        if not isinstance(answer, bool | np.bool_):
            outcome["type"] = type(answer).__name__
        return outcome if detail is None else outcome | {"detail": _plain(detail)}
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Outcome:
    """The outcome of a call that raised, unless it only passed on a Ctrl-C as its own error."""
    if any(isinstance(cause, KeyboardInterrupt) for cause in (error, error.__context__)):
        raise KeyboardInterrupt from None
    trace = "".join(traceback.format_exception(error))
    return {"error": f"{type(error).__name__}: {error}", "traceback": trace}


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
