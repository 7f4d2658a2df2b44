import json
import re
import shlex
from functools import partial

import numpy as np
import pytest
import torch
from support import assert_same, trained_with_and_without_stops

import agents
from agents.trained.specialist import network
from agents.training import run
from agents.training.optimizers import SOAP_BETAS, Soap
from agents.training.per_pull import trainers
from agents.training.per_pull.counts_env import PerPullEnv
from agents.training.per_pull.ragged import Ragged
from agents.training.per_pull.specialist_env import SpecialistEnv
from agents.training.per_pull.trainers import SpecialistTrainer
from agents.training.two_stage.rollout import Rollout
from discovery_env import DiscoveryEnv, Prior, Problem

TINY = "Discovery-Bayes-Tiny-v0"
SMALL = Prior([0.9, 0.5, 0.1], [2, 8, 4], num_experts=4, horizon=30)
OVERLAPPING = Problem([[0.5, 0.3, 0.1, 0], [0.4, 0, 0.2, 0.3], [0, 0.1, 0, 0.1]], horizon=12)


@pytest.fixture(autouse=True)
def brief_validation(monkeypatch):
    monkeypatch.setattr(trainers, "_VALIDATION_PULLS", 0)


def expected_finds(problem, seed, choose):
    """Play one episode of the ordinary environment, and add up the masses that were pulled."""
    env = DiscoveryEnv(problem)
    (_, info), total = env.reset(seed=seed), 0
    for t in range(problem.horizon):
        action = choose(t, info["missing_mass"])
        total += info["missing_mass"][action]
        info = env.step(action)[-1]
    return total


