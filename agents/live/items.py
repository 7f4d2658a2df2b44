"""Converts items, experts' names and details to and from the types that JSON can hold."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain_item(item: Any) -> Any:
    """Convert an item to built-in types, so that it compares the same after it has been saved.

    Raises:
        ValueError: If the item is not a string, a finite number or a tuple of them.

    Example:
        >>> plain_item(("plot", np.int64(3)))
        ('plot', 3)
    """
    if type(item) is str or type(item) is int:
        return item
    if isinstance(item, tuple):
        return tuple(map(plain_item, item))
    if isinstance(item, str):
        return str(item)
    if isinstance(item, numbers.Integral):
        return int(item)
    if isinstance(item, numbers.Real) and math.isfinite(item):
        return float(item)
    raise ValueError(f"an item must be a string, a finite number or a tuple of them, got {item!r}")


def from_json(value: Any) -> Any:
    """Restore an item that was read from JSON, where each tuple became a list.

    Example:
        >>> from_json(["plot", [1, 2]])
        ('plot', (1, 2))
    """
    return tuple(map(from_json, value)) if isinstance(value, list) else value


def to_json_types(detail: Any) -> Any:
    """Convert a verdict's detail to JSON's types.

    A value of any other type becomes text, because an error here would lose the find.

    Example:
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
        return {str(to_json_types(key)): to_json_types(value) for key, value in detail.items()}
    if isinstance(detail, list | tuple | set | frozenset):
        return [to_json_types(value) for value in detail]
    return str(detail)
