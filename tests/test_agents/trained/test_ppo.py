"""The `ppo` agent: its rule, its features, its network and its shipped weights."""

import copy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import python

import agents
from agents.trained.ppo.agent import StartingRule
from agents.trained.ppo.features import INDEX, JOURNEY, NEAREST, PER_GROUP, TOUR_SHARE
from agents.trained.ppo.neighbours import Neighbours
from agents.trained.ppo.tours import has_missing_roads, tour_lengths
from discovery_env import Counts, Problem, random_family


def states(problem, agent, horizon=None, seed=0):
    """Yield each observation of an episode as counts, with the action that follows."""
    env = gym.make("Discovery-v0", problem=problem, horizon=horizon, observation="dict")
    obs, info = env.reset(seed=seed)
    agent.reset(env)
    ended = False
    while not ended:
        action = agent.act(obs, info)
        yield Counts({key: x[None] for key, x in obs.items()}, env.action_space.n), action
        obs, _, ended, _, info = env.step(action)


@pytest.mark.parametrize("has_travel", [False, True])
def test_the_sums_over_neighbours_are_those_of_the_formula_after_any_changes(has_travel):
    rng, neighbours, values = np.random.default_rng(0), Neighbours(), np.zeros((2, 3, 7), "f")
    traits, travel = rng.random((2, 7, 2)), rng.random((2, 7, 7)) * (1 - np.eye(7))
    for step in range(12):
        values[:, :, rng.integers(7)] = rng.random((2, 3))
        if step == 6:  # the second episode starts again, on another problem
            traits[1], travel[1] = traits[1] ** 3, travel[1] ** 3
        sums = neighbours.sums(values, traits, travel if has_travel else None)
        for episode, i in np.ndindex(2, 7):
            z = (traits[episode] - traits[episode].mean(0)) / traits[episode].std(0)
            journeys = travel[episode, i] / travel[episode].mean()
            squares = ((z - z[i]) ** 2).mean(axis=1)
            exponents = [squares / (2 * width**2) for width in (0.25, 0.65)]
            weights = np.exp(
                -np.array([journeys / 0.22, journeys / 0.6] if has_travel else exponents)
            )
            weights[:, i] = 0
            assert sums[episode, :, :, i] == pytest.approx(values[episode] @ weights.T, abs=1e-3)


def test_a_tour_goes_on_to_the_nearest_untried_expert():
    places, untried = np.array([0, 1, 3, 7, 8], "f"), np.array([[True, False, True, True, False]])
    travel = np.abs(places[:, None] - places)[None]
    # The tours are 0 → 3 → 7, 1 → 0 → 3 → 7, 3 → 0 → 7, 7 → 3 → 0 and 8 → 7 → 3 → 0.
    assert tour_lengths(travel, untried, np.arange(5)[None]).tolist() == [[7, 8, 10, 7, 8]]


@pytest.mark.parametrize("draws", [1, 2])
def test_the_rule_before_any_pull_has_its_closed_form(draws):
    # The typical hit rate and the novelty are 1, the variance is 1 / 0.7, and there are 4 experts.
    problem, rule = Problem(np.eye(4) / 2, draws_per_pull=draws, costs=[1, 2, 4, 8]), StartingRule()
    counts, action = next(states(problem, rule, horizon=40))
    mean = (counts.costs / counts.costs[0, 0]) ** 0.7 + 0.35 / 2
    room = np.log(1 + 40 / 8**0.5 / 2 / 4**0.5)  # √8 is the geometric mean of the costs
    index = mean * (1 + 0.6 * np.sqrt(room / 0.7) + 0.8 * room / 0.7)
    index = index / np.hypot(1, index) if draws == 1 else index
    assert rule._candidates(counts, {})[1].value == pytest.approx(index / counts.costs, rel=1e-5)
    assert counts.costs[0, action] == 1


