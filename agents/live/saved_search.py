"""A saved `Search`: JSON Lines, with a header and then what happened, in order.

    {"kind": "discovery-search", "format_version": 1, "experts": [...], "budget": 300, ...}
    {"ask": "north"}                                or "reserve", or "cancel"
    {"tell": "north", "item": ..., "interesting": true}

A list stands for a tuple, and null for an unknown trait.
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

KINDS = ("ask", "reserve", "cancel", "tell")
_TELL = KINDS.index("tell")
_NOTHING = -1


FORMAT_VERSION = 1
_KIND = "discovery-search"
_UNPICKLES = "sb3"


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


class Setup(NamedTuple):
    experts: tuple[Any, ...]
    budget: int | None
    agent: str | None  # None for an object that no spec describes
    default_agent: bool
    seed: int | None
    traits: Floats

    def safe_spec(self, path: object) -> str:
        """The agent's spec, if making it runs none but our own code."""
        name = str(self.agent).strip().partition(":")[0]
        if not isinstance(self.agent, str) or name not in AGENTS or name == _UNPICKLES:
            which = "an agent of your own" if self.agent is None else f"the agent {self.agent!r}"
            raise ValueError(f"{path} was saved with {which}; pass it, as load(path, agent=...)")
        return self.agent


def spec_of(agent: Any) -> str | None:
    """A spec that makes this agent, if there is one."""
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


def write(path: Path, setup: Setup, events: Iterable[Event], overwrite: bool) -> None:
    try:
        names = tuple(map(plain_item, setup.experts))
    except ValueError:
        raise ValueError("to be saved, experts' names must be strings, numbers or tuples") from None
    traits = np.where(np.isnan(setup.traits), np.array(None), setup.traits).tolist()
    header = {"kind": _KIND, "format_version": FORMAT_VERSION, **setup._asdict()}
    header |= {"experts": names, "traits": traits if setup.traits.size else None}
    named = [event._replace(expert=names[event.expert]) for event in events]
    path = path.resolve()  # so that a link stays one
    if path.exists() and not overwrite:
        _require_earlier(path, names, named)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, "".join(f"{json.dumps(r)}\n" for r in (header, *map(_record, named))))


def read(path: Path) -> tuple[Setup, Iterator[tuple[int, Event]]]:
    """The setup, and each event with its line's number."""
    content = path.read_bytes()
    try:
        first, *lines = content.decode(json.detect_encoding(content)).split("\n")
        header = json.loads(first)
        if header["kind"] != _KIND:
            raise KeyError("kind")
    except (ValueError, KeyError, TypeError):
        remedy = "`Search.save` writes one, and a journal is resumed by `discover`"
        raise ValueError(f"{path} is no saved search; {remedy}") from None
    check_version(path, header.get("format_version"), FORMAT_VERSION)
    try:
        setup = Setup(*(header[key] for key in Setup._fields))
        experts = tuple(map(plain_item, from_json(setup.experts)))
        traits = np.array(header["traits"] or [[]] * len(experts), np.float64)
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"line 1 of {path} is damaged; mend it") from None
    numbered = ((number, line) for number, line in enumerate(lines, 2) if line.strip())
    events = ((number, _event(line, number, path)) for number, line in numbered)
    return setup._replace(experts=experts, traits=traits), events


def _require_earlier(path: Path, names: tuple[Any, ...], events: list[Event]) -> None:
    """Refuse a file that holds anything that these events lack."""
    remedy = "choose another name, or pass overwrite=True"
    with suppress(ValueError):
        setup, numbered = read(path)
        saved = [event for _, event in numbered]
        if setup.experts == names:
            if saved == events[: len(saved)]:
                return
            remedy = (
                "it holds asks or answers that this one lacks. Go on from it with Search.load, "
                "choose another name, or pass overwrite=True to lose them"
            )
    raise FileExistsError(f"{path} exists, and is no earlier save of this search; {remedy}")


def _record(event: Event) -> dict[str, Any]:
    told = {"item": event.item, "interesting": event.interesting} if event.kind == "tell" else {}
    return {event.kind: event.expert, **told}


def _event(line: str, number: int, path: Path) -> Event:
    try:
        record = json.loads(line)
        (kind,) = record.keys() & KINDS
        told = (from_json(record["item"]), record["interesting"]) if kind == "tell" else ()
        return Event(kind, from_json(record[kind]), *told)
    except (ValueError, KeyError, AttributeError):
        raise ValueError(f"line {number} of {path} is damaged; mend or delete it") from None
