"""The oracles and waiting times, against exact dynamic programming and brute force."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_near_reference, matrices

import agents
from agents.benchmark.play.episodes import Episodes
from discovery_env import DiscoveryEnv, DiscoveryVectorEnv, Problem, paper_problem, theory

OVERLAPPING = np.array([[1, 0, 0], [0.4, 0.4, 0], [0.4, 0, 0.4]])  # Section 2.3 of the paper


def exact_value(P, horizon, agent=None):
    """The mean finds of an oracle, or of the best policy."""

    @cache
    def value(unseen, left):
        if left == 0:
            return 0.0
        mass = P[:, list(unseen)].sum(axis=1)
        options = (
            [agent.act(np.zeros(2 * len(P)), {"missing_mass": mass})] if agent else range(len(P))
        )
        return max(
            (1 - mass[i]) * value(unseen, left - 1)
            + sum(P[i, x] * (1 + value(unseen - {x}, left - 1)) for x in unseen)
            for i in options
        )

    return value(frozenset(range(P.shape[1])), horizon)


def made_disjoint(P):
    return P * (np.arange(P.shape[1]) % len(P) == np.arange(len(P))[:, None])


@given(matrices(3, 6), st.integers(1, 5))
def test_lemma_1_ocl_is_optimal_on_disjoint_supports(P, horizon):
    P = made_disjoint(P)
    assert exact_value(P, horizon, agents.OCL()) == pytest.approx(exact_value(P, horizon))


def test_ocl_is_not_optimal_on_the_papers_overlapping_example():
    assert exact_value(OVERLAPPING, 2, agents.OCL()) == pytest.approx(7 / 5)
    assert_near_reference(agents.evaluate("ocl", Problem(OVERLAPPING), 20_000, 2).found, 7 / 5, 0)
    assert Problem(OVERLAPPING).expected_finds([0, 1, 1]) == pytest.approx(36 / 25)
    assert exact_value(OVERLAPPING, 2) >= 36 / 25


@given(matrices(3, 7), st.integers(1, 7), st.booleans())
def test_ool_against_every_allocation(P, horizon, disjoint):
    P = made_disjoint(P) if disjoint else P

    def finds(pulls):
        return (1 - ((1 - P) ** np.array(pulls)[:, None]).prod(axis=0)).sum()

    env, agent = DiscoveryEnv(Problem(P), horizon), agents.OOL()
    agent.reset(env)
    obs, _ = env.reset(seed=horizon)
    for _ in range(horizon):
        obs = env.step(agent.act(obs))[0]
    ours = finds(obs[len(P) :][env.expert_order.argsort()])
    best = max(finds(n) for n in product(range(horizon + 1), repeat=len(P)) if sum(n) == horizon)
    assert ours >= (1 if disjoint else 1 - 1 / np.e) * best - 1e-12


def test_the_omniscient_time_is_the_sum_of_each_experts_own():
    problem, levels = paper_problem(20, [0.5, 0.3, 0.1]), [0.2, 0.6, 0, 0.07]
    expected = np.zeros((30, 4))
    for expert in range(3):
        env, seeds = DiscoveryVectorEnv(30, problem, 600), Episodes.of(problem, 30, 600, 5).seeds
        infos = [env.reset(seed=seeds(range(30))[0])[1]]
        infos += [env.step(np.full(30, expert))[4] for _ in range(600)]
        mass = np.array([info["missing_mass"][:, expert] for info in infos])
        expected += (mass[..., None] <= np.array(levels)).argmax(axis=0)
    best = agents.omniscient_waiting_times(problem, levels, 30, 3000, seed=5)
    assert (best == expected).all()
    for name in ("good-ucb", "uniform", "random", "ool", "adaptive", "thompson"):
        times = agents.waiting_times(name, problem, levels, 30, 3000, seed=5)
        assert (best <= times).all(), name
        assert np.isfinite(times).all(), name  # or any time would be the shorter one


def test_a_level_that_is_not_reached_is_infinite():
    times = agents.waiting_times("uniform", Problem(np.eye(3)), [1, 0.5], episodes=1, horizon=2)
    assert times.tolist() == [[0, np.inf]]
    assert agents.waiting_times("uniform", Problem(np.eye(3)), 0.5, 1, horizon=3).item() == 3


def test_waiting_times_near_their_limits():
    q, n = [0.5, 0.25], 4000
    for name, limit in (
        ("ocl", theory.oracle_waiting_time),
        ("uniform", theory.uniform_waiting_time),
    ):
        times = agents.waiting_times(name, paper_problem(n, q), [0.3, 0.2], 20)
        assert times.mean(axis=0) / n == pytest.approx(limit(q, [0.3, 0.2]), rel=0.03)


def test_bad_requests():
    with pytest.raises(ValueError, match="disjoint supports"):
        agents.omniscient_waiting_times("Discovery-Primes-v0", [0.1])
    with pytest.raises(ValueError, match="levels"):
        agents.waiting_times("ocl", "Discovery-v0", [0.1, -1])
