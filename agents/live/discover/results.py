"""The result of `discover`, and a test's `Verdict`."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agents.live.search.events import Find
from agents.live.search.search import Search

# What a call of a user's function gave: "item" or "items" from an expert, "interesting" from the
# test (perhaps with its "detail", and the "type" of a non-bool answer), or "error" and perhaps
# "traceback". A timed call also has "seconds".
CallResult = dict[str, Any]
RETURNED_NONE = "TypeError: the test returned None, not True or False"  # saved in journals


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
        """The distinct interesting items in the order found. With a key, the first of each key."""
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
