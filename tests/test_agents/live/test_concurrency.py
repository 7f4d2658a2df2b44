"""`discover` with calls that are under way at once, on threads or as coroutines."""

import asyncio
import itertools
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest
from support import wait_for

import agents

PATIENCE = 20  # seconds, after which a test that would hang fails


def run_async(*arguments, **keywords):
    return asyncio.run(agents.discover_async(*arguments, **keywords))


EITHER = pytest.mark.parametrize("discover", [agents.discover, run_async])


def as_async(function):
    async def call(argument):
        await asyncio.sleep(0)
        return function(argument)

    return call


def draws_in(journal):
    whole_lines = journal.read_text().split("\n")[:-1]
    return [record for record in map(json.loads, whole_lines) if "draw" in record]


@EITHER
@pytest.mark.parametrize("wrap", [as_async, lambda f: lambda x: as_async(f)(x), lambda f: f])
def test_one_call_at_a_time_finds_what_plain_functions_find(discover, wrap):
    experts = [lambda rng: rng.integers(9), lambda rng: {rng.integers(90), rng.integers(90)}]
    test = lambda n: agents.Verdict(n % 3 > 0, n + 1)  # noqa: E731
    expected = agents.discover(experts, test, 30, agent="add-one")
    result = discover(list(map(wrap, experts)), wrap(test), 30, agent="add-one")
    assert (result.finds, result.tests) == (expected.finds, expected.tests)


@EITHER
@pytest.mark.parametrize("is_async", [False, True])
def test_that_many_calls_are_under_way_and_each_has_its_own_stream(discover, is_async):
    barrier, running, most = (asyncio if is_async else threading).Barrier(6), [], []

    def plain(rng):
        running.append(0), most.append(len(running))
        barrier.wait(PATIENCE)
        return running.pop() + rng.random()

    async def coroutine(rng):
        running.append(0), most.append(len(running))
        await asyncio.wait_for(barrier.wait(), PATIENCE)
        return running.pop() + rng.random()

    result = discover([coroutine if is_async else plain], budget=24, concurrency=6)
    assert sorted(result.found) == sorted(
        agents.discover([lambda rng: rng.random()], budget=24).found
    )
    assert (max(most), result.search.open_asks) == (6, 0)


def test_plain_tests_run_at_once_and_async_ones_run_on_an_executor():
    barrier, experts = threading.Barrier(4), [lambda rng: rng.random()]
    result = agents.discover(experts, lambda x: barrier.wait(PATIENCE) >= 0, 8, concurrency=4)
    assert len(result.found) == 8
    with ThreadPoolExecutor(2) as pool:
        assert len(agents.discover(experts, as_async(bool), 8, executor=pool).found) == 8


@EITHER
@pytest.mark.parametrize("is_async", [False, True])
def test_the_time_limit_waits_for_no_call(discover, is_async, monkeypatch):
    release, calls, started, ended = threading.Event(), itertools.count(), [], []

    def plain():
        if (n := next(calls)) >= 5:
            started.append(n), release.wait(PATIENCE), ended.append(n)
        return n

    async def coroutine():
        try:
            if (n := next(calls)) >= 5:
                started.append(n), await asyncio.sleep(PATIENCE)
        except asyncio.CancelledError:
            ended.append(n)
            raise
        return n

    def now():  # the limit passes once three calls hang
        return time.monotonic() + 99 * (len(started) == 3)

    monkeypatch.setattr("agents.live.discover.runner._MAX_WAIT_SECONDS", 0.01)
    clock = SimpleNamespace(monotonic=now, perf_counter=time.perf_counter)
    monkeypatch.setattr("agents.live.discover.loop.time", clock)
    result = discover([coroutine if is_async else plain], time_limit=60, concurrency=3)
    assert sorted(ended) == ([5, 6, 7] if is_async else [])
    release.set()
    assert (sorted(result.found), result.stopped_by) == ([0, 1, 2, 3, 4], "time_limit")
    assert result.search.open_asks == 0


def test_a_cancelled_search_keeps_what_finished_and_then_makes_the_draws_that_did_not(tmp_path):
    search = partial(agents.discover_async, budget=40, journal=tmp_path / "j", concurrency=4)
    hanging = []

    async def sometimes_hangs(rng):
        if (x := rng.random()) < 0.25:
            hanging.append(x)
            await asyncio.sleep(PATIENCE)
        return x

    async def main():
        task = asyncio.create_task(search([sometimes_hangs]))
        while len(hanging) < 4 and not task.done():
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()
        assert len(asyncio.all_tasks()) == 1
        assert any("n" in record for record in draws_in(tmp_path / "j"))
        return await search([lambda rng: rng.random()])

    expected = agents.discover([lambda rng: rng.random()], budget=40).found
    assert sorted(asyncio.run(main()).found) == sorted(expected)
    assert len(draws_in(tmp_path / "j")) == 40


@pytest.mark.parametrize("wrap", [as_async, lambda f: f])
@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit])
def test_an_interrupt_in_a_call_reaches_the_caller(tmp_path, wrap, error):
    calls = itertools.count()

    def expert(rng):
        if next(calls) == 9:
            raise error
        return rng.random()

    search = partial(agents.discover, [wrap(expert)], budget=50, journal=tmp_path / "j")
    with pytest.raises(error):
        search(concurrency=3)
    result = search()
    assert (len(result.found), result.failed_draws) == (50, [])


@pytest.mark.slow
def test_a_killed_search_repeats_no_recorded_draw_and_loses_no_bill(spawn, tmp_path):
    program = (
        "import agents, time\n"
        "def expert(rng): x = rng.random(); time.sleep(x / 20); return agents.Draw(x, 2)\n"
        "agents.discover([expert], budget=1e5, costs='reported', concurrency=8, journal='j')"
    )
    child, journal = spawn("-c", program), tmp_path / "j"
    wait_for(lambda: journal.exists() and len(draws_in(journal)) > 30)
    child.kill()
    child.wait()
    total, experts = len(draws_in(journal)) + 200, [lambda rng: agents.Draw(rng.random(), 2)]
    search = partial(agents.discover, experts, budget=2 * total, costs="reported")
    assert sorted(search(journal=journal).found) == sorted(search().found)


def test_an_expert_with_its_own_seed_does_not_start_over_on_threads(tmp_path):
    for budget, concurrency in ((6, 1), (12, 4)):
        experts = [partial(next, itertools.count())]
        result = agents.discover(
            experts, None, budget, journal=tmp_path / "j", concurrency=concurrency
        )
    assert sorted(result.found) == list(range(12))


def test_failures_that_come_before_slow_answers_do_not_stop_the_search():
    calls, barrier = itertools.count(), asyncio.Barrier(16)

    async def expert():
        if (n := next(calls)) < 16:
            await asyncio.wait_for(barrier.wait(), PATIENCE)
        if n in range(1, 16):
            raise ConnectionError
        await asyncio.sleep(0.05 * (n == 0))
        return n

    assert len(run_async([expert], budget=20, concurrency=16).found) == 5
    with pytest.raises(ValueError, match="failed in every call"):
        run_async([as_async(lambda rng: 1 / 0)], budget=99, concurrency=16)


def test_a_coroutine_that_cancels_itself_is_a_failed_draw():
    async def expert(rng):
        if rng.random() < 0.3:
            raise asyncio.CancelledError
        return rng.random()

    result = agents.discover([expert], budget=20)
    assert 0 < len(result.failed_draws) == 20 - len(result.found)
