import re
import signal
from functools import partial

import numpy as np
import pytest
import torch
from support import assert_same, trained_with_and_without_stops, wait_for

import agents
from agents.trained.learned import bonus, network
from agents.trained.learned.bonus import SHIFTS, TERMS
from agents.training import curve
from agents.training.optimizers import Muon
from agents.training.per_pull import counts_env as per_pull_env
from agents.training.per_pull.trainers import PerPullTrainer
from agents.training.two_stage import rollout
from agents.training.two_stage import trainer as two_stage
from agents.training.two_stage.regression import Network
from agents.training.two_stage.rollout import NUM_ENVS, Rollout
from agents.training.two_stage.trainer import BonusEnv, TwoStageTrainer
from agents.utils import plotting
from discovery_env import Problem, paper_problem
from discovery_env.catalogue import resolve
from discovery_env.problems.generators.at_places import family_of_any_size

RATES = np.array([0.02, 0.6, 0.05, 0.3, 0.01])
SMALL = Problem(np.kron(np.diag(RATES), np.full(40, 1 / 40)), traits=RATES, horizon=40)


def steps_in(folder):
    return int(np.load(folder / "checkpoint.npz")["done"])


def weights_after_stops(trainer):
    """Trains with a stop after each round, and checks that against training without one."""
    resumed, straight = trained_with_and_without_stops(trainer)
    assert_same(resumed.weights(), straight.weights())
    return resumed.weights()


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "residual"), [("ppo", True), ("a2c", False), ("dqn", False)])
def test_training_that_resumes_equals_training_that_does_not(algo, residual):
    problems = [paper_problem(30), paper_problem(20, [0.5, 0.1])]
    trainer = partial(PerPullTrainer, problems, algo, "extended", 24_000, residual, seed=1)
    assert (trainer().weights()["own.weight"] != weights_after_stops(trainer)["own.weight"]).any()


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "a2c"])
def test_both_stages_resume_to_the_same_weights(algo, monkeypatch):
    monkeypatch.setattr(two_stage, "_FAMILIES", 4)  # short rounds
    trainer = partial(TwoStageTrainer, [SMALL, paper_problem(10)], algo, 20_000, seed=1)
    weights = weights_after_stops(trainer)
    assert weights["heads"].any()
    assert weights["policy"].all()


@pytest.mark.slow
def test_ctrl_c_in_mid_run_loses_nothing_and_a_finished_run_grows(discovery, spawn, tmp_path):
    train = ["train", "Discovery-v0", "--horizon", 128, "--steps"]
    command, stopped = [*train, 130_000, "--out"], tmp_path / "stopped"
    child = spawn("-m", "agents", *command, "stopped")
    wait_for((stopped / "curve.png").exists)
    untrained = (stopped / "weights.npz").stat().st_mtime_ns
    wait_for(lambda: (stopped / "weights.npz").stat().st_mtime_ns > untrained)  # a later point
    child.send_signal(signal.SIGINT)
    assert child.wait(60) == 130
    assert 0 < steps_in(stopped) < 130_000
    discovery(*command, "stopped")
    discovery(*command, "straight")
    assert_same(agents.Learned("stopped").weights, agents.Learned("straight").weights)
    points = (stopped / "curve.csv").read_text()
    assert points == (tmp_path / "straight/curve.csv").read_text()
    assert agents.evaluate("learned:path=stopped").mean.low > 70  # uniform finds 56.8
    assert "seed was 0" in discovery(*command, "stopped", "--seed", 1, code=1).err

    discovery(*train, 140_000, "--out", "stopped")
    *earlier, _ = (stopped / "curve.csv").read_text().splitlines(keepends=True)
    assert steps_in(stopped) == 140_000
    assert "".join(earlier) == points


