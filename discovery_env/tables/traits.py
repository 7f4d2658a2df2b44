"""The columns of a traits table, and how their cells are cleaned and checked."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from discovery_env.problems.traits import encoded
from discovery_env.tables.columns import find_column, heading_key
from discovery_env.tables.quantities import check_thousands
from discovery_env.tables.values import is_missing, is_number, is_unknown
from discovery_env.utils.arrays import Floats
from discovery_env.utils.text import format_list

_MAX_LISTED = 30
Trait = list[float] | list[str]  # NaN and the empty text are unknown
# A lone letter after a number is more often a code, as in 3A, than a unit.
_NUMBER_WITH_UNIT = re.compile(
    r"(?P<before>[$€£<>~≤≥]?) ?(?P<number>[-+−]?\d[\d.,]*)"
    r"(?P<after> ?[%‰°€]\S*| [^\W\d]\S*|[mg]|[^\W\d]{2,3}(/\w+)?|)"
)
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(  # as in 47.06N, S 12.5 or 47°03'44"N
    rf"^(?=.*[NSEWO°º])([-−NSEWO])? ?{_PART} ?"
    rf"""(?:[°º] ?(?:{_PART} ?['\u2032\u2019] ?(?:{_PART} ?(?:["″”]|''))?)?)? ?([NSEWO])?$"""
)
_OUTLIER_RANGES = 20  # an outlier is this many times the range of the others away from them
_MIN_OTHER_VALUES = 5


@dataclass(frozen=True)
class Traits:
    """Named columns, with a row for each expert and then for each source not yet visited.

    >>> traits = Traits(["a", "b", "c"], 2, {"rain": [9.0, 7.0, 8.0], "cost": [1.0, 2.0, 5.0]})
    >>> cost, rest = traits.take("Cost")
    >>> cost.tolist(), rest.unvisited, rest.matrix().tolist()
    ([1.0, 2.0, 5.0], ['c'], [[9.0], [7.0], [8.0]])
    """

    names: list[str]
    num_visited: int
    columns: dict[str, Trait]
    place: str = ""  # where they were read
    units: dict[str, str] = field(default_factory=dict)  # those that were dropped, by column

    @property
    def unvisited(self) -> list[str]:
        return self.names[self.num_visited :]

    def visited(self) -> "Traits":
        size = self.num_visited
        return Traits(self.names[:size], size, {k: v[:size] for k, v in self.columns.items()})

    def matrix(self) -> Floats:
        """Return a row for each name, with an indicator for each category. NaN means unknown."""
        traits = [trait for column in self.columns.values() for trait in encoded(column)]
        return np.array(traits, np.float64).reshape(len(traits), len(self.names)).T

    def take(self, name: str) -> tuple[Floats, "Traits"]:
        """Return a column of numbers that is not a trait, such as a cost, and the other columns."""
        rest = dict(self.columns)
        column = rest.pop(list(rest)[find_column(list(rest), name)])
        for source, cell in zip(self.names, column, strict=True):
            if isinstance(cell, str) and cell:
                raise ValueError(f"column {name!r} must hold numbers, and {source!r} has {cell!r}")
        return np.array(column, np.float64), replace(self, columns=rest)

    def unit(self, name: str) -> str:
        """Return the unit that was dropped from a column's cells, or the empty text."""
        headings = list(self.columns)
        return self.units.get(headings[find_column(headings, name)], "")

    def describe(self, taken: Iterable[str | None] = ()) -> list[str]:
        """Return each column's name and how it was read, except for the columns in `taken`."""
        others = set(map(heading_key, filter(None, taken)))
        kept = (name for name in self.columns if heading_key(name) not in others)
        return [name + _describe_column(self.columns[name]) for name in kept]

    def notes(self, taken: Iterable[str | None] = ()) -> list[str]:
        listed = format_list(self.describe(taken), _MAX_LISTED) or "none"
        notes = [f"traits from {self.place}: {listed}"]
        if self.unvisited:
            notes.append(
                f"{len(self.unvisited):,} source(s) have traits and no counts, so only advice "
                f"includes them: {format_list(self.unvisited)}"
            )
        return notes


def _describe_column(column: Trait) -> str:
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


def strip_units(column: Iterable[str]) -> tuple[list[str], str]:
    """Blank the unknown cells of a column of numbers, and remove a unit that they all share.

    Returns the cells and that unit. A column of text keeps "ND" and "unknown", since those may
    be categories.

    >>> strip_units(["900 mm", "ND", "1200mm", "75"]), strip_units(["clay", "ND", "NA"])
    ((['900', '', '1200', '75'], 'mm'), (['clay', 'ND', ''], ''))
    """
    cells = ["" if is_missing(cell) else cell for cell in column]
    measured = ["" if is_unknown(cell) else cell for cell in cells]
    if angles := _join_angles(measured):
        # O is west (oeste, ouest) beside E, and east (Ost, oost) beside W.
        negative = "SWO-−" if "E" in angles and "W" not in angles else "SW-−"
        measured = [_ANGLE.sub(partial(_decimal_degrees, negative), cell) for cell in measured]
    units = set()
    for i, cell in enumerate(measured):
        if cell and not is_number(cell):
            match = _NUMBER_WITH_UNIT.fullmatch(cell)
            if not match or not is_number(match["number"]) or match["before"] not in "$€£":
                return cells, ""
            units.add((match["before"], match["after"].strip()))
            measured[i] = match["number"]
    return (measured, "".join(map("".join, units))) if len(units) <= 1 else (cells, "")


def _join_angles(cells: list[str]) -> str:
    """Join the cells that are angles. Without a decimal mark or a degree sign, "3N" is a code."""
    angles = "".join(filter(_ANGLE.fullmatch, cells))
    return angles if re.search("[.,°º]", angles) else ""


def check_hemispheres(cells: list[str]) -> str | None:
    """Return a warning if a column has longitudes with an O that may be east or west."""
    angles = _join_angles(cells)
    if "O" in angles and ("E" in angles) == ("W" in angles):
        return "has an O, which is taken as east (Ost); if it is west (oeste, ouest), write W"
    return None


def _decimal_degrees(negative: str, angle: re.Match[str]) -> str:
    """Write an angle with an exponent, which reads the same under either decimal mark."""
    sign, *parts, hemisphere = angle.groups("")
    degrees = sum(float(part.replace(",", ".") or 0) / 60**i for i, part in enumerate(parts))
    return f"{'-' if {sign, hemisphere} & set(negative) else ''}{degrees * 1e12:.0f}e-12"


def check_column(cells: list[str], numbers: list[float] | None, mark_is_known: bool) -> str | None:
    """Return a warning about a column, or None. `numbers` is None if it was read as text."""
    written = list(filter(None, cells))
    if numbers is None:
        if 2 * sum(bool(_NUMBER_WITH_UNIT.fullmatch(cell)) for cell in written) > len(written):
            return f"is taken as text, with {written[0]!r}; for numbers, use one unit and no signs"
        return None
    if not mark_is_known and (warning := check_thousands(cells, numbers)):
        return f"has a point that is in doubt: {warning}"
    values = np.unique([x for x in numbers if x == x])
    if len(values) > _MIN_OTHER_VALUES:
        for end, rest in ((values[0], values[1:]), (values[-1], values[:-1])):
            if np.abs(rest - end).min() > _OUTLIER_RANGES * np.ptp(rest):
                return (
                    f"has {end:g}, beside which the other values look all alike; leave it empty if "
                    "it stands for unknown, or take logarithms"
                )
    return None
