"""Taking up a search from its journal."""

import functools
import hashlib
import inspect
import sys
import warnings
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor
from types import CodeType
from typing import Any

from agents.live.calls import ExpertSampler
from agents.live.journal import Journal
from agents.live.results import CallResult, ResultBuilder
from agents.live.tester import Tester

_FATAL_ERROR = "ProcessDied: the whole search died in this test, twice"


_DIGITS = 12


def replay(
    journal: Journal,
    builder: ResultBuilder,
    give_up_after: int,
    samplers: Mapping[Any, ExpertSampler] | None = None,
) -> set[Any]:
    """Tell a new ledger what the journal holds, and return the items that killed the process.

    An item's last test stands in the place of its first. The `samplers` pass over those made. Where
    an expert's first draws all failed and so stopped a run, they are not held against it.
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
    draws_to_ignore = {
        expert: count for expert, count in early_failures.items() if count >= give_up_after
    }
    for record in journal.records():
        if "draw" in record:
            if draws_to_ignore.get(record["draw"]):
                draws_to_ignore[record["draw"]] -= 1
                continue
            builder.result.search.reserve(record["draw"])
            builder.record_draw(record["draw"], record["item"], record.get("error"))
            if samplers is not None:
                samplers[record["draw"]].skip(record["item"])
        elif (item := record["test"]) in builder.waiting:
            builder.record_test(item, failed.get(item, record))
        elif item not in failed:
            raise ValueError(
                f"{journal.path} has a test of {item!r} with no draw; delete that line"
            )
    return {item for item, outcome in failed.items() if outcome.get("fatal")}


def warn_if_test_changed(journal: Journal, current: str | None) -> None:
    if fingerprints_differ(journal.last_fingerprint, current):
        warnings.warn(
            f"is_interesting has changed since it gave the verdicts in {journal.path}, and "
            "those still count; if they may be wrong, name a new file",
            stacklevel=4,
        )


class RetryQueue:
    """The tests that earlier runs left unfinished or failed. It is true while some remain.

    One of them may be what killed the last run, and would kill every later one. So a note stands
    beside the journal while they run. A run that finds it runs them one at a time, with the item
    in the note, and a run that finds an item there gives that item up.
    """

    def __init__(self, journal: Journal, tester: Tester) -> None:
        self._log, self._tester = journal, tester
        self._items: set[Any] = set()
        self._marked_item: Any = None
        tester.on_isolated_start = self._mark_item

    def __bool__(self) -> bool:
        return bool(self._items)

    def enqueue(self, unfinished: list[Any], failed: list[Any]) -> list[tuple[Any, CallResult]]:
        """Queue their tests. Returns the item that is given up, if any, with its outcome."""
        crashed, crashed_item = self._log.read_retry_marker()
        self._items = {*unfinished, *failed}
        # With no executor, an unfinished test was the only one under way when its run ended.
        for items, isolated in ((unfinished, crashed or self._tester.is_serial), (failed, crashed)):
            for item in items:
                if item != crashed_item:
                    self._tester.add(item, isolated)
        if crashed_item in self._items:
            self._marked_item = crashed_item
            warnings.warn(
                f"the search died twice while it tested {crashed_item!r}, so that item is given "
                f'up; to try it again, delete the line with "fatal" from {self._log.path}',
                stacklevel=4,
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
        """Remove the note, unless the run ends as a test can make it end."""
        died = isinstance(error, SystemExit) or isinstance(
            getattr(error, "__cause__", None), BrokenExecutor
        )
        if not died:
            self._log.remove_retry_marker()

    def _mark_item(self, item: Any) -> None:
        if item in self._items:
            self._marked_item = item
            self._log.write_retry_marker(item)

    def _update_marker(self) -> None:
        if self._items:
            self._log.write_retry_marker()
        else:
            self._log.remove_retry_marker()


def fingerprint(function: Any) -> str | None:
    """It ignores comments and places in the file, and cannot see into callees or variables."""
    while isinstance(function := inspect.unwrap(function), functools.partial):
        function = function.func
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    if not isinstance(code, CodeType):
        return None
    digest = hashlib.sha256(repr(_stable_contents(code)).encode()).hexdigest()[:_DIGITS]
    return f"{sys.implementation.cache_tag}:{digest}"


def fingerprints_differ(old: str | None, new: str | None) -> bool:
    """Each version of Python compiles in its own way, so only its own digests compare."""
    return bool(old and new and old != new and old[:-_DIGITS] == new[:-_DIGITS])


def _stable_contents(value: Any) -> Any:
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_stable_contents(part) for part in value.co_consts]
    # The order of a set differs between processes.
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value
