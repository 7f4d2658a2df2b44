import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from packaging.version import Version
from support import assert_same

from discovery_env import DiscoveryVectorEnv
from discovery_env.wrappers import ScaleFree, ScaleFreeVector


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("wrapper", [None, "statistics", "features"])
@pytest.mark.parametrize(
    ("name", "observation", "seed"),
    [("Discovery-v0", "basic", 7), ("Discovery-Overlap-v0", "extended", [5, 2**64 + 1, 5, 0])],
)
def test_lanes_equal_single_environments(mode, wrapper, name, observation, seed):
    keywords = {"horizon": 9, "observation": observation}
    single = ScaleFree if wrapper == "features" else lambda env: env
    ours = gym.make_vec(name, 4, autoreset_mode=mode, **keywords)
    theirs = SyncVectorEnv([lambda: single(gym.make(name, **keywords))] * 4, autoreset_mode=mode)
    if wrapper == "features":
        ours = ScaleFreeVector(ours)
    if wrapper == "statistics":
        ours, theirs = RecordEpisodeStatistics(ours), RecordEpisodeStatistics(theirs)

    def reset(mask, seed=None):
        assert_same(*(e.reset(seed=seed, options={"reset_mask": mask}) for e in (ours, theirs)))

    assert_same(ours.reset(seed=seed), theirs.reset(seed=seed))
    rng = np.random.default_rng(0)
    for t in range(45):
        actions = rng.integers(7, size=4)
        step = ours.step(actions)
        assert_same(step, theirs.step(actions))
        if mode is AutoresetMode.DISABLED and step[2].any():
            reset(step[2])
        # Gymnasium's own pops the mask before its statistics wrapper can read it.
        if t in (3, 20) and wrapper != "statistics":
            reset(np.array([True, False, True, False]), seed=[None, 1, 2, None] if t == 3 else None)


@pytest.mark.parametrize(
    "actions", [[0, 7], [-1, 0], [0.0, 1.0], [0], [[0], [1]], 0, np.array([0, 2**63], np.uint64)]
)
def test_bad_actions_change_no_lane(actions):
    env = DiscoveryVectorEnv(2)
    env.reset(seed=0)
    twin = pickle.loads(pickle.dumps(env))
    with pytest.raises(ValueError, match="action"):
        env.step(actions)
    assert_same(env.step([1, 2]), twin.step(np.array([1, 0, 2], np.int32)[::2]))


@pytest.mark.parametrize(
    "keywords",
    [{"seed": [1]}, {"seed": [1, -1]}, {"seed": 0.5}, {"options": {"reset_mask": [1, 0]}}],
)
def test_a_bad_reset_changes_no_lane(keywords):
    env = DiscoveryVectorEnv(2)
    env.reset(seed=np.int32(0))
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="seed" if "seed" in keywords else "reset_mask"):
        env.reset(**keywords)
    assert_same(env.reset(), twin.reset())


def test_the_step_after_the_end_ignores_its_action():
    env = DiscoveryVectorEnv(1, horizon=1)
    env.reset()
    env.step([0])
    assert not env.step([99])[0].any()


def test_steps_need_running_lanes():
    env = DiscoveryVectorEnv(2, horizon=1, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded, match="no episode has begun"):
        env.step([0, 0])
    with pytest.raises(ResetNeeded, match="must start every episode"):
        env.reset(options={"reset_mask": np.array([True, False])})
    env.reset()
    env.step([0, 0])
    options = {"reset_mask": np.array([True, False])}
    env.reset(options=options)
    assert "reset_mask" in options
    with pytest.raises(ResetNeeded, match="reset_mask"):
        env.step([0, 0])
    assert DiscoveryVectorEnv.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_a_request_beyond_memory_is_refused():
    with pytest.raises(MemoryError, match="num_envs"):
        gym.make_vec("Discovery-N10000-v0", num_envs=10**10)


MISCOUNTS = pytest.mark.xfail(
    Version(gym.__version__) < Version("1.4"),
    reason="Gymnasium's own wrapper drops a step, as docs/libraries.md warns",
    strict=True,
)


@pytest.mark.parametrize(
    "mode", [AutoresetMode.NEXT_STEP, pytest.param(AutoresetMode.SAME_STEP, marks=MISCOUNTS)]
)
def test_gymnasiums_statistics_give_every_episode_the_length_of_the_horizon(mode):
    envs = RecordEpisodeStatistics(gym.make_vec("Discovery-v0", 2, horizon=5, autoreset_mode=mode))
    envs.reset(seed=0)
    for _ in range(17):
        envs.step(np.zeros(2, int))
    assert list(envs.length_queue) == [5] * 6
