"""What an agent keeps on its class, which a copy of the agent shares with the original."""

import copy
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

_CONTAINERS = (np.ndarray, dict, list, set, deque)

ClassData = dict[tuple[type, str], Any]  # by the class and the attribute's name


def class_data(agent: Any) -> ClassData:
    """Copy the arrays and containers on the agent's class and on its bases."""
    data: ClassData = {}
    for kind in type(agent).__mro__:
        for name, value in vars(kind).items():
            if isinstance(value, _CONTAINERS) and not name.startswith("__"):
                with suppress(Exception):  # it may hold a lock or an open file
                    data[kind, name] = copy.deepcopy(value)
    return data


@contextmanager
def classes_holding(data: ClassData) -> Iterator[None]:
    """Give the classes a copy of this data for a while, and then their own objects back."""
    own = {(kind, name): getattr(kind, name) for kind, name in data}
    try:
        for (kind, name), value in data.items():
            setattr(kind, name, copy.deepcopy(value))
        yield
    finally:
        for (kind, name), value in own.items():
            setattr(kind, name, value)
