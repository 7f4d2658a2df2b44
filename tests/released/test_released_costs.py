"""What releases promise for sets, costs and travel, which came with 0.3.0."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from released import with_costs

import agents


@pytest.fixture(params=["0.3.0", "0.4.0"])
def release(request):
    return Path(__file__).with_name(request.param)


@pytest.fixture
def promised(release):
    return json.loads((release / "with_costs.json").read_text())


def test_each_id_plays_the_same_episode_with_the_dict(promised):
    for name, digest in promised["episodes"].items():
        assert with_costs.episode_digest(name) == digest, name


def test_the_features_of_the_dict_are_the_same(release):
    now = with_costs.features()
    for kind, old in np.load(release / "dict_features.npz").items():
        np.testing.assert_allclose(now[kind], old, atol=5e-4, err_msg=kind)


def test_saved_weights_of_ppo_choose_the_same_experts(saved, promised):
    now = with_costs.choices()
    for kind, old in promised["choices"].items():
        assert np.not_equal(now[kind], old).sum() <= 1, kind  # rounding may break a near tie


@pytest.mark.slow
def test_a_train_folder_of_ppo_grows(saved, discovery):
    before = dict(np.load("ppo_train/checkpoint.npz"))
    weights = agents.PPOAgent("ppo_train").weights
    discovery(*with_costs.TRAIN.split(), 2 * int(before["done"]))
    assert np.load("ppo_train/checkpoint.npz")["done"] == 2 * before["done"]
    assert (agents.PPOAgent("ppo_train").weights["score.weight"] != weights["score.weight"]).any()


def test_a_bench_folder_with_costs_resumes(release, saved, discovery):
    for lost in ("costs_bench/episodes.csv", min(saved.glob("costs_bench/parts/*.npz"))):
        Path(lost).unlink()
    discovery(*with_costs.BENCH.split())
    for table in ("costs_bench/episodes.csv", "costs_bench/seeds.csv"):
        assert (saved / table).read_text() == (release / table).read_text()


def test_a_journal_with_sets_resumes(release, saved, promised):
    assert with_costs.summary(with_costs.search(80, "sets.jsonl")) == promised["search"]
    upgraded = (release / "sets.jsonl").read_bytes().replace(b'version": 3', b'version": 4', 1)
    assert Path("sets.jsonl").read_bytes().startswith(upgraded)


def test_a_saved_search_with_travel_goes_on(saved, promised):
    assert with_costs.go_on(agents.Search.load("trip.jsonl")) == promised["season"]


def test_a_spec_with_units_makes_its_environment(release):
    env = gym.make(EnvSpec.from_json((release / "units_spec.json").read_text()))
    obs, info = env.reset(seed=0)
    problem = env.unwrapped.problem
    assert (problem.costs.tolist(), problem.travel.tolist()) == ([1, 2.5], with_costs.TRAVEL)
    # North's three units hold three items in all, and south's one unit holds one.
    assert (obs["budget"].tolist(), info["missing_mass"].tolist()) == (
        [20.5],
        pytest.approx([1, 1]),
    )
