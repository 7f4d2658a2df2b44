"""All that a `Search` was asked and told, in order, and the counts that follow from it."""

import math
from array import array
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import filterfalse, islice
from operator import attrgetter, is_
from typing import Any, NamedTuple

import numpy as np

from discovery_env.engine import count_sighting
from discovery_env.observation import BLOCKS, HITS, PULLS
from discovery_env.problems.entries import sum_by_pair
from discovery_env.utils.arrays import Floats, Ints

EVENT_KINDS = ("ask", "reserve", "cancel", "tell", "add", "history", "fail", "budget")
DRAW_KINDS = ("tell", "history")  # the events that are evidence about their expert
_CODES = {kind: code for code, kind in enumerate(EVENT_KINDS)}
_ITEM_OF, _KEY_OF = attrgetter("item"), attrgetter("key")


class Sighting(NamedTuple):
    """One item of a draw. An interesting one has a `key`, which by default is the item itself."""

    item: Any
    interesting: bool
    detail: Any = None
    key: Hashable = None


class Find(NamedTuple):
    """An interesting item, and how it was first found.

    Attributes:
        item: The item. With a key, it is the first item that had its key.
        expert: The name of the expert that drew it.
        draw: The number of draws that were recorded by then, including this one.
        detail: The detail that came with it, as from the test's `Verdict`, or None.
    """

    item: Any
    expert: Any
    draw: int
    detail: Any


class Event(NamedTuple):
    """One call that changed the search, with its keywords. A new budget belongs to no expert."""

    kind: str
    expert: Any
    sightings: Sequence[Sighting]
    options: Mapping[str, Any]


@dataclass(slots=True)
class _Clump:
    """The hapaxes of one draw."""

    expert: int
    size: int


class Tally:
    """The extended observation, kept up to date by the environment's own counting."""

    def __init__(self, num_experts: int) -> None:
        self.obs = np.zeros(BLOCKS["extended"] * num_experts, np.float32)
        self._size = num_experts
        self._states: dict[Hashable, int] = {}  # the engine's state of each key
        self._common: set[Hashable] = set()  # keys seen so often that a sighting only adds a hit
        # For each expert, the ordered pairs of its hapaxes that came in the same draw.
        self.hapax_pairs = np.zeros(num_experts)
        self._clumps: dict[Hashable, _Clump] = {}  # of each hapax that did not come alone

    def has_seen(self, key: Hashable) -> bool:
        return key in self._states

    def add_draw(self, expert: int, keys: Sequence[Hashable]) -> list[Hashable]:
        """Count a draw with these distinct keys, and return those that are new."""
        new, rare = [], list(filterfalse(self._common.__contains__, keys))
        for key in rare:
            if not (state := self._states.get(key, 0)):
                new.append(key)
            elif (clump := self._clumps.pop(key, None)) is not None:
                clump.size -= 1
                self.hapax_pairs[clump.expert] -= 2 * clump.size
            self._states[key] = count_sighting(self.obs, self._size, expert, state)
            if self._states[key] == state:
                self._common.add(key)
        if len(new) > 1:
            self._clumps.update(dict.fromkeys(new, _Clump(expert, len(new))))
            self.hapax_pairs[expert] += len(new) * (len(new) - 1)
        if len(rare) < len(keys):
            self.obs[HITS * self._size + expert] += len(keys) - len(rare)
        self.obs[PULLS * self._size + expert] += 1
        return new

    def add_expert(self) -> None:
        self.obs = np.pad(self.obs.reshape(-1, self._size), ((0, 0), (0, 1))).ravel()
        self.hapax_pairs = np.append(self.hapax_pairs, 0)
        self._size += 1


def distinct_keys(sightings: Sequence[Sighting]) -> list[Hashable]:
    """Return the keys of a draw's interesting items, each once, in the order of the items."""
    if len(sightings) == 1:
        return [sightings[0].key] if sightings[0].interesting else []
    keys = dict.fromkeys(map(_KEY_OF, sightings))
    keys.pop(None, None)
    return list(keys)


