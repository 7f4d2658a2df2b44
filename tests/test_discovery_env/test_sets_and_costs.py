"""Pulls that yield sets and have costs, against a plain model of the rules and closed forms."""

import copy
import itertools
import pickle
import warnings
from collections import Counter
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from stable_baselines3.common import env_checker
from support import assert_near_reference, assert_same, budgeted_problems

from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Family, Problem
from discovery_env.wrappers import Blind, BlindVector

UNITS = {"north": [["oak", "elm"], [], ["oak"]], "south": [["ash", "oak"]], "east": [["fir"], []]}
TRAVEL = [[0, 2, 5], [1, 0, 0.5], [3, 4, 0]]
SURVEY = Problem.from_units(UNITS, costs=[1, 2.5, 0.5], travel=TRAVEL, traits=[3, 1, 2], horizon=14)
BATCHES = Problem(
    [[0.5, 0.2, 0.1, 0], [0, 0.1, 0.3, 0.3], [0, 0, 0, 0.05]], draws_per_pull=3, horizon=6
)
PRICED = Problem(BATCHES.to_dense(), costs=[1, 2, 3], horizon=11)
KINDS = pytest.mark.parametrize(
    "problem", [SURVEY, BATCHES, PRICED], ids=["units", "draws", "costs"]
)


def chance_of_each_item(problem):
    return 1 - (1 - problem.to_dense()) ** problem.draws_per_pull


@given(budgeted_problems(), st.integers(0, 99))
def test_every_step_follows_the_rules(problem, seed):
    env, rng = DiscoveryEnv(problem, observation="dict"), np.random.default_rng(seed)
    obs, info = env.reset(seed=seed)
    size, order = problem.num_experts, env.expert_order
    costs = (np.ones(size) if problem.costs is None else problem.costs)[order]
    travel = np.zeros((size, size)) if problem.travel is None else problem.travel[order][:, order]
    here, left, history, ended = obs["here"].argmax(), problem.horizon, [], False
    while True:
        seen = Counter(item for _, items in history for item in items)
        finder = {item: action for action, items in reversed(history) for item in items}
        expected = {
            "hapaxes": [finder[x] for x in seen if seen[x] == 1],
            "doubletons": [finder[x] for x in seen if seen[x] == 2],
            "discoveries": list(finder.values()),
            "pulls": [action for action, _ in history],
            "hits": [action for action, items in history for _ in items],
            "here": [here],
        }
        for key, actions in expected.items():
            assert obs[key].tolist() == [actions.count(a) for a in range(size)], key
        prices = costs + travel[here]  # all are halves, so nothing is rounded
        assert (obs["costs"].tolist(), obs["prices"].tolist()) == (list(costs), list(prices))
        assert (obs["budget"].tolist(), info["found"]) == ([left], len(seen))
        assert info["action_mask"].tolist() == env.action_masks().tolist() == list(prices <= left)
        unseen = np.delete(chance_of_each_item(problem), list(seen), axis=1)
        assert info["missing_mass"] == pytest.approx(unseen.sum(axis=1)[order])
        assert problem.travel is None or (obs["travel"] == travel).all()
        assert obs in env.observation_space
        assert ended == (prices > left).all()
        if ended:
            break
        here = rng.choice(np.flatnonzero(prices <= left))
        obs, reward, ended, truncated, info = env.step(here)
        items = [item for item in info["items"].tolist() if item >= 0]
        assert (reward, truncated, len(set(items))) == (
            len(set(items) - set(seen)),
            False,
            len(items),
        )
        left, history = left - prices[here], [*history, (here, items)]


def first_pulls(problem, action, episodes=20_000):
    env = DiscoveryVectorEnv(episodes, problem, shuffle_experts=False)
    env.reset(seed=0)
    items = env.step(np.full(episodes, action))[4]["items"].tolist()
    return Counter(frozenset(problem.item_names[x] for x in row if x >= 0) for row in items)


