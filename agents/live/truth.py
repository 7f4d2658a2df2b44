"""What a test's answer means: its truth in Python, unless that may not be what was meant."""

import dis
import functools
import inspect
import itertools
from collections.abc import AsyncIterator, Awaitable, Collection, Iterator, Mapping
from concurrent.futures import Future
from types import CodeType
from typing import Any

import numpy as np

_NOT_YET_ANSWERS = (Awaitable, AsyncIterator, Iterator, Future)


def truth(answer: Any) -> bool:
    """`bool(answer)`, or a TypeError where a no could pass for a yes."""
    if inspect.iscoroutine(answer):
        answer.close()
        raise TypeError("the test returned a coroutine; run it with asyncio.run(...)")
    if _is_array(answer) and np.prod(np.shape(answer)) == 1 and not np.ma.is_masked(answer):
        answer = answer.item()
    if (remedy := _remedy(answer)) is not None:
        raise TypeError(f"the test returned {answer!r}, not True or False; {remedy}")
    return bool(answer)


def _remedy(answer: Any) -> str | None:
    """What to return instead, if this answer is in doubt."""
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
    if _is_container(answer) and len(answer) and _may_mean_no(answer):
        return "return the value that decides, or call any(), all() or len() on it"
    if not hasattr(answer, "__bool__") and not hasattr(answer, "__len__"):
        if callable(answer):
            return "call it"
        if isinstance(answer, _NOT_YET_ANSWERS):
            return "return what it gives"
    return None


def _is_nan(value: Any) -> bool:
    return (value != value) is True or (value != value) is np.True_


def _is_array(value: Any) -> bool:
    return hasattr(value, "__array__")


def _is_container(value: Any) -> bool:
    return isinstance(value, Collection) and not (
        _is_array(value) or isinstance(value, str | bytes)
    )


def _may_mean_no(value: Any) -> bool:
    """Whether it is false, or holds a False, or holds nothing that is true."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not _is_container(value):
        return _is_nan(value) or (not _is_array(value) and not value)
    parts = list(value.values() if isinstance(value, Mapping) else value)
    return any(part is False or part is np.False_ for part in parts) or all(
        map(_may_mean_no, parts)
    )


def lacks_return(function: Any) -> bool:
    """Whether it is a plain function that can give nothing but None."""
    return inspect.isroutine(function) and _gives_only_none(getattr(function, "__code__", None))


@functools.lru_cache
def _gives_only_none(code: CodeType | None) -> bool:
    if code is None:
        return False
    for before, step in itertools.pairwise(dis.get_instructions(code)):
        if step.opname == "RETURN_CONST" and step.argval is not None:  # Python 3.12 and 3.13
            return False
        loads_none = before.opname == "LOAD_CONST" and before.argval is None
        if step.opname == "RETURN_VALUE" and (step.is_jump_target or not loads_none):
            return False
    return True
