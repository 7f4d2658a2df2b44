import math
from contextlib import nullcontext

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from support import GENERAL_AGENTS, matrices

import agents
from agents.registry import AGENTS
from agents.rules.argmax import compiled_good_ucb
from agents.rules.good_ucb import upper_bounds
from discovery_env import Counts, DiscoveryEnv, DiscoveryVectorEnv, Problem

RANDOM = ("random", "thompson")


def choices(agent, problem="Discovery-v0", horizon=150, seed=0):
    """Each step's counts, the action chosen and its reward."""
    env = DiscoveryEnv(problem, horizon, observation="extended")
    obs, info = env.reset(seed=seed)
    agent.reset(env, seed=seed)
    for _ in range(horizon):
        counts, action = Counts(obs.astype(float), env.num_experts), agent.act(obs, info)
        obs, reward, _, _, info = env.step(action)
        yield counts, action, reward


@given(matrices(), st.sampled_from([0, 0.02, 0.5, 3]))
def test_good_ucb_is_algorithm_1(P, c):
    for t, (counts, action, _) in enumerate(choices(agents.GoodUCB(c), Problem(P), 40), 1):
        if t <= len(P):
            assert action == t - 1
        else:
            pairs = zip(counts.hapaxes, counts.pulls, strict=True)
            bounds = [h / n + c * math.sqrt(math.log(4 * t) / n) for h, n in pairs]
            assert action == bounds.index(max(bounds))


@given(
    st.integers(1, 9), st.integers(1, 40), st.sampled_from([0, 0.02, 0.5, 3]), st.integers(0, 99)
)
def test_the_compiled_good_ucb_equals_the_plain_one(experts, episodes, c, seed):
    rng = np.random.default_rng(seed)
    pulls = rng.integers(0, rng.choice([3, 50, 10**6]), (episodes, experts)).astype(np.float32)
    hapaxes = np.floor(pulls * rng.random(pulls.shape), dtype=np.float32)
    assert (
        compiled_good_ucb(hapaxes, pulls, c) == upper_bounds(hapaxes, pulls, c).argmax(axis=1)
    ).all()


def test_gt_ucb_follows_its_formula():
    for t, (counts, action, _) in list(enumerate(choices(agents.GTUCB()), 1))[7:]:
        n, log = counts.pulls, math.log(4 * t)
        index = (
            counts.hapaxes / n + (1 + 2**0.5) * np.sqrt(counts.hits / n * log / n) + log / (3 * n)
        )
        assert index[action] == pytest.approx(index.max())


def test_discounted_ucb_follows_its_formula():
    history = []
    for _, action, reward in choices(agents.DiscountedUCB(gamma=0.9, alpha=0.2)):
        weight, total = np.zeros(7), np.zeros(7)
        for age, (expert, gain) in enumerate(reversed(history)):
            weight[expert] += 0.9**age
            total[expert] += 0.9**age * gain
        if weight.all():
            index = total / weight + np.sqrt(0.2 * np.log(weight.sum()) / (2 * weight))
            assert index[action] == pytest.approx(index.max())
        else:
            assert weight[action] == 0
        history.append((action, reward))


def test_random_agents_have_the_right_odds():
    obs, env = np.tile([1, 0, 1, 1], (20_000, 1)), DiscoveryEnv(Problem([[1], [1]]))
    for name, odds in (("thompson", 5 / 6), ("random", 1 / 2)):  # P(Beta(2, 1) > Beta(1, 2))
        (agent := agents.make(name)).reset(env, seed=0)
        assert (agent.act(obs) == 0).mean() == pytest.approx(odds, abs=0.015)


def test_uniform_cycles():
    assert [action for _, action, _ in choices(agents.Uniform(), horizon=16)] == [
        *range(7),
        *range(7),
        0,
        1,
    ]


@pytest.mark.parametrize("name", [name for name in GENERAL_AGENTS if name not in RANDOM])
def test_a_batch_acts_as_its_lanes_do_across_episodes(name):
    keywords = {"problem": "Discovery-Alike-v0", "horizon": 25, "observation": "extended"}
    vector, single = DiscoveryVectorEnv(40, **keywords), DiscoveryEnv(**keywords)
    (obs, info), (one, one_info) = vector.reset(seed=0), single.reset(seed=35)
    batch, alone = agents.make(name), agents.make(name)
    batch.reset(vector)
    alone.reset(single)
    ended = False
    for _ in range(60):
        actions = batch.act(obs, info)
        if ended:
            (one, one_info), ended = single.reset(), False
            alone.reset(single)
        else:
            action = alone.act(one, one_info)
            assert action == actions[35]
            assert type(action) is int
            one, _, ended, _, one_info = single.step(action)
        obs, _, _, _, info = vector.step(actions)


