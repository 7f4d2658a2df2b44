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

from agents.live.calls import Draws
from agents.live.journal import Journal
from agents.live.results import Ledger, Outcome
from agents.live.tester import Tester

_FATAL = "ProcessDied: the whole search died in this test, twice"


_DIGITS = 12


def replay(
    log: Journal, ledger: Ledger, give_up_after: int, draws: Mapping[Any, Draws] | None = None
) -> set[Any]:
    """Tell a new ledger what the journal holds, and return the items that killed the process.

    An item's last test stands in the place of its first. The `draws` pass over those made. Where
    an expert's first draws all failed and so stopped a run, they are not held against it.
    """
    failed: dict[Any, Outcome] = {}  # the last test of each item that has ever failed
    streaks: Counter[Any] = Counter()  # each expert's failures before its first success
    worked = set()
    for record in log.records():
        if "draw" not in record:
            if "error" in record or record["test"] in failed:
                failed[record["test"]] = record
        elif "error" not in record:
            worked.add(record["draw"])
        elif record["draw"] not in worked:
            streaks[record["draw"]] += 1
    void = {expert: count for expert, count in streaks.items() if count >= give_up_after}
    for record in log.records():
        if "draw" in record:
            if void.get(record["draw"]):
                void[record["draw"]] -= 1
                continue
            ledger.result.search.reserve(record["draw"])
            ledger.draw(record["draw"], record["item"], record.get("error"))
            if draws is not None:
                draws[record["draw"]].skip(record["item"])
        elif (item := record["test"]) in ledger.waiting:
            ledger.settle(item, failed.get(item, record))
        elif item not in failed:
            raise ValueError(f"{log.path} has a test of {item!r} with no draw; delete that line")
    return {item for item, outcome in failed.items() if outcome.get("fatal")}


def warn_if_test_changed(log: Journal, code: str | None) -> None:
    if differ(log.last_code, code):
        warnings.warn(
            f"is_interesting has changed since it gave the verdicts in {log.path}, and those still "
            "count; if they may be wrong, name a new file",
            stacklevel=4,
        )


class Arrears:
    """The tests that earlier runs left unfinished or failed. It is true while some remain.

    One of them may be what killed the last run, and would kill every later one. So a note stands
    beside the journal while they run. A run that finds it runs them one at a time, with the item
    in the note, and a run that finds an item there gives that item up.
    """

    def __init__(self, log: Journal, tester: Tester) -> None:
        self._log, self._tester = log, tester
        self._items: set[Any] = set()
        self._named: Any = None
        tester.before_alone = self._name

    def __bool__(self) -> bool:
        return bool(self._items)

    def take_up(self, unfinished: list[Any], failed: list[Any]) -> list[tuple[Any, Outcome]]:
        """Queue their tests. Returns the item that is given up, if any, with its outcome."""
        crashed, culprit = self._log.crash()
        self._items = {*unfinished, *failed}
        # With no executor, an unfinished test was the only one under way when its run ended.
        for items, alone in ((unfinished, crashed or self._tester.runs_here), (failed, crashed)):
            for item in items:
                if item != culprit:
                    self._tester.add(item, alone)
        if culprit in self._items:
            self._named = culprit
            warnings.warn(
                f"the search died twice while it tested {culprit!r}, so that item is given up; to "
                f'try it again, delete the line with "fatal" from {self._log.path}',
                stacklevel=4,
            )
            return [(culprit, {"error": _FATAL, "fatal": True})]
        self._renew_note()
        return []

    def done(self, item: Any) -> None:
        if item in self._items:
            self._items.remove(item)
            if not self._items or item == self._named:
                self._renew_note()

    def close(self, error: BaseException | None) -> None:
        """Remove the note, unless the run ends as a test can make it end."""
        died = isinstance(error, SystemExit) or isinstance(
            getattr(error, "__cause__", None), BrokenExecutor
        )
        if not died:
            self._log.end_retrying()

    def _name(self, item: Any) -> None:
        if item in self._items:
            self._named = item
            self._log.begin_retrying(item)

    def _renew_note(self) -> None:
        if self._items:
            self._log.begin_retrying()
        else:
            self._log.end_retrying()


def fingerprint(function: Any) -> str | None:
    """It ignores comments and places in the file, and cannot see into callees or variables."""
    while isinstance(function := inspect.unwrap(function), functools.partial):
        function = function.func
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    if not isinstance(code, CodeType):
        return None
    digest = hashlib.sha256(repr(_essence(code)).encode()).hexdigest()[:_DIGITS]
    return f"{sys.implementation.cache_tag}:{digest}"


def differ(old: str | None, new: str | None) -> bool:
    """Each version of Python compiles in its own way, so only its own digests compare."""
    return bool(old and new and old != new and old[:-_DIGITS] == new[:-_DIGITS])


def _essence(value: Any) -> Any:
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_essence(part) for part in value.co_consts]
    # The order of a set differs between processes.
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value
