"""Converts items, experts' names and details to and from the types that JSON can hold."""

import json
import math
import numbers
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

_BYTES_AS_TEXT = "latin-1"  # one character for each byte, so ASCII stays readable
_ENCODER = json.JSONEncoder(default=lambda value: {"bytes": bytes.decode(value, _BYTES_AS_TEXT)})


def plain_item(item: Any) -> Any:
    """Convert an item to built-in types, so that it compares the same after it has been saved.

    Raises:
        ValueError: If the item is not a string, bytes, a finite number or a tuple of them.

    Examples:
        >>> plain_item(("plot", np.int64(3)))
        ('plot', 3)
    """
    if type(item) is str or type(item) is int:
        return item
    if isinstance(item, tuple):
        return tuple(None if part is None else plain_item(part) for part in item)
    if isinstance(item, str):
        return str(item)
    if isinstance(item, numbers.Integral):
        return int(item)
    if isinstance(item, numbers.Real) and math.isfinite(item):
        return float(item)
    if isinstance(item, bytes | bytearray):
        return bytes(item)
    message = f"an item must be a string, bytes, a finite number or a tuple of them, got {item!r}"
    if isinstance(item, list | set | frozenset | np.ndarray):
        message += (
            ". If that is one item, make it a tuple. If it is several, give them to tell_many, or "
            "return them from an expert as a set"
        )
    raise ValueError(message)


def plain_set(items: Collection[Any]) -> tuple[Any, ...]:
    """Convert a set's members to plain items, in a fixed order. None is left out."""
    if not set(map(type, items)) <= {str, int, bytes}:  # these are plain already
        items = {plain_item(item) for item in items if item is not None}
    return tuple(in_fixed_order(items))


def in_fixed_order(members: Iterable[Any]) -> list[Any]:
    """Sort the members of a set, whose own order differs from one process to the next.

    Examples:
        >>> in_fixed_order({10, 9}), in_fixed_order({1, "a"})
        ([9, 10], ['a', 1])
    """
    members = list(members)
    try:
        return sorted(members)
    except TypeError:
        return sorted(members, key=repr)


def to_json(record: Any) -> str:
    """Write a record as JSON. Tuples become lists, and bytes become `{"bytes": text}`."""
    return _ENCODER.encode(record)


def from_json(value: Any) -> Any:
    """Restore an item that `to_json` wrote.

    Examples:
        >>> from_json(["plot", [1, {"bytes": "ab"}]])
        ('plot', (1, b'ab'))
    """
    if isinstance(value, dict) and isinstance(value.get("bytes"), str):
        return value["bytes"].encode(_BYTES_AS_TEXT)
    return tuple(map(from_json, value)) if isinstance(value, list) else value


def to_json_types(detail: Any, made_text: list[str] | None = None) -> Any:
    """Convert a verdict's detail to JSON's types.

    A value of any other type becomes text, because an error here would lose the find. The names of
    such types are appended to `made_text`.

    Examples:
        >>> to_json_types({1: np.arange(2), "ratio": 1j})
        {'1': [0, 1], 'ratio': '1j'}
    """
    if isinstance(detail, np.ndarray | np.generic) and detail.dtype.kind in "mM":
        detail = detail.astype(str)  # `tolist` would give bare nanoseconds
    if hasattr(detail, "tolist"):
        detail = detail.tolist()
    if detail is None or isinstance(detail, bool | str):
        return detail
    if isinstance(detail, numbers.Real):
        return int(detail) if isinstance(detail, numbers.Integral) else float(detail)
    if isinstance(detail, Mapping):
        return {str(to_json_types(key)): to_json_types(v, made_text) for key, v in detail.items()}
    if isinstance(detail, list | tuple | set | frozenset):
        values = [to_json_types(value, made_text) for value in detail]
        return in_fixed_order(values) if isinstance(detail, set | frozenset) else values
    if made_text is not None:
        made_text.append(type(detail).__name__)
    return str(detail)


def int_if_whole(number: Any) -> Any:
    """Convert a whole number that was written as a float, and return anything else as it is.

    Examples:
        >>> int_if_whole(1e2), int_if_whole(2.5)
        (100, 2.5)
    """
    is_whole = isinstance(number, float | np.floating) and float(number).is_integer()
    return int(number) if is_whole else number
