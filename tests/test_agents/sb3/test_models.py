"""A Stable-Baselines3 model is scored as it was trained, or refused."""

import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, RescaleObservation
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from support import assert_near_reference

import agents
from agents.benchmark.play.episodes import Episodes
from agents.learned import ExpertPolicy, SB3VecEnv
from discovery_env import DiscoveryEnv, Problem
from discovery_env.wrappers import ScaleFree

HORIZON, EPISODES = 30, 6
PROBLEM = Problem(
    np.kron(np.diag([0.9, 0.5, 0.1]), np.full(20, 0.05)), traits=[[1, 5], [2, 3], [4, 4]]
)
RESCALE = partial(RescaleObservation, min_obs=np.float32(0), max_obs=np.float32(9))


def lanes(wrap=lambda env: env, count=2, **keywords):
    return DummyVecEnv([lambda: wrap(DiscoveryEnv(PROBLEM, HORIZON, **keywords))] * count)


def trained(env, algorithm=A2C):
    """With weights that make its actions depend on what it sees."""
    model = algorithm("MlpPolicy", env, seed=0, **({"buffer_size": 99} if algorithm is DQN else {}))
    model.learn(20)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    return model


def finds_in(env, model):
    """By Stable-Baselines3's own loop, on the episodes of `evaluate`."""
    first = Episodes.of(PROBLEM, EPISODES, HORIZON, 0).seeds(range(EPISODES))[0]
    env.seed(first)
    obs = env.reset()
    for _ in range(HORIZON):
        obs, _, _, infos = env.step(model.predict(obs, deterministic=True)[0])
    return [info["found"] for info in infos]


def finds(agent, **keywords):
    return agents.evaluate(agent, PROBLEM, EPISODES, HORIZON, **keywords).found.tolist()


@pytest.mark.parametrize("algorithm", [A2C, DQN])
@pytest.mark.parametrize("wrap", [gym.Wrapper, ScaleFree])
def test_a_zip_from_under_vec_normalize_needs_its_statistics(tmp_path, algorithm, wrap):
    env = VecNormalize(lanes(wrap))
    model = trained(env, algorithm)
    model.save(tmp_path / "model")
    env.save(tmp_path / "stats.pkl")
    frozen = VecNormalize.load(tmp_path / "stats.pkl", lanes(wrap, EPISODES))
    frozen.training = False
    spec = f"sb3:path={tmp_path}/model.zip"
    assert (
        finds(model)
        == finds(f"{spec},vecnormalize={tmp_path}/stats.pkl")
        == finds_in(frozen, model)
    )
    with pytest.raises(ValueError, match="vecnormalize=FILE"):
        finds(spec)
    with pytest.raises(ValueError, match="no VecNormalize"):
        finds(f"{spec},vecnormalize={tmp_path}/model.zip")


@pytest.mark.parametrize("algorithm", [A2C, DQN])
@pytest.mark.parametrize("observation", ["basic", "extended", "traits"])
def test_a_zip_gets_the_raw_observation_that_it_was_trained_on(tmp_path, algorithm, observation):
    model = trained(VecNormalize(lanes(observation=observation), norm_obs=False), algorithm)
    model.save(tmp_path / "model")
    expected = finds_in(lanes(count=EPISODES, observation=observation), model)
    assert finds(f"sb3:path={tmp_path}/model") == expected


def test_a_model_for_other_traits_is_refused():
    with pytest.raises(ValueError, match="built for 2 traits"):
        agents.evaluate(trained(lanes(observation="traits")), Problem(np.eye(3)))


@pytest.mark.parametrize(("inner", "frames"), [(gym.Wrapper, 6), (ScaleFree, 2)])
def test_stacked_frames_are_not_taken_for_features(inner, frames):
    model = trained(VecFrameStack(lanes(inner), frames))
    with pytest.raises(ValueError, match="wrappers"):
        finds(model)
    stack = partial(FrameStackObservation, stack_size=frames, padding_type="zero")
    expected = finds_in(VecFrameStack(lanes(inner, EPISODES), frames), model)
    assert finds(model, wrappers=[inner, stack, FlattenObservation]) == expected


def test_rescaled_counts_are_not_taken_for_counts():
    model = trained(lanes(RESCALE, observation="extended"))
    with pytest.raises(ValueError, match="rescaled"):
        finds(model)
    expected = finds_in(lanes(RESCALE, EPISODES, observation="extended"), model)
    assert finds(model, wrappers=RESCALE) == expected
    with pytest.raises(ValueError, match="these wrappers give"):
        finds(model, wrappers=ScaleFree)