@pytest.mark.parametrize("problem", [SMALL, OVERLAPPING])
@pytest.mark.parametrize("seed", range(5))
def test_the_rewards_add_up_to_the_expected_finds_less_ocls(problem, seed):
    env, rng = SpecialistEnv(problem, 1, "basic", 0), np.random.default_rng(seed)
    env.begin_all(np.array([seed]))
    pulled, total, ended = [], 0, False
    while not ended:
        action = int(rng.integers(problem.num_experts))
        pulled += [action] * (1 + pulled.count(action) // 8)
        (reward,), (ended,) = env.step_first(np.array([action]))
        total += reward * env._ocl_finds / 10
    ours = expected_finds(problem, seed, lambda t, _: pulled[t])
    ocl = expected_finds(problem, seed, lambda _, masses: int(masses.argmax()))
    assert total == pytest.approx(ours - ocl, abs=1e-4)


def test_without_privilege_the_reward_is_the_finds_and_the_truth_is_blank():
    env = SpecialistEnv(Prior(1.0, 1, num_experts=2, horizon=3), 1, "basic", 0, privileged=False)
    env.begin_all(np.array([0]))
    assert not env.reset().any()
    # OCL finds both items, which is worth 10.
    assert [env.step_first(np.array([action]))[0][0] for action in (0, 0, 1)] == [5, 0, 5]


@pytest.fixture(scope="module", params=["basic", "extended"])
def trained(request):
    trainer = SpecialistTrainer(SMALL, request.param, 20_000, seed=0)
    trainer.play_round()
    return trainer


def logits(trainer, obs):
    return trainer.model.policy.logits_and_values(torch.from_numpy(obs))[0].detach().numpy()


def test_the_numpy_network_is_the_torch_one(trained):
    env = trained.env
    counts, theirs = env.split(env.reset())[0], logits(trained, env.reset())
    ours = network.scores(trained.weights(), counts, np.full(env.num_envs, 30), env.observation)
    can_be_chosen = theirs > -1e3
    assert 3 * ours[can_be_chosen] == pytest.approx(theirs[can_be_chosen], abs=1e-4)
    assert ours.argmax(axis=1).tolist() == theirs.argmax(axis=1).tolist()
    assert ours.std() > 0.01


def test_the_policy_does_not_read_the_truth(trained):
    obs, blank = trained.env.reset(), trained.env.reset()
    for part in trained.env.split(blank)[1:]:
        part[:] = 0
    assert (obs != blank).any()
    assert (logits(trained, obs) == logits(trained, blank)).all()


def test_actions_are_sampled_with_the_chances_that_ppo_is_told(trained):
    obs = torch.from_numpy(trained.env.reset()[:1].repeat(5000, axis=0))
    torch.manual_seed(0)
    with torch.no_grad():
        actions, _, logs = trained.model.policy(obs)
        _, logs_again, entropy = trained.model.policy.evaluate_actions(obs, actions)
    theirs = torch.distributions.Categorical(logits=torch.tensor(logits(trained, obs.numpy())[0]))
    assert np.bincount(actions, minlength=4) / 5000 == pytest.approx(theirs.probs, abs=0.03)
    for ours in (logs, logs_again):
        assert ours.numpy() == pytest.approx(theirs.log_prob(actions).numpy(), abs=1e-4)
    assert float(entropy[0]) == pytest.approx(float(theirs.entropy()), abs=1e-4)


def test_ragged_sums_have_the_right_values_and_gradients():
    rows, weights = (
        Ragged(np.array([0, 0, 1]), np.array([0, 2])),
        torch.tensor([2.0, 3, 5]).double(),
    )
    x = torch.tensor([[1.0], [10], [100]], dtype=torch.float64, requires_grad=True)
    assert rows.spread(rows.weighted_sum(x, weights)).tolist() == [[32], [32], [500]]
    assert torch.autograd.gradcheck(lambda x: x * rows.spread(rows.weighted_sum(x, weights)), x)


def after_steps(optimizer, gradients):
    weights = torch.nn.Parameter(torch.zeros_like(gradients[0]))
    optimizer = optimizer([weights], 0.1)
    for weights.grad in gradients:
        optimizer.step()
    return weights.detach()


def test_soap_is_adam_on_a_vector_and_turns_with_a_matrix():
    torch.manual_seed(0)
    vectors, adam = torch.randn(30, 5), partial(torch.optim.Adam, betas=SOAP_BETAS)
    assert torch.allclose(after_steps(Soap, vectors), after_steps(adam, vectors), atol=1e-4)
    matrices, (left, right) = torch.randn(30, 3, 3), torch.linalg.qr(torch.randn(2, 3, 3)).Q
    for optimizer, turns in ((Soap, True), (adam, False)):
        plain, turned = (after_steps(optimizer, g) for g in (matrices, left @ matrices @ right))
        # The first step is left to rounding, since its gradient is diagonal along its own axes.
        assert torch.allclose(left @ plain @ right, turned, atol=0.1) == turns


def test_training_that_resumes_equals_training_that_does_not():
    trainer = partial(SpecialistTrainer, SMALL, "extended", 30_000, seed=1)
    resumed, straight = trained_with_and_without_stops(trainer)
    assert resumed.done == 30_000
    assert_same(resumed.state(), straight.state())


@pytest.mark.parametrize(
    "prior",
    [
        Prior([0.9, 0.1], [2, 8], num_experts=1, horizon=6),
        Prior([0.9, 0.1], [2, 8], num_experts=9, horizon=4),
        Prior(1.0, 3, num_experts=3, horizon=1),
        Prior(0.0, 0, num_experts=2, horizon=5),
    ],
    ids=["one expert", "horizon below K", "a single type and one pull", "nothing to find"],
)
def test_degenerate_priors_train_to_finite_weights(prior):
    trainer = SpecialistTrainer(prior, "extended", 2048, seed=0)
    trainer.play_round()
    assert all(np.isfinite(array).all() for array in trainer.weights().values())


def test_a_short_run_on_a_prior_beats_tuned_good_ucb_and_its_hint_plays_it(discovery):
    said = discovery("train", TINY, "--steps", 80_000, "--out", "run").err
    ours, as_before = (
        agents.evaluate(f"{name}:path=run", TINY, 4000) for name in ("specialist", "learned")
    )
    assert ours.mean.low > 4.1  # by a separate simulator, tuned Good-UCB has 4.04 and Gittins 4.35
    assert (ours.found == as_before.found).all()
    assert [np.load(f"run/{f}.npz")["format_version"] for f in ("weights", "checkpoint")] == [4, 4]
    hint = shlex.split(re.search("discovery (bench .*)", said)[1])
    assert "yours=specialist:path=run" in hint
    assert "shipped" in discovery(*hint, "--episodes", 2).out


@pytest.mark.parametrize(("flags", "horizon"), [([], 7), (["--horizon", 5], 5)])
def test_a_users_own_id_trains_a_specialist(discovery, tmp_path, flags, horizon):
    name = f"mine{horizon}:Mine{horizon}-v0"
    (tmp_path / f"mine{horizon}.py").write_text(
        "import gymnasium, discovery_env\n"
        "prior = discovery_env.Prior(0.5, [1, 9], num_experts=3, horizon=20)\n"
        f"gymnasium.register('Mine{horizon}-v0', discovery_env.DiscoveryEnv,\n"
        "                   kwargs={'problem': prior, 'horizon': 7})\n"
    )
    said = discovery("train", name, "--steps", 256, *flags).err
    settings = json.loads((tmp_path / "runs/train/settings.json").read_text())["settings"]
    assert (settings["horizons"], settings["observation"]) == ([horizon], "extended")
    hint = f"bench {name} --agent yours=specialist:path=runs/train --agent learned"
    assert said.endswith(" ".join([hint, *map(str, flags)]) + "\n")


@pytest.mark.parametrize(
    ("arguments", "agent"),
    [
        ("Discovery-v0 --method per-pull --observation extended", "specialist"),
        (f"{TINY} --observation basic", "specialist"),
        ("Discovery-v0", "learned"),
        (f"{TINY} --algo a2c", "learned"),
        (f"{TINY} --algo dqn", "learned"),
        (f"{TINY} --residual", "learned"),
        (f"{TINY} --method two-stage", "learned"),
        (f"{TINY} Discovery-Bayes-Broad-v0", "learned"),
    ],
)
def test_the_flags_decide_whether_it_is_a_specialist(discovery, arguments, agent):
    said = discovery("train", *arguments.split(), "--horizon", 4, "--steps", 300).err
    assert f"yours={agent}:path=runs/train" in said
    agents.make(f"{agent}:path=runs/train")


def test_a_folder_from_before_specialists_resumes_with_its_own_network(discovery, monkeypatch):
    command = ["train", "--observation", "extended", "--horizon", 4, "--steps"]
    with monkeypatch.context() as patch:
        patch.setattr(run, "_saved_settings", lambda _: {"algo": "ppo"})  # as an old folder has
        discovery(*command, 256)
    assert "ran 256 of them" in discovery(*command, 512).err
    assert np.load("runs/train/weights.npz")["format_version"] == 1


def test_the_dict_observation_is_refused_on_a_prior(discovery, tmp_path):
    assert "a prior has none" in discovery("train", TINY, "--observation", "dict", code=1).err
    assert not list(tmp_path.iterdir())


def test_a_mixed_problem_is_refused(tmp_path):
    mixed = {"mine": Prior(0.5, 4, num_experts=(2, 3), horizon=5)}
    options = {"observation": None, "residual": False, "horizon": None, "progress": print}
    with pytest.raises(ValueError, match="one size for each problem"):
        run.train(mixed, tmp_path, algo="ppo", steps=256, seed=0, **options)


def test_every_method_draws_each_experts_type_by_itself():
    prior = Prior([1.0, 0.0], [10**3, 0], num_experts=2, horizon=1)
    per_pull = PerPullEnv([prior], 400, "basic", False, 0)
    specialist = SpecialistEnv(prior, 400, "basic", 0)
    for env in (per_pull, specialist):
        env.step_first(np.zeros(400, np.int64))  # which begins the next episodes
    for masses in (
        per_pull.arrays()["0.missing_mass"],
        specialist.arrays()["missing_mass"],
        Rollout(prior, np.arange(400)).truth(np.arange(400)).mass,
    ):
        good_experts = np.bincount((masses > 0.5).sum(axis=1)) / 400
        assert good_experts == pytest.approx([0.25, 0.5, 0.25], abs=0.08)
