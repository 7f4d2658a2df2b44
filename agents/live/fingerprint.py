"""A short digest of a test's own code, by which a journal can tell that the test has changed."""

import functools
import hashlib
import inspect
import sys
from types import CodeType
from typing import Any

_DIGITS = 12


def fingerprint(function: Any) -> str | None:
    """It ignores comments and places in the file, and cannot see into callees or variables."""
    while isinstance(function := inspect.unwrap(function), functools.partial):
        function = function.func
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    if not isinstance(code, CodeType):
        return None
    digest = hashlib.sha256(repr(_essence(code)).encode()).hexdigest()[:_DIGITS]
    return f"{sys.implementation.cache_tag}:{digest}"


def differ(old: str | None, new: str | None) -> bool:
    """Each version of Python compiles in its own way, so only its own digests compare."""
    return bool(old and new and old != new and old[:-_DIGITS] == new[:-_DIGITS])


def _essence(value: Any) -> Any:
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_essence(part) for part in value.co_consts]
    # The order of a set differs between processes.
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value
