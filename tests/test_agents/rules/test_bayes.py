"""The Gittins index, the bound, the optimum and `posterior`, against brute force."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import assert_near_reference, priors

import agents
from agents.benchmark.upper_bound import distance_to_bound
from agents.rules.bayes.index import index_at, index_table, plain_index
from agents.rules.bayes.likelihood import next_pull
from agents.rules.bayes.posterior import missing_masses
from discovery_env import Counts, DiscoveryEnv, Prior, Problem, paper_problem
from discovery_env.catalogue import resolve

TINY = Prior([0.9, 0.5, 0.1], [2, 8, 4], num_experts=3, horizon=12)
ROUNDING = 1e-6  # the table holds float32

# From a simulator written apart from this project: the index of an untried expert, and then the
# mean and its standard error for OCL, the bound, the Gittins policy and tuned Good-UCB.
REFERENCE = {
    "Tiny": (0.500, (4.890, 0.002), (4.414, 0.001), (4.346, 0.002), (4.041, 0.002)),
    "Paper": (0.335, (85.03, 0.11), (81.98, 0.08), (81.20, 0.11), (79.44, 0.11)),
    "Broad": (0.399, (33.45, 0.03), (28.58, 0.01), (28.41, 0.03), (27.45, 0.03)),
    "Shallow": (0.621, (54.13, 0.03), (52.02, 0.02), (51.41, 0.03), (46.65, 0.02)),
    "Needle": (0.269, (101.10, 0.11), (74.62, 0.03), (73.46, 0.09), (69.31, 0.09)),
    "Crowd": (0.333, (98.00, 0.05), (65.38, 0.01), (65.17, 0.04), (62.49, 0.04)),
}


def chance_of(history, p, size):
    """Of a text in which each pull is n for a new item, r for a repeat or m for a miss."""
    chance, found = 1.0, 0
    for pull in history:
        seen = min(found / max(size, 1), 1)
        chance *= {"n": p * (1 - seen), "r": p * seen, "m": 1 - p}[pull]
        found += pull == "n"
    return chance


def state_of(history):
    return len(history), len(history) - history.count("m"), history.count("n")


class Tree:
    """Every history of a small prior, by Bayes' rule alone."""

    def __init__(self, prior):
        self.prior, self.start = prior, ("",) * prior.num_experts
        types = list(zip(prior.weights, prior.hit_rates, prior.sizes, strict=True))
        self.chance = cache(lambda history: sum(w * chance_of(history, p, q) for w, p, q in types))
        self.optimum = cache(self.optimum)

    def pulls(self, histories, expert):
        own = histories[expert]
        for pull in "nrm":
            if chance := self.chance(own + pull) / self.chance(own):
                yield (
                    chance,
                    pull == "n",
                    (*histories[:expert], own + pull, *histories[expert + 1 :]),
                )

    def optimum(self, histories):
        if len("".join(histories)) == self.prior.horizon:
            return 0
        return max(
            sum(
                p * (new + self.optimum(tuple(sorted(h)))) for p, new, h in self.pulls(histories, i)
            )
            for i in range(len(histories))
        )

    def gittins(self):
        """The mean finds of the agent, and the mean sum of each pulled expert's lowest index."""
        table, agent = index_table(self.prior, self.prior.horizon), agents.Gittins()
        agent.reset(DiscoveryEnv(self.prior, observation="extended"))
        reached, finds, charges = {self.start: 1}, 0, 0
        for _ in range(self.prior.horizon):
            n, s, d = np.transpose([list(map(state_of, each)) for each in reached], (2, 0, 1))
            actions, after = agent.act(np.hstack([0 * n, n, 0 * n, d, s])), {}
            for (histories, chance), action in zip(reached.items(), actions, strict=True):
                own = histories[action]
                so_far = (index_at(table, *state_of(own[:t])) for t in range(len(own) + 1))
                charges += chance * min(so_far)
                for p, new, following in self.pulls(histories, action):
                    after[following] = chance * p
                    finds += chance * p * new
            reached = after
        return finds, charges


@given(priors(), st.text("nrm", max_size=6))
def test_the_next_pull_follows_bayes_rule(prior, history):
    tree = Tree(prior)
    if not tree.chance(history):
        history = ""
    expected = {state_of(h): p for p, _, (h,) in tree.pulls((history,), 0)}
    outcomes = next_pull(prior, state_of(history))
    assert {outcome.state: outcome.chance for outcome in outcomes} == pytest.approx(expected)


