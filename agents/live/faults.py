"""`Faults`: tells a broken function from one that fails now and then."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from agents.live.ledger import GAVE_NONE, Discovery, Outcome

_TEST = "is_interesting"


class Faults:
    """Keeps each function's failures in this run, up to its first success."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._failures: dict[str, list[Outcome]] = {}
        self._sound: set[Any] = set()  # experts that have given a draw
        self._test_is_sound = False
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
        if not self._test_is_sound and not ("error" in outcome and item in self._excused):
            self._test_is_sound = self._note(_TEST, outcome | {"on": f" on {item!r}"})

    def drawn(self, expert: Any, outcome: Outcome) -> None:
        if expert not in self._sound and self._note(f"the expert {expert!r}", outcome):
            self._sound.add(expert)

    def warn(self, result: Discovery) -> None:
        for doubt in self._doubts(result):
            warnings.warn(doubt.rstrip(), stacklevel=3)

    def _doubts(self, result: Discovery) -> Iterator[str]:
        """What makes the result doubtful, though it did not stop the run."""
        for who, failures in self._failures.items():  # in a run too short to reach the limit
            yield f"{_account(who, failures)}\n{failures[0].get('traceback', '')}"
        if _TEST not in self._failures and len(result.failed) > len(result.finds):
            item, error = next(iter(result.failed.items()))
            yield (
                f"{len(result.failed)} of {result.tests} tests gave no verdict, against "
                f"{len(result.finds)} finds; see `failed`. The first was on {item!r}, with "
                f"{error}\n{self._traces.get(item, '')}"
            )
        if None not in self._yes_types and self._yes_types.total() >= self._limit:
            yield (
                f"every item counted as interesting, because each {next(iter(self._yes_types))} "
                f"that {_TEST} returned is true; if it is a score or a report, compare it"
            )

    def _note(self, who: str, outcome: Outcome) -> bool:
        """Returns whether the call worked."""
        if "error" not in outcome:
            self._failures.pop(who, None)
            return True
        failures = self._failures.setdefault(who, [])
        failures.append(outcome)
        if len(failures) < self._limit:
            return False
        error = ValueError(
            f"{_account(who, failures)}. Mend it and call again, or raise give_up_after if such "
            "failures are to be expected."
        )
        if "traceback" in failures[0]:  # as text, since it may come from another process
            error.add_note(f"\nThe first failure:\n{failures[0]['traceback']}")
        raise error


def _account(who: str, failures: list[Outcome]) -> str:
    first = failures[0]
    return (
        f"{who} failed in every call ({len(failures)}), first{first.get('on', '')} "
        f"with {first['error']}"
    )
