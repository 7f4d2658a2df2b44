"""Runs the user's test on items, in this process or on an executor."""

import queue
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any, NamedTuple

from agents.live.discover.calls import describe_failure, run_test, run_timed_test
from agents.live.discover.results import CallResult

_MAX_WAIT_SECONDS = 1.0  # Ctrl-C does not interrupt a long wait on every system
_CRASH = "WorkerDied: the test killed its process, or the process could not import is_interesting"


class _Job(NamedTuple):
    item: Any
    executor: Executor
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
    ) -> None:
        self._run = run_timed_test if is_timed else run_test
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
        return self._executor is None

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._to_isolate or self._running)

    @property
    def idle(self) -> bool:
        """Whether a new item would start at once, and no result is waiting to be collected."""
        return not (self._waiting or self._to_isolate) and self._has_room()

    def add(self, item: Any, isolated: bool = False) -> None:
        (self._to_isolate if isolated else self._waiting).append(item)

    def step(self, seconds: float) -> tuple[Any, CallResult] | None:
        """Start a test or wait up to `seconds` for one. Return an item and its result, if any."""
        if self._to_isolate and not self._running:
            self.on_isolated_start(self._to_isolate[0])
            return self._start(self._to_isolate.popleft(), isolated=True)
        if self._waiting and not self._to_isolate and self._has_room():
            return self._start(self._waiting.popleft(), isolated=False)
        try:
            return self._collect(self._finished.get(timeout=min(seconds, _MAX_WAIT_SECONDS)))
        except queue.Empty:
            return None

    def close(self) -> list[tuple[Any, CallResult]]:
        """Cancel the tests that have not started, and return those that have finished."""
        done = [
            (job.item, future.result())
            for future, job in self._running.items()
            if not future.cancel() and future.done() and future.exception() is None
        ]
        self._shut_down_own_pool()
        return done

    def _has_room(self) -> bool:
        limit = 1 if self._last_was_isolated else self.max_running
        return self._finished.empty() and len(self._running) < limit

    def _start(self, item: Any, isolated: bool) -> tuple[Any, CallResult] | None:
        if self._executor is None:
            return item, self._run(self._test, item)
        try:
            future = self._executor.submit(self._run, self._test, item)
        except BrokenExecutor as error:
            future = self._replace_pool(error).submit(self._run, self._test, item)
        self._running[future] = _Job(item, self._executor, isolated)
        self._last_was_isolated = isolated
        future.add_done_callback(self._finished.put)
        return None

    def _collect(self, future: Future[CallResult]) -> tuple[Any, CallResult] | None:
        job, error = self._running.pop(future), future.exception()
        if error is None:
            return job.item, future.result()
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
