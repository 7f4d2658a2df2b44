"""A search survives its user's mistakes."""

import json
import multiprocessing
import os
import subprocess
import sys
import threading
import traceback
import warnings
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import agents

pytestmark = pytest.mark.filterwarnings("ignore:is_interesting has changed")

EXPERTS = {"small": lambda rng: rng.integers(100), "large": lambda rng: rng.integers(10_000)}


def is_seventh(n):
    return n % 7 == 0


def with_typo(n):
    return n % sevn == 0  # noqa: F821


def counting(test=is_seventh, budget=12, **keywords):
    """A search whose items are 1, 2, 3, ..."""
    numbers = iter(range(1, 10**6))
    return agents.discover([lambda: next(numbers)], test, budget, **keywords)


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "journal.jsonl"


@pytest.mark.parametrize("threads", [0, 2])
def test_a_typo_stops_the_search_and_costs_nothing(journal, threads):
    for _ in range(3):
        with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match="sevn") as stop:
            agents.discover(EXPERTS, with_typo, 500, None, pool if threads else None, journal)
        assert "return n % sevn" in "".join(traceback.format_exception(stop.value))
    assert journal.read_text().count('"draw"') < 25
    result = agents.discover(EXPERTS, is_seventh, 500, journal=journal)
    records = map(json.loads, journal.read_text().splitlines())
    assert set(result.found) == {r["item"] for r in records if "draw" in r and r["item"] % 7 == 0}
    assert (len(result.found), result.failed, result.draws) == (70, {}, 500)


def test_a_typo_after_a_good_start_stops_it_too(journal):
    counting(journal=journal)
    with pytest.raises(ValueError, match="sevn"):
        counting(with_typo, 500, journal=journal)


@pytest.mark.filterwarnings("ignore:.*tests gave no verdict")
def test_a_search_too_short_to_give_up_warns():
    with pytest.warns(UserWarning, match="return n % sevn"):
        assert len(counting(with_typo, 5).failed) == 5
    assert counting(lambda n: 1 / (n > 20) > 0, 22, give_up_after=21).found == [21, 22]


@pytest.mark.filterwarnings("ignore:.*tests gave no verdict")
def test_failed_tests_are_tried_again_and_count_where_they_were_drawn(journal):
    def flaky(n):
        return 1 / (n % 2) and n % 7 == 0

    assert len(counting(flaky, 40, journal=journal).failed) == 20
    assert len(counting(flaky, 40, journal=journal).failed) == 20  # and do not stop the search
    assert len(counting(budget=40, journal=journal, retry_failed=False).failed) == 20
    for _ in range(2):
        result = counting(budget=50, journal=journal)
        assert (result.finds, result.tests, result.failed) == (counting(budget=50).finds, 50, {})


def test_a_journal_of_format_1_is_mended_and_says_so(journal):
    journal.write_text(
        '{"kind": "discovery-journal", "format_version": 1, "experts": [0], "seed": 0}\n'
        '{"draw": 0, "item": 7}\n{"test": 7, "error": "NameError: sevn"}\n{"draw": 0, "item": 7}\n'
    )
    before = journal.read_text()
    result = counting(budget=2, journal=journal)
    assert (result.found, result.search.report()[0].hapaxes) == ([7], 0)
    assert journal.read_text().startswith(before.replace('version": 1', 'version": 4'))


def test_another_seed_is_pointed_out(journal):
    counting(journal=journal)
    with pytest.warns(UserWarning, match="begun with seed 0, and goes on with seed 3"):
        counting(journal=journal, seed=3)


def test_a_typo_that_only_finds_reach_is_pointed_out():
    with pytest.warns(UserWarning, match=r"(?s)4 of 30 tests gave no verdict.*return n % sevn"):
        counting(lambda n: n % 7 == 0 and with_typo(n), 30)


@pytest.mark.parametrize("broken", ["is_interesting", "the expert 0"])
def test_failures_that_begin_midway_are_told_at_once(broken):
    calls, told = iter(range(1, 100)), []

    def call(*_):
        if 40 < (n := next(calls)) <= 65:
            raise ConnectionError("the server is down")
        return n

    def show(message, *_):
        told.append((len(seen), str(message)))

    seen = []
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = show
        if broken == "is_interesting":
            result = counting(lambda n: seen.append(n) or call() > 0, 70)
        else:
            result = agents.discover([lambda: seen.append(0) or call()], lambda n: True, 70)
    assert [at for at, _ in told] == [50, 60]
    assert told[0][1].startswith(f"{broken} failed in its last 10 calls")
    assert 'raise ConnectionError("the server is down")' in told[0][1]
    assert len(result.found) == 45


def test_the_test_in_the_place_of_the_experts_is_named():
    with pytest.raises(ValueError, match="the experts come first"):
        agents.discover(is_seventh, EXPERTS, 5)


def test_no_detail_loses_a_find(journal):
    detail = {"load": np.float32(2), np.int64(3): np.eye(1), "at": Path("x"), "ok": (np.True_,)}
    for _ in range(2):
        (find,) = counting(lambda n: agents.Verdict(np.True_, detail), 1, journal=journal).finds
        assert find.detail == {"load": 2.0, "3": [[1.0]], "at": "x", "ok": [True]}


