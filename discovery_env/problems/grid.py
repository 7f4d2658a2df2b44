"""Dangerous outages of a power grid. This file reads the shipped table, and needs no extra."""

from pathlib import Path

import numpy as np

from discovery_env.problems.entries import Entries
from discovery_env.problems.problem import Problem

TABLE = Path(__file__).with_name("illinois200.npz")
FORMAT_VERSION = 1


def grid_problem() -> Problem:
    """The dangerous triple outages of `case_illinois200`. An item's name is its branches' names.

    The network is by Birchfield, Xu, Gegner, Shetye and Overbye, as pandapower distributes it.
    """
    with np.load(TABLE, allow_pickle=False) as table:
        if table["format_version"] != FORMAT_VERSION:
            raise ValueError(f"{TABLE} is from another release; reinstall discovery-env")
        matrix, experts = table["probabilities"], table["expert_names"].tolist()
        names = tuple(map(tuple, table["branch_names"][table["sets"]].tolist()))
    rows, columns = np.nonzero(matrix)
    entries = Entries(len(matrix), names, rows, columns, matrix[rows, columns])
    return Problem(entries, expert_names=experts, horizon=5000)
