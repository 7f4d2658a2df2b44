"""`discover` with sets, costs and a key."""

import json
import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest
from support import wait_for

import agents
from agents.capabilities import Capability, declares

SETS = {
    "few": lambda rng: {bytes([n]) for n in rng.integers(250, 256, size=rng.integers(4))},
    "many": lambda rng: frozenset(b"%d" % n for n in rng.integers(300, size=4)),
}
COSTS = {"few": 0.5, "many": 2}


def error_of(item):
    return agents.Verdict(item[-1] % 2 == 1, ("error", sum(item) % 11))


def by_error(item, detail):
    return detail


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "journal.jsonl"


@pytest.fixture
def clock(monkeypatch):
    """Time passes only when a function says so."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    return lambda seconds: now.__setitem__(0, now[0] + seconds)


@pytest.mark.parametrize("threads", [0, 3])
def test_each_member_is_tested_once_and_each_key_is_one_find(threads):
    drawn, tested = [], []
    experts = {
        name: lambda rng, name=name: drawn.append((name, SETS[name](rng))) or drawn[-1][1]
        for name in SETS
    }
    with ThreadPoolExecutor(3) as pool:
        result = agents.discover(
            experts,
            lambda item: tested.append(item) or error_of(item),
            60,
            executor=pool if threads else None,
            costs=COSTS,
            key=by_error,
        )
    assert sorted(tested) == sorted({item for _, items in drawn for item in items})
    assert sum(COSTS[name] for name, _ in drawn) == result.search.spent == 60
    firsts = {}
    for item in filter(lambda item: error_of(item).interesting, tested):
        firsts.setdefault(error_of(item).detail, item)
    assert sorted(tuple(find.detail) for find in result.finds) == sorted(firsts)
    assert all(tuple(find.detail) == error_of(find.item).detail for find in result.finds)
    assert threads or result.found == list(firsts.values())


def test_the_agent_is_rewarded_for_new_keys_only():
    experts = {"same": lambda rng: (0, rng.random()), "varied": lambda rng: (rng.integers(200), 0)}
    result = agents.discover(experts, budget=1e2, key=lambda item: item[0])
    assert result.search.report()[1].pulls > 85


def test_with_no_test_a_tuple_is_one_item_and_a_set_is_many():
    answers = iter([(1, 2), {1, 2}, set(), {2, None}, {"x": 1}.keys(), [3, 4]])
    result = agents.discover([lambda: next(answers)], budget=6)
    assert (result.found, result.draws) == ([(1, 2), 1, 2, "x"], 6)
    assert "make it a tuple" in result.failed_draws[0][1]
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="executor is unused"):
        agents.discover(SETS, budget=1, executor=pool)


def test_a_failed_test_leaves_the_rest_of_its_set(journal):
    search = partial(agents.discover, [lambda: {1, 2, 3}], budget=2, journal=journal)
    divisors = {1: 1, 2: 0, 3: 1}
    test = lambda n: 1 / divisors[n] > 0  # noqa: E731
    result = search(test)
    assert (result.found, list(result.failed)) == ([1, 3], [2])
    divisors[2] = 1
    assert [find[::2] for find in search(test).finds] == [(1, 1), (2, 1), (3, 1)]


@pytest.mark.parametrize("stall", [0, 20])
def test_seconds_are_measured_with_the_tests_and_learned(clock, journal, stall):
    stalls = iter([stall])
    experts = {
        "quick": lambda rng: clock(0.125 + next(stalls, 0)) or rng.random(),
        "slow to draw": lambda rng: clock(2) or rng.random(),
        "slow to test": lambda rng: clock(0.125) or -rng.random(),
    }
    search = partial(agents.discover, experts, lambda x: clock(0.125 if x > 0 else 2) or True)
    first = search(30, costs="seconds", journal=journal)
    assert first.search.spent == time.perf_counter() == pytest.approx(30, abs=2.2)
    result = search(80, costs="seconds", journal=journal)
    assert result.search.spent == time.perf_counter() == pytest.approx(80, abs=0.25)
    quick, *slow = result.search.report()
    assert quick.spent == stall + quick.pulls / 4
    assert all(2 <= each.pulls <= 3 and each.spent == 2.125 * each.pulls for each in slow)


def test_the_loops_own_time_counts_and_a_single_pause_does_not(clock):
    pauses = iter([1, 1, 500])
    progress = lambda result: clock(next(pauses, 1))  # noqa: E731
    result = agents.discover(
        [lambda rng: rng.random()], None, 20, costs="seconds", progress=progress
    )
    assert 20 <= result.draws <= 23


def test_a_journal_cut_at_any_byte_resumes_to_the_same_search(journal):
    keywords = {"costs": COSTS, "travel": [[0, 1], [2, 0]], "key": by_error, "journal": journal}
    search = partial(agents.discover, SETS, error_of, 20, **keywords)
    expected, whole = search(), journal.read_bytes()
    for cut in [*range(0, len(whole), 97), len(whole)]:
        journal.write_bytes(whole[:cut])
        result = search()
        assert (result.finds, result.search.spent) == (expected.finds, expected.search.spent)
        assert journal.read_bytes() == whole


@pytest.mark.skipif(sys.platform != "linux", reason="only a fork can import this module")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning", "ignore:is_interesting has")
def test_a_killed_search_resumes_on_processes_with_its_seconds(spawn, journal):
    program = (
        "import agents, time; from concurrent.futures import ThreadPoolExecutor as Pool;"
        "agents.discover([lambda rng: {rng.bytes(4), rng.bytes(4)}], lambda x: time.sleep(0.005) "
        "or agents.Verdict(x[-1] % 2 == 1, ('error', sum(x) % 11)), 500, executor=Pool(3), "
        "journal='journal.jsonl', costs='seconds', key=lambda item, detail: detail)"
    )
    child = spawn("-c", program)
    wait_for(lambda: journal.exists() and journal.read_text().count("test") > 20)
    child.kill()
    child.wait()
    budget = sum(line.get("seconds", 0) for line in lines(journal)) + 0.02
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        result = agents.discover(
            [lambda rng: {rng.bytes(4), rng.bytes(4)}],
            *(error_of, budget, None, pool, journal),
            costs="seconds",
            key=lambda item, detail: detail,
        )
    tests = [line for line in lines(journal) if "test" in line]
    assert len({line["test"]["bytes"] for line in tests}) == len(tests) == 2 * result.draws
    assert result.search.spent == pytest.approx(sum(x.get("seconds", 0) for x in lines(journal)))
    assert len(result.finds) == len({line["detail"][1] for line in tests if line["interesting"]})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"traits": [2, 1]}, "the traits changed"),
        ({"costs": [1, 1]}, "the costs changed.*new prices"),
        ({"costs": "seconds", "budget": 0.01}, "not timed cost nothing"),
        ({"travel": [[0, 1], [1, 0]]}, "the travel changed"),
        ({"agent": "good-ucb:c=0.1"}, "agent was good-ucb:c=0.5.* now good-ucb:c=0.1"),
    ],
)
def test_changed_settings_are_pointed_out_until_a_run_has_used_them(journal, change, message):
    settings = {"costs": COSTS, "traits": [1, 2], "agent": "good-ucb", "journal": journal}
    search = partial(agents.discover, SETS, error_of, **settings)
    with warnings.catch_warnings(action="error"):
        search(budget=5)
        search(budget=10, agent=agents.GoodUCB(), costs=[0.5, 2.0])
        with pytest.warns(UserWarning, match=message):
            first = search(**{"budget": 40} | change)
        assert search(**{"budget": 40} | change).finds[: len(first.finds)] == first.finds


@pytest.mark.filterwarnings("error")
def test_a_resumed_search_may_have_more_experts(journal):
    first = agents.discover(SETS, budget=10, costs=COSTS, journal=journal)
    experts, costs = SETS | {"new": lambda rng: rng.random()}, COSTS | {"new": 0.25}
    result = agents.discover(experts, budget=20, costs=costs, journal=journal)
    assert result.finds[: len(first.finds)] == first.finds
    assert result.search.report()[2].pulls > 0
    before = journal.read_bytes()
    with pytest.raises(ValueError, match="other experts"):
        agents.discover(SETS, budget=30, costs=COSTS, journal=journal)
    assert journal.read_bytes() == before


def test_a_typo_in_the_key_stops_the_search_and_costs_no_test(journal):
    tested = []
    search = partial(
        agents.discover, SETS, lambda x: tested.append(x) or error_of(x), journal=journal
    )
    with pytest.raises(ValueError, match=r"key failed in every call \(10\).*AttributeError"):
        search(30, key=lambda item, detail: detail.kind)
    with pytest.warns(UserWarning, match="key failed"):
        assert search(1, key=lambda item, detail: detail.kind).found == []
    result = search(30, key=by_error)
    assert len(tested) == len(set(tested))
    assert (len(result.finds), result.failed) == (len({f.detail[1] for f in result.finds}), {})
    assert result.finds


def test_an_error_that_reaches_the_key_as_text_is_pointed_out():
    with pytest.warns(UserWarning, match="OSError, which key gets as text"):
        agents.discover(SETS, lambda x: agents.Verdict(True, OSError(x)), 3, key=by_error)


def test_a_slow_agent_chooses_for_several_quick_draws(clock):
    class Slow(agents.Uniform):
        def choose(self, counts, info):
            clock(0.001)
            return super().choose(counts, info)

    slow = declares(Capability.IGNORES_INFO)(Slow)()
    experts = [lambda rng: clock(0.0001) or rng.random()]
    result = agents.discover(experts, budget=0.5, costs="seconds", agent=slow)
    assert (
        result.search.spent == pytest.approx(time.perf_counter()) == pytest.approx(0.5, abs=0.002)
    )
    assert result.draws > 3000  # and 455 with a choice for each


def test_the_time_limit_loses_no_find_of_a_half_tested_set(journal, monkeypatch):
    tested = []
    monkeypatch.setattr(time, "monotonic", lambda: len(tested))
    search = partial(agents.discover, [lambda: {1, 2, 3}], lambda n: tested.append(n) or True, 1)
    assert search(time_limit=2, journal=journal).found == [1, 2]
    assert (search(journal=journal).found, tested) == ([1, 2, 3], [1, 2, 3])
