"""Dangerous outages of a power grid. This file reads the shipped tables, and needs no extra.

The network is `case_illinois200`, by Birchfield, Xu, Gegner, Shetye and Overbye, as pandapower
distributes it. An item is a dangerous triple, and its name is its branches' names.
"""

import math
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from discovery_env.problems.entries import Entries
from discovery_env.problems.problem import Problem
from discovery_env.utils.arrays import Array
from discovery_env.utils.files import read_arrays

TABLE = Path(__file__).with_name("illinois200.npz")
BRANCHES = Path(__file__).with_name("illinois200_branches.npz")
FORMAT_VERSION = 1


def grid_problem() -> Problem:
    """Seven experts, each of which weighs the triples by one engineering choice."""
    table = _read(TABLE)
    matrix = table["probabilities"]
    rows, columns = np.nonzero(matrix)
    entries = Entries(len(matrix), _item_names(table), rows, columns, matrix[rows, columns])
    return Problem(entries, expert_names=table["expert_names"].tolist(), horizon=5000)


def branches_problem() -> Problem:
    """One expert per branch that is safe to lose alone. It draws a triple that holds it, uniformly.

    Its traits are its loading, its power, its voltage, and the severity of losing it alone.
    """
    table, known = _read(TABLE), _read(BRANCHES)
    sets, branches = table["sets"], known["branches"]
    num_sets, order = sets.shape
    experts, columns = np.searchsorted(branches, sets).ravel(), np.arange(num_sets).repeat(order)
    chances = np.full(sets.size, 1 / math.comb(len(branches) - 1, order - 1))
    entries = Entries(len(branches), _item_names(table), experts, columns, chances)
    names = table["branch_names"][branches].tolist()
    return Problem(entries, expert_names=names, horizon=2000, traits=known["traits"])


def _read(path: Path) -> dict[str, Array]:
    return read_arrays(path, FORMAT_VERSION, "reinstall discovery-env")


def _item_names(table: dict[str, Array]) -> tuple[Hashable, ...]:
    return tuple(map(tuple, table["branch_names"][table["sets"]].tolist()))
