"""The result of `discover`, and how it is built from draws and tests."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agents.live.search import Search

# What a call of a user's function gave: "item" from an expert, "interesting" from the test (perhaps
# with its "detail", and the "type" of a non-bool answer), or "error" and perhaps "traceback".
CallResult = dict[str, Any]
RETURNED_NONE = "TypeError: the test returned None, not True or False"  # saved in journals


class Verdict(NamedTuple):
    """A test's answer together with a detail, which the test may return in place of a bool.

    Attributes:
        interesting: Whether the item is interesting.
        detail: Anything to keep with the item. It appears in `Discovery.finds`, converted to JSON's
            types. A value that has no such type becomes text.

    Example:
        >>> from agents import discover
        >>> result = discover([lambda: 12], lambda n: Verdict(n > 9, {"excess": n - 9}), budget=1)
        >>> result.finds[0].detail
        {'excess': 3}
    """

    interesting: bool
    detail: Any = None


class Find(NamedTuple):
    """An interesting item, and how it was first found.

    Attributes:
        item: The item.
        expert: The name of the expert that drew it.
        draw: The number of draws that were recorded by then, including this one.
        detail: The detail of the test's `Verdict`, or None.
    """

    item: Any
    expert: Any
    draw: int
    detail: Any


@dataclass(repr=False)
class Discovery:
    """The result of `discover`.

    Attributes:
        search: The underlying `Search`, which offers `report()` and `forecast()`.
        finds: One `Find` for each distinct interesting item, in the order found.
        failed: The error message for each item whose test gave no verdict.
        tests: The number of distinct items tested, including those that failed.
        stopped_by: The limit that ended the run, "budget" or "time_limit".
        failed_draws: The expert's name and the error message for each draw that raised.
    """

    search: Search
    finds: list[Find] = field(default_factory=list)
    failed: dict[Any, str] = field(default_factory=dict)
    tests: int = 0
    stopped_by: str = ""
    failed_draws: list[tuple[Any, str]] = field(default_factory=list)

    @property
    def found(self) -> list[Any]:
        """The distinct interesting items, in the order found."""
        return self.search.found

    @property
    def draws(self) -> int:
        """The number of draws, apart from those whose items are still waiting for a test."""
        return self.search.draws

    def __repr__(self) -> str:
        counts = f"{self.draws} draws, {self.tests} tests, {len(self.failed)} failed"
        if self.failed_draws:
            counts += f", {len(self.failed_draws)} draws raised"
        return f"Discovery({len(self.finds)} found; {counts})"


class ResultBuilder:
    """Builds a `Discovery` from draws and tests, which may be new or read from a journal.

    A draw is told to the `Search` once its item's test has finished.

    If a test has returned a true value and never a false one, as `re.search` does, then its None
    means "not interesting". From any other test, None may be a failure or a forgotten `return`, so
    the item is listed as failed.
    """

    def __init__(self, search: Search) -> None:
        self.result = Discovery(search)
        self.waiting: dict[Any, list[Any]] = {}  # the experts that drew each untested item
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
        """Record an item's first test, and tell the search the draws that waited for it."""
        result = self.result
        result.tests += 1
        if "error" in outcome:
            self.record_failure(item, outcome["error"])
        else:
            self._verdicts[item] = outcome["interesting"]
            self._note_verdict(outcome["interesting"])
        for expert in self.waiting.pop(item):
            if "error" in outcome:  # the draw counts, but the item's status stays unknown
                result.search.tell(expert, None)
            elif result.search.tell(expert, item, outcome["interesting"]):
                result.finds.append(Find(item, expert, result.draws, outcome.get("detail")))

    def record_failure(self, item: Any, error: str) -> None:
        """Record a test that gave no verdict, whether on the first try or on a retry."""
        self._returned_none.pop(item, None)
        self.result.failed[item] = error
        if error == RETURNED_NONE:
            self._returned_none[item] = error
            if self._verdicts_seen == {True}:
                del self.result.failed[item]

    def _note_verdict(self, verdict: bool) -> None:
        """Reinterpret the earlier None answers after the first True, and after the first False."""
        if verdict in self._verdicts_seen:
            return
        self._verdicts_seen.add(verdict)
        if self._verdicts_seen == {True}:
            for item in self._returned_none:
                del self.result.failed[item]
        else:
            self.result.failed.update(self._returned_none)
