"""`auto`, the default of live searches, and `add-one`."""

import numpy as np
import pytest

import agents
from discovery_env import DiscoveryEnv, Problem

RNG = np.random.default_rng(0)
P, TRAITS = RNG.dirichlet(np.full(90, 0.1), 9) * RNG.random((9, 1)), RNG.random((9, 2))
COSTS, TRAVEL = RNG.uniform(0.5, 3, 9), 2 - 2 * np.eye(9)


def actions(name, horizon=40, **options):
    return agents.collect(name, Problem(P, horizon=horizon, **options), 12).actions.tolist()


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "planner"),
        ({"costs": COSTS}, "planner"),
        ({"traits": TRAITS}, "learned"),
        ({"traits": TRAITS, "costs": COSTS}, "learned"),
        ({"traits": TRAITS, "draws_per_pull": 4}, "planner"),
        ({"traits": TRAITS, "travel": TRAVEL}, "planner"),
    ],
)
def test_it_plays_as_its_table_says(options, name):
    # This budget is too small for the safeguard to act.
    assert actions("auto", 9, **options) == actions(name, 9, **options)


@pytest.mark.parametrize("kind", [{}, {"draws_per_pull": 4}, {"traits": TRAITS}])
def test_a_change_that_means_nothing_changes_no_pull(kind):
    expected = actions("auto", **kind)
    assert actions("auto", costs=1, **kind) == expected
    assert actions("auto", 160, costs=4, **kind) == expected
    assert actions("auto", travel=np.zeros((9, 9)), **kind) == expected
    if "traits" not in kind:
        assert actions("auto", traits=np.ones((9, 3)), **kind) == expected


def test_items_that_every_set_holds_cost_it_little():
    units = [[RNG.choice(size, 2).tolist() for _ in range(200)] for size in (3, 5, 9, 20, 300)]
    units = [[[f"{i} {x}" for x in unit] for unit in own] for i, own in enumerate(units)]
    common = [[[*unit, "first line"] for unit in own] for own in units]
    plain, padded = (
        agents.evaluate("auto", Problem.from_units(each, traits=TRAITS[:5], horizon=60), 100)
        for each in (units, common)
    )
    assert padded.found.mean() - 1 > 0.98 * plain.found.mean()


@pytest.mark.parametrize("costs", [None, 1])
def test_it_stays_near_an_even_split_where_that_is_best(costs):
    problem = Problem([{2 * k: 0.05, 2 * k + 1: 0.05} for k in range(40)], costs=costs, horizon=300)
    even = 40 * (2 - 0.95**7 - 0.95**8)
    assert agents.evaluate("auto", problem, 200).found.mean() > 0.88 * even


def test_it_tries_a_dear_expert_once_that_has_become_cheap():
    units = [[[i] for i in range(5000)], [list(range(5000, 9000))]]
    problem = Problem.from_units(units, costs=[1, 30], horizon=1000)
    assert agents.evaluate("auto", problem, 4).found.min() > 4000


@pytest.mark.parametrize("options", [{}, {"draws_per_pull": 4, "costs": COSTS, "travel": TRAVEL}])
def test_add_one_follows_its_formula(options):
    env = DiscoveryEnv(Problem(P, horizon=60, **options), observation="dict")
    (obs, info), agent, ended = env.reset(seed=0), agents.make("add-one"), False
    agent.reset(env)
    while not ended:
        h, n, costs, prices = (obs[key] for key in ("hapaxes", "pulls", "costs", "prices"))
        s = max((1 + obs["hits"].sum()) / (1 + n.sum()), 1)
        index = (h + s**0.5) / ((n + 0.5) * (costs + prices) / 2) * (prices <= obs["budget"])
        action = agent.act(obs, info)
        assert index[action] == pytest.approx(index.max())
        obs, _, ended, _, info = env.step(action)
