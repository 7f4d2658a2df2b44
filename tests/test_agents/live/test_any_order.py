"""Whatever is done to a `Search`, in any order or from any thread, nothing is wrong or lost."""

import copy
import json
import re
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import agents

TRAVEL = [[0, 4], [3, 0]]
KINDS = [{}, {"costs": [10, 4]}, {"costs": "reported"}, {"travel": TRAVEL, "costs": [1, 2]}]
CALLS = ["ask", "among", "batch", "reserve", "cancel", "tell", "history", "add", "budget"]
STEPS = st.lists(
    st.tuples(st.sampled_from(CALLS), st.integers(0, 3), st.sets(st.integers(0, 7), max_size=5)),
    max_size=20,
)


def play(search, steps, keywords):
    """Make the calls, of which some are refused, and return what can then be read."""
    answers, has_costs = [], "costs" in keywords
    for call, n, items in steps:
        expert, size = search.experts[n % len(search.experts)], len(search.experts)
        with suppress(RuntimeError):  # the budget is spent
            if call in ("ask", "among", "batch"):
                among = [expert] if call == "among" else None
                answers.append(search.ask(among, draws=1 + 2 * n * (call == "batch")))
        if call == "reserve":
            search.reserve(expert, draws=n + 1)
        elif call == "tell":
            search.tell_many(expert, items, cost=n / 2 if has_costs else None)
        elif call == "history":
            search.add_history(expert, items)
        elif call == "add":
            travel = [n] * size if "travel" in keywords else None
            cost = 0.5 if isinstance(keywords.get("costs"), list) else None
            search.add_expert(size, cost=cost, travel=travel)
        with suppress(ValueError):  # there is no such ask, or the budget buys no draw
            if call == "cancel":
                search.cancel(expert)
            elif call == "budget":
                search.budget = [1, 5, 300, None][n]
    return answers, search.finds, search.budget, search.remaining, search.spent, search.report()


class Checker(agents.Agent):
    observation = "extended"

    def choose(self, counts, info):
        assert (counts.obs >= 0).all()
        assert (counts.hapaxes + counts.doubletons <= counts.discoveries * (1 + 1e-6)).all()
        assert (counts.discoveries <= counts.hits).all()
        assert (counts.hits <= counts.pulls * self.env_spec.largest_set).all()
        if self.horizon and not self.env_spec.has_costs:
            assert counts.pulls.sum() <= self.horizon
        return counts.hits.argmax(axis=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=60)
@given(st.sampled_from(KINDS), st.sampled_from([Checker, agents.Learned, agents.PPOAgent]), STEPS)
@example({}, Checker, [("tell", 0, {1, 2}), ("ask", 0, set()), ("ask", 0, set())])
@example({}, Checker, [("tell", 0, {1}), ("tell", 0, {1}), *[("batch", 1, set())] * 2])
@example({}, Checker, [("budget", 0, set()), *[("history", 0, {1})] * 3, ("ask", 0, set())])
def test_no_order_of_calls_gives_an_agent_counts_that_cannot_occur(keywords, agent, steps):
    """The networks are checked by NumPy's warning of a NaN, which is an error in the tests."""
    play(agents.Search(range(2), 40, agent(), **keywords), steps, keywords)


@pytest.mark.parametrize("keywords", [{}, {"travel": TRAVEL}, {"agent": "learned"}])
def test_open_asks_go_to_the_expert_whose_one_set_was_rich(keywords):
    search = agents.Search(["dead", "rich"], 100, **keywords)
    search.tell_many("dead", [])
    search.tell_many("rich", ["oak", "elm"])
    assert 0 < search.forecast(200) < 400
    assert Counter(search.ask() for _ in range(30))["rich"] >= 25


@given(st.sampled_from(KINDS), st.sampled_from(["thompson", "add-one"]), STEPS, STEPS)
@example(KINDS[1], "thompson", [("add", 0, set()), ("budget", 0, set())], [("ask", 0, set())])
def test_whatever_saves_loads_and_goes_on_alike(tmp_path, keywords, agent, before, after):
    search = agents.Search(range(2), 40, agent, **keywords)
    play(search, before, keywords)
    search.save(tmp_path / "s", overwrite=True)
    loaded = agents.Search.load(tmp_path / "s")
    assert play(loaded, after, keywords) == play(search, after, keywords)
    loaded.save(tmp_path / "s")  # which holds an earlier save of it


