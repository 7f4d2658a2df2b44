"""Programs written against a release keep working, and what it saved keeps opening.

Each folder here was made by `record.py` with that release. Add folders; never edit one.
"""

import importlib.util
import json
import pkgutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from released import record, values
from stable_baselines3 import DQN, PPO

import agents
from discovery_env import Counts, DiscoveryEnv
from discovery_env.wrappers import ScaleFree

RELEASES = [Path(__file__).with_name(version) for version in ("0.1.0", "0.2.0", "0.3.0", "0.4.0")]
FIRST = RELEASES[0]
FIRST_TRAIN = "train Discovery-v0 --horizon 64 --observation extended --residual --steps 200000"


def promised(release, name):
    return json.loads((release / f"{name}.json").read_text())


def only(*releases):
    return pytest.mark.parametrize("release", releases, ids=lambda release: release.name)


since_second = only(*RELEASES[1:])


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


def test_every_call_still_binds_as_it_did(release):
    now = record.surface()
    for name, old in promised(release, "surface").items():
        assert name in now
        if old is None:
            continue
        # A parameter that was required may gain a default, since every old call passes it.
        current = [[*p[:2], None] if [*p[:2], None] in old else p for p in now[name]]
        if name in ("agents.Search", "agents.discover"):  # their default agent is not promised
            old = [[*p[:2], "'auto'"] if p[0] == "agent" else p for p in old]
        placed = [[p for p in ps if p[1].startswith("POSITIONAL")] for ps in (old, current)]
        assert placed[1][: len(placed[0])] == placed[0], name
        assert all(p in current for p in old), name
        added = [p for p in current if p not in old]
        assert all(default is not None or "VAR" in kind for _, kind, default in added), name


def test_every_flag_remains_and_no_new_one_is_required(release):
    old, now = promised(release, "flags"), record.flags()
    assert {flag: now.get(flag) for flag in old} == old
    commands = {flag.split()[0] for flag in old}
    assert not [f for f in now.keys() - old.keys() if now[f][0] and f.split()[0] in commands]


@pytest.mark.parametrize(
    ("name", "digest"), sorted({pair for r in RELEASES for pair in promised(r, "episodes").items()})
)
def test_each_id_plays_the_same_episode(name, digest):
    assert record.episode_digest(name) == digest


@since_second
def test_each_id_shows_the_same_traits(release):
    for name, traits in promised(release, "traits").items():
        assert record.shown_traits(name) == pytest.approx(traits, abs=2e-5), name


@only(*RELEASES[2:])
def test_a_seed_gives_the_same_random_family(release):
    now = values.random_families()
    for case, old in promised(release, "random_families").items():
        assert now[case] == pytest.approx(old, rel=1e-9), case


@pytest.mark.parametrize(
    "path",
    [
        "agents.__main__",
        "agents.capabilities:Capability.ALL",
        "agents.capabilities:declares",
        "agents.cli:main",
        "agents.grid.__main__",
        "agents.learned.policy:ExpertPolicy",
        "agents.learned.policy:ExpertQPolicy",
        "agents.per_cost:PerCostAgent._pull_terms",
        "agents.training.mixture:mixture",
        "discovery_env.engine:Lanes",
        "discovery_env.features:FEATURE_NAMES",
    ],
)
def test_each_import_path_that_a_manual_named_remains(path):
    assert pkgutil.resolve_name(path) if ":" in path else importlib.util.find_spec(path)


def test_saved_weights_and_the_index_that_they_correct_play_the_same(release, saved):
    # Rounding may break a near tie the other way, which changes the rest of that one episode.
    # Later releases' networks have more such ties. We have seen two of these 20 episodes differ,
    # by one find each.
    for spec, found in promised(release, "found").items():
        ours = agents.evaluate(spec, "Discovery-Overlap-v0", 20, 300).found
        assert (ours != found).sum() <= (1 if release == FIRST or spec == "adaptive" else 3), spec
        assert ours.mean() == pytest.approx(np.mean(found), rel=0.005), spec


def test_a_bench_folder_resumes(release, saved, discovery):
    parts = sorted(saved.glob("bench/parts/*.npz"))
    for lost in (saved / "bench/episodes.csv", parts[1], parts[6]):
        lost.unlink()
    discovery(*record.BENCH.split())
    ours, theirs = ((f / "bench/episodes.csv").read_text() for f in (saved, release))
    assert ours == theirs


