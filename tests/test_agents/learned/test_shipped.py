"""The shipped agent: its formula, what it does with traits, and what it costs to run."""

import math

import numba
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3 import PPO

import agents
from agents.learned import ExpertPolicy, SB3VecEnv, bonus, network
from agents.learned.products import NARROW, NO_FLOOR, RELU, WIDE, fold, narrow_product, wide_product
from agents.training.rollout import Rollout
from discovery_env import DiscoveryEnv, Family, Problem, load_table
from discovery_env.features import extractor, neighbours, pooled


def slope(size=30, traits=None):
    """Experts whose hit rates fall along a line."""
    places = np.linspace(0, 1, size)
    P = np.kron(np.diag(0.7 * np.exp(-6 * places)), np.full(60, 1 / 60))
    return Problem(P, traits=None if traits is None else traits(places), horizon=120)


def test_the_index_is_the_formula_of_its_page():
    weights, rng = agents.Learned().weights, np.random.default_rng(0)
    rollout, layers = (
        Rollout(slope(traits=np.sqrt), np.arange(1)),
        network.packed_layers(weights, True),
    )
    for _, seen in rollout.play(weights, np.zeros((1, bonus.NUM_WEIGHTS))):
        heads, n = network.predict(layers, seen), seen.pulls[0]
        (log_m, spread, tail, surplus), left = heads[0], 120 - n.sum()
        largest, reach = min(seen.mass[0] * np.exp(log_m.max()), 1), left / math.sqrt(30)
        worth = np.maximum(surplus - log_m + math.log(math.sqrt(30)), -8)
        x, g = seen.own[0, 1 + pooled.NUM_OWN :], seen.shared[0, 1:]
        shared = [1, np.log(left / 120 + 0.02), np.log1p(largest * reach), np.log(largest)]
        shared += [np.mean(n > 0), g[pooled.TYPICAL_HIT_RATE], max(0, *g[-5:])]
        own = [spread, tail - spread, np.log(np.log1p(reach / (n + 3)) + 0.02), worth]
        own += [np.maximum(log_m - log_m.max(), -8), np.log1p(n), 1 / (n + 1)]
        own += [x[extractor.LOOSE_TREND + 1] - 0.5, x[neighbours.NOISE + 1]]
        own += [x[neighbours.CROWD + 1] - 0.8, x[extractor.ODDNESS] - 0.3]
        terms = np.broadcast_arrays(*shared, *own)
        other = seen.own[0, 0] - log_m
        chosen = bonus.term_weights(rng.normal(0, 0.5, (1, bonus.NUM_WEIGHTS)), True)
        u, v, w = np.split(chosen[0], [3, 3 + len(terms)])
        index = log_m + u @ [other, other / (n + 1), worth]
        index += np.log(1 + np.exp(v @ terms) + np.exp(w @ terms))
        assert bonus.indices(heads, seen, chosen)[0] == pytest.approx(index, abs=1e-3)


def test_traits_help_where_they_tell_and_cost_little_where_they_do_not():
    # Any one table of noise is a fixed relation to the hit rates, which helps or misleads by luck.
    noises = np.random.default_rng(0).normal(size=(200, 30, 2))
    telling = slope(traits=lambda x: np.column_stack([1e6 * x, x * 0]))
    decoys = Family((slope(traits=lambda _, x=noise: x) for noise in noises), horizon=120)
    plain, told, misled = (
        agents.evaluate("learned", problem, 1000).found.mean()
        for problem in (slope(), telling, decoys)
    )
    assert told > 1.25 * plain
    assert misled > 0.97 * plain


@pytest.mark.parametrize("kind", ["Field", "Linear", "Niche", "Branches"])
def test_it_is_far_ahead_of_good_ucb_where_traits_tell(kind):
    episodes = 12 if kind == "Branches" else 60
    oracle, ours, *theirs = (
        agents.evaluate(agent, f"Discovery-{kind}-v0", episodes)
        for agent in ("ocl", "learned", *(f"good-ucb:c={c}" for c in (0.02, 0.05, 0.1)))
    )
    assert ours.shortfall(oracle).value < 0.8 * min(t.shortfall(oracle).value for t in theirs)


@pytest.mark.filterwarnings("ignore:no name in row")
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
    weights = agents.Learned().weights
    for _, seen in Rollout(problem, np.arange(2)).play(weights, np.zeros((2, bonus.NUM_WEIGHTS))):
        heads = network.predict(network.packed_layers(weights, num_traits > 0), seen)
        assert np.isfinite(heads).all()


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


@numba.njit
def products(x, w, start, wide, narrow, total, most):
    wide_product(x, w, start, RELU, wide)
    narrow_product(x, w, start, NO_FLOOR, narrow)
    fold(narrow, x[:, 0], total, most)


@given(st.integers(1, 9), st.integers(1, 9), st.sampled_from([16, 48]))
def test_the_products_are_numpys_and_write_nothing_else(rows, inner, columns):
    rng = np.random.default_rng(rows)
    x, w, start = (rng.normal(size=(n, columns)).astype(np.float32) for n in (rows, inner, 1))
    x, out = x[:, :inner].copy(), np.zeros((2, rows + 4, columns), np.float32)
    total, most = np.zeros((2, columns), np.float32)
    products(x, w, start[0], out[0, :rows], out[1, :rows], total, most)
    exact = start + x @ w
    assert out[:, :rows] == pytest.approx(np.array([np.maximum(exact, 0), exact]), abs=1e-4)
    assert not out[:, rows:].any()
    assert total == pytest.approx(x[:, 0] @ exact, abs=1e-3)
    assert most == pytest.approx(exact.max(axis=0, initial=0), abs=1e-4)


def test_the_widths_suit_the_products():
    assert not np.any(np.array([network.FULL[2:], network.PLAIN[2:]]) % WIDE)
    assert network.NUM_HEADS % NARROW == 0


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
