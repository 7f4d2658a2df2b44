"""The Gittins index of an expert, without discounting.

Let each pull cost a charge λ, and let the player stop whenever it likes. Pulling is then worth

    pull(state) = P(new) − λ + E[V(next state)],   where V(state) = max(0, pull(state)),

and V = 0 once the expert has had as many pulls as the horizon. The index of a state is the largest
λ at which pulling is still worth it: the root of pull(state). Experts run dry, which does the work
that a discount does for ordinary bandits.

`plain_index` follows these formulas, and `index_table` is the fast form for all states at once.
"""

import math
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from agents.rules.bayes.likelihood import (
    IMPOSSIBLE,
    LogFactors,
    State,
    log_likelihood,
    next_pull,
    safe_log,
)
from discovery_env import Prior
from discovery_env.utils.arrays import Array, Floats, Ints, read_only
from discovery_env.utils.checks import require_memory
from discovery_env.utils.compiling import compiled, inlined

_BISECTIONS = 40
_NUM_CHARGES = 256
_LOWEST_CHARGE = 1 / 8  # of the chance of the rarest item; the grid has 0 beneath this
_NEGLIGIBLE = -40.0  # a type whose log weight is this far behind is lost in the rounding
_KEPT_TABLES = 12


def plain_index(prior: Prior, horizon: int, state: State) -> float:
    """Find the index of one state by bisection. This is for reading and testing, and is slow.

    >>> prior = Prior([0.9, 0.5, 0.1], [2, 8, 4], num_experts=3, horizon=12)
    >>> [round(plain_index(prior, 12, state), 3) for state in [(0, 0, 0), (1, 0, 0), (1, 1, 1)]]
    [0.5, 0.312, 0.431]
    """
    outcomes = cache(partial(next_pull, prior))

    @cache
    def pull(state: State, charge: float) -> float:
        return (
            sum(p * (finds + value(after, charge)) for p, finds, after in outcomes(state)) - charge
        )

    def value(state: State, charge: float) -> float:
        return 0.0 if state[0] >= horizon else max(0.0, pull(state, charge))

    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if pull(state, middle) > 0 else (low, middle)
    return high


class IndexTable(NamedTuple):
    """The index of each state with d ≤ s ≤ n < horizon, at `by_pulls[n] + by_hits[s] + d`."""

    indices: Array
    by_pulls: Ints
    by_hits: Ints
    most_discoveries: int


@inlined
def index_at(table: IndexTable, n: int, s: int, d: int) -> float:
    """Look up an index. It is 0 for counts that the prior rules out."""
    if not (0 <= d <= s <= n < len(table.by_pulls) and d <= table.most_discoveries):
        return 0.0
    return float(table.indices[table.by_pulls[n] + table.by_hits[s] + d])


def table_bytes(prior: Prior, horizon: int) -> float:
    """Return about the memory that building the table takes. It grows as horizon² × size."""
    deepest = _most_discoveries(prior, horizon)
    states = ((horizon + 2) ** 3 - (horizon - deepest) ** 3) / 6
    return 4 * states + 8 * _NUM_CHARGES * (horizon + 1) * (deepest + 2)


@lru_cache(maxsize=_KEPT_TABLES)
def index_table(prior: Prior, horizon: int) -> IndexTable:
    """Compute every index, in one backward pass over a grid of charges.

    V is convex in the charge, so a straight line between two of its values lies above it. An index
    that comes from such lines is never too low, which keeps the upper bound valid.
    """
    deepest = _most_discoveries(prior, horizon)
    require_memory(
        table_bytes(prior, horizon),
        f"the Gittins indices for a horizon of {horizon:,} and up to {deepest:,} items",
        "Their number is about horizon² × size / 2, so use a shorter horizon or smaller sizes.",
    )
    per_hits = np.minimum(np.arange(horizon), deepest) + 1  # the values of d for each s
    per_pulls = per_hits.cumsum()  # the values of s and d for each n
    starts = per_pulls.cumsum() - per_pulls, per_pulls - per_hits
    table = IndexTable(np.zeros(per_pulls.sum(), np.float32), *starts, deepest)
    logs = LogFactors.of(prior.hit_rates, prior.sizes, deepest)
    charges, weights = _charges(prior), safe_log(prior.weights)
    values = np.zeros((horizon + 1, deepest + 2, len(charges)))
    scratch = np.empty_like(weights), np.empty_like(charges)
    for n in reversed(range(horizon)):  # in Python, so that Ctrl-C is noticed
        _step_back(table, n, logs, weights, prior.hit_rates, charges, values, scratch)
    return table._replace(indices=read_only(table.indices))


