"""A test's answer counts by its truth, unless that is in doubt."""

import re
from concurrent.futures import Future
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest

import agents

pytestmark = pytest.mark.filterwarnings("error")
either_way = pytest.mark.parametrize("wrap", [lambda a: a, agents.Verdict], ids=["bare", "verdict"])


def counting(test, budget, **keywords):
    """A search whose items are 1, 2, 3, ..."""
    numbers = iter(range(1, 10**6))
    return agents.discover([lambda: next(numbers)], test, budget, **keywords)


class Report:
    def __init__(self, bad):
        self.bad = bad

    def __bool__(self):
        return self.bad


@either_way
@pytest.mark.parametrize(
    ("yes", "no"),
    [
        *((kind(1), kind(0)) for kind in (bool, np.bool_, np.array, np.atleast_1d)),
        *((kind(2), kind(0)) for kind in (int, float, np.int8, np.float32, Decimal)),
        (-11, 0),
        (0.3, 0.0),
        (["overload"], []),
        ([0, 3], []),
        ([np.arange(2)], []),
        ({"line": 4}, {}),
        ({7}, set()),
        (b"segfault", b""),
        (Report(True), Report(False)),
        (re.search("a", "a"), None),
        (SimpleNamespace(item=4, shape=(2,)), None),
        (True, None),
    ],
)
def test_plain_truth_is_a_verdict(yes, no, wrap):
    result = counting(lambda n: wrap(no if n % 2 else yes), 5)
    assert (result.found, result.failed) == ([2, 4], {})


@either_way
@pytest.mark.parametrize(
    "answer",
    [
        *(np.nan, np.float32("nan"), np.array([np.nan]), Decimal("nan"), np.ma.masked),
        *([False], [np.False_], [True, False], [[False]], [0], [None], [np.nan], [np.zeros(2)]),
        *({"bad": False, "load": 2}, (False, "why"), "no", np.array([1, 0])),
        *(iter(()), len, Future()),
    ],
    ids=lambda answer: type(answer).__name__,
)
def test_no_verdict_is_guessed(answer, wrap):
    result = counting(lambda n: wrap(answer) if n == 2 else True, 3)
    assert (result.found, list(result.failed)) == ([1, 3], [2])


def test_a_rare_match_is_found_and_no_miss_is_tested_twice(tmp_path):
    tested = []

    def test(n):
        tested.append(n)
        return re.search("77", str(n))

    for budget, found in ((100, [77]), (200, [77, 177])):
        result = counting(test, budget, journal=tmp_path / "j")
        assert (result.found, result.failed) == (found, {})
    assert tested == list(range(1, 201))


@pytest.mark.parametrize("answers", [(None, True, False), (True, False, None), (True, None, False)])
def test_none_beside_false_is_a_failure(answers):
    assert list(counting(lambda n: answers[n - 1], 3).failed) == [answers.index(None) + 1]


def test_a_forgotten_return_is_named_and_its_items_are_tested_again(tmp_path):
    def forgetful(n):
        if n:
            bool(n % 7)

    with pytest.warns(UserWarning, match="may lack a `return`") as caught:
        counting(forgetful, 120, journal=tmp_path / "j")
    assert [str(warning.message)[:10] for warning in caught] == ["100 of 100", "120 of 120"]
    assert {warning.filename for warning in caught} == {__file__}
    result = counting(lambda n: n % 50 == 0, 120, journal=tmp_path / "j")
    assert (result.found, result.failed) == ([50, 100], {})


def test_nothing_but_none_warns_and_is_tried_again(tmp_path):
    with pytest.warns(UserWarning, match="20 of 20 tests gave no verdict.*returned None"):
        counting(lambda n: re.search("x", str(n)), 20, journal=tmp_path / "j")
    result = counting(lambda n: re.search("7", str(n)), 20, journal=tmp_path / "j")
    assert (result.found, result.failed) == ([7, 17], {})


def test_a_score_in_place_of_a_verdict_is_pointed_out():
    with pytest.warns(UserWarning, match="each float that is_interesting returned is true"):
        counting(lambda n: 1 / n, 10)
    assert len(counting(lambda n: True, 10).found) == 10
