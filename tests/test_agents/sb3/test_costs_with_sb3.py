"""Stable-Baselines3 and the scale-free features, on problems with sets, costs and travel."""

import gymnasium as gym
import numpy as np
import pytest

import agents
from discovery_env import DiscoveryEnv, Problem
from discovery_env.features import FEATURE_NAMES
from discovery_env.wrappers import ScaleFree, ScaleFreeVector

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")

from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv  # noqa: E402

from agents.learned import ExpertPolicy, SB3VecEnv  # noqa: E402

P = np.kron(np.diag([1.0, 0.6, 0.3]), np.full(20, 0.05))
TRAVEL = [[0, 2, 5], [2, 0, 4], [5, 4, 0]]
PROBLEM = Problem(P, draws_per_pull=3, costs=[1, 2, 4], travel=TRAVEL, horizon=24.5)
LAYOUTS = ("basic", "extended", "traits", "dict")
SMALL = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def test_the_price_features_follow_their_definitions():
    env = ScaleFree(DiscoveryEnv(PROBLEM, observation="dict", shuffle_experts=False))
    start = env.unwrapped.reset(seed=0)[0]["here"].argmax()
    env.reset(seed=0)
    env.step(0)
    left = 24.5 - TRAVEL[start][0] - 1
    named = dict(zip(FEATURE_NAMES["dict"], env.step(0)[0].reshape(3, -1).T, strict=True))
    expected = {
        "relative_cost": np.log([1 / 2, 1, 2]),
        "journey": np.log([1, 2, 9 / 4]) / 2,
        "here": [1, 0, 0],
        "affordable": [1, 1, 1],
        "price_share": np.sqrt(np.array([1, 4, 9]) / (left - 1)),
        "budget_left": 2 * (left - 1) / 24.5 - 1,
        "far_tried": np.log1p(np.exp(-np.array([np.inf, 2, 5]) / (0.4 * 22 / 9)) * 2 / 3),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(named[name], values, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_vector_features_equal_the_single_ones(layout):
    single = ScaleFree(DiscoveryEnv(PROBLEM, observation=layout))
    vector = gym.make_vec("Discovery-v0", 2, problem=PROBLEM, observation=layout)
    vector, ended = ScaleFreeVector(vector), False
    np.testing.assert_array_equal(single.reset(seed=3)[0], vector.reset(seed=3)[0][0])
    while not ended:
        action = single.unwrapped.action_masks().argmax()
        obs, _, ended, _, _ = single.step(action)
        assert obs in single.observation_space
        np.testing.assert_allclose(obs, vector.step(np.full(2, action))[0][0], atol=1e-5)


@pytest.mark.parametrize("layout", ["basic", "dict"])
def test_sb3_vec_env_equals_dummy_vec_env(layout):
    ours = SB3VecEnv(PROBLEM, 3, observation=layout)
    theirs = DummyVecEnv([lambda: Monitor(DiscoveryEnv(PROBLEM, observation=layout))] * 3)
    for env in (ours, theirs):
        env.seed(5)
        env.reset()
    for actions in np.random.default_rng(0).integers(3, size=(40, 3)):
        np.testing.assert_equal(*(env.env_method("action_masks") for env in (ours, theirs)))
        steps = [env.step(actions) for env in (ours, theirs)]
        for info in (*steps[0][3], *steps[1][3]):
            info.get("episode", {}).pop("t", None)
        steps[1] = (dict(steps[1][0]) if layout == "dict" else steps[1][0], *steps[1][1:])
        np.testing.assert_equal(*steps)


def finds_by_hand(model, env, seed, masked):
    obs, info = env.reset(seed=seed)
    ended = False
    while not ended:
        masks = {"action_masks": info["action_mask"]} if masked else {}
        obs, _, ended, _, info = env.step(model.predict(obs, deterministic=True, **masks)[0])
    return info["found"]


@pytest.mark.parametrize(
    ("layout", "scale_free", "masked"),
    [
        ("dict", False, True),
        ("extended", False, True),
        ("basic", True, True),
        ("dict", True, False),
    ],
)
def test_a_model_trains_and_is_evaluated_as_in_a_plain_loop(layout, scale_free, masked):
    env = SB3VecEnv(PROBLEM, 2, observation=layout, scale_free=scale_free)
    policy = "MultiInputPolicy" if layout == "dict" else "MlpPolicy"
    model = (
        contrib.MaskablePPO(policy, env, **SMALL) if masked else sb3.PPO(ExpertPolicy, env, **SMALL)
    )
    model.learn(128)
    single = DiscoveryEnv(PROBLEM, observation=layout)
    single = ScaleFree(single) if scale_free else single
    for wrappers in ([], [ScaleFree])[: 1 + scale_free]:
        result = agents.evaluate(model, PROBLEM, 6, wrappers=wrappers, deterministic=True)
        seeds = result.episode_seeds.tolist()
        assert result.found.tolist() == [finds_by_hand(model, single, s, masked) for s in seeds]


def test_maskable_ppo_trains_on_the_plain_gymnasium_environment():
    env = gym.make("Discovery-v0", problem=PROBLEM, observation="dict")
    model = contrib.MaskablePPO("MultiInputPolicy", env, **SMALL).learn(96)
    # An episode ends only when nothing is affordable, so at least 24.5 − 4 is spent: three pulls.
    assert min(episode["l"] for episode in model.ep_info_buffer) >= 3
