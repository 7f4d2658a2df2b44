"""`kernel-ucb`, the tuning of both baselines, and how the report shows them."""

import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from support import matrices

import agents
from agents.benchmark.results import charts
from agents.benchmark.tuning import GOOD_UCB, KERNEL_UCB
from agents.utils.plotting import COLOURS
from discovery_env import Counts, DiscoveryEnv, Problem

SLOPE = Problem(np.kron(np.diag(np.linspace(0, 1, 30) ** 4), np.full(50, 0.02)), traits=range(30))


@given(matrices(), st.sampled_from([0.5, 2]), st.integers(0, 99))
def test_kernel_ucb_follows_its_formula_across_episodes(P, width, seed):
    X = np.random.default_rng(seed).normal(size=(len(P) + 1, 2)) * [1, 1000]
    env = DiscoveryEnv(
        Problem([*P, P[0]], traits=np.c_[X, np.ones(len(X))]), 20, observation="traits"
    )
    z = (X - X.mean(axis=0)) / X.std(axis=0)
    weights = np.exp(-((z[:, None] - z) ** 2).mean(axis=2) / (2 * width**2))
    (agent := agents.KernelUCB(width, 0.1)).reset(env)
    for episode in (seed, None):
        obs, _ = env.reset(seed=episode)
        permuted = weights[env.expert_order][:, env.expert_order]
        for t in range(1, 21):
            counts, action = Counts(obs, len(X)), agent.act(obs)
            h, n = permuted @ counts.hapaxes, permuted @ counts.pulls
            if n.min() > 1e-4:
                index = h / n + 0.1 * np.sqrt(math.log(4 * t) / n)
                assert index[action] == pytest.approx(index.max(), rel=1e-3)
            else:  # only until each expert, or one like it, has been tried
                assert t <= len(X)
            obs = env.step(action)[0]


def test_without_traits_it_is_good_ucb_and_equal_experts_take_turns():
    ours, theirs = (agents.evaluate(a, episodes=50) for a in ("kernel-ucb:c=0.1", "good-ucb:c=0.1"))
    assert (ours.found == theirs.found).all()
    twins = Problem(np.diag([1, 1, 1, 0]), traits=["wet", "wet", "wet", "dry"])
    assert (agents.evaluate("kernel-ucb", twins, 20, 12).found == 3).all()


def test_every_agent_is_tested_against_both_baselines_and_none_against_itself(tmp_path):
    specs = {"uniform": "uniform", "good-ucb": "good-ucb", "mine": "random", "ool": "ool"}
    result = agents.compare(specs, {"slope": SLOPE}, 40, 60, out=tmp_path)
    rows = {row["agent"]: row for row in result.summary()}
    best = rows[KERNEL_UCB.name]["tuned_to"]
    means = {
        spec: agents.evaluate(spec, SLOPE, 40, 60).found.mean()
        for spec in (best, *KERNEL_UCB.grid.values())
    }
    assert {spec: rows[spec]["found"] for spec in KERNEL_UCB.grid.values()}.items() <= means.items()
    # It was tuned on other episodes, so a point of the grid may be a little ahead on these.
    assert rows[KERNEL_UCB.name]["found"] == means[best] > 0.95 * max(means.values())
    assert rows["mine"]["vs_kernel"] == pytest.approx(
        (means[best] - rows["mine"]["found"]) / rows["ocl"]["found"]
    )
    assert (rows[GOOD_UCB.name]["verdict"], rows[GOOD_UCB.name]["kernel_verdict"]) == ("", "worse")
    assert rows[KERNEL_UCB.name]["kernel_verdict"] == ""

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    kinds, names = zip(*re.findall(r'<tr class="(.*?)"><td>(.*?)</td>', page), strict=True)
    shortfalls = [rows[re.sub(r" \((oracle|C = 0.5)\)", "", name)]["shortfall"] for name in names]
    assert (len(names), shortfalls) == (7, sorted(shortfalls))
    assert [name for kind, name in zip(kinds, names, strict=True) if "own" in kind] == ["mine"]
    assert {"ocl (oracle)", "ool (oracle)", "good-ucb (C = 0.5)"} < set(names)
    assert not {shade for _, shade in charts.expert_legend(result._board, "slope")} & set(COLOURS)


def test_the_traits_suite_runs_by_its_name(discovery):
    output = discovery("bench", "discovery-traits-v1", "--episodes", 2, "--horizon", 5, "--json")
    content = json.loads(output.out)
    ids = {f"Discovery-{name}-v0" for name in ("Field", "Linear", "Niche", "Decoy", "Branches")}
    assert {row["problem"] for row in content["results"]} == ids
    assert all({"vs_tuned", "vs_kernel"} <= set(row) for row in content["leaderboard"])
    assert all(name in discovery("list").out for name in agents.SUITES)


def test_the_picture_of_pulls_names_the_experts_that_matter():
    """Every draw is interesting, as in a table, and the last expert has the most items."""
    P = block_diag(*(np.full(size, 1 / size) for size in [2] * 11 + [500]))
    result = agents.compare(["uniform"], {"plots": Problem(P)}, 5, 60, tuned=False)
    assert charts.expert_legend(result._board, "plots")[0][0] == "expert 11"
