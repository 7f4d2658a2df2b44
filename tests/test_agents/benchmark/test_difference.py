"""One agent against another, with the training seeds of both in the interval."""

import json

import numpy as np
import pytest
from scipy import stats

import agents
from agents.benchmark.results.statistics import difference

SEEDS = {
    "mine": [f"good-ucb:c={c}" for c in (0.05, 0.1, 0.2)],
    "ablation": [f"good-ucb:c={c}" for c in (0.5, 1, 2, 4)],
}


@pytest.mark.parametrize(
    ("runs", "spreads", "most"),
    [
        ((1, 1), (0, 0), 0.96),
        ((3, 1), (1, 0), 0.97),
        ((3, 3), (1, 0.1), 0.97),
        ((3, 10), (1, 0.5), 0.97),
        # Where both sides' seeds matter alike, or neither's do, it errs on the safe side.
        ((3, 3), (1, 1), 0.995),
        ((5, 5), (0.1, 0.1), 0.99),
    ],
)
def test_the_interval_covers_the_true_difference(runs, spreads, most):
    rng, covered = np.random.default_rng(0), []
    for _ in range(2000):
        shared = 3 * rng.normal(size=100)  # how rich each episode is
        first, second = (
            shared
            + rng.normal(size=100)
            + rng.normal(0, spread, (n, 1))
            + rng.normal(size=(n, 100))
            for n, spread in zip(runs, spreads, strict=True)
        )
        estimate = difference(first + 2, second)
        covered.append(estimate.low <= 2 <= estimate.high)
    assert 0.94 <= np.mean(covered) <= most


def radius(sample):
    return stats.ttest_1samp(sample, 0).confidence_interval().high - np.mean(sample)


def test_without_seeds_it_is_the_paired_test():
    first, second = np.random.default_rng(1).normal(size=(2, 9))
    paired = stats.ttest_rel(first, second).confidence_interval()
    assert difference(first, second)[1:] == pytest.approx(paired)


def test_it_follows_from_each_seeds_shortfall():
    result = agents.compare(SEEDS, ["Discovery-v0", "Discovery-Bayes-Broad-v0"], 300, tuned=False)
    for problem, rows in ((None, result.leaderboard()), ("Discovery-v0", result.summary()[:3])):
        mine, ablation = (next(r for r in rows if r["agent"] == name) for name in SEEDS)
        ours = result.difference("mine", "ablation", problem)
        assert ours.value == pytest.approx(mine["shortfall"] - ablation["shortfall"])
        of_seeds = np.hypot(*(radius(row["shortfall_by_seed"]) for row in (mine, ablation)))
        assert of_seeds < ours.high - ours.value < of_seeds + 0.002  # the episodes add a little
        assert result.difference("ablation", "mine", problem).high == pytest.approx(-ours.low)

    with pytest.raises(ValueError, match="Did you mean 'mine'"):
        result.difference("mien", "ablation")
    with pytest.raises(ValueError, match="unknown problem"):
        result.difference("mine", "ablation", "Zipf")
    with pytest.raises(ValueError, match="gittins has no result on Discovery-v0"):
        result.difference("mine", "gittins")


def test_the_command_tests_every_agent_against_the_baseline(discovery):
    specs = [part for name in SEEDS for s in SEEDS[name] for part in ("--agent", f"{name}={s}")]
    command = "bench", *specs, "--episodes", 50, "--baseline"
    rows = json.loads(discovery(*command, "ablation", "--json").out)["leaderboard"]
    mine = next(row for row in rows if row["agent"] == "mine")
    expected = agents.compare(SEEDS, "Discovery-v0", 50, tuned=False).difference("mine", "ablation")
    assert [mine[f"vs_baseline{end}"] for end in ("", "_low", "_high")] == pytest.approx(expected)
    assert mine["baseline_verdict"] == "better"
    assert "vs ablation" in discovery(*command, "ablation").out
    assert "Did you mean 'ablation'" in discovery(*command, "ablatoin", code=1).err


def test_an_agent_does_not_differ_from_itself_however_its_seeds_do():
    seeds = {"mine": ["uniform", "good-ucb", "thompson"]}
    result = agents.compare(seeds, "Discovery-v0", 5, horizon=100, tuned=False)
    assert tuple(result.difference("mine", "mine")) == (0, 0, 0)
