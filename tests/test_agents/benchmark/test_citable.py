"""Scores that a paper can cite: honest tuning, clear marks, tables to paste, and replays."""

import json
import math
import re

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from scipy import stats
from stable_baselines3 import A2C

import agents
from agents.benchmark import tuning
from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.jobs import Job
from agents.benchmark.results import charts
from agents.benchmark.results.statistics import Estimate
from discovery_env import DiscoveryEnv, Family, Problem
from discovery_env.catalogue import CATALOGUE, resolve
from discovery_env.problems.traits import scaled


def parameters(spec):
    return {key: float(value) for key, value in re.findall(r"(\w+)=([^,]+)", spec)}


@pytest.mark.parametrize("best", [0.003, 0.035, 0.14, 1, 7])
def test_tuning_finds_a_peak_between_the_grids_points_or_beyond_its_edge(best):
    def score(specs, episodes):
        return [-abs(math.log(parameters(spec).get("c", 0.5) / best)) for spec in specs]

    found = parameters(tuning.tune(tuning.GOOD_UCB, score, 100))["c"]
    assert found == pytest.approx(best, rel=0.12)


def test_tuning_follows_a_ridge_in_two_parameters():
    def score(specs, episodes):
        logs = [np.log([p["width"] / 3, p["c"] / 9]) for p in map(parameters, specs)]
        return [-10 * (w - c) ** 2 - (w + c) ** 2 for w, c in logs]

    found = parameters(tuning.tune(tuning.KERNEL_UCB, score, 100))
    assert found == pytest.approx({"width": 3, "c": 9}, rel=0.2)


@pytest.fixture
def played(monkeypatch):
    jobs, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job: jobs.append(job) or run(job))
    return jobs


@pytest.mark.parametrize("name", ["Discovery-Alike-v0", "Discovery-v0"])
def test_a_baseline_is_tuned_on_no_reported_episode(name, played):
    result = agents.compare([], name, 30, 50, sweep=False)
    reported = {record["seed"] for record in result.records(with_seeds=True)}
    tuning_jobs = played[1:-1]  # after OCL, and before the tuned setting
    assert len(tuning_jobs) > len(tuning.C_GRID)
    for job in tuning_jobs:
        assert reported.isdisjoint(job.plan.seeds(job.batch))
        assert job.plan.problem is resolve(name, "train")


@pytest.mark.parametrize("suite", agents.SUITES)
def test_no_sweep_plays_only_the_stored_settings(suite, played):
    result = agents.compare([], suite, 1, sweep=False)
    rows, stored = result.summary(), tuning.stored_settings()
    assert len(played) == len([row for row in rows if row["agent"] != "upper bound"])
    for baseline in tuning.baselines_for(resolve(agents.SUITES[suite][0], "test")):
        tuned = {row["problem"]: row["tuned_to"] for row in rows if row["agent"] == baseline.name}
        assert tuned == {name: stored[name][baseline.agent] for name in agents.SUITES[suite]}
        singles = {row["tuned_to"] for row in rows if row["agent"] == baseline.single_name}
        assert singles == {stored[suite][baseline.agent]}


@pytest.mark.parametrize(("name", "reference"), [("Rare", 0.164), ("Overlap", 0.046)])
def test_the_stored_c_does_as_well_as_an_independent_fine_search(name, reference):
    result = agents.compare([], f"Discovery-{name}-v0", sweep=False)
    assert result.leaderboard()[-1]["shortfall"] < reference + 0.003


@pytest.mark.parametrize("name", agents.SUITES["discovery-costs-v1"])
def test_the_stored_settings_with_costs_are_whole_and_no_rough_guess_beats_them(name):
    def found(spec):
        return agents.evaluate(spec, name, 60).found

    stored, uniform, oracle = tuning.stored_settings()[name], found("uniform"), found("ocl")
    has_travel = name in ("Discovery-Travel-v0", "Discovery-Expedition-v0")
    tuned_parameters = {
        "good-ucb": {"c", *["stay"] * has_travel},
        "forager": {"c", "k", "optimism", *["stay", "reach", "power"] * has_travel},
    }
    for agent, names in tuned_parameters.items():
        assert parameters(stored[agent]).keys() == names
        ours = found(stored[agent])
        for guess in (f"{agent}:c={c}" for c in (0.02, 0.2, 2)):
            # The closest is `forager:c=2` on Coverage, which leads by 2.1% ± 1.5 on these episodes.
            assert found(guess).mean() < 1.03 * ours.mean(), guess
        assert uniform.mean() < ours.mean() < oracle.mean()


def test_plain_bench_shows_tuned_good_ucb_and_another_run_says_that_it_is_missing(discovery):
    assert tuning.GOOD_UCB.name in discovery("bench", "--episodes", 5).out
    assert "add --tuned" in discovery("bench", "--episodes", 5, "--agent", "good-ucb").err


def two_pools():
    train, test = ([Problem(np.diag([p, p]))] for p in (0, 1))
    return Family(train, horizon=2, test_instances=test)


