import json
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import start_cluster, wait_for

import agents

EXPERTS = {
    "few": lambda rng: ("few", rng.integers(9)),
    "many": lambda rng: ("many", rng.integers(500)),
}


def is_even(item):
    return item[1] % 2 == 0


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("threads", [0, 4])
def test_each_item_is_tested_once_and_failures_are_kept_apart(threads):
    tested = []

    def test(item):
        tested.append(item)
        time.sleep(0.001)
        if item[1] % 10 == 4:
            raise OSError("no licence")
        return np.bool_(is_even(item))

    with ThreadPoolExecutor(4) as pool:
        result = agents.discover(EXPERTS, test, 300, executor=pool if threads else None)
    assert len(set(tested)) == len(tested) == result.tests < result.draws == 300
    assert result.failed == {item: "OSError: no licence" for item in tested if item[1] % 10 == 4}
    assert set(result.found) == set(filter(is_even, tested)) - set(result.failed)
    assert [find.item for find in result.finds] == result.found
    assert result.search.report()[1].pulls > 200
    assert result.stopped_by == "budget"


def test_it_returns_at_the_time_limit_while_tests_hang():
    release, started, finished = threading.Event(), [], []

    def hang(item):
        started.append(item)
        release.wait(60)
        finished.append(item)
        return False

    agents.discover(EXPERTS, is_even, 3)  # so that no compiling takes up the time
    with ThreadPoolExecutor(2) as pool:
        try:
            result = agents.discover(EXPERTS, hang, time_limit=0.5, executor=pool)
            assert started
            assert not finished  # so it waited for none of them
        finally:
            release.set()
    assert (result.stopped_by, result.found) == ("time_limit", [])


def test_plain_functions_and_details():
    items = iter([None, 1, 2, 2, 3])
    answers = {1: None, 2: agents.Verdict(True, {"load": 2}), 3: False}
    result = agents.discover([lambda: next(items)], answers.get, 5)
    assert [tuple(find) for find in result.finds] == [(2, 0, 3, {"load": 2})]
    assert list(result.failed) == [1]


def test_a_journal_cut_at_any_byte_resumes_to_the_same_search(tmp_path):
    path, tested = tmp_path / "journal.jsonl", []
    arguments = EXPERTS, lambda x: tested.append(x) or is_even(x), 40
    expected = agents.discover(*arguments, journal=path).finds
    whole = path.read_bytes()
    for cut in [*range(0, len(whole), 37), len(whole) - 1, len(whole)]:
        path.write_bytes(whole[:cut])
        tested.clear()
        result = agents.discover(*arguments, journal=path)
        assert (result.finds, path.read_bytes()) == (expected, whole)
        done = whole[: whole.rfind(b"\n", 0, cut) + 1].count(b'"test"')
        assert len(tested) == whole.count(b'"test"') - done


def test_an_expert_with_its_own_seed_does_not_start_over(tmp_path):
    for budget in (4, 7):
        counter = iter(range(99))
        result = agents.discover([lambda c=counter: next(c)], bool, budget, journal=tmp_path / "j")
    assert result.found == [1, 2, 3, 4, 5, 6]


@pytest.mark.filterwarnings("ignore:is_interesting has changed")
def test_sigkill_loses_no_finished_test(spawn, tmp_path):
    path = tmp_path / "journal.jsonl"
    program = (
        "import agents, time; from concurrent.futures import ThreadPoolExecutor as Pool;"
        "agents.discover([lambda rng: rng.random()], lambda x: time.sleep(0.02) or x < 0.5,"
        "5000, executor=Pool(3), journal='journal.jsonl')"
    )
    child = spawn("-c", program)
    wait_for(lambda: path.exists() and path.read_text().count("test") > 20)
    tested = []
    arguments = ([lambda rng: rng.random()], lambda x: tested.append(x) or x < 0.5, 5000)
    with pytest.raises(OSError, match="another run"):
        agents.discover(*arguments, journal=path)
    child.kill()
    child.wait()
    finished = {line["test"] for line in lines(path) if "test" in line}
    result = agents.discover(*arguments, journal=path)
    assert not finished & set(tested)
    assert len(finished) + len(tested) == result.tests == 5000  # so no draw was repeated


def test_foreign_files_are_refused_and_left_alone(tmp_path):
    path = tmp_path / "journal.jsonl"
    agents.discover(EXPERTS, is_even, 5, journal=path)
    good = path.read_text()
    for content, message in (
        (good.replace('["few", "many"]', '["few", "other"]'), "other experts"),
        (good.replace('"format_version": 4', '"format_version": 5'), "upgrade"),
        (good.replace('{"draw"', "{oops", 1), "line 2"),
        ("my notes", "no journal"),
    ):
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            agents.discover(EXPERTS, is_even, 9, journal=path)
        assert path.read_text() == content


@pytest.mark.slow
def test_a_dask_cluster_runs_the_tests(spawn, tmp_path):
    from distributed import Client

    with Client(start_cluster(spawn)[0]) as client:
        experts = [lambda rng: int(rng.integers(30))]
        result = agents.discover(
            experts, lambda x: x < 9, 60, None, client.get_executor(), tmp_path / "j"
        )
    tests = Counter(line["test"] for line in lines(tmp_path / "j") if "test" in line)
    assert set(tests.values()) == {1}
    assert sorted(result.found) == sorted(x for x in tests if x < 9)
