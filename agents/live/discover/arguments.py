"""Checks the arguments of `discover`, and builds its loop from them."""

import inspect
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from agents.live.discover.calls import Expert
from agents.live.discover.failures import FailureMonitor
from agents.live.discover.journal import open_journal
from agents.live.discover.loop import Loop
from agents.live.discover.result_builder import ResultBuilder
from agents.live.discover.resume import fingerprint, older_default_of, settings_of
from agents.live.discover.runner import Runner
from agents.live.discover.sampler import ExpertSampler
from agents.live.discover.scheduler import Scheduler
from agents.live.discover.tester import Tester
from agents.live.discover.warning import warn
from agents.live.items import int_if_whole, plain_item
from agents.live.search.defaults import DEFAULT_AGENT
from agents.live.search.search import Search
from discovery_env.utils.checks import real_number, whole_number

_SECOND_IS_THE_TEST = ". The second argument is the test, so write the budget with its name."
_OF_THE_SEARCH = ("traits", "costs", "travel", "start", "key")


@contextmanager
def open_loop(given: SimpleNamespace, runner: Runner) -> Iterator[Loop]:
    """Yield the loop for the arguments that `discover` was `given`, and finish its result."""
    deadline, stop_below = _limits(given)
    experts, test, executor = _functions(given)
    seed = whole_number("seed", int_if_whole(given.seed))
    concurrency = whole_number("concurrency", int_if_whole(given.concurrency), 1)
    runner.uses_threads |= concurrency > 1
    in_flight = _tests_at_once(given.in_flight, executor, concurrency)
    monitor = FailureMonitor(whole_number("give_up_after", int_if_whole(given.give_up_after), 1))
    names = list(map(plain_item, experts))
    keywords = {name: getattr(given, name) for name in _OF_THE_SEARCH}
    new_search = partial(Search, names, given.budget, agent=given.agent, seed=seed, **keywords)
    builder = ResultBuilder(new_search())
    may_go_on = given.agent is DEFAULT_AGENT and given.journal is not None
    if may_go_on and (older := older_default_of(Path(given.journal), builder.state)):
        new_search = partial(new_search, agent=older)
        builder = ResultBuilder(new_search())
    is_timed = builder.state.is_timed
    samplers = [ExpertSampler(f, seed, i, is_timed) for i, f in enumerate(experts.values())]
    with ExitStack() as stack:
        journal = None
        if given.journal is not None:
            settings = settings_of(builder.state, len(names))
            journal = stack.enter_context(open_journal(Path(given.journal), names, seed, settings))
        stack.callback(runner.close)
        loop = Loop(
            builder=builder,
            new_search=new_search,
            samplers=samplers,
            scheduler=Scheduler(samplers, monitor, stop_below),
            runner=runner,
            tester=Tester(test, executor, in_flight, is_timed, runner),
            monitor=monitor,
            journal=journal,
            progress=given.progress,
            concurrency=concurrency,
            has_test=given.is_interesting is not None,
            deadline=deadline,
        )
        stack.push(loop.close)
        loop.resume(given.retry_failed, fingerprint(test))
        yield loop
    loop.builder.keep_unfinished_finds()
    monitor.warn_at_end(loop.builder.result)


def _limits(given: SimpleNamespace) -> tuple[float, float | None]:
    """Return the deadline, and the rate at which to stop."""
    if given.budget is None and given.time_limit is None and given.stop_below is None:
        is_test = given.is_interesting is None or callable(given.is_interesting)
        slip = "" if is_test else _SECOND_IS_THE_TEST
        raise ValueError(f"give a budget=, a time_limit= or a stop_below={slip}")
    seconds = math.inf if given.time_limit is None else real_number("time_limit", given.time_limit)
    if (rate := given.stop_below) is not None:
        rate = real_number("stop_below", rate, 0, strict=True)
    return time.monotonic() + seconds, rate


def _functions(
    given: SimpleNamespace,
) -> tuple[Mapping[Any, Expert], Callable[[Any], Any], Executor | None]:
    """Return the experts by name, the test, and the executor that runs the test."""
    experts, test, executor = given.experts, given.is_interesting, given.executor
    if callable(experts) and not isinstance(experts, Iterable):
        raise ValueError("the experts come first, as a list or a dict of functions; then the test")
    named = experts if isinstance(experts, Mapping) else dict(enumerate(experts))
    if test is None:
        if executor is not None:
            warn("the executor is unused: it runs tests, and there is none; see concurrency=")
        test, executor = _every_item, None
    if not all(map(callable, [*named.values(), test])):
        raise ValueError(
            "each expert, and is_interesting, must be a function; with no test, write budget="
        )
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            "executor must be a concurrent.futures one; for Dask, client.get_executor()"
        )
    if inspect.iscoroutinefunction(given.progress):
        raise ValueError("progress must be a plain function, since it is not awaited")
    return named, test, executor


def _tests_at_once(in_flight: Any, executor: Executor | None, concurrency: int) -> int:
    if in_flight is not None:
        in_flight = whole_number("in_flight", int_if_whole(in_flight), 1)
    if executor is None:
        return 1 if concurrency == 1 else in_flight or concurrency
    return in_flight or 2 * (getattr(executor, "_max_workers", None) or os.cpu_count() or 1)


def _every_item(item: Any) -> bool:
    return True
