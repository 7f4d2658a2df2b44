"""What Gymnasium and Stable-Baselines3 expect, for every id."""

import multiprocessing
import os
import sys
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import SubprocVecEnv
from support import assert_same

from discovery_env import Problem
from discovery_env.catalogue import CATALOGUE
from discovery_env.wrappers import ScaleFree


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize("observation", ["basic", "extended"])
def test_both_checkers_pass_with_no_warning(name, observation):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make(name, observation=observation)
        check_env(env)
        env_checker.check_env(env)
        env_checker.check_env(ScaleFree(env))
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert_same(env.reset(seed=1), twin.reset(seed=1))
    assert env.spec.max_episode_steps is None


def test_a_table_keeps_the_spec_json(tmp_path):
    (path := tmp_path / "square.csv").write_text("item,a,b\nx,1,0\ny,1,2\nz,0,2\n")
    spec = gym.make("Discovery-v0", problem={"source": str(path), "experts": "rows"}).spec
    assert gym.make(EnvSpec.from_json(spec.to_json())).action_space.n == 3


@pytest.fixture
def fork_server(monkeypatch):
    """Python 3.11 does not give the server our `sys.path`."""
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    multiprocessing.set_forkserver_preload(["every_id"])


@pytest.mark.slow
@pytest.mark.usefixtures("fork_server")
@pytest.mark.parametrize(
    ("start", "names"), [("spawn", ["Discovery-v0"]), ("forkserver", CATALOGUE)]
)
def test_workers_of_another_interpreter_give_the_same_episodes(start, names):
    for name in names:  # in one test, so that only one fork server has to build the pools
        check_workers(start, name)


def check_workers(start, name):
    make = partial(gym.make, f"discovery_env:{name}")
    theirs, sb3 = gym.vector.AsyncVectorEnv([make], context=start), SubprocVecEnv([make], start)
    try:
        ours = gym.make_vec(name, 1)
        assert_same(ours.reset(seed=4), theirs.reset(seed=4))
        sb3.seed(4)
        sb3.reset()
        steps = min(
            20, int(ours.unwrapped.env_spec.horizon) - 1
        )  # SB3 resets at the last step, and we after it
        for action in np.arange(steps)[:, None] % min(4, ours.single_action_space.n):
            step = ours.step(action)
            assert_same(step, theirs.step(action))
            assert_same(step[0], sb3.step(action)[0])
    finally:
        theirs.close()
        sb3.close()


def test_stock_ppo_runs_as_it_is():
    model = PPO("MlpPolicy", gym.make("Discovery-v0"), n_steps=512, n_epochs=1).learn(512)
    assert [episode["l"] for episode in model.ep_info_buffer] == [512]


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_the_spec_of_a_vector_environment_holds_a_problem(mode):
    env = gym.make_vec("Discovery-v0", 2, mode, problem=Problem([[0.5], [0.2], [0.1]]))
    twin = gym.make_vec(EnvSpec.from_json(env.spec.to_json()))
    assert type(twin) is type(env)
    assert_same(env.reset(seed=1), twin.reset(seed=1))
    assert gym.spec("Discovery-v0") == EnvSpec.from_json(gym.spec("Discovery-v0").to_json())
