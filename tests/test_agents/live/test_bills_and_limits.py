"""`discover` with bills, rate limits, outages and a rate at which to stop."""

import asyncio
import email.utils
import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
from agents import Draw, TryAgain

discover = partial(agents.discover, agent="add-one")


def failing(calls, expert):
    """The expert, but its calls with these numbers raise."""
    count = itertools.count()
    return lambda rng: 1 / 0 if next(count) in calls else expert(rng)


def test_bills_are_charged_learned_and_kept_in_the_journal(tmp_path):
    experts = {
        "cheap": lambda rng: Draw([rng.random(), rng.random()], cost=2),
        "dear": lambda rng: Draw({rng.random(), rng.random()}, cost=20),
    }
    search = partial(discover, experts, costs="reported")
    search(budget=100, journal=tmp_path / "j")
    result = search(budget=300, journal=tmp_path / "j")
    cheap, dear = result.search.report()
    assert (cheap.spent, dear.spent, result.search.spent) == (2 * cheap.pulls, 20 * dear.pulls, 300)
    assert dear.pulls <= 3
    result.search.save(tmp_path / "s")
    assert agents.Search.load(tmp_path / "s").report() == [cheap, dear]


@settings(max_examples=15)
@given(st.lists(st.integers(1, 30), min_size=1, max_size=4), st.sampled_from([1, 4, 32]))
def test_steady_bills_overrun_by_no_more_than_one_draw_of_each_expert(bills, concurrency):
    paid = []

    async def expert(rng, bill):
        paid.append(bill)
        for _ in range(rng.integers(9)):
            await asyncio.sleep(0)
        return Draw(rng.random(), bill)

    experts = [partial(expert, bill=bill) for bill in bills]
    keywords = {"costs": "reported", "concurrency": concurrency, "agent": "uniform"}
    result = asyncio.run(agents.discover_async(experts, budget=100, **keywords))
    assert 100 - max(bills) < sum(paid) == result.search.spent <= 100 + sum(bills)


def test_many_threads_do_not_overrun_a_budget_of_seconds():
    with ThreadPoolExecutor(32) as pool:
        experts, test = [lambda rng: rng.random()] * 3, lambda x: time.sleep(0.05) or True
        assert discover(experts, test, 0.3, executor=pool, costs="seconds").draws <= 7


def test_a_bill_that_is_missing_useless_or_wrong_is_pointed_out(tmp_path):
    with pytest.raises(ValueError, match=r"gave no bill.*agents\.Draw"):
        discover([lambda: "oak"], budget=9, costs="reported", journal=tmp_path / "j")
    assert "oak" in (tmp_path / "j").read_text()
    answers = iter([Draw("oak", 3), "elm", Draw("ash", -1), Draw({"no": "item"}, 3)])
    with pytest.warns(UserWarning, match="charged a guess") as caught:
        result = discover([lambda: next(answers)], budget=12, costs="reported")
    assert (result.found, result.search.spent) == (["oak", "elm", "ash"], 12)
    assert (len(result.failed_draws), caught[0].filename) == (1, __file__)
    with pytest.raises(ValueError, match=r"a bad bill \(cost must be.*'12'"):
        discover([lambda: Draw("oak", "12")], budget=9, costs="reported")
    with pytest.warns(UserWarning, match="is ignored: cost must be"):
        assert discover([lambda: Draw("oak", math.nan)], budget=2, costs=1).found == ["oak"]
    with pytest.warns(UserWarning, match='needs costs="reported"'):
        assert discover([lambda: Draw(("one", "item"), 5)], budget=2).found == [("one", "item")]


def test_a_bill_replaces_a_declared_cost_and_the_journey_is_added():
    keywords = {"costs": 1, "travel": [[0, 4], [4, 0]], "start": 0, "agent": lambda _: 1}
    result = agents.discover([lambda: Draw(1, 3)] * 2, budget=10, **keywords)
    assert [each.spent for each in result.search.report()] == [0, 4 + 3 + 3]


@pytest.mark.parametrize("costs", [None, "reported"])
def test_a_rate_limit_makes_no_draw_and_its_expert_rests(costs, tmp_path):
    times = []

    def limited(rng):
        times.append(time.monotonic())
        if len(times) in (2, 3):
            raise TryAgain(after="0.03")
        return Draw(rng.random(), costs and 1)

    result = discover([limited], budget=5, costs=costs, journal=tmp_path / "j")
    assert result.found == discover([lambda rng: rng.random()], budget=5).found
    assert (result.search.spent, result.failed_draws, len(times)) == (5, [], 7)
    assert min(times[2] - times[1], times[3] - times[2]) >= 0.03