@pytest.mark.parametrize("name", ["Discovery-Expedition-v0", "Discovery-Cascades-v0"])
def test_the_candidates_are_the_best_affordable_experts_and_the_nearest_untried(name):
    agent = agents.PPOAgent()
    for counts, action in states(name, agent):
        candidates, rule = agent._candidates(counts, {})
        order = np.argsort(-rule.with_journey[0], kind="stable")
        tried = [a for a in order if counts.affordable[0, a] and counts.pulls[0, a]]
        untried = [a for a in order if counts.affordable[0, a] and a not in tried]
        expected = tried[: PER_GROUP // 2] + untried[: PER_GROUP // 2]
        if counts.travel is not None:
            journeys, best = (counts.prices - counts.costs)[0], PER_GROUP - NEAREST
            nearest = sorted(untried[best:], key=lambda a: (journeys[a], a))[:NEAREST]
            expected = tried[:PER_GROUP] + untried[:best] + nearest
        assert candidates.actions[candidates.present].tolist() == expected
        assert candidates.features[candidates.present][:, INDEX].max() == 0
        assert action in expected


def test_the_features_of_the_journey_and_the_tour_stand_where_they_are_read():
    problem = Problem(np.eye(4), travel=5 * (1 - np.eye(4)))
    counts, _ = next(states(problem, rule := StartingRule(), horizon=45))
    candidates, _ = rule._candidates(counts, {})
    features = candidates.features[candidates.present]
    assert features[:, JOURNEY] == pytest.approx(np.log([1, 6, 6, 6]) / 2)
    assert features[:, TOUR_SHARE] == pytest.approx(2 * 15 / 60)


def test_the_penalty_on_journeys_shortens_the_route_where_hits_are_repeats():
    rng, without = np.random.default_rng(0), agents.PPOAgent()
    without._reluctance = 0
    places = rng.uniform(0, 30, 15)
    P = np.kron(np.eye(15), (weights := 1 / np.arange(1, 16) ** 2) / weights.sum())
    problem = Problem(P, draws_per_pull=4, travel=np.abs(places[:, None] - places), horizon=150)

    def pulls(agent):
        return sum(len(list(states(problem, agent, seed=seed))) for seed in range(6))

    assert pulls(agents.PPOAgent()) > pulls(without)


def disjoint(hit_rates, items):
    return np.kron(np.diag(hit_rates), np.full(items, 1 / items))


def mean_finds(agent, problem):
    return agents.evaluate(agent, problem, episodes=100).mean.value


def assert_known_deficit(ours, theirs, least):
    """Hold a known weakness where it is. If `ppo` catches up, mend the test and the manual."""
    assert least < ours / theirs < 1


@pytest.mark.parametrize("cheap", [0.1, 0.2, 0.33])
@pytest.mark.parametrize("poor", [0, 0.005])
def test_it_turns_to_the_dear_experts_when_the_cheap_ones_are_dry(cheap, poor):
    costs = [cheap] * 10 + [1] * 3
    problem = Problem(disjoint([poor] * 10 + [0.8] * 3, 100), costs=costs, horizon=50)
    ours = mean_finds("ppo", problem)
    assert ours > 1.8 * mean_finds("uniform", problem)
    # It is slow to give up on the cheap ones, and the more so the cheaper they are.
    assert_known_deficit(ours, mean_finds("learned", problem), 0.7 if cheap == 0.1 else 0.8)
    if poor == 0 and cheap < 0.3:
        assert_known_deficit(ours, mean_finds("forager", problem), 0.85)


def test_it_pulls_each_expert_once_where_a_second_pull_would_repeat_the_first():
    same = Problem.from_units([[range(20 * k, 20 * k + 20)] for k in range(12)], horizon=12)
    assert mean_finds("ppo", same) == 12 * 20
    nearly = Problem(disjoint([1] * 12, 10), draws_per_pull=30, horizon=12)
    assert mean_finds("ppo", nearly) == pytest.approx(12 * 10 * (1 - 0.9**30), abs=1)


def test_it_keeps_exploring_where_sets_are_huge():
    hit_rates = [0.41, 0.07, 0, 0, 0.66, 0.83, 0.37, 0.53, 0.3, 0.87, 0.67, 0]
    problem = Problem(disjoint(hit_rates, 5000), draws_per_pull=1000, horizon=40)
    assert mean_finds("ppo", problem) > mean_finds("good-ucb", problem)


@pytest.mark.parametrize("kind", ["dead end", "river"])
def test_it_does_not_cut_itself_off_by_a_one_way_journey(kind):
    downstream = np.arange(12) - np.arange(12)[:, None]
    travel = np.where(downstream >= 0, downstream, 1e4)
    if kind == "dead end":
        travel = np.vstack([[0] + [1e4] * 11, 1 - np.eye(12)[1:]])
    problem = Problem(disjoint([0.5] * 12, 15), travel=travel, horizon=150)
    ours, uniform = mean_finds("ppo", problem), mean_finds("uniform", problem)
    # OCL knows the distributions, but looks only one journey ahead.
    assert ours > max(mean_finds(a, problem) for a in ("ocl", "forager"))
    if kind == "river":  # it does not plan the whole trip, as `uniform` does
        assert_known_deficit(ours, uniform, 0.8)
    else:
        assert ours > 0.95 * uniform


@pytest.mark.parametrize("no_road", [20, 100, 1000])
def test_it_passes_through_a_dry_hub_that_all_roads_lead_to(no_road):
    travel = np.full((10, 10), no_road)
    travel[0] = travel[:, 0] = 2
    problem = Problem(disjoint([0] + [0.8] * 9, 15), travel=travel * (1 - np.eye(10)), horizon=300)
    ours = mean_finds("ppo", problem)
    assert ours > mean_finds("forager", problem)
    assert_known_deficit(ours, mean_finds("good-ucb", problem), 0.9)


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99)), min_size=1, max_size=9))
def test_no_road_is_missing_where_journeys_are_distances(places):
    travel = np.linalg.norm(np.array(places)[:, None] - places, axis=2)
    assert not has_missing_roads(travel[None], np.full((1, len(places)), 0.01))[0]


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([2, 5, 40]), st.sampled_from([1, 3, 60]), st.booleans())
def test_it_affords_each_pull_and_needs_no_memory_of_the_episode(seed, experts, horizon, travel):
    family = random_family(seed, num_experts=experts, horizon=horizon, travel=travel, instances=1)
    agent = agents.PPOAgent()
    for counts, action in states(family, agent, seed=seed):
        assert counts.affordable[0, action]
        assert np.isfinite(agent._candidates(counts, {})[0].features).all()
        assert copy.deepcopy(agent).choose(counts, {}) == action  # a copy has no sums kept


