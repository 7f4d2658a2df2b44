"""Items and experts' names, in types that compare and save the same way everywhere."""

import math
import numbers
from typing import Any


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
