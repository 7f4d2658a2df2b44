"""`discover` runs a whole search, when the experts and the test are Python functions."""

import asyncio
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from types import SimpleNamespace
from typing import Any

from agents.live.discover.arguments import open_loop
from agents.live.discover.calls import Expert
from agents.live.discover.results import Discovery
from agents.live.discover.runner import Runner
from agents.live.search.defaults import DEFAULT_AGENT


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
    concurrency: int = 1,
    stop_below: float | None = None,
) -> Discovery:
    """Draw from the experts, test each distinct item once, and return what was found.

    Args:
        experts: A dict of functions by name, or a list of functions. Each is called with a
            `numpy.random.Generator`, or with nothing if it has no parameter. It returns an item, a
            set or frozenset of items, None for nothing, or a `Draw` with a bill. A tuple is one
            item. It may raise `TryAgain`. If it raises anything else, the draw counts toward the
            budget and is listed in the result's `failed_draws`, but is no evidence about the
            expert. The experts and the test may be `async def`.
        is_interesting: The costly test of an item. It returns a true or false value, alone or in a
            `Verdict`. If it raises, kills its worker or returns something ambiguous, such as NaN or
            `[False]`, the item is listed in the result's `failed`. With no test, every item is
            interesting.
        budget: The total number of draws, including those in the journal. A repeated item counts as
            a draw, but is not tested again. With costs or travel, it is the total in their units.
        time_limit: The number of seconds for this call. Coroutines under way are then cancelled,
            and calls on threads or an executor are not waited for. Any other call finishes first.
        executor: A `concurrent.futures` executor that runs the tests. It is left open. The
            agent's choices then depend on which tests finish first.
        journal: A file that records the search, so that the same call resumes it.
        seed: The random seed. An expert's n-th draw depends only on the seed, the expert's position
            and n.
        agent: The agent that chooses the experts, as for `Search`.
        traits: The experts' features, as for `Search`.
        costs: What a draw of each expert costs, as for `Search`. With `"seconds"`, each draw is
            timed, together with the tests of its new items and this function's own work. The
            seconds of an executor's workers add up. With `"reported"`, each expert returns its
            bill in a `Draw`. Either way the budget may be overrun by the last draw, and by as much
            as the others under way exceed the dearest that their experts have had.
        travel: The cost of each journey between experts, as for `Search`.
        start: The expert at which the travel starts, as for `Search`.
        key: A function `key(item, detail)` or `key(item)`, where `detail` is the `Verdict`'s.
            Interesting items with the same key are one find, and the first of them is kept. It
            runs in this process. If it raises, the item is listed in the result's `failed`.
        in_flight: The largest number of tests that are submitted at once. The default is twice the
            executor's number of workers or, if that is unknown, twice this machine's cores. Without
            an executor it is `concurrency`.
        progress: A function that is called with the result so far, after each test.
        retry_failed: Whether a resumed search runs its failed tests again.
        give_up_after: If the test, the key or an expert fails this many times before its first
            success, the search stops. As many failures in a row later on give a warning.
        concurrency: How many calls of experts are under way at once. Above 1, plain functions run
            on threads, and the agent's choices depend on which calls finish first.
        stop_below: The search ends once every expert's `finds_per_cost_high`, as in
            `Search.report`, is below this rate. Without costs, it is in finds per draw.

    Returns:
        A `Discovery`, with the items found and the calls that failed.

    Raises:
        ValueError: If an argument is invalid, if nothing would end the search, if the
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
    given = SimpleNamespace(**locals())
    with open_loop(given, runner := Runner(uses_threads=False)) as loop:
        for seconds in loop.steps():
            if seconds:
                runner.wait(seconds)
    return loop.builder.result


async def discover_async(
    experts: Mapping[Any, Expert] | Sequence[Expert], *arguments: Any, **keywords: Any
) -> Discovery:
    """Run `discover` on the event loop that is already running, as in a notebook or a server.

    Coroutines run on that loop, and plain experts and tests on threads. If you cancel the search,
    it keeps what has finished in its journal, as after Ctrl-C.

    Args:
        experts: The experts, as for `discover`.
        *arguments: The other arguments of `discover`, by position.
        **keywords: Those arguments by name.

    Returns:
        A `Discovery`, as from `discover`.

    Examples:
        >>> async def expert(rng):
        ...     return rng.integers(3)
        >>> sorted(asyncio.run(discover_async([expert], budget=50, concurrency=4)).found)
        [0, 1, 2]
    """
    bound = inspect.signature(discover).bind(experts, *arguments, **keywords)
    bound.apply_defaults()
    runner = Runner(uses_threads=True, loop=asyncio.get_running_loop())
    try:
        with open_loop(SimpleNamespace(**bound.arguments), runner) as loop:
            for seconds in loop.steps():
                await runner.wait_async(seconds)
    finally:
        await runner.cancel_tasks()
    return loop.builder.result
