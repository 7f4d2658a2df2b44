"""Resumes `discover` from its journal: replays it, retries tests, and notices what has changed."""

import functools
import hashlib
import inspect
import json
import sys
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from agents.live.discover.journal import FORMAT_VERSION, Journal, encode_line, last_settings
from agents.live.discover.result_builder import ResultBuilder
from agents.live.discover.results import CallResult
from agents.live.discover.sampler import ExpertSampler
from agents.live.discover.tester import Tester
from agents.live.discover.warning import warn
from agents.live.items import from_json
from agents.live.search.arguments import REPORTED, SECONDS
from agents.live.search.defaults import OlderDefault, older_default
from agents.live.search.saved_search import agent_name
from agents.live.search.state import SearchState
from agents.registry import make
from discovery_env.utils.files import write_atomically

_FATAL_ERROR = "ProcessDied: the whole search died in this test, twice"
_DIGITS = 12  # the length of a fingerprint's hash


def replay(
    journal: Journal,
    builder: ResultBuilder,
    give_up_after: int,
    samplers: Mapping[Any, ExpertSampler] | None = None,
) -> set[Any]:
    """Feed the journal to an empty `builder`, and return the items that crashed the process.

    If an item was tested more than once, its last result replaces its first. The `samplers`, if
    given, skip the recorded draws. If an expert's first draws all failed and stopped a run, those
    draws are ignored, so that they cost nothing once the expert is fixed.
    """
    failed: dict[Any, CallResult] = {}  # the last test of each item that has ever failed
    early_failures: Counter[Any] = Counter()  # each expert's failures before its first success
    worked = set()
    for record in journal.records():
        if "draw" not in record:
            if "error" in record or record["test"] in failed:
                failed[record["test"]] = record
        elif "error" not in record:
            worked.add(record["draw"])
        elif record["draw"] not in worked:
            early_failures[record["draw"]] += 1
    draws_to_ignore = {expert: n for expert, n in early_failures.items() if n >= give_up_after}
    for record in journal.records():
        if "draw" in record:
            is_ignored = draws_to_ignore.get(expert := record["draw"], 0) > 0
            if is_ignored:
                draws_to_ignore[expert] -= 1
            else:
                builder.result.search.reserve(expert)
                builder.record_draw(expert, record)
            if samplers is not None:
                samplers[expert].skip(record, may_recur=not is_ignored)
        elif (item := record["test"]) in builder.waiting:
            builder.record_test(item, failed.get(item, record))
        elif item not in failed:
            raise ValueError(
                f"{journal.path} has a test of {item!r} with no draw; delete that line"
            )
    return {item for item, outcome in failed.items() if outcome.get("fatal")}


def warn_if_test_changed(journal: Journal, current: str | None) -> None:
    """Warn if the fingerprints differ. Those from two Python versions cannot be compared."""
    saved = journal.last_fingerprint
    if saved and current and saved != current and saved[:-_DIGITS] == current[:-_DIGITS]:
        warn(
            f"is_interesting has changed since it gave the verdicts in {journal.path}, and "
            "those still count; if they may be wrong, name a new file"
        )


def settings_of(state: SearchState, num_experts: int) -> dict[str, Any]:
    """Describe a search's first agent, and the traits, costs and travel of its first experts."""
    header, own = state.header, slice(num_experts)
    arrays = {
        "traits": header.traits[own] if header.traits.size else None,
        "costs": header.costs[own] if isinstance(header.costs, np.ndarray) else header.costs,
        "travel": None if header.travel is None else header.travel[own, own],
    }
    return {"agent": state.first_agent, "start": repr(header.start)} | {
        setting: _digest(value.tolist()) if isinstance(value, np.ndarray) else value
        for setting, value in arrays.items()
    }


def older_default_of(path: Path, state: SearchState) -> OlderDefault | None:
    """Return the older default that last wrote this journal, if one did.

    A journal before format 3 names no agent, and is older than `auto` too.
    """
    if (settings := last_settings(path)) is None:
        return None
    header = state.header
    older = older_default(
        header.traits.size > 0, header.costs is not None, header.travel is not None
    )
    name = agent_name(make(older), older)
    return older if settings.get("agent", name) == name else None


