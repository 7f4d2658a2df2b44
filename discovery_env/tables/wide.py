"""Wide tables: experts along one side, items along the other, and counts in between."""

import numpy as np

from discovery_env._support.arrays import Floats, Mask
from discovery_env.tables.cells import Cells
from discovery_env.tables.columns import find_column, first_place, heading
from discovery_env.tables.join import TraitsFile
from discovery_env.tables.layout import LONG_HINT, Grid, names_things
from discovery_env.tables.options import Options
from discovery_env.tables.table import Table, few
from discovery_env.tables.values import NO_NAME, is_total, parse_counts, parse_flags

_COUNT_HEADINGS = {"count", "counts", "abundance", "freq", "frequency", "individuals", "value"}
_ASK_LABELS = "set row_labels=True or False (--row-labels, --no-row-labels)."


def read_wide(cells: Cells, options: Options, traits: TraitsFile | None) -> Table:
    experts, row_labels = options.experts, options.row_labels
    grid = Grid(cells, cells.header if options.header is None else options.header)
    flags = None
    if options.interesting_column is not None:
        if experts == "rows":
            raise ValueError("interesting_column needs items in rows; give a list as interesting")
        j, experts = find_column(grid.header, options.interesting_column), "columns"
        column = grid.columns[j]
        flags = parse_flags(grid.pop_column(j), lambda i: f"row {grid.rows[i]}, column {column}")
    headings = grid.header
    labels = _pop_labels(grid, cells, cells.row_labels if row_labels is None else row_labels)
    corner = next((title for title in headings if title and title not in grid.header), "")
    counts = _counts(grid, cells)
    if row_labels is None:
        _refuse_long_table(grid, counts, labels is not None)

    row_numbers, column_numbers = grid.rows.tolist(), grid.columns.tolist()
    rows = _without_totals("row", labels, row_numbers, counts, cells)
    titles = grid.header if any(grid.header) else None
    columns = _without_totals("column", titles, column_numbers, counts[rows].T, cells)
    row_names = _names("row", labels, row_numbers, rows, cells)
    column_names = _names("column", titles, column_numbers, columns, cells)
    counts = counts[rows][:, columns]

    if experts is None and traits is not None:
        in_rows, in_columns = (traits.share_named(n) > 0.5 for n in (row_names, column_names))
        if in_rows != in_columns:
            experts = "rows" if in_rows else "columns"
    experts = experts or _orientation(*counts.shape)
    if experts == "columns":
        counts, row_names, column_names = counts.T, column_names, row_names
    i, x = np.nonzero(counts)
    interesting = None if flags is None else flags[rows]
    return Table(f"in {experts}", row_names, column_names, i, x, counts[i, x], interesting, corner)


def _orientation(rows: int, columns: int) -> str:
    if rows >= 2 * columns:
        return "columns"
    if columns >= 2 * rows:
        return "rows"
    raise ValueError(
        f"with {rows} rows and {columns} columns of counts, either side may be the experts; "
        'set experts="rows" or "columns" (--experts rows|columns)'
    )


def _pop_labels(grid: Grid, cells: Cells, row_labels: bool | None) -> list[str] | None:
    if row_labels is False or not grid.header:
        return None
    corner_is_blank = not grid.header[0] and any(grid.header)
    if corner_is_blank and len(grid.header) > 1 and not grid.mostly_text(0) and grid.mostly_text(1):
        cells.notes.append(f"left out the row numbers in column {grid.columns[0]}")
        grid.pop_column(0)
    if row_labels or corner_is_blank or grid.mostly_text(0) or names_things(grid.header[0]):
        return grid.pop_column(0)
    if names_things(grid.header[-1]) and grid.mostly_text(-1):
        return grid.pop_column(len(grid.header) - 1)
    first = [grid.texts[code] for code in grid.codes[:1000, 0].tolist()]
    if (
        len(first) > 4
        and all(map(str.isdecimal, first))
        and (np.diff(list(map(float, first))) > 0).all()
    ):
        raise ValueError(
            f"column {grid.columns[0]} rises from row {grid.rows[0]} on, so it may hold labels "
            f"or counts; {_ASK_LABELS}"
        )
    return None


