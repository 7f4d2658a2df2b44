"""Find the names of a wide table's rows and columns, and refuse a long table that looks wide."""

import re
import shlex
from typing import NoReturn

import numpy as np

from discovery_env.tables import headings
from discovery_env.tables.cells import MERGE_FIX, TOP_ROWS, merge_names
from discovery_env.tables.columns import merge_key
from discovery_env.tables.formats import compact_key
from discovery_env.tables.headings import heads_names, plain_words, role
from discovery_env.tables.layout import ASK_HEADER, OTHER_SIDE, CellGrid, Side
from discovery_env.tables.options import Options
from discovery_env.tables.values import ERRORS, MISSING_OR_WORD, NO_NAME, is_number
from discovery_env.utils.arrays import Floats, Ints
from discovery_env.utils.text import format_list

_ASK_LABELS = "set row_labels=True or False (--row-labels, --no-row-labels)."


def take_labels(grid: CellGrid, row_labels: bool | None, title: str | None) -> None:
    """Move the rows' names, if there are any, from the cells to `grid.labels`."""
    if row_labels is False or not grid.header:
        return
    keys = [compact_key(name) for name in grid.header] if title else []
    j = keys.index(compact_key(title)) if title else _labels_column(grid, bool(row_labels))
    if j is None:
        if not _first_column_rises(grid):
            return
        if len(grid.header) < 2 or not (grid.mostly_text(1) and _distinct(grid, 1)):
            raise ValueError(
                f"column {grid.columns[0]} rises from row {grid.rows[0]} on, so it may hold labels "
                f"or counts; {_ASK_LABELS}"
            )
        grid.leave_out("column", grid.mask_of("column", 0), "rising numbers", warn=True)
        j = 0
    grid.corner, taken = grid.header[j], [j]
    grid.labels = grid.line("column", j)
    if _needs_prefix(grid, j):
        taken.append(j - 1)
        pairs = zip(grid.line("column", j - 1), grid.labels, strict=True)
        grid.labels = [f"{first} {second}".strip() for first, second in pairs]
    for i in [i for i, label in enumerate(grid.labels) if not label][-TOP_ROWS:]:
        cells = grid.line("row", i)[:TOP_ROWS]  # "Total" may stand in another column of text
        grid.labels[i] = next((cells[at] for at in headings.find_summaries(cells)), "")
    if j and not grid.header[0] and not grid.mostly_text(0):
        grid.cells.notes.append(f"left out the row numbers in column {grid.columns[0]}")
        taken.append(0)
    grid.keep("column", ~grid.mask_of("column", *taken))


def _labels_column(grid: CellGrid, stated: bool) -> int | None:
    """Choose the column of row names. It is the first, unless a later one fits better."""
    header, last = grid.header, len(grid.header) - 1
    row_numbers = not header[0] and any(header) and not grid.mostly_text(0)
    if stated and not row_numbers:
        return 0
    first_names = row_numbers or grid.mostly_text(0) or heads_names(header[0])

    def may_name(j: int) -> bool:
        if not grid.mostly_text(j):
            if j == last and headings.is_identifier(header[j]):
                return True
            return first_names and heads_names(header[j]) and role(header[j]) is not None
        trailing = j == last and not first_names and (heads_names(header[j]) or _has_total(grid, j))
        has_role = role(header[j]) is not None or plain_words(header[j]) == "name"
        return has_role or trailing or (j == 1 and row_numbers)

    def rank(j: int) -> tuple[bool, ...]:
        """Prefer distinct names, then a heading such as "Species", then text to numbers."""
        text = grid.mostly_text(j)
        has_role = (j == 0 or role(header[j]) is not None) and not headings.is_rank(header[j])
        named = grid.is_word[grid.codes[:, j]] | grid.is_number[grid.codes[:, j]]
        distinct = _distinct(grid, j, j - 1) if _needs_prefix(grid, j) else _distinct(grid, j)
        return distinct and (j == 0 or bool(2 * named.sum() > len(named))), has_role and text, text

    later = [j for j in sorted({*range(min(last, TOP_ROWS)), last}) if j and may_name(j)]
    choices = [0, *later] if first_names else later
    return max(choices, key=rank) if len(choices) > 1 else next(iter(choices), None)


