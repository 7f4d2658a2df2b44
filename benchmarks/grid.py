"""`discovery screen`, against ranking by DC screening with the same simulations.

- "DC ranking" simulates the sets from the top of its list, and is told for free which finds are
  minimal. `case1354pegase` has too many triples to rank, so there it takes the best of 300.
- "Pairs first" is the DC expert alone in `screen`'s own loop, so it pays for the subsets and skips
  the supersets.
- "One expert per branch" is `kernel-ucb` on the experts and traits of `Discovery-Branches-v0`, with
  repeats for free. It finds far fewer, so `screen` does not use such experts.
"""

import resource
import tempfile
import time
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
from measure import report

from agents.grid.findings import Findings
from agents.grid.outage_search import OutageSearch
from agents.grid.proposers import (
    DC_RANKING,
    make_proposers,
    propose_at_random,
    propose_every_set,
    set_sizes,
)
from agents.grid.rounds import RoundLoop, SearchLimits
from agents.grid.single_outages import branch_traits

SIMULATIONS, ORDER, SEEDS = 5000, 3, range(3)
LIMITS, BAND = SearchLimits(simulations=SIMULATIONS), (0.95, 1.05)


def search(network, **options):
    start = time.process_time()
    with tempfile.TemporaryDirectory() as out:
        result, _ = OutageSearch(network, ORDER, **options).run(Path(out), LIMITS)
    return result, time.process_time() - start


def with_experts(singles, experts, minimal, **options):
    """The finds of the same loop with other experts."""
    findings = Findings(ORDER, minimal)
    rest = propose_every_set(singles.candidates, set_sizes(ORDER, minimal))
    RoundLoop(findings, experts, rest, singles.solver.solve, **options).run(LIMITS)
    return findings.finds


def dc_alone(singles, minimal):
    """DC ranking at its best: for minimal sets it takes pairs first, and skips their supersets."""
    expert = make_proposers(singles, set_sizes(ORDER, minimal))[DC_RANKING]
    return with_experts(singles, {DC_RANKING: expert}, minimal)


def plain_ranking(singles):
    """The usual method: simulate from the top. Its finds, and the minimal ones, told for free."""
    sets = np.array(list(combinations(singles.candidates.tolist(), ORDER)))
    top = sets[np.argsort(-singles.dc_stress(sets))[:SIMULATIONS]].tolist()
    dangerous = cache(lambda outage: singles.solver.solve([outage])[0].dangerous)
    finds = list(filter(dangerous, map(tuple, top)))
    return finds, [find for find in finds if not any(map(dangerous, combinations(find, 2)))]


def by_branch(singles, minimal):
    """One expert for each branch, as in `Discovery-Branches-v0`, and an agent that reads traits."""

    def holding(branch):
        others = singles.candidates[singles.candidates != branch]
        return lambda rng: tuple(sorted([branch, *rng.choice(others, ORDER - 1, False).tolist()]))

    experts = {
        str(branch): propose_at_random(holding(branch)) for branch in singles.candidates.tolist()
    }
    traits = branch_traits(singles)
    return with_experts(singles, experts, minimal, agent="kernel-ucb", traits=traits)


def triples(finds):
    return sum(len(find.item) == ORDER for find in finds)


def large_network():
    """First, since the process's peak memory only rises."""
    result, seconds = search("case1354pegase")
    report("pegase: finds", len(result.finds), at_least=4000, note=f"{seconds:.0f} CPU seconds")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    report("pegase: peak memory in GB", peak, at_most=1)
    baseline = len(dc_alone(result.singles, False))
    report(
        "pegase: finds / DC's best of 300",
        len(result.finds) / baseline,
        note=f"against {baseline:,}",
    )


def small_network(what, at_least, minimal=False, band=None):
    runs = [search("case_illinois200", minimal=minimal, band=band, seed=seed) for seed in SEEDS]
    singles, seconds = runs[0][0].singles, np.mean([seconds for _, seconds in runs])
    every, full = (np.mean([count(run.finds) for run, _ in runs]) for count in (len, triples))
    plain = len(plain_ranking(singles)[minimal])
    note = f"{full:,.0f} against {plain:,}; {seconds:.0f} CPU seconds"
    report(f"{what}: triples / DC ranking's", full / plain, at_least=at_least, note=note)
    if minimal:
        best = dc_alone(singles, minimal)
        note = f"{every:,.0f} against {len(best):,}, of which {triples(best):,} are triples"
        report(f"{what}: sets / DC ranking's, pairs first", every / len(best), note=note)
    baseline = by_branch(singles, minimal)
    print(
        f"{what}: one expert per branch finds {len(baseline):,} sets, {triples(baseline):,} triples"
    )


if __name__ == "__main__":
    large_network()
    small_network("illinois", 0.95)
    small_network("illinois, minimal", 1.2, minimal=True)
    small_network("illinois, minimal, voltage", 1, minimal=True, band=BAND)
