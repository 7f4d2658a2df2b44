"""The search's logic, on made-up grids whose dangerous sets are listed."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.grid.findings import Findings
from agents.grid.proposers import propose_at_random, propose_every_set, set_sizes
from agents.grid.rounds import RoundLoop, SearchLimits
from agents.grid.solver import Outcome

BRANCHES = np.arange(7)
SETS = [outage for size in (2, 3, 4) for outage in combinations(range(7), size)]


def search(dangerous, order, minimal, **options):
    """A search, and the list of the sets that it has had solved."""
    solved = []

    def solve(outages):
        solved.extend(outages)
        return [Outcome("divergence" if outage in dangerous else "safe") for outage in outages]

    def uniform(rng):
        return tuple(sorted(rng.choice(BRANCHES, order, replace=False).tolist()))

    experts = {
        "uniform": propose_at_random(uniform),
        "stuck": propose_at_random(lambda rng: tuple(range(order))),
    }
    rest = propose_every_set(BRANCHES, set_sizes(order, minimal))
    return RoundLoop(Findings(order, minimal), experts, rest, solve, **options), solved


def is_minimal(outage, dangerous):
    return not any(set(other) < set(outage) for other in dangerous)


@given(st.sets(st.sampled_from(SETS)), st.integers(2, 4), st.booleans())
def test_a_budget_that_fits_every_set_gives_the_complete_list(dangerous, order, minimal):
    rounds, solved = search(dangerous, order, minimal)
    total = sum(math.comb(7, size) for size in set_sizes(order, minimal))
    assert rounds.run(SearchLimits(simulations=total)) == "complete"
    expected = [outage for outage in dangerous if len(outage) == order]
    if minimal:
        expected = [x for x in dangerous if len(x) <= order and is_minimal(x, dangerous)]
    assert sorted(find.item for find in rounds.findings.finds) == sorted(expected)
    assert len(solved) == len(set(solved)) <= total


@given(st.sets(st.sampled_from(SETS), min_size=20), st.integers(1, 20))
def test_a_short_search_keeps_its_budget_and_lists_only_minimal_sets(dangerous, budget):
    rounds, solved = search(dangerous, 4, True)
    assert rounds.run(SearchLimits(simulations=budget)) == "simulations"
    assert len(solved) == len(set(solved)) == budget
    for find in rounds.findings.finds:
        assert find.item in dangerous
        assert is_minimal(find.item, dangerous)
    # A dangerous pair is minimal whatever else is dangerous, so none that was solved is left out.
    pairs = {outage for outage in solved if len(outage) == 2 and outage in dangerous}
    assert pairs <= {find.item for find in rounds.findings.finds}


def test_supersets_of_a_find_are_closed():
    findings = Findings(3, minimal=True)
    findings.add_draw("any", (0, 1))
    findings.outcomes[0, 1] = Outcome("divergence")
    findings.process_draws()
    assert [findings.could_be_new(outage) for outage in [(0, 1, 5), (0, 2, 5)]] == [False, True]


def test_a_budget_counts_draws_and_not_their_subsets():
    rounds, solved = search(set(combinations(range(7), 3)), 3, True)
    assert rounds.run(SearchLimits(draws=5)) == "budget"
    assert rounds.findings.draws == 5 < len(solved)


def test_a_time_limit_stops_it():
    rounds, solved = search(set(), 3, False)
    assert (rounds.run(SearchLimits(seconds=1e-9)), solved) == ("time_limit", [])


def test_a_failed_worker_is_reported():
    with ThreadPoolExecutor(1) as pool:
        rounds, _ = search(None, 3, False, executor=pool)
        with pytest.raises(ChildProcessError, match=r"a worker failed \(TypeError"):
            rounds.run(SearchLimits(draws=5))