@pytest.mark.parametrize("name", GENERAL_AGENTS)
@pytest.mark.parametrize(
    ("P", "horizon", "finds"), [([[1.0]], 5, 1), ([[0], [0]], 9, 0), ([[0], [1]], 50, 1)]
)
def test_every_agent_survives_the_edges(name, P, horizon, finds):
    assert agents.evaluate(name, Problem(P), 8, horizon).found.tolist() == [finds] * 8


@pytest.mark.parametrize("name", [name for name in GENERAL_AGENTS if name not in RANDOM])
def test_with_fewer_pulls_than_experts_no_expert_is_asked_twice(name):
    assert agents.evaluate(name, Problem(np.eye(6)), 8, 3).found.tolist() == [3] * 8


@pytest.mark.parametrize("name", [name for name in GENERAL_AGENTS if not AGENTS[name].oracle])
def test_evaluate_policy_works(name):
    agent = agents.make(name)
    env = Monitor(gym.make("Discovery-v0", observation=agent.observation))
    env.reset(seed=0)
    warns = name in ("adaptive", "learned")
    with pytest.warns(UserWarning, match="horizon") if warns else nullcontext():
        # It was not reset. Chance finds 57 ± 4, and staying with any but the best expert under 34.
        assert evaluate_policy(agent, env, 1)[0] > 40
    env.reset(seed=0)
    agent.reset(env, seed=0)
    found = evaluate_policy(agent, env, 1)[0]
    env.reset(seed=0)
    agent.reset(env, seed=0)
    obs, info = env.reset()  # as `evaluate_policy` does
    for _ in range(512):
        obs, *_, info = env.step(agent.act(obs))
    assert found == info["found"]


def test_misuse_names_the_fix():
    with pytest.raises(ValueError, match='observation="extended"'):
        agents.Adaptive().reset(DiscoveryEnv())
    with pytest.raises(ValueError, match="missing_mass"):
        agents.OCL().act(np.zeros(14), {})
    with pytest.raises(TypeError, match="oracle"):
        agents.OCL().predict(np.zeros(14))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("good_ucb", "Did you mean 'good-ucb'"),
        ("god-ucb:c=0.1", "Did you mean 'good-ucb'"),
        ("discounted-ucb:gama=1", "Did you mean 'gamma'"),
        ("good-ucb:C=1", "Did you mean 'c'"),
        ("good-ucb:c=-1", "c must be"),
        ("good-ucb:c=nan", "c must be"),
        ("good-ucb:c=big", "c must be"),
        ("good-ucb:0.5", "key=value"),
        ("uniform:c=1", "unknown parameter"),
        ("sb3", "path"),
        ("no_such_module:Agent", "cannot import"),
        ("agents:GoodUBC", "Did you mean 'GoodUCB'"),
        ("collections:Counter", "no agent"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(ValueError, match=message):
        agents.make(spec)


def test_import_paths_take_parameters():
    assert agents.make("agents:GoodUCB:c=2").c == agents.make("agents.GoodUCB:c=2").c == 2


@pytest.mark.parametrize("problem", agents.SUITE)
@pytest.mark.slow
def test_our_agents_hold_up_against_the_papers_good_ucb(problem):
    theirs, oracle = (agents.evaluate(name, problem, 100) for name in ("good-ucb", "ocl"))
    margin = 0.01 if "Alike" in problem else 0  # where OCL itself is within 2% of uniform
    for name in ("adaptive", "learned"):
        ours = agents.evaluate(name, problem, 100)
        assert ours.shortfall(oracle).value < theirs.shortfall(oracle).value + margin, name


@pytest.mark.parametrize("spec", ["kernel-ucb", "learned"])
@pytest.mark.parametrize("make", [DiscoveryEnv, lambda **given: DiscoveryVectorEnv(2, **given)])
def test_an_agent_that_reads_traits_says_when_they_are_hidden(spec, make, recwarn):
    agent, problem = agents.make(spec), Problem(np.eye(2), traits=[1, 2])
    agent.reset(make(problem=problem, observation="traits"))
    agent.reset(make(problem=Problem(np.eye(2)), observation="extended"))
    assert not recwarn
    with pytest.warns(UserWarning, match="hides its own"):
        agent.reset(make(problem=problem, observation="extended"))