def test_the_others_go_on_while_an_expert_rests_and_the_time_limit_holds():
    def limited():
        calls.append(0)
        raise TryAgain(after=3600)

    calls = []
    result = discover([limited, lambda rng: rng.random()], budget=9)
    assert (len(result.found), len(calls), result.stopped_by) == (9, 1, "budget")
    assert discover([limited], time_limit=0.05).stopped_by == "time_limit"
    with pytest.raises(ValueError, match="after"):
        TryAgain(-1)
    assert TryAgain(None).after == 1


def test_a_rest_may_be_given_as_a_date():
    assert 50 < TryAgain(email.utils.formatdate(time.time() + 100, usegmt=True)).after <= 100
    assert TryAgain("Wed, 21 Oct 2015 07:28:00 GMT").after == 0


def resting_once(at, seconds):
    """An expert of ever new items, whose call with this number meets a rate limit."""
    count = itertools.count()

    def expert(rng):
        if next(count) == at:
            raise TryAgain(seconds)
        return rng.random()

    return expert


def test_a_short_rest_does_not_send_the_budget_to_a_dry_expert():
    assert len(discover([resting_once(5, 0.2), lambda: "same"], budget=100).found) >= 80


def test_a_long_rest_is_not_waited_for():
    result = discover([resting_once(5, 3600), lambda: "same"], budget=100)
    assert (len(result.found), result.draws) == (6, 100)


def test_a_short_rest_causes_no_journey():
    search = partial(agents.discover, budget=100, travel=[[0, 20], [20, 0]], start=0)
    rested, plain = (search([resting_once(at, 0.01), lambda: "same"]) for at in (5, -1))
    assert rested.finds == plain.finds


def test_a_free_expert_that_is_dry_does_not_keep_the_search_from_ending():
    experts = [lambda rng: Draw(int(rng.integers(3)), 0), lambda rng: Draw(rng.random(), 10)]
    for agent in ("auto", "add-one"):
        result = discover(experts, budget=205, costs="reported", agent=agent)
        assert (len(result.found), result.search.spent, result.stopped_by) == (23, 200, "budget")


def test_figures_per_cost_come_with_a_warning_until_a_cost_is_known():
    search = agents.Search(["a", "b"], 100, costs="reported")
    search.add_history("a", "oak")
    for call in (search.report, partial(search.forecast, 9), partial(search.forecast_interval, 9)):
        with pytest.warns(UserWarning, match="no draw has a known cost") as caught:
            call()
        assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_expert_that_dies_does_not_keep_a_search_from_stopping_below_a_rate():
    experts = [failing(range(4, 10**9), lambda rng: rng.random()), lambda: "same"]
    assert discover(experts, budget=5000, stop_below=0.05).stopped_by == "stop_below"


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["auto", "add-one", "random"]))
def test_calls_in_parallel_pay_for_the_route_that_they_take(tmp_path_factory, seed, agent):
    rng, visits = np.random.default_rng(seed), [0]
    travel = rng.choice([1, 2, 3, math.inf], (3, 3))
    np.fill_diagonal(travel, 0)

    async def expert(site):
        for _ in range(rng.integers(9)):
            await asyncio.sleep(0)
        if rng.random() < 0.2:
            raise TryAgain(0)
        visits.append(site)
        return rng.random()

    experts = [partial(expert, site) for site in range(3)]
    journal = tmp_path_factory.mktemp("route") / "j"
    search = partial(discover, experts, budget=30, travel=travel, start=0, agent=agent)
    first, again = (search(concurrency=4, journal=journal).search.spent for _ in range(2))
    assert first == again == len(visits) - 1 + travel[visits[:-1], visits[1:]].sum() == 30


def test_a_cancelled_stop_is_passed_if_the_direct_road_is_forbidden():
    travel = [[0, 1, math.inf], [1, 0, 1], [math.inf, 1, 0]]
    search = agents.Search(list("abc"), 40, travel=travel, costs=[1, 8, 1], start="a")
    search.reserve("b")
    search.reserve("c")
    search.cancel("b")
    search.tell("c", "oak")
    assert search.spent == 1 + 1 + 1