@pytest.mark.slow
def test_a_table_with_traits_trains_an_agent_that_reads_them(discovery, tmp_path):
    rows = "".join(f"s{x},{int(x < 30)},{int(x == 0)},{int(x > 27)}\n" for x in range(40))
    (tmp_path / "counts.csv").write_text(f"species,a,b,c\n{rows}")
    (tmp_path / "sites.csv").write_text("site,rain\nc,5\na,9\nb,1\n")
    command = ["train", "counts.csv", "--traits", "sites.csv", "--horizon", 20, "--out", "run"]
    discovery(*command, "--start", "learned", "--steps", 20_000)
    ours, shipped = agents.Learned("run"), agents.Learned()
    assert ours.observation == "traits"
    assert 0 < np.abs(ours.weights["own"] - shipped.weights["own"]).max() < 0.1
    assert "start was" in discovery(*command, "--steps", 20_000, code=1).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("Discovery-Branches-v0 --algo dqn", "--observation extended"),
        ("--start learned --observation basic", "leave out --observation"),
        ("--start learned --method per-pull", "needs the two-stage method"),
        ("--method per-pull --observation traits", "needs --method two-stage"),
        ("--method two-stage --observation basic", "needs --method per-pull"),
        ("--method two-stages", "Did you mean 'two-stage'"),
        ("--steps 255", "the least that works is --steps 256"),
        ("--method two-stage --steps 4095", "the least that works is --steps 4096"),
        ("--start nowhere", "discovery train"),
        ("mixture --observation traits --horizon 9", "leave out --horizon"),
    ],
)
def test_methods_that_do_not_fit_are_refused(discovery, tmp_path, arguments, message):
    assert message in discovery("train", *arguments.split(), code=1).err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("new", "old", "observation"),
    [
        ("--method per-pull --traits sites.csv", "--traits sites.csv --observation basic", "basic"),
        ("--method two-stage", "--observation traits", "traits"),
    ],
)
def test_the_method_names_what_the_observation_used_to_choose(
    discovery, tmp_path, new, old, observation
):
    (tmp_path / "counts.csv").write_text("species,a,b\noak,5,0\nelm,1,2\nash,0,4\n")
    (tmp_path / "sites.csv").write_text("site,rain\na,9\nb,1\n")
    for flags in (old, new):  # the second resumes, which it could not with other settings
        discovery("train", "counts.csv", "--horizon", 3, "--steps", 300, *flags.split())
    assert agents.Learned("runs/train").observation == observation


@pytest.fixture
def decisions(monkeypatch):
    """The decisions that reach the engine, by kind, counted apart from the trainers' own count."""
    counts = {"per-pull": 0, "regression": 0, "second stage": 0}
    decide, step_first = rollout._decide, per_pull_env.PerPullEnv.step_first

    def count_rollout(packed, state, env_ids, index, action_repeat, finds):
        counts["second stage" if action_repeat == 1 else "regression"] += len(env_ids)
        decide(packed, state, env_ids, index, action_repeat, finds)

    def count_per_pull(env, actions):
        counts["per-pull"] += len(actions)
        return step_first(env, actions)

    monkeypatch.setattr(rollout, "_decide", count_rollout)
    monkeypatch.setattr(per_pull_env.PerPullEnv, "step_first", count_per_pull)
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "a2c", "dqn"])
def test_the_per_pull_method_keeps_to_its_budget(discovery, decisions, algo):
    weights, before = [], 0
    for steps in (256, 700, 2000, 2300):
        said = discovery("train", "--horizon", 9, "--algo", algo, "--steps", steps).err
        assert decisions["per-pull"] == steps
        assert f"{steps:,} of {algo.upper()}" in said
        assert f"ran {steps - before:,} of them" in said
        weights.append(agents.Learned("runs/train").weights["score.weight"].tobytes())
        before = steps
    assert len(set(weights)) == 4
    if algo == "dqn":  # its replay buffer has no gap where a run ended in mid-step
        stored = np.load("runs/train/checkpoint.npz")["replay/observations"].any(axis=(1, 2))
        assert np.flatnonzero(stored).tolist() == list(range(1 + 1 + 5 + 1))


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "steps"), [("ppo", 2000), ("a2c", 240)])  # 240 is the least
def test_the_two_stage_method_keeps_to_its_budget_and_runs_both_stages(
    discovery, decisions, algo, steps
):
    command = ["train", "--method", "two-stage", "--horizon", 30, "--algo", algo, "--steps"]
    said = discovery(*command, steps).err
    first, second = decisions["regression"], decisions["second stage"]
    assert first + second == steps
    assert 0.45 * steps <= first <= 0.5 * steps
    assert f"{first:,} of regression, then {second:,} of {algo.upper()}" in said
    weights = agents.Learned("runs/train").weights
    assert (weights["heads"].any(), weights["policy"].any()) == (True, True)

    for same_or_too_few_more in (steps - 1, steps, steps + 119):
        said = discovery(*command, same_or_too_few_more).err
        assert f"Nothing was trained. To train further, give at least --steps {steps + 120}" in said
        assert "weights.npz" not in said
    assert_same(agents.Learned("runs/train").weights, weights)

    said = discovery(*command, steps + 120).err
    assert (decisions["regression"], decisions["second stage"]) == (first, second + 120)
    assert f"{first:,} of regression, then {second + 120:,} of" in said
    assert (agents.Learned("runs/train").weights["policy"] != weights["policy"]).any()


def test_episodes_that_the_budget_cuts_short_earn_no_reward():
    env = BonusEnv(agents.Learned().weights, 1)
    env.problems, env.rng, env.budget = [SMALL], np.random.default_rng(0), 4 * SMALL.horizon
    actions = np.zeros((NUM_ENVS, bonus.NUM_WEIGHTS))
    actions[::4, len(SHIFTS) + len(TERMS)] = 10
    rewards = env.step(actions)[1]
    assert (env.budget, rewards[:4].all(), rewards[4:].any()) == (0, True, False)


