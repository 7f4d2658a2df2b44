"""The tables and the report on problems with a prior, and agents that suit only some problems."""

import json

import numpy as np
import pytest

import agents
from agents.benchmark.results import charts
from discovery_env import Prior, paper_problem

TINY = "Discovery-Bayes-Tiny-v0"
SMALL = Prior([0.05, 0.8], [1, 9], [4, 1], num_experts=4, horizon=10)


def by_agent(records):
    return {record["agent"]: record for record in records}


def cells(markdown):
    lines = [line.strip("| ").split(" | ") for line in markdown.splitlines() if "|" in line]
    return {name: rest for name, *rest in lines}


def test_the_bound_and_the_gaps_follow_from_the_episodes_and_the_independent_figures():
    result = agents.compare(["uniform"], TINY, 3000, sweep=False)
    rows, found = by_agent(result.summary()), {}
    for record in result.records():
        found.setdefault(record["agent"], []).append(record["found"])
    ocl, gittins, uniform = (np.mean(found[name]) for name in ("ocl", "gittins", "uniform"))
    assert rows["uniform"]["vs_gittins"] == pytest.approx((gittins - uniform) / ocl)
    assert (rows["uniform"]["gittins_verdict"], rows["gittins"]["verdict"]) == ("worse", "better")

    bound = rows["upper bound"]
    assert bound["found"] - gittins == pytest.approx(4.414 - 4.346, abs=0.008)
    assert bound["shortfall"] == pytest.approx(1 - bound["found"] / ocl)
    assert bound["vs_gittins"] == pytest.approx(bound["shortfall"] - rows["gittins"]["shortfall"])
    assert 0 < bound["vs_gittins_high"] - bound["vs_gittins"] <= 0.001
    assert [name for name, row in rows.items() if row["knows_prior"]] == ["gittins"]
    assert not rows["gittins"]["oracle"]


def test_every_form_of_table_has_the_bound_and_says_what_gittins_knows():
    wrong = {"wrong": agents.Gittins(Prior(0.5, 3, num_experts=2, horizon=5))}
    result = agents.compare(wrong, {"tiny": TINY, "small": SMALL}, 50, tuned=False)
    for text in (str(result), result.to_markdown(), result.to_latex()):
        for words in ("upper bound", "vs gittins", "(knows the prior)", "wrong (assumes a prior)"):
            assert words in text
    each = [row["shortfall"] for row in result.summary() if row["agent"] == "upper bound"]
    mean = by_agent(result.leaderboard())["upper bound"]["shortfall"]
    assert mean == pytest.approx(sum(each) / 2)


def test_an_agent_has_dashes_where_it_does_not_apply():
    problems = {"fixed": paper_problem(8), "prior": SMALL}
    result = agents.compare(["posterior", "gittins", "uniform"], problems, 20, tuned=False)
    table = cells(result.to_markdown())
    dashes = {name.split()[0]: [cell == "-" for cell in row] for name, row in table.items()}
    assert dashes["uniform"] == [False, False, False]
    assert dashes["posterior"] == [True, False, True]
    assert dashes["gittins"] == dashes["upper"] == [True, True, False]
    assert not result.failures
    assert [row["agent"] for row in result.leaderboard()] == ["ocl", "uniform"]


def test_an_agent_that_suits_no_problem_fails_with_its_reason():
    result = agents.compare(["gittins"], "Discovery-v0", 2, tuned=False)
    assert "needs a prior" in result.failures["Discovery-v0", "gittins"]


def test_the_names_of_the_references_are_taken_only_where_there_is_a_prior():
    for name in ("gittins", "upper bound"):
        assert not agents.compare({name: "uniform"}, "Discovery-v0", 2, tuned=False).failures
        with pytest.raises(ValueError, match="belongs to OCL, a reference"):
            agents.compare({name: "uniform"}, TINY, 2, tuned=False)


def test_a_prior_whose_table_is_too_large_is_played_without_the_bound_and_says_so():
    large = Prior(0.5, 1000, num_experts=2, horizon=3000)
    result = agents.compare(["uniform"], large, 2, tuned=False)
    assert set(by_agent(result.summary())) == {"ocl", "uniform"}
    assert "only if you ask for the agent gittins" in str(result)


def test_the_chart_splits_each_bar_at_the_bound():
    result = agents.compare(["uniform"], TINY, 200, tuned=False)
    rows = by_agent(result.leaderboard())
    floor, rest = charts.shortfalls_figure(result._board, [TINY]).axes[0].containers
    for name, first, second in zip(("gittins", "uniform"), floor, rest, strict=True):
        assert first.get_width() == pytest.approx(100 * rows["upper bound"]["shortfall"])
        assert second.get_x() + second.get_width() == pytest.approx(100 * rows[name]["shortfall"])


def test_a_saved_run_grows_and_notices_another_prior(discovery, tmp_path):
    command = "bench", TINY, "--agent", "uniform", "--json", "--episodes"
    discovery(*command, 20, "--out", "run")
    grown, fresh = (json.loads(discovery(*command, 30, *out).out) for out in (["--out", "run"], []))
    assert grown["results"] == fresh["results"]
    assert {each["agent"] for each in grown["reused"]} == {"ocl", "gittins", "uniform"}
    assert "no agent can avoid" in (tmp_path / "run/report.html").read_text()

    settings = {"episodes": 2, "tuned": False, "out": "own"}
    agents.compare([], {"mine": SMALL}, **settings)
    with pytest.raises(ValueError, match="problem contents"):
        agents.compare(
            [], {"mine": Prior([0.05, 0.8], [1, 9], num_experts=4, horizon=10)}, **settings
        )


def test_the_notes_say_where_the_bound_or_the_shortfall_says_nothing():
    short = Prior([0.9, 0.3], [1, 20], [3, 1], num_experts=3, horizon=8)
    result = agents.compare([], short, 5000, tuned=False)
    assert "OCL is the tighter bound" in str(result)
    assert charts.shortfalls_figure(result._board, ["Prior"]).axes[0].patches[0].get_width() == 0
    barren = agents.compare([], Prior(0, 1, num_experts=2, horizon=3), 2, tuned=False)
    assert "OCL found nothing on Prior" in str(barren)


@pytest.mark.parametrize(("baseline", "is_marked"), [("uniform", False), ("gittins", True)])
def test_a_table_with_stars_says_if_the_gaps_to_gittins_have_none(discovery, baseline, is_marked):
    options = "--agent", "uniform", "--episodes", 10, "--no-sweep", "--baseline", baseline
    printed = discovery("bench", "Discovery-Bayes-Tiny-v0", *options).out
    assert "* is significant" in printed
    assert ("are not marked" not in printed) == is_marked