def test_a_route_with_free_journeys_shares_the_budget_among_equal_sites():
    assert agents.Search(["a", "b"], 10, travel=np.zeros((2, 2))).route() == [("a", 5), ("b", 5)]


@pytest.mark.parametrize("concurrency", [1, 3])
def test_a_test_that_meets_a_rate_limit_runs_again(concurrency):
    calls = itertools.count()

    def test(item):
        if next(calls) % 3 == 0:
            raise TryAgain(0.001)
        return True

    result = discover([lambda rng: rng.random()], test, 8, concurrency=concurrency)
    assert (len(result.found), result.tests, result.failed) == (8, 8, {})


@pytest.mark.parametrize("agent", ["adaptive", "add-one", "good-ucb"])
def test_an_expert_whose_first_calls_fail_is_not_abandoned(agent):
    experts = [failing(range(5), lambda rng: rng.random()), lambda rng: rng.integers(5)]
    result = discover(experts, budget=200, agent=agent)
    healthy = discover([lambda rng: rng.random(), experts[1]], budget=200, agent=agent)
    # It loses its 5 failed draws, and at most the 1 + 2 + 3 + 4 that it sat out.
    assert len(result.found) >= len(healthy.found) - 15
    assert sum(each.pulls for each in result.search.report()) == 195 == result.draws - 5


def test_an_expert_whose_first_items_meet_a_failing_test_is_not_abandoned():
    experts, test = [lambda rng: rng.random(), lambda: -1], failing(range(5), bool)
    result = agents.discover(experts, lambda x: x < 0 or test(x), 200, agent="adaptive")
    assert (len(result.failed), result.search.report()[0].finds_per_draw) == (
        5,
        pytest.approx(1, 0.01),
    )
    assert len(result.found) >= 180


@pytest.mark.filterwarnings("ignore:the expert 0 failed")
def test_a_broken_expert_is_tried_ever_more_seldom_and_a_resumed_search_does_the_same(tmp_path):
    experts = [lambda rng: 1 / 0 if rng.random() < 0.6 else rng.random(), lambda: None]
    discover(experts, budget=47, journal=tmp_path / "j")
    resumed = discover(experts, budget=90, journal=tmp_path / "j")
    assert resumed.finds == discover(experts, budget=90).finds
    resumed.search.save(tmp_path / "s")
    assert agents.Search.load(tmp_path / "s").report() == resumed.search.report()
    broken = failing(range(1, 999), lambda rng: rng.random())
    assert len(discover([broken, lambda: None], budget=450).failed_draws) == pytest.approx(
        30, abs=1
    )


@pytest.mark.filterwarnings("ignore:the expert . failed")
def test_failures_without_bills_end_the_search_and_it_resumes(tmp_path):
    def expert(rng):
        return 1 / 0 if is_down and next(calls) >= 8 else Draw(rng.random(), 1)

    experts, is_down, calls = [expert, expert], True, itertools.count()
    search = partial(discover, experts, budget=30, costs="reported", journal=tmp_path / "j")
    with pytest.warns(UserWarning, match="every expert kept failing"):
        first = search()
    assert (first.stopped_by, first.search.spent) == ("failures", 8)
    is_down = False
    assert len(search().found) == 30


@pytest.mark.parametrize("agent", ["add-one", "adaptive", lambda counts: [0]])
@pytest.mark.parametrize("cost", [1, 4])
def test_a_search_stops_once_no_expert_can_reach_the_rate(agent, cost):
    result = agents.discover([lambda: None] * 3, agent=agent, costs=cost, stop_below=0.05)
    # With no find in n draws, a Poisson rate is below −log(0.025) / n.
    needed = math.ceil(-math.log(0.025) / (0.05 * cost))
    assert [each.pulls for each in result.search.report()] == [needed] * 3
    assert result.stopped_by == "stop_below"


@pytest.mark.parametrize("concurrency", [1, 4])
def test_what_is_left_at_the_stop_is_below_the_rate(concurrency):
    experts = [lambda rng: set(rng.integers(200, size=3).tolist()), lambda: -1]
    result = discover(experts, budget=5000, stop_below=0.1, concurrency=concurrency)
    assert 3 * (201 - len(result.found)) / 200 < 0.1
    assert result.draws < 600
    assert max(each.finds_per_cost_high for each in result.search.report()) < 0.1
