"""Built-in agents play on the engine's state, which must change nothing but the time."""

import numpy as np
import pytest
from support import GENERAL_AGENTS

import agents
from agents.benchmark.play import in_place
from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.jobs import Job
from agents.benchmark.play.run import Run
from agents.registry import AGENTS
from agents.rules import kernel_smoother as smoothing
from discovery_env import Problem

RNG = np.random.default_rng(0)
PROBLEM = Problem(RNG.dirichlet(np.full(41, 0.2), 11)[:, 1:], traits=RNG.integers(4, size=(11, 2)))


def through_the_environment(name):
    """A subclass is a user's code, and so meets `DiscoveryVectorEnv.step`."""
    return type("Own", (AGENTS[name],), {})()


def batch_result(agent, horizon):
    return Job.of(Run.of(agent), Episodes.of(PROBLEM, 9, horizon, 1), range(9)).run()[:2]


@pytest.mark.parametrize("name", GENERAL_AGENTS)
def test_it_equals_play_through_the_environment(name):
    ours, own = agents.make(name), through_the_environment(name)
    np.testing.assert_equal(batch_result(ours, 90), batch_result(own, 90))
    curves = [agents.evaluate(agent, PROBLEM, 9, 90).curve for agent in (ours, own)]
    np.testing.assert_equal(*curves)


@pytest.mark.parametrize("name", ["good-ucb", "gt-ucb", "discounted-ucb"])
def test_the_layout_of_large_runs_changes_no_result(name, monkeypatch):
    monkeypatch.setattr(in_place, "_COLUMN_MAJOR_WORK", 0)
    expected = batch_result(through_the_environment(name), 90)
    np.testing.assert_equal(batch_result(name, 90), expected)


def test_kernel_ucb_in_long_runs_and_with_few_weights_kept(monkeypatch):
    expected = batch_result(through_the_environment("kernel-ucb"), 3000)
    np.testing.assert_equal(batch_result("kernel-ucb", 3000), expected)
    monkeypatch.setattr(smoothing, "_KEPT_WEIGHTS", 3 * 9 * 11)
    np.testing.assert_equal(batch_result("kernel-ucb", 3000), expected)


@pytest.mark.parametrize("where", ["subclass", "class", "instance"])
def test_a_replaced_choose_is_called_at_each_step_and_may_keep_the_counts(where, monkeypatch):
    kept = []

    def choose(self, counts, info):
        kept.append(counts)
        return np.zeros(len(counts.obs), int)

    kind = type("Own", (agents.KernelUCB,), {}) if where == "subclass" else agents.KernelUCB
    agent = kind()
    if where == "instance":
        agent.choose = choose.__get__(agent)
    else:
        monkeypatch.setattr(kind, "choose", choose)
    batch_result(agent, 100)
    scored = [counts for counts in kept if len(counts.obs) == 9]  # the check for sharing plays 8
    assert [counts.pulls[0, 0] for counts in scored] == list(range(100))
