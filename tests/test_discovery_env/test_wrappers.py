"""`LastPull`, `MaskInObservation` and `RenameItems`."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import FlattenObservation, TransformReward
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, budgeted_problems, matrices

import agents
from discovery_env import DiscoveryEnv, DiscoveryVectorEnv, Prior, Problem
from discovery_env.wrappers import (
    Blind,
    BlindVector,
    LastPull,
    LastPullVector,
    MaskInObservation,
    MaskInObservationVector,
    RenameItems,
)

P = [[0.5, 0.2, 0.0], [0.0, 0.1, 0.1], [0.3, 0.0, 0.6]]
PLAIN = Problem(P, traits=[[0.0], [1.0], [3.0]], horizon=5)
SETS = Problem(P, draws_per_pull=3, horizon=5)
TRIP = Problem(P, draws_per_pull=2, travel=[[0, 1, 2], [1, 0, 3], [2, 3, 0]], horizon=7.5)
MIXED = Prior(0.5, 4, num_experts=(1, 3), horizon=(2, 8))
SETTINGS = [
    *((PLAIN, observation) for observation in ("basic", "extended", "traits", "dict")),
    (SETS, "basic"),
    (TRIP, "dict"),
    (MIXED, "dict"),
]

problems = budgeted_problems() | matrices().map(lambda P: Problem(P, horizon=9))
seeds = st.integers(0, 999)


def episode(env, seed):
    """Yield each action, reward, observation and info of an episode of random actions."""
    rng, ended = np.random.default_rng(seed), False
    yield None, 0, *env.reset(seed=seed)
    while not ended:
        action = int(rng.integers(env.action_space.n))
        obs, reward, ended, _, info = env.step(action)
        yield action, reward, obs, info


@given(problems, seeds, st.booleans())
def test_the_last_pull_is_the_change_in_the_counts(problem, seed, is_dict):
    has_costs = problem.costs is not None or problem.travel is not None
    env = LastPull(DiscoveryEnv(problem, observation="dict" if is_dict or has_costs else "basic"))
    bare, hits = DiscoveryEnv(problem, observation="dict"), 0
    for (action, reward, counts, _), (_, _, obs, _) in zip(
        episode(bare, seed), episode(env, seed), strict=True
    ):
        expected = [action == k for k in range(problem.num_experts)]
        expected += [reward, counts["hits"].sum() - hits, counts["budget"][0] / problem.horizon]
        expected += list(counts["prices"] <= counts["budget"]) if has_costs else []
        assert obs.tolist() == pytest.approx(list(map(float, expected)))
        assert obs in env.observation_space
        hits = counts["hits"].sum()


@given(problems, seeds)
def test_the_last_pull_leaks_nothing_that_blind_hides(problem, seed):
    bare, blind = (DiscoveryEnv(problem, observation="dict") for _ in range(2))
    for seeing, not_seeing in zip(
        episode(LastPull(bare), seed), episode(LastPull(Blind(blind)), seed), strict=True
    ):
        assert_same(seeing[2], not_seeing[2])


@given(problems, seeds, st.sampled_from(["basic", "dict"]))
def test_the_mask_is_that_of_action_masks_and_the_rest_is_unchanged(problem, seed, observation):
    bare = DiscoveryEnv(problem, observation=observation)
    env = MaskInObservation(DiscoveryEnv(problem, observation=observation))
    for (*_, plain, _), (*_, obs, _) in zip(episode(bare, seed), episode(env, seed), strict=True):
        rest = plain if observation == "dict" else {"observation": plain}
        assert_same(obs, rest | {"action_mask": bare.action_masks()})
        assert obs in env.observation_space


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [None, 3])
@pytest.mark.parametrize(("problem", "observation"), SETTINGS)
@pytest.mark.parametrize(
    ("single", "vector"), [(LastPull, LastPullVector), (MaskInObservation, MaskInObservationVector)]
)
def test_a_vector_wrapper_equals_single_ones(single, vector, problem, observation, limit, mode):
    keywords = {"problem": problem, "observation": observation, "max_episode_steps": limit}

    def synced(wrapper):
        def make():
            return wrapper(gym.make("Discovery-v0", disable_env_checker=True, **keywords))

        return SyncVectorEnv([make] * 3, autoreset_mode=mode)

    envs = [
        synced(single),
        vector(DiscoveryVectorEnv(3, autoreset_mode=mode, **keywords)),
        vector(BlindVector(synced(lambda env: env))),
    ]
    rng, results = np.random.default_rng(0), [[env.reset(seed=0)[0] for env in envs]]
    for t in range(14):
        actions = rng.integers(3, size=3).astype(np.uint8)
        steps = [env.step(actions) for env in envs]
        results.append([(*step[:4], step[4].get("final_obs", ())) for step in steps])
        mask = (steps[0][2] | steps[0][3]) & (mode is AutoresetMode.DISABLED)
        mask[1] |= t in (1, 4)
        if mask.any():
            results.append([env.reset(options={"reset_mask": mask})[0] for env in envs])
    for expected, *others in results:  # only now, since nothing that was returned may change later
        for other in others:
            assert_same(other, expected)
    assert envs[1].observation_space == envs[0].observation_space


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrapper", [LastPull, MaskInObservation, RenameItems])
def test_gymnasium_accepts_the_wrapper_and_makes_it_again_from_its_spec(wrapper):
    env = wrapper(gym.make("Discovery-v0", problem=TRIP, observation="dict"))
    check_env(env, skip_render_check=True)
    assert_same(gym.make(env.spec).reset(seed=0), env.reset(seed=0))


@given(seeds)
def test_in_a_mixed_problem_the_last_pull_shows_the_episodes_own_budget_and_experts(seed):
    problem, env = MIXED.sample(seed), LastPull(DiscoveryEnv(MIXED, observation="dict"))
    present = [k < problem.num_experts for k in range(3)]
    assert env.reset(seed=seed)[0][5:].tolist() == [problem.horizon / 8, *present]
    assert env.step(0)[0][5:].tolist() == [(problem.horizon - 1) / 8, *present]


def test_a_scaled_reward_leaves_the_last_pull_within_its_bounds():
    env = LastPull(TransformReward(DiscoveryEnv(Problem([[1.0]]), 2), lambda reward: 9 * reward))
    env.reset(seed=0)
    assert env.step(0)[0].tolist() == [1, 1, 1, 0.5]


def test_the_last_pull_refuses_to_guess_the_budget():
    for env in (DiscoveryEnv(TRIP), FlattenObservation(DiscoveryEnv(TRIP, observation="dict"))):
        with pytest.raises(ValueError, match='observation="dict"'):
            LastPull(env)
    with pytest.raises(ValueError, match="needs a discovery environment"):
        LastPull(gym.make("CartPole-v1"))


@pytest.mark.parametrize("problem", [PLAIN, TRIP])
def test_evaluate_plays_through_the_wrappers(problem):
    def first_allowed(obs):
        return obs["action_mask"].argmax()

    def first_in_last_pull(obs):
        return obs[6:].argmax() if problem is TRIP else 0

    def first_affordable(obs):
        return (obs["prices"] <= obs["budget"]).argmax()

    first_affordable.observation = first_in_last_pull.observation = "dict"
    expected = agents.evaluate(first_affordable, problem, 8).found
    for agent, wrapper in ((first_allowed, MaskInObservation), (first_in_last_pull, LastPull)):
        assert_same(agents.evaluate(agent, problem, 8, wrappers=[wrapper]).found, expected)


def test_no_agent_takes_the_last_pull_of_three_experts_for_counts():
    with pytest.raises(ValueError, match="reads raw counts"):
        agents.GoodUCB().reset(LastPull(DiscoveryEnv(PLAIN)))


def test_rename_items_changes_only_that_key():
    renamed = episode(RenameItems(DiscoveryEnv(SETS)), 0)
    for (*_, info), (*_, new) in zip(episode(DiscoveryEnv(SETS), 0), renamed, strict=True):
        info["item_set"] = info.pop("items")
        assert_same(new, info)
