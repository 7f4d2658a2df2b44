import csv
import json
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import start_cluster, wait_for

import agents
from agents.benchmark.results import report
from agents.benchmark.results.statistics import estimate, relative_gap
from agents.benchmark.tuning import stored_settings
from discovery_env import Problem


class Spy(agents.Uniform):
    def reset(self, env, seed=None):
        self.env = env
        super().reset(env, seed)

    def choose(self, counts, info):
        self.keys = set(info)
        return super().choose(counts, info)


class Broken(agents.Agent):
    def choose(self, counts, info):
        raise RuntimeError("<b>out of order</b>")


class OneAtATime:
    batched = False

    def reset(self, env, seed=None):
        self.experts, self.t = env.action_space.n, -1

    def act(self, obs, info):
        self.t += 1
        return self.t % self.experts


def test_only_oracles_can_reach_the_truth():
    agents.evaluate(spy := Spy(), episodes=2)
    assert "missing_mass" not in spy.keys
    assert not hasattr(spy.env.unwrapped, "problems")
    spy.oracle = True
    agents.evaluate(spy, episodes=2)
    assert "missing_mass" in spy.keys
    assert len(spy.env.problems) == 2


def test_episodes_are_fixed_by_the_seed_and_unrelated_between_seeds():
    long, short = (agents.evaluate("good-ucb", episodes=n, horizon=60).found for n in (2100, 1005))
    assert (long[:1005] == short).all()
    other = agents.evaluate("good-ucb", episodes=1005, horizon=60, seed=1).found
    for a, b in ((long[1:1006], other), (short, other), (long[:1000], long[1000:2000])):
        assert abs(np.corrcoef(a, b)[0, 1]) < 0.15


def test_an_agent_for_single_observations():
    ours, expected = (agents.evaluate(a, episodes=5, horizon=50) for a in (OneAtATime(), "uniform"))
    assert (ours.found == expected.found).all()
    (unmarked := OneAtATime()).batched = True
    unmarked.reset = lambda env, seed: vars(unmarked).update(experts=7, t=0)
    with pytest.raises(ValueError, match="batched = False"):
        agents.evaluate(unmarked, episodes=5)


