"""The shipped agent: its formula, what it does with traits, and what it costs to run."""

import re

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3 import PPO
from support import python

import agents
from agents.learned import ExpertPolicy, SB3VecEnv
from agents.trained.learned import bonus, network
from agents.training.two_stage.rollout import Rollout
from discovery_env import DiscoveryEnv, Family, Problem, load_table


def slope(size=30, traits=None):
    """Experts whose hit rates fall along a line."""
    places = np.linspace(0, 1, size)
    P = np.kron(np.diag(0.7 * np.exp(-6 * places)), np.full(60, 1 / 60))
    return Problem(P, traits=None if traits is None else traits(places), horizon=120)


def states(problem, episodes=3):
    """The network's inputs at each decision of a few episodes."""
    rollout, actions = Rollout(problem, np.arange(episodes)), np.zeros((episodes, 39))
    decisions = [inputs for _, inputs in rollout.play(agents.Learned().weights, actions)]
    assert decisions
    return decisions


def documented_formulas(heading):
    """The lines under a heading of the module's docstring, each a name and a formula in NumPy."""
    section = bonus.__doc__.split(f"{heading}:\n")[1].split("\n\n")[0]
    return dict(re.findall(r"(\w+) = (.+)", section))


@pytest.mark.parametrize("traits", [np.sqrt, None])
def test_the_index_is_the_formula_of_its_docstring(traits, monkeypatch):
    """This runs the docstring's own formulas, on real features and on made-up predictions."""
    rng, functions = np.random.default_rng(0), vars(np) | {"max": np.max}
    for inputs in states(slope(traits=traits), episodes=1):
        heads, weights = rng.normal(-2, 3, (4, 30, 1)).astype(np.float32), rng.normal(0, 0.3, 39)
        known = dict(zip(("m", "spread", "tail", "gain"), np.exp(heads[..., 0]), strict=True))
        features = dict(zip(network.OWN_NAMES, inputs.own[0], strict=False))
        features |= zip(network.SHARED_NAMES, inputs.shared[0], strict=False)
        known |= {
            "m": known["m"] * inputs.mass[0],  # the network's masses are relative to this
            "gain": known["gain"] * inputs.mass[0],
            "adaptive_index": np.exp(features["adaptive"]) * inputs.mass[0],
            "likelihoods": [x for name, x in features.items() if name.startswith("likelihood_")],
            "n": inputs.pulls[0],
            "K": 30,
            "T": 120,
        }
        for name, formula in documented_formulas("Symbols").items():
            known[name] = eval(formula, functions, known)
        shifts, terms = (
            [
                np.broadcast_to(eval(formula, functions, features | known), 30)
                if traits or name not in list(rows)[14:]  # these four are then 0
                else np.zeros(30)
                for name, formula in rows.items()
            ]
            for rows in map(documented_formulas, ("Shifts", "Terms"))
        )
        u, v, w = np.split(weights, [3, 21])
        expected = np.log(known["m"]) + u @ shifts + np.log1p(np.exp(v @ terms) + np.exp(w @ terms))
        monkeypatch.setattr(network, "predict", lambda *_, heads=heads: heads)
        index = bonus.compute_indices({}, inputs, weights[None])[:, 0]
        assert index + np.log(inputs.mass[0]) == pytest.approx(expected, abs=1e-3)


def test_the_docstring_lists_the_weights_in_the_order_of_the_code():
    assert list(documented_formulas("Shifts")) == list(bonus.SHIFTS)
    assert list(documented_formulas("Terms")) == list(bonus.TERMS)


@pytest.mark.parametrize("traits", [np.sqrt, None])
def test_the_compiled_index_is_the_numpy_one(traits, monkeypatch):
    layers = network.select_layers(agents.Learned().weights, traits is not None)
    weights = np.random.default_rng(0).normal(0, 0.5, (3, 39))
    batches = [(layers, x, weights[: len(x.mass)]) for x in states(slope(traits=traits))]
    compiled = [bonus.compute_indices(*batch) for batch in batches]
    monkeypatch.setattr(bonus, "_fill_indices", lambda x, out: np.copyto(out, bonus._index(x)))
    for batch, index in zip(batches, compiled, strict=True):
        assert index == pytest.approx(bonus.compute_indices(*batch), abs=1e-4)


