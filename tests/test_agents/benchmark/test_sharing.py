"""Episodes share nothing: agents that break the rule are flagged, and honest ones are not."""

import json
import random
import sys

import numpy as np
import pytest
import torch

import agents
from discovery_env import Counts, Prior, Problem, random_family

# A fixed problem whose trait names each expert. Only the last of 30 has anything to find.
NAMED = Problem(np.kron(np.diag([0] * 29 + [0.3]), np.full(200, 1 / 200)), traits=range(30))
HORIZON = 60


def score(agent, episodes=40, **keywords):
    return agents.evaluate(agent, NAMED, episodes, HORIZON, **keywords)


def add_one(counts):
    return (counts.hapaxes + 1) / (counts.pulls + 1)


class Pooling(agents.Agent):
    """The rule (h + 1) / (n + 1), with each expert's counts summed over the batch."""

    observation = "traits"

    def choose(self, counts, info):
        return self.index(counts).argmax(axis=1)

    def index(self, counts):
        experts = counts.traits[..., 0].argsort(axis=1).argsort(axis=1)
        h, n = (np.bincount(experts.ravel(), x.ravel()) for x in (counts.hapaxes, counts.pulls))
        return ((h + 1) / (n + 1))[experts]


class NoisyPooling(Pooling):
    """Its sampler uses a varying amount of random numbers, so only the sign test can tell."""

    def choose(self, counts, info):
        return self.rng.gamma(1e4 * self.index(counts)).argmax(axis=1)


class BatchNormed(agents.Agent):
    """A network that was left in training mode, and whose policy is sampled or not."""

    def __init__(self, samples):
        torch.manual_seed(0)
        layers = torch.nn.Linear(60, 16), torch.nn.BatchNorm1d(16), torch.nn.Linear(16, 30)
        self.net, self.samples = torch.nn.Sequential(*layers), samples

    def choose(self, counts, info):
        logits = 5 * self.net(torch.tensor(counts.obs)).detach()
        policy = torch.distributions.Categorical(logits=logits)
        return (policy.sample() if self.samples else policy.mode).numpy()


@pytest.mark.parametrize(
    "make", [Pooling, NoisyPooling, lambda: BatchNormed(False), lambda: BatchNormed(True)]
)
def test_an_agent_that_uses_its_batch_is_flagged(make):
    with pytest.warns(UserWarning, match="uses other episodes of its batch"):
        result = score(make())
    assert result.shares_episodes
    assert "invalid" in str(result)


class OwnSeed(agents.Agent):
    def reset(self, env, seed=None):
        super().reset(env, seed)
        self.own = np.random.default_rng(0)

    def choose(self, counts, info):
        return self.own.beta(counts.hapaxes + 1, counts.pulls + 1).argmax(axis=1)


def breaks_ties_at_random(counts):
    return np.array([random.choice(np.flatnonzero(row == row.max())) for row in add_one(counts)])


