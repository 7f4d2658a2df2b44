"""Earlier records, batches of asks, and the figures that say when to stop."""

import math

import numpy as np
import pytest
from scipy.stats import chi2

import agents


@pytest.mark.filterwarnings("ignore:no draw has a known cost")
@pytest.mark.parametrize("costs", [[1, 2], "reported"])
def test_history_is_evidence_that_costs_nothing_and_moves_nobody(costs):
    search = agents.Search(["a", "b"], 50, costs=costs, travel=[[0, 7], [7, 0]], start="a")
    search.reserve("a")
    left = search.remaining
    assert [search.add_history("b", items) for items in (["oak", "elm"], "oak", None)] == [2, 0, 0]
    assert (search.draws, search.spent, search.remaining, search.open_asks) == (0, 0, left, 1)
    assert [(each.pulls, each.hapaxes, each.spent) for each in search.report()] == [
        (0, 0, 0),
        (3, 1, 0),
    ]
    assert not search.tell("a", "elm", cost=1)
    assert search.finds == [("oak", "b", 0, None), ("elm", "b", 0, None)]


def test_history_guides_the_agent_as_draws_would_and_leaves_the_budget_whole():
    told, earlier = agents.Search(range(3), 70), agents.Search(range(3), 10)
    for n in range(60):
        told.tell(n % 3, item := (n % 3, n % (3, 45, 12)[n % 3]))
        earlier.add_history(n % 3, [item])
    assert (earlier.forecast(9), earlier.unseen_at_least) == (told.forecast(9), told.unseen)
    assert [earlier.ask() for _ in range(10)] == [told.ask() for _ in range(10)]
    assert earlier.remaining == 0


def test_a_batch_holds_its_draws_and_makes_one_journey():
    search = agents.Search(["a", "b"], 30, costs=[1, 2], travel=[[0, 5], [5, 0]], start="a")
    assert search.ask(["b"], draws=8) == "b"
    assert (search.open_asks, search.remaining) == (8, 30 - 5 - 16)
    search.reserve("b")  # another worker's
    for n in range(6):
        search.tell("b", n)
    search.cancel("b", draws=2)
    assert (search.open_asks, search.spent, search.remaining) == (1, 17, 11)
    with pytest.raises(ValueError, match="only 1 open ask"):
        search.cancel("b", draws=2)
    assert search.ask(draws=6) == "a"  # 5 + 6, while b would cost 12


@pytest.mark.parametrize("costs", [None, 1])
def test_a_batch_that_the_budget_cannot_buy_is_refused(costs):
    search = agents.Search(["a", "b"], 7, costs=costs)
    with pytest.raises(RuntimeError, match="7 that is left buys no 8 draws"):
        search.ask(draws=8)
    with pytest.raises(ValueError, match="draws"):
        search.ask(draws=0)
    assert search.open_asks == 0


def test_the_report_leads_with_finds_per_cost():
    search = agents.Search(["sparse", "rich"], costs="reported")
    for n in range(20):
        search.tell_many("sparse", [n] if n < 2 else [], cost=10 + 20 * (n % 2))
        search.tell_many("rich", ["oak", "elm", "ash", (n,), ("twice", n // 2)], cost=5)
    sparse, rich = search.report()
    assert sparse.missing_mass > rich.missing_mass
    # Chao's decay is 19 / 21 with two hapaxes, and 19 / 20 with 20 hapaxes and 10 doubletons.
    assert sparse.finds_per_cost == pytest.approx(19 / 21 * 2 / 20 / 20)
    assert rich.finds_per_cost == pytest.approx(19 / 20 * 20 / 20 / 5)
    assert sparse.finds_per_cost_high == pytest.approx(chi2.ppf(0.975, 6) / 2 / 20 / 20)  # Garwood
    assert repr(rich).startswith("ExpertReport(name='rich', finds_per_cost=")
    assert rich.unseen_at_least == rich.unseen == pytest.approx(19)


def test_hapaxes_that_come_in_one_draw_are_one_piece_of_evidence():
    search = agents.Search(["a"], agent="add-one")
    for items in (range(13), [10, 11, 12], [10, 11, 12], [], []):
        search.tell_many("a", set(items))
    # Ten hapaxes in one of five draws are a Poisson count of one clump, ten items large.
    assert search.report()[0].finds_per_cost_high == pytest.approx(10 * chi2.ppf(0.975, 4) / 2 / 5)


def test_no_interval_promises_more_single_items_than_draws():
    search = agents.Search(["a"])
    for n in range(30):
        search.tell("a", n % 25)
    assert search.forecast_interval(10).high == 10


def test_the_interval_of_a_forecast_holds_what_is_then_found():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(15):
        search = agents.Search(range(2))
        for n in range(200):
            search.tell(n % 2, (n % 2, rng.integers(100 + 200 * (n % 2))))
        mean, low, high = search.forecast_interval({0: 50, 1: 50})
        found = sum(
            search.tell(n % 2, (n % 2, rng.integers(100 + 200 * (n % 2)))) for n in range(100)
        )
        covered += low <= found <= high
        assert low < mean < high < low + 60
    assert covered >= 13
    assert search.forecast_interval(30).value == search.forecast(30)
    with pytest.warns(UserWarning, match="says nothing"):
        assert agents.Search(["a"]).forecast_interval(5) == (0, 0, math.inf)
