"""What a live search knows: its draws, and each distinct item's test."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agents.live.search import Search

# "interesting", perhaps with a "detail" and, outside the journal, the "type" of an answer that was
# no bool; or "error", perhaps with a "traceback".
CallResult = dict[str, Any]
RETURNED_NONE = "TypeError: the test returned None, not True or False"  # journals hold these words


class Verdict(NamedTuple):
    """A test may return this in place of a bool, to keep a JSON `detail` with its item."""

    interesting: bool
    detail: Any = None


class Find(NamedTuple):
    item: Any
    expert: Any
    draw: int  # the number of answered draws, this one included
    detail: Any


@dataclass(repr=False)
class Discovery:
    """What `discover` returns."""

    search: Search  # for `report()` and `forecast()`
    finds: list[Find] = field(default_factory=list)
    failed: dict[Any, str] = field(default_factory=dict)  # items whose test raised, and the error
    tests: int = 0  # distinct items tested, failures included
    stopped_by: str = ""  # "budget" or "time_limit"
    failed_draws: list[tuple[Any, str]] = field(default_factory=list)  # the expert, and its error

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
        if self.failed_draws:
            counts += f", {len(self.failed_draws)} draws raised"
        return f"Discovery({len(self.finds)} found; {counts})"


class ResultBuilder:
    """Takes draws and outcomes, live or from a journal, and tells the search each draw once.

    None is a no from a test that says yes and has no other way to say no, as with `re.search`.
    From any other test it may stand for a failure or a forgotten `return`, and is listed as failed.
    """

    def __init__(self, search: Search) -> None:
        self.result = Discovery(search)
        self.waiting: dict[Any, list[Any]] = {}  # items under test, and who has drawn them
        self._verdicts: dict[Any, bool] = {}
        self._verdicts_seen: set[bool] = set()
        self._returned_none: dict[Any, str] = {}

    def record_draw(self, expert: Any, item: Any, error: str | None = None) -> bool:
        """Record a draw, and return whether its item needs a test."""
        search = self.result.search
        if error is not None:
            self.result.failed_draws.append((expert, error))
        if item is None or item in self.result.failed or item in self._returned_none:
            search.tell(expert, None)
        elif item in self._verdicts:
            search.tell(expert, item, self._verdicts[item])
        else:
            self.waiting.setdefault(item, []).append(expert)
            return len(self.waiting[item]) == 1
        return False

    def record_test(self, item: Any, outcome: CallResult) -> None:
        result = self.result
        result.tests += 1
        if "error" in outcome:
            self.record_failure(item, outcome["error"])
        else:
            self._verdicts[item] = outcome["interesting"]
            self._note_verdict(outcome["interesting"])
        for expert in self.waiting.pop(item):
            if "error" in outcome:  # the draw is spent, and the item's status stays unknown
                result.search.tell(expert, None)
            elif result.search.tell(expert, item, outcome["interesting"]):
                result.finds.append(Find(item, expert, result.draws, outcome.get("detail")))

    def record_failure(self, item: Any, error: str) -> None:
        """Note a test that gave no verdict, at its first try or a later one."""
        self._returned_none.pop(item, None)
        self.result.failed[item] = error
        if error == RETURNED_NONE:
            self._returned_none[item] = error
            if self._verdicts_seen == {True}:
                del self.result.failed[item]

    def _note_verdict(self, verdict: bool) -> None:
        """The first yes and the first no each tell what the test's None means."""
        if verdict in self._verdicts_seen:
            return
        self._verdicts_seen.add(verdict)
        if self._verdicts_seen == {True}:
            for item in self._returned_none:
                del self.result.failed[item]
        else:
            self.result.failed.update(self._returned_none)
