"""The live grid search, against random sets, its best expert, and ranking by DC screening."""

import resource
import tempfile
import time
from itertools import chain, combinations
from pathlib import Path

import numpy as np
from measure import report

import agents
from agents.grid.screen import OutageTest, screen
from agents.grid.screening import Screening
from discovery_env.problems.grid import grid_problem

BUDGET, SEEDS = 5000, range(5)


def large_network():
    """First, since the process's peak memory only rises."""
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        screening, result = screen("case1354pegase", Path(out), order=3, budget=None, time_limit=60)
    total, solving = time.perf_counter() - start, screening.solver.seconds
    note = f"{len(result.finds):,} found in {result.tests:,} simulations, {total:.0f} s"
    report(
        "pegase: share of the time in the solver, set-up included",
        solving / total,
        at_least=0.8,
        note=note,
    )
    report(
        "pegase: peak memory in GB",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        at_most=1,
    )

    size = len(screening.candidates)
    sample = screening.candidates[np.random.default_rng(0).integers(size, size=(200_000, 3))]
    start = time.perf_counter()
    screening.dc_stress(sample)
    ranking = (time.perf_counter() - start) / len(sample) * size * (size - 1) * (size - 2) / 6
    report("pegase: seconds to rank all sets by DC, from a sample", ranking)


def search(seed):
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        _, result = screen(
            "case_illinois200", Path(out), order=3, budget=BUDGET, time_limit=None, seed=seed
        )
    return len(result.finds), result.tests, time.perf_counter() - start


def ranking():
    start = time.perf_counter()
    screening = Screening(OutageTest.of("case_illinois200").solver())
    sets = np.fromiter(
        chain.from_iterable(combinations(screening.candidates.tolist(), 3)), np.int64
    )
    sets = sets.reshape(-1, 3)
    top = sets[np.argsort(-screening.dc_stress(sets))[:BUDGET]]
    ranked = time.perf_counter() - start
    found = sum(screening.solver.solve([tuple(row)])[0].dangerous for row in top.tolist())
    return found, ranked, time.perf_counter() - start


if __name__ == "__main__":
    large_network()
    found, tests, seconds = np.mean([search(seed) for seed in SEEDS], axis=0)
    problem = grid_problem()
    alone = {
        name: problem.expected_finds(BUDGET * row)
        for name, row in zip(problem.expert_names, np.eye(7), strict=True)
    }
    note = f"{found:.0f} found in {tests:,.0f} simulations, {seconds:.1f} s"
    report(
        "illinois: finds / uniformly random sets'", found / alone["uniform"], at_least=10, note=note
    )
    report("illinois: finds / the best single expert's", found / max(alone.values()), at_least=0.9)
    by_rank, ranked, seconds = ranking()
    note = f"{by_rank} found in {seconds:.1f} s, {ranked:.1f} s of them ranking"
    report("illinois: finds / those of ranking by DC screening", found / by_rank, note=note)
    print("Each expert alone:", {name: round(finds) for name, finds in alone.items()})
    for name in ("ocl", "adaptive", "good-ucb:c=0.1", "uniform"):
        print(f"{name} on Discovery-Grid-v0:", agents.evaluate(name, "Discovery-Grid-v0", 200).mean)
