"""The built-in agents, and the benchmark, on problems with sets, costs and travel."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import GENERAL_AGENTS, assert_near_reference, budgeted_problems

import agents
from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.jobs import Job
from agents.benchmark.play.run import Run
from agents.per_cost import PullTerms
from discovery_env import Counts, DiscoveryEnv, Family, Problem

RNG = np.random.default_rng(0)
P, PLACES = RNG.dirichlet(np.full(60, 0.1), 6) * RNG.random((6, 1)), RNG.random((6, 2))
COSTS, TRAVEL = RNG.uniform(0.5, 3, 6), 9 * np.linalg.norm(PLACES[:, None] - PLACES, axis=2)
PRICED = Problem(P, draws_per_pull=4, costs=COSTS, traits=PLACES, horizon=60.5)
MAPPED = Problem(P, draws_per_pull=4, costs=COSTS, travel=TRAVEL, traits=PLACES, horizon=80)


def steps(agent, problem, seed=0, observation="dict"):
    """Each step's environment, observation and info before the action, and the action."""
    env = DiscoveryEnv(problem, observation=observation)
    (obs, info), ended = env.reset(seed=seed), False
    agent.reset(env, seed=seed)
    while not ended:
        yield env, obs, info, (action := agent.act(obs, info))
        obs, _, ended, _, info = env.step(action)


@pytest.mark.parametrize("name", GENERAL_AGENTS)
@settings(max_examples=15)
@given(budgeted_problems(), st.integers(0, 99))
def test_no_agent_makes_an_unaffordable_pull(name, problem, seed):
    if name == "ool" and problem.travel is not None and problem.travel.any():
        with pytest.raises(ValueError, match="cannot play a problem with travel"):
            agents.evaluate(name, problem, 2)
        return
    for env, _, _, action in steps(agents.make(name), problem, seed):
        assert env.action_masks()[action]


@pytest.mark.parametrize("name", GENERAL_AGENTS)
def test_an_agent_that_cannot_see_prices_says_so_and_keeps_to_the_mask(name, recwarn):
    agent = agents.make(name)
    for _, _, info, action in steps(agent, PRICED, observation="traits"):
        assert info["action_mask"][action]
    assert ["hides the prices" in str(w.message) for w in recwarn] == [True] * (not agent.oracle)


@pytest.mark.parametrize("name", GENERAL_AGENTS)
def test_the_dict_changes_nothing_on_a_plain_problem(name):
    plain = Problem(P, traits=PLACES, horizon=40)
    flat, named = (
        [s[3] for s in steps(agents.make(name), plain, 1, o)] for o in ("traits", "dict")
    )
    assert flat == named


@pytest.mark.parametrize("name", sorted(set(GENERAL_AGENTS) - {"random", "thompson", "ool"}))
def test_evaluate_equals_a_loop_over_single_environments(name):
    result = agents.evaluate(name, MAPPED, 6)
    for seed, found in zip(result.episode_seeds, result.found, strict=True):
        *_, (env, _, _, _) = steps(agents.make(name), MAPPED, seed)
        assert env._lanes.state.lanes["found"] == found


@pytest.mark.parametrize("problem", [PRICED, MAPPED])
@pytest.mark.parametrize("spec", ["good-ucb:c=0.2,stay=4", "kernel-ucb:width=0.001,c=0.2,stay=4"])
def test_good_ucb_per_cost_follows_its_formula(problem, spec):
    for _, obs, _, action in steps(agents.make(spec), problem):
        h, n, hits, costs = (
            obs[key].astype(float) for key in ("hapaxes", "pulls", "hits", "costs")
        )
        s, log = (1 + hits.sum()) / (1 + n.sum()), math.log(4 * (n.sum() + 1))
        bounds = [
            a / b + 0.2 * s * math.sqrt(log / b) if b else 1e9 for a, b in zip(h, n, strict=True)
        ]
        capped = bounds if problem.travel is None else np.minimum(bounds, 3 * s)
        index = capped / (costs + (obs["prices"] - costs) / 4) * (obs["prices"] <= obs["budget"])
        assert index[action] == pytest.approx(index.max())


def forager_indices(obs, horizon, has_sets, c, k, optimism, stay, reach, power):
    """The index of each affordable expert, as the docstring of `Forager` gives it."""
    h, g, n, costs, prices = (
        obs[key].tolist() for key in ("hapaxes", "hits", "pulls", "costs", "prices")
    )
    experts, left, indices = range(len(n)), float(obs["budget"][0]), {}
    N, G, H = (0.5 + sum(x[i] / (n[i] + 1) for i in experts) for x in (n, g, h))
    s = (1 + sum(g)) / (1 + sum(n)) if has_sets else 1
    for i in (i for i in experts if prices[i] <= left):
        r = G / N
        if "travel" in obs:
            hits, pulls = 0.2 * r, 0.2
            for j in set(experts) - {i}:
                w = math.exp(-obs["travel"][i, j] / (reach * obs["travel"].mean()))
                hits += w * g[j] / (n[j] + 1)
                pulls += w * n[j] / (n[j] + 1)
            r = hits / pulls
        m = (h[i] + k * optimism * r * (H / G) ** 0.25) / (n[i] + k)
        bonus = c * math.sqrt(m * s * left / horizon / (n[i] + k))
        journey = prices[i] - costs[i]
        L = 1 / (1 / stay + 2 * costs[i] / (left - journey))
        indices[i] = (m + bonus) / (costs[i] * (1 + journey / (costs[i] * L)) ** power)
    return indices


