import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from support import assert_same, python
from threadpoolctl import threadpool_info, threadpool_limits

import agents
from agents.learned import ExpertPolicy, ExpertQPolicy, SB3VecEnv
from agents.trained import scorer
from agents.training.per_pull.trainers import PerPullTrainer
from discovery_env import DiscoveryEnv, Family, Problem
from discovery_env.catalogue import resolve
from discovery_env.utils.files import write_arrays
from discovery_env.wrappers import ScaleFree

SHIPPED = Path(agents.__file__).parent / "trained/learned/weights.npz"
FORMAT_1 = Path(__file__).parents[2] / "released/0.1.0/weights.npz"


@pytest.mark.parametrize("scale_free", [False, True])
def test_the_vec_env_gives_the_episodes_of_dummy_vec_env(scale_free):
    wrap = ScaleFree if scale_free else lambda env: env
    ours = SB3VecEnv("Discovery-Rare-v0", 3, horizon=6, scale_free=scale_free)
    theirs = DummyVecEnv([lambda: Monitor(wrap(gym.make("Discovery-Rare-v0", horizon=6)))] * 3)
    assert ours.seed(3) == theirs.seed(3)
    assert_same(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(8, size=(20, 3)):
        assert_same(ours.step(actions), theirs.step(actions))
        assert_same(ours.reset_infos, theirs.reset_infos)


def test_the_vec_env_works_with_sb3s_tools():
    def make():
        # Every expert draws the same two items, so any policy finds both in 16 pulls.
        return VecNormalize(SB3VecEnv(Problem(np.full((7, 2), 0.5)), 4, horizon=16))

    callback = EvalCallback(make(), n_eval_episodes=4, eval_freq=16, verbose=0)
    model = PPO("MlpPolicy", make(), n_steps=32, seed=0).learn(128, callback)
    assert [(episode["r"], episode["l"]) for episode in model.ep_info_buffer] == [(2, 16)] * 8
    assert callback.last_mean_reward == 2
    env = VecNormalize(SB3VecEnv(num_envs=200), norm_obs=False)
    env.seed(0)
    assert evaluate_policy(agents.GoodUCB(), env, 200)[0] == pytest.approx(77.95, abs=1.5)


@pytest.mark.slow
def test_a_stock_policy_learns_from_the_features():
    env = SB3VecEnv(num_envs=64, scale_free=True, horizon=128)
    model = PPO("MlpPolicy", env, 2e-3, n_steps=64, batch_size=512, n_epochs=4, gamma=0.8, seed=0)
    ours, uniform = (
        agents.evaluate(a, horizon=128, deterministic=True).found.mean()
        for a in (model.learn(80_000), "uniform")
    )
    assert ours > 1.2 * uniform


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(PPO, ExpertPolicy), (A2C, ExpertPolicy), (DQN, ExpertQPolicy)]
)
def test_our_policies_are_equivariant_and_serve_any_k(algorithm, policy, tmp_path):
    options = {"buffer_size": 100} if algorithm is DQN else {}
    model = algorithm(
        policy, ScaleFree(DiscoveryEnv()), seed=0, policy_kwargs={"width": 16}, **options
    )
    torch.nn.init.normal_(model.policy.scorer.score.weight)
    rng = np.random.default_rng(0)
    features, order = rng.normal(size=(50, 7, 12)).astype(np.float32), rng.permutation(7)
    plain, shuffled = (
        model.predict(f.reshape(50, -1), deterministic=True)[0]
        for f in (features, features[:, order])
    )
    assert (order[shuffled] == plain).all()
    model.save(tmp_path / "model")
    first, second = (
        agents.evaluate(a, "Discovery-Primes-v0", 9, 99)
        for a in (model, f"sb3:path={tmp_path}/model.zip")
    )
    assert (first.found == second.found).all()


def test_weights_of_format_1_act_as_the_torch_policy():
    family, agent = resolve("Discovery-Zipf-v0", "test"), agents.Learned(FORMAT_1)
    trainer = PerPullTrainer([family], "ppo", "extended", 1, residual=True, seed=0)
    policy, env = trainer.model.policy, trainer.env
    policy.scorer.load_state_dict(
        {name: torch.tensor(w) for name, w in agent.weights.items() if name != "residual"}
    )
    agent.reset(DiscoveryEnv(family, observation="extended"))
    obs, env_ids = env.reset(), range(env.num_envs)
    for _ in range(300):
        ours = agent.act(env.arrays()["0.counts"])
        logits = policy.get_distribution(torch.tensor(obs)).distribution.logits.detach()
        # The two may differ only between experts that the torch policy rates the same.
        assert (logits.amax(dim=1) - logits[env_ids, ours]).max() < 1e-4
        obs = env.step(ours)[0]


def test_the_shipped_agent_is_small_and_needs_no_torch():
    assert SHIPPED.stat().st_size < 200_000
    program = (
        "import sys, agents; found = agents.evaluate('learned', episodes=50).found;"
        "print(found.mean(), 'torch' in sys.modules)"
    )
    mean, loaded = python("-c", program).split()
    assert (float(mean) > 80, loaded) == (True, "False")


