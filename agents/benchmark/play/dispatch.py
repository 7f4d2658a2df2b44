"""Running jobs here or on an executor, which gets each problem once for each worker."""

import pickle
import queue
import tempfile
import warnings
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from agents.benchmark.play.jobs import BatchResult, Job
from agents.utils.user_code import describe_error
from discovery_env.catalogue import resolve
from discovery_env.problems.sources import Source

K = TypeVar("K")

_POLL_SECONDS = 3.0  # without a result, after which a cluster is asked how it is
_RESUME = "with an output folder, the same command resumes"


class Dispatcher:
    """Runs jobs in this process if the executor is None. Close it to delete what it has sent."""

    def __init__(self, executor: Executor | None) -> None:
        self._executor, self._stack = executor, ExitStack()
        self._payloads: dict[Source, Any] = {}

    def run(self, jobs: Mapping[K, Job]) -> Generator[tuple[K, BatchResult | str]]:
        """Yield each job's result or error, as the jobs finish."""
        if (executor := self._executor) is None:
            yield from ((key, job.run()) for key, job in jobs.items())
            return
        cluster = getattr(executor, "_client", None)  # Dask's
        waiting: dict[Future[Any], K] = {}
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        try:
            for key, job in jobs.items():
                if (problem := job.plan.problem) not in self._payloads:
                    by_id = job.plan.name and (job.plan.name, job.plan.split or "test")
                    self._payloads[problem] = by_id or _payload_for(problem, executor, self._stack)
                future = executor.submit(_run_there, job.on(None), self._payloads[problem])
                waiting[future] = key
                future.add_done_callback(finished.put)
            while waiting:
                try:
                    future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    _require_cluster(cluster)
                else:
                    yield waiting.pop(future), _outcome(future, cluster)
        finally:
            for future in waiting:
                future.cancel()

    def close(self) -> None:
        self._stack.close()


def _payload_for(problem: Source, executor: Executor, stack: ExitStack) -> Any:
    """Something small from which a worker gets the problem."""
    if cluster := getattr(executor, "_client", None):
        _require_cluster(cluster)
        return cluster.scatter(problem, broadcast=True, hash=False)
    if isinstance(executor, ProcessPoolExecutor):
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "problem")
        with path.open("wb") as file:  # in a private folder, and gone when the run ends
            pickle.dump(problem, file, pickle.HIGHEST_PROTOCOL)
        return path
    return problem


def _run_there(job: Job, payload: Any) -> BatchResult | str:
    if isinstance(payload, tuple):
        payload = resolve(*payload)
    return job.on(_load_payload(payload) if isinstance(payload, Path) else payload).run()


@lru_cache(maxsize=1)  # jobs come problem by problem
def _load_payload(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _outcome(future: Future[Any], cluster: Any) -> BatchResult | str:
    try:
        result: BatchResult | str = future.result()
    except BrokenExecutor:
        raise ChildProcessError(
            f"a worker process died, perhaps for lack of memory; {_RESUME}"
        ) from None
    except CancelledError:
        raise ConnectionError(
            f"the executor dropped its jobs, as Dask does when its scheduler or all its workers "
            f"stop; {_RESUME}"
        ) from None
    except Exception as error:  # such as an agent that cannot be sent to a worker
        _require_cluster(cluster)
        return describe_error(error).splitlines()[0]
    return result


def _require_cluster(cluster: Any) -> None:
    if cluster is None:
        return
    try:
        workers = cluster.nthreads() if cluster.status == "running" else None
    except (OSError, RuntimeError, AttributeError):  # which one depends on how far it has closed
        workers = None
    if workers is None:
        raise ConnectionError(f"the Dask scheduler has stopped answering; {_RESUME}")
    if not workers:
        warnings.warn("the Dask cluster has no workers; waiting for one to join", stacklevel=1)