def test_the_unit_of_cost_does_not_matter():
    rng = np.random.default_rng(0)
    P, costs = np.kron(np.diag(rng.random(9)), np.full(30, 1 / 30)), rng.uniform(1, 3, 9)
    travel = np.abs(np.subtract.outer(*[rng.uniform(0, 9, 9)] * 2))

    def actions(unit):
        problem = Problem(P, draws_per_pull=2, costs=unit * costs, travel=unit * travel)
        return [action for _, action in states(problem, agents.PPOAgent(), 150 * unit)]

    assert actions(1) == actions(1024) == actions(1 / 1024)


@pytest.mark.slow
def test_training_added_to_the_rule_and_beats_the_tuned_rules_by_hand_on_travel():
    played = {"ppo": "ppo", "rule": StartingRule()}
    comparison = agents.compare(played, ["Discovery-Travel-v0"], 300, tuned=True, sweep=False)
    rows = {row["agent"]: row for row in comparison.summary()}
    assert rows["ppo"]["forager_verdict"] == rows["ppo"]["verdict"] == "better"
    assert rows["ppo"]["shortfall"] < rows["rule"]["shortfall"] - 0.03


def test_it_plays_a_single_expert_with_travel_and_a_trait():
    problem = Problem([[1.0]], costs=[2], travel=[[0]], traits=[3], horizon=5)
    assert agents.evaluate("ppo", problem, 2).found.tolist() == [1, 1]


def test_it_plays_without_torch(tmp_path):
    code = "import sys, agents; agents.evaluate('ppo', episodes=2); print('torch' in sys.modules)"
    assert python("-c", code, cwd=tmp_path).strip() == "False"


def test_the_weights_of_the_other_agent_or_damaged_ones_are_refused(tmp_path):
    folder = Path(agents.__file__).parent / "trained"
    with pytest.raises(ValueError, match="use learned:path="):
        agents.PPOAgent(folder / "learned")
    with pytest.raises(ValueError, match="use ppo:path="):
        agents.Learned(folder / "ppo")
    arrays = dict(np.load(folder / "ppo/weights.npz"))
    np.savez(tmp_path / "weights.npz", **arrays | {"own.weight": arrays["own.weight"][:, 1:]})
    with pytest.raises(ValueError, match="is damaged"):
        agents.PPOAgent(tmp_path)