def assert_has_odds(counts, odds):
    assert counts.keys() <= odds.keys()
    expected = counts.total() * np.array(list(odds.values()))
    assert stats.chisquare([counts[outcome] for outcome in odds], expected).pvalue > 1e-3


def test_a_pull_is_one_of_the_units_uniformly():
    assert_has_odds(first_pulls(SURVEY, 0), {frozenset(unit): 1 / 3 for unit in UNITS["north"]})


def test_a_pull_is_the_set_of_independent_draws():
    odds, chances = Counter(), {0: 0.5, 1: 0.2, 2: 0.1, None: 0.2}
    for draws in itertools.product(chances, repeat=3):
        odds[frozenset(draws) - {None}] += np.prod([chances[x] for x in draws])
    assert_has_odds(first_pulls(BATCHES, 0), odds)


@KINDS
def test_a_fixed_allocation_has_the_mean_of_the_closed_form(problem):
    env = DiscoveryVectorEnv(20_000, problem, 60, shuffle_experts=False)
    env.reset(seed=0)
    for action in (0, 0, 0, 1, 2, 2):
        found = env.step(np.full(20_000, action))[4]["found"]
    mean = (1 - ((1 - chance_of_each_item(problem)) ** [[3], [1], [2]]).prod(axis=0)).sum()
    assert problem.expected_finds([3, 1, 2]) == pytest.approx(mean)
    assert_near_reference(found, mean, 0)


def test_units_of_one_item_agree_in_distribution_with_single_draws():
    units = [[[0], [0], [1], [], [2]], [[2], [3], [3], [4]]]
    P = [[0.4, 0.2, 0.2, 0, 0], [0, 0, 0.25, 0.5, 0.25]]
    tables = []
    for seed, problem in ((0, Problem.from_units(units)), (10**6, Problem(P))):
        env = DiscoveryVectorEnv(30_000, problem, shuffle_experts=False, observation="extended")
        env.reset(seed=seed)
        for action in (0, 1, 0, 1):
            obs = env.step(np.full(30_000, action))[0]
        tables.append(Counter(map(bytes, obs)))
    assert tables[0].keys() == tables[1].keys()
    assert stats.chi2_contingency([[t[key] for key in tables[0]] for t in tables]).pvalue > 1e-3


def test_costs_and_the_dict_leave_the_draws_of_a_plain_problem_alone():
    plain = Problem(PRICED.to_dense())
    envs = [
        DiscoveryEnv(p, 99, observation=o)
        for p, o in ((plain, "extended"), (plain, "dict"), (PRICED, "dict"))
    ]
    for env in envs:
        env.reset(seed=5)
    for action in [0, 1, 2] * 9:
        steps = [env.step(action) for env in envs]
        assert (
            len({(Counts(obs, 3).obs.tobytes(), r, info["item"]) for obs, r, _, _, info in steps})
            == 1
        )


@KINDS
def test_an_experts_pulls_do_not_depend_on_the_order_of_pulls(problem):
    def sets(actions):
        env = DiscoveryEnv(problem, 99)
        env.reset(seed=3)
        drawn = [(action, env.step(action)[4]["items"].tolist()) for action in actions]
        return sorted(drawn, key=lambda pull: pull[0])

    assert sets([0, 1, 2] * 4) == sets([2] * 4 + [1] * 4 + [0] * 4)


def test_an_episode_starts_at_a_uniformly_random_expert():
    env = DiscoveryVectorEnv(9000, SURVEY, observation="dict")
    actions = env.reset(seed=0)[0]["here"].argmax(axis=1)
    experts = env.expert_order[np.arange(9000), actions]
    pairs = Counter(zip(actions.tolist(), experts.tolist(), strict=True))
    assert_has_odds(pairs, dict.fromkeys(itertools.product(range(3), repeat=2), 1 / 9))


def test_an_unaffordable_action_draws_nothing_and_ends_the_episode():
    env = DiscoveryEnv(
        Problem(np.eye(2), costs=[1, 5]), 4, shuffle_experts=False, observation="dict"
    )
    before, _ = env.reset(seed=0)
    obs, reward, terminated, _, info = env.step(1)
    assert_same(obs, before)
    assert (reward, terminated, info["item"]) == (0, True, -1)
    with pytest.raises(gym.error.ResetNeeded, match="has ended"):
        env.step(0)


