"""Items and experts' names, in types that compare and save the same way everywhere."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain_item(item: Any) -> Any:
    """An item in plain Python types."""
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
    """An item as JSON gives it back, with a list for each tuple."""
    return tuple(map(from_json, value)) if isinstance(value, list) else value


def to_json_types(detail: Any) -> Any:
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
        return {str(to_json_types(key)): to_json_types(value) for key, value in detail.items()}
    if isinstance(detail, list | tuple | set | frozenset):
        return [to_json_types(value) for value in detail]
    return str(detail)
