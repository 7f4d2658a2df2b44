"""Builds the result of `discover` from its draws and tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse
from typing import Any, NamedTuple

from agents.live.discover.calls import describe_failure, items_of
from agents.live.discover.results import RETURNED_NONE, CallResult, Discovery
from agents.live.search.events import Sighting
from agents.live.search.search import Search, state_of


@dataclass(slots=True)
class _Draw:
    """A draw that is not told yet. Its seconds include the tests that it was the first to need."""

    expert: Any
    items: Sequence[Any]
    seconds: float | None
    bill: float | None
    untested: int = 0
    lacks_verdict: bool = False  # whether a test that it waited for has failed


class Streak(NamedTuple):
    """An expert's failures in a row, and the number of draws that were made by the last of them."""

    length: int
    last_draw: int


class ResultBuilder:
    """Builds a `Discovery` from draws and tests, which may be new or read from a journal.

    A draw is told to the search once the tests of all its items have finished.

    If a test has returned a true value and never a false one, as `re.search` does, then its None
    means "not interesting". From any other test, None may be a failure or a forgotten `return`, so
    the item is listed as failed.
    """

    def __init__(self, search: Search) -> None:
        self.result, self.state = Discovery(search), state_of(search)
        self.waiting: dict[Any, list[_Draw]] = {}  # the draws that hold each untested item
        self.failed_keys: dict[Any, CallResult] = {}  # by item; its test need not run again
        self.failing: dict[int, Streak] = {}  # by the index of the expert
        self.num_draws = 0  # including those that wait for tests
        self._sightings: dict[Any, Sighting | None] = {}  # None if the status is unknown
        self._verdicts_seen: set[bool] = set()
        self._returned_none: dict[Any, str] = {}

    def record_draw(self, expert: Any, outcome: CallResult, is_tested: bool = False) -> list[Any]:
        """Record a draw, and return those of its items that need a test."""
        draw = _Draw(expert, items_of(outcome), outcome.get("seconds"), outcome.get("cost"))
        new = []
        self.num_draws += 1
        if "error" in outcome:
            self.result.failed_draws.append((expert, outcome["error"]))
            self._fail(self.state.index[expert], draw)
            return []
        for item in () if is_tested else filterfalse(self._sightings.__contains__, draw.items):
            draw.untested += 1
            if item not in self.waiting:
                new.append(item)
            self.waiting.setdefault(item, []).append(draw)
        if not draw.untested:
            self._tell(draw)
        return new

    def record_untested_draw(self, expert: Any, outcome: CallResult) -> list[Any]:
        """Record a draw whose new items all count as interesting, and return those items.

        This does what `record_draw` and `record_test` would, more quickly, if there is no key.
        """
        new = list(filterfalse(self._sightings.__contains__, items_of(outcome)))
        for item in new:
            self._sightings[item] = self.state.sighting(item, True, None)
        if new:
            self.result.tests += len(new)
            self._note_verdict(True)
        self.record_draw(expert, outcome, is_tested=True)
        return new

    def record_test(self, item: Any, outcome: CallResult) -> None:
        """Record an item's first test, and tell the search the draws that waited only for it."""
        self.result.tests += 1
        if "error" in outcome:  # the draw counts, but the item's status stays unknown
            self._sightings[item] = None
            self.record_failure(item, outcome["error"])
        else:
            self._sightings[item] = self._sighting(item, outcome)
            self._note_verdict(outcome["interesting"])
        draws = self.waiting.pop(item)
        if draws[0].seconds is not None:
            draws[0].seconds += outcome.get("seconds", 0.0)
        has_failed = outcome.get("error", RETURNED_NONE) != RETURNED_NONE
        for draw in draws:
            draw.untested -= 1
            draw.lacks_verdict |= has_failed
            if not draw.untested:
                self._tell(draw)

    def keep_unfinished_finds(self) -> None:
        """At the end of a run, tell the tested part of each set that holds a find not yet told."""
        tally = self.state.tally
        for draw in {id(draw): draw for each in self.waiting.values() for draw in each}.values():
            tested = filter(None, map(self._sightings.get, draw.items))
            if any(known.interesting and not tally.has_seen(known.key) for known in tested):
                self._tell(draw)

    def _sighting(self, item: Any, outcome: CallResult) -> Sighting | None:
        state = self.state
        if state.key is None:
            return state.sighting(item, outcome["interesting"], outcome.get("detail"))
        if "made_text" in outcome and outcome["interesting"]:
            state.key.warn_of_text(outcome["made_text"])
        try:
            return state.sighting(item, outcome["interesting"], outcome.get("detail"))
        except Exception as error:  # the user's key may raise anything
            self.failed_keys[item] = failure = describe_failure(error)
            self.result.failed[item] = f"key failed with {failure['error']}"
            return None

    def _tell(self, draw: _Draw) -> None:
        i = self.state.index[draw.expert]
        sightings = list(filter(None, map(self._sightings.get, draw.items)))
        if sightings or not draw.lacks_verdict:
            self.failing.pop(i, None)
        elif i in self.failing or not self.state.counts().pulls[i]:
            return self._fail(i, draw)  # the test may be down, which says nothing of the expert
        else:  # a lone failure is more likely the item's fault, so it counts as a draw with no find
            self.failing[i] = Streak(1, self.num_draws)
        with self.state.lock:
            self.result.finds += self.state.record(i, sightings, self._cost(i, draw))

    def _fail(self, i: int, draw: _Draw) -> None:
        self.failing[i] = Streak(self.failing.get(i, (0,))[0] + 1, self.num_draws)
        with self.state.lock:
            self.state.record_failure(i, self._cost(i, draw))

    def _cost(self, i: int, draw: _Draw) -> float | None:
        """Return what the draw and its journey cost, or None if that was not measured."""
        account, own = self.state.account, draw.seconds if self.state.is_timed else draw.bill
        return None if account is None or own is None else own + account.journey_to_pay(i)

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