@pytest.mark.parametrize(
    ("cost", "budget"),
    [("0.1", "1"), ("0.1", "0.3"), ("0.7", "7000"), ("0.3", "1.1"), ("1e-9", "3e-9")],
)
def test_rounding_neither_loses_nor_adds_a_pull(cost, budget):
    env = DiscoveryEnv(Problem([[1]], costs=[float(cost)]), float(budget))
    env.reset(seed=0)
    pulls = next(n for n in itertools.count(1) if env.step(0)[2])
    assert pulls == Fraction(budget) // Fraction(cost)


def test_hits_keep_counting_past_what_a_float32_can_add_one_to():
    env = DiscoveryEnv(Problem.from_units([[range(2**14)]]), 1100, observation="dict")
    env.reset(seed=0)
    for _ in range(1100):
        obs, *_, info = env.step(0)
    assert (obs["hits"].item(), info["missing_mass"].item()) == (1100 * 2**14, 0)


@KINDS
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    ("observation", "limit"), [("basic", None), ("traits", 3), ("dict", None), ("dict", 4)]
)
@pytest.mark.parametrize("blind", [False, True])
def test_each_sub_environment_equals_a_single_one(problem, mode, observation, limit, blind):
    keywords = {"problem": problem, "observation": observation, "max_episode_steps": limit}
    ours = DiscoveryVectorEnv(4, autoreset_mode=mode, **keywords)
    wrap = Blind if blind else gym.Wrapper
    makers = [lambda: wrap(gym.make("Discovery-v0", **keywords))] * 4
    ours, theirs = (
        BlindVector(ours) if blind else ours,
        gym.vector.SyncVectorEnv(makers, autoreset_mode=mode),
    )
    pairs = [(ours.reset(seed=0), theirs.reset(seed=0))]
    for actions in np.random.default_rng(0).integers(3, size=(30, 4)):
        pairs.append((step := ours.step(actions), theirs.step(actions)))
        if mode == "Disabled" and (mask := step[2] | step[3]).any():
            pairs.append([env.reset(options={"reset_mask": mask}) for env in (ours, theirs)])
    for pair in pairs:  # only now, since nothing that was returned may change later
        assert_same(*pair)


def test_blind_labels_sets_by_first_sighting():
    env = Blind(
        DiscoveryEnv(Problem.from_units([[[90, 70]], [[80, 90, 5]]]), shuffle_experts=False)
    )
    assert env.reset(seed=0)[1]["items"].tolist() == [-1, -1, -1]
    infos = [env.step(action)[4] for action in (0, 1)]
    assert [info["items"].tolist() for info in infos] == [[0, 1, -1], [1, 2, 3]]
    assert set(infos[1]) == {"items", "found", "last_action", "last_reward", "action_mask"}


@pytest.mark.parametrize("problem", [SURVEY, BATCHES, PRICED, Family([SURVEY] * 2), "Discovery-v0"])
@pytest.mark.parametrize("observation", ["basic", "traits", "dict"])
def test_both_checkers_pass_and_a_spec_or_a_copy_plays_the_same(problem, observation):
    env = gym.make("Discovery-v0", problem=problem, observation=observation)
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*(traits|travel) has an unconventional shape")
        check_env(env)
        env_checker.check_env(env)
    saved = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert_same(env.reset(seed=1), saved.reset(seed=1))
    others = saved, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for _ in range(2):
        step = env.step(action := env.action_masks().argmax())
        for other in others:
            assert_same(step, other.step(action))


def test_one_cost_serves_all_experts():
    assert Problem(np.eye(3), costs=2.5).costs.tolist() == [2.5, 2.5, 2.5]


