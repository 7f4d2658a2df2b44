"""`History`: all that was asked and told in a search, in order."""

from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from agents.live.advice.survey import Survey
from discovery_env._support.arrays import Floats
from discovery_env.tables.table import sum_by_pair

KINDS = ("ask", "reserve", "cancel", "tell")
_TELL = KINDS.index("tell")
_NOTHING = -1


class Event(NamedTuple):
    kind: str
    expert: Any
    item: Any = None
    interesting: bool = True


class History:
    """Three small integers for each event, since a search may have millions."""

    def __init__(self) -> None:
        self._events = array("i")  # the kind, the expert's place, and the item's label
        self._labels: dict[Any, int] = {}
        self._interesting = array("b")  # by label

    def status(self, item: Any) -> bool | None:
        """Whether an item is interesting, or None if it has not been told."""
        return bool(self._interesting[self._labels[item]]) if item in self._labels else None

    def add(self, kind: str, expert: int) -> None:
        self._events.extend((KINDS.index(kind), expert, _NOTHING))

    def add_draw(self, expert: int, item: Any, interesting: bool) -> None:
        label = _NOTHING if item is None else self._labels.setdefault(item, len(self._labels))
        if label == len(self._interesting):
            self._interesting.append(interesting)
        self._events.extend((_TELL, expert, label))

    def __iter__(self) -> Iterator[Event]:
        items, numbers = list(self._labels), iter(self._events)
        for kind, expert, label in zip(numbers, numbers, numbers, strict=True):
            told = () if label == _NOTHING else (items[label], bool(self._interesting[label]))
            yield Event(KINDS[kind], expert, *told)

    def survey(self, traits: Floats) -> Survey:
        events = np.array(self._events, np.int64).reshape(-1, 3)
        _, experts, labels = events[events[:, 0] == _TELL].T
        kept = np.array([*self._interesting, False], np.bool_)[labels]  # the last is _NOTHING's
        draws = np.bincount(experts, minlength=len(traits)).astype(np.float64)
        return Survey(draws, *sum_by_pair(experts[kept], labels[kept], np.ones(kept.sum())), traits)
