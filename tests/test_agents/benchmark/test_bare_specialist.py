"""A bare `specialist` takes the shipped weights of each problem."""

import numpy as np
import pytest

import agents

TINY, SHALLOW = "Discovery-Bayes-Tiny-v0", "Discovery-Bayes-Shallow-v0"


def named(problem, episodes=20):
    return agents.evaluate(f"specialist:problem={problem}", problem, episodes).found


def test_evaluate_and_collect_play_the_weights_of_their_problem():
    assert np.array_equal(agents.evaluate("specialist", SHALLOW, 20).found, named(SHALLOW))
    data = agents.collect("specialist", SHALLOW, 20, labels="specialist")
    assert np.array_equal(data.rewards.sum(axis=1), named(SHALLOW))


def test_compare_plays_each_problem_with_its_own_weights_and_skips_the_others():
    problems = [TINY, "Discovery-v0", "Discovery-Rare-v0"]
    found = {}
    for record in agents.compare(["specialist"], problems, 20, tuned=False).records():
        if record["agent"] == "specialist":
            found.setdefault(record["problem"], []).append(record["found"])
    assert found == {problem: named(problem).tolist() for problem in problems[:2]}


def test_without_shipped_weights_the_error_says_how_to_name_them():
    with pytest.raises(ValueError, match="specialist:path=FOLDER"):
        agents.evaluate("specialist", "Discovery-Rare-v0", 2)


@pytest.mark.parametrize(("horizon", "joins"), [([], True), (["--horizon", "5"], False)])
def test_it_joins_the_default_agents_at_the_horizon_of_its_training(horizon, joins, discovery):
    table = discovery("bench", TINY, "--episodes", "10", "--no-sweep", *horizon).out
    assert ("specialist" in table) == joins


def test_a_note_tells_where_it_cannot_serve_as_the_baseline(discovery):
    options = "--agent", "specialist", "--episodes", 5, "--no-sweep", "--baseline", "specialist"
    printed = discovery("bench", TINY, "Discovery-Alike-v0", *options, "--markdown").out
    assert "specialist has no result on Discovery-Alike-v0" in printed


def test_another_horizon_than_that_of_its_training_gives_a_warning():
    with pytest.warns(UserWarning, match="trained for a horizon of 12"):
        agents.evaluate("specialist", TINY, 2, horizon=5)


def test_waiting_time_plays_the_weights_of_its_problem():
    bare, own = (
        agents.waiting_times(spec, SHALLOW, [0.3], 5)
        for spec in ("specialist", f"specialist:problem={SHALLOW}")
    )
    assert np.array_equal(bare, own)