def _has_total(grid: CellGrid, j: int) -> bool:
    """Return whether column `j` has distinct names, and ends with one such as "Total reads"."""
    name = grid.texts[grid.codes[-1, j]]
    return headings.is_summary(name) and _distinct(grid, j)


def _needs_prefix(grid: CellGrid, j: int) -> bool:
    """Return whether column `j` needs the one before it, as an epithet needs its genus."""
    if j == 0:
        return False
    before, own = grid.header[j - 1 : j + 1]
    if plain_words(before) == "genus" and role(own) == "item":
        return 2 * sum(" " not in name for name in grid.line("column", j)) > len(grid.rows)
    return role(before) == role(own) == "expert" and not _distinct(grid, j)


def _distinct(grid: CellGrid, *columns: int) -> bool:
    keys = [key for key in map(tuple, grid.codes[:, columns].tolist()) if key[0]]
    return len(set(keys)) == len(keys)


def _first_column_rises(grid: CellGrid) -> bool:
    """Return whether the first column holds rising numbers, which may number the rows."""
    first = [grid.texts[code] for code in grid.codes[:1000, 0].tolist()]
    numbers = list(map(float, first)) if all(map(str.isdecimal, first)) else []
    return len(numbers) > 4 and bool((np.diff(numbers) > 0).all())


def refuse_missing_header(grid: CellGrid) -> None:
    """Ask the user about a header whose only words stand over columns of text."""
    named = [grid.corner or "", *grid.metadata_names["column"]]
    tests = (role, heads_names, headings.describes_items, headings.is_remarks)
    known = any(test(name) for name in named for test in tests)
    if named[0] and named[1:] and not known and all(map(is_number, grid.header)):
        raise ValueError(f"the first row {ASK_HEADER}")


def refuse_long_names(grid: CellGrid, presence: bool) -> None:
    """Refuse a table whose columns name both experts and items, since it must be long."""
    named = [grid.corner or "", *grid.metadata_names["column"]]
    if {"expert", "item"} <= set(map(role, named)):
        _refuse_as_long("it has a column of experts and a column of items", grid)
    others = [name for name in named[1:] if not headings.is_remarks(name)]
    if role(named[0]) != "item" and not any(map(headings.is_rank, named)):
        # Beside several columns of codes or of numbered plots, an item may have a second name.
        is_wide = len(grid.header) > 1 and (presence or _are_numbered_alike(grid.header))
        positions = dict(zip(grid.metadata_names["column"], grid.describing["column"], strict=True))
        for name in others:
            if is_wide and _renames_rows(grid, positions[name]):
                continue
            if role(name) == "item" and plain_words(name) != "taxonomy":
                _refuse_as_long(f"column {name!r} names items beside the rows' own names", grid)
    others = [name for name in others if not headings.describes_items(name)]
    if len(grid.header) == 1 and others:
        counted = headings.is_count(grid.header[0]) or plain_words(grid.header[0]) == "n"
        if counted or role(named[0]) != "item":
            _refuse_as_long("it has two columns of names and one of numbers", grid)


def _are_numbered_alike(names: list[str]) -> bool:
    return len({re.sub(r"\d+", "0", name) for name in names}) == 1


def _renames_rows(grid: CellGrid, number: int) -> bool:
    """Return whether the column at this position has one name for each of the rows' labels."""
    names = grid.all_codes[grid.rows - 1, number - 1].tolist()
    return (
        len(set(zip(grid.labels, names, strict=True))) == len(set(names)) == len(set(grid.labels))
    )


