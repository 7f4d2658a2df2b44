"""`planner`: its belief against the formulas, and its routes against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
from agents.rules.planner.belief import beliefs
from agents.rules.planner.roads import Roads
from agents.rules.planner.route import Sites, level_and_finds, plan_stops, shorten, stay_at
from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Family, Problem

FORBIDDEN = 1e30


def plain_belief(h, n, D, c, left, near):
    """The steps in the docstring of belief.py."""
    w, after_first = n / (n + 2), np.maximum(n - 1, 0)
    boldness, power = (0.5, 0.5) if near.any() else (0.8, 0.7)

    def mean(rates):
        return (w @ rates + 0.3 * 0.6) / (w.sum() + 0.3)

    s = max(mean(D / np.maximum(n, 1)), 1)
    u = 1 / (s * np.sqrt(n + 2))
    tau = (u @ (h * after_first) + 0.7 * 12 / s**0.5) / (u @ (D - h) + 0.7)
    f = D / np.maximum(n, 1) * (1 + after_first / tau) ** (2 / 3)

    x = np.log(c / c[0])
    x -= w @ x / w.sum() if n.any() else 0
    u = 1 - 1 / (1 + mean(f) * n / s)
    by_cost = np.exp(x * np.clip((u @ (x * (f / mean(f) - 1)) + power) / (u @ x**2 + 1), 0, 1))
    f = f / by_cost
    m = ((w * f) @ near + 0.6 * mean(f)) / (w @ near + 0.6)

    ratio, expected = (f / m)[n > 0], (m * n / s)[n > 0]
    u = (expected / (1 + expected)) ** 2
    a = 1 / np.clip((u @ ((ratio - 1) ** 2 - ratio / expected) + 1.6) / (u.sum() + 8), 0.1, 2)
    m = m * by_cost
    k = a * s / m
    rate = (h * (n + tau) / (n + tau + 2) + k * m / (1 + n / tau)) / (n + k)
    optimism = 1 + boldness * np.log1p(left / c / ((n + 1) * len(n) ** 0.5)) / (h / s + a)
    return rate * optimism, 3 * (n + tau)


@pytest.mark.parametrize("name", ["Expedition", "Travel", "Coverage"])
def test_the_belief_follows_its_formulas(name):
    env, agent = DiscoveryEnv(f"Discovery-{name}-v0", observation="dict"), agents.make("planner")
    (obs, info), size = env.reset(seed=0), env.action_space.n
    agent.reset(env)
    near = np.random.default_rng(0).random((1, size, size), np.float32) * (name != "Coverage")
    for _ in range(40):
        keys = "hapaxes", "pulls", "discoveries", "costs", "budget"
        h, n, D, c, left = (obs[key].astype(float) for key in keys)
        counts = Counts({key: part[None] for key, part in obs.items()}, size)
        found = beliefs(counts, c[None], left, near if near.any() else None)
        assert np.array(found)[:, 0] == pytest.approx(
            np.array(plain_belief(h, n, D, c, left, near[0])), 1e-5
        )
        obs, _, _, _, info = env.step(agent.act(obs, info))


def random_sites(seed, size=6):
    rng = np.random.default_rng(seed)
    places = rng.random((size, 2))
    journeys = 12 * np.linalg.norm(places[:, None] - places, axis=2)
    journeys += 10 * np.maximum(places[:, 0] - places[:, :1], 0) * (seed % 2)  # uphill is dear
    rates, durations, costs = rng.lognormal([[-1], [2.5], [0]], 0.7, (3, size))
    return Sites(rates, durations, costs, journeys.astype(np.float32)), rng.uniform(10, 80)


def most_finds(sites, stops, budget, pieces=400):
    """Share what the journeys leave among the stops in small pieces, the best pieces first."""
    rates, durations, costs = (part[list(stops), None] for part in sites[:3])
    least = np.minimum(np.arange(len(stops)), 1)[:, None]
    spare = budget - sites.journeys[stops[:-1], stops[1:]].sum() - (least * costs).sum()
    if spare < 0:
        return -np.inf
    stays = least + np.linspace(0, spare, pieces + 1) / costs
    curves = rates * stays / (1 + stays / durations)
    return curves[:, 0].sum() + np.sort(np.diff(curves), axis=None)[-pieces:].sum()


@given(st.integers(0, 10**6))
def test_the_stays_use_the_budget_and_find_the_most(seed):
    sites, budget = random_sites(seed)
    stops, _ = plan_stops(sites, 0, budget)
    for_pulls = budget - sites.journeys[stops[:-1], stops[1:]].sum()
    level, finds = level_and_finds(sites, stops, len(stops), for_pulls)
    stays = [stay_at(sites, site, level, site == 0) for site in stops]
    assert stops[0] == 0
    assert len(set(stops)) == len(stops)
    assert stays @ sites.costs[stops] == pytest.approx(for_pulls, 1e-5)
    assert finds == pytest.approx(most_finds(sites, stops, budget), 1e-3)


def test_routes_are_near_the_best_of_all_routes():
    shares = []
    for seed in range(30):
        sites, budget = random_sites(seed)
        stops, _ = plan_stops(sites, 0, budget)
        shorten(sites.journeys, stops)
        routes = (r for count in range(6) for r in itertools.permutations(range(1, 6), count))
        best = max(most_finds(sites, np.array([0, *r]), budget, 60) for r in routes)
        shares.append(most_finds(sites, stops, budget, 60) / best)
    assert np.mean(shares) > 0.98
    assert min(shares) > 0.85


@given(st.integers(0, 10**6))
def test_no_reversal_shortens_a_shortened_route(seed):
    journeys, stops = np.random.default_rng(seed).random((8, 8), np.float32), np.arange(8)

    def length(route):
        return journeys[route[:-1], route[1:]].sum()

    shorten(journeys, stops)
    assert (stops[0], sorted(stops)) == (0, list(range(8)))
    assert length(stops) <= length(np.arange(8))
    for a, b in itertools.combinations(range(1, 9), 2):
        assert length(np.r_[stops[:a], stops[a:b][::-1], stops[b:]]) > length(stops) - 1e-4


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_the_shortest_ways_pay_for_a_pull_at_each_site_on_the_way(seed):
    rng = np.random.default_rng(seed)
    travel = np.where(rng.random((5, 5)) < 0.5, rng.random((5, 5)), FORBIDDEN) * (1 - np.eye(5))
    costs, roads = rng.uniform(0.1, 1, 5), Roads((1, 5, 5))
    roads.update(travel[None].astype(np.float32), costs[None].astype(np.float32))
    for start, end in itertools.permutations(range(5), 2):
        ways = (via for count in range(4) for via in itertools.permutations(range(5), count))
        best = min(travel[[start, *v], [*v, end]].sum() + costs[list(v)].sum() for v in ways)
        assert roads.shortest[0, start, end] == pytest.approx(best, 1e-5)


def own_items(size, items=5):
    return np.kron(np.eye(size), np.full(items, 1 / items))


def test_it_passes_through_dry_sites_where_roads_are_missing():
    # A chain of four sites, of which only the ends hold anything.
    chain = np.where(abs(np.subtract.outer(range(4), range(4))) > 1, FORBIDDEN, 1 - np.eye(4))
    problem = Problem(own_items(4) * [[1], [0], [0], [1]], travel=chain, horizon=120)
    assert agents.evaluate("planner", problem, 40).found.mean() > 9.3


def test_it_goes_round_a_one_way_ring():
    ring = np.where(np.roll(np.eye(6), 1, axis=1), 2, FORBIDDEN) * (1 - np.eye(6))
    problem = Problem(own_items(6), travel=ring, horizon=130)
    # An even split of the 120 pulls expects 30 × (1 − 0.8^20) = 29.7.
    assert agents.evaluate("planner", problem, 40).found.mean() > 28


def test_it_leaves_a_dead_end_for_last():
    travel = 3 * (1 - np.eye(4))
    travel[:3, 3], travel[3, :3] = 1, FORBIDDEN  # the nearest site has no way out
    search = agents.Search(range(4), 100, "planner", travel=travel, start=0)
    assert [site for site, _ in search.route()][-1] == 3
    assert len(search.route()) == 4


def test_on_a_short_trip_it_does_not_spend_the_budget_on_the_way():
    problem = Problem(own_items(5, 200), travel=8 * (1 - np.eye(5)), horizon=10)
    # Ten draws of 200 items expect 9.8, and a journey would leave two.
    assert agents.evaluate("planner", problem, 40).found.mean() > 9.5


def test_a_batch_follows_maps_that_change_between_episodes():
    rng = np.random.default_rng(0)
    maps = [rng.uniform(0, 6, (5, 5)) * (1 - np.eye(5)) for _ in range(4)]
    family = Family([Problem(own_items(5), travel=travel) for travel in maps], horizon=25)
    env, agent = DiscoveryVectorEnv(6, family, observation="dict"), agents.make("planner")
    obs, info = env.reset(seed=0)
    agent.reset(env)
    for _ in range(50):
        fresh = agents.make("planner")
        fresh.reset(env)
        actions = agent.act(obs, info)
        assert actions.tolist() == fresh.act(obs, info).tolist()
        obs, _, _, _, info = env.step(actions)


def test_an_instance_with_free_journeys_is_played_alike_in_any_batch():
    rng = np.random.default_rng(0)
    P, apart = rng.dirichlet(np.full(60, 0.1), 6) * rng.random((6, 1)), 1 - np.eye(6)
    free, dear = (Problem(P, travel=price * apart, horizon=40) for price in (0, 3))
    together, alone = (
        agents.evaluate("planner", Family([free, dear]), 12, isolate=isolate).found
        for isolate in (False, True)
    )
    assert together.tolist() == alone.tolist()
