"""A folder never serves a stale result, and a run grows in it."""

import errno
import json
import os
import shutil
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import torch

import agents
from agents.benchmark.play.jobs import Job
from agents.benchmark.results import report
from agents.benchmark.store import folder as store
from discovery_env import paper_problem

FIRST = 0


class Fixed(agents.Agent):
    def choose(self, counts, info):
        return counts.pulls.argmin(axis=1) * FIRST


@pytest.fixture(autouse=True)
def played(monkeypatch):
    """The batches that were played. No report is drawn, since that is slow."""
    batches, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job: batches.append(job.batch) or run(job))
    monkeypatch.setattr(report, "write_report", lambda *_: None)
    return batches


def compare(specs, out=None, episodes=20, problems="Discovery-v0"):
    return agents.compare(specs, problems, episodes, 40, tuned=False, out=out)


def test_an_edit_outside_the_class_is_not_missed(tmp_path, monkeypatch):
    before = compare([Fixed()], tmp_path).records()
    monkeypatch.setitem(globals(), "FIRST", 1)
    after = compare([Fixed()], tmp_path)
    assert before != after.records() == compare([Fixed()]).records()
    assert after.reused == {("Discovery-v0", "ocl"): 20}


def test_an_edited_file_is_played_again_and_the_command_says_so(discovery, tmp_path):
    command = ("bench", "--agent", "rule.py:rule", "--episodes", 5, "--horizon", 40, "--json")
    means = []
    for step in (0, 1):
        (tmp_path / "rule.py").write_text(f"def rule(obs): return int(obs[7:].argmin()) * {step}")
        output = discovery(*command, "--out", "run")
        means.append(json.loads(output.out)["results"][-1]["found"])
    assert means[0] != means[1] == agents.evaluate("uniform", episodes=5, horizon=40).found.mean()
    assert "Reused 5 of 10 episodes from the folder: ocl" in output.err
    assert "Played afresh, as on every run: rule.py:rule" in output.err


def test_fingerprints_parameters_and_our_own_code_decide_what_is_reused(tmp_path, monkeypatch):
    def reused(agent, **attributes):
        vars(agent).update(attributes)
        name = type(agent).__name__
        return ("Discovery-v0", name) in compare([agent], tmp_path / name).reused

    states = [("1", 0), ("1", 0), ("2", 0), ("1", 5)]
    assert [reused(Fixed(), fingerprint=f, _net=SimpleNamespace(w=w)) for f, w in states] == [
        0,
        1,
        0,
        0,
    ]
    assert [reused(agents.GoodUCB(c)) for c in (0.1, 0.1, 0.2)] == [0, 1, 0]
    assert not reused(agents.GoodUCB(0.1), choose=agents.Uniform().choose)
    monkeypatch.setattr(store, "CODE", "edited")
    assert not reused(agents.GoodUCB(0.1))


class Net:
    def __init__(self, weight):
        self.weight = weight

    def __call__(self, obs):
        return obs * self.weight


@dataclass(slots=True)
class Slotted:
    weight: float


@pytest.mark.parametrize(
    "holder",
    [
        Net,
        Slotted,
        torch.tensor,
        lambda weight: Net(weight).__call__,
        lambda weight: deque([weight]),
        lambda weight: pd.DataFrame({"w": [weight]}),
    ],
)
def test_a_fingerprint_leaves_no_holder_of_weights_unchecked(tmp_path, holder):
    reused = []
    for weight in (1.0, 1.0, 2.0):
        vars(agent := Fixed()).update(fingerprint="v1", _net=holder(weight))
        reused.append(("Discovery-v0", "Fixed") in compare([agent], tmp_path, 2).reused)
    assert reused == [False, True, False]


def test_a_model_is_reused_until_its_weights_change(tmp_path):
    from stable_baselines3 import A2C

    model = A2C("MlpPolicy", "Discovery-v0", seed=0)
    counts = [len(compare([model], tmp_path, 5).reused) for _ in range(2)]
    model.policy.action_net.bias.data[3] += 1
    assert [*counts, len(compare([model], tmp_path, 5).reused)] == [0, 2, 1]


def test_a_run_grows_by_what_is_new_and_equals_a_fresh_one(tmp_path, played):
    grown, fresh = tmp_path / "grown", tmp_path / "fresh"
    specs, problems = ["good-ucb", "thompson", "uniform"], ["Discovery-v0", "Discovery-N500-v0"]
    compare(specs[:2], grown)
    for arguments, new in (
        ((20, problems[:1]), [range(20)]),
        # Thompson's draws depend on the size of its batch, so it plays the whole batch again.
        ((30, problems[:1]), [range(20, 30), range(30), range(20, 30), range(20, 30)]),
        ((30, problems), [range(30)] * 4),
        ((30, problems), []),
    ):
        played.clear()
        result = compare(specs, grown, *arguments)
        assert played == new
    assert result.summary() == compare(specs, fresh, 30, problems).summary()
    assert (grown / "episodes.csv").read_bytes() == (fresh / "episodes.csv").read_bytes()
    for smaller in ((specs[:2], grown, 30, problems), (specs, grown, 29, problems)):
        with pytest.raises(ValueError, match="would drop"):
            compare(*smaller)


def test_a_folder_of_format_1_is_reused_and_grows(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "released/0.1.0", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    specs = {
        "good-ucb:c=0.1": "good-ucb:c=0.1",
        "pair": ["thompson", "adaptive"],
        "u": "uniform",
    }
    arguments = (specs, ["Discovery-Zipf-v0", "counts.csv"], 6, 40, 3)
    result = agents.compare(*arguments, tuned=False, out="bench")
    assert sum(result.reused.values()) == 8 * 6
    assert result.records() == agents.compare(*arguments, tuned=False).records()


def test_a_suite_at_another_horizon_is_not_the_suite(tmp_path):
    result = agents.compare("uniform", "discovery-suite-v1", 2, 9, tuned=False, out=tmp_path)
    assert json.loads((tmp_path / "settings.json").read_text())["settings"]["suite"] is None
    assert result.suite is None
    assert agents.compare([], agents.SUITE, 1, tuned=False).suite == "discovery-suite-v1"


def test_a_shortfall_needs_the_oracle_of_its_own_problem():
    ours = agents.evaluate("uniform", "Discovery-v0", 9, 40)
    assert ours.shortfall(agents.evaluate("ocl", paper_problem(128), 9, 40)).value > 0
    with pytest.raises(ValueError, match="differ in their problem"):
        ours.shortfall(agents.evaluate("ocl", "Discovery-N500-v0", 9, 40))


def test_a_full_disk_gets_one_line_and_loses_nothing(discovery, tmp_path, monkeypatch, played):
    command, fsync = ("bench", "--agent", "uniform", "--episodes", 5, "--out"), os.fsync

    def full_at_the_second_part(descriptor):
        if len(played) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_at_the_second_part)
        assert "free some space" in discovery(*command, "run", code=1).err.splitlines()[-1]
    assert len(list((tmp_path / "run/parts").iterdir())) == 1
    assert "Reused 5 of 10" in discovery(*command, "run").err
    discovery(*command, "fresh")
    assert len({(tmp_path / f / "episodes.csv").read_bytes() for f in ("run", "fresh")}) == 1


def test_a_damaged_part_is_played_again(tmp_path):
    expected = compare("uniform", tmp_path).records()
    for part in tmp_path.glob("parts/*"):
        part.write_bytes(part.read_bytes()[:-30])
    assert compare("uniform", tmp_path).records() == expected
