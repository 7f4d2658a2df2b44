"""The experts of `discovery screen`, which see the findings and propose only new sets.

A proposer returns a set that could still be a new find, or None if it has none. Besides the
random experts, there are four that rank the sets:

- DC ranking: by the highest loading, as outage distribution factors predict it.
- corrected ranking: by the highest loading when the AC effects of the single losses are added up.
  The DC model says how those interact.
- voltage ranking: by how far a voltage is beyond its limits when the shifts of the single losses
  are added up. It is used only if there are such limits.
- beside a find: by the corrected loading, among the sets that differ from a random find in one
  branch.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, combinations

import numpy as np

from agents.grid.findings import Findings
from agents.grid.random_experts import make_random_experts
from agents.grid.single_outages import SingleOutages
from agents.grid.solver import Outage
from discovery_env.utils.arrays import Floats, Ints

Proposer = Callable[[np.random.Generator, Findings], Outage | None]
Score = Callable[[Ints], Floats]  # above 1 predicts danger

CORRECTED_RANKING, DC_RANKING, EXHAUSTIVE = "corrected ranking", "DC ranking", "all other sets"
_SAMPLE_SIZE = 300  # sets scored for one proposal, which takes about as long as one simulation
_MAX_RANKED_SETS = 5_000_000  # sets held in memory
_MAX_RANKING_WORK = 2e9  # sets × branches, scored in about ten seconds
_MAX_TRIES = 20  # after this many repeats in a row, a random expert proposes nothing


def make_proposers(singles: SingleOutages, sizes: range) -> dict[str, Proposer]:
    """Return all the experts by name, or none if there are too few branches to form a set."""
    branches, order = singles.candidates, sizes[-1]
    if len(branches) < order:
        return {}
    experts = {
        CORRECTED_RANKING: propose_by_rank(singles, sizes, singles.corrected_stress),
        DC_RANKING: propose_by_rank(singles, sizes, singles.dc_stress),
    }
    if singles.solver.band is not None:
        experts["voltage ranking"] = propose_by_rank(singles, sizes, singles.voltage_stress)
    experts["beside a find"] = propose_near_finds(branches, singles.corrected_stress)
    random = make_random_experts(singles, order, pairs=_can_rank_all(singles, 2))
    return experts | {name: propose_at_random(expert) for name, expert in random.items()}


def propose_in_order(outages: Iterable[Outage]) -> Proposer:
    """Propose the sets in the given order. One pass is enough, as a skipped set stays skipped."""
    rest = iter(outages)
    return lambda rng, findings: next(filter(findings.could_be_new, rest), None)


def set_sizes(order: int, minimal: bool) -> range:
    """Return the sizes of the sets that a search can find."""
    return range(2 if minimal else order, order + 1)


def propose_every_set(branches: Ints, sizes: range) -> Proposer:
    return propose_in_order(chain(*(combinations(branches.tolist(), size) for size in sizes)))


def propose_by_rank(singles: SingleOutages, sizes: range, score: Score) -> Proposer:
    """Propose sets from the highest score down or, if there are too many, the best of a sample.

    Smaller sets that score as dangerous come first, since each find rules out all its supersets.
    """
    branches, order = singles.candidates, sizes[-1]

    def ranked(size: int) -> Iterator[Outage]:
        every = chain.from_iterable(combinations(branches.tolist(), size))
        sets = np.fromiter(every, np.int64).reshape(-1, size)
        return _sort_by_score(sets, score, above=1 if size < order else -np.inf)

    rankings = (ranked(size) for size in sizes if _can_rank_all(singles, size))
    from_full_ranking = propose_in_order(chain(*rankings))

    def propose(rng: np.random.Generator, findings: Findings) -> Outage | None:
        if (outage := from_full_ranking(rng, findings)) or _can_rank_all(singles, order):
            return outage
        sample = branches[rng.integers(len(branches), size=(_SAMPLE_SIZE, order))]
        return _best_new_set(sample, score, findings)

    return propose


def propose_near_finds(branches: Ints, score: Score) -> Proposer:
    """Propose a random find with one of its branches replaced by the best-scoring alternative."""

    def propose(rng: np.random.Generator, findings: Findings) -> Outage | None:
        if not findings.finds:
            return None
        kept = list(findings.finds[rng.integers(len(findings.finds))].item)
        del kept[rng.integers(len(kept))]
        others = rng.permutation(branches)[:_SAMPLE_SIZE]
        sample = np.column_stack([np.tile(kept, (len(others), 1)), others])
        return _best_new_set(sample, score, findings)

    return propose


def propose_at_random(expert: Callable[[np.random.Generator], Outage]) -> Proposer:
    """Propose a random expert's draws. Repeats are redrawn, since that needs no simulation."""
    return lambda rng, findings: next(
        filter(findings.could_be_new, (expert(rng) for _ in range(_MAX_TRIES))), None
    )


def _can_rank_all(singles: SingleOutages, order: int) -> bool:
    sets = math.comb(len(singles.candidates), order)
    return sets <= _MAX_RANKED_SETS and sets * len(singles.solver.names) <= _MAX_RANKING_WORK


def _sort_by_score(sets: Ints, score: Score, above: float = -np.inf) -> Iterator[Outage]:
    scores = score(sets)
    rows = np.argsort(-scores, kind="stable")[: (scores > above).sum()]
    return (tuple(row.tolist()) for row in sets.astype(np.int32)[rows])


def _best_new_set(picks: Ints, score: Score, findings: Findings) -> Outage | None:
    sets = np.sort(picks, axis=1)
    distinct = sets[(np.diff(sets, axis=1) > 0).all(axis=1)]
    return next(filter(findings.could_be_new, _sort_by_score(distinct, score)), None)
