"""The result of `discover`, and what its experts and its test may return or raise."""

import time
from dataclasses import dataclass, field
from email.utils import mktime_tz, parsedate_tz
from typing import Any, NamedTuple

from agents.live.search.events import Find
from agents.live.search.search import Search
from discovery_env.problems.costs import LARGEST
from discovery_env.utils.checks import real_number

# What a call of a user's function gave: "item" or "items" from an expert, "interesting" from the
# test (perhaps with its "detail", and the "type" of a non-bool answer), or "error" and perhaps
# "traceback". A timed call also has "seconds", and a billed one has "cost", or else "bad_bill".
# A call that is to be tried again has "after".
CallResult = dict[str, Any]
RETURNED_NONE = "TypeError: the test returned None, not True or False"  # saved in journals
_DEFAULT_REST = 1.0  # seconds


@dataclass(frozen=True)
class Draw:
    """What an expert drew together with its bill, which the expert may return.

    Attributes:
        items: A set or a list of items, one item, or None for nothing. A tuple is one item.
        cost: What this draw cost, in the units of the budget, without any journey.

    Examples:
        >>> from agents import discover
        >>> result = discover([lambda: Draw({"oak", "elm"}, cost=23)], budget=100, costs="reported")
        >>> result.found, result.search.spent
        (['elm', 'oak'], 92.0)
    """

    items: Any
    cost: float | None = None


class TryAgain(Exception):
    """Raise this in an expert that has met a rate limit, to say that no draw was made.

    The call costs nothing, and the expert rests while the others go on. But a search with a budget
    waits up to ten seconds for it, sooner than pay for a journey or for a far poorer expert. If the
    test raises it, no test starts until the time has passed, and the item is then tested again.

    Args:
        after: The seconds to rest, as a number or as the text of a `Retry-After` header. By
            default it is one second.
    """

    def __init__(self, after: float | str | None = None) -> None:
        seconds = _seconds_in_header(after) if isinstance(after, str) else after
        seconds = _DEFAULT_REST if seconds is None else seconds
        self.after = real_number("after", seconds, 0, LARGEST)
        super().__init__(self.after)


def _seconds_in_header(text: str) -> float:
    """Read `Retry-After`, which holds either a number of seconds or a date."""
    date = parsedate_tz(text)
    return float(text) if date is None else max(mktime_tz(date) - time.time(), 0.0)


class Verdict(NamedTuple):
    """A test's answer together with a detail, which the test may return in place of a bool.

    Attributes:
        interesting: Whether the item is interesting.
        detail: Anything to keep with the item. `Discovery.finds` and a `key` get it in JSON's
            types. A value that has no such type becomes text.

    Examples:
        >>> from agents import discover
        >>> result = discover([lambda: 12], lambda n: Verdict(n > 9, {"excess": n - 9}), budget=1)
        >>> result.finds[0].detail
        {'excess': 3}
    """

    interesting: bool
    detail: Any = None


@dataclass(repr=False)
class Discovery:
    """The result of `discover`.

    Attributes:
        search: The underlying `Search`, which offers `report()` and `forecast()`.
        finds: One `Find` for each distinct interesting item, or each key, in the order found. It
            has the `item`, its `expert`, the number of its `draw`, and its `detail`.
        failed: The error message for each item whose test gave no verdict, or whose key failed.
        tests: The number of distinct items tested, including those that failed.
        stopped_by: The limit that ended the run: "budget", "time_limit" or "stop_below". With
            `costs="reported"` it is "failures" if every expert kept failing.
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
        """The distinct interesting items in the order found. With a key, the first of each key."""
        return self.search.found

    @property
    def draws(self) -> int:
        """The number of draws, with those that failed, and without any that wait for a test."""
        return self.search.draws

    def __repr__(self) -> str:
        counts = f"{self.draws} draws, {self.tests} tests, {len(self.failed)} failed"
        if self.failed_draws:
            counts += f", {len(self.failed_draws)} draws raised"
        return f"Discovery({len(self.finds)} found; {counts})"
