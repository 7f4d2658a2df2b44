"""Test generation for parsers of Python's standard library, from a table of real measurements.

An expert is an input generator, such as a grammar or a mutator. A pull runs one of its recorded
inputs, and yields the branches that the input covers. Only the rare branches are interesting, since
any generator soon covers the others. `scripts/coverage_table.py` measured the table.

As in `recipes`, published figures rest on these pools, so a change here needs a new `-vN` id.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from discovery_env.problems.family import Family
from discovery_env.problems.problem import Problem
from discovery_env.problems.recipes import SMALL_POOL_SIZE, draw_family
from discovery_env.problems.units import Units
from discovery_env.utils.arrays import Array, Floats, Mask
from discovery_env.utils.files import read_arrays

TABLE = Path(__file__).with_name("coverage.npz")
FORMAT_VERSION = 1
GENERATORS_PER_INSTANCE = 16
RARE_SHARE = 0.03  # a rare branch is covered by less than this share of a parser's recorded inputs


class _Parser(NamedTuple):
    branches: tuple[str, ...]  # only the interesting ones
    covered: Mask  # by generator, input and branch
    mean_lines: Floats  # by generator


def coverage_family(horizon: int, split: str) -> Family:
    """Draw a pool, in which an instance is one of the split's parsers with 16 of 24 generators."""
    table = read_arrays(TABLE, FORMAT_VERSION, "reinstall discovery-env")
    parsers = [_unpack(table, name) for name in table["parsers"][table["splits"] == split]]
    generators = table["generators"]

    def coverage(rng: RandomState) -> Problem:
        parser = parsers[rng.randint(len(parsers))]
        chosen = np.sort(rng.permutation(len(generators))[:GENERATORS_PER_INSTANCE])
        covered, lines = parser.covered[chosen], parser.mean_lines[chosen]
        unit_of, items = np.divmod(np.flatnonzero(covered), len(parser.branches))
        units = Units.of(np.full(len(chosen), covered.shape[1]), unit_of, items)
        # In this unit, a budget that is spread evenly buys as many pulls for every parser.
        costs = lines * np.mean(1 / lines)
        names = generators[chosen].tolist()
        return Problem(units.recorded(parser.branches), expert_names=names, costs=costs)

    return draw_family(coverage, "coverage", horizon, split, SMALL_POOL_SIZE)


def _unpack(table: dict[str, Array], name: str) -> _Parser:
    branches = table[f"{name}/branches"]
    covered = np.unpackbits(table[f"{name}/covered"], axis=2, count=len(branches)).astype(np.bool_)
    rare = np.flatnonzero(covered.mean(axis=(0, 1)) < RARE_SHARE)
    mean_lines = table[f"{name}/lines"].mean(axis=1)
    return _Parser(tuple(branches[rare].tolist()), covered.take(rare, axis=2), mean_lines)