def warn_if_settings_changed(journal: Journal, state: SearchState) -> None:
    """Warn if the last run had other settings. A journal before format 3 does not tell."""
    saved, now = journal.last_run["settings"], settings_of(state, len(journal.last_run["experts"]))
    if not (changed := [name for name in now if saved.get(name, now[name]) != now[name]]):
        return
    notes = ""
    if "agent" in changed:
        notes += f" The agent was {saved['agent']}, and is now {now['agent']}."
    if "costs" in changed and now["costs"] == SECONDS:
        notes += " Earlier draws that were not timed cost nothing."
    elif "costs" in changed and now["costs"] == REPORTED:
        notes += " Earlier draws that had no bill cost nothing."
    elif {"costs", "travel"} & set(changed):
        notes += " Earlier draws are charged at the new prices."
    warn(
        f"the {' and '.join(changed)} changed since {journal.path} was last written, and the "
        f"search goes on with the new settings.{notes} To keep the runs apart, name a new file."
    )


class RetryQueue:
    """The tests that earlier runs left unfinished or failed. It is truthy while any remain.

    One of these tests may have crashed the last run, and would then crash every later run. A
    marker file beside the journal finds it in three steps:

        1. While retries are running, the marker exists.
        2. A run that finds the marker runs them one at a time, and writes each item into it.
        3. A run that finds an item in the marker skips that item for good, with a warning.
    """

    def __init__(self, journal: Journal, tester: Tester) -> None:
        self._journal_path, self._tester = journal.path, tester
        self._marker = journal.path.with_name(f".{journal.path.name}.retrying")
        self._items: set[Any] = set()
        self._marked_item: Any = None
        tester.on_isolated_start = self._update_marker

    def __bool__(self) -> bool:
        return bool(self._items)

    def enqueue(self, unfinished: list[Any], failed: list[Any]) -> list[tuple[Any, CallResult]]:
        """Queue these items' tests, and return any item that is skipped, with its error."""
        try:
            crashed, crashed_item = True, from_json(json.loads(self._marker.read_bytes())["item"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            crashed, crashed_item = False, None
        self._items = {*unfinished, *failed}
        # Without an executor, an unfinished test was the only one running, so it starts at step 2.
        for items, isolated in ((unfinished, crashed or self._tester.is_serial), (failed, crashed)):
            for item in items:
                if item != crashed_item:
                    self._tester.add(item, isolated)
        if crashed_item in self._items:
            self._marked_item = crashed_item
            warn(
                f"the search died twice while it tested {crashed_item!r}, so that item is given "
                f'up; to try it again, delete the line with "fatal" from {self._journal_path}'
            )
            return [(crashed_item, {"error": _FATAL_ERROR, "fatal": True})]
        self._update_marker()
        return []

    def mark_done(self, item: Any) -> None:
        if item in self._items:
            self._items.remove(item)
            if not self._items or item == self._marked_item:
                self._update_marker()

    def close(self, error: BaseException | None) -> None:
        """Remove the marker, unless a test may have caused the error that ends the run."""
        pool_broke = isinstance(getattr(error, "__cause__", None), BrokenExecutor)
        if not (pool_broke or isinstance(error, SystemExit)):
            self._marker.unlink(missing_ok=True)

    def _update_marker(self, running: Any = None) -> None:
        """Keep the marker while retries remain. It names a retry that is `running` in isolation."""
        self._marked_item = running if running in self._items else None
        if self._items:
            record = {"format_version": FORMAT_VERSION, "item": self._marked_item}
            write_atomically(self._marker, encode_line(record))
        else:
            self._marker.unlink(missing_ok=True)


def fingerprint(function: Any) -> str | None:
    """Return a short hash of a function's compiled code, or None if it has no such code.

    The hash ignores comments and line numbers. It does not cover callees or the values of
    variables.
    """
    while isinstance(function := inspect.unwrap(function), functools.partial):
        function = function.func
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    if not isinstance(code, CodeType):
        return None
    return f"{sys.implementation.cache_tag}:{_digest(_stable_contents(code))}"


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:_DIGITS]


def _stable_contents(value: Any) -> Any:
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_stable_contents(part) for part in value.co_consts]
    # The order of a set differs between processes.
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value
