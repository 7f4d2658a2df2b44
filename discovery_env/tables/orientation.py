"""Decide whether the experts of a wide table are its rows or its columns."""

import re
from collections.abc import Callable, Sequence

from discovery_env.tables import headings
from discovery_env.tables.layout import SIDES, CellGrid, Side
from discovery_env.utils.text import format_list

MatchingShare = Callable[[Sequence[str]], float]
_ASK = 'set experts="rows" or "columns" (--experts rows|columns)'
_ROWS_BY_ROLE = {"expert": 1, "item": -1, None: 0}


def experts_side(grid: CellGrid, matching_share: MatchingShare | None) -> Side:
    """Return the side that holds the experts, or ask the user if nothing shows it.

    The side whose names are in the traits table wins. Without traits, the corner cell, the names
    and the metadata vote. If they tie, a much shorter side is taken to be the experts.
    """
    height, width = grid.codes.shape
    shape = 1 if width >= 2 * height else -1 if height >= 2 * width else 0
    strong, weak = _votes_for_rows(grid)
    choice, caveat = sum(strong + weak), None
    if matching_share is not None and (by_traits := _by_traits(grid, matching_share)):
        if choice * by_traits < 0:
            caveat = "the traits' names and the headings disagree"
        choice = by_traits
    elif not choice:
        choice = shape
        caveat = "only the shape tells" if min(height, width) > 1 else None
        # A corner such as "Species/Samples" names the rows and then the columns.
        if not shape and len(parts := re.split(r"[/\\]", grid.corner or "")) == 2:
            of_rows, of_columns = (_ROWS_BY_ROLE[headings.role(part)] for part in parts)
            choice, caveat = of_rows - of_columns, "only the corner tells"
    elif choice * shape < 0 and abs(choice) == 1 and sum(strong) * choice <= 0:
        caveat = "one sign points to the longer side"
    rows, columns = (
        format_list(names, 3) if any(names) else "unnamed" for names in (grid.labels, grid.header)
    )
    if not choice:
        raise ValueError(
            f"with {height} rows ({rows}) and {width} columns ({columns}) of counts, either side "
            f"may be the experts; {_ASK}"
        )
    side: Side = "row" if choice > 0 else "column"
    if caveat:
        experts, items = (rows, columns) if side == "row" else (columns, rows)
        grid.cells.warnings.append(
            f"{caveat}: took the {side}s as the experts ({experts}), and the others as the items "
            f"({items}). To be sure, {_ASK}"
        )
    return side


def _by_traits(grid: CellGrid, matching_share: MatchingShare) -> int:
    """Return 1 if the traits table names the rows, -1 if the columns, and 0 if both or neither."""
    return (matching_share(grid.labels) > 0.5) - (matching_share(grid.header) > 0.5)


def _votes_for_rows(grid: CellGrid) -> tuple[list[int], list[int]]:
    """Return the strong votes and the weak ones. 1 is a vote for rows, and -1 for columns."""

    def of_places(names: list[str]) -> bool:
        names = [name for name in names if not headings.describes_items(name)]
        return any(headings.is_measure(name) or headings.is_occasion(name) for name in names)

    def of_items(names: list[str]) -> bool:
        return any(map(headings.describes_items, names))

    columns, rows = (grid.metadata_names[side] for side in SIDES)
    corner = grid.corner or ""
    strong = [of_places(columns) - of_items(columns), of_items(rows) - of_places(rows)]
    of_rows, of_columns = (headings.role_of_names(names) for names in (grid.labels, grid.header))
    weak = [_ROWS_BY_ROLE[of_rows], -_ROWS_BY_ROLE[of_columns]]
    if headings.is_identifier(corner) or headings.role(corner) == "item":
        strong.append(_ROWS_BY_ROLE[headings.role(corner)])
    elif not of_places(rows):  # or else "Site" labels the header, as "Depth" does the next row
        weak.append(_ROWS_BY_ROLE[headings.role(corner)])
    return strong, weak