def refuse_long_numbers(grid: CellGrid, counts: Floats) -> None:
    """Refuse a long table whose experts or items are numbers, which could pass for counts."""
    height, width = counts.shape
    for j in np.flatnonzero(grid.droppable("column")).tolist():
        if heads_names(name := grid.header[j]) or (width > 1 and headings.is_count(name)):
            _refuse_as_long(f"column {grid.columns[j]} is headed {name!r}", grid)
    if grid.corner is None and width in (2, 3) and height >= 12 and counts[:, 2:].all():
        # Records come grouped by one key, or name each pair of keys once; counts do neither.
        keys = counts[:, :2]
        repeats = np.array([len(np.unique(key)) <= height / 3 for key in keys.T])
        rising = (np.diff(keys, axis=0) >= 0).all(axis=0) & (np.ptp(keys, axis=0) > 0)
        distinct = width == 3 and len(np.unique(keys, axis=0)) == height
        if (repeats & (rising | distinct)).any():
            _refuse_as_long(f"columns {format_list(grid.columns[:2])} repeat like names", grid)


def _refuse_as_long(reason: str, grid: CellGrid) -> NoReturn:
    raise ValueError(
        f"{reason}, as in a long table.{grid.long_hint()} If it is a wide table, "
        f"ignore (--ignore) the columns that hold no counts, or {_ASK_LABELS}"
    )


def warn_of_blank_experts(grid: CellGrid, side: Side) -> None:
    """Warn of an expert with only empty cells, since it may be a footnote or a subheading."""
    lines = grid.lines(side)
    if (blank := np.count_nonzero(lines.codes, axis=1) == 0).any():
        grid.cells.warnings.append(
            f"nothing is written in {lines.listed(blank)}: each is kept as an expert with no "
            "draws, unless ignore (--ignore) lists it"
        )


def line_names(grid: CellGrid, side: Side, options: Options) -> tuple[list[str], Ints]:
    """Return the distinct names of the lines, and each line's index among them."""
    lines = grid.lines(side)
    if grid.corner is None if side == "row" else not any(grid.first_header):
        return [f"{side} {i + 1}" for i in range(len(lines.names))], np.arange(len(lines.names))
    names, unnamed = list(lines.names), []
    for i, name in enumerate(names):
        is_word = side in grid.word_sides and name in MISSING_OR_WORD
        if name in NO_NAME and not is_word and (side == "row" or not name or name in ERRORS):
            unnamed.append(lines.numbers[i])
            names[i] = f"unnamed ({side} {lines.numbers[i]})"
    if unnamed:
        grid.cells.warnings.append(
            f"no name in {side} {format_list(unnamed)}: each is kept, apart from the rest"
        )
    fix, first = _fix_for_repeats(grid, side, names), dict[str, int]()
    for i, name in enumerate(() if options.merge_names else names):
        if first.setdefault(name, i) != i:
            raise ValueError(
                f"{side}s {lines.numbers[first[name]]} and {lines.numbers[i]} are both named "
                f"{name!r}. {fix}.{grid.long_hint() if side == 'row' else ''}"
            )
    return merge_names(names, side, options.merge_names, grid.cells, fix)


def _fix_for_repeats(grid: CellGrid, side: Side, names: list[str]) -> str:
    """Suggest adding up lines of the same name, unless some metadata tells them apart."""
    across, keys = OTHER_SIDE[side], list(map(merge_key, names))
    codes = grid.all_codes if side == "row" else grid.all_codes.T
    for number in grid.describing[across] if len(set(keys)) < len(keys) else ():
        cells = codes[grid.lines(side).numbers - 1, number - 1].tolist()
        if len(set(zip(keys, cells, strict=True))) > len(set(keys)):
            fix = f"{across.title()} {number} tells them apart, so give each {side} its own name"
            if side == "row" and grid.corner and len(set(cells)) == len(keys):
                return f"{fix}, or take the names from it with --ignore {shlex.quote(grid.corner)}"
            return fix
    return MERGE_FIX
