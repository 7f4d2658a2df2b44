"""Random experts, each of which samples sets of branches by one engineering heuristic.

They are fixed distributions, which know only the base case and the single outages. Each picks
branches one at a time, by these weights:

- heavily loaded: the branch's loading, squared.
- large flows: its apparent power, squared.
- near one another: the first branch is picked at random. For the others, the weight falls by a
  factor of 4 with each branch that lies between.
- high voltage: its voltage, cubed.
- severe alone: how far the worst loading after its loss exceeds that for the median branch.
- DC screening: how far it raises the worst loading when it is lost with the first branch, by outage
  distribution factors.
- uniform: the same for all.
"""

from dataclasses import dataclass
from functools import partial
from itertools import permutations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from agents.grid.single_outages import SingleOutages, branch_traits
from agents.grid.solver import Outage, Solver
from discovery_env.utils.arrays import Floats, Ints
from discovery_env.utils.checks import whole_number

MAX_ORDER = 8
_STEEPNESS = 12  # a predicted loading 6% higher makes a set twice as likely
_MAX_STRESS = 1.1  # without this cap, the few worst pairs would take every draw
_DECAY_PER_HOP = 0.25  # the factor on a branch's weight for each branch between it and the first
_MIN_SEVERITY = 1e-3  # the weight of a branch whose loss is no worse than the median one
_FLOOR = 1e-6  # this share of the mean weight is added, so that every set stays possible


@dataclass(frozen=True, eq=False)
class RandomExpert:
    """Samples a set of `order` branches one at a time, without replacement.

    The first branch is sampled by `weights`. The others are sampled by the first branch's row of
    `affinity` if that is given, and otherwise by `weights` too.
    """

    branches: Ints
    order: int
    weights: Floats
    affinity: Floats | None = None

    def __call__(self, rng: np.random.Generator) -> Outage:
        picks = [_pick(self.weights, rng)]
        weights = (self.weights if self.affinity is None else self.affinity[picks[0]]).copy()
        while len(picks) < self.order:
            weights[picks[-1]] = 0
            picks.append(_pick(weights, rng))
        return tuple(sorted(self.branches[picks].tolist()))

    def probabilities(self, outages: Ints) -> Floats:
        """Return the exact probability of each row of `outages`, summed over its orderings."""
        positions = np.searchsorted(self.branches, outages)
        size = len(self.weights)
        rows = (
            np.broadcast_to(self.weights, (size, size)) if self.affinity is None else self.affinity
        )
        totals, chances = rows.sum(axis=1), np.zeros(len(outages))
        for first, *rest in permutations(positions.T):
            chance = self.weights[first] / self.weights.sum()
            left = totals[first] - rows[first, first]
            for pick in rest:
                chance = chance * rows[first, pick] / left
                left = left - rows[first, pick]
            chances += chance
        return chances


def _pick(weights: Floats, rng: np.random.Generator) -> int:
    sums = weights.cumsum()
    return int(sums.searchsorted(rng.random() * sums[-1], side="right"))


def make_random_experts(
    singles: SingleOutages, order: int, pairs: bool = True
) -> dict[str, RandomExpert]:
    """Return the experts by name. If `pairs` is false, omit the two that weigh every pair."""
    solver, branches = singles.solver, singles.candidates
    if len(branches) < whole_number("order", order, 2, MAX_ORDER):
        raise ValueError(
            f"only {len(branches)} branches can be lost alone safely, too few for order {order}; "
            "secure the network against single outages first"
        )

    def expert(weights: Floats, affinity: Floats | None = None) -> RandomExpert:
        rows = None if affinity is None else _add_floor(affinity)
        return RandomExpert(branches, order, _add_floor(weights), rows)

    loading, power, voltage, severity = branch_traits(singles).T
    even, near, screened = np.ones(len(branches)), {}, {}
    if pairs:
        scores = _pair_scores(singles)
        hops = _hop_distances(solver, branches)
        near = {"near one another": expert(even, _DECAY_PER_HOP**hops)}
        screened = {"DC screening": expert(scores.sum(axis=1), scores)}
    return {
        "heavily loaded": expert(loading**2),
        "large flows": expert(power**2),
        **near,
        "high voltage": expert(voltage**3),
        "severe alone": expert(np.maximum(severity - np.median(severity), 0) + _MIN_SEVERITY),
        **screened,
        "uniform": expert(even),
    }


def _add_floor(weights: Floats) -> Floats:
    return np.asarray(weights + _FLOOR * (weights.mean(axis=-1, keepdims=True) + 1e-100))


def _pair_scores(singles: SingleOutages) -> Floats:
    """Score each pair of candidates by how much its loss raises the worst DC loading."""
    branches = singles.candidates
    first, second = np.triu_indices(len(branches), 1)
    stress = singles.dc_stress(np.stack([branches[first], branches[second]], axis=1))
    score = np.minimum(stress, _MAX_STRESS) ** _STEEPNESS
    scores = np.zeros((len(branches), len(branches)))
    scores[first, second] = np.maximum(score - np.median(score), 0)
    return scores + scores.T


def _hop_distances(solver: Solver, branches: Ints) -> Floats:
    """Return the number of branches on the shortest path between each pair of `branches`."""
    size, ends = len(solver.grid.buses.names), solver.ends
    graph = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), shape=(size, size))
    start, end = ends[branches].T
    paths = partial(shortest_path, graph.tocsr(), directed=False, unweighted=True)
    to_bus = np.minimum(paths(indices=start), paths(indices=end))
    return np.asarray(np.minimum(to_bus[:, start], to_bus[:, end]))
