"""`discover`: the whole loop, for experts and a test that are functions."""

import inspect
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from agents.live.calls import Draws, Expert
from agents.live.failures import Faults
from agents.live.items import plain_item
from agents.live.journal import Journal, open_journal
from agents.live.results import Discovery, Ledger, Outcome
from agents.live.resuming import Arrears, fingerprint, replay, warn_if_test_changed
from agents.live.search import DEFAULT_AGENT, Search
from agents.live.tester import Tester
from discovery_env._support.checks import real_number, whole_number

_BLIND_DRAWS = 4  # for each test in flight: draws that wait on tests cannot guide the agent


def discover(
    experts: Mapping[Any, Expert] | Sequence[Expert],
    is_interesting: Callable[[Any], Any],
    budget: int | None = None,
    time_limit: float | None = None,
    executor: Executor | None = None,
    journal: str | os.PathLike[str] | None = None,
    seed: int = 0,
    *,
    agent: Any = DEFAULT_AGENT,
    traits: Any = None,
    in_flight: int | None = None,
    progress: Callable[[Discovery], None] | None = None,
    retry_failed: bool = True,
    give_up_after: int = 10,
) -> Discovery:
    """Draw from the experts, test each distinct item once, and return what was found.

    Args:
        experts: functions by name, or a list of them. Each is called with a
            `numpy.random.Generator` and returns an item, or None for nothing. A function with
            no parameter is called with none, and its randomness is its own. A draw that raises
            is spent, and listed in `failed_draws`.
        is_interesting: the costly test, whose answer counts by its truth, bare or in a `Verdict`.
            One that raises, kills its worker or gives a doubtful answer, such as NaN or
            `[False]`, is listed in `failed`.
        budget: the number of draws in all, earlier runs' included. A repeat counts, but needs
            no test.
        time_limit: seconds for this call. With an executor it returns on time; without one, the
            test under way finishes first.
        executor: where tests run. It is left open.
        journal: a file that records the search, so that the same call resumes it.
        seed: an expert's n-th draw depends only on this, the expert's place and n.
        agent, traits: as for `Search`.
        in_flight: how many tests may be under way at once. By default twice the executor's
            workers or, where it does not say how many it has, twice this machine's cores.
        progress: called with the result so far, after each test.
        retry_failed: whether a resumed search tries its failed tests again.
        give_up_after: if this many tests, or draws of one expert, fail before any succeeds, the
            function is taken to be broken, and a ValueError shows its traceback. As many failures
            in a row later on give a warning at once.
    """
    if budget is None and time_limit is None:
        raise ValueError("give a budget, a time_limit or both")
    seconds = math.inf if time_limit is None else real_number("time_limit", time_limit)
    deadline = time.monotonic() + seconds
    if callable(experts) and not isinstance(experts, Iterable):
        raise ValueError("the experts come first, as a list or a dict of functions; then the test")
    named = experts if isinstance(experts, Mapping) else dict(enumerate(experts))
    functions = [*named.values(), is_interesting]
    if not all(map(callable, functions)):
        raise ValueError("each expert, and is_interesting, must be a function")
    if any(map(inspect.iscoroutinefunction, functions)):
        raise ValueError(
            "discover cannot await an async function f; wrap it in asyncio.run(f(...))"
        )
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            "executor must be a concurrent.futures one; for Dask, client.get_executor()"
        )
    if in_flight is None:
        in_flight = 2 * (getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
    seed, in_flight = whole_number("seed", seed), whole_number("in_flight", in_flight, 1)
    faults = Faults(whole_number("give_up_after", give_up_after, 1))
    draws = {plain_item(name): Draws(f, seed, i) for i, (name, f) in enumerate(named.items())}
    search = Search(list(draws), budget, agent, seed, traits=traits)
    with ExitStack() as stack:
        log = None
        if journal is not None:
            log = stack.enter_context(open_journal(Path(journal), list(draws), seed))
        tester = Tester(is_interesting, executor, in_flight)
        loop = _Loop(search, draws, tester, faults, log, progress)
        stack.push(loop.close)
        loop.resume(retry_failed, fingerprint(is_interesting))
        stopped_by = loop.run(deadline)
    faults.warn(loop.ledger.result)
    loop.ledger.result.stopped_by = stopped_by
    return loop.ledger.result


class _Loop:
    def __init__(
        self,
        search: Search,
        draws: dict[Any, Draws],
        tester: Tester,
        faults: Faults,
        log: Journal | None,
        progress: Callable[[Discovery], None] | None,
    ) -> None:
        self.ledger, self.draws, self.tester = Ledger(search), draws, tester
        self.faults, self.log, self.progress = faults, log, progress
        self.arrears: Arrears | None = None
        self.outdated = False  # whether the ledger holds as failed a test that has since worked
        self.unsigned: str | None = None  # the test's fingerprint, until the journal has it

    def resume(self, retry_failed: bool, code: str | None) -> None:
        if self.log is not None:
            self.arrears = Arrears(self.log, self.tester)
            fatal = replay(self.log, self.ledger, self.faults.limit, self.draws)
            warn_if_test_changed(self.log, code)
            self.unsigned = None if code == self.log.last_code else code
            result = self.ledger.result
            failed = [item for item in result.failed if retry_failed and item not in fatal]
            self.faults.excuse(failed if result.tests > len(result.failed) else [])
            for item, outcome in self.arrears.take_up(list(self.ledger.waiting), failed):
                self.record(item, outcome)

    def run(self, deadline: float) -> str:
        """Returns what stopped it."""
        tester = self.tester
        while (seconds := deadline - time.monotonic()) > 0:
            if self.outdated and not self.arrears:
                self.recount()
            search = self.ledger.result.search
            if tester.idle and search.remaining and search.open_asks < _BLIND_DRAWS * tester.size:
                expert = search.ask()
                self.faults.drawn(expert, self.draw(expert))
            elif not tester.busy:
                return "budget"
            elif (done := tester.step(seconds)) is not None:
                self.record(*done)
                self.faults.tested(*done)
                if self.progress is not None:
                    self.progress(self.ledger.result)
        return "time_limit"

    def draw(self, expert: Any) -> Outcome:
        outcome = next(self.draws[expert])
        if self.log is not None:
            self.log.append({"draw": expert, **outcome})
        if self.ledger.draw(expert, outcome["item"], outcome.get("error")):
            self.tester.add(outcome["item"])
        return outcome

    def record(self, item: Any, outcome: Outcome) -> None:
        if self.log is not None:
            line = {"test": item} | {k: v for k, v in outcome.items() if k != "type"}
            if self.unsigned and "interesting" in outcome:
                line["code"], self.unsigned = self.unsigned, None
            self.log.append(line)
        if self.arrears is not None:
            self.arrears.done(item)
        if item in self.ledger.waiting:
            self.ledger.settle(item, outcome)
        elif "error" in outcome:
            self.ledger.fail(item, outcome["error"])
        else:
            self.outdated = True

    def recount(self) -> None:
        """Count the search afresh, as if each test had worked the first time."""
        if self.log is not None:
            self.ledger = Ledger(self.ledger.result.search._restarted())
            replay(self.log, self.ledger, self.faults.limit)
        self.outdated = False

    def close(self, kind: object, error: BaseException | None, trace: object) -> None:
        """However the loop ended, keep the verdicts that are in, and cancel the rest."""
        for item, outcome in self.tester.close():
            # Ctrl-C reaches the tests' own child processes too, and makes sound tests fail.
            if error is None or "error" not in outcome:
                self.record(item, outcome)
        if self.arrears is not None:
            self.arrears.close(error)
        if self.outdated and error is None:
            self.recount()
