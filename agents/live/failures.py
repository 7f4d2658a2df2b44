"""`Faults`: tells a broken function from one that fails now and then."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from agents.live.results import GAVE_NONE, Discovery, Outcome

_TEST = object()  # stands for the test among the experts' names


class Faults:
    """Keeps each function's failures in this run since its last success.

    A long streak from the start stops the search. A later one may pass, so it warns at once.
    """

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._streaks: dict[Any, list[Outcome]] = {}  # by expert, or under _TEST
        self._alarms: dict[Any, int] = {}  # of those that have worked, the streak to warn of
        self._excused: set[Any] = set()
        self._traces: dict[Any, str] = {}
        self._yes_types: Counter[str | None] = Counter()  # None for a bool, and for all but a yes

    def excuse(self, items: Iterable[Any]) -> None:
        """These items failed under a test that worked on others, so they may well fail again."""
        self._excused = set(items)

    def tested(self, item: Any, outcome: Outcome) -> None:
        self._yes_types[outcome.get("type") if outcome.get("interesting") else None] += 1
        if "traceback" in outcome:
            self._traces[item] = outcome["traceback"]
        if outcome.get("error") == GAVE_NONE:  # it may be a no, and finds may be rare
            outcome = {}
        if "error" not in outcome:
            self._worked(_TEST)
        elif item not in self._excused:
            self._failed(_TEST, outcome | {"on": f" on {item!r}"})

    def drawn(self, expert: Any, outcome: Outcome) -> None:
        if "error" in outcome:
            self._failed(expert, outcome)
        else:
            self._worked(expert)

    def warn(self, result: Discovery) -> None:
        for doubt in self._doubts(result):
            warnings.warn(doubt.rstrip(), stacklevel=3)

    def _doubts(self, result: Discovery) -> Iterator[str]:
        """What makes the result doubtful, though it did not stop the run."""
        never_worked = [who for who in self._streaks if who not in self._alarms]
        for who in never_worked:  # in a run too short to reach the limit
            yield f"{self._account(who)}\n{self._streaks[who][0].get('traceback', '')}"
        if _TEST not in never_worked and len(result.failed) > len(result.finds):
            item, error = next(iter(result.failed.items()))
            yield (
                f"{len(result.failed)} of {result.tests} tests gave no verdict, against "
                f"{len(result.finds)} finds; see `failed`. The first was on {item!r}, with "
                f"{error}\n{self._traces.get(item, '')}"
            )
        if None not in self._yes_types and self._yes_types.total() >= self.limit:
            yield (
                f"every item counted as interesting, because each {next(iter(self._yes_types))} "
                "that is_interesting returned is true; if it is a score or a report, compare it"
            )

    def _worked(self, who: Any) -> None:
        self._streaks.pop(who, None)
        self._alarms.setdefault(who, self.limit)

    def _failed(self, who: Any, outcome: Outcome) -> None:
        streak = self._streaks.setdefault(who, [])
        streak.append(outcome)
        if len(streak) < self._alarms.get(who, self.limit):
            return
        trace = streak[0].get("traceback", "")  # as text, since it may come from another process
        if who in self._alarms:
            self._alarms[who] *= 2  # so that a function that often fails warns seldom
            message = f"{self._account(who)}. The search goes on.\n{trace}"
            warnings.warn(message.rstrip(), stacklevel=5)
            return
        error = ValueError(
            f"{self._account(who)}. Mend it and call again, or raise give_up_after if such "
            "failures are to be expected."
        )
        if trace:
            error.add_note(f"\nThe first failure:\n{trace}")
        raise error

    def _account(self, who: Any) -> str:
        name = "is_interesting" if who is _TEST else f"the expert {who!r}"
        first, count = self._streaks[who][0], len(self._streaks[who])
        calls = f"its last {count} calls" if who in self._alarms else f"every call ({count})"
        return f"{name} failed in {calls}, first{first.get('on', '')} with {first['error']}"
