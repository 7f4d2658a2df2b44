"""`discover`: the whole loop, for experts and a test that are functions."""

import math
import os
import queue
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from agents.live.draws import Draws, Expert
from agents.live.items import plain_item
from agents.live.journal import Journal, open_journal
from agents.live.ledger import Discovery, Ledger, failure, run_test
from agents.live.search import DEFAULT_AGENT, Search
from discovery_env._support.checks import real_number, whole_number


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
) -> Discovery:
    """Draw from the experts, test each distinct item once, and return what was found.

    Args:
        experts: functions by name, or a list of them. Each is called with a
            `numpy.random.Generator` and returns an item, or None for nothing. A function with
            no parameter is called with none, and its randomness is its own.
        is_interesting: the costly test. One that raises is listed in `failed`.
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
    """
    if budget is None and time_limit is None:
        raise ValueError("give a budget, a time_limit or both")
    seconds = math.inf if time_limit is None else real_number("time_limit", time_limit)
    deadline = time.monotonic() + seconds
    named = experts if isinstance(experts, Mapping) else dict(enumerate(experts))
    if not all(map(callable, [*named.values(), is_interesting])):
        raise ValueError("each expert, and is_interesting, must be a function")
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            "executor must be a concurrent.futures one; for Dask, client.get_executor()"
        )
    if in_flight is None:
        in_flight = 2 * (getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
    seed, in_flight = whole_number("seed", seed), whole_number("in_flight", in_flight, 1)
    draws = {plain_item(name): Draws(f, seed, i) for i, (name, f) in enumerate(named.items())}
    ledger = Ledger(Search(list(draws), budget, agent, seed, traits=traits))
    with ExitStack() as stack:
        log = None
        if journal is not None:
            log = stack.enter_context(open_journal(Path(journal), list(draws), seed))
            _replay(log, ledger, draws, journal)
        loop = _Loop(ledger, draws, is_interesting, executor, log, progress)
        stack.callback(loop.abandon)
        loop.run(deadline, in_flight)
    return ledger.result


def _replay(log: Journal, ledger: Ledger, draws: dict[Any, Draws], path: object) -> None:
    search = ledger.result.search
    for record in log.records():
        if "draw" in record:
            search.reserve(record["draw"])
            draws[record["draw"]].skip(record["item"])
            ledger.draw(record["draw"], record["item"])
        elif record["test"] in ledger.waiting:
            ledger.settle(record["test"], record)
        else:
            raise ValueError(
                f"{path} has a test of {record['test']!r} with no draw; delete that line"
            )


class _Loop:
    def __init__(
        self,
        ledger: Ledger,
        draws: dict[Any, Draws],
        is_interesting: Callable[[Any], Any],
        executor: Executor | None,
        log: Journal | None,
        progress: Callable[[Discovery], None] | None,
    ) -> None:
        self.ledger, self.draws, self.is_interesting = ledger, draws, is_interesting
        self.executor, self.log, self.progress = executor, log, progress
        self.running: dict[Future[dict[str, Any]], Any] = {}
        self.finished: queue.SimpleQueue[Future[dict[str, Any]]] = queue.SimpleQueue()

    def run(self, deadline: float, in_flight: int) -> None:
        ledger, search = self.ledger, self.ledger.result.search
        untested = deque(ledger.waiting)  # draws of an earlier run whose tests did not finish
        while (seconds := deadline - time.monotonic()) > 0:
            # Draws that wait on tests in flight are blind, so they are limited like the tests.
            can_draw = search.remaining and search.open_asks < 4 * in_flight
            if self.finished.empty() and len(self.running) < in_flight and (untested or can_draw):
                if untested:
                    self.start(untested.popleft())
                else:
                    self.draw(search.ask())
            elif not self.running:
                ledger.result.stopped_by = "budget"
                return
            else:
                try:
                    self.collect(self.finished.get(timeout=min(seconds, 1)))
                except queue.Empty:
                    continue
        ledger.result.stopped_by = "time_limit"

    def draw(self, expert: Any) -> None:
        item = next(self.draws[expert])
        if self.log is not None:
            self.log.append({"draw": expert, "item": item})
        if self.ledger.draw(expert, item):
            self.start(item)

    def start(self, item: Any) -> None:
        if self.executor is None:
            self.settle(item, run_test(self.is_interesting, item))
        else:
            future = self.executor.submit(run_test, self.is_interesting, item)
            self.running[future] = item
            future.add_done_callback(self.finished.put)

    def collect(self, future: Future[dict[str, Any]]) -> None:
        item = self.running.pop(future)
        error = future.exception()
        # `run_test` catches the test's own errors. What is left is the executor's: Dask gives up
        # on a test that keeps killing workers, and anything else would fail every test alike.
        if error is not None and type(error).__name__ != "KilledWorker":
            cause = "a worker died" if isinstance(error, BrokenExecutor) else "the executor failed"
            raise ChildProcessError(
                f"{cause} ({failure(error)['error']}). For processes, is_interesting must be "
                "importable. With a journal, the same call resumes."
            ) from error
        self.settle(item, future.result() if error is None else failure(error))

    def settle(self, item: Any, outcome: dict[str, Any]) -> None:
        if self.log is not None:
            self.log.append({"test": item, **outcome})
        self.ledger.settle(item, outcome)
        if self.progress is not None:
            self.progress(self.ledger.result)

    def abandon(self) -> None:
        """However the loop ended, keep the tests that have finished and cancel the rest."""
        self.progress = None
        for future in list(self.running):
            if not future.cancel() and future.done() and future.exception() is None:
                self.collect(future)