def test_a_mean_has_students_interval():
    values = np.array([3, 9, 4, 4, 7])
    assert estimate(values)[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


def test_shortfall_intervals_cover_the_exact_shortfall():
    # Uniform finds 2 (1 − 0.9^5) + 6 (1 − 0.9^5); asking only the second expert, 6 (1 − 0.9^10).
    problem = Problem([{0: 0.1, 1: 0.1}, dict.fromkeys(range(2, 8), 0.1)])

    class Best(agents.OCL):
        def choose(self, counts, info):
            self.best = self.best if counts.pulls.any() else super().choose(counts, info)
            return self.best

    truth = 1 - 8 * (1 - 0.9**5) / (6 * (1 - 0.9**10))
    ours, best = (agents.evaluate(a, problem, 100_000, 10).found for a in ("uniform", Best()))
    pairs = zip(ours.reshape(-1, 50), best.reshape(-1, 50), strict=True)
    intervals = [estimate(relative_gap(b, a, b)) for a, b in pairs]
    assert np.mean([i.low <= truth <= i.high for i in intervals]) == pytest.approx(0.95, abs=0.017)


@pytest.mark.parametrize("spread", [0.05, 3])
def test_intervals_across_training_seeds_cover_the_mean(spread):
    rng = np.random.default_rng(0)
    noise = [(spread, (3, 1)), (1, (1, 40)), (0.3, (3, 40))]
    intervals = [estimate(sum(rng.normal(0, s, size) for s, size in noise)) for _ in range(2000)]
    # With three seeds the interval is approximate: 96% at the small spread, and 93% at the large.
    assert np.mean([i.low <= 0 <= i.high for i in intervals]) == pytest.approx(0.95, abs=0.02)


def test_compare_gives_records_verdicts_and_groups():
    best = stored_settings()["Discovery-v0"]["good-ucb"]
    specs = {"mine": agents.make(best), "seeds": ["uniform", "random"], "bad": Broken()}
    with ThreadPoolExecutor(2) as pool:
        result = agents.compare(specs, ["Discovery-v0"], 300, executor=pool)
    frame = pd.DataFrame(result.records())
    assert list(frame) == ["problem", "agent", "episode", "found"]
    for name, spec in (("mine", best), ("seeds#2", "random")):
        assert (
            frame[frame.agent == name].found.tolist()
            == agents.evaluate(spec, episodes=300).found.tolist()
        )
    rows = {row["agent"]: row for row in result.leaderboard()}
    verdicts = [rows[name]["verdict"] for name in ("ocl", "mine", "good-ucb")]
    assert verdicts == ["better", "not significant", "worse"]
    means = frame.groupby("agent").found.mean()
    assert rows["seeds"]["shortfall"] == pytest.approx(
        1 - means[["seeds#1", "seeds#2"]].mean() / means["ocl"]
    )
    assert rows["seeds"]["runs"] == 2
    assert list(result.failures) == [("Discovery-v0", "bad")]


def test_a_folder_holds_safe_files_and_refuses_other_settings(tmp_path):
    name = "=cmd()<script>$x^$"
    problem = Problem(np.eye(2) / 2, expert_names=["<img src=x>", "_b"])
    arguments = ({"@me": "uniform", "bad": Broken()}, {name: problem}, 3)
    agents.compare(*arguments, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;img src=x&gt;" in page
    assert "&lt;b&gt;out of order" in page
    assert not any(text in page for text in ("<script", "<img src=x", "<b>", "://"))
    with (tmp_path / "episodes.csv").open() as file:
        assert list(csv.reader(file))[1][:3] == ["'" + name, "'@me", "0"]
    saved = json.loads((tmp_path / "settings.json").read_text())
    assert (saved["format_version"], saved["versions"]["numpy"]) == (2, np.__version__)

    with pytest.raises(ValueError, match="seed was 0"):
        agents.compare(*arguments, seed=1, out=tmp_path)
    with pytest.raises(ValueError, match="problem contents"):
        agents.compare(arguments[0], {name: Problem(np.eye(2) / 2.01)}, 3, out=tmp_path)
    with pytest.raises(ValueError, match="agent contents"):
        agents.compare({"@me": "random", "bad": Broken()}, *arguments[1:], out=tmp_path)
    (tmp_path / "settings.json").write_text(json.dumps(saved | {"format_version": 3}))
    with pytest.raises(ValueError, match="upgrade"):
        agents.compare(*arguments, out=tmp_path)
    with pytest.raises(FileExistsError, match="other files"):
        agents.compare(*arguments, out=tmp_path / "parts")


@pytest.mark.slow
def test_results_survive_kills_and_do_not_depend_on_the_workers(
    discovery, spawn, tmp_path, monkeypatch
):
    monkeypatch.setattr(report, "write_report", lambda *_: None)  # the cluster's run draws one
    command = [
        "bench",
        "Discovery-N500-v0",
        "--agent",
        "thompson",
        "--episodes",
        9000,
        "--horizon",
        300,
    ]

    def parts(folder):
        return len(list((tmp_path / folder).glob("parts/*.npz")))

    discovery(*command, "--out", "alone")
    killed = spawn("-m", "agents", *command, "--out", "killed", "--workers", 2)
    wait_for(lambda: parts("killed") >= 2)
    killed.send_signal(signal.SIGSTOP)  # so that it cannot finish before it is killed
    assert "another run" in discovery(*command, "--out", "killed", code=1).err
    killed.kill()
    killed.wait()
    assert parts("killed") < parts("alone")
    discovery(*command, "--out", "killed")

    address, workers = start_cluster(spawn)
    run = spawn("-m", "agents", *command, "--out", "cluster", "--cluster", address)
    wait_for(lambda: parts("cluster") >= 2)
    workers[0].kill()
    assert parts("cluster") < parts("alone")
    assert run.wait(120) == 0
    results = {(tmp_path / f / "episodes.csv").read_bytes() for f in ("alone", "killed", "cluster")}
    assert len(results) == 1
