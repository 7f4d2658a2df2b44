import threading
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import GENERAL_AGENTS, recount

import agents
from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.run import Run
from agents.forecast.estimators import expert_reports, project
from agents.registry import AGENTS
from discovery_env import Counts, DiscoveryEnv

DRIVERS = [name for name in GENERAL_AGENTS if not AGENTS[name].oracle]


@pytest.mark.parametrize("name", DRIVERS)
def test_a_search_replays_the_environment(name):
    env, agent = (
        DiscoveryEnv("Discovery-Overlap-v0", 200, observation="extended"),
        agents.make(name),
    )
    obs, info = env.reset(seed=2)
    agent.reset(env, seed=3)
    search = agents.Search(range(10), 200, name, seed=3)
    while search.remaining:
        expert = search.ask()
        assert expert == agent.act(obs, info)
        obs, reward, _, _, info = env.step(expert)
        assert search.tell(expert, info["item"], interesting=info["item"] >= 0) == bool(reward)
        assert (search.observation == obs).all()
        if search.draws == 100:
            search.forecast(20)  # must not disturb the agent
    assert len(search.found) == info["found"]


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(-1, 6)), max_size=30))
def test_earlier_observations_are_counted_and_spend_the_budget(history):
    search = agents.Search(range(3), 25)
    for expert, item in history:
        search.tell(expert, None if item < 0 else ("x", np.int8(item)))
    assert search.observation.tolist() == recount(history, 3)
    assert search.remaining == max(25 - len(history), 0)


@pytest.mark.parametrize("name", ["adaptive", "learned", "good-ucb", "uniform"])
@pytest.mark.parametrize("earlier", [0, 30])
def test_open_asks_spread_and_close_in_any_order(name, earlier):
    search = agents.Search(["a", "b", "c"], 3 * earlier + 30, name)
    for expert in "abc":
        for n in range(earlier):
            search.tell(expert, (expert, n % 20))
    asked = [search.ask() for _ in range(30)]
    assert min(Counter(asked)[expert] for expert in "abc") >= 5
    with pytest.raises(RuntimeError, match="30 asks are open"):
        search.ask()
    search.cancel(asked.pop())
    for expert in reversed(asked):
        search.tell(expert, 1.5)
    assert search.remaining == 1


@pytest.mark.parametrize(
    ("n", "species", "f1", "f2", "coverage", "chao1", "at_2n"),
    [(168, 26, 12, 4, 0.9289, 43.893, 34.731), (252, 37, 14, 4, 0.9446, 61.403, 47.644)],
)
def test_estimators_match_inexts_spiders(n, species, f1, f2, coverage, chao1, at_2n):
    counts = [1] * f1 + [2] * f2 + [3] * (species - f1 - f2)
    counts[-1] += n - sum(counts)
    search = agents.Search(["site"])
    for item in np.repeat(range(species), counts):
        search.tell("site", item)
    (report,) = search.report()
    assert 1 - report.missing_mass == pytest.approx(coverage, abs=5e-5)
    assert species + report.unseen == species + search.unseen == pytest.approx(chao1, abs=5e-4)
    assert species + search.forecast(n) == pytest.approx(at_2n, abs=5e-4)
    projected = Counts(project(search.observation, np.array([n])), num_experts=1)
    assert projected.discoveries == pytest.approx([at_2n], abs=5e-4)
    assert search.forecast({"site": n}) == search.forecast(n)


def test_chao1_with_no_doubletons():
    search = agents.Search(["site", "untried"])
    for item in "abcddd":
        search.tell("site", item)
    assert [report.unseen for report in search.report()] == [pytest.approx(5 / 6 * 3 * 2 / 2), None]


@pytest.mark.parametrize("problem", ["Discovery-v0", "Discovery-Zipf-v0", "Discovery-Alike-v0"])
def test_intervals_hold_the_true_missing_mass(problem):
    *_, last = Episodes.of(problem, 300, 400, 0).play(Run.of("adaptive"), range(300))
    size = last.counts.num_experts
    rows = [
        (report.pulls, report.low, mass, report.high, report.missing_mass)
        for obs, masses in zip(last.counts.obs, last.info["missing_mass"], strict=True)
        for report, mass in zip(expert_reports([0] * size, Counts(obs, size)), masses, strict=True)
    ]
    pulls, low, truth, high, estimate = np.array(rows, float).T
    covered, many = (low <= truth) & (truth <= high), pulls >= 30
    assert covered.mean() > 0.95
    # With few pulls it errs on the wide side. With many it is a normal interval, 3.92 errors wide.
    assert covered[many].mean() == pytest.approx(0.95, abs=0.02)
    error = np.sqrt(np.mean((estimate - truth)[many] ** 2))
    assert (high - low)[many].mean() == pytest.approx(3.92 * error, rel=0.1)


def test_misuse_changes_nothing():
    search = agents.Search(["north", "south"], 10)
    search.tell("north", "oak")
    for call, message in (
        (lambda: search.tell("nort", "elm"), "Did you mean 'north'"),
        (lambda: search.tell("north", ["elm"]), "an item must be"),
        (lambda: search.tell("north", float("nan")), "an item must be"),
        (lambda: search.tell("north", "oak", False), "as interesting before"),
        (lambda: search.tell("north", "elm", "no"), "True or False"),
        (lambda: search.cancel("north"), "no open ask"),
        (lambda: agents.Search(["a"], 10, "ocl"), "oracle"),
        (lambda: agents.Search(["a", "a"], 10), "all different"),
        (lambda: agents.Search(["a"], 0), "budget"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    assert (search.draws, search.found) == (1, ["oak"])


class Spender(agents.Agent):
    """Asks the first expert for half of its horizon, and then the last."""

    def choose(self, counts, info):
        return np.where(counts.pulls.sum(axis=1) < self.horizon / 2, 0, self.num_experts - 1)


@pytest.mark.parametrize("make", [Spender, agents.Adaptive, agents.Thompson, agents.DiscountedUCB])
def test_one_agent_may_serve_two_searches(make):
    def play(search):
        asked = []
        for n in range(10):
            asked.append(search.ask())
            search.tell(asked[-1], n % (2 + 3 * asked[-1]))
        return asked

    shared = make()
    first, second = agents.Search(range(2), 24, shared), agents.Search(range(5), 900, shared)
    own_first, own_second = (
        agents.Search(range(2), 24, make()),
        agents.Search(range(5), 900, make()),
    )
    for _ in range(2):
        assert play(first) == play(own_first)
        assert play(second) == play(own_second)


def test_an_agent_that_cannot_be_copied_serves_the_latest_search():
    agent = Spender()
    agent.lock = threading.Lock()
    first, second = agents.Search(range(2), 4, agent), agents.Search(range(3), 9, agent)
    assert second.ask() == 0
    with pytest.raises(ValueError, match="an agent of its own"):
        first.ask()


def test_a_blank_name_is_pointed_out():
    with pytest.warns(UserWarning, match="use None"):
        assert agents.Search(["a"]).tell("a", "")