@pytest.mark.slow
@only(FIRST)
def test_a_train_folder_resumes(saved, discovery):
    before = (saved / "train/curve.csv").read_text()
    stopped_at = np.load(saved / "train/checkpoint.npz")["done"]
    discovery(*FIRST_TRAIN.split(), "--out", "train")
    assert 0 < stopped_at < 200_000 <= np.load(saved / "train/checkpoint.npz")["done"]
    assert (saved / "train/curve.csv").read_text().startswith(before)
    ours, uniform = (agents.evaluate(a, horizon=64).mean for a in ("learned:path=train", "uniform"))
    assert ours.low > 1.5 * uniform.high


@pytest.mark.slow
@since_second
def test_a_train_folder_with_traits_grows(saved, discovery):
    before = dict(np.load(saved / "train/checkpoint.npz"))
    discovery(*record.TRAIN.split(), 2 * int(before["done"]))
    after = np.load(saved / "train/checkpoint.npz")
    assert after["done"] >= 2 * before["done"]
    assert (after["mix"] == before["mix"]).all()  # added steps go to the second stage
    assert (after["policy"] != before["policy"]).any()


@since_second
def test_a_saved_search_goes_on(release, saved):
    season = agents.Search.load("season.jsonl")
    assert (season.open_asks, season.traits.tolist()) == (1, [[1400], [900]])
    assert record.go_on(season) == promised(release, "season")["asked"]


@since_second
def test_a_spec_makes_its_environment(release):
    spec = EnvSpec.from_json((release / "spec.json").read_text())
    env = gym.make(spec)
    env.reset(seed=0)
    problem = env.unwrapped.problem
    assert (problem.expert_names, problem.traits.tolist()) == (("north", "south"), [[1400], [900]])
    assert problem.to_dense() * [[9], [7]] == pytest.approx(
        np.array([[5, 1, 0, 2, 1], [0, 2, 4, 1, 0]])
    )


@since_second
def test_the_advice_prints_the_same_figures(release, saved, discovery):
    old, now = promised(release, "advice"), json.loads(discovery(*record.ADVISE.split()).out)
    for then, source in zip([*old.pop("sources"), old], [*now["sources"], now], strict=True):
        for key, value in then.items():
            assert source[key] == (pytest.approx(value) if type(value) is float else value), key


@since_second
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_advice_is_the_same_with_units_traits_and_costs(release, saved):
    now = values.advice()
    for case, old in promised(release, "advice_values").items():
        assert now[case] == pytest.approx(old, rel=1e-4), case


@since_second
def test_the_features_that_saved_weights_read_are_the_same(release):
    now = values.features()
    for case, old in np.load(release / "features.npz").items():
        np.testing.assert_allclose(now[case], old, atol=5e-4, err_msg=case)


@since_second
def test_saved_weights_choose_the_same_experts_with_traits(release, saved):
    now = values.choices()
    for case, old in np.load("choices.npz").items():
        # Experts with the same counts and traits tie exactly, so either is the same choice.
        env = DiscoveryEnv(values.problem(int(case[-1])), observation="traits")
        obs = np.concatenate([values.observations(env, seed) for seed in range(4)])
        counts = obs[:, : 5 * values.EXPERTS].reshape(len(obs), 5, -1).mT
        seen, rows = np.dstack([counts, Counts(obs, values.EXPERTS).traits]), np.arange(len(obs))
        differs = (seen[rows, now[case]] != seen[rows, old]).any(axis=1)
        assert differs.mean() <= 0.005, case  # rounding may break a near tie


@since_second
def test_saved_weights_find_the_same_with_traits(release, saved):
    now = values.found_with_traits()
    for name, old in promised(release, "found_with_traits").items():
        assert np.not_equal(now[name], old).sum() <= 1, name  # rounding may break a near tie


def test_a_screen_folder_resumes(saved, discovery):
    discovery(*record.SCREEN.split(), 80)
    ours, theirs = (saved / "screen/dangerous.csv", saved / "dangerous_at_80.csv")
    assert sorted(ours.read_text().splitlines()) == sorted(theirs.read_text().splitlines())


def test_a_journal_resumes(release, saved):
    result = record.search(60, "journal.jsonl")
    assert json.loads(json.dumps(result.found)) == promised(release, "search")["found"]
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
