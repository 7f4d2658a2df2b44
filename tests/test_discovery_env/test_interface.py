"""What other libraries ask of an environment: its spec, limits, options and memory."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import RescaleObservation, TransformObservation
from hypothesis import given
from support import assert_same, matrices

from discovery_env import DiscoveryEnv, DiscoveryVectorEnv, Family, Problem
from discovery_env.problems import records
from discovery_env.utils import checks
from discovery_env.wrappers import Blind, ScaleFree

FAMILY = Family(
    [
        Problem([{("a", 1): 0.5, "b": 0.25}, {7.5: 0.1}], traits=[[1, np.nan], [2, 5]]),
        Problem([{2**40: 0.3}, {3: 0.6}], expert_names=["x", "y"], traits=np.eye(2)),
    ],
    horizon=12,
)


def episodes(env, seeds=range(4)):
    return [
        [env.reset(seed=seed), *(env.step(t % env.action_space.n) for t in range(10))]
        for seed in seeds
    ]


def recovered(env):
    return gym.make(EnvSpec.from_json(env.spec.to_json()))


@given(matrices())
def test_a_spec_with_a_problem_survives_json(P):
    env = gym.make("Discovery-v0", problem=Problem(P), horizon=np.int64(10))
    assert_same(episodes(recovered(env)), episodes(env))


def test_a_spec_keeps_a_familys_names_and_traits_and_its_wrappers():
    env = Blind(gym.make("Discovery-v0", problem=FAMILY, observation="traits"))
    again = recovered(env)
    assert_same(episodes(again), episodes(env))
    again.reset(options={"instance": 0})
    assert again.unwrapped.problem.item_names == (("a", 1), "b", 7.5)
    assert_same(again.unwrapped.problem.traits, FAMILY.instances[0].traits)
    saved = json.loads(gym.make_vec("Discovery-v0", 2, problem=FAMILY).spec.to_json())
    assert saved["kwargs"]["problem"]["format_version"] == 1  # so that the releases read it
    with pytest.raises(ValueError, match="upgrade"):
        DiscoveryEnv(saved["kwargs"]["problem"] | {"format_version": records.FORMAT_VERSION + 1})


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("limit", [5, 8, 9])
def test_max_episode_steps_is_gymnasiums_time_limit(mode, limit):
    keywords = {"num_envs": 3, "horizon": 8, "max_episode_steps": limit}
    ours = gym.make_vec("Discovery-v0", autoreset_mode=mode, **keywords)
    theirs = gym.make_vec(
        "Discovery-v0",
        vectorization_mode="sync",
        vector_kwargs={"autoreset_mode": mode},
        **keywords,
    )
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for actions in np.random.default_rng(0).integers(7, size=(20, 3)):
        assert_same(ours.step(actions), theirs.step(actions))


def test_reset_picks_an_instance():
    env = DiscoveryEnv(FAMILY, observation="traits")
    for index, problem in enumerate(FAMILY.instances):
        alone = DiscoveryEnv(problem, 12, observation="traits")
        for seed in range(6):
            assert_same(env.reset(seed=seed, options={"instance": index}), alone.reset(seed=seed))
            assert_same(*([e.step(t % 2) for t in range(12)] for e in (env, alone)))
    lanes = DiscoveryVectorEnv(3, FAMILY)
    lanes.reset(options={"instance": [1, 0, 1]})
    lanes.reset(options={"instance": 0, "reset_mask": np.array([False, False, True])})
    assert [FAMILY.instances.index(problem) for problem in lanes.problems] == [1, 0, 0]
    for each in (env, lanes):
        with pytest.raises(ValueError, match="from 0 to 1"):
            each.reset(options={"instance": 2})
        with pytest.warns(UserWarning, match="Did you mean 'instance'"):
            each.reset(options={"instanse": 0})


@pytest.mark.parametrize("wrap", [lambda env: env, ScaleFree, Blind])
def test_the_horizon_cannot_be_set_to_no_effect(wrap):
    with pytest.raises(AttributeError, match="horizon"):
        wrap(DiscoveryEnv()).horizon = 5


def test_scale_free_refuses_counts_that_a_wrapper_has_changed():
    with pytest.raises(ValueError, match="raw counts"):
        ScaleFree(RescaleObservation(DiscoveryEnv(), np.float32(0), np.float32(1)))
    with pytest.raises(ValueError, match="raw counts"):
        episodes(ScaleFree(TransformObservation(DiscoveryEnv(), np.log1p, None)))


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/pod/job", "pod", "memory.max memory.current inactive_file"),
        (
            "4:memory:/x",
            "memory",
            "memory.limit_in_bytes memory.usage_in_bytes total_inactive_file",
        ),
    ],
)
def test_the_memory_guard_respects_a_containers_limit(tmp_path, monkeypatch, line, folder, names):
    limit, use, cache = names.split()
    (group := tmp_path / folder).mkdir()
    (group / limit).write_text(f"{300 * 2**20}\n")
    (group / use).write_text(f"{250 * 2**20}\n")
    (group / "memory.stat").write_text(f"anon 1\n{cache} {50 * 2**20}\n")
    (tmp_path / "cgroup").write_text(f"1:cpu:/\n{line}\n")
    monkeypatch.setattr(checks, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(checks, "GROUPS", tmp_path)
    assert checks.free_memory() == 100 * 2**20
    with pytest.raises(MemoryError, match=r"0\.1 GiB is free"):
        DiscoveryVectorEnv(100_000)
    (group / limit).write_text("max\n")
    assert checks.free_memory() > 100 * 2**20
