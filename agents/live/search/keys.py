"""Calls the user's `key`, which says when two items are the same find."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from agents.live.items import in_fixed_order, plain_item


class KeyFunction:
    """Calls `key(item, detail)`, or `key(item)` if it needs only one argument."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function) or inspect.iscoroutinefunction(function):
            raise ValueError(
                f"key must be a plain function of an item and its detail, got {function!r}"
            )
        self._function, self._takes_detail = function, _takes_detail(function)
        self._has_warned = False

    def __call__(self, item: Any, detail: Any) -> Hashable:
        """Return the key in built-in types, or raise ValueError if it has no such form."""
        key = self._function(item, detail) if self._takes_detail else self._function(item)
        if key is None:
            raise ValueError(
                f"key returned None for {item!r}, whose detail is {detail!r}; return a string, a "
                "number or a tuple, and give each interesting item the detail that key needs"
            )
        try:
            return plain_key(key)
        except ValueError:
            raise ValueError(
                f"key returned {key!r} for {item!r}; return a string, bytes, a finite number, or a "
                "tuple, list, set or dict of them"
            ) from None

    def warn_of_text(self, type_name: str) -> None:
        """Warn once that an object in a detail reaches the key as text, with its type lost."""
        if self._takes_detail and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"a detail holds an object of type {type_name}, which key gets as text, as a file "
                "would keep it. Put what the key needs in the detail, as strings or numbers.",
                stacklevel=4,
            )


def plain_key(key: Any) -> Hashable:
    """Make a key hashable, in types that compare the same after they have been saved.

    Examples:
        >>> plain_key({"line": None, "calls": ["parse", "scan"]})
        (('calls', ('parse', 'scan')), ('line', None))
    """
    if isinstance(key, np.ndarray | np.generic):
        key = key.tolist()
    if isinstance(key, Mapping | set | frozenset):
        return tuple(
            in_fixed_order(map(plain_key, key.items() if isinstance(key, Mapping) else key))
        )
    if isinstance(key, list | tuple):
        return tuple(map(plain_key, key))
    return None if key is None else plain_item(key)


def _takes_detail(function: Callable[..., Any]) -> bool:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # a built-in with no signature, such as `str`
        return False
    if any(p.kind is p.VAR_POSITIONAL for p in parameters[:2]):
        return inspect.isfunction(function)
    placed = [p for p in parameters if p.kind < p.VAR_POSITIONAL]
    return any(p.name == "detail" or p.default is p.empty for p in placed[1:2])