UPHILL = Problem(P, costs=COSTS, travel=TRAVEL / 4 + np.triu(TRAVEL), horizon=80)


@pytest.mark.parametrize("problem", [PRICED, MAPPED, UPHILL, Problem(P, horizon=40)])
@pytest.mark.parametrize("setting", [(0.5, 1, 1, 5, 0.25, 1), (1.5, 3, 1.4, 12, 0.6, 0.7)])
def test_forager_follows_its_formula(problem, setting, monkeypatch):
    scores, highest = [], PullTerms.highest
    monkeypatch.setattr(PullTerms, "highest", lambda t, x: scores.append(x[0]) or highest(t, x))
    for seed in range(3):
        for _, obs, _, action in steps(agents.Forager(*setting), problem, seed):
            indices = forager_indices(obs, problem.horizon, problem in (PRICED, MAPPED), *setting)
            assert indices[action] == pytest.approx(max(indices.values()), rel=1e-5)
            assert {i: scores[-1][i] for i in indices} == pytest.approx(indices, rel=1e-5)


@pytest.mark.parametrize("observation", ["basic", "dict"])
@pytest.mark.parametrize("problem", [PRICED, MAPPED])
def test_ocl_takes_the_best_rate_over_any_stay(problem, observation):
    unseen, left, here = np.ones(60), problem.horizon, None
    for env, _, info, action in steps(agents.OCL(), problem, 2, observation):
        unseen[info["items"][info["items"] >= 0]] = 0
        if here is None:
            start = DiscoveryEnv(problem, observation="dict").reset(seed=2)[0]["here"]
            here = env.expert_order[start.argmax()]
        journeys = np.zeros(6) if problem.travel is None else TRAVEL[here]
        rates = [
            max(
                (
                    unseen @ (1 - (1 - P[i]) ** (4 * pulls)) / (journeys[i] + pulls * COSTS[i])
                    for pulls in range(1, 200)
                    if journeys[i] + pulls * COSTS[i] <= left
                ),
                default=-1,
            )
            for i in range(6)
        ]
        here = env.expert_order[action]
        assert rates[here] == pytest.approx(max(rates), rel=1e-5)
        left -= journeys[here] + COSTS[here]


def last_pulls(agent, problem, seed=0):
    *_, (env, obs, _, action) = steps(agent, problem, seed)
    return (obs["pulls"] + np.eye(problem.num_experts)[action])[env.expert_order.argsort()].tolist()


def test_uniform_spends_evenly():
    assert last_pulls(agents.Uniform(), Problem(np.eye(3), costs=[1, 2, 6], horizon=36)) == [
        12,
        6,
        2,
    ]


def test_uniform_makes_one_tour_and_leaves_out_a_site_that_is_too_far():
    line = np.array([0, 1, 2, 500])
    problem = Problem(np.eye(4), travel=abs(line[:, None] - line), horizon=32)
    tours = {tuple(last_pulls(agents.Uniform(), problem, seed)) for seed in range(16)}
    # From an end of the line it travels 2, from the middle 3, and from the far site not at all.
    assert {tuple(sorted(tour)) for tour in tours} == {
        (0, 10, 10, 10),
        (0, 9, 10, 10),
        (0, 0, 0, 32),
    }


def test_ool_with_costs_buys_the_most_finds_per_cost():
    # Each pull of the first finds about 1 for 4, and each of the second about 0.5 for 1.
    problem = Problem(np.kron(np.diag([1, 0.5]), np.full(999, 1 / 999)), costs=[4, 1], horizon=20)
    assert last_pulls(agents.OOL(), problem) == [0, 20]


def test_the_curve_runs_over_the_budget_spent():
    problem = Problem(np.full((1, 8), 1 / 8), draws_per_pull=2, costs=[2.5])
    for horizon, points in ((11, 12), (10.5, 1001)):
        result = agents.evaluate("uniform", problem, 4000, horizon)
        exact = 8 * (1 - (7 / 8) ** (2 * np.floor(result.spent / 2.5 + 1e-9)))
        assert (result.horizon, len(result.curve)) == (horizon, points)
        assert result.curve == pytest.approx(exact, abs=0.06)
        assert result.curve[-1] == result.found.mean()
        assert_near_reference(result.found, exact[-1], 0)