def test_a_users_family_has_a_test_pool_of_its_own():
    family = two_pools()
    assert agents.evaluate("uniform", family, 3).found.tolist() == [2, 2, 2]
    assert agents.evaluate("uniform", family, 3, split="train").found.tolist() == [0, 0, 0]
    for split, chance in (("train", 0), ("test", 1)):
        spec = gym.make("Discovery-v0", problem=family, split=split).spec
        env = gym.make(EnvSpec.from_json(spec.to_json()))
        assert env.reset(seed=0)[1]["missing_mass"].tolist() == [chance, chance]
    with pytest.raises(ValueError, match="both pools"):
        Family(family.instances, test_instances=family.instances)
    with pytest.raises(ValueError, match="one number of experts"):
        Family(family.instances, test_instances=[Problem([[1]])])


@pytest.mark.parametrize("split", ["train", "test"])
def test_a_split_that_does_nothing_gets_a_warning(split, recwarn):
    for problem in ("Discovery-Alike-v0", two_pools()):
        agents.evaluate("uniform", problem, 2, 2, split=split)
    agents.evaluate("uniform", "Discovery-v0", 2, 2)
    assert not recwarn
    for problem in ("Discovery-Branches-v0", Family(two_pools().instances)):
        with pytest.warns(UserWarning, match="does nothing here"):
            agents.evaluate("uniform", problem, 2, 2, split=split)


def test_problems_with_no_test_pool_are_marked(discovery):
    marked = re.findall(r"(Discovery\S+)†", discovery("list").out)
    assert set(marked) == {name for name in CATALOGUE if isinstance(resolve(name, "test"), Problem)}
    result = agents.compare(
        "uniform", ["Discovery-Primes-v0", "Discovery-Alike-v0"], 2, 5, tuned=False
    )
    assert re.search(r"Primes† +Alike\n", str(result))
    assert [row["test_pool"] for row in result.summary()] == [False, False, True, True]


def test_a_users_oracle_is_marked_and_never_called_better(tmp_path):
    mine = type("Mine", (agents.OCL,), {})()
    result = agents.compare([mine], "Discovery-v0", 50, sweep=False, out=tmp_path)
    row = next(row for row in result.leaderboard() if row["agent"] == "Mine")
    assert (row["oracle"], row["verdict"], row["vs_tuned_high"] < 0) == (True, "oracle", True)
    assert "Mine (oracle)" in str(result)
    assert not re.search("Mine.*better", str(result))
    assert "Mine" in json.loads((tmp_path / "settings.json").read_text())["settings"]["oracles"]


def test_reading_traits_that_were_not_asked_for_gets_a_warning(recwarn):
    def rule(counts):
        return np.full(len(counts.obs), counts.traits.size % 2)

    agents.evaluate(rule, Problem(np.eye(2)), 2, 2)
    assert not recwarn
    for rule.observation in ("basic", "extended"):
        with pytest.warns(UserWarning, match="counts.traits is empty"):
            agents.evaluate(rule, Problem(np.eye(2), traits=[1, 2]), 2, 2)
        with pytest.warns(UserWarning, match="counts.traits is empty"):
            agents.Search(["a", "b"], 5, rule, traits=[1, 2]).ask()


@pytest.mark.parametrize(
    ("values", "is_constant"),
    [
        ([0.1 + 0.2, 0.3], True),
        ([1e9 * (0.1 + 0.2), 1e9 * 0.3 * (1 + 1e-15)], True),
        ([0.1 + 0.2 - 0.3, 0], True),
        (np.array([0.3, np.nextafter(np.float32(0.3), np.float32(1))], np.float32), True),
        ([1e-20, 3e-20], False),
        ([1, 1 + 1e-9], False),
        ([1_700_000_000, 1_700_000_001], False),
        ([5_000_001, 5_000_002], False),
        ([47.123451, 47.123452], False),
    ],
)
def test_a_trait_that_differs_only_by_rounding_is_constant(values, is_constant):
    shown = scaled(Problem(np.eye(2), traits=values).traits)[:, 0]
    assert sorted(shown) == ([0.5, 0.5] if is_constant else [0, 1])


@pytest.mark.parametrize("training", [True, False])
def test_a_model_is_left_in_the_mode_that_it_was_in(training):
    model = A2C("MlpPolicy", DiscoveryEnv(), seed=0)
    model.policy.set_training_mode(training)
    agents.evaluate(model, episodes=2, horizon=3)
    assert {layer.training for layer in model.policy.modules()} == {training}


class Fewest(torch.nn.Module):
    def __init__(self, forward):
        super().__init__()
        self.noise, self.rule = torch.nn.Dropout(0.5), forward

    def forward(self, obs):
        return self.rule(self.noise(obs) if torch.is_tensor(obs) else obs)


@pytest.mark.parametrize(
    "forward",
    [
        lambda obs: -obs[:, 7:],
        lambda obs: obs[..., 7:].argmin(-1),
        lambda obs: int(obs[7:].argmin()),
        lambda obs: -torch.from_numpy(obs)[7:],
    ],
)
def test_a_torch_module_is_an_agent(forward):
    module = Fewest(forward)
    ours, uniform = (agents.evaluate(a, episodes=7, horizon=30).found for a in (module, "uniform"))
    assert (ours == uniform).all()
    assert module.noise.training


