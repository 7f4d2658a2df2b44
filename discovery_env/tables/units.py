"""Read the two forms of wide table that count sampling units.

In iNEXT's incidence frequencies, the first line holds each expert's number of units, and each other
line the number of units that held an item. In the other form, each row is one unit.
"""

from itertools import chain, compress

import numpy as np

from discovery_env.tables import headings
from discovery_env.tables.cells import TextCodes, merge_names
from discovery_env.tables.columns import find_column
from discovery_env.tables.layout import OTHER_SIDE, SIDES, CellGrid, Side
from discovery_env.tables.long_columns import SINGLE_EXPERT
from discovery_env.tables.options import Options
from discovery_env.utils.arrays import Floats, Ints, Mask


def _possible_sides(grid: CellGrid, options: Options) -> list[Side]:
    """Return the sides whose first line may hold numbers of units, the likelier side first."""
    if options.incidence is False:
        return []
    sides = [side for side in SIDES[::-1] if f"{side}s" != options.experts]
    return sorted(sides, key=lambda side: not _has_units_name(grid, side))


def _has_units_name(grid: CellGrid, side: Side) -> bool:
    name = grid.lines(side).names[0]
    return headings.is_number_of_units(name) or (side == "row" and headings.is_unit_number(name))


def _starts_with_measure(grid: CellGrid, side: Side) -> bool:
    """Return whether the first line is named as a measurement, above a table of 0 and 1."""
    names = grid.lines(side).names
    if not headings.is_measure(names[0]):
        return False
    larger = compress(names, grid.magnitudes(side).max(axis=1) > 1)
    return all(headings.is_measure(name) or headings.find_summaries([name]) for name in larger)


def protect_unit_counts(grid: CellGrid, options: Options) -> list[Side]:
    """Protect a first line that may hold numbers of units, until its values can be checked.

    Returns the sides whose first line is named as numbers of units, and so is never an item.
    """
    sides = _possible_sides(grid, options)
    named = [side for side in sides if _has_units_name(grid, side) and grid.droppable(side)[0]]
    stated = options.incidence and not options.presence and not _starts_with_measure(grid, sides[0])
    for side in named or (sides[:1] if stated else []):
        grid.protected[side].append(int(grid.lines(side).numbers[0]))
    return named


def pop_unit_counts(
    grid: CellGrid, counts: Floats, named: list[Side], options: Options
) -> tuple[Floats, Floats | None, Side | None]:
    """Remove a first line of numbers of units. Return the counts, it, and the experts' side."""
    sides = _possible_sides(grid, options)
    for side in sides:
        values = counts if side == "row" else counts.T
        fits = len(values) > 1 and not _impossible(values).any()
        if fits and (options.incidence or _detect_incidence(grid, side, values, side in named)):
            if side not in named and values[1:].max() <= 1:
                grid.cells.warnings.append(
                    f"took {grid.lines(side).listed(grid.mask_of(side, 0))} as numbers of units, "
                    "though all other cells are 0 or 1; if it is metadata, ignore (--ignore) it"
                )
            grid.leave_out(
                side, grid.mask_of(side, 0), "the numbers of units, which are not an item,"
            )
            return np.delete(counts, 0, axis=int(side == "column")), values[0], OTHER_SIDE[side]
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
    for side in named:
        what = "numbers of units that do not fit the counts"
        grid.leave_out(side, grid.mask_of(side, 0), what, warn=True)
        counts = np.delete(counts, 0, axis=int(side == "column"))
    return counts, None, None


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
    perhaps = grid.droppable(side)[0] and headings.may_be_number_of_units(name)
    if side == "row" and (named or perhaps):
        raise ValueError(
            f"{line} may hold numbers of sampling units, as in iNEXT's incidence form; set "
            "incidence=True or False (--incidence, --no-incidence)"
        )
    return False


class UnitRows:
    """A wide table with one row for each unit, such as a visit to a site.

    The constructor takes the columns that name the experts and the units out of the grid.
    """

    def __init__(self, grid: CellGrid, options: Options) -> None:
        self._heading, self._merge = options.expert_column, options.merge_names
        titles = [*filter(None, [self._heading]), *options.unit_columns]
        columns = [find_column(grid.header, title) for title in titles]
        keys = list(zip(*(grid.line("column", j) for j in columns), strict=True))
        grid.keep("column", ~grid.mask_of("column", *columns))
        grid.corner, grid.labels = titles[0], [" ".join(key).strip() for key in keys]
        self._key_of = dict(zip(grid.rows.tolist(), keys, strict=True))

        ignored = options.ignored.mask([key[0] for key in keys])
        sums = grid.mask_of("row", *chain(*map(headings.find_summaries, zip(*keys, strict=True))))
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
            if options.unit_columns and row_of.setdefault(key, row) != row:
                raise ValueError(
                    f"rows {row_of[key]} and {row} are of the same unit. If each row is a record, "
                    "name its item_column (--item-column); if several columns name a unit, give "
                    "each as unit_column (--unit-column). To take every row as a unit of its own, "
                    "give expert_column and incidence=True (--incidence) in place of unit_column"
                )

    def experts(self, grid: CellGrid) -> tuple[list[str], Ints]:
        """Return the experts' names, and the index of each remaining row's expert."""
        keys = (self._key_of[row] for row in grid.rows.tolist())
        codes = TextCodes(key[0] if self._heading else SINGLE_EXPERT for key in keys)
        names, experts = codes.factorize()
        names, merged = merge_names(names, "expert", self._merge, grid.cells)
        return names, merged[experts]
