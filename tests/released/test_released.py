"""Programs written against a release keep working, and what it saved keeps opening.

Each folder here was made by `record.py` with that release. Add folders; never edit one.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from released import record
from stable_baselines3 import DQN, PPO

import agents
from discovery_env import DiscoveryEnv
from discovery_env.wrappers import ScaleFree

RELEASE = Path(__file__).with_name("0.1.0")


def promised(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


@pytest.fixture
def saved(tmp_path, monkeypatch):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_every_call_still_binds_as_it_did():
    now = record.surface()
    for name, old in promised("surface").items():
        assert name in now
        if old is None:
            continue
        placed = [[p for p in ps if p[1].startswith("POSITIONAL")] for ps in (old, now[name])]
        assert placed[1][: len(placed[0])] == placed[0], name
        assert all(p in now[name] for p in old), name
        added = [p for p in now[name] if p not in old]
        assert all(default is not None or "VAR" in kind for _, kind, default in added), name


def test_every_flag_remains_and_no_new_one_is_required():
    old, now = promised("flags"), record.flags()
    assert {flag: now.get(flag) for flag in old} == old
    commands = {flag.split()[0] for flag in old}
    assert not [f for f in now.keys() - old.keys() if now[f][0] and f.split()[0] in commands]


@pytest.mark.parametrize(("name", "digest"), promised("episodes").items())
def test_each_id_plays_the_same_episode(name, digest):
    assert record.episode_digest(name) == digest


@pytest.mark.parametrize(("spec", "found"), promised("found").items())
def test_saved_weights_and_the_index_that_they_correct_play_the_same(saved, spec, found):
    # Rounding may break a near tie the other way, which changes the rest of that one episode.
    ours = agents.evaluate(spec, "Discovery-Overlap-v0", 20, 300).found
    assert (ours != found).sum() <= 1


def test_a_bench_folder_resumes(saved, discovery):
    for lost in ("episodes.csv", "parts/00001.npz", "parts/00006.npz"):
        (saved / "bench" / lost).unlink()
    discovery(*record.BENCH.split())
    ours, theirs = ((f / "bench/episodes.csv").read_text() for f in (saved, RELEASE))
    assert ours == theirs


def test_a_train_folder_resumes(saved, discovery):
    before = (saved / "train/curve.csv").read_text()
    stopped_at = np.load(saved / "train/checkpoint.npz")["done"]
    discovery(*record.TRAIN.split())
    assert 0 < stopped_at < 200_000 <= np.load(saved / "train/checkpoint.npz")["done"]
    assert (saved / "train/curve.csv").read_text().startswith(before)
    ours, uniform = (agents.evaluate(a, horizon=64).mean for a in ("learned:path=train", "uniform"))
    assert ours.low > 1.5 * uniform.high


def test_a_screen_folder_resumes(saved, discovery):
    discovery(*record.SCREEN.split(), 80)
    ours, theirs = (saved / "screen/dangerous.csv", saved / "dangerous_at_80.csv")
    assert sorted(ours.read_text().splitlines()) == sorted(theirs.read_text().splitlines())


def test_a_journal_resumes(saved):
    result = record.search(60, "journal.jsonl")
    assert json.loads(json.dumps(result.found)) == promised("search")["found"]
    assert result.draws == 60


@pytest.mark.parametrize(("algorithm", "name"), [(PPO, "ExpertPolicy"), (DQN, "ExpertQPolicy")])
def test_a_zip_finds_its_policy_class_and_its_layers(algorithm, name, tmp_path):
    """A zip holds pickles, so none is kept. It names its class, and each layer of its weights."""
    policy = getattr(agents.learned, name)
    assert (policy.__module__, policy.__qualname__) == ("agents.learned.policy", name)
    options = {"buffer_size": 10} if algorithm is DQN else {}
    model = algorithm(policy, ScaleFree(DiscoveryEnv()), seed=0, **options)
    shapes = {
        "scorer.own.weight": (32, 12),
        "scorer.own.bias": (32,),
        "scorer.context.weight": (32, 32),
        "scorer.context.bias": (32,),
        "scorer.mix.weight": (32, 32),
        "scorer.score.weight": (1, 32),
        "critic_rows.weight": (32, 12),
        "critic_rows.bias": (32,),
        "critic.0.weight": (64, 32),
        "critic.0.bias": (64,),
        "critic.2.weight": (1, 64),
        "critic.2.bias": (1,),
    }
    roots = ["mlp_extractor"] if algorithm is PPO else ["q_net.q_net.0", "q_net_target.q_net.0"]
    layers = {
        f"{root}.{key}": torch.randn(shape) for root in roots for key, shape in shapes.items()
    }
    model.policy.load_state_dict(layers)
    model.save(tmp_path / "model.zip")
    direct, loaded = (
        agents.evaluate(agent, episodes=9, horizon=50).found
        for agent in (model, f"sb3:path={tmp_path}/model.zip")
    )
    assert (direct == loaded).all()
