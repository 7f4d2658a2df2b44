"""`Faults`: tells a broken function from one that fails now and then."""

import warnings
from collections.abc import Iterable
from typing import Any

from agents.live.ledger import Outcome

_TEST = "is_interesting"


class Faults:
    """Keeps each function's failures in this run, up to its first success."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._failures: dict[str, list[Outcome]] = {}
        self._sound: set[Any] = set()  # experts that have given a draw
        self._test_is_sound = False
        self._excused: set[Any] = set()

    def excuse(self, items: Iterable[Any]) -> None:
        """These items failed under a test that worked on others, so they may well fail again."""
        self._excused = set(items)

    def tested(self, item: Any, outcome: Outcome) -> None:
        if not self._test_is_sound and not ("error" in outcome and item in self._excused):
            self._test_is_sound = self._note(_TEST, outcome | {"on": f" on {item!r}"})

    def drawn(self, expert: Any, outcome: Outcome) -> None:
        if expert not in self._sound and self._note(f"the expert {expert!r}", outcome):
            self._sound.add(expert)

    def warn(self) -> None:
        """Name the functions that never worked, in a run too short to reach the limit."""
        for who, failures in self._failures.items():
            trace = failures[0].get("traceback", "")
            warnings.warn(f"{_account(who, failures)}\n{trace}".rstrip(), stacklevel=3)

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
