"""Which side of a wide table is the experts."""

from collections.abc import Callable, Sequence

from discovery_env.tables import headings
from discovery_env.tables.columns import few
from discovery_env.tables.layout import Grid, Side

ShareWithTraits = Callable[[Sequence[str]], float]
_ASK = 'set experts="rows" or "columns" (--experts rows|columns)'
_ROWS_BY_ROLE = {"expert": 1, "item": -1, None: 0}


def experts_side(grid: Grid, with_traits: ShareWithTraits | None) -> Side:
    """By the traits' names, or a vote of the corner, the names and the metadata, or the shape."""
    height, width = grid.codes.shape
    shape = 1 if width >= 2 * height else -1 if height >= 2 * width else 0
    firm, weak = _votes_for_rows(grid)
    choice, doubt = sum(firm + weak), None
    if with_traits is not None and (by_traits := _by_traits(grid, with_traits)):
        if choice * by_traits < 0:
            doubt = "the traits' names and the headings disagree"
        choice = by_traits
    elif not choice:
        choice = shape
        doubt = "only the shape tells" if min(height, width) > 1 else None
    elif choice * shape < 0 and abs(choice) == 1 and sum(firm) * choice <= 0:
        doubt = "one sign points to the longer side"
    rows, columns = (
        few(names, 3) if any(names) else "unnamed" for names in (grid.labels, grid.header)
    )
    if not choice:
        raise ValueError(
            f"with {height} rows ({rows}) and {width} columns ({columns}) of counts, either side "
            f"may be the experts; {_ASK}"
        )
    side: Side = "row" if choice > 0 else "column"
    if doubt:
        experts, items = (rows, columns) if side == "row" else (columns, rows)
        grid.cells.guesses.append(
            f"{doubt}: took the {side}s as the experts ({experts}), and the others as the items "
            f"({items}). To be sure, {_ASK}"
        )
    return side


def _by_traits(grid: Grid, with_traits: ShareWithTraits) -> int:
    return (with_traits(grid.labels) > 0.5) - (with_traits(grid.header) > 0.5)


def _votes_for_rows(grid: Grid) -> tuple[list[int], list[int]]:
    """The firm signs and the weak ones: 1 for experts in rows, and -1 for experts in columns."""

    def of_places(names: list[str]) -> bool:
        names = [name for name in names if not headings.describes_items(name)]
        return any(headings.is_measure(name) or headings.is_occasion(name) for name in names)

    def of_items(names: list[str]) -> bool:
        return any(map(headings.describes_items, names))

    columns, rows, corner = grid.aside["column"], grid.aside["row"], grid.corner or ""
    firm = [of_places(columns) - of_items(columns), of_items(rows) - of_places(rows)]
    weak = [_ROWS_BY_ROLE[headings.look(grid.labels)], -_ROWS_BY_ROLE[headings.look(grid.header)]]
    if headings.is_identifier(corner) or headings.role(corner) == "item":
        firm.append(_ROWS_BY_ROLE[headings.role(corner)])
    elif not of_places(rows):  # or else "Site" labels the header, as "Depth" does the next row
        weak.append(_ROWS_BY_ROLE[headings.role(corner)])
    return firm, weak