def test_bad_weights_are_refused(tmp_path):
    path, weights = tmp_path / "weights.npz", agents.Learned(FORMAT_1).weights
    newer = agents.Learned().weights
    for version, arrays, message in (
        (5, weights, "upgrade"),
        (2, newer | {"mix": newer["mix"][1:]}, "damaged"),
        (2, newer | {"mix": newer["mix"] * np.inf}, "damaged"),
        (1, weights | {"own.bias": weights["own.bias"] * np.nan}, "damaged"),
        (1, {"own.bias": weights["own.bias"]}, "damaged"),
    ):
        write_arrays(path, version, arrays)
        with pytest.raises(ValueError, match=message):
            agents.Learned(tmp_path)
    path.write_bytes(SHIPPED.read_bytes()[:-99])
    with pytest.raises(ValueError, match="damaged"):
        agents.Learned(path)


def test_a_model_for_another_game_is_refused():
    with pytest.raises(ValueError, match="built for 7 experts"):
        agents.evaluate(PPO("MlpPolicy", DiscoveryEnv()), "Discovery-Primes-v0")
    with pytest.raises(ValueError, match="no DiscoveryEnv's"):
        agents.evaluate(PPO("MlpPolicy", "MountainCar-v0"))


def test_a_recurrent_model_keeps_its_state(tmp_path):
    model = RecurrentPPO(
        "MlpLstmPolicy", DiscoveryEnv(), seed=0, policy_kwargs={"lstm_hidden_size": 8}
    )
    calls, predict = [], model.predict
    model.save(tmp_path / "model")

    def spy(obs, state, episode_start, deterministic):
        answer = predict(obs, state, episode_start, deterministic)
        if len(obs) == 3:  # the scored episodes; the check for sharing plays 8
            calls.append((state, episode_start, answer))
        return answer

    model.predict = spy
    found = agents.evaluate(model, episodes=3, horizon=30).found
    assert [bool(starts.all()) for _, starts, _ in calls] == [True] + [False] * 29
    assert calls[0][0] is None
    assert calls[5][0] is calls[4][2][1]
    assert (
        agents.evaluate(f"sb3:path={tmp_path}/model", episodes=3, horizon=30).found == found
    ).all()


def test_format_1_runs_on_one_thread_and_leaves_the_limit_as_it_was(monkeypatch):
    def threads():
        return max(pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"])

    seen, best = [], scorer.best_experts
    monkeypatch.setattr(scorer, "best_experts", lambda *a: seen.append(threads()) or best(*a))
    with threadpool_limits(2, "blas"):
        agents.evaluate(agents.Learned(FORMAT_1), episodes=2, horizon=3)
        assert (set(seen), threads()) == ({1}, 2)


@pytest.mark.parametrize("scale_free", [False, True])
def test_each_sub_environment_has_its_own_spaces_and_options(scale_free):
    family = Family([Problem([[p], [p]]) for p in (0.1, 0.2, 0.3, 0.4)], horizon=5)
    env = SB3VecEnv(family, 2, scale_free=scale_free)
    assert env.get_attr("action_space") == [gym.spaces.Discrete(2)] * 2
    assert env.get_attr("observation_space", 1)[0].shape == (24 if scale_free else 4,)
    env.seed(0)
    env.set_options([{"instance": 3}, {}])
    env.reset()
    unchosen = DiscoveryEnv(family).reset(seed=1)[1]["missing_mass"]
    masses = [info["missing_mass"] for info in env.reset_infos]
    np.testing.assert_allclose(masses, [[0.4, 0.4], unchosen])


def test_a_model_with_statistics_of_the_dict_is_saved_and_reused_until_they_change(tmp_path):
    problem = Problem(np.eye(3), horizon=4)
    env = VecNormalize(SB3VecEnv(problem, 2, observation="dict"))
    model = PPO("MultiInputPolicy", env, n_steps=3, batch_size=6, n_epochs=1).learn(6)

    def is_reused():
        result = agents.compare({"mine": model}, problem, 2, tuned=False, out=tmp_path)
        assert not result.failures
        return ("Problem", "mine") in result.reused

    with patch("agents.benchmark.results.report.write_report"):
        assert [is_reused(), is_reused()] == [False, True]
        env.obs_rms["pulls"].mean += 1
        assert not is_reused()


@pytest.mark.slow
def test_a_zip_names_our_policies_by_their_released_path_in_a_new_process():
    code = (
        "import cloudpickle; from agents.learned import ExpertPolicy, ExpertQPolicy; "
        "print(cloudpickle.dumps([ExpertPolicy, ExpertQPolicy]))"
    )
    saved = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "agents.learned.policy" in saved.stdout
    assert "cloudpickle" not in saved.stdout  # which it would name if it had copied the classes