def test_an_expert_that_sometimes_raises_spends_that_draw(journal):
    def expert(rng):
        return {3: lambda: 1 / 0, 4: lambda: np.nan}.get(rng.integers(30), rng.random)()

    whole = agents.discover({"flaky": expert}, bool, 300)
    agents.discover({"flaky": expert}, bool, 150, journal=journal)
    resumed = agents.discover({"flaky": expert}, bool, 300, journal=journal)
    assert (resumed.found, resumed.failed_draws) == (whole.found, whole.failed_draws)
    assert ("flaky", "ZeroDivisionError: division by zero") in whole.failed_draws
    assert len(whole.found) + len(whole.failed_draws) == 300


def test_an_expert_that_always_raises_stops_the_search():
    with pytest.raises(ValueError, match=r"the expert 'bad' failed .* AttributeError"):
        agents.discover(EXPERTS | {"bad": lambda rng: rng.intgers(9)}, bool, 99, agent="uniform")


def test_ctrl_c_journals_no_interrupted_test(journal):
    class Interrupted(Executor):
        """Ctrl-C comes as the third test starts, and makes the second fail."""

        def __init__(self):
            self.futures = []

        def submit(self, function, test, item):
            if item == 3:
                self.futures[0].set_result(function(test, 1))
                self.futures[1].set_result(function(with_typo, 2))
                raise KeyboardInterrupt
            self.futures.append(Future())
            return self.futures[-1]

    def hides_it(n):
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            raise OSError("the solver stopped") from error

    with pytest.raises(KeyboardInterrupt):
        counting(executor=Interrupted(), in_flight=4, journal=journal)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            counting(hides_it, journal=journal)
    assert (journal.read_text().count('"test"'), journal.read_text().count("error")) == (1, 0)
    assert counting(journal=journal).failed == {}


def test_a_test_that_hangs_holds_up_no_resumed_search(journal):
    release = threading.Event()
    counting(lambda n: 1 / (n - 2) > 0, 3, journal=journal)

    def progress(result):
        if result.draws == 20:
            release.set()

    with ThreadPoolExecutor(2) as pool:
        keywords = {"executor": pool, "journal": journal, "progress": progress}
        result = counting(lambda n: n != 2 or release.wait(30), 20, **keywords)
    assert sorted(result.found) == list(range(2, 21))


def dies_at_fives(n):
    if n == 6:
        sys.exit("no licence")
    return n % 5 > 0 or os._exit(1)


@pytest.mark.skipif(sys.platform != "linux", reason="only a fork can import this module")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_test_that_kills_its_worker_is_named_and_no_other(journal):
    for budget in (8, 12):
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            result = counting(dies_at_fives, budget, executor=pool, journal=journal)
    causes = {item: error.partition(":")[0] for item, error in result.failed.items()}
    assert causes == {5: "WorkerDied", 6: "SystemExit", 10: "WorkerDied"}
    assert sorted(result.found) == [1, 2, 3, 4, 7, 8, 9, 11, 12]


def test_a_test_that_kills_the_whole_process_is_given_up(journal):
    def exits(n):
        return n != 3 or sys.exit(1)

    program = (
        "import agents, os; numbers = iter(range(1, 99)); agents.discover([lambda: next(numbers)],"
        f"lambda n: n != 3 or os._exit(9), 5, journal={str(journal)!r})"
    )
    with pytest.raises(SystemExit):
        counting(exits, 5, journal=journal)
    assert subprocess.run([sys.executable, "-c", program]).returncode == 9
    with pytest.warns(UserWarning, match="died twice while it tested 3"):
        counting(exits, 5, journal=journal)
    result = counting(exits, 6, journal=journal)
    assert (result.found, list(result.failed)) == ([1, 2, 4, 5, 6], [3])


def test_an_error_that_is_returned_is_no_find():
    result = counting(lambda n: OSError("diverged") if n == 3 else n == 2, 4)
    assert (result.found, list(result.failed)) == ([2], [3])


def test_verdicts_by_another_test_are_pointed_out(journal):
    with warnings.catch_warnings(action="error"):
        agents.discover(EXPERTS, lambda n: n % 7 == 0, 20, journal=journal)
        agents.discover(EXPERTS, lambda n: n % 7 == 0, 40, journal=journal)
    with pytest.warns(UserWarning, match="is_interesting has changed"):
        agents.discover(EXPERTS, lambda n: n % 5 == 0, 60, journal=journal)


def test_a_typo_in_an_expert_is_not_held_against_it(journal):
    search = partial(agents.discover, journal=journal, give_up_after=5)
    with pytest.raises(ValueError, match="the expert 'large' failed"):
        search(EXPERTS | {"large": with_typo}, is_seventh, 90)
    for budget in (90, 120):
        result = search(EXPERTS, is_seventh, budget)
        assert (result.draws, result.failed_draws) == (budget, [])
    records = map(json.loads, journal.read_text().splitlines())
    assert sum("draw" in r and "error" not in r for r in records) == 120
