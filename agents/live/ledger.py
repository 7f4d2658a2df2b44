"""What a live search knows: its draws, and each distinct item's test."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agents.live.search import Search


class Verdict(NamedTuple):
    """A test may return this in place of a bool, to keep a JSON `detail` with its item."""

    interesting: bool
    detail: Any = None


class Find(NamedTuple):
    item: Any
    expert: Any
    draw: int  # the number of answered draws, this one included
    detail: Any


def run_test(is_interesting: Callable[[Any], Any], item: Any) -> dict[str, Any]:
    """One test's outcome, as the journal holds it."""
    try:
        answer = is_interesting(item)
        answer, detail = answer if isinstance(answer, Verdict) else (answer, None)
        if answer is None or isinstance(answer, str | tuple):
            raise TypeError(f"the test returned {answer!r}, not True or False")
        if detail is None:
            return {"interesting": bool(answer)}
        return {"interesting": bool(answer), "detail": json.loads(json.dumps(detail))}
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> dict[str, Any]:
    return {"error": f"{type(error).__name__}: {error}"}


@dataclass(repr=False)
class Discovery:
    """What `discover` returns."""

    search: Search  # for `report()` and `forecast()`
    finds: list[Find] = field(default_factory=list)
    failed: dict[Any, str] = field(default_factory=dict)  # items whose test raised, and the error
    tests: int = 0  # distinct items tested, failures included
    stopped_by: str = ""  # "budget" or "time_limit"

    @property
    def found(self) -> list[Any]:
        """The distinct interesting items, in the order found."""
        return self.search.found

    @property
    def draws(self) -> int:
        """The draws whose item has been tested."""
        return self.search.draws

    def __repr__(self) -> str:
        counts = f"{self.draws} draws, {self.tests} tests, {len(self.failed)} failed"
        return f"Discovery({len(self.finds)} found; {counts})"


class Ledger:
    """Takes draws and outcomes, live or from a journal, and tells the search each draw once."""

    def __init__(self, search: Search) -> None:
        self.result = Discovery(search)
        self.waiting: dict[Any, list[Any]] = {}  # items under test, and who has drawn them
        self._verdicts: dict[Any, bool] = {}

    def draw(self, expert: Any, item: Any) -> bool:
        """Record a draw, and return whether its item needs a test."""
        search = self.result.search
        if item is None or item in self.result.failed:
            search.tell(expert, None)
        elif item in self._verdicts:
            search.tell(expert, item, self._verdicts[item])
        else:
            self.waiting.setdefault(item, []).append(expert)
            return len(self.waiting[item]) == 1
        return False

    def settle(self, item: Any, outcome: dict[str, Any]) -> None:
        result = self.result
        result.tests += 1
        if "error" not in outcome:
            self._verdicts[item] = outcome["interesting"]
        for expert in self.waiting.pop(item):
            if "error" in outcome:  # the draw is spent, and the item's status stays unknown
                result.failed[item] = outcome["error"]
                result.search.tell(expert, None)
            elif result.search.tell(expert, item, outcome["interesting"]):
                result.finds.append(Find(item, expert, result.draws, outcome.get("detail")))
