"""`discover` runs a whole search, when the experts and the test are Python functions."""

import inspect
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from agents.live.discover.calls import Expert, ExpertSampler
from agents.live.discover.failures import FailureMonitor
from agents.live.discover.journal import Journal, open_journal
from agents.live.discover.result_builder import ResultBuilder
from agents.live.discover.results import CallResult, Discovery
from agents.live.discover.resume import (
    RetryQueue,
    fingerprint,
    replay,
    settings_of,
    warn_if_settings_changed,
    warn_if_test_changed,
)
from agents.live.discover.tester import Tester
from agents.live.discover.time_budget import Pacer
from agents.live.items import int_if_whole, plain_item
from agents.live.search.defaults import DEFAULT_AGENT
from agents.live.search.search import Search
from discovery_env.utils.checks import real_number, whole_number

_OPEN_ASKS_PER_TEST = 4  # a limit, since untested draws cannot guide the agent

_SECOND_IS_THE_TEST = ". The second argument is the test, so write the budget with its name."


def discover(
    experts: Mapping[Any, Expert] | Sequence[Expert],
    is_interesting: Callable[[Any], Any] | None = None,
    budget: float | None = None,
    time_limit: float | None = None,
    executor: Executor | None = None,
    journal: str | os.PathLike[str] | None = None,
    seed: int = 0,
    *,
    agent: Any = DEFAULT_AGENT,
    traits: Any = None,
    costs: Any = None,
    travel: Any = None,
    start: Any = None,
    key: Callable[..., Any] | None = None,
    in_flight: int | None = None,
    progress: Callable[[Discovery], None] | None = None,
    retry_failed: bool = True,
    give_up_after: int = 10,
) -> Discovery:
    """Draw from the experts, test each distinct item once, and return what was found.

    Args:
        experts: A dict of functions by name, or a list of functions. Each is called with a
            `numpy.random.Generator`, or with nothing if it has no parameter. It returns an item, a
            set or frozenset of items, or None for nothing. A tuple is one item. A draw that raises
            counts toward the budget, and is listed in the result's `failed_draws`.
        is_interesting: The costly test of an item. It returns a true or false value, alone or in a
            `Verdict`. If it raises, kills its worker or returns something ambiguous, such as NaN or
            `[False]`, the item is listed in the result's `failed`. With no test, every item is
            interesting.
        budget: The total number of draws, including those in the journal. A repeated item counts as
            a draw, but is not tested again. With costs or travel, it is the total in their units.
        time_limit: The number of seconds for this call. With an executor, the call returns on time.
            Without one, the running test finishes first.
        executor: A `concurrent.futures` executor that runs the tests. It is left open. The
            agent's choices then depend on which tests finish first.
        journal: A file that records the search, so that the same call resumes it.
        seed: The random seed. An expert's n-th draw depends only on the seed, the expert's position
            and n.
        agent: The agent that chooses the experts, as for `Search`.
        traits: The experts' features, as for `Search`.
        costs: What a draw of each expert costs, as for `Search`. With `"seconds"`, each draw is
            timed, together with the tests of its new items and this function's own work. The
            seconds of an executor's workers add up. The last draws may overrun the budget.
        travel: The cost of each journey between experts, as for `Search`.
        start: The expert at which the travel starts, as for `Search`.
        key: A function `key(item, detail)` or `key(item)`, where `detail` is the `Verdict`'s.
            Interesting items with the same key are one find, and the first of them is kept. It
            runs in this process. If it raises, the item is listed in the result's `failed`.
        in_flight: The largest number of tests that are submitted at once. The default is twice the
            executor's number of workers or, if that is unknown, twice this machine's cores.
        progress: A function that is called with the result so far, after each test.
        retry_failed: Whether a resumed search runs its failed tests again.
        give_up_after: If the test, the key or an expert fails this many times before its first
            success, the search stops. As many failures in a row later on give a warning.

    Returns:
        A `Discovery`, with the items found and the calls that failed.

    Raises:
        ValueError: If an argument is invalid, if there is neither a budget nor a time limit, if the
            journal is damaged or belongs to other experts, or if `give_up_after` is reached.
        ChildProcessError: If the executor itself fails.
        OSError: If the journal cannot be opened, or another run is writing to it.

    Examples:
        >>> experts = {"low": lambda rng: rng.integers(5), "high": lambda rng: rng.integers(5, 10)}
        >>> result = discover(experts, lambda n: n % 3 == 0, budget=200)
        >>> sorted(result.found), result.draws, result.tests
        ([0, 3, 6, 9], 200, 10)
        >>> discover([lambda: {"Oak", "oak", "elm"}], budget=5, costs=[2.5], key=str.lower).found
        ['Oak', 'elm']
    """
    if budget is None and time_limit is None:
        slip = "" if is_interesting is None or callable(is_interesting) else _SECOND_IS_THE_TEST
        raise ValueError(f"give a budget=, a time_limit= or both{slip}")
    seconds = math.inf if time_limit is None else real_number("time_limit", time_limit)
    deadline = time.monotonic() + seconds
    if callable(experts) and not isinstance(experts, Iterable):
        raise ValueError("the experts come first, as a list or a dict of functions; then the test")
    named = experts if isinstance(experts, Mapping) else dict(enumerate(experts))
    if is_interesting is None:
        if executor is not None:
            warnings.warn("the executor is unused: it runs tests, and there is none", stacklevel=2)
        is_interesting, executor = _every_item, None
    functions = [*named.values(), is_interesting]
    if not all(map(callable, functions)):
        raise ValueError(
            "each expert, and is_interesting, must be a function; with no test, write budget="
        )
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
    seed = whole_number("seed", int_if_whole(seed))
    in_flight = whole_number("in_flight", int_if_whole(in_flight), 1)
    monitor = FailureMonitor(whole_number("give_up_after", int_if_whole(give_up_after), 1))
    names = list(map(plain_item, named))
    keywords = {"traits": traits, "costs": costs, "travel": travel, "start": start, "key": key}
    new_search = partial(Search, names, budget, agent, seed, **keywords)
    builder = ResultBuilder(new_search())
    samplers = {
        name: ExpertSampler(function, seed, i, builder.state.is_measured)
        for i, (name, function) in enumerate(zip(names, named.values(), strict=True))
    }
    opening = (
        nullcontext()
        if journal is None
        else open_journal(Path(journal), names, seed, settings_of(builder.state, len(names)))
    )
    with opening as opened, ExitStack() as stack:
        tester = Tester(is_interesting, executor, in_flight, builder.state.is_measured)
        loop = _Loop(builder, new_search, samplers, tester, monitor, opened, progress)
        stack.push(loop.close)
        loop.resume(retry_failed, fingerprint(is_interesting))
        stopped_by = loop.run(deadline)
    loop.builder.keep_unfinished_finds()
    monitor.warn_at_end(loop.builder.result)
    loop.builder.result.stopped_by = stopped_by
    return loop.builder.result


