"""A `Search` with sets, costs, travel, a key, and experts that come and go."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import GENERAL_AGENTS

import agents
from agents.registry import AGENTS
from discovery_env import DiscoveryEnv, Problem

DRIVERS = [name for name in GENERAL_AGENTS if not AGENTS[name].oracle]
NAMES = ["a", "b", "c"]
COSTS = [1, 2.5, 0.5]
TRAVEL = [[0, 4, 1], [3, 0, 2], [1.5, 7, 0]]
DRAWS = st.lists(
    st.tuples(st.integers(0, 2), st.lists(st.integers(0, 11), max_size=6)), max_size=12
)


def recount(draws, size):
    """The extended observation, from a list of (expert, set of interesting keys)."""
    seen = Counter(key for _, keys in draws for key in keys)
    finder = {key: expert for expert, keys in reversed(draws) for key in keys}
    blocks = [
        [finder[key] for key in seen if seen[key] == 1],
        [expert for expert, _ in draws],
        [finder[key] for key in seen if seen[key] == 2],
        [finder[key] for key in seen],
        [expert for expert, keys in draws for _ in keys],
    ]
    return [block.count(i) for block in blocks for i in range(size)]


@pytest.mark.parametrize("name", DRIVERS)
@pytest.mark.parametrize("kind", ["sets", "costs", "travel"])
def test_a_search_chooses_as_the_agent_does_in_the_environment(name, kind):
    rng = np.random.default_rng(1)
    keywords = {"traits": [[0], [3], [1]], "costs": None if kind == "sets" else COSTS}
    keywords["travel"] = TRAVEL if kind == "travel" else None
    if kind == "costs":
        problem = Problem(rng.dirichlet([0.2] * 40, 3), **keywords)
    else:
        units = [[rng.choice(n, 4, replace=False) for _ in range(9)] for n in (9, 90, 30)]
        problem = Problem.from_units(units, **keywords)
    env, agent = (
        DiscoveryEnv(problem, 60, observation="dict", shuffle_experts=False),
        agents.make(name),
    )
    obs, info = env.reset(seed=2)
    start = int(obs["here"].argmax()) if kind == "travel" else None
    search = agents.Search(range(3), 60, name, 3, start=start, **keywords)
    if kind != "costs":
        search._state.allow_sets_of(4)  # or its first draw would show this, and reset the agent
    agent.reset(env, seed=3 + (kind != "costs"))
    ended = False
    while not ended:
        assert search.remaining == obs["budget"][0]
        assert search.affordable == np.flatnonzero(info["action_mask"]).tolist()
        expert = search.ask()
        assert expert == agent.act(obs, info)
        obs, reward, ended, _, info = env.step(expert)
        assert search.tell_many(expert, info["items"][info["items"] >= 0]) == reward
        if search.draws == 9 and name == "thompson":
            assert search.forecast(20) > 0  # and must not disturb the agent
    assert (search.remaining, len(search.found)) == (0, info["found"])


@given(DRAWS, st.booleans())
def test_sets_and_keys_are_counted_as_by_hand(draws, has_key):
    key = (lambda item, detail: detail["group"]) if has_key else None
    search, history, finds = agents.Search(range(3), agent="uniform", key=key), [], {}
    for number, (expert, items) in enumerate(draws, 1):
        kept = [(item // 3 if has_key else item, item) for item in items if item % 4]
        before, details = len(finds), [{"group": item // 3} for item in items]
        for its_key, item in kept:
            finds.setdefault(its_key, (item, expert, number, {"group": item // 3}))
        new = search.tell_many(expert, items, [item % 4 > 0 for item in items], details=details)
        assert new == len(finds) - before
        history.append((expert, {its_key for its_key, _ in kept}))
    assert search.observation.tolist() == recount(history, 3)
    assert search.finds == list(finds.values())
    _, experts, _, counts = search._state.events.table(3)
    by_hand = Counter((expert, its_key) for expert, keys in history for its_key in keys)
    pairs = zip(experts, counts, strict=True)
    assert sorted(pairs) == sorted((expert, n) for (expert, _), n in by_hand.items())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_estimates_for_sets_are_those_of_the_advice(tmp_path):
    rng = np.random.default_rng(0)
    search, rows = agents.Search(NAMES, costs=COSTS), []
    for site, richness in zip(NAMES, (30, 300, 80), strict=True):
        for visit in range(12):
            species = {f"{site} {n}" for n in rng.integers(richness, size=7)}
            search.tell_many(site, species)
            rows += [(site, visit, name) for name in species]
    table = pd.DataFrame(rows, columns=["site", "visit", "species"])
    columns = {"expert_column": "site", "unit_column": "visit", "item_column": "species"}
    costs = pd.DataFrame({"site": NAMES, "cost": COSTS})
    advice = agents.advise(table, 25, cost_column="cost", traits=costs, quiet=True, **columns)
    assert search.forecast(25) == pytest.approx(advice.forecast.mean)
    for ours, theirs in zip(search.report(), advice.sources, strict=True):
        assert (ours.missing_mass, ours.low, ours.high) == pytest.approx(
            (theirs.chance_of_new, theirs.chance_low, theirs.chance_high)
        )
    times = Counter(Counter(table["species"]).values())
    assert search.unseen == pytest.approx(35 / 36 * times[1] ** 2 / (2 * times[2]))  # Chao2
    assert [report.spent for report in search.report()] == [12, 30, 6]


@given(st.lists(st.tuples(st.sampled_from("rrtc"), st.integers(0, 2)), max_size=25))
def test_the_route_is_paid_in_the_order_of_the_asks(steps):
    search, route = agents.Search(range(3), 500, costs=COSTS, travel=TRAVEL, start=1), []
    for kind, i in steps:
        still_open = [stop for stop in route if stop["expert"] == i and stop["paid"] is None]
        if kind == "c" and still_open:
            search.cancel(i)
            route = [stop for stop in route if stop is not still_open[-1]]
        elif kind == "r":
            search.reserve(i)
            route.append({"expert": i, "paid": None})
        elif kind == "t" and not still_open:
            route.append({"expert": i, "paid": None})
            still_open = route[-1:]
        legs = pairwise([1, *(stop["expert"] for stop in route)])
        for stop, (origin, end) in zip(route, legs, strict=True):
            stop["price"] = TRAVEL[origin][end] + COSTS[end]
        if kind == "t":
            search.tell(i, None)
            still_open[0]["paid"] = still_open[0]["price"]
        assert search.spent == sum(stop["paid"] or 0 for stop in route)
        assert search.remaining == 500 - sum(stop["paid"] or stop["price"] for stop in route)


@pytest.mark.parametrize(
    ("cost", "budget"), [("0.1", "1"), ("0.3", "0.9"), ("0.07", "70"), ("2", "3")]
)
def test_rounding_costs_no_draw(cost, budget):
    search = agents.Search(["a"], float(budget), "uniform", costs=float(cost))
    while search.remaining:
        search.tell(search.ask(), None)
    assert search.draws == Fraction(budget) // Fraction(cost)


def spend(search, cost_of):
    """Every draw is a find, so the cheaper expert is the better."""
    while search.remaining:
        expert = search.ask()
        search.tell(expert, search.draws, cost=cost_of(expert, search.draws))
    return {report.name: report.spent for report in search.report()}


@pytest.mark.parametrize("costs", ["seconds", [1, 1], [2, 0.01]])
@pytest.mark.parametrize("budget", [100, None])
def test_the_costs_that_were_paid_are_charged_and_learned(costs, budget):
    search = agents.Search(["cheap", "dear"], budget, costs=costs)
    for _ in range(100):
        expert = search.ask()
        search.tell(expert, search.draws, cost={"cheap": 0.25, "dear": 4}[expert])
    cheap, dear = search.report()
    assert (cheap.spent, dear.spent) == (cheap.pulls / 4, dear.pulls * 4)
    assert dear.pulls <= 5


@pytest.mark.parametrize("stall", [30, 70])
@pytest.mark.parametrize("at", [0, 1, 5])
def test_one_stalled_draw_starves_no_expert(stall, at):
    search, calls = agents.Search(["quick", "slow"], 100, costs="seconds"), iter(range(999))
    spent = spend(
        search, lambda name, _: 1 if name == "slow" else stall if next(calls) == at else 0.1
    )
    assert spent["slow"] <= 5
    assert search.spent == pytest.approx(100, abs=0.11)


def test_an_expert_that_stalled_and_found_nothing_gets_a_second_draw():
    search = agents.Search(["quick", "slow", "slower"], 200, costs="seconds")
    search.tell("quick", None, cost=50)
    spent = spend(search, lambda name, _: {"quick": 0.5, "slow": 1, "slower": 2}[name])
    assert spent["quick"] > 120


def test_a_paid_cost_includes_its_journey_and_may_be_nothing():
    search = agents.Search(NAMES, 30, costs=COSTS, travel=TRAVEL, start="a")
    search.tell("b", "oak", cost=9)
    search.tell("b", "elm", cost=0)
    assert (search.spent, search.remaining) == (9, 21)
    search.tell("a", None, cost=25)
    assert (search.remaining, search.affordable) == (0, [])


@pytest.mark.parametrize("name", DRIVERS)
@pytest.mark.parametrize("keywords", [{}, {"costs": COSTS, "travel": TRAVEL, "traits": [1, 5, 2]}])
@pytest.mark.parametrize("budget", [90, None])
@pytest.mark.filterwarnings("error")
def test_experts_come_and_go(name, keywords, budget):
    search, history = agents.Search(NAMES, budget, name, **keywords), []

    def draw(expert, size):
        items = {(expert, len(history) % 5, n) for n in range(size)}
        search.tell_many(expert, items)
        history.append((search.experts.index(expert), items))
        return expert

    draw(search.ask(), 1)
    assert {draw(search.ask(among=["c", "b"]), 1) for _ in range(4)} <= {"b", "c"}
    waiting = search.ask()
    search.add_expert("d", **({"cost": 1, "travel": [1, 1, 1], "traits": [5]} if keywords else {}))
    draw(waiting, 3)
    assert draw(search.ask(among={"d"}), 9) == "d"
    while search.remaining and search.draws < 30:
        draw(search.ask(), 0)
    assert search.observation.tolist() == recount(history, 4)
    route, travel = [expert for expert, _ in history], np.pad(TRAVEL, (0, 1), constant_values=1)
    journeys = sum(travel[a, b] for a, b in pairwise(route) if a != b)
    bill = journeys + sum([*COSTS, 1][expert] for expert in route) if keywords else len(route)
    assert search.spent == bill <= (budget or np.inf)


@pytest.mark.parametrize("name", ["adaptive", "good-ucb", "learned"])
def test_a_subset_changes_no_choice_that_lies_in_it(name):
    free, limited = (agents.Search(range(4), 80, name) for _ in range(2))
    for n in range(80):
        expert = free.ask()
        assert limited.ask(among=[expert, (expert + 1 + n % 3) % 4]) == expert
        for search in (free, limited):
            search.tell(expert, (expert, n % (3 + 5 * expert)))


def test_a_new_expert_gets_its_own_prices_or_a_guess_with_a_warning():
    travel = {"a": {"b": 4}, "b": {"a": 2}}
    search = agents.Search(["a", "b"], 99, costs={"b": 3, "a": 1}, travel=travel, start="a")
    search.add_expert("c", cost=5, travel=({"b": 7, "a": 6}, [8, 9]))
    for expert in "cba":
        search.tell(expert, None)
    assert search.spent == (8 + 5) + (7 + 3) + (2 + 1)
    with pytest.warns(UserWarning, match="no cost=.*mean, 3"), pytest.warns(match="no travel="):
        search.add_expert("d")
    search.tell("d", None)
    assert search.spent == 26 + (4 + 8) / 2 + 3


class Remembering(agents.Agent):
    batched = False

    def reset(self, env, seed=None):
        super().reset(env, seed)
        self.draws = []

    def choose(self, counts, info):
        if info["last_action"] >= 0:
            labels = np.atleast_1d(info.get("items", info.get("item")))
            self.draws.append((info["last_action"], labels[labels >= 0].tolist()))
        return [0]


def test_an_agent_of_your_own_sees_every_draw_once_and_cannot_overspend():
    search = agents.Search(["a", "b"], 9, agent := Remembering(), costs=[3, 1])
    search.tell(search.ask(), "oak")
    search.tell_many("b", ["elm", "oak"])
    search.add_expert("c", cost=1)
    search.tell_many("c", ["ash", "yew", "elm"])
    search.tell_many("c", [])
    with pytest.warns(UserWarning, match="action_mask"):
        assert search.ask(among=["b", "c"]) == "b"
    assert search.ask() != "a"  # of which 2 buys no draw
    assert agent.draws == [(0, [0]), (1, [0, 1]), (2, [1, 2, 3]), (2, [])]


@pytest.mark.parametrize("costs", [None, COSTS])
def test_an_agent_of_your_own_may_read_the_dict(costs):
    def last_affordable(counts):
        return 2 - counts.affordable[:, ::-1].argmax(axis=1)

    last_affordable.observation = "dict"
    search = agents.Search(NAMES, 9, last_affordable, costs=costs)
    assert [search.ask(), search.ask(["a", "b"])] == ["c", "b"]


@pytest.mark.parametrize(
    ("keywords", "single", "sets"),
    [
        ({}, "adaptive", "learned"),
        ({"traits": [1, 2, 3]}, "learned", "learned"),
        ({"costs": COSTS}, "forager", "learned"),
        ({"costs": "seconds", "traits": [1, 2, 3]}, "learned", "learned"),
        ({"travel": TRAVEL, "traits": [1, 2, 3]}, "forager", "ppo"),
    ],
)
def test_a_search_saved_with_an_older_default_goes_on_with_it(keywords, single, sets, tmp_path):
    new, cost = agents.Search(NAMES, 9, **keywords), 1 if "costs" in keywords else None
    new.save(path := tmp_path / "search.jsonl")
    older = f'"agent": "{single}", "default_agent": true'
    path.write_text(path.read_text().replace('"agent": "auto", "default_agent": false', older))
    agents.Search.load(path).save(path, overwrite=True)
    old = agents.Search.load(path)
    for items, name in ((["oak"], single), (["oak", "elm"], sets)):
        for search, expected in ((old, name), (new, "auto")):
            search.tell_many("a", items, cost=cost)
            assert type(search._state.chooser.agent) is AGENTS[expected]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("costs", "name"), [(None, "adaptive"), (2, "forager"), (2, "auto")])
def test_a_journal_goes_on_with_the_default_that_began_it(costs, name, tmp_path):
    search = partial(agents.discover, [lambda rng: rng.integers(30)] * 3, costs=costs)
    search(budget=10, journal=tmp_path / "journal", agent=name)
    for budget in (20, 30):
        result = search(budget=budget, journal=tmp_path / "journal")
        assert type(result.search._state.chooser.agent) is AGENTS[name]


@given(st.integers(0, 10**6), st.sampled_from([None, "a"]), st.sampled_from([None, 9, 40.5]))
@settings(max_examples=20)
def test_the_route_begins_with_the_next_ask_and_fits_in_the_budget(seed, start, budget):
    rng, names = np.random.default_rng(seed), list("abcde")
    travel = np.where(rng.random((5, 5)) < 0.6, rng.uniform(0, 5, (5, 5)), 1e30) * (1 - np.eye(5))
    costs = dict(zip(names, rng.uniform(0.5, 2, 5), strict=True))
    search = agents.Search(names, budget, costs=costs, travel=travel, start=start)
    here = start
    while search.remaining and search.draws < 25:
        route = search.route()
        places = [names.index(name) for name in [here or route[0][0], *(name for name, _ in route)]]
        price = travel[places[:-1], places[1:]].sum() + sum(costs[s] * n for s, n in route)
        assert price <= min(search.remaining, 1e6) * (1 + 1e-5)
        assert min(draws for _, draws in route) >= 1
        here = search.ask()
        assert here == route[0][0]
        search.tell(here, (here, rng.integers(4)))
    assert search.remaining or search.route() == []


def test_a_route_needs_travel_and_an_agent_that_plans():
    with pytest.raises(ValueError, match="make it with travel="):
        agents.Search(NAMES, 9).route()
    with pytest.raises(ValueError, match="plans no route"):
        agents.Search(NAMES, 9, "ppo", travel=TRAVEL).route()


def test_the_planner_plans_over_the_experts_that_are_available():
    search = agents.Search(range(4), 200, travel=5 * (1 - np.eye(4)), start=0)
    for draw in range(12):
        search.tell(site := search.ask(among=[1, 2]), draw)
        assert site in (1, 2)
    assert search.spent <= 12 + 2 * 5


@pytest.mark.parametrize("keywords", [{"travel": np.array(TRAVEL) * 9}, {"agent": "uniform"}, {}])
def test_a_forecast_spends_no_more_than_its_amount(keywords):
    search = agents.Search(NAMES, 50, costs=COSTS, **keywords)
    for n in range(60):
        search.tell(NAMES[n // 20], n)  # every draw is new, and the cheapest costs 0.5
    assert search.forecast(0.4) == 0
    assert 6 < search.forecast(8) <= 16


def test_whole_floats_bytes_and_keys_of_any_shape():
    search = agents.Search(["a"], 1e2, seed=1.0, key=lambda item, detail=None: detail or item)
    told = [(b"\xff", None), (bytearray(b"\xff"), None), ("\xff", None), (1, {2, 1}), (2, [1, 2])]
    told += [(3, {"x": None, "y": 1}), (4, {"y": 1, "x": None}), (1, "another error")]
    assert [search.tell("a", item, detail=detail) for item, detail in told] == [
        1,
        0,
        1,
        1,
        0,
        1,
        0,
        1,
    ]
    assert (search.remaining, search.forecast(1e1)) == (92, search.forecast(10))


def test_a_detail_that_reaches_the_key_as_text_is_pointed_out():
    search = agents.Search(["a"], key=lambda item, error: type(error).__name__)
    with pytest.warns(UserWarning, match="KeyError, which key gets as text"):
        search.tell("a", 1, detail=KeyError(1))


def test_misuse_changes_nothing():
    search = agents.Search(NAMES, 3, costs=COSTS, traits=[1, 2, 3], key=lambda item, d: d)
    search.tell("a", "oak", detail="tree")
    for call, message in (
        (lambda: search.tell("a", {"elm"}), "tell_many"),
        (lambda: search.tell_many("a", "elm"), "for one, use tell"),
        (lambda: search.tell_many("a", {"elm": 0}), "list the keys"),
        (lambda: search.tell_many("a", pd.DataFrame({"species": ["elm"]})), "DataFrame"),
        (lambda: search.tell_many("a", ["elm", "ash"], [True]), "each of the 2"),
        (lambda: search.tell_many("a", {"elm", "ash"}, details=[1, 2]), "no order"),
        (lambda: search.tell_many("a", ["elm", "elm"], [False, True]), "as uninteresting"),
        (lambda: search.tell_many("a", ["elm", "ash"], details=[1, None]), "key returned None"),
        (lambda: search.tell("a", "elm", detail=np.nan), "key returned nan"),
        (lambda: search.tell("a", None, cost=-1), "cost must be"),
        (lambda: search.ask(among="a"), "list of experts"),
        (lambda: search.ask(among=[]), "empty"),
        (lambda: search.ask(among=["z"]), "unknown expert"),
        (lambda: search.add_expert("a"), "already"),
        (lambda: search.add_expert("d", cost=0), "cost must be"),
        (lambda: search.add_expert("d", cost=1, traits=[1, 2]), "a row like"),
        (lambda: search.add_expert("d", cost=1, travel=[1, 1, 1]), "without travel="),
        (lambda: agents.Search(NAMES, 0.4, costs=COSTS), "budget of 0.4 buys no pull"),
        (lambda: agents.Search(NAMES, 2.5), "budget must be one integer"),
        (lambda: agents.Search(NAMES, costs={"a": 1, "b": 1}), "missing 'c'"),
        (lambda: agents.Search(NAMES, costs="minutes"), "seconds"),
        (lambda: agents.Search(NAMES, start="a"), "needs travel"),
        (lambda: agents.Search(NAMES, key="detail"), "key must be"),
        (lambda: agents.Search(NAMES).tell("a", 1, cost=2), "make it with costs="),
        (lambda: agents.Search(NAMES, costs="seconds").tell("a", 1), "cost="),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(RuntimeError, match=r"search\.affordable"):
        search.ask(among=["b"])
    assert (search.draws, search.found, search.remaining, len(search.experts)) == (1, ["oak"], 2, 3)


@pytest.mark.parametrize(
    ("poor", "prices"), [(3, {"travel": [[0, 1], [1, 0]]}), (1, {"costs": [1, 2]}), (3, {})]
)
def test_the_default_agent_leaves_no_cheap_expert_untried(poor, prices):
    experts = [lambda rng, n=n: set(rng.integers(10**12, size=n).tolist()) for n in (poor, 100)]
    found = agents.discover(experts, budget=100, **prices).found
    assert len(found) > len(agents.discover(experts, budget=100, agent="uniform", **prices).found)


@pytest.mark.parametrize(
    ("bills", "expected"), [([0], 0.5), ([60], 60), ([1, 1, 1, 1, 96], 20), ([Decimal("1.5")], 1.5)]
)
def test_a_draw_with_no_bill_is_charged_the_mean_of_the_bills(bills, expected):
    search = agents.Search(["a"], Decimal(200), costs=Decimal(1))
    for bill in bills:
        search.tell("a", None, cost=bill)
    search.tell("a", None)
    assert search.spent == float(sum(bills)) + expected


def test_a_journey_that_was_cheaper_than_planned_does_not_make_draws_free():
    search = agents.Search(["a", "b"], 200, costs=2, travel=[[0, 10], [10, 0]], start="a")
    search.tell("b", None, cost=9)
    search.tell("b", None)
    assert search.spent == 11


@given(st.lists(st.tuples(st.integers(0, 3), st.booleans()), max_size=8), st.randoms())
def test_only_the_journeys_between_answered_asks_are_charged_in_any_order(asks, random):
    asks, places = list(dict(asks).items()), np.array([0, 1, 10, 100])
    search = agents.Search(range(4), 1000, travel=abs(places[:, None] - places), start=0)
    for expert, _ in asks:
        search.reserve(expert)
    for expert, is_answered in random.sample(asks, len(asks)):
        search.tell(expert, None) if is_answered else search.cancel(expert)
    route = [0] + [expert for expert, is_answered in asks if is_answered]
    assert search.spent == abs(np.diff(places[route])).sum() + len(route) - 1


def test_one_set_gives_no_estimate_of_what_is_left():
    search = agents.Search(["a"])
    search.tell_many("a", range(50))
    with pytest.warns(UserWarning, match="one set cannot tell"):
        assert search.unseen == 0


def test_traits_by_name_and_none_in_a_tuple_are_ordinary(tmp_path):
    search = agents.Search(["a", "b"], traits={"b": [2, 3], "a": [0, 1]})
    search.tell("a", ("f.py", None))
    search.save(tmp_path / "search.jsonl")
    search = agents.Search.load(tmp_path / "search.jsonl")
    assert (search.traits.tolist(), search.found) == ([[0, 1], [2, 3]], [("f.py", None)])
    with pytest.raises(ValueError, match="second argument is the test"):
        agents.discover([lambda: 1], 100)
