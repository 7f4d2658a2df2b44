"""Where work runs: here, in local processes or on a Dask cluster, all as `concurrent.futures`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from discovery_env._support.checks import needs_extra, whole_number


@contextmanager
def open_executor(workers: int = 1, cluster: str | None = None) -> Iterator[Executor | None]:
    """An executor, or None for work in this process."""
    whole_number("workers", workers, 1, 1024)
    if cluster is not None:
        if workers > 1:
            raise ValueError("give --workers or --cluster, not both")
        with needs_extra("cluster"):
            from distributed import Client
        try:
            client = Client(cluster, timeout=5, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ConnectionError(
                f"no Dask scheduler answers at {cluster} ({error}); start one with `dask scheduler`"
            ) from None
        with client:
            yield client.get_executor(pure=False)
    elif workers > 1:
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(workers, context, initializer=_start_worker)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C does
    threadpool_limits(1)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A pool's workers would otherwise outlive a parent that was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
