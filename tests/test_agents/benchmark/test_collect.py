"""`collect` returns what a step loop over `Blind` sees of the episodes of `evaluate`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import budgeted_problems, priors

import agents
from agents.benchmark.play import episodes
from discovery_env import DiscoveryEnv, Prior, Problem
from discovery_env.wrappers import Blind

RANGES = Prior([0.9, 0.5, 0.1], [2, 8, 4], num_experts=(2, 4), horizon=(3, 8))


def assert_equals_a_step_loop(agent, teacher, problem):
    data = agents.collect(agent, problem, 5, seed=3, labels=teacher)
    result = agents.evaluate(agent, problem, 5, seed=3)
    assert data.rewards.sum(axis=1).tolist() == result.found.tolist()
    assert data.actions.shape == data.labels.shape == (5, data.lengths.max())
    for e, (seed, length) in enumerate(zip(result.episode_seeds, data.lengths, strict=True)):
        env = Blind(raw := DiscoveryEnv(problem, observation="dict"))
        obs, _ = env.reset(seed=seed)
        (watcher := agents.make(teacher)).reset(raw)
        horizon = raw.problem.horizon
        assert (data.num_experts[e], data.horizons[e]) == (raw.problem.num_experts, horizon)
        for t in range(length):
            truth = {"missing_mass": raw._missing_mass}
            assert data.labels[e, t] == watcher.act(obs, truth)
            obs, reward, ended, _, info = env.step(data.actions[e, t])
            assert (reward, ended) == (data.rewards[e, t], t == length - 1)
            assert np.ravel(data.items[e, t]).tolist() == info["items"].tolist()
        for column, padding in ((data.actions, -1), (data.rewards, 0), (data.items, -1)):
            assert (column[e, length:] == padding).all()
        assert (data.labels[e, length:] == -1).all()


@settings(max_examples=15)
@given(budgeted_problems(), st.sampled_from(["ocl", "good-ucb", "discounted-ucb"]))
def test_with_sets_costs_and_travel(problem, teacher):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(episodes, "BATCH_SIZE", 2)  # a later batch may then be the longest
        assert_equals_a_step_loop("random", teacher, problem)


@settings(max_examples=15)
@given(priors() | st.just(RANGES), st.sampled_from(["thompson", "good-ucb", "ocl"]))
def test_on_priors(prior, agent):
    assert_equals_a_step_loop(agent, "gittins", prior)


def test_agents_that_take_one_observation_at_a_time():
    def least_pulled(obs):
        return int(obs[7:].argmin())

    def previous(obs, info):
        return max(info["last_action"], 0)

    data = agents.collect(least_pulled, episodes=3, horizon=9, labels=previous)
    assert data.actions.tolist() == [[0, 1, 2, 3, 4, 5, 6, 0, 1]] * 3
    assert data.labels.tolist() == [[0, 0, 1, 2, 3, 4, 5, 6, 0]] * 3


def test_two_random_agents_choose_independently():
    data = agents.collect("random", episodes=100, horizon=100, labels="random")
    assert (data.actions == data.labels).mean() == pytest.approx(1 / 7, abs=0.015)


def test_an_action_that_cannot_be_paid_for_is_no_pull():
    problem = Problem([[1, 0], [0, 1]], costs=[1, 4], horizon=6)
    with pytest.warns(UserWarning, match="could not afford"):
        data = agents.collect(dearest, problem, 2, labels="uniform")
    assert (data.lengths.tolist(), data.rewards.tolist()) == ([1, 1], [[1], [1]])


def dearest(obs):
    return obs["prices"].argmax()


dearest.observation = "dict"


def test_its_file_is_arrays_with_a_version_and_is_not_overwritten(tmp_path):
    data, path = agents.collect("uniform", RANGES, 4), tmp_path / "new" / "data.npz"
    data.save(path)
    saved = dict(np.load(path, allow_pickle=False))
    assert saved.pop("format_version") == 1
    assert saved.keys() == {"actions", "rewards", "items", "lengths", "num_experts", "horizons"}
    np.testing.assert_equal(saved, {name: getattr(data, name) for name in saved})
    with pytest.raises(FileExistsError, match="overwrite=True"):
        data.save(path)


def test_it_refuses_what_would_not_fit_in_memory_and_labels_that_are_no_actions():
    with pytest.raises(MemoryError, match="Collect fewer episodes"):
        agents.collect("uniform", episodes=10**6, horizon=10**7)
    for wrong in (lambda obs: 0.5, lambda obs: 7, lambda counts: [0]):
        with pytest.raises(ValueError, match="an action from 0 to 6 for each episode"):
            agents.collect("uniform", episodes=2, labels=wrong)
