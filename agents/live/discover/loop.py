"""The loop of `discover`, which starts draws and tests, and records what they give."""

import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from agents.live.discover.bills import BillMonitor
from agents.live.discover.failures import FailureMonitor
from agents.live.discover.journal import Journal
from agents.live.discover.result_builder import ResultBuilder
from agents.live.discover.results import CallResult, Discovery
from agents.live.discover.resume import (
    RetryQueue,
    replay,
    warn_if_settings_changed,
    warn_if_test_changed,
)
from agents.live.discover.runner import Runner
from agents.live.discover.sampler import ExpertSampler
from agents.live.discover.scheduler import Scheduler
from agents.live.discover.tester import Tester
from agents.live.search.search import Search

_OPEN_ASKS_PER_CALL = 4  # a limit, since untested draws cannot guide the agent
_INTERESTING: CallResult = {"interesting": True}


@dataclass
class Loop:
    """One run of a search. It never waits itself, so it serves plain and async callers alike."""

    builder: ResultBuilder
    new_search: Callable[[], Search]
    samplers: list[ExpertSampler]
    scheduler: Scheduler
    runner: Runner
    tester: Tester
    monitor: FailureMonitor
    journal: Journal | None
    progress: Callable[[Discovery], None] | None
    concurrency: int
    has_test: bool
    deadline: float
    retries: RetryQueue | None = None
    needs_rebuild: bool = False  # set when a failed test succeeds on a retry
    new_fingerprint: str | None = None  # saved with this run's first verdict
    bills: BillMonitor = field(default_factory=BillMonitor)
    # The index of the expert and the number of the draw, for each call that is under way.
    calls: dict[Future[CallResult], tuple[int, int]] = field(default_factory=dict)
    finished: queue.SimpleQueue[Future[CallResult]] = field(default_factory=queue.SimpleQueue)

    def resume(self, retry_failed: bool, current: str | None) -> None:
        """Replay the journal, if there is one, and queue its unfinished and failed tests."""
        if self.journal is not None:
            self.retries = RetryQueue(self.journal, self.tester)
            samplers = dict(zip(self.builder.state.experts, self.samplers, strict=True))
            fatal = replay(self.journal, self.builder, self.monitor.limit, samplers)
            warn_if_test_changed(self.journal, current)
            warn_if_settings_changed(self.journal, self.builder.state)
            self.new_fingerprint = None if current == self.journal.last_fingerprint else current
            result = self.builder.result
            settled = fatal | self.builder.failed_keys.keys()
            failed = [item for item in result.failed if retry_failed and item not in settled]
            if result.tests > len(result.failed):
                self.monitor.expected_failures = set(failed)
            for item, outcome in self.retries.enqueue(list(self.builder.waiting), failed):
                self._record_test(item, outcome)

    def steps(self) -> Iterator[float]:
        """Search until a limit is reached. Between steps, yield the seconds to wait at most."""
        tester, scheduler, pacer = self.tester, self.scheduler, self.scheduler.pacer
        most_open = _OPEN_ASKS_PER_CALL * max(tester.max_running, self.concurrency)
        while (seconds := self.deadline - time.monotonic()) > 0:
            if self.needs_rebuild and not self.retries:
                self._rebuild_result()
            has_room = len(self.calls) < self.concurrency and tester.idle
            has_room = has_room and self.builder.state.num_open < most_open
            wait = 0.0
            if not self.finished.empty():
                future = self.finished.get()
                self._finish_draw(*self._end_call(future), future.result())
            elif has_room and (i := scheduler.ask(self.builder)) is not None:
                self._start_draw(i)
            elif not (wait := tester.seconds_to_wait):
                self._step_tester()
            elif scheduler.stopped_by and not (self.calls or tester.busy):
                self.builder.result.stopped_by = scheduler.stopped_by
                return
            else:
                wait = min(wait, seconds, scheduler.seconds_to_wait if has_room else wait)
            if wait or self.runner.uses_threads:  # or nothing else can be waiting for its turn
                start = time.perf_counter()
                yield wait
                pacer.leave_out(time.perf_counter() - start)
        self.builder.result.stopped_by = "time_limit"

    def _start_draw(self, i: int) -> None:
        """Call the expert of an open ask, and again while it only repeats an earlier run."""
        while True:
            number, call = self.samplers[i].start()
            if not isinstance(future := self.runner.start(call), dict):
                break
            self.scheduler.pacer.leave_out(future.get("seconds", 0.0))
            if self._accept_draw(i, number, future):
                return
        self.calls[future] = i, number
        self.scheduler.num_calls[i] += 1
        future.add_done_callback(self.finished.put)
        future.add_done_callback(lambda _: self.runner.wake())

    def _end_call(self, future: Future[CallResult]) -> tuple[int, int]:
        i, number = self.calls.pop(future)
        self.scheduler.num_calls[i] -= 1
        return i, number

    def _finish_draw(self, i: int, number: int, outcome: CallResult) -> None:
        if not self._accept_draw(i, number, outcome):
            self._start_draw(i)

    def _accept_draw(self, i: int, number: int, outcome: CallResult) -> bool:
        """Record what a call gave, or return False if it only repeated an earlier run."""
        state = self.builder.state
        if (draw := self.samplers[i].finish(number, outcome)) is not None:
            self.scheduler.note_draw(i)
            self._record_draw(i, draw, is_watched=True)
            self.bills.raise_if_never_billed()
            self.monitor.record_draw(state.experts[i], draw, self.scheduler.num_calls[i] > 0)
        elif "after" in outcome:
            with state.lock:
                state.cancel(i)
            self.scheduler.rest(i, outcome["after"])
            self.monitor.record_rest(state.experts[i])
        return draw is not None or "after" in outcome

    def _record_draw(self, i: int, outcome: CallResult, is_watched: bool) -> None:
        """Record a draw. If `is_watched`, failures may stop the search, and progress is shown."""
        expert = self.builder.state.experts[i]
        if "seconds" in outcome:
            outcome["seconds"] += self.scheduler.pacer.overhead()
        self.bills.check(self.builder.state, i, outcome)
        if self.journal is not None:
            self.journal.append({"draw": expert, **outcome})
        needs_each = (
            self.has_test or self.progress is not None or self.builder.state.key is not None
        )
        if not (needs_each or self.builder.waiting):
            self._journal_tests(self.builder.record_untested_draw(expert, outcome), _INTERESTING)
            return
        for item in self.builder.record_draw(expert, outcome):
            if self.has_test:
                self.tester.add(item)
            else:
                self._record_test(item, _INTERESTING)
                if is_watched:
                    self._watch_test(item, _INTERESTING)

    def _step_tester(self) -> None:
        start = time.perf_counter()
        done = self.tester.step()
        self.scheduler.pacer.leave_out(time.perf_counter() - start)
        if done is not None:
            self._record_test(*done)
            self._watch_test(*done)

    def _watch_test(self, item: Any, outcome: CallResult) -> None:
        builder = self.builder
        self.monitor.record_test(item, outcome, builder.result)
        if builder.state.key is not None and outcome.get("interesting"):
            self.monitor.record_key(item, builder.failed_keys.get(item))
        if self.progress is not None:
            self.progress(builder.result)

    def _journal_tests(self, items: list[Any], outcome: CallResult) -> None:
        if self.journal is not None and items:
            lines = [{"test": item, **outcome} for item in items]
            if self.new_fingerprint and "interesting" in outcome:
                lines[0]["code"], self.new_fingerprint = self.new_fingerprint, None
            self.journal.append(*lines)

    def _record_test(self, item: Any, outcome: CallResult) -> None:
        self._journal_tests([item], outcome)
        if self.retries is not None:
            self.retries.mark_done(item)
        if item in self.builder.waiting:
            self.builder.record_test(item, outcome)
        elif "error" in outcome:
            self.builder.record_failure(item, outcome["error"])
        else:
            self.needs_rebuild = True

    def _rebuild_result(self) -> None:
        """Replay the journal, as if each retried test had succeeded the first time."""
        if self.journal is not None:
            stopped_by = self.builder.result.stopped_by
            self.builder = ResultBuilder(self.new_search())
            self.builder.result.stopped_by = stopped_by
            replay(self.journal, self.builder, self.monitor.limit)
            for i, _ in self.calls.values():
                self.builder.state.open_ask("reserve", i)
        self.needs_rebuild = False

    def close(self, kind: object, error: BaseException | None, trace: object) -> None:
        """Keep the finished calls and cancel the others, even if the loop ended with an error."""

        def is_kept(outcome: CallResult) -> bool:
            # Ctrl-C also kills the calls' child processes, so such failures are not recorded.
            return error is None or "error" not in outcome or "cost" in outcome

        for future in list(self.calls):
            (i, number), draw = self._end_call(future), None
            if not future.cancel() and future.done() and future.exception() is None:
                draw = self.samplers[i].finish(number, future.result())
            if draw is not None and is_kept(draw):
                self._record_draw(i, draw, is_watched=False)
            else:
                with self.builder.state.lock:
                    self.builder.state.cancel(i)
        for item, outcome in self.tester.close():
            if is_kept(outcome):
                self._record_test(item, outcome)
        if self.retries is not None:
            self.retries.close(error)
        if self.needs_rebuild and error is None:
            self._rebuild_result()