def test_it_and_scale_free_run_without_the_compiler(monkeypatch, capsys):
    program = """
import agents, numpy as np, discovery_env as d
for traits in (None, [3, 1, 2]):
    problem = d.Problem(np.kron(np.diag([0.9, 0.1, 0.5]), np.full(9, 1 / 9)), traits=traits)
    print(*agents.evaluate("learned", problem, episodes=3, horizon=12).found)
    env = d.wrappers.ScaleFree(d.DiscoveryEnv(problem, horizon=12, observation="traits"))
    env.reset(seed=0)
    print(*[env.step(t % 3)[0] for t in range(8)][-1])
"""
    exec(program, {})
    compiled = np.array(capsys.readouterr().out.split(), float)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    interpreted = np.array(python("-c", program).split(), float)
    assert len(compiled) == 3 * (1 + 24) + 3 * (1 + 103)
    assert interpreted == pytest.approx(compiled, abs=1e-4)


@pytest.mark.parametrize("size", [7, 14, 33])
def test_the_first_of_equal_experts_is_chosen_in_any_batch(size):
    agent, env = agents.Learned(), DiscoveryEnv(slope(size), observation="traits")
    agent.reset(env)
    for episodes in (1, 3, 50):
        assert not agent.act(np.tile(env.reset(seed=0)[0], (episodes, 1))).any()


@pytest.mark.slow
def test_traits_help_where_they_tell_and_cost_little_where_they_do_not():
    # Any one table of noise is a fixed relation to the hit rates, which helps or misleads by luck.
    noises = np.random.default_rng(0).normal(size=(200, 30, 2))
    telling = slope(traits=lambda x: np.column_stack([1e6 * x, x * 0]))
    decoys = Family((slope(traits=lambda _, x=noise: x) for noise in noises), horizon=120)
    plain, told, misled = (
        agents.evaluate("learned", problem, 400).found.mean()
        for problem in (slope(), telling, decoys)
    )
    assert told > 1.25 * plain
    assert misled > 0.97 * plain


@pytest.mark.parametrize("kind", ["Field", "Linear", "Niche", "Branches"])
@pytest.mark.slow
def test_it_is_far_ahead_of_good_ucb_where_traits_tell(kind):
    episodes = 12 if kind == "Branches" else 60
    oracle, ours, *theirs = (
        agents.evaluate(agent, f"Discovery-{kind}-v0", episodes)
        for agent in ("ocl", "learned", *(f"good-ucb:c={c}" for c in (0.02, 0.05, 0.1)))
    )
    assert ours.shortfall(oracle).value < 0.8 * min(t.shortfall(oracle).value for t in theirs)


@pytest.mark.filterwarnings("ignore:no name in row")
@pytest.mark.slow
def test_it_is_far_ahead_of_good_ucb_on_condits_plots(data):
    problem = load_table(data / "conditwebtable.xls", traits=data / "condit_sites.csv", quiet=True)
    oracle, ours, theirs = (
        agents.evaluate(agent, problem, 40, 500) for agent in ("ocl", "learned", "good-ucb:c=0.1")
    )
    assert ours.shortfall(oracle).value < 0.6 * theirs.shortfall(oracle).value


@given(st.integers(1, 12), st.integers(0, 20), st.integers(1, 30))
def test_one_set_of_weights_serves_any_size(experts, num_traits, horizon):
    rng = np.random.default_rng(experts)
    traits = rng.choice([0, 1, 7.5, np.nan], (experts, num_traits))
    problem = Problem(rng.dirichlet(np.ones(9), experts)[:, 1:], traits=traits, horizon=horizon)
    layers = network.select_layers(agents.Learned().weights, num_traits > 0)
    for inputs in states(problem, episodes=2):
        assert np.isfinite(network.predict(layers, inputs)).all()


def test_a_search_with_traits_is_driven_by_learned_and_replays_the_environment():
    problem, agent = slope(traits=lambda x: 50 * x), agents.Learned()
    env = DiscoveryEnv(problem, observation="traits", shuffle_experts=False)
    obs, info = env.reset(seed=0)
    agent.reset(env)
    search = agents.Search(range(30), 120, traits=problem.traits)
    while search.remaining:
        expert = search.ask()
        assert expert == agent.act(obs, info)
        obs, *_, info = env.step(expert)
        search.tell(expert, None if info["item"] < 0 else info["item"])


@pytest.mark.slow
def test_expert_policy_learns_on_traits_and_serves_other_ones(tmp_path):
    env = SB3VecEnv(slope(8, np.sqrt), 8, scale_free=True, observation="traits")
    model = PPO(ExpertPolicy, env, n_steps=16, n_epochs=1, seed=0).learn(128)
    torch.nn.init.normal_(model.policy.scorer.score.weight)
    model.save(tmp_path / "model")
    found = [
        agents.evaluate(agent, slope(12, traits), 20, deterministic=True).found.tolist()
        for traits in (lambda x: np.column_stack([x, x**2]), None)
        for agent in (model, f"sb3:path={tmp_path}/model.zip")
    ]
    assert found[0] == found[1] != found[2] == found[3]