def test_a_users_weights_are_not_labelled_as_ours(discovery, monkeypatch):
    legends = []
    monkeypatch.setattr(
        plotting, "save", lambda figure, _: legends.append(figure.axes[0].get_legend().get_texts())
    )
    trained = discovery("train", "--horizon", 9, "--steps", 256, "--out", "run")
    for text in (trained.out, " ".join(label.get_text() for label in legends[-1])):
        assert ("yours" in text, "learned" in text) == (True, False)
    suggested = re.search("discovery (bench .*)", trained.err)[1].split()
    table = discovery(*suggested, "--episodes", 2, "--horizon", 9).out
    assert ("yours" in table, "path=" in table) == (True, False)


@pytest.mark.parametrize(
    ("name", "is_fixed"), [("Discovery-Grid-v0", 1), ("Discovery-Alike-v0", 0)]
)
def test_training_on_a_fixed_problem_of_a_suite_warns(discovery, name, is_fixed):
    said = discovery("train", name, "--horizon", 5, "--steps", 256).err
    assert said.count("their score there is not held out") == is_fixed
    assert f"discovery bench {name} --agent yours=" in said


def test_the_validation_curve_never_plays_the_test_pool(discovery, monkeypatch):
    played, evaluate = [], curve.evaluate

    def spy(agent, problem, *arguments, **keywords):
        played.append(problem)
        return evaluate(agent, problem, 2, 5)

    monkeypatch.setattr(curve, "evaluate", spy)
    discovery("train", "Discovery-Alike-v0", "--steps", 256)
    # `evaluate` resolves its problem with the test split.
    (used,) = {id(p): resolve(p, "test") for p in played}.values()
    train, test = (resolve("Discovery-Alike-v0", split).instances for split in ("train", "test"))
    assert set(map(id, used.instances)) == set(map(id, train)) != set(map(id, test))


@pytest.mark.parametrize("problem", [SMALL, paper_problem(10)])
def test_the_numpy_network_is_the_torch_one(problem):
    weights, model = agents.Learned().weights, Network()
    for name, array in model.weights().items():
        array[...] = weights[name]
    for _, given in Rollout(problem, np.arange(3)).play(weights, np.zeros((3, bonus.NUM_WEIGHTS))):
        arrays = given.own.transpose(0, 2, 1), given.shared, given.pulls > 0
        theirs = model(*(torch.tensor(a).float() for a in arrays)).detach().numpy()
        ours = network.predict(network.select_layers(weights, problem.num_traits > 0), given)
        assert ours.transpose(2, 0, 1) == pytest.approx(theirs, abs=1e-4)


@pytest.mark.parametrize("shape", [(4, 48), (30, 12)])
def test_muon_steps_as_torchs_does_but_for_its_coarser_numbers(shape):
    torch.manual_seed(0)
    start = torch.randn(shape)
    ours, theirs = (torch.nn.Parameter(start.clone()) for _ in range(2))
    optimizers = (
        Muon([ours], 0.1, 0.3),
        torch.optim.Muon([theirs], 0.1, 0.3, momentum=0.9, adjust_lr_fn="match_rms_adamw"),
    )
    for _ in range(5):
        ours.grad = theirs.grad = torch.randn(shape)
        for optimizer in optimizers:
            optimizer.step()
    assert (ours - theirs).norm() < 0.02 * (theirs - start).norm()


def test_the_truth_is_what_ocl_would_gain():
    # Three sure items, and a fourth of chance 0.1: in three pulls, OCL ends at a level of 0.1.
    problem = Problem(np.diag([1, 1, 1, 0.1]), horizon=3)
    truth = Rollout(problem, np.arange(5)).truth(np.arange(5))
    assert truth.finds == pytest.approx(3)
    assert truth.surplus == pytest.approx(truth.mass - 0.1, abs=1e-9)


def test_with_common_random_numbers_only_the_weights_earn_a_reward():
    env = BonusEnv(agents.Learned().weights, 1)
    env.problems, env.rng, env.budget = [SMALL], np.random.default_rng(0), 10**6
    actions = np.zeros((NUM_ENVS, bonus.NUM_WEIGHTS))
    assert env.step(actions)[1] == pytest.approx(0, abs=1e-9)
    actions[::4, len(SHIFTS) + len(TERMS)] = 10  # a bonus that swamps the predictions
    rewards = env.step(actions)[1].reshape(-1, 4)
    assert rewards.sum(axis=1) == pytest.approx(0, abs=1e-4)
    assert rewards[:, 0].mean() < -5


def test_the_random_problems_hold_crowds_and_surveys_that_run_dry():
    families = [family_of_any_size(np.random.RandomState(seed), 2) for seed in range(150)]
    crowds = [f for f in families if f.num_experts > 60 and f.horizon < 8 * f.num_experts]
    assert {family.num_traits > 0 for family in crowds} == {False, True}
    dry = [
        p
        for f in families
        for p in f.instances
        if 20 < p.num_items < 70
        and p.expected_finds(np.full(f.num_experts, f.horizon / f.num_experts)) > 0.7 * p.num_items
    ]
    assert len(dry) >= 5
