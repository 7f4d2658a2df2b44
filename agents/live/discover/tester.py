"""Runs the user's test on items, in this process or on an executor."""

import math
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

from agents.live.discover.calls import Call, describe_failure, read_verdict, run_test
from agents.live.discover.results import CallResult
from agents.live.discover.runner import Runner

_CRASH = "WorkerDied: the test killed its process, or the process could not import is_interesting"


class _Job(NamedTuple):
    item: Any
    executor: Executor | None
    isolated: bool


class Tester:
    """A queue of items to test, of which at most `max_running` are submitted at once.

    When a worker dies, its whole pool breaks, and every test in the pool fails. Those tests are run
    again in a new pool, in isolation, which means one at a time. Only a test that kills its worker
    in isolation is recorded as failed.
    """

    def __init__(
        self,
        test: Callable[[Any], Any],
        executor: Executor | None,
        max_running: int,
        is_timed: bool,
        runner: Runner,
    ) -> None:
        self._run, self._is_timed = partial(run_test, is_timed=is_timed), is_timed
        self._runner = runner
        self._rests_until: float | None = None  # after the test has raised `TryAgain`
        self._test, self._executor = test, executor
        self._users_executor, self.max_running = executor, max_running
        self._waiting: deque[Any] = deque()
        self._to_isolate: deque[Any] = deque()  # these go before `_waiting`
        self._running: dict[Future[CallResult], _Job] = {}
        self._finished: queue.SimpleQueue[Future[CallResult]] = queue.SimpleQueue()
        self._last_was_isolated = False
        self.on_isolated_start: Callable[[Any], None] = lambda item: None

    @property
    def is_serial(self) -> bool:
        return self._executor is None and self.max_running == 1

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._to_isolate or self._running)

    @property
    def idle(self) -> bool:
        """Whether a new item would start at once, and no result is waiting to be collected."""
        return not (self._waiting or self._to_isolate) and self._has_room()

    def add(self, item: Any, isolated: bool = False) -> None:
        (self._to_isolate if isolated else self._waiting).append(item)

    @property
    def seconds_to_wait(self) -> float:
        """How long it is until `step` has work, unless a test finishes sooner."""
        if not self._finished.empty():
            return 0.0
        if self._rests_until is not None:
            return max(self._rests_until - time.monotonic(), 0.0)
        can_start = not self._running if self._to_isolate else self._waiting and self._has_room()
        return 0.0 if can_start else math.inf

    def step(self) -> tuple[Any, CallResult] | None:
        """Collect a test or start one. Return an item and its result, if there is one."""
        if not self._finished.empty():
            return self._collect(self._finished.get())
        if self._rests_until is not None:
            self._rests_until = None
            return None
        if self._to_isolate:
            self.on_isolated_start(self._to_isolate[0])
            return self._start(self._to_isolate.popleft(), isolated=True)
        return self._start(self._waiting.popleft(), isolated=False)

    def close(self) -> list[tuple[Any, CallResult]]:
        """Cancel the tests that have not started, and return those that have finished."""
        done = [
            (job.item, future.result())
            for future, job in self._running.items()
            if not future.cancel() and future.done() and future.exception() is None
        ]
        self._shut_down_own_pool()
        return [(item, outcome) for item, outcome in done if "after" not in outcome]

    def _has_room(self) -> bool:
        limit = 1 if self._last_was_isolated else self.max_running
        return self._finished.empty() and len(self._running) < limit

    def _start(self, item: Any, isolated: bool) -> tuple[Any, CallResult] | None:
        if self._executor is None:
            future = self._runner.start(Call(self._test, (item,), read_verdict, self._is_timed))
            if isinstance(future, dict):
                return self._unless_put_off(item, future, isolated)
        else:
            try:
                future = self._executor.submit(self._run, self._test, item)
            except BrokenExecutor as error:
                future = self._replace_pool(error).submit(self._run, self._test, item)
        self._running[future] = _Job(item, self._executor, isolated)
        self._last_was_isolated = isolated
        future.add_done_callback(self._finished.put)
        future.add_done_callback(lambda _: self._runner.wake())
        return None

    def _unless_put_off(
        self, item: Any, outcome: CallResult, isolated: bool
    ) -> tuple[Any, CallResult] | None:
        if "after" not in outcome:
            return item, outcome
        self._rests_until = max(self._rests_until or 0, time.monotonic() + outcome["after"])
        (self._to_isolate if isolated else self._waiting).appendleft(item)
        return None

    def _collect(self, future: Future[CallResult]) -> tuple[Any, CallResult] | None:
        job, error = self._running.pop(future), future.exception()
        if error is None:
            return self._unless_put_off(job.item, future.result(), job.isolated)
        if isinstance(error, BrokenExecutor):
            if job.executor is self._executor:
                self._replace_pool(error)
            if job.isolated:
                return job.item, {"error": _CRASH}
            self.add(job.item, isolated=True)
            return None
        # The test is at fault for an exit, which `run_test` does not catch, and for Dask's
        # KilledWorker. Any other error comes from the executor, and would fail every test.
        if not isinstance(error, Exception) or type(error).__name__ == "KilledWorker":
            return job.item, describe_failure(error)
        raise ChildProcessError(
            f"the executor failed ({describe_failure(error)['error']}). For processes, "
            "is_interesting must be importable. With a journal, the same call resumes."
        ) from error

    def _replace_pool(self, error: BaseException) -> Executor:
        if not isinstance(self._executor, ProcessPoolExecutor):
            raise ChildProcessError(
                f"a worker died ({describe_failure(error)['error']}). "
                "With a journal, the same call resumes."
            ) from error
        self._shut_down_own_pool()
        settings = vars(self._executor)  # a pool does not expose its settings publicly
        names = ("max_workers", "mp_context", "initializer", "initargs", "max_tasks_per_child")
        self._executor = ProcessPoolExecutor(
            **{name: settings[f"_{name}"] for name in names if f"_{name}" in settings}
        )
        return self._executor

    def _shut_down_own_pool(self) -> None:
        """Shut down a replacement pool. The user's executor is left open."""
        if self._executor is not None and self._executor is not self._users_executor:
            self._executor.shutdown(wait=False)
