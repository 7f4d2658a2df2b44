"""`Tester`: runs the costly tests, here or on an executor, and outlives their workers."""

import queue
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any, NamedTuple

from agents.live.calls import failure, run_test
from agents.live.results import Outcome

_WAKE_SECONDS = 1.0  # a wait is cut this short, as Ctrl-C does not end one on every system
_DIED = "WorkerDied: the test killed its process, or the process could not import is_interesting"


class _Job(NamedTuple):
    item: Any
    executor: Executor
    alone: bool


class Tester:
    """At most `size` tests run at once.

    A dead worker breaks a whole pool, and fails every test in it. So those tests are run again, one
    at a time in a new pool, and only one that dies alone is blamed.
    """

    def __init__(self, test: Callable[[Any], Any], executor: Executor | None, size: int) -> None:
        self._test, self._executor, self._given, self.size = test, executor, executor, size
        self._waiting: deque[Any] = deque()
        self._suspects: deque[Any] = deque()  # each runs alone, before all that wait
        self._running: dict[Future[Outcome], _Job] = {}
        self._finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        self._is_alone = False  # whether the test that started last did so alone
        self.before_alone: Callable[[Any], None] = lambda item: None

    @property
    def runs_here(self) -> bool:
        return self._executor is None

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._suspects or self._running)

    @property
    def idle(self) -> bool:
        """Whether a new item would start at once, with no outcome left to collect."""
        return not (self._waiting or self._suspects) and self._has_room()

    def add(self, item: Any, alone: bool = False) -> None:
        (self._suspects if alone else self._waiting).append(item)

    def step(self, seconds: float) -> tuple[Any, Outcome] | None:
        """Start a test, or wait a while for one. Returns an item and its outcome, if one came."""
        if self._suspects and not self._running:
            self.before_alone(self._suspects[0])
            return self._start(self._suspects.popleft(), alone=True)
        if self._waiting and not self._suspects and self._has_room():
            return self._start(self._waiting.popleft(), alone=False)
        try:
            return self._collect(self._finished.get(timeout=min(seconds, _WAKE_SECONDS)))
        except queue.Empty:
            return None

    def close(self) -> list[tuple[Any, Outcome]]:
        """Cancel the tests that have not started, and return those that have finished."""
        done = [
            (job.item, future.result())
            for future, job in self._running.items()
            if not future.cancel() and future.done() and future.exception() is None
        ]
        self._dismiss()
        return done

    def _has_room(self) -> bool:
        most = 1 if self._is_alone else self.size
        return self._finished.empty() and len(self._running) < most

    def _start(self, item: Any, alone: bool) -> tuple[Any, Outcome] | None:
        if self._executor is None:
            return item, run_test(self._test, item)
        try:
            future = self._executor.submit(run_test, self._test, item)
        except BrokenExecutor as error:
            future = self._replace_pool(error).submit(run_test, self._test, item)
        self._running[future], self._is_alone = _Job(item, self._executor, alone), alone
        future.add_done_callback(self._finished.put)
        return None

    def _collect(self, future: Future[Outcome]) -> tuple[Any, Outcome] | None:
        job, error = self._running.pop(future), future.exception()
        if error is None:
            return job.item, future.result()
        if isinstance(error, BrokenExecutor):
            if job.executor is self._executor:
                self._replace_pool(error)
            if job.alone:
                return job.item, {"error": _DIED}
            self.add(job.item, alone=True)
            return None
        # `run_test` lets an exit and a Ctrl-C pass, and Dask gives up on a test that keeps killing
        # workers. Anything else is the executor's own fault, and would fail every test alike.
        if not isinstance(error, Exception) or type(error).__name__ == "KilledWorker":
            return job.item, failure(error)
        raise ChildProcessError(
            f"the executor failed ({failure(error)['error']}). For processes, is_interesting must "
            "be importable. With a journal, the same call resumes."
        ) from error

    def _replace_pool(self, error: BaseException) -> Executor:
        if not isinstance(self._executor, ProcessPoolExecutor):
            raise ChildProcessError(
                f"a worker died ({failure(error)['error']}). With a journal, the same call resumes."
            ) from error
        self._dismiss()
        settings = vars(self._executor)  # a pool has no public way to tell them
        names = ("max_workers", "mp_context", "initializer", "initargs", "max_tasks_per_child")
        self._executor = ProcessPoolExecutor(
            **{name: settings[f"_{name}"] for name in names if f"_{name}" in settings}
        )
        return self._executor

    def _dismiss(self) -> None:
        """Shut the executor down, if it is one that we made."""
        if self._executor is not None and self._executor is not self._given:
            self._executor.shutdown(wait=False)
