"""Gymnasium's vector wrappers give over our vector environment what they give over its own."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as single
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import vector

import agents
from discovery_env import DiscoveryEnv, DiscoveryVectorEnv, Problem

TRIP = Problem(
    [[0.5, 0.2, 0.0], [0.0, 0.1, 0.1], [0.3, 0.0, 0.6]],
    traits=[[0.0], [1.0], [3.0]],
    travel=[[0, 1, 2], [1, 0, 3], [2, 3, 0]],
    horizon=9,
)


def halved(obs):
    return {key: part / 2 for key, part in obs.items()} if isinstance(obs, dict) else obs / 2


def wrapper(name, *inner, **keywords):
    return pytest.param(lambda env: getattr(vector, name)(env, *inner, **keywords), id=name)


FOR_ANY_OBSERVATION = [
    wrapper(
        "VectorizeTransformObservation",
        single.TransformObservation,
        func=halved,
        observation_space=None,
    ),
    wrapper("VectorizeTransformAction", single.TransformAction, func=abs, action_space=None),
    wrapper("VectorizeTransformReward", single.TransformReward, func=np.negative),
    wrapper("TransformObservation", halved),
    wrapper("TransformAction", lambda actions: 2 - actions),
    wrapper("TransformReward", np.negative),
    wrapper("FlattenObservation"),
    wrapper("ClipReward", 0.0, 0.5),
    wrapper("NormalizeReward"),
    wrapper("RecordEpisodeStatistics"),
    wrapper("DictInfoToList"),
]
FOR_THE_DICT = [
    wrapper("FilterObservation", ["travel", "pulls"]),
    wrapper("FilterObservation", list(DiscoveryEnv(TRIP, observation="dict").observation_space)),
]
FOR_A_BOX = [
    wrapper("ReshapeObservation", (6, 3)),
    wrapper("RescaleObservation", np.float32(-1), np.float32(1)),
    wrapper("DtypeObservation", np.float16),
    wrapper("NormalizeObservation"),
]


def assert_same_as_over_gymnasiums_own(wrap, observation, mode):
    ours = DiscoveryVectorEnv(3, TRIP, observation=observation, autoreset_mode=mode)
    singles = [partial(DiscoveryEnv, TRIP, observation=observation)] * 3
    try:
        theirs = wrap(SyncVectorEnv(singles, autoreset_mode=mode))
    except (AssertionError, ValueError):
        assert mode is AutoresetMode.SAME_STEP  # which some stock wrappers refuse
        return
    ours = wrap(ours)
    pairs = [(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])]
    for actions in np.random.default_rng(0).integers(3, size=(20, 3)):
        pairs.append((ours.step(actions)[:4], theirs.step(actions)[:4]))
    for pair in pairs:  # only now, since nothing that was returned may change later
        assert data_equivalence(*pair, exact=True)


MODES = pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])


@MODES
@pytest.mark.parametrize("wrap", FOR_ANY_OBSERVATION + FOR_THE_DICT)
def test_over_the_dict(wrap, mode):
    assert_same_as_over_gymnasiums_own(wrap, "dict", mode)


@MODES
@pytest.mark.filterwarnings("ignore:.*precision lowered")
@pytest.mark.parametrize("wrap", FOR_ANY_OBSERVATION + FOR_A_BOX)
def test_over_a_flat_observation(wrap, mode):
    assert_same_as_over_gymnasiums_own(wrap, "traits", mode)


def test_writing_into_an_observation_changes_no_other():
    env = gym.make_vec("Discovery-v0", 2, problem=TRIP, observation="dict", shuffle_experts=False)
    env.reset(seed=0)[0]["travel"][:] = 7
    assert (env.step(np.zeros(2, int))[0]["travel"] == TRIP.travel).all()


def test_under_evaluate_the_steps_share_one_read_only_travel():
    seen = []

    class Watcher(agents.Agent):
        observation = "dict"

        def act(self, obs, info=None):
            seen.append(obs["travel"])
            return obs["prices"].argmin(axis=1)

    agents.evaluate(Watcher(), TRIP, episodes=1)
    assert seen[1] is seen[2]
    assert not seen[1].flags.writeable
