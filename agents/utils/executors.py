"""Opens a `concurrent.futures` executor for local processes or for a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from discovery_env import paper_problem
from discovery_env.engine import packed
from discovery_env.utils.checks import needs_extra, whole_number

SCHEDULER_SECONDS = 5  # how long to wait for the scheduler to answer
WORKER_SECONDS = 15  # how long to wait for a first worker, which may still be starting


@contextmanager
def open_executor(workers: int = 1, cluster: str | None = None) -> Iterator[Executor | None]:
    """Yield an executor, or None if the work should run in this process."""
    whole_number("workers", workers, 1, 1024)
    if cluster is not None:
        if workers > 1:
            raise ValueError("give --workers or --cluster, not both")
        with _connected(cluster) as client:
            yield client.get_executor(pure=False)
    elif workers > 1:
        # After an install, this makes the main process compile first, so it can tell the user.
        packed(paper_problem())
        pool = _Pool(workers, multiprocessing.get_context("spawn"), initializer=_start_worker)
        try:
            yield pool
        except BaseException:
            pool.abandon()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    with needs_extra("cluster"):
        from distributed import Client
    # Dask logs a traceback for each lost connection, which we report in one line.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=SCHEDULER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None
    try:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise ConnectionError(
                f"the Dask cluster at {address} has no workers; start some with "
                f"`dask worker {address}`, and run again"
            ) from None
        yield client
    finally:
        with suppress(OSError):  # its scheduler may be gone
            client.close()


class _Pool(ProcessPoolExecutor):
    def submit(self, fn: Any, /, *args: Any, **kwargs: Any) -> Future[Any]:
        # Workers start in here, and inherit the mask. Ctrl-C would otherwise reach them while
        # they import, before `_start_worker` has run.
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(fn, *args, **kwargs)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def abandon(self) -> None:
        """End the workers without waiting for their jobs."""
        workers = list((self._processes or {}).values())
        # Shut down first, so that the pool drops its cancelled futures before it breaks.
        self.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.join()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C does
    threadpool_limits(1)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """Exit when the parent does. A pool's workers would otherwise outlive a killed parent."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
