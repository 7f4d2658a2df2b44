"""`Traits`: a traits table's named columns, with the experts' rows first."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from discovery_env._support.arrays import Floats
from discovery_env.problems.traits import encoded
from discovery_env.tables.columns import few, find_column, heading

_LISTED = 30
Trait = list[float] | list[str]  # NaN and the empty text are unknown


@dataclass(frozen=True)
class Traits:
    """One row for each expert, in the counts' order, then one for each source not yet visited.

    >>> traits = Traits(["a", "b", "c"], 2, {"rain": [9.0, 7.0, 8.0], "cost": [1.0, 2.0, 5.0]})
    >>> cost, rest = traits.take("Cost")
    >>> cost.tolist(), rest.unvisited, rest.matrix().tolist()
    ([1.0, 2.0, 5.0], ['c'], [[9.0], [7.0], [8.0]])
    """

    names: list[str]
    num_visited: int
    columns: dict[str, Trait]
    place: str = ""  # where they were read

    @property
    def unvisited(self) -> list[str]:
        return self.names[self.num_visited :]

    def visited(self) -> "Traits":
        size = self.num_visited
        return Traits(self.names[:size], size, {k: v[:size] for k, v in self.columns.items()})

    def matrix(self) -> Floats:
        """A row for each name, with an indicator for each category. NaN is unknown."""
        traits = [trait for column in self.columns.values() for trait in encoded(column)]
        return np.array(traits, np.float64).reshape(len(traits), len(self.names)).T

    def take(self, name: str) -> tuple[Floats, "Traits"]:
        """A column of numbers that is no trait, such as a cost, and the traits without it."""
        rest = dict(self.columns)
        column = rest.pop(list(rest)[find_column(list(rest), name)])
        for source, cell in zip(self.names, column, strict=True):
            if isinstance(cell, str) and cell:
                raise ValueError(f"column {name!r} must hold numbers, and {source!r} has {cell!r}")
        return np.array(column, np.float64), replace(self, columns=rest)

    def described(self, taken: Iterable[str | None] = ()) -> list[str]:
        """Each column's name and what is made of it, but for those `taken` for another use."""
        others = set(map(heading, filter(None, taken)))
        return [k + _kind(v) for k, v in self.columns.items() if heading(k) not in others]

    def notes(self, taken: Iterable[str | None] = ()) -> list[str]:
        notes = [f"traits from {self.place}: {few(self.described(taken), _LISTED) or 'none'}"]
        if self.unvisited:
            notes.append(
                f"{len(self.unvisited):,} source(s) have traits and no counts, so only advice "
                f"includes them: {few(self.unvisited)}"
            )
        return notes


def _kind(column: Trait) -> str:
    known = [cell for cell in column if (cell if isinstance(cell, str) else not math.isnan(cell))]
    distinct = len(set(known))
    if distinct < 2:
        return " (constant)" if known else " (empty)"
    remarks = []
    if isinstance(known[0], str):
        remarks.append(f"{distinct} categories" if distinct < len(known) else "unused: all differ")
    if len(known) < len(column):
        remarks.append(f"{len(column) - len(known):,} unknown")
    return f" ({', '.join(remarks)})" if remarks else ""
