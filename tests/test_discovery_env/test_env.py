import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_same, matrices, python, recount

from discovery_env import Counts, DiscoveryEnv, Problem


@given(matrices(), st.integers(0, 2**70), st.lists(st.integers(0, 99), min_size=1, max_size=40))
def test_every_step_matches_a_recount(P, seed, actions):
    K = len(P)
    env = DiscoveryEnv(Problem(P), len(actions), observation="extended")
    basic = DiscoveryEnv(Problem(P), len(actions))
    env.reset(seed=seed)
    basic.reset(seed=seed)
    P, history, seen = P[env.expert_order], [], set()
    for t, action in enumerate(np.array(actions) % K, 1):
        obs, reward, terminated, truncated, info = env.step(action)
        item = info["item"]
        assert P[action, item] > 0 if item >= 0 else P[action].sum() < 1 - 1e-9
        assert reward == float(item >= 0 and item not in seen)
        history.append((action, item))
        seen |= {item} - {-1}
        assert obs.tolist() == recount(history, K)
        assert basic.step(action)[0].tolist() == recount(history, K)[: 2 * K]
        mass = np.delete(P, list(seen), axis=1).sum(axis=1)
        np.testing.assert_allclose(info["missing_mass"], mass, rtol=1e-12, atol=0)
        assert (info["found"], terminated, truncated) == (len(seen), t == len(actions), False)


def test_many_experts_match_a_recount():
    env = DiscoveryEnv(Problem(np.full((300, 200), 1 / 200)), 400, observation="extended")
    env.reset(seed=0)
    steps = [(a % 300, env.step(a % 300)) for a in range(400)]
    assert steps[-1][1][0].tolist() == recount([(a, step[4]["item"]) for a, step in steps], 300)


def test_draws_are_independent_and_follow_the_distribution():
    row = np.array([0.4, 0.2, 0.1, 0.05, 0.01])
    env = DiscoveryEnv(Problem([row, row]), 60_000)
    env.reset(seed=1)
    items = np.array([env.step(t % 2)[4]["item"] for t in range(60_000)])
    law = np.append(0.24, row)
    for first, second in ((items[0::2], items[1::2]), (items[0::4], items[2::4])):
        pairs = np.bincount(6 * (first + 1) + second + 1, minlength=36)
        assert stats.chisquare(pairs, len(first) * np.outer(law, law).ravel()).pvalue > 1e-3


def test_shuffles_are_uniform_and_can_be_turned_off():
    problem = Problem(np.diag([0.1, 0.2, 0.3]))
    env = DiscoveryEnv(problem)
    orders = [env.reset(seed=seed)[1]["missing_mass"].argsort() for seed in range(1200)]
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > 1e-3
    _, info = DiscoveryEnv(problem, shuffle_experts=False).reset(seed=5)
    assert info["missing_mass"] == pytest.approx([0.1, 0.2, 0.3])


@given(st.permutations(list(range(7)) * 6))
def test_the_nth_draw_does_not_depend_on_the_order_of_actions(actions):
    def draws(order):
        env = DiscoveryEnv()
        env.reset(seed=3)
        return sorted(((a, env.step(a)[4]["item"]) for a in order), key=lambda pair: pair[0])

    assert draws(actions) == draws(sorted(actions))


def test_another_process_gets_the_same_draws_and_no_heavy_imports():
    program = (
        "import sys, gymnasium as gym; env = gym.make('discovery_env:Discovery-Primes-v0');"
        "env.reset(seed=9); print([env.step(t % 5)[4]['item'] for t in range(99)]);"
        "assert not {'torch', 'matplotlib', 'agents'} & set(sys.modules)"
    )
    env = gym.make("Discovery-Primes-v0")
    env.reset(seed=np.int64(9))
    assert python("-c", program).strip() == str([env.step(t % 5)[4]["item"] for t in range(99)])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("name", ["Discovery-v0", "Discovery-Rare-v0"])
def test_a_copy_continues_identically(clone, name):
    env = gym.make(name)
    env.reset()
    for t in range(50):
        env.step(t % 7)
    twin = clone(env)
    first, second = ([e.step(t % 7) for t in range(99)] + [e.reset()] for e in (env, twin))
    assert_same(first, second)


@pytest.mark.parametrize("action", [7, -1, 1.5, 1.0, True, "1", None, [1], np.array([1]), 2**70])
def test_a_bad_action_changes_nothing(action):
    env = DiscoveryEnv()
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="action must be one integer from 0 to 6"):
        env.step(action)
    assert_same(env.step(0), twin.step(0))


@pytest.mark.parametrize("action", [2, np.int8(2), np.uint64(2), np.int64(2), np.array(2)])
def test_every_kind_of_integer_is_an_action(action):
    env = DiscoveryEnv()
    env.reset()
    assert Counts(env.step(action)[0], 7).pulls[2] == 1


def test_steps_need_a_running_episode():
    env = gym.make("Discovery-v0", horizon=1)
    with pytest.raises(ResetNeeded, match="no episode has begun"):
        env.step(0)
    env.reset()
    assert env.step(0)[2]
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(0)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 2**24 + 1}, "16,777,216"),
        ({"horizon": 2.5}, "horizon"),
        ({"observation": "extendd"}, "Did you mean 'extended'"),
        ({"split": "dev"}, "split"),
        ({"render_mode": "human"}, "render_mode"),
        ({"shuffle_experts": "no"}, "shuffle_experts"),
        ({"problem": "Discovery-Prime-v0"}, "Did you mean 'Discovery-Primes-v0'"),
        ({"problem": [[0.5]]}, r"Problem\(P\)"),
    ],
)
def test_bad_arguments_name_the_cause(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        DiscoveryEnv(**keywords)


def test_a_problem_with_nothing_interesting():
    env = DiscoveryEnv(Problem([{}, {}]))
    env.reset()
    assert_same(env.step(1)[1::3], (0.0, {"item": -1, "found": 0, "missing_mass": np.zeros(2)}))


def test_rendering_shows_counts_and_masses():
    problem = Problem([[1, 0], [0, 0.25]], expert_names=["sure\x1b[2J", "rare"])
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = DiscoveryEnv(problem, 5, shuffle_experts=False, render_mode=mode)
        env.reset()
        before = env.render()
        env.step(0)
        frames[mode] = env.render()
    rows = [line.split()[1:] for line in frames["ansi"].splitlines()[2:]]
    assert rows == [
        ["sure\\x1b[2J", "1", "1", "1.0000", "0.0000"],
        ["rare", "0", "0", "-", "0.2500"],
    ]
    assert frames["rgb_array"].shape == before.shape
    assert (frames["rgb_array"] != before).any()
