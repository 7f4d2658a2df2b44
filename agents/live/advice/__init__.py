"""Where to spend the next draws, from a table of what was seen so far."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.live import estimators
from agents.live.estimators import ExpertReport
from agents.live.planning import Planner
from discovery_env import Counts
from discovery_env._support.arrays import Array, Floats, Ints
from discovery_env._support.checks import MAX_HORIZON, whole_number
from discovery_env.tables.table import Table


@dataclass(frozen=True)
class Advice:
    reports: list[ExpertReport]
    species: Ints  # distinct interesting items that each expert drew
    split: Ints
    finds: Floats  # expected of each expert, from its part of the split
    finds_if_even: float


def advise(table: Table, draws: int, agent: Any = "adaptive", seed: int = 0) -> Advice:
    if (fractions := np.flatnonzero(table.counts % 1)).size:
        at = fractions[0]
        raise ValueError(
            f"{table.name}: advice needs whole counts of draws, and "
            f"{table.expert_names[table.experts[at]]!r} has {table.counts[at]:g} of "
            f"{table.item_names[table.items[at]]!r}"
        )
    size, told = len(table.expert_names), int(table.totals.sum())
    if told + whole_number("the number of next draws", draws, 1) > MAX_HORIZON:
        raise ValueError(f"past and next draws may total {MAX_HORIZON:,} at most")
    kept = slice(None) if table.interesting is None else table.interesting[table.items]
    experts, items, counts = table.experts[kept], table.items[kept], table.counts[kept]
    seen = np.bincount(items, counts)[items]

    def by_expert(values: Array) -> Array:
        return np.bincount(experts, values, size)

    # A table does not say who drew an item first, so the credit is shared as the draws are.
    share = counts / seen
    blocks = [by_expert(seen == 1), table.totals, by_expert(share * (seen == 2))]
    obs = np.concatenate([*blocks, by_expert(share), by_expert(counts)]).astype(np.float32)
    so_far = Counts(obs, size)
    split = Planner(agent, size, told + draws, seed).split(obs, np.zeros(size, np.int64), draws)
    return Advice(
        estimators.expert_reports(table.expert_names, so_far),
        np.bincount(experts, minlength=size),
        split,
        estimators.expected_finds(so_far, split),
        float(estimators.expected_finds(so_far, np.full(size, draws / size)).sum()),
    )
