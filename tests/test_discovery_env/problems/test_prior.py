"""A prior is a problem like any other, whose experts are drawn afresh at each reset."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare
from support import assert_near_reference, assert_same, priors

import agents
from discovery_env import DiscoveryEnv, DiscoveryVectorEnv, Prior

SHALLOW = Prior([0.9, 0.3, 0.03], [4, 40, 2], [3, 1, 1], num_experts=10, horizon=200)
OBSERVATIONS = st.sampled_from(["basic", "extended", "traits", "dict"])
SEEDS = st.integers(0, 2**70)


def episode(env, seed):
    actions = np.random.default_rng(0).integers(env.action_space.n, size=env.unwrapped.horizon)
    return [env.reset(seed=seed), *map(env.step, actions)]


@given(priors(), OBSERVATIONS, SEEDS)
def test_an_episode_is_that_of_the_problem_that_its_seed_samples(prior, observation, seed):
    env, problem = DiscoveryEnv(prior, observation=observation), prior.sample(seed)
    fixed = DiscoveryEnv(problem, observation=observation)
    assert_same(episode(env, seed), episode(fixed, seed))
    assert_same(env.problem.to_dense(), problem.to_dense())
    assert (env.env_spec.prior, fixed.env_spec.prior) == (prior, None)


@given(priors(), SEEDS)
def test_each_expert_is_uniform_on_items_of_its_own_and_has_a_type_of_the_prior(prior, seed):
    P = prior.sample(seed).to_dense()
    assert ((P > 0).sum(axis=0) <= 1).all()
    types = zip(prior.hit_rates, prior.sizes, prior.weights, strict=True)
    possible = [(p, q * (p > 0)) for p, q, weight in types if weight]
    for row in P:
        assert (pytest.approx(row.sum()), (row > 0).sum()) in possible
        assert len(set(row[row > 0])) <= 1


@given(priors(), OBSERVATIONS)
def test_a_sub_environment_equals_a_single_one_over_several_episodes(prior, observation):
    batch = DiscoveryVectorEnv(3, prior, observation=observation)
    single = DiscoveryEnv(prior, observation=observation)
    batch.reset(seed=5), single.reset(seed=7)
    ended = False
    for action in np.arange(3 * prior.horizon + 3) % prior.num_experts:
        obs, *_, info = batch.step(np.full(3, action))
        step = single.reset() if ended else single.step(action)
        ended = len(step) > 2 and step[2]
        assert_same({k: v[2] for k, v in obs.items()} if observation == "dict" else obs[2], step[0])
        assert_same(info["missing_mass"][2], step[-1]["missing_mass"])


def test_types_follow_the_weights_and_are_independent_between_experts_and_episodes():
    env = DiscoveryVectorEnv(20_000, SHALLOW, shuffle_experts=False)
    first, second = (env.reset(seed=seed)[1]["missing_mass"] for seed in (0, None))
    types = [np.digitize(-masses, [-0.5, -0.1]) for masses in (first, second)]
    triples = 9 * types[0][:, 0] + 3 * types[0][:, 9] + types[1][:, 0]
    weights = np.array([0.6, 0.2, 0.2])
    expected = 20_000 * np.einsum("i,j,k", weights, weights, weights).ravel()
    assert chisquare(np.bincount(triples, minlength=27), expected).pvalue > 1e-3


def test_uniform_sampling_finds_what_the_closed_form_says():
    types = [(0.6, 0.9, 4), (0.2, 0.3, 40), (0.2, 0.03, 2)]
    exact = 10 * sum(w * q * (1 - (1 - p / q) ** 20) for w, p, q in types)
    assert_near_reference(agents.evaluate("uniform", SHALLOW, 20_000).found, exact, 0)


def test_ool_plays_the_best_split_of_each_episodes_own_experts():
    prior = Prior([1, 0.5, 0], [2, 6, 0], num_experts=2, horizon=7)
    for number in range(12):
        played = agents.replay("ool", prior, number, episodes=12)
        problem = played.env.problem
        pulls = np.bincount(played.env.expert_order[played.actions], minlength=2)
        best = max(problem.expected_finds([n, 7 - n]) for n in range(8))
        assert problem.expected_finds(pulls) == pytest.approx(best)


@given(priors())
def test_a_spec_a_copy_and_a_pickle_give_the_same_episodes(prior):
    env = gym.make("Discovery-v0", problem=prior)
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert twin.unwrapped.env_spec == env.unwrapped.env_spec
    assert_same(episode(env, 3), episode(twin, 3))
    env.reset(seed=4)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(0), env.reset()
    for each in copies:
        assert_same((each.step(0), each.reset()), expected)


def test_a_saved_prior_of_version_3_opens():
    text = """{"format_version": 3, "prior": {"hit_rates": [0.9, 0.3, 0.03], "sizes": [4, 40, 2],
        "weights": [3.0, 1.0, 1.0], "num_experts": 10, "horizon": 200}}"""
    assert DiscoveryEnv(json.loads(text)).env_spec.prior == SHALLOW
    assert DiscoveryEnv("Discovery-Bayes-Shallow-v0").env_spec.prior == SHALLOW


def test_it_renders_the_experts_of_this_episode():
    env = DiscoveryEnv(SHALLOW, render_mode="ansi")
    masses = env.reset(seed=1)[1]["missing_mass"]
    shown = [float(line.split()[-1]) for line in env.render().splitlines()[2:]]
    assert shown == pytest.approx(masses)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hit_rates": [0.5, 1.2]}, "each of hit_rates .* at most 1, got 1.2"),
        ({"hit_rates": [0.5, np.nan]}, "each of hit_rates must be a finite number"),
        ({"hit_rates": [0.5, "0.1"]}, "each of hit_rates .* got '0.1'"),
        ({"hit_rates": []}, "one number for each type"),
        ({"hit_rates": [[0.5, 2], [0.1, 3]]}, "one number for each type"),
        ({"sizes": [2, 2.5]}, "each of sizes must be one integer"),
        ({"sizes": [2, -1]}, "each of sizes must be one integer"),
        ({"sizes": [2, 0]}, "needs at least one item"),
        ({"sizes": [2]}, "there are 2 hit_rates and 1 sizes"),
        ({"weights": [1, 2, 3]}, "2 sizes and 3 weights"),
        ({"weights": [1, -1]}, "each of weights .* at least 0"),
        ({"weights": [0, 0]}, "all the weights are 0"),
        ({"num_experts": 0}, "num_experts must be one integer from 1"),
        ({"horizon": 2.5}, "horizon must be one integer"),
    ],
)
def test_bad_types_get_a_clear_error(changes, message):
    good = {"hit_rates": [0.5, 0.1], "sizes": [2, 3], "num_experts": 2, "horizon": 5}
    with pytest.raises(ValueError, match=message):
        Prior(**good | changes)


def test_it_refuses_an_instance_and_a_prior_that_would_not_fit_in_memory():
    with pytest.raises(ValueError, match="a prior has no pool"):
        DiscoveryEnv(SHALLOW).reset(options={"instance": 0})
    with pytest.raises(MemoryError, match="smaller sizes"):
        DiscoveryEnv(Prior(0.5, 10**7, num_experts=10**5, horizon=9))
