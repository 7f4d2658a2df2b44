"""The events of a `Search`, and the file that `Search.save` writes them to.

The file is in JSON Lines. It has a header, and then the events in order:

    {"kind": "discovery-search", "format_version": 1, "experts": [...], "budget": 300, ...}
    {"ask": "north"}                                or "reserve", or "cancel"
    {"tell": "north", "item": ..., "interesting": true}

Tuples are written as lists, and an unknown trait as null.
"""

import inspect
import json
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.live.advice.survey import Survey
from agents.live.items import from_json, plain_item
from agents.registry import AGENTS
from discovery_env._support.arrays import Floats
from discovery_env._support.files import check_version, write_atomically
from discovery_env.tables.table import sum_by_pair

EVENT_KINDS = ("ask", "reserve", "cancel", "tell")
_TELL = EVENT_KINDS.index("tell")
_NO_ITEM = -1
FORMAT_VERSION = 1
_KIND = "discovery-search"
_PICKLED_AGENT = "sb3"


class Event(NamedTuple):
    """One call of `ask`, `reserve`, `cancel` or `tell`. Only `tell` has an item."""

    kind: str
    expert: Any
    item: Any = None
    interesting: bool = True


class EventLog:
    """All the events of a search. There may be millions, so each is packed into three integers."""

    def __init__(self) -> None:
        self._events = array("i")  # the kind, the expert's index and the item's id
        self._item_ids: dict[Any, int] = {}
        self._interesting = array("b")  # indexed by the item's id

    def is_interesting(self, item: Any) -> bool | None:
        """Return whether an item is interesting, or None if it has not been seen."""
        return bool(self._interesting[self._item_ids[item]]) if item in self._item_ids else None

    def add(self, kind: str, expert: int) -> None:
        self._events.extend((EVENT_KINDS.index(kind), expert, _NO_ITEM))

    def add_draw(self, expert: int, item: Any, interesting: bool) -> None:
        item_id = _NO_ITEM if item is None else self._item_ids.setdefault(item, len(self._item_ids))
        if item_id == len(self._interesting):
            self._interesting.append(interesting)
        self._events.extend((_TELL, expert, item_id))

    def __iter__(self) -> Iterator[Event]:
        items, numbers = list(self._item_ids), iter(self._events)
        for kind, expert, item_id in zip(numbers, numbers, numbers, strict=True):
            told = () if item_id == _NO_ITEM else (items[item_id], bool(self._interesting[item_id]))
            yield Event(EVENT_KINDS[kind], expert, *told)

    def to_survey(self, traits: Floats) -> Survey:
        """Count each expert's interesting items, as the input of a forecast."""
        kinds, experts, item_ids = np.array(self._events, np.int64).reshape(-1, 3).T
        draws = np.bincount(experts[kinds == _TELL], minlength=len(traits)).astype(np.float64)
        kept = np.array([*self._interesting, False], np.bool_)[item_ids]  # _NO_ITEM reads False
        entries = sum_by_pair(experts[kept], item_ids[kept], np.ones(kept.sum()))
        return Survey(draws, *entries, traits)


class SearchHeader(NamedTuple):
    """The first line of the file, which holds the arguments of the `Search`."""

    experts: tuple[Any, ...]
    budget: int | None
    agent: str | None  # None for an object that no spec describes
    default_agent: bool
    seed: int | None
    traits: Floats

    def safe_spec(self, path: object) -> str:
        """Return the agent's spec, or raise ValueError if building it could run foreign code."""
        name = str(self.agent).strip().partition(":")[0]
        if not isinstance(self.agent, str) or name not in AGENTS or name == _PICKLED_AGENT:
            which = "an agent of your own" if self.agent is None else f"the agent {self.agent!r}"
            raise ValueError(f"{path} was saved with {which}; pass it, as load(path, agent=...)")
        return self.agent


def agent_spec(agent: Any) -> str | None:
    """Return a spec that builds this agent, or None if there is none."""
    if isinstance(agent, str):
        return agent
    for name, factory in AGENTS.items():
        if type(agent) is factory:
            values = {
                key: getattr(agent, key, None) for key in inspect.signature(factory).parameters
            }
            if all(isinstance(value, int | float) for value in values.values()):
                return f"{name}:{','.join(f'{k}={v}' for k, v in values.items())}".rstrip(":")
    return None


def write(path: Path, header: SearchHeader, events: Iterable[Event], overwrite: bool) -> None:
    """Write a saved search atomically."""
    try:
        names = tuple(map(plain_item, header.experts))
    except ValueError:
        raise ValueError("to be saved, experts' names must be strings, numbers or tuples") from None
    traits = np.where(np.isnan(header.traits), np.array(None), header.traits).tolist()
    record = {"kind": _KIND, "format_version": FORMAT_VERSION, **header._asdict()}
    record |= {"experts": names, "traits": traits if header.traits.size else None}
    named = [event._replace(expert=names[event.expert]) for event in events]
    path = path.resolve()  # write through a symbolic link, and do not replace it
    if path.exists() and not overwrite:
        _require_earlier_save(path, names, named)
    path.parent.mkdir(parents=True, exist_ok=True)
    records = (record, *map(_encode_event, named))
    write_atomically(path, "".join(f"{json.dumps(r)}\n" for r in records))


def read(path: Path) -> tuple[SearchHeader, Iterator[tuple[int, Event]]]:
    """Return the header of a saved search, and its events with their line numbers."""
    content = path.read_bytes()
    try:
        first, *lines = content.decode(json.detect_encoding(content)).split("\n")
        record = json.loads(first)
        if record["kind"] != _KIND:
            raise KeyError("kind")
    except (ValueError, KeyError, TypeError):
        fix = "`Search.save` writes one, and a journal is resumed by `discover`"
        raise ValueError(f"{path} is no saved search; {fix}") from None
    check_version(path, record.get("format_version"), FORMAT_VERSION)
    try:
        header = SearchHeader(*(record[key] for key in SearchHeader._fields))
        experts = tuple(map(plain_item, from_json(header.experts)))
        traits = np.array(record["traits"] or [[]] * len(experts), np.float64)
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"line 1 of {path} is damaged; mend it") from None
    numbered = ((number, line) for number, line in enumerate(lines, 2) if line.strip())
    events = ((number, _decode_event(line, number, path)) for number, line in numbered)
    return header._replace(experts=experts, traits=traits), events


def _require_earlier_save(path: Path, names: tuple[Any, ...], events: list[Event]) -> None:
    """Raise FileExistsError unless the file's events are a prefix of these events."""
    fix = "choose another name, or pass overwrite=True"
    with suppress(ValueError):
        header, numbered = read(path)
        saved = [event for _, event in numbered]
        if header.experts == names:
            if saved == events[: len(saved)]:
                return
            fix = (
                "it holds asks or answers that this one lacks. Go on from it with Search.load, "
                "choose another name, or pass overwrite=True to lose them"
            )
    raise FileExistsError(f"{path} exists, and is no earlier save of this search; {fix}")


def _encode_event(event: Event) -> dict[str, Any]:
    told = {"item": event.item, "interesting": event.interesting} if event.kind == "tell" else {}
    return {event.kind: event.expert, **told}


def _decode_event(line: str, number: int, path: Path) -> Event:
    try:
        record = json.loads(line)
        (kind,) = record.keys() & EVENT_KINDS
        told = (from_json(record["item"]), record["interesting"]) if kind == "tell" else ()
        return Event(kind, from_json(record[kind]), *told)
    except (ValueError, KeyError, AttributeError):
        raise ValueError(f"line {number} of {path} is damaged; mend or delete it") from None
