"""Decides when the failures of a user's function deserve a warning, or stop the search."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from agents.live.discover.results import RETURNED_NONE, CallResult, Discovery
from agents.live.discover.warning import warn

_TEST, _KEY = object(), object()  # these functions' places in dicts that otherwise hold experts
_NAMES = {_TEST: "is_interesting", _KEY: "key"}
# None is also how `re.search` says no, and its matches may be rare. So a test that returns only
# None gets this many times `limit` calls before a warning, and never stops the search.
_PATIENCE_WITH_NONE = 10
_PATIENCE_WITH_RESTS = 10  # an expert may ask for this many times `limit` rests without a warning
_ONLY_NONE = (
    "{0} of {0} tests gave no verdict, because is_interesting returned None. It may lack a "
    "`return`; make it return True or False."
)


class FailureMonitor:
    """Tracks the consecutive failures of the test, the key and each expert, within one run.

    A function that fails `limit` times before its first success is taken to be broken, and stops
    the search. Later failures may be temporary, so they only give a warning.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._streaks: dict[Any, list[CallResult]] = {}  # the failures since the last success
        self._warn_after: dict[Any, int] = {}  # a streak length, set at the first success
        self.expected_failures: set[Any] = set()  # items that failed while others succeeded
        self._rests: Counter[Any] = Counter()  # each expert's since its last draw
        self._tracebacks: dict[Any, str] = {}
        self._answer_types: Counter[str | None] = Counter()  # None, unless true and not a bool

    def record_test(self, item: Any, outcome: CallResult, result: Discovery) -> None:
        self._answer_types[outcome.get("type") if outcome.get("interesting") else None] += 1
        if "traceback" in outcome:
            self._tracebacks[item] = outcome["traceback"]
        if outcome.get("error") == RETURNED_NONE:  # this may mean "not interesting"
            outcome = {}
            if result.tests == _PATIENCE_WITH_NONE * self.limit and _only_returned_none(result):
                warn(_ONLY_NONE.format(result.tests))
        if "error" not in outcome or item not in self.expected_failures:
            self._record(_TEST, outcome, item)

    def record_key(self, item: Any, failure: CallResult | None) -> None:
        if failure is not None:
            self._tracebacks[item] = failure["traceback"]
        self._record(_KEY, failure or {}, item)

    def record_draw(self, expert: Any, outcome: CallResult, has_more_calls: bool) -> None:
        """Failures may come sooner than answers, so calls under way put off the giving up."""
        self._rests.pop(expert, None)
        self._record(expert, outcome, may_stop=not has_more_calls)

    def record_rest(self, expert: Any) -> None:
        self._rests[expert] += 1
        if (count := self._rests[expert]) == _PATIENCE_WITH_RESTS * self.limit:
            warn(
                f"the expert {expert!r} raised TryAgain in its last {count} calls. The search goes "
                "on trying it, so pass a time_limit= if it may never answer."
            )

    def keeps_failing(self, expert: Any) -> bool:
        return len(self._streaks.get(expert, ())) >= self.limit

    def warn_at_end(self, result: Discovery) -> None:
        for message in self._final_warnings(result):
            warn(message)

    def _final_warnings(self, result: Discovery) -> Iterator[str]:
        """Yield a message for each problem that was not serious enough to stop the run."""
        never_worked = [source for source in self._streaks if source not in self._warn_after]
        for source in never_worked:  # the run ended before they reached the limit
            trace = self._streaks[source][0].get("traceback", "")
            yield f"{self._describe_streak(source)}\n{trace}"
        if result.stopped_by == "failures":
            yield "the search stopped, as every expert kept failing; see `failed_draws`"
        if _only_returned_none(result):
            yield _ONLY_NONE.format(result.tests)
        elif not _NAMES.keys() & never_worked and len(result.failed) > len(result.finds):
            item, error = next(iter(result.failed.items()))
            yield (
                f"{len(result.failed)} of {result.tests} tests gave no verdict, against "
                f"{len(result.finds)} finds; see `failed`. The first was on {item!r}, with "
                f"{error}\n{self._tracebacks.get(item, '')}"
            )
        if None not in self._answer_types and self._answer_types.total() >= self.limit:
            yield (
                f"every item counted as interesting, because each {next(iter(self._answer_types))} "
                "that is_interesting returned is true; if it is a score or a report, compare it"
            )

    def _record(
        self, source: Any, outcome: CallResult, item: Any = None, may_stop: bool = True
    ) -> None:
        if "error" not in outcome:
            self._streaks.pop(source, None)
            self._warn_after.setdefault(source, self.limit)
            return
        streak = self._streaks.setdefault(source, [])
        streak.append(outcome | {"on": "" if item is None else f" on {item!r}"})
        if len(streak) < self._warn_after.get(source, self.limit):
            return
        trace = streak[0].get("traceback", "")  # kept as text, to cross between processes
        if source in self._warn_after:
            self._warn_after[source] *= 2  # back off, to avoid a flood of warnings
            message = f"{self._describe_streak(source)}. The search goes on.\n{trace}"
            warn(message)
            return
        if not may_stop:
            return
        error = ValueError(
            f"{self._describe_streak(source)}. Mend it and call again, or raise give_up_after "
            "if such failures are to be expected."
        )
        if trace:
            error.add_note(f"\nThe first failure:\n{trace}")
        raise error

    def _describe_streak(self, source: Any) -> str:
        name = _NAMES.get(source, f"the expert {source!r}")
        first, count = self._streaks[source][0], len(self._streaks[source])
        calls = f"its last {count} calls" if source in self._warn_after else f"every call ({count})"
        return f"{name} failed in {calls}, first{first['on']} with {first['error']}"


def _only_returned_none(result: Discovery) -> bool:
    return len(result.failed) == result.tests and set(result.failed.values()) == {RETURNED_NONE}
