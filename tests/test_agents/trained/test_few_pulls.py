"""With fewer pulls than experts, `learned` must not lose to `random`."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import agents
from discovery_env import Family

bump = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/few_pulls.py"))["bump"]


@pytest.mark.parametrize("where", ["centre", "inside", "face", "corner"])
@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
@pytest.mark.slow
def test_it_matches_random_wherever_the_good_region_lies(dimensions, where):
    rng = np.random.default_rng(99)
    family = Family([bump(rng, dimensions, where) for _ in range(20)])
    for horizon in (6, 20):
        random = (
            np.mean([p.expected_finds(np.full(60, 1)) for p in family.instances]) * horizon / 60
        )
        # That is the mean of distinct experts drawn at random, which is no less than `random`'s.
        assert agents.evaluate("learned", family, 300, horizon=horizon).mean.high > random


@pytest.mark.parametrize("budget", [6, None])
def test_on_a_line_its_first_pulls_are_spread_over_the_line(budget):
    search = agents.Search(range(20), traits=np.arange(20.0)[:, None], budget=budget)
    asked = []
    for _ in range(6):
        asked.append(search.ask())
        search.tell(asked[-1], None)
    assert np.diff([0, *sorted(asked), 19]).max() <= 5
