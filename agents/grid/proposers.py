"""The experts of `screen`. Each sees the findings so far, and proposes only a set that is open."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, combinations

import numpy as np

from agents.grid.findings import Findings
from agents.grid.random_experts import outage_experts
from agents.grid.single_outages import Screening
from agents.grid.solver import Outage
from discovery_env._support.arrays import Floats, Ints

Proposer = Callable[[np.random.Generator, Findings], Outage | None]
Score = Callable[[Ints], Floats]  # above 1 predicts danger

CORRECTED, DC_RANKING, THE_REST = "corrected ranking", "DC ranking", "all other sets"
SAMPLE = 300  # sets scored for one proposal, which takes about as long as one simulation
_MOST_RANKED = 5_000_000  # sets held in memory
_MOST_WORK = 2e9  # sets × branches, scored in about ten seconds
_TRIES = 20  # draws of a random expert, before it is taken to have no open set


def proposers(screening: Screening, sizes: range) -> dict[str, Proposer]:
    branches, order = screening.candidates, sizes[-1]
    if len(branches) < order:
        return {}
    experts = {
        CORRECTED: ranking(screening, sizes, screening.corrected_stress),
        DC_RANKING: ranking(screening, sizes, screening.dc_stress),
    }
    if screening.solver.band is not None:
        experts["voltage ranking"] = ranking(screening, sizes, screening.voltage_stress)
    experts["beside a find"] = beside_a_find(branches, screening.corrected_stress)
    for name, expert in outage_experts(screening, order, pairs=_fits(screening, 2)).items():
        experts[name] = at_random(expert)
    return experts


def walk(outages: Iterable[Outage]) -> Proposer:
    """A set that has closed never opens again, so one pass will do."""
    rest = iter(outages)
    return lambda rng, findings: next(filter(findings.is_open, rest), None)


def set_sizes(order: int, minimal: bool) -> range:
    return range(2 if minimal else order, order + 1)


def every_set(branches: Ints, sizes: range) -> Proposer:
    return walk(chain.from_iterable(combinations(branches.tolist(), size) for size in sizes))


def ranking(screening: Screening, sizes: range, score: Score) -> Proposer:
    """Walks down all the sets by their score or, if they are too many, down a new sample.

    Smaller sets that score as dangerous come first, since each find closes all its supersets.
    """
    branches, order = screening.candidates, sizes[-1]

    def ranked(size: int) -> Iterator[Outage]:
        every = chain.from_iterable(combinations(branches.tolist(), size))
        sets = np.fromiter(every, np.int64).reshape(-1, size)
        return _by_score(sets, score, above=1 if size < order else -np.inf)

    listed = walk(chain(*(ranked(size) for size in sizes if _fits(screening, size))))

    def propose(rng: np.random.Generator, findings: Findings) -> Outage | None:
        if (outage := listed(rng, findings)) or _fits(screening, order):
            return outage
        return _best(branches[rng.integers(len(branches), size=(SAMPLE, order))], score, findings)

    return propose


def beside_a_find(branches: Ints, score: Score) -> Proposer:
    """Replaces one branch of a find with the one that scores best."""

    def propose(rng: np.random.Generator, findings: Findings) -> Outage | None:
        if not findings.finds:
            return None
        kept = list(findings.finds[rng.integers(len(findings.finds))].item)
        del kept[rng.integers(len(kept))]
        others = rng.permutation(branches)[:SAMPLE]
        return _best(np.column_stack([np.tile(kept, (len(others), 1)), others]), score, findings)

    return propose


def at_random(expert: Callable[[np.random.Generator], Outage]) -> Proposer:
    """Draws again until the set is open, since a repeat costs no simulation."""
    return lambda rng, findings: next(
        filter(findings.is_open, (expert(rng) for _ in range(_TRIES))), None
    )


def _fits(screening: Screening, order: int) -> bool:
    sets = math.comb(len(screening.candidates), order)
    return sets <= _MOST_RANKED and sets * len(screening.solver.names) <= _MOST_WORK


def _by_score(sets: Ints, score: Score, above: float = -np.inf) -> Iterator[Outage]:
    scores = score(sets)
    rows = np.argsort(-scores, kind="stable")[: (scores > above).sum()]
    return (tuple(row.tolist()) for row in sets.astype(np.int32)[rows])


def _best(picks: Ints, score: Score, findings: Findings) -> Outage | None:
    sets = np.sort(picks, axis=1)
    distinct = sets[(np.diff(sets, axis=1) > 0).all(axis=1)]
    return next(filter(findings.is_open, _by_score(distinct, score)), None)