@given(priors(max_horizon=4))
def test_the_plain_index_is_the_best_ratio_of_finds_to_pulls_over_all_stopping_rules(prior):
    tree = Tree(prior)

    def rules(history):
        """The mean finds and pulls of each rule that pulls at least once from here."""
        branches = [
            [
                (p * (new + finds), p * pulls)
                for finds, pulls in [(0, 0), *(rules(h) if len(h) < min(prior.horizon, 3) else ())]
            ]
            for p, new, (h,) in tree.pulls((history,), 0)
        ]
        return [np.sum([(0, 1), *each], axis=0) for each in itertools.product(*branches)]

    best = max(finds / pulls for finds, pulls in rules(""))
    assert plain_index(prior, min(prior.horizon, 3), (0, 0, 0)) == pytest.approx(best, abs=1e-9)


@given(priors(max_horizon=12), st.text("nrm", max_size=5))
@example(Prior([0.001, 0.0001], [1, 30], num_experts=2, horizon=12), "mn")
@example(Prior([1, 0.001], [1, 100], num_experts=2, horizon=12), "m")
def test_the_table_is_never_below_the_plain_index_and_barely_above_it(prior, history):
    if len(history) >= prior.horizon or not Tree(prior).chance(history):
        history = ""
    exact = plain_index(prior, prior.horizon, state_of(history))
    fast = index_at(index_table(prior, prior.horizon), *state_of(history))
    assert exact * (1 - ROUNDING) - 1e-11 <= fast <= exact * 1.002 + 1e-4 * prior.hit_rates.max()


@settings(max_examples=150)
@given(priors(max_experts=3, max_horizon=6))
def test_the_policy_is_below_the_optimum_and_the_optimum_is_below_the_bound(prior):
    tree = Tree(prior)
    (finds, bound), optimum = tree.gittins(), tree.optimum(tree.start)
    assert agents.optimal_value(prior) == pytest.approx(optimum)
    assert finds - ROUNDING <= optimum <= bound + ROUNDING


@pytest.mark.parametrize(
    "prior",
    [
        Prior([0.9, 0.5, 0.1], [2, 8, 4], num_experts=3, horizon=7),
        Prior([0.05, 0.8], [1, 9], [4, 1], num_experts=9, horizon=5),  # fewer pulls than experts
        Prior([1, 1], [1, 5], num_experts=2, horizon=6),
        Prior([0, 0.6], [0, 3], num_experts=1, horizon=6),
        Prior(0.7, 3, num_experts=2, horizon=6),
    ],
    ids=str,
)
def test_the_simulated_figures_match_the_exact_ones(prior):
    finds, bound = Tree(prior).gittins()
    assert_near_reference(agents.evaluate("gittins", prior, 20_000).found, finds, 0)
    # The grid of charges adds a little to the bound, and nothing to the distance.
    for estimate, exact, grid in (
        (agents.upper_bound(prior, 20_000), bound, 0),
        (distance_to_bound(prior, prior.horizon), bound - finds, 2e-4 * bound),
    ):
        assert abs(estimate.value - exact) <= 2 * (estimate.high - estimate.value) + grid + 1e-9