class EventLog:
    """All the events of a search. There may be millions, so they are packed into arrays."""

    def __init__(self) -> None:
        self._events = array("i")  # the kind, the expert's index and the number of sightings
        self._options: dict[int, Mapping[str, Any]] = {}  # by the event's number
        self._costs = array("d")  # by draw; NaN if none was told
        self._sighting_ids = array("i")  # those of all draws, one draw after another
        self._distinct: list[Sighting] = []  # by id
        self._ids: dict[Any, int] = {}  # of each item's latest sighting

    def is_interesting(self, item: Any) -> bool | None:
        """Return whether an item is interesting, or None if it has not been seen."""
        return self._distinct[self._ids[item]].interesting if item in self._ids else None

    def add(self, kind: str, expert: int, options: Mapping[str, Any] | None = None) -> None:
        if options:
            self._options[len(self)] = options
        self._events.extend((_CODES[kind], expert, 0))

    def add_draw(
        self, kind: str, expert: int, sightings: Sequence[Sighting], cost: float | None
    ) -> None:
        ids: list[Any] = list(map(self._ids.get, map(_ITEM_OF, sightings)))
        # `discover` gives the same object for each sighting of an item, which is quick to check.
        if None in ids or not all(map(is_, map(self._distinct.__getitem__, ids), sightings)):
            ids = list(map(self._id_of, sightings))
        self._sighting_ids.fromlist(ids)
        self._costs.append(math.nan if cost is None else cost)
        self._events.extend((_CODES[kind], expert, len(sightings)))

    def _id_of(self, sighting: Sighting) -> int:
        if (number := self._ids.get(sighting.item)) is not None:
            # Details are compared by identity, since 1 and True are equal but are not the same.
            last = self._distinct[number]
            if last.detail is sighting.detail and last.key == sighting.key:
                return number
        number = self._ids[sighting.item] = len(self._distinct)
        self._distinct.append(sighting)
        return number

    def __len__(self) -> int:
        return len(self._events) // 3

    def __iter__(self) -> Iterator[Event]:
        numbers, ids, costs = iter(self._events), iter(self._sighting_ids), iter(self._costs)
        for at, (kind, expert, size) in enumerate(zip(numbers, numbers, numbers, strict=True)):
            options = self._options.get(at, {})
            if EVENT_KINDS[kind] in DRAW_KINDS and not math.isnan(cost := next(costs)):
                options = {"cost": cost}
            sightings = [self._distinct[number] for number in islice(ids, size)]
            yield Event(EVENT_KINDS[kind], expert, sightings, options)

    def uninteresting_in_sets(self, num_experts: int) -> Ints | None:
        """Count each expert's uninteresting sightings, or return None if no draw held several."""
        _, experts, sizes = self._columns()
        if not (sizes > 1).any():
            return None
        is_dull = np.array([not sighting.interesting for sighting in self._distinct])
        sighted_by = experts.repeat(sizes)[is_dull[np.array(self._sighting_ids)]]
        return np.bincount(sighted_by, minlength=num_experts)

    def table(self, num_experts: int) -> tuple[Floats, Ints, Ints, Floats]:
        """Return each expert's draws, and in how many it gave each key, for a `Survey`."""
        kinds, experts, sizes = self._columns()
        is_draw = np.isin(kinds, [_CODES[kind] for kind in DRAW_KINDS])
        draws = np.bincount(experts[is_draw], minlength=num_experts).astype(np.float64)
        numbers: dict[Hashable, int] = {}
        key_ids = [
            numbers.setdefault(sighting.key, at) if sighting.interesting else -1
            for at, sighting in enumerate(self._distinct)
        ]
        keys = np.array(key_ids, np.int64)[np.array(self._sighting_ids, np.int64)]
        events, keys = np.arange(len(sizes)).repeat(sizes)[keys >= 0], keys[keys >= 0]
        events, keys, _ = sum_by_pair(events, keys, np.ones(len(keys)))  # once in a draw
        return draws, *sum_by_pair(experts[events], keys, np.ones(len(keys)))

    def _columns(self) -> Ints:
        return np.array(self._events, np.int64).reshape(-1, 3).T
