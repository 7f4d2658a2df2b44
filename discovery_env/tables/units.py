"""Read the two forms of wide table that count sampling units.

In iNEXT's incidence frequencies, the first line holds each expert's number of units, and each other
line the number of units that held an item. In the other form, each row is one unit.
"""

from dataclasses import replace

import numpy as np

from discovery_env._support.arrays import Floats, Mask
from discovery_env.tables import headings
from discovery_env.tables.cells import TextCodes
from discovery_env.tables.columns import find_column
from discovery_env.tables.layout import OTHER_SIDE, SIDES, CellGrid, Side
from discovery_env.tables.long_columns import SINGLE_EXPERT
from discovery_env.tables.options import Options
from discovery_env.tables.table import Table

_ASK_INCIDENCE = "set incidence=True or False (--incidence, --no-incidence)"
# A first row that is constant, and the largest, is unusual in a table of at least this size.
_MIN_EXPERTS, _MIN_ITEMS, _MIN_UNITS = 3, 5, 5


def _possible_sides(grid: CellGrid, options: Options) -> list[Side]:
    """Return the sides whose first line may hold numbers of units, the likelier side first."""
    if options.incidence is False:
        return []
    sides = [side for side in SIDES[::-1] if f"{side}s" != options.experts]
    return sorted(sides, key=lambda side: not _has_units_name(grid, side))


def _has_units_name(grid: CellGrid, side: Side) -> bool:
    name = grid.lines(side).names[0]
    return headings.is_number_of_units(name) or (side == "row" and headings.is_unit_number(name))


def protect_unit_counts(grid: CellGrid, options: Options) -> list[Side]:
    """Protect a first line that may hold numbers of units, until its values can be checked.

    Returns the sides whose first line is named as numbers of units, and so is never an item.
    """
    sides = _possible_sides(grid, options)
    named = [side for side in sides if _has_units_name(grid, side) and grid.droppable(side)[0]]
    for side in named or (sides[:1] if options.incidence else []):
        grid.protected[side].append(int(grid.lines(side).numbers[0]))
    return named


def find_unit_counts(
    grid: CellGrid, counts: Floats, named: list[Side], options: Options
) -> Side | None:
    """Return the side whose first line holds the numbers of units, or None if there is none."""
    sides = _possible_sides(grid, options)
    for side in sides:
        values = counts if side == "row" else counts.T
        fits = len(values) > 1 and (values <= values[0]).all() and not _impossible(values).any()
        if fits and (options.incidence or _detect_incidence(grid, side, values, side in named)):
            return side
    if options.incidence:
        values = counts if sides[0] == "row" else counts.T
        for i, j in np.argwhere(_impossible(values))[:1].tolist():
            place = grid.locate(i, j) if sides[0] == "row" else grid.locate(j, i)
            raise ValueError(
                f"{place} holds {values[i, j]:g}, and an incidence is a whole number of units, up "
                f"to the {values[0, j]:g} that this {OTHER_SIDE[sides[0]]} starts with; "
                "correct it, or leave out incidence (--incidence)"
            )
        raise ValueError("the table has numbers of units and no items")
    return None


def _impossible(values: Floats) -> Mask:
    """Return which cells are fractions, or exceed the number of units in the first line."""
    mask: Mask = (values > values[0]) | (values != np.floor(values))
    return mask


def _detect_incidence(grid: CellGrid, side: Side, values: Floats, named: bool) -> bool:
    """Return whether the first line's name shows the incidence form. If unsure, warn or ask."""
    lines, first = grid.lines(side), values[0]
    name, line = lines.names[0], lines.listed(grid.mask_of(side, 0))
    # "Plot no." may as well number the plots, but then no two are alike.
    repeats = len(np.unique(first)) < max(len(first), 2)
    if named and (repeats or headings.is_number_of_units(name)):
        grid.cells.warnings.append(
            f"took {line} as numbers of sampling units, and the counts as units with each item. "
            "If they count individuals, set incidence=False (--no-incidence)"
        )
        return True
    if side == "row" and (named or grid.droppable(side)[0]):
        question = (
            f"{line} may hold numbers of sampling units, as in iNEXT's incidence form; "
            f"{_ASK_INCIDENCE}"
        )
        if named or headings.may_be_number_of_units(name):
            raise ValueError(question)
        large = len(first) >= _MIN_EXPERTS and len(values) > _MIN_ITEMS and first[0] >= _MIN_UNITS
        if large and not np.ptp(first) and np.median(values) < first[0]:
            grid.cells.warnings.append(question)
    return False


class UnitRows:
    """A wide table with one row for each unit, such as a visit to a site.

    The constructor takes the columns that name the experts and the units out of the grid.
    """

    def __init__(self, grid: CellGrid, options: Options) -> None:
        self._heading = options.expert_column
        titles = [*filter(None, [self._heading]), *options.unit_columns]
        columns = [find_column(grid.header, title) for title in titles]
        keys = list(zip(*(grid.line("column", j) for j in columns), strict=True))
        grid.keep("column", ~grid.mask_of("column", *columns))
        grid.corner, grid.labels = titles[0], [" ".join(key).strip() for key in keys]
        self._key_of = dict(zip(grid.rows.tolist(), keys, strict=True))

        experts = [key[0] for key in keys]
        ignored = options.ignored.mask(experts)
        sums = grid.mask_of(
            "row", *(i for line in zip(*keys, strict=True) for i in headings.find_summaries(line))
        )
        grid.leave_out("row", ignored | sums, "totals" if sums.any() else "what is ignored")
        grid.protect("row", np.ones(len(grid.rows), np.bool_))
        row_of: dict[tuple[str, ...], int] = {}
        for row in grid.rows.tolist():
            key = self._key_of[row]
            if not all(key):
                raise ValueError(
                    f"row {row} has no {titles[key.index('')]!r}; write it in every row, or "
                    "remove the row if it is no sampling unit"
                )
            if row_of.setdefault(key, row) != row:
                raise ValueError(
                    f"rows {row_of[key]} and {row} are of the same unit. If each row is a record, "
                    "name its item_column (--item-column); if several columns name a unit, give "
                    "each as unit_column (--unit-column)"
                )

    def table(self, grid: CellGrid, counts: Floats, item_names: list[str]) -> Table:
        """Build the table, in which an item's count is the number of an expert's rows with it."""
        keys = (self._key_of[row] for row in grid.rows.tolist())
        names, experts = TextCodes(
            key[0] if self._heading else SINGLE_EXPERT for key in keys
        ).factorize()
        none = np.zeros(0, np.int64)
        table = Table("one row for each unit", names, item_names, none, none, np.zeros(0), None)
        table = replace(table, expert_heading=self._heading or "")
        return table.counted_by_unit(experts, *np.nonzero(counts))
