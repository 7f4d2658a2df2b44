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
from agents.ppo.agent import StartingRule
from agents.ppo.features import INDEX, PER_GROUP
from agents.ppo.neighbours import Neighbours
from agents.ppo.tours import tour_lengths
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


def test_the_rule_before_any_pull_has_its_closed_form():
    # The hit rate and the novelty are 1, the variance is 1 / 0.7, and there are 4 experts.
    costs, rule = np.array([1, 2, 4, 8]), StartingRule()
    counts, action = next(states(Problem(np.eye(4) / 2, costs=costs), rule, horizon=40))
    room = np.log(1 + 40 / counts.costs / 2 / 4**0.5)
    index = (1 + 0.6 * np.sqrt(room / 0.7) + 0.8 * room / 0.7) / counts.costs
    assert rule.candidates(counts, {})[1].with_journey == pytest.approx(index, rel=1e-5)
    assert counts.costs[0, action] == 1


def test_the_candidates_are_the_best_affordable_experts_tried_and_untried():
    agent = agents.PPOAgent()
    for counts, action in states("Discovery-Expedition-v0", agent):
        candidates, rule = agent.candidates(counts, {})
        ranked = [
            a for a in np.argsort(-rule.with_journey[0], kind="stable") if counts.affordable[0, a]
        ]
        tried = [a for a in ranked if counts.pulls[0, a]]
        expected = tried[:PER_GROUP] + [a for a in ranked if a not in tried][:PER_GROUP]
        assert candidates.actions[candidates.present].tolist() == expected
        assert candidates.features[candidates.present][:, INDEX].max() == 0
        assert action in expected


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([2, 5, 40]), st.sampled_from([1, 3, 60]), st.booleans())
def test_it_affords_each_pull_and_needs_no_memory_of_the_episode(seed, experts, horizon, travel):
    family = random_family(seed, num_experts=experts, horizon=horizon, travel=travel, instances=1)
    agent = agents.PPOAgent()
    for counts, action in states(family, agent, seed=seed):
        assert counts.affordable[0, action]
        assert np.isfinite(agent.candidates(counts, {})[0].features).all()
        assert copy.deepcopy(agent).choose(counts, {}) == action  # a copy has no sums kept


def test_the_unit_of_cost_does_not_matter():
    rng = np.random.default_rng(0)
    P, costs = np.kron(np.diag(rng.random(9)), np.full(30, 1 / 30)), rng.uniform(1, 3, 9)
    travel = np.abs(np.subtract.outer(*[rng.uniform(0, 9, 9)] * 2))

    def actions(unit):
        problem = Problem(P, draws_per_pull=2, costs=unit * costs, travel=unit * travel)
        return [action for _, action in states(problem, agents.PPOAgent(), 150 * unit)]

    assert actions(1) == actions(1024) == actions(1 / 1024)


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
    folder = Path(agents.__file__).parent
    with pytest.raises(ValueError, match="use learned:path="):
        agents.PPOAgent(folder / "learned")
    with pytest.raises(ValueError, match="use ppo:path="):
        agents.Learned(folder / "ppo")
    arrays = dict(np.load(folder / "ppo/weights.npz"))
    np.savez(tmp_path / "weights.npz", **arrays | {"own.weight": arrays["own.weight"][:, 1:]})
    with pytest.raises(ValueError, match="is damaged"):
        agents.PPOAgent(tmp_path)