def _most_discoveries(prior: Prior, horizon: int) -> int:
    return min(int(prior.sizes[prior.weights * prior.hit_rates > 0].max(initial=0)), horizon)


def _charges(prior: Prior) -> Floats:
    """Return 0, and then charges that are even in their logarithm, up to the highest hit rate."""
    live = prior.weights * prior.hit_rates > 0
    rarest = (prior.hit_rates[live] / prior.sizes[live]).min(initial=1)
    highest = prior.hit_rates[live].max(initial=rarest)
    return np.append(0, np.geomspace(_LOWEST_CHARGE * rarest, highest, _NUM_CHARGES - 1))


@compiled(_nrt=False)
def _step_back(
    table: IndexTable,
    n: int,
    logs: LogFactors,
    log_prior: Floats,
    hit_rates: Floats,
    charges: Floats,
    values: Floats,
    scratch: tuple[Floats, Floats],
) -> None:
    """Turn values[s, d, charge] after n + 1 pulls into those after n, and note each index.

    A state needs only its own old value and those with one more hit, so this works in place.
    """
    log_weights, pull = scratch
    for s in range(n + 1):
        for d in range(min(s, table.most_discoveries) + 1):
            new, hit = _chances(logs, log_prior, hit_rates, n, s, d, log_weights)
            chances = new, hit - new, 1 - hit
            after = values[s + 1, d + 1], values[s + 1, d], values[s, d]
            worth_it = 0
            for c in range(len(charges)):
                ahead = chances[0] * after[0][c] + chances[1] * after[1][c]
                pull[c] = new - charges[c] + ahead + chances[2] * after[2][c]
                worth_it += pull[c] > 0
            if worth_it:
                c = min(worth_it, len(charges) - 1)
                low, high = charges[c - 1], charges[c]
                chords = (
                    _chord(after[0], c, low, high, index_at(table, n + 1, s + 1, d + 1)),
                    _chord(after[1], c, low, high, index_at(table, n + 1, s + 1, d)),
                    _chord(after[2], c, low, high, index_at(table, n + 1, s, d)),
                )
                at = table.by_pulls[n] + table.by_hits[s] + d
                table.indices[at] = _root(chances, chords, low)
            for c in range(len(charges)):
                after[2][c] = max(pull[c], 0.0)


@inlined
def _chord(values: Floats, c: int, low: float, high: float, index: float) -> tuple[float, float]:
    """Return a line that lies above V between two charges, as its value at `low` and its fall.

    V has a corner at the state's index, where it reaches 0. If that lies between the two charges,
    the line ends there, which makes the indices far more exact than the grid is.
    """
    end = index if values[c] == 0 and index > low else high
    return values[c - 1], (values[c - 1] - values[c]) / (end - low)


@inlined
def _root(chances: Any, chords: Any, low: float) -> float:
    """Solve pull = 0, with each next state's V replaced by its chord, by Newton's method.

    Each step either lands on the root, or passes the end of a chord.
    """
    step = 0.0
    for _ in range(len(chords) + 1):
        height, fall = chances[0] - low, 1.0
        for i in range(len(chords)):
            chance = chances[i] * (chords[i][0] > chords[i][1] * step)
            height, fall = height + chance * chords[i][0], fall + chance * chords[i][1]
        step, before = max(height / fall, step), step
        if step == before:
            break
    return low + step


@inlined
def _chances(
    logs: LogFactors,
    log_prior: Floats,
    hit_rates: Floats,
    n: int,
    s: int,
    d: int,
    log_weights: Floats,
) -> tuple[float, float]:
    """Return the chances that the next pull is new, and that it is a hit."""
    highest = IMPOSSIBLE
    for kind in range(len(log_weights)):
        log_weights[kind] = log_prior[kind] + log_likelihood(logs, kind, n, s, d)
        highest = max(highest, log_weights[kind])
    if highest == IMPOSSIBLE:
        return 0.0, 0.0
    total = new = hit = 0.0
    for kind in range(len(log_weights)):
        if log_weights[kind] - highest > _NEGLIGIBLE:
            weight = math.exp(log_weights[kind] - highest)
            total += weight
            new += weight * logs.missing_mass[d, kind]
            hit += weight * hit_rates[kind]
    return new / total, hit / total