def test_costs_and_travel_are_joined_by_name():
    names = ["east", "north", "south"]
    journeys = pd.DataFrame(TRAVEL, list(UNITS), list(UNITS)).loc[names, names[::-1]]
    for costs in ({"east": 0.5, "south": 2.5, "north": 1}, pd.Series([0.5, 1, 2.5], names)):
        problem = Problem.from_units(UNITS, costs=costs, travel=journeys)
        assert (problem.costs.tolist(), problem.travel.tolist()) == ([1, 2.5, 0.5], TRAVEL)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"costs": [1, 0]}, "cost of 'expert 1' is 0"),
        ({"costs": 0}, "cost of 'expert 0' is 0"),
        ({"costs": [-2, 1]}, "cost of 'expert 0' is -2"),
        ({"costs": [1, None]}, "is missing"),
        ({"costs": [1, np.inf]}, "is inf"),
        ({"costs": [1, "dear"]}, "only numbers"),
        ({"costs": [1]}, r"shape \(2,\)"),
        ({"costs": {"expert 0": 1}}, "missing 'expert 1'"),
        ({"travel": [0, 1]}, r"shape \(2, 2\)"),
        ({"travel": [[0, -1], [1, 0]]}, "from 'expert 0' to 'expert 1' is -1"),
        ({"travel": [[0, 1], [1, 2]]}, "diagonal must be 0"),
        ({"costs": [2, 3], "horizon": 1.5}, "buys no pull.*at least 2"),
        (
            {"costs": [1, 9], "travel": [[0, 4], [4, 0]], "horizon": 3},
            "some starting points.*at least 5",
        ),
        ({"costs": [1e-6, 1], "horizon": 100}, "limit is 16,777,216"),
        ({"draws_per_pull": 2, "horizon": 2.5}, "one integer"),
        ({"draws_per_pull": 0}, "draws_per_pull"),
    ],
)
def test_bad_input_names_its_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        Problem(np.eye(2), **keywords)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({"a": ["oak", "elm"]}, "each unit of 'a' must be a list of items"),
        ({"a": []}, "'a' has no units"),
        ([[[None]]], "not items"),
        ([[[["oak"]]]], "an item must be"),
        ([], "a list of units for each expert"),
    ],
)
def test_bad_units_name_their_cause(units, message):
    with pytest.raises(ValueError, match=message):
        Problem.from_units(units)


@pytest.mark.parametrize(
    "travel",
    [
        pd.DataFrame([[0, 2], [9, 0]]),
        pd.DataFrame([[None, 2], [9, None]], columns=["0", "1"]),
        {0: {1: 2}, 1: {0: 9}},
    ],
)
def test_prices_are_joined_to_experts_whose_names_are_row_numbers(travel):
    costs = pd.Series({0: 1, 1: 50})
    problem = Problem.from_units({1: [["a"]], 0: [["b"]]}, costs=costs, travel=travel)
    assert (problem.costs.tolist(), problem.travel.tolist()) == ([50, 1], [[0, 9], [2, 0]])


def test_travel_with_names_on_its_columns_alone_is_joined_by_them():
    travel = pd.DataFrame([[0, 1], [7, 0]], columns=["s", "n"])
    problem = Problem.from_units({"n": [["a"]], "s": [["b"]]}, travel=travel)
    assert problem.travel.tolist() == [[0, 7], [1, 0]]


@pytest.mark.parametrize("matrix", [np.eye(5, dtype=bool), np.eye(3).tolist()])
def test_a_presence_matrix_is_not_taken_for_units(matrix):
    with pytest.raises(ValueError, match="presence matrix"):
        Problem.from_units({"n": matrix})


def test_a_misspelt_interesting_item_brings_a_warning():
    with pytest.warns(UserWarning, match="such as 'B'"):
        assert Problem.from_units([[["a", "b"]]], interesting={"a", "B"}).num_items == 1


def test_the_default_budget_stands_extreme_prices():
    assert Problem(np.eye(2), travel=[[0, 1e9], [1e9, 0]]).horizon == 20  # ten rounds
    assert Problem(np.eye(2), costs=[1e-9, 1]).horizon > 0