def test_tiny_has_its_independent_optimum():
    assert agents.optimal_value("Discovery-Bayes-Tiny-v0") == pytest.approx(4.35299, abs=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_the_suite_agrees_with_an_independent_simulator(name):
    untried, ocl, (coarse, coarse_error), gittins, good_ucb = REFERENCE[name]
    prior = resolve(name := f"Discovery-Bayes-{name}-v0", "test")
    assert index_at(index_table(prior, prior.horizon), 0, 0, 0) == pytest.approx(untried, abs=6e-4)
    episodes = 10**6 // prior.horizon
    tuned = agents.compare([], name, 1, sweep=False).summary()
    spec = next(row["tuned_to"] for row in tuned if "tuned_to" in row)
    for agent, reference in (("ocl", ocl), ("gittins", gittins), (spec, good_ucb)):
        assert_near_reference(agents.evaluate(agent, prior, episodes).found, *reference)

    # The reference bound has coarser indices, and so may be higher, but not lower.
    bound, distance = agents.upper_bound(prior, episodes), distance_to_bound(prior, prior.horizon)
    radius = bound.high - bound.value
    assert bound.value <= coarse + 4 * math.hypot(radius / 2, coarse_error)
    assert bound.value == pytest.approx(
        gittins[0] + distance.value, abs=4 * math.hypot(radius / 2, gittins[1])
    )
    assert distance.high - distance.value <= 0.001 * ocl[0]


def test_with_one_type_there_is_nothing_to_learn_and_gittins_is_ocl():
    prior = Prior(0.5, 8, num_experts=4, horizon=40)
    ours, oracle = (agents.evaluate(name, prior, 50).found for name in ("gittins", "ocl"))
    assert ours.tolist() == oracle.tolist()


def test_a_prior_with_no_items_has_a_bound_of_zero():
    prior = Prior(0, 0, num_experts=2, horizon=5)
    assert (agents.upper_bound(prior, 5).value, agents.optimal_value(prior)) == (0, 0)
    assert [row["found"] for row in agents.compare([], prior, 5, tuned=False).summary()] == [0] * 3


def test_it_assumes_another_prior_by_object_or_by_id_and_then_does_worse():
    name, other = "Discovery-Bayes-Shallow-v0", "Discovery-Bayes-Needle-v0"
    right, by_id, by_object = (
        agents.evaluate(agent, name, 300).found
        for agent in ("gittins", f"gittins:prior={other}", agents.Gittins(resolve(other, "test")))
    )
    assert by_id.tolist() == by_object.tolist()
    assert by_id.mean() < right.mean() - 1


def test_it_spreads_its_pulls_once_a_wrong_prior_says_that_nothing_is_left():
    agent = agents.Gittins(Prior(1, 1, num_experts=2, horizon=3))
    actions = agents.replay(agent, paper_problem(50, [1, 1, 1]), 0, horizon=30).actions
    assert np.bincount(actions).tolist() == [10, 10, 10]


def test_it_drives_a_live_search_with_a_prior_that_it_is_given():
    prior = Prior([1, 0], [50, 0], num_experts=2, horizon=20)
    search = agents.Search(["dry", "rich"], 20, agents.Gittins(prior))
    for draw in range(20):
        search.tell(expert := search.ask(), draw, interesting=expert == "rich")
    assert len(search.found) == 19


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: agents.evaluate("gittins", "Discovery-v0"), ValueError, "needs a prior"),
        (lambda: agents.make("gittins:prior=Discovery-v0"), ValueError, "has no prior"),
        (lambda: agents.make("gittins:prior=Nowhere-v0"), ValueError, "cannot read a prior"),
        (lambda: agents.Gittins([0.5]), ValueError, "must be a Prior or an id"),
        (
            lambda: agents.evaluate(agents.Gittins(TINY), Problem([[1]], costs=2)),
            ValueError,
            "one draw and costs 1",
        ),
        (
            lambda: agents.evaluate("gittins", Prior(0.5, 999, num_experts=2, horizon=10**6)),
            MemoryError,
            "Gittins indices .* shorter horizon",
        ),
        (lambda: agents.upper_bound("Discovery-v0"), ValueError, "needs a discovery_env.Prior"),
        (lambda: agents.optimal_value("Discovery-v0"), ValueError, "needs a discovery_env.Prior"),
        (lambda: agents.optimal_value("Discovery-Bayes-Broad-v0"), ValueError, "too large"),
        (lambda: agents.optimal_value(TINY, 10**7), ValueError, "too large"),
        (lambda: agents.evaluate("posterior", TINY), ValueError, "for a prior, use gittins"),
        (lambda: agents.evaluate("posterior", Problem([[1], [1]])), ValueError, "share items"),
        (lambda: agents.evaluate("posterior", Problem([[0.1, 0.2]])), ValueError, "equally likely"),
        (lambda: agents.evaluate("posterior", Problem(np.eye(17))), ValueError, "more than 16"),
    ],
)
def test_each_refusal_says_why(call, error, message):
    with pytest.raises(error, match=message):
        call()


@given(priors(max_experts=5, max_horizon=25), st.integers(0, 99))
def test_posterior_sums_over_every_order_of_the_experts(prior, seed):
    problem, size = prior.sample(seed), prior.num_experts
    types = [(min(row.sum(), 1), (row > 0).sum()) for row in problem.to_dense()]
    env, agent = DiscoveryEnv(problem, observation="extended"), agents.make("posterior")
    env.reset(seed=seed)
    agent.reset(env)
    histories = [""] * size
    for action in np.random.default_rng(seed).integers(size, size=prior.horizon):
        obs, reward, *_, info = env.step(action)
        histories[action] += "n" if reward else "r" if info["item"] >= 0 else "m"

    orders = list(itertools.permutations(types))
    weights = [math.prod(map(chance_of, histories, *zip(*o, strict=True))) for o in orders]
    p, q = np.transpose(orders, (2, 0, 1))
    masses = p * (q - Counts(obs, size).discoveries) / np.maximum(q, 1)
    mean = np.average(masses, 0, weights)
    deviation = np.sqrt(np.average((masses - mean) ** 2, 0, weights))
    ours = missing_masses(agent._logs, Counts(obs[None], size))
    assert np.ravel(ours) == pytest.approx(np.ravel([mean, deviation]), abs=1e-7)
    index = mean + deviation / 2
    assert index[agent.act(obs)] == pytest.approx(index.max(), abs=1e-7)


@pytest.mark.slow
def test_posterior_has_its_independent_shortfall_on_the_papers_problem():
    shortfall = agents.evaluate("posterior").shortfall(agents.evaluate("ocl"))
    assert shortfall.value == pytest.approx(0.0314, abs=0.001)
