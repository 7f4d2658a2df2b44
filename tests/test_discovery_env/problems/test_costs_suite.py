"""The families with sets, costs and travel are what their descriptions say."""

import hashlib
import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.random import RandomState
from scipy.spatial.distance import cdist

from discovery_env.catalogue import resolve
from discovery_env.problems.cascades import Network, spread
from discovery_env.problems.coverage import TABLE
from discovery_env.problems.sources import largest_set

ROOT = Path(__file__).parents[3]
# The experts, the traits, the horizon, and whether there are costs and travel.
SHAPES = {
    "Checklists": (30, 0, 150, False, False),
    "Cascades": (16, 0, 300, True, False),
    "Coverage": (16, 0, 200, True, False),
    "Travel": (30, 2, 450, True, True),
    "Expedition": (30, 2, 250, True, True),
}


def pool(kind, split="test"):
    return resolve(f"Discovery-{kind}-v0", split)


def first(kind):
    return pool(kind).instances[:30]


def richness(problem):
    return (problem.to_dense() > 0).sum(axis=1)


def nearest(problem):
    return cdist(problem.traits, problem.traits).argsort(axis=1)[:, 1]


@pytest.fixture(scope="module")
def table():
    with np.load(TABLE) as archive:
        return dict(archive)


@pytest.mark.parametrize("kind", SHAPES)
def test_each_family_has_its_documented_shape(kind):
    family, problem = pool(kind), pool(kind).instances[0]
    has_prices = (problem.costs is not None, problem.travel is not None)
    assert (family.num_experts, family.num_traits, family.horizon, *has_prices) == SHAPES[kind]
    assert 1 < largest_set(family) < 600


def test_the_pools_never_change():
    """Not a test of correctness. If this digest changes, the change needs new -vN ids."""
    digest = hashlib.sha256()
    for kind in SHAPES:
        for split in ("train", "test"):
            problem = pool(kind, split).instances[-1]
            for values in (problem.to_dense(), problem.traits, problem.costs, problem.travel):
                if values is not None:
                    digest.update(np.round(values * 1e4).astype("<i8").tobytes())
    assert digest.hexdigest()[:16] == "a03343189f6f0d45"


def test_checklists_come_from_unequal_communities_that_overlap():
    for problem in first("Checklists"):
        sites_of_each_species = (problem.to_dense() > 0).sum(axis=0)
        assert (sites_of_each_species > 1).sum() > problem.num_items / 5
        assert richness(problem).max() > 5 * richness(problem).min()


def test_travel_is_smooth_and_charges_by_distance():
    for problem in first("Travel"):
        assert problem.disjoint
        assert (problem.draws_per_pull, set(problem.costs)) == (3, {3})
        assert problem.travel == pytest.approx(40 * cdist(problem.traits, problem.traits))
        assert 0 <= problem.traits.min() < problem.traits.max() <= 1
    rates = [(np.log(p.to_dense().sum(axis=1)), nearest(p)) for p in first("Travel")]
    assert np.mean([np.corrcoef(rate, rate[near])[0, 1] for rate, near in rates]) > 0.8


def test_an_expedition_has_remote_sites_and_pays_more_for_rich_ones():
    problems = first("Expedition")
    for problem in problems:
        assert problem.travel == pytest.approx(25 * cdist(problem.traits, problem.traits))
    journeys = np.array([p.travel[np.arange(30), nearest(p)] for p in problems])
    assert np.median(journeys[:, 25:]) > 5 * np.median(journeys[:, :25])
    assert 0.3 < np.mean([np.corrcoef(p.costs, richness(p))[0, 1] for p in problems]) < 0.8


def test_a_cascade_reaches_each_user_with_the_exact_chance():
    """User 0 is followed by 1 and 2, who are both followed by 3, whom 0 and 4 follow."""
    chances = np.array([0.5, 0.4, 0.8, 0.3, 1.0])
    network = Network(np.array([2, 1, 1, 2, 0]), np.array([1, 2, 3, 3, 0, 4]), chances)
    runs = 20_000
    cascade, user = spread(RandomState(0), network, np.repeat([0, 3], runs))
    shares = np.bincount(cascade // runs * 5 + user, minlength=10).reshape(2, 5) / runs
    by_either = 1 - (1 - 0.5 * 0.4) * (1 - 0.5 * 0.8)
    expected = [[0, 0.5, 0.5, by_either, by_either * 0.3], [0.3, 0.15, 0.15, 0, 0.3]]
    assert shares == pytest.approx(np.array(expected), abs=0.012)


def test_cascades_are_mostly_empty_and_sometimes_huge():
    sizes = np.concatenate([problem._units.sizes for problem in first("Cascades")])
    assert np.median(sizes) == 0
    assert sizes.max() > 50 * sizes.mean()


def test_the_coverage_pools_use_different_parsers():
    def modules(split):
        names = {problem.item_names for problem in pool("Coverage", split).instances}
        assert len(names) == 5
        return {branch.partition(":")[0] for branches in names for branch in branches}

    assert not modules("train") & modules("test")
    assert TABLE.stat().st_size < 1e6


def test_a_coverage_instance_holds_the_tables_rare_branches_and_mean_lines(table):
    problem = pool("Coverage").instances[0]
    (name,) = (p for p in table["parsers"] if problem.item_names[0] in table[f"{p}/branches"])
    rows = [table["generators"].tolist().index(expert) for expert in problem.expert_names]
    shares = np.unpackbits(table[f"{name}/covered"], axis=2).mean(axis=1)
    by_branch = zip(table[f"{name}/branches"], shares.T, strict=False)
    rare = {branch: column[rows] for branch, column in by_branch if column.mean() < 0.03}
    assert problem.item_names == tuple(rare)
    assert problem.to_dense() == pytest.approx(np.column_stack(list(rare.values())))
    lines = table[f"{name}/lines"][rows].mean(axis=1)
    assert problem.costs / problem.costs[0] == pytest.approx(lines / lines[0])
    assert np.mean(1 / problem.costs) == pytest.approx(1)


MEASURE_AGAIN = """
import json
from coverage_table import GENERATORS, PARSERS, generate, measure, name_branch

results = []
for name, parser in PARSERS.items():
    for row, generator in enumerate(GENERATORS):
        branches, lines = measure(parser, generate(name, generator, 77))
        results.append([name, row, sorted(map(name_branch, branches)), lines])
print(json.dumps(results))
"""


def test_inputs_that_are_measured_again_match_the_table(table):
    if platform.python_version() != table["python_version"]:
        pytest.skip("another version of Python has other parsers")
    paths = os.pathsep.join([str(ROOT), str(ROOT / "scripts")])
    environment = os.environ | {"PYTHONHASHSEED": "0", "PYTHONPATH": paths}
    results = json.loads(
        subprocess.check_output([sys.executable, "-c", MEASURE_AGAIN], env=environment)
    )
    assert len(results) == 10 * 24
    for name, row, branches, lines in results:
        recorded = np.flatnonzero(np.unpackbits(table[f"{name}/covered"][row, 77]))
        assert sorted(table[f"{name}/branches"][recorded]) == branches
        assert table[f"{name}/lines"][row, 77] == lines