def _counts(grid: Grid, cells: Cells) -> Floats:
    if not grid.header:
        raise ValueError(
            "the table has names and no counts; check that its columns are separated by commas, "
            f"semicolons, tabs or spaces.{LONG_HINT}"
        )
    used = np.zeros(len(grid.texts), np.bool_)
    used[grid.codes] = True
    codes = (np.cumsum(used, dtype=np.int32) - 1)[grid.codes]
    where = first_place(codes, lambda at: grid.place(*divmod(at, codes.shape[1])))
    texts = [grid.texts[code] for code in np.flatnonzero(used).tolist()]
    hint = LONG_HINT if any(map(grid.mostly_text, range(min(codes.shape[1], 50)))) else ""
    counts: Floats = parse_counts(texts, where, cells.decimal, cells.likely_decimal, hint)[codes]
    return counts


def _refuse_long_table(grid: Grid, counts: Floats, labelled: bool) -> None:
    """A long table whose experts or items are numbers would otherwise pass for a wide one."""
    height, width = counts.shape
    sign = None
    for number, name in zip(grid.columns, grid.header, strict=True):
        if names_things(name) or (width > 1 and heading(name) in _COUNT_HEADINGS):
            sign = f"column {number} is headed {name!r}"
            break
    if sign is None and not labelled and width in (2, 3) and height >= 12 and counts[:, 2:].all():
        # Records come grouped by one key, or name each pair of keys once; counts do neither.
        keys = counts[:, :2]
        repeats = [len(np.unique(key)) <= height / 3 for key in keys.T]
        grouped = any(
            r and (np.diff(k) >= 0).all() and np.ptp(k)
            for r, k in zip(repeats, keys.T, strict=True)
        )
        if grouped or (width == 3 and any(repeats) and len(np.unique(keys, axis=0)) == height):
            sign = f"columns {grid.columns[0]} and {grid.columns[1]} repeat like names"
    if sign is not None:
        raise ValueError(
            f"{sign}, as in a long table.{LONG_HINT} If it is a wide table, {_ASK_LABELS}"
        )


def _without_totals(
    side: str, names: list[str] | None, numbers: list[int], counts: Floats, cells: Cells
) -> Mask:
    """Which lines to keep. A total is known by its name or its place, and must add up."""
    keep = np.ones(len(counts), np.bool_)
    named = [i for i, name in enumerate(names or ()) if is_total(name)]
    keep[named] = False
    last = len(counts) - 1
    for i in named or [last]:
        keep[i] = False
        expected = counts[keep].sum(axis=0)
        wrong = ~np.isclose(counts[i], expected, rtol=1e-6)
        wrong[-1] &= len(wrong) == 1 or counts[i, -1] > 0  # the corner of two totals may be blank
        if named and wrong.any() and keep.any():
            at = int(wrong.argmax())
            raise ValueError(
                f"{side} {numbers[i]} is named as a total, but its entry {at + 1} is "
                f"{counts[i, at]:g} and the rest sum to {expected[at]:g}; remove it, or rename it"
            )
        # Under another name, only a sum that is too unlikely to be chance marks a total.
        blank = names is not None and not names[i]
        summed = np.count_nonzero(counts[keep].any(axis=1)) >= 2
        unlikely = np.count_nonzero(expected) >= 3 and expected.sum() >= 30
        if keep.any() and (named or (not wrong.any() and summed and (blank or unlikely))):
            report = cells.notes if named else cells.guesses
            report.append(f"left out the totals in {side} {numbers[i]}")
        else:
            keep[i] = True
    return keep


def _names(
    side: str, names: list[str] | None, numbers: list[int], keep: Mask, cells: Cells
) -> list[str]:
    kept = np.flatnonzero(keep).tolist()
    if names is None:
        return [f"{side} {position}" for position in range(1, len(kept) + 1)]
    number_of: dict[str, int] = {}
    unnamed = []
    for i in kept:
        name = names[i]
        if name in NO_NAME and (side == "row" or not name):
            unnamed.append(numbers[i])
            name = f"unnamed ({side} {numbers[i]})"
        if name in number_of:
            raise ValueError(
                f"{side}s {number_of[name]} and {numbers[i]} are both named {name!r}; add them "
                f"up, or rename one.{LONG_HINT if side == 'row' else ''}"
            )
        number_of[name] = numbers[i]
    if unnamed:
        cells.guesses.append(f"no name in {side} {few(unnamed)}: each is kept, apart from the rest")
    return list(number_of)
