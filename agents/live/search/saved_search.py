"""The file that `Search.save` writes.

It is in JSON Lines. It has a header, and then the events in order:

    {"kind": "discovery-search", "format_version": 3, "events": 7, "experts": [...], ...}
    {"ask": "north"}                                or "reserve"; perhaps "among" and "draws"
    {"cancel": "north"}                             or "fail", perhaps with a "cost"
    {"tell": "north", "item": ..., "interesting": true}         perhaps "detail", "key" and "cost"
    {"tell": "north", "items": [...], "interesting": [...]}     the same, with a list for each
    {"history": "north", "item": ..., "interesting": true}      as "tell", with no cost
    {"add": "east", "traits": [...], "cost": 2.0, "travel": [[...], [...]]}
    {"budget": 500}

Items are written by `items.to_json`, and an unknown trait as null. Format 2 does not count its
events, has no history, failures or batches, and has the latest budget in its header. Format 1 also
has only single items, and no details, keys, costs, travel, subsets or added experts.
"""

import inspect
import json
import operator
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.live.items import from_json, plain_item, to_json
from agents.live.search.events import DRAW_KINDS, EVENT_KINDS, Event, Sighting
from agents.registry import AGENTS
from discovery_env.utils.arrays import Floats
from discovery_env.utils.files import check_version, write_atomically

FORMAT_VERSION = 3
_KIND = "discovery-search"
_PICKLED_AGENT = "sb3"
_OPTIONS = {
    "ask": ("draws", "among"),
    "reserve": ("draws",),
    "tell": ("cost",),
    "fail": ("cost",),
    "add": ("traits", "cost", "travel"),
    "budget": ("budget",),
}


class SearchHeader(NamedTuple):
    """The first line of the file, which holds the arguments of the `Search`."""

    experts: tuple[Any, ...]
    budget: float | None
    agent: str | None  # None for an object that no spec describes
    default_agent: bool
    seed: int | None
    traits: Floats
    costs: Floats | str | None = None
    travel: Floats | None = None
    start: Any = None
    has_key: bool = False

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


def agent_name(agent: Any, spec: str | None) -> str:
    """Name an agent that was built from `spec` or given, in the same way in every process."""
    named = getattr(agent, "function", agent)
    return str(agent_spec(agent) or spec or getattr(named, "__name__", type(named).__name__))


def write(
    path: Path,
    header: SearchHeader,
    experts: Iterable[Any],
    events: Iterable[Event],
    overwrite: bool,
) -> None:
    """Write a saved search atomically. `experts` includes those that were added later."""
    try:
        names = tuple(map(plain_item, experts))
    except ValueError:
        raise ValueError("to be saved, experts' names must be strings, numbers or tuples") from None
    start = None if header.start is None else plain_item(header.start)
    header = header._replace(experts=names[: len(header.experts)], start=start)
    if len(set(names)) < len(names):
        raise ValueError("to be saved, experts' names must differ as strings, numbers or tuples")
    lines = [_encode_event(_with_names(event, names), header.has_key) for event in events]
    record = {"kind": _KIND, "format_version": FORMAT_VERSION, "events": len(lines)}
    record |= _with_lists(header._asdict())
    path = path.resolve()  # write through a symbolic link, and do not replace it
    if path.exists() and not overwrite:
        _require_earlier_save(path, header.experts, lines)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, "".join(f"{line}\n" for line in (to_json(record), *lines)))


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
        of_format_1 = SearchHeader._field_defaults if record["format_version"] == 1 else {}
        header = SearchHeader(*((of_format_1 | record)[key] for key in SearchHeader._fields))
        experts = tuple(map(plain_item, from_json(header.experts)))
        traits = np.array(record["traits"] or [[]] * len(experts), np.float64)
        num_events = operator.index(record["events"]) if record["format_version"] > 2 else 0
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"line 1 of {path} is damaged; mend it") from None
    events = _decode_events(lines, num_events, path)
    return header._replace(experts=experts, traits=traits, start=from_json(header.start)), events


def _decode_events(lines: list[str], expected: int, path: Path) -> Iterator[tuple[int, Event]]:
    numbered = [(number, line) for number, line in enumerate(lines, 2) if line.strip()]
    for number, line in numbered:
        yield number, _decode_event(line, number, path)
    if len(numbered) < expected:
        raise ValueError(
            f"{path} is cut short: it has {len(numbered)} of its {expected} events. Use a whole "
            f'copy or, to go on without the others, set "events" to {len(numbered)} in line 1'
        )


def _require_earlier_save(path: Path, names: tuple[Any, ...], events: list[str]) -> None:
    """Raise FileExistsError unless the file's events are a prefix of these events."""
    fix = "choose another name, or pass overwrite=True"
    with suppress(ValueError):
        header, numbered = read(path)
        saved = [_encode_event(event, header.has_key) for _, event in numbered]
        if header.experts == names:
            if saved == events[: len(saved)]:
                return
            fix = (
                "it holds asks or answers that this one lacks. Go on from it with Search.load, "
                "choose another name, or pass overwrite=True to lose them"
            )
    raise FileExistsError(f"{path} exists, and is no earlier save of this search; {fix}")


def _with_lists(values: Mapping[str, Any]) -> dict[str, Any]:
    """Turn each array into a list, with None for NaN. An empty array becomes None."""
    return dict(values) | {
        name: np.where(np.isnan(value), np.array(None), value).tolist() if value.size else None
        for name, value in values.items()
        if isinstance(value, np.ndarray)
    }


def _with_names(event: Event, names: tuple[Any, ...]) -> Event:
    """Replace each expert's index by its name."""
    if "among" in event.options:
        among = [names[i] for i in event.options["among"]]
        event = event._replace(options={**event.options, "among": among})
    return event._replace(expert=names[event.expert])


def _encode_event(event: Event, has_key: bool) -> str:
    told: dict[str, Any] = {}
    if event.kind == "budget":
        return to_json(event.options)
    if event.kind in DRAW_KINDS:
        items, interesting, details, keys = zip(
            *event.sightings or [Sighting(None, True)], strict=True
        )
        told = {"item" if len(items) == 1 else "items": items, "interesting": interesting}
        if any(detail is not None for detail in details):
            told["detail"] = details
        if has_key and any(key is not None for key in keys):
            told["key"] = keys
        if len(items) == 1:
            told = {name: value for name, (value,) in told.items()}
    return to_json({event.kind: event.expert, **told, **_with_lists(event.options)})


def _decode_event(line: str, number: int, path: Path) -> Event:
    try:
        record = json.loads(line)
        (kind,) = record.keys() & EVENT_KINDS
        options = {
            name: from_json(record[name]) for name in _OPTIONS.get(kind, ()) if name in record
        }
        sightings = _decode_sightings(record) if kind in DRAW_KINDS else []
        return Event(kind, from_json(record[kind]), sightings, options)
    except (ValueError, KeyError, AttributeError, TypeError):
        raise ValueError(f"line {number} of {path} is damaged; mend or delete it") from None


def _decode_sightings(record: dict[str, Any]) -> list[Sighting]:
    if "items" not in record:
        record = {name: [value] for name, value in record.items()} | {"items": [record["item"]]}
    items, blank = from_json(record["items"]), [None] * len(record["items"])
    details, keys = record.get("detail", blank), from_json(record.get("key", blank))
    rows = zip(items, record["interesting"], details, keys, strict=True)
    return [Sighting(*row) for row in rows if row[0] is not None]