def test_a_reports_curves_run_over_the_budget_too():
    problem = Problem(np.eye(2), costs=[10, 30], horizon=80)  # 40 checkpoints, 2 apart
    played = Job.of(Run.of("uniform"), Episodes.of(problem, 5, None, 0), range(5)).run()
    # It pulls at the costs 10, 10 or 30, ..., and has found both items by 50 at the latest.
    assert played.found[:, [4, 5, 19, 25, 40]].tolist() == [[0, 1, 1, 2, 2]] * 5
    assert (played.pulls[[4, 5, 40]] / 5).tolist() == [[0, 0], [1, 0], [5, 1]]


def cheapest(obs):
    return obs["prices"].argmin(axis=-1)


def dearest(obs):
    return obs["prices"].argmax(axis=-1)  # which ends the episode as soon as it is unaffordable


@pytest.mark.parametrize("rule", [cheapest, dearest])
@pytest.mark.parametrize(
    ("batched", "keywords"),
    [(True, {}), (False, {}), (True, {"wrappers": gym.Wrapper}), (True, {"isolate": True})],
)
def test_every_way_of_playing_scores_a_users_agent_alike(rule, batched, keywords):
    class Mine:
        observation = "dict"

        def reset(self, env, seed=None):
            pass

        def act(self, obs, info):
            assert info["action_mask"].any(axis=-1).all()
            return rule(obs)

    Mine.batched = batched
    result = agents.evaluate(Mine(), Family([MAPPED] * 2), 8, **keywords)
    for seed, found in zip(result.episode_seeds, result.found, strict=True):
        *_, (env, _, _, _) = steps(Mine(), Family([MAPPED] * 2), seed)
        assert env._lanes.state.lanes["found"] == found


def test_prices_are_only_in_the_dict():
    def rule(counts):
        return np.where(counts.affordable, counts.prices, np.inf).argmin(axis=1)

    with pytest.raises(ValueError, match='observation = "dict"'):
        agents.evaluate(rule, PRICED, 2)
    rule.observation = "dict"
    assert agents.evaluate(rule, PRICED, 2).horizon == 60.5
    assert Counts(DiscoveryEnv(PRICED, observation="dict").reset(seed=0)[0], 6).travel is None


def test_a_saved_run_notices_other_costs(tmp_path):
    def run(problem, **keywords):
        return agents.compare(
            "forager", {"mine": problem}, 5, tuned=False, out=tmp_path, **keywords
        )

    with ThreadPoolExecutor(2) as pool:
        first = run(MAPPED, executor=pool)
    again = run(MAPPED)
    assert (first.records(), len(again.reused)) == (again.records(), 2)
    assert "horizon 80" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for change in ({"costs": COSTS + 1e-6}, {"travel": 2 * TRAVEL}, {"draws_per_pull": 5}):
        same = {"draws_per_pull": 4, "costs": COSTS, "travel": TRAVEL, "traits": PLACES}
        with pytest.raises(ValueError, match="problem contents"):
            run(Problem(P, horizon=80, **same | change))


def test_the_command_takes_a_fractional_horizon(discovery, tmp_path):
    # Each of the many units holds a species of its own, so a short run finds one at each pull.
    records = "".join(f"A,{visit},herb {visit}\n" for visit in range(5000))
    (tmp_path / "log.csv").write_text(f"site,visit,species\n{records}")
    (tmp_path / "sites.csv").write_text("site,hours\nA,0.25\n")
    command = "bench log.csv --expert-column site --unit-column visit --item-column species"
    command += " --pull unit --agent uniform --episodes 4 --json"
    priced = f"{command} --traits sites.csv --cost-column hours --horizon"
    for horizon, pulls in ((0.3, 1), (0.75, 3), (1.7, 6)):
        rows = json.loads(discovery(*priced.split(), horizon).out)["results"]
        assert {(row["horizon"], row["found"]) for row in rows} == {(horizon, pulls)}
    assert "buys no pull" in discovery(*priced.split(), 0.2, code=1).err
    assert "one integer" in discovery(*command.split(), "--horizon", 1.7, code=1).err


def test_an_agent_that_chooses_what_it_cannot_afford_is_told_so(tmp_path, recwarn):
    # The dear expert is affordable once, which leaves 40 of the budget.
    problem = Problem(np.eye(2), costs=[1, 60], horizon=100)
    message = "ended 7 of 7 episodes with an action that it could not afford"

    def dearest(counts):
        return counts.costs.argmax(axis=1)

    def dearest_affordable(counts):
        return (counts.costs * counts.affordable).argmax(axis=1)

    dearest.observation = dearest_affordable.observation = "dict"
    agents.evaluate(dearest_affordable, problem, 7)
    assert not recwarn
    with pytest.warns(UserWarning, match=message):
        agents.evaluate(dearest, problem, 7)
    with pytest.warns(UserWarning, match=message):
        agents.compare({"mine": dearest}, {"p": problem}, episodes=7, tuned=False)


def test_a_huge_whole_budget_has_a_curve():
    problem = Problem(np.eye(2), costs=[1e19, 2e19])
    assert agents.evaluate("uniform", problem, 5, 1e20).found.tolist() == [2] * 5