def _every_item(item: Any) -> bool:
    return True


@dataclass
class _Loop:
    """One run of `discover`, which alternates between drawing items and collecting tests."""

    builder: ResultBuilder
    new_search: Callable[[], Search]
    samplers: dict[Any, ExpertSampler]
    tester: Tester
    monitor: FailureMonitor
    journal: Journal | None
    progress: Callable[[Discovery], None] | None
    retries: RetryQueue | None = None
    needs_rebuild: bool = False  # set when a failed test succeeds on a retry
    new_fingerprint: str | None = None  # saved with this run's first verdict
    pacer: Pacer = field(default_factory=Pacer)

    def resume(self, retry_failed: bool, current: str | None) -> None:
        """Replay the journal, if there is one, and queue its unfinished and failed tests."""
        if self.journal is not None:
            self.retries = RetryQueue(self.journal, self.tester)
            fatal = replay(self.journal, self.builder, self.monitor.limit, self.samplers)
            warn_if_test_changed(self.journal, current)
            warn_if_settings_changed(self.journal, self.builder.state)
            self.new_fingerprint = None if current == self.journal.last_fingerprint else current
            result = self.builder.result
            settled = fatal | self.builder.failed_keys.keys()
            failed = [item for item in result.failed if retry_failed and item not in settled]
            if result.tests > len(result.failed):
                self.monitor.expected_failures = set(failed)
            for item, outcome in self.retries.enqueue(list(self.builder.waiting), failed):
                self.record_test(item, outcome)

    def run(self, deadline: float) -> str:
        """Search until a limit is reached, and return "budget" or "time_limit"."""
        tester = self.tester
        while (seconds := deadline - time.monotonic()) > 0:
            if self.needs_rebuild and not self.retries:
                self.rebuild_result()
            state = self.builder.state
            has_room = tester.idle and state.num_open < _OPEN_ASKS_PER_TEST * tester.max_running
            if has_room and state.remaining():
                expert = state.experts[self.pacer.ask(state)]
                self.monitor.record_draw(expert, self.draw(expert))
            elif not tester.busy:
                return "budget"
            elif (done := self.step(seconds)) is not None:
                self.record_test(*done)
                self.monitor.record_test(*done, self.builder.result)
                if state.key is not None and done[1].get("interesting"):
                    self.monitor.record_key(done[0], self.builder.failed_keys.get(done[0]))
                if self.progress is not None:
                    self.progress(self.builder.result)
        return "time_limit"

    def step(self, seconds: float) -> tuple[Any, CallResult] | None:
        start = time.perf_counter()
        done = self.tester.step(seconds)
        self.pacer.leave_out(time.perf_counter() - start)
        return done

    def draw(self, expert: Any) -> CallResult:
        outcome = next(self.samplers[expert])
        if "seconds" in outcome:
            self.pacer.leave_out(outcome["seconds"])
            outcome["seconds"] += self.pacer.overhead()
        if self.journal is not None:
            self.journal.append({"draw": expert, **outcome})
        for item in self.builder.record_draw(expert, outcome):
            self.tester.add(item)
        return outcome

    def record_test(self, item: Any, outcome: CallResult) -> None:
        if self.journal is not None:
            line = {"test": item, **outcome}
            if self.new_fingerprint and "interesting" in outcome:
                line["code"], self.new_fingerprint = self.new_fingerprint, None
            self.journal.append(line)
        if self.retries is not None:
            self.retries.mark_done(item)
        if item in self.builder.waiting:
            self.builder.record_test(item, outcome)
        elif "error" in outcome:
            self.builder.record_failure(item, outcome["error"])
        else:
            self.needs_rebuild = True

    def rebuild_result(self) -> None:
        """Replay the journal, as if each retried test had succeeded the first time."""
        if self.journal is not None:
            self.builder = ResultBuilder(self.new_search())
            replay(self.journal, self.builder, self.monitor.limit)
        self.needs_rebuild = False

    def close(self, kind: object, error: BaseException | None, trace: object) -> None:
        """Keep the finished tests and cancel the others, even if the loop ended with an error."""
        for item, outcome in self.tester.close():
            # Ctrl-C also kills the tests' child processes, so such failures are not recorded.
            if error is None or "error" not in outcome:
                self.record_test(item, outcome)
        if self.retries is not None:
            self.retries.close(error)
        if self.needs_rebuild and error is None:
            self.rebuild_result()