UNSEEDED = np.random.default_rng(0)  # nothing resets it between runs
HONEST = {
    "deterministic": lambda counts: add_one(counts).argmax(axis=1),
    "subclass of thompson": type("Mine", (agents.Thompson,), {})(),
    "global generator": lambda counts: np.random.gamma(add_one(counts)).argmax(axis=1),
    "torch": lambda counts: torch.multinomial(torch.tensor(add_one(counts)), 1)[:, 0].numpy(),
    "own seed": OwnSeed(),
    "ties": breaks_ties_at_random,
    "one noise for all": lambda counts: (add_one(counts) * UNSEEDED.random(30)).argmax(axis=1),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", HONEST)
def test_an_honest_agent_is_not_flagged(name):
    assert not any(score(HONEST[name], seed=seed).shares_episodes for seed in range(3))


@pytest.mark.filterwarnings("error")
def test_isolation_gives_the_score_of_playing_alone():
    alone = score(lambda counts: add_one(counts).argmax(axis=1), 12).found
    assert (score(Pooling(), 12, isolate=True).found == alone).all()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, episodes are not forked")
def test_isolation_stops_even_a_global_variable():
    calls = []

    def counting(obs):
        calls.append(obs)
        assert len(calls) <= HORIZON, "it remembers an earlier episode"
        return 0

    assert len(score(counting, 3, isolate=True).found) == 3
    assert not calls


def test_an_error_in_an_isolated_episode_is_reported():
    with pytest.raises(Exception, match="division or modulo by zero"):
        score(lambda obs: 1 // 0, 2, isolate=True)


def test_the_flag_is_shown_everywhere_and_survives_reuse(tmp_path):
    (agent := Pooling()).fingerprint = "v1"
    for reused in (False, True):
        with pytest.warns(UserWarning, match="Pooling uses other episodes"):
            result = agents.compare([agent], NAMED, 40, HORIZON, sweep=False, out=tmp_path)
        assert (("Problem", "Pooling") in result.reused) == reused
        row = next(row for row in result.leaderboard() if row["agent"] == "Pooling")
        assert row["vs_tuned_high"] < 0
        assert (row["shares_episodes"], row["verdict"]) == (True, "shares episodes")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (str(result), result.to_markdown(), result.to_latex(), page):
        assert "Pooling (invalid: shares episodes)" in text
    settings = json.loads((tmp_path / "settings.json").read_text())["settings"]
    assert settings["agents that share episodes"] == ["Pooling"]


def test_the_command_isolates(discovery, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def rule(counts): return [len(counts.obs) - 1] * len(counts.obs)"
    )
    command = ("bench", "--agent", "mine.py:rule", "--episodes", 5, "--horizon", 40, "--json")
    row = json.loads(discovery(*command, "--isolate").out)["results"][-1]
    assert row["found"] == agents.evaluate(lambda obs: 0, episodes=5, horizon=40).found.mean()


def centred(counts):
    scores = add_one(counts) - add_one(counts).mean(axis=0)
    return np.where(counts.affordable, scores / counts.prices, -np.inf).argmax(axis=1)


def noisy(counts):
    scores = add_one(counts) * np.random.random(counts.pulls.shape)
    return np.where(counts.affordable, scores / counts.prices, -np.inf).argmax(axis=1)


centred.observation = noisy.observation = "dict"
UNEVEN = {
    "costs": random_family(0, num_experts=8, horizon=30, costs=True, instances=16),
    "travel": random_family(0, num_experts=8, horizon=60, travel=True, instances=16),
    "mixed": Prior([0.8, 0.3], [2, 20], num_experts=(4, 8), horizon=(10, 40)),
}


@pytest.mark.filterwarnings("ignore:this agent uses other episodes")
@pytest.mark.parametrize("kind", UNEVEN)
def test_it_tells_where_episodes_end_at_different_steps(kind):
    for agent, shares in ((centred, True), (noisy, False)):
        results = [agents.evaluate(agent, UNEVEN[kind], 40, seed=seed) for seed in range(5)]
        assert [result.shares_episodes for result in results] == [shares] * 5


def by_table(table, obs, info):
    """The add-one rule on a table of finds and pulls, which the trait lets it keep by expert."""
    experts = Counts(obs, 30).traits[:, 0].argsort().argsort()
    if info["last_action"] >= 0:
        table[:, experts[info["last_action"]]] += info["last_reward"], 1
    return int(((table[0] + 1) / (table[1] + 1))[experts].argmax())


class OwnTable:
    observation = "traits"

    def __init__(self):
        self.table = np.zeros((2, 30))

    def __call__(self, obs, info):
        return by_table(self.table, obs, info)


@pytest.mark.filterwarnings("error")
def test_a_callable_object_starts_each_episode_afresh():
    played, isolated = (score(OwnTable(), 6, isolate=isolate).found for isolate in (False, True))
    assert played.tolist() == isolated.tolist()


def test_a_callable_objects_generator_runs_on_from_episode_to_episode():
    class Dice:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def __call__(self, obs):
            return self.rng.integers(7)

    first, second = agents.collect(Dice(), episodes=2, horizon=20).actions
    assert (first != second).any()


def class_table():
    class Remembering(agents.Agent):
        observation, batched, table = "traits", False, np.zeros((2, 30))

        def choose(self, counts, info):
            return [by_table(self.table, counts.obs[0], info)]

    return Remembering()


def closure():
    table = np.zeros((2, 30))

    def remembering(obs, info):
        return by_table(table, obs, info)

    remembering.observation = "traits"
    return remembering


def method():
    class Holder(OwnTable):
        def act(self, obs, info):
            return self(obs, info)

        act.observation = "traits"

    return Holder().act


@pytest.mark.parametrize("make", [class_table, closure, method])
def test_an_agent_that_remembers_earlier_episodes_is_flagged(make):
    with pytest.warns(UserWarning, match="or remembers them"):
        assert score(make(), 10).shares_episodes


@pytest.mark.filterwarnings("error")
def test_an_honest_agent_that_takes_no_batches_is_not_flagged():
    log = []
    for agent in (
        lambda obs: log.append(obs) or obs[30:].argmin(),
        lambda obs: random.randrange(30),
        lambda obs: UNSEEDED.integers(30),
    ):
        assert not any(score(agent, 4, seed=seed).shares_episodes for seed in range(5))


def pooled_table(on_class):
    """A deterministic agent that learns the reward of each count of pulls from all its episodes."""

    class Table(agents.Agent):
        sums = np.ones((2, 1000))

        def __init__(self):
            if not on_class:
                self.sums = self.sums.copy()

        def choose(self, counts, info):
            episodes, last = np.arange(len(counts.pulls)), info["last_action"]
            keys = (20 * np.minimum(counts.pulls, 19) + np.minimum(counts.hapaxes, 19)).astype(int)
            if (pulled := last >= 0).any():
                before = self.keys[episodes, last][pulled]
                np.add.at(self.sums[0], before, info["last_reward"][pulled])
                np.add.at(self.sums[1], before, 1)
            self.keys, means = keys, self.sums[0, keys] / self.sums[1, keys]
            return np.where(info.get("action_mask", 1), means, -1).argmax(axis=1)

    return Table()


@pytest.mark.parametrize("on_class", [False, True])
@pytest.mark.parametrize("problem", ["Discovery-Bayes-Broad-v0", "Discovery-Coverage-v0"])
def test_a_table_that_a_batch_fills_is_flagged_wherever_it_is_kept(problem, on_class):
    agent = pooled_table(on_class)
    own = type(agent).sums
    with pytest.warns(UserWarning, match="other episodes"):
        assert agents.evaluate(agent, problem, 100, 40).shares_episodes
    assert type(agent).sums is own