@pytest.mark.parametrize("algorithm", [A2C, DQN])
@pytest.mark.parametrize("wrap", [gym.Wrapper, ScaleFree])
@pytest.mark.parametrize("wrappers", [None, gym.Wrapper])
def test_a_false_word_on_normalising_is_refused(algorithm, wrap, wrappers):
    env = VecNormalize(lanes(wrap))
    normalised, plain = trained(env, algorithm), trained(lanes(wrap), algorithm)
    wrappers = wrappers and wrap
    with pytest.raises(ValueError, match="vecnormalize=FILE"):
        finds(agents.SB3Agent(normalised, vecnormalize=False), wrappers=wrappers)
    with pytest.raises(ValueError, match="not normalised"):
        finds(agents.SB3Agent(plain, vecnormalize=env), wrappers=wrappers)


@pytest.mark.parametrize("horizon", [HORIZON, 10])  # at 10, training ends with an episode
def test_a_wrapper_that_keeps_the_space_is_noticed_if_missing_or_added(horizon):
    def log(env):
        return gym.wrappers.TransformObservation(env, np.log1p, None)

    model = trained(DummyVecEnv([lambda: log(DiscoveryEnv(PROBLEM, horizon))]))
    assert finds(model, wrappers=log) == finds_in(lanes(log, EPISODES), model)
    for wrappers in (None, gym.Wrapper):
        with pytest.raises(ValueError, match="wrappers that it was trained with"):
            finds(model, wrappers=wrappers)
    with pytest.warns(UserWarning, match="trained on unchanged ones"):
        finds(trained(lanes()), wrappers=log)


def test_a_models_predict_stands_for_the_model():
    model = trained(lanes(ScaleFree))
    assert finds(model.predict) == finds_in(lanes(ScaleFree, EPISODES), model)


@pytest.mark.parametrize(
    ("policy", "wrap"), [("MlpPolicy", gym.Wrapper), (ExpertPolicy, ScaleFree)]
)
def test_sampling_has_the_policys_odds_and_is_seeded(policy, wrap):
    model = A2C(policy, wrap(DiscoveryEnv(PROBLEM, HORIZON)), seed=0)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.15)
    env, obs = DiscoveryEnv(PROBLEM, HORIZON), np.array([5, 0, 1, 6, 9, 1], np.float32)
    shown = ScaleFree(env).observation(obs) if wrap is ScaleFree else obs
    odds = model.policy.get_distribution(torch.tensor(shown[None])).distribution.probs[0]
    agent, state, draws = agents.SB3Agent(model, deterministic=False), torch.get_rng_state(), []
    for seed in (1, 1, 2):
        agent.reset(env, seed=seed)
        draws.append(agent.act(np.tile(obs, (20_000, 1))))
    assert np.bincount(draws[0]) / 20_000 == pytest.approx(odds.tolist(), abs=0.015)
    assert draws[0].tolist() == draws[1].tolist() != draws[2].tolist()
    assert (torch.get_rng_state() == state).all()


def test_the_default_says_when_sampling_is_much_better(tmp_path):
    problem = Problem(np.eye(7), horizon=12)
    model = A2C("MlpPolicy", DiscoveryEnv(problem), seed=0)
    torch.nn.init.zeros_(model.policy.action_net.weight)  # its argmax asks one expert for ever
    model.save(tmp_path / "model")
    with pytest.warns(UserWarning, match="deterministic=False"):
        default = agents.evaluate(model, problem, 60)
    with pytest.warns(UserWarning, match="on seven, A2C was scored by its argmax"):
        agents.compare([model], {"seven": problem}, 60, tuned=False)
    with warnings.catch_warnings(action="error"):
        argmax, sampled = (
            agents.evaluate(model, problem, 60, deterministic=d) for d in (True, False)
        )
        spec = agents.evaluate(f"sb3:path={tmp_path}/model,deterministic=false", problem, 60)
    assert (default.found == argmax.found).all()
    assert (spec.found == sampled.found).all()
    assert_near_reference(sampled.found, 7 * (1 - (6 / 7) ** 12), 0)  # of pulls at random


def test_the_vec_env_logs_returns_takes_options_and_refuses_a_new_horizon():
    env = SB3VecEnv(Problem([[1.0]]), 2, horizon=5)
    model = A2C("MlpPolicy", env, seed=0).learn(20)
    assert [(episode["r"], episode["l"]) for episode in model.ep_info_buffer] == [(1, 5)] * 4
    for name in ("horizon", "shuffle_experts"):
        with pytest.raises(AttributeError, match="make another"):
            env.set_attr(name, 3)
    env = SB3VecEnv("Discovery-Alike-v0", 2, max_episode_steps=1)
    env.set_options({"instance": 5})
    env.reset()
    assert len(set(env.get_attr("problems")[0])) == 1
    _, _, ended, infos = env.step(np.zeros(2, int))
    assert (ended[0], infos[0]["TimeLimit.truncated"]) == (True, True)
