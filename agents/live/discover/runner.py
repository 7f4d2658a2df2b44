"""Runs calls of the user's functions at once, on threads, or on an event loop."""

import asyncio
import contextvars
import inspect
import queue
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from agents.live.discover.calls import Call, describe_failure
from agents.live.discover.results import CallResult

_MAX_WAIT_SECONDS = 1.0  # Ctrl-C does not interrupt a long wait on every system
_CLEAN_UP_SECONDS = 1.0  # how long cancelled coroutines are waited for


class _Threads:
    """A pool that grows as needed. Unlike the standard one, it lets Python exit if a call hangs."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._idle, self._size = threading.Semaphore(0), 0

    def submit(self, job: Callable[[], None]) -> None:
        self._jobs.put(partial(contextvars.copy_context().run, job))
        if not self._idle.acquire(blocking=False):
            self._size += 1
            threading.Thread(target=self._work, name="discover", daemon=True).start()

    def close(self) -> None:
        for _ in range(self._size):
            self._jobs.put(None)

    def _work(self) -> None:
        while (job := self._jobs.get()) is not None:
            job()
            self._idle.release()


class Runner:
    """Starts calls, and lets the search sleep until one of them has finished.

    Coroutines run on the caller's event `loop`. If there is none, the first of them starts one on a
    thread of its own. Plain functions run at once, unless `uses_threads` is set.
    """

    def __init__(self, uses_threads: bool, loop: asyncio.AbstractEventLoop | None = None) -> None:
        self.uses_threads = uses_threads
        self._threads, self._lock, self._is_closed = _Threads(), threading.Lock(), False
        self._loop = loop
        self._loop_thread: threading.Thread | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._woken, self._woken_async = threading.Event(), asyncio.Event()

    def start(self, call: Call) -> CallResult | Future[CallResult]:
        """Return the call's result if it has already ended, and otherwise its future."""
        future: Future[CallResult]
        if self.uses_threads and not inspect.iscoroutinefunction(call.function):
            self._threads.submit(partial(self._run_on_thread, call, future := Future()))
        elif isinstance(begun := call.begin(), dict):
            return begun
        else:
            self._send_to_loop(call, begun, future := Future())
        return future

    def wake(self) -> None:
        """End the current wait, or else the next one. Any thread may call this."""
        self._woken.set()
        if self._loop is not None and self._loop_thread is None:
            with suppress(RuntimeError):  # the search is over, and the loop is closed
                self._loop.call_soon_threadsafe(self._woken_async.set)

    def wait(self, seconds: float) -> None:
        self._woken.wait(min(seconds, _MAX_WAIT_SECONDS))
        self._woken.clear()

    async def wait_async(self, seconds: float) -> None:
        """Wait as `wait` does. The loop's other tasks get their turn, even if `seconds` is 0."""
        await asyncio.sleep(0)
        if seconds:
            with suppress(TimeoutError):
                async with asyncio.timeout(min(seconds, _MAX_WAIT_SECONDS)):
                    await self._woken_async.wait()
            self._woken_async.clear()

    def close(self) -> None:
        """Cancel the coroutines on the runner's own loop. Calls on threads are left to end."""
        with self._lock:
            self._is_closed = True
        self._threads.close()
        if self._loop is not None and self._loop_thread is not None:
            asyncio.run_coroutine_threadsafe(self._stop_own_loop(), self._loop)
            self._loop_thread.join(_CLEAN_UP_SECONDS)

    async def cancel_tasks(self) -> None:
        """Cancel the coroutines that are under way, and let them clean up. Call `close` first."""
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=_CLEAN_UP_SECONDS)

    def _run_on_thread(self, call: Call, future: Future[CallResult]) -> None:
        if self._is_closed or not future.set_running_or_notify_cancel():
            return
        try:
            if isinstance(begun := call.begin(), dict):
                future.set_result(begun)
            else:
                self._send_to_loop(call, begun, future)
        except BaseException as error:  # such as an exit, which the search's own thread must see
            future.set_exception(error)

    def _send_to_loop(self, call: Call, answer: Awaitable[Any], future: Future[CallResult]) -> None:
        if not future.running():
            future.set_running_or_notify_cancel()
        with self._lock:
            if self._is_closed:
                return _discard(answer)
            if self._loop is None:
                loop = asyncio.new_event_loop()
                self._loop_thread = threading.Thread(target=_serve, args=(loop,), daemon=True)
                self._loop = loop
                self._loop_thread.start()
            self._loop.call_soon_threadsafe(self._create_task, call, answer, future)

    def _create_task(self, call: Call, answer: Awaitable[Any], future: Future[CallResult]) -> None:
        if self._is_closed:
            return _discard(answer)
        self._tasks.add(task := asyncio.create_task(self._finish(call, answer, future)))
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: _discard(answer))  # it may be cancelled before it starts

    async def _finish(self, call: Call, answer: Awaitable[Any], future: Future[CallResult]) -> None:
        try:
            future.set_result(await call.finish(answer))
        except asyncio.CancelledError as error:
            if not self._is_closed:  # so the cancelling was the function's own
                future.set_result(describe_failure(error))
            raise
        except BaseException as error:
            future.set_exception(error)

    async def _stop_own_loop(self) -> None:
        await self.cancel_tasks()
        asyncio.get_running_loop().stop()


def _serve(loop: asyncio.AbstractEventLoop) -> None:
    with asyncio.Runner(loop_factory=lambda: loop) as runner:  # which cleans up and closes it
        runner.get_loop().run_forever()


def _discard(answer: Awaitable[Any]) -> None:
    if inspect.iscoroutine(answer):
        answer.close()