def test_format_2_opens_although_its_budget_bought_none_of_its_first_experts(tmp_path):
    (tmp_path / "s").write_text(
        '{"kind": "discovery-search", "format_version": 2, "experts": ["a"], "budget": 5, '
        '"agent": "forager", "default_agent": true, "seed": 0, "traits": null, "costs": [10.0], '
        '"travel": null, "start": null, "has_key": false}\n{"ask": "a"}\n{"cancel": "a"}\n'
        '{"add": "b", "cost": 1.0}\n'
    )
    search = agents.Search.load(tmp_path / "s")
    assert (search.remaining, search.ask()) == (5, "b")


def test_a_file_that_is_cut_anywhere_is_refused(tmp_path):
    search, path = agents.Search(["a"]), tmp_path / "s"
    for item in ("oak", "elm"):
        search.tell(search.ask(), item)
    search.save(path)
    whole = path.read_bytes()
    for cut in [
        *range(0, len(whole) - 1, 11),
        *(m.start() + 1 for m in re.finditer(b"\n.", whole)),
    ]:
        path.write_bytes(whole[:cut])
        with pytest.raises(ValueError, match=r"cut short|damaged|no saved search"):
            agents.Search.load(path)
    path.write_bytes(b"".join(whole.splitlines(True)[:4]).replace(b'"events": 4', b'"events": 3'))
    assert agents.Search.load(path).found == ["oak"]


def test_each_sighting_keeps_its_own_detail(tmp_path):
    search, details = agents.Search(["a"]), [None, {"height": 3}, 1, True, None, "tall"]
    for detail in details:
        search.tell("a", "oak", detail=detail)
    search.tell_many("a", ["oak", "oak"], details=["north", "south"])
    search.save(tmp_path / "s")
    agents.Search.load(tmp_path / "s").save(tmp_path / "again")
    lines = (tmp_path / "again").read_text().splitlines()[1:]
    saved = [json.loads(line).get("detail") for line in lines]
    assert repr(saved) == repr([*details, ["north", "south"]])
    assert search.observation.tolist() == [0, 7, 0, 1, 7]


def test_threads_may_share_a_search(tmp_path):
    search = agents.Search(range(4), agent="uniform", costs=[1, 2, 3, 4])

    def work(worker):
        for n in range(150):
            expert = search.ask()
            search.tell_many(expert, [(expert, worker, n, 0), (expert, worker, n, 1)])
        search.save(tmp_path / "s")

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    for each in (agents.Search.load(tmp_path / "s"), copy.deepcopy(search)):
        assert (each.draws, each.open_asks, len(each.finds)) == (600, 0, 1200)
        assert all(find.expert == find.item[0] for find in each.finds)
        assert each.spent == sum(find.expert + 1 for find in each.finds) / 2


@pytest.mark.parametrize(
    "counts",
    [
        pd.Series({"oak": 3, "elm": 1, "ash": 2}),
        pd.Series([7, 7, 9]).value_counts(),
        pd.DataFrame({"species": [7, 7, 9]}).groupby("species").size(),
        Counter("aab").values(),
        np.array([0, 1, 1, 0]),
        [1.0, 1.0],
        [True, False],
        [0, 3, 0, 1, 2],
    ],
)
@pytest.mark.parametrize("method", ["tell_many", "add_history"])
def test_counts_in_the_place_of_items_are_pointed_out(counts, method):
    with pytest.warns(UserWarning, match="look like counts") as caught:
        getattr(agents.Search(["a"]), method)("a", counts)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "items", [pd.Series(["oak", "elm"]), pd.Series([7, 9], [4, 8]), [0, 1], {0, 1}, [5, 0, 5]]
)
def test_items_that_are_numbers_or_a_column_are_ordinary(items):
    assert agents.Search(["a"]).tell_many("a", items) == 2
