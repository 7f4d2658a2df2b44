"""A researcher's own agents, wrappers and ids."""

import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import WrapperSpec
from gymnasium.wrappers import NormalizeObservation, TimeLimit, TransformReward

import agents
from discovery_env import DiscoveryEnv, Problem
from discovery_env.catalogue import resolve
from discovery_env.wrappers import ScaleFree, ScaleFreeVector

LOPSIDED = Problem([np.zeros(9), np.full(9, 1 / 9)])


class Flip(gym.ActionWrapper):
    def action(self, action):
        return 1 - action


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class Peek(gym.Wrapper):
    def step(self, action):
        return self.env.step(self.env.step(action)[4]["missing_mass"].argmax())


def found(agent, problem="Discovery-v0", **keywords):
    return agents.evaluate(agent, problem, 5, **{"horizon": 28} | keywords).found.tolist()


@pytest.fixture
def register():
    yield lambda **keywords: gym.register("Mine-v0", "discovery_env:DiscoveryEnv", **keywords)
    gym.registry.pop("Mine-v0", None)


@pytest.mark.parametrize(
    "function",
    [
        lambda obs: obs[7:].argmin(),
        lambda obs, **others: obs[7:].argmin(),
        lambda obs, info: (info["last_action"] + 1) % 7,
        lambda counts, info: counts.pulls.argmin(axis=1),
    ],
)
def test_a_function_is_an_agent(function):
    assert found(function) == found("uniform")


def test_a_file_holds_classes_functions_and_factories(tmp_path):
    (file := tmp_path / "my file.py").write_text(
        "import agents\nclass Mine(agents.GoodUCB): pass\n"
        "def factory(c): return agents.GoodUCB(c)\n"
        "def rule(obs, info, step=0): return (info['last_action'] + step) % 7"
    )
    assert found(f"{file}:Mine:c=0.1") == found(f"{file}:factory:c=0.1") == found("good-ucb:c=0.1")
    assert found(f"{file}:rule:step=1") == found("uniform")
    with pytest.raises(ValueError, match="Did you mean 'Mine'"):
        agents.make(f"{file}:Mien")


@pytest.mark.parametrize("last", ["def rule(obs): return score()", "score()"])
def test_an_error_shows_the_users_own_frames(discovery, tmp_path, last):
    (tmp_path / "mine.py").write_text(f"def score(): return {{}}['score']\n{last}\n")
    text = discovery("bench", "--agent", "mine.py:rule", "--episodes", 2, code=1).err
    assert "KeyError: 'score'" in text
    assert 'mine.py", line 1, in score' in text
    assert text.count("File ") == 2


def test_an_unbatched_oracle_gets_its_own_environment():
    (single := agents.OOL()).batched = False
    assert found(single, "Discovery-Alike-v0") == found("ool", "Discovery-Alike-v0")


def test_global_generators_are_seeded_and_restored():
    def noisy(obs):
        return (random.randrange(7) + np.random.randint(7) + int(torch.randint(7, ()))) % 7

    results = []
    for seed in (1, 2):
        draws = []
        for play in (False, True):
            random.seed(seed), np.random.seed(seed), torch.manual_seed(seed)
            results += [found(noisy)] if play else []
            draws.append((random.random(), np.random.rand(), float(torch.rand(()))))
        assert draws[0] == draws[1]
    assert results[0] == results[1]


def test_finds_are_counted_beneath_the_wrappers():
    assert found("uniform", wrappers=lambda env: TransformReward(env, abs)) == found("uniform")
    assert found("ocl", LOPSIDED, wrappers=Flip) == [0] * 5
    assert found("uniform", wrappers=Twice) == found("uniform")  # 4 pulls of each, either way


@pytest.mark.parametrize(
    ("wrapper", "error", "message"),
    [
        (ScaleFree, ValueError, "reads raw counts"),
        (ScaleFreeVector, ValueError, "one Gymnasium environment"),
        (NormalizeObservation, ValueError, "statistics of training"),
        (lambda env: TimeLimit(env, 5), ValueError, "after 5 of 28 pulls"),
        (Peek, KeyError, "missing_mass"),
    ],
)
def test_wrappers_that_would_mislead_are_refused(wrapper, error, message):
    with pytest.raises(error, match=message):
        found("uniform", wrappers=wrapper)


def test_a_users_id_brings_its_problem_horizon_order_and_wrappers(register):
    flip = WrapperSpec(
        "TransformAction",
        "gymnasium.wrappers:TransformAction",
        {"func": lambda a: 1 - a, "action_space": None},
    )
    kwargs = {"problem": LOPSIDED, "horizon": 300, "shuffle_experts": False}
    register(kwargs=kwargs, additional_wrappers=(flip,))
    result = agents.compare({"first": lambda obs: 0}, "Mine-v0", 3, tuned=False)
    assert [(row["found"], row["horizon"]) for row in result.summary()] == [(9, 300)] * 2


def test_a_users_id_over_a_family_is_scored_on_the_test_pool(register, discovery):
    register(kwargs={"problem": "Discovery-Alike-v0"}, max_episode_steps=28)
    assert found("uniform", "Mine-v0", horizon=None) == found("uniform", "Discovery-Alike-v0")
    assert found("uniform", "Mine-v0") != found("uniform", resolve("Discovery-Alike-v0", "train"))
    assert "Mine-v0: 4 experts, horizon 28" in discovery("bench", "Mine-v0", "--episodes", 2).out
    with pytest.raises(ValueError, match="DiscoveryEnv"):
        found("uniform", "CartPole-v1")
    assert isinstance(gym.make("Mine-v0").unwrapped, DiscoveryEnv)


def test_the_command_wraps_own_agents_only(discovery, tmp_path):
    (tmp_path / "mine.py").write_text("def rule(obs):\n    assert obs.shape == (84,)\n    return 0")
    command = ("bench", "--episodes", 2, "--agent", "uniform", "--agent", "mine.py:rule")
    assert "AssertionError" in discovery(*command, code=1).err
    discovery(*command, "--wrapper", "discovery_env.wrappers:ScaleFree")


@pytest.mark.parametrize("wrappers", [None, gym.Wrapper])
@pytest.mark.parametrize("oracle", [False, True])
@pytest.mark.parametrize("batched", [False, True])
def test_sampling_the_action_space_is_seeded(batched, oracle, wrappers):
    class Sampler:
        def reset(self, env, seed=None):
            self.space = env.action_space

        def act(self, obs, info):
            return self.space.sample()

    Sampler.batched, Sampler.oracle = batched, oracle
    assert found(Sampler(), wrappers=wrappers) == found(Sampler(), wrappers=wrappers)


def test_a_wrapper_that_samples_actions_is_seeded():
    def slip(env):
        return gym.wrappers.TransformAction(env, lambda _: env.action_space.sample(), None)

    assert found("uniform", wrappers=slip) == found("ocl", wrappers=slip)


def test_a_callable_object_is_an_agent():
    class Least:
        observation = "extended"

        def __call__(self, obs):
            return obs.reshape(5, 7)[1].argmin()

    assert found(Least()) == found("uniform")


def test_a_function_of_counts_is_not_given_features():
    with pytest.raises(ValueError, match="reads raw counts"):
        found(lambda counts: counts.pulls.argmin(axis=1), wrappers=ScaleFree)


def test_an_environment_in_place_of_a_problem_is_told_what_to_give():
    with pytest.raises(ValueError, match="Give its id"):
        found("uniform", gym.make("Discovery-v0"))