@pytest.mark.parametrize("forward", [lambda obs: obs, lambda obs: (obs[..., 7:], 0)])
def test_a_module_that_returns_something_else_is_told_what_to_return(forward):
    with pytest.raises(ValueError, match="must return 7 scores"):
        agents.evaluate(Fewest(forward), episodes=2, horizon=2)


def test_a_shortfall_prints_in_percent_with_enough_digits():
    ours, oracle = (agents.evaluate(a, episodes=50) for a in ("good-ucb", "ocl"))
    percent = 100 * (1 - ours.found.mean() / oracle.found.mean())
    assert str(ours.shortfall(oracle)).startswith(f"{percent:.2f}% ± ")
    assert str(Estimate(0.0123, 0.0121, 0.0125)) == "0.0123 ± 0.0002"


def test_tables_hold_each_problems_score_and_keep_names_as_text(discovery):
    name, problems = "a|b_c & 50%\\", ["Discovery-Alike-v0", "Discovery-Zipf-v0"]
    result = agents.compare({name: "uniform"}, problems, 9, 40, tuned=False)
    cells = []
    for problem in problems:
        ours, oracle = (agents.evaluate(a, problem, 9, 40).found for a in ("uniform", "ocl"))
        cells.append(f"{100 * (1 - ours.mean() / oracle.mean()):.1f}")
    assert re.search(rf"{re.escape(name)} +{cells[0]} +{cells[1]}\n", str(result))
    assert "| a\\|b\\_c \\& 50%\\\\ |" in result.to_markdown()
    assert f"| {cells[0]} | {cells[1]} |" in result.to_markdown()
    assert r"a\textbar{}b\_c \& 50\%\textbackslash{} &" in result.to_latex()
    command = ("bench", *problems, "--agent", "uniform", "--episodes", 9, "--horizon", 40)
    assert f"| {cells[0]} | {cells[1]} |" in discovery(*command, "--markdown").out
    assert r"\toprule" in discovery(*command, "--latex").out


def test_two_seeds_get_their_scores_and_no_interval():
    result = agents.compare({"two": ["good-ucb", "uniform"]}, "Discovery-v0", 20, tuned=False)
    oracle, *found = (agents.evaluate(a, episodes=20).found for a in ("ocl", "good-ucb", "uniform"))
    each = [1 - f.mean() / oracle.mean() for f in found]
    assert result.leaderboard()[1]["shortfall_by_seed"] == pytest.approx(each)
    line = next(line for line in str(result).splitlines() if line.startswith("two"))
    assert line.endswith(f"{100 * each[0]:.2f}, {100 * each[1]:.2f}")
    assert "±" not in line
    assert "too few for an interval" in str(result)


@pytest.mark.parametrize(
    ("runs", "edges"),
    [
        ([[3, 9, 4, 4, 7, 0]], stats.ttest_1samp([3, 9, 4, 4, 7, 0], 0).confidence_interval()),
        ([[3, 9]], (3, 9)),  # Student's interval would run from −32 to 44
        ([[3]], (3, 3)),
        ([[0, 4], [9, 5], [1, 7]], (2, 7)),  # the means of the training seeds
    ],
)
def test_a_band_is_an_interval_within_the_values_that_occurred(runs, edges):
    assert np.ravel(charts.band(np.array(runs)[..., None])) == pytest.approx(edges)


def test_any_episode_can_be_replayed_from_its_seed_and_instance():
    name, pool = "Discovery-Alike-v0", resolve("Discovery-Alike-v0", "test").instances
    result = agents.evaluate("uniform", name, 1002, 20)
    records = agents.compare("uniform", name, 1002, 20, tuned=False).records(with_seeds=True)
    for episode in (0, 7, 1001):
        seed, instance = result.episode_seeds[episode], result.instances[episode]
        assert (records[episode]["seed"], records[episode]["instance"]) == (seed, instance)
        env = gym.make(name, split="test", horizon=20)
        env.reset(seed=seed)
        assert env.unwrapped.problem is pool[instance]
        assert sum(env.step(t % 4)[1] for t in range(20)) == result.found[episode]


@pytest.mark.parametrize("isolate", [False, True])
def test_replay_recovers_a_random_agents_own_actions(isolate):
    agent, run = type("Mine", (agents.Thompson,), {})(), {"episodes": 6, "horizon": 80, "seed": 2}
    found = agents.evaluate(agent, "Discovery-v0", **run, isolate=isolate).found
    for episode in (0, 5):
        env, seed, _, actions = agents.replay(
            agent, "Discovery-v0", episode, **run, isolate=isolate
        )
        assert sum(env.step(action)[1] for action in actions) == found[episode]
        assert seed == Episodes.of("Discovery-v0", 6, 80, 2).seeds([episode])[0]
