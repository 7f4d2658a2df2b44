"""Leave out the lines of a wide table whose names or text show that they hold no counts."""

import re
from collections.abc import Callable

import numpy as np

from discovery_env.tables import headings
from discovery_env.tables.formats import MatrixFormat, compact_key
from discovery_env.tables.layout import CellGrid, Side
from discovery_env.tables.options import Options
from discovery_env.tables.values import is_missing
from discovery_env.utils.arrays import Mask
from discovery_env.utils.text import format_list

EDGE_LINES = 30  # further than this from an edge, a name such as "depth" is taken as an item
MAX_CODE_LETTERS = 3  # a name this short may be a code, as LON may be London
_ZEROS = {"0", "0.0", "0,0"}
_YEAR = re.compile(r"(18|19|20)\d\d([.,]0)?")


def near_edges(size: int) -> list[int]:
    """Return the indices of the first and the last `EDGE_LINES` of `size` lines."""
    return sorted({*range(min(size, EDGE_LINES)), *range(max(size - EDGE_LINES, 0), size)})


def leave_out_ignored(
    grid: CellGrid, side: Side, options: Options, *, wildcards: bool = True
) -> bool:
    """Leave out the lines that `ignore` lists, and return whether there were any."""
    if not options.ignored.given:
        return False
    lines = grid.lines(side)
    names = [lines.name(i) for i in range(len(lines.names))]
    if (out := options.ignored.mask(names, wildcards=wildcards)).any():
        grid.cells.notes.append(f"ignored {lines.listed(out)}")
        grid.keep(side, ~out)
    return bool(out.any())


def leave_out_format(grid: CellGrid, known: MatrixFormat, options: Options) -> None:
    """Leave out the columns that hold no counts in a known program's table."""
    keys = list(map(compact_key, grid.header))
    if known.version:
        j = keys.index(compact_key(known.version))
        versions = np.array(grid.line("column", j), object)
        offered = list(dict.fromkeys(versions[~options.ignored.mask(list(versions))]))
        if len(offered) > 1:
            grid.cells.warnings.append(
                f"it has a table for each {known.version} ({format_list(offered)}); took the "
                "first. For another, ignore (--ignore) those before it"
            )
        grid.keep("row", np.isin(versions, offered[:1]))
    unwanted = set(map(compact_key, filter(None, [*known.not_counts, known.version])))
    grid.leave_out("column", np.array([k in unwanted for k in keys]), "metadata")


def leave_out_text_columns(grid: CellGrid, coded: Mask) -> None:
    """Leave out columns of text, except the `coded` ones, which hold codes of presence.

    A column of numbers with a stray word stays, and fails later.
    """
    words, numbers = grid.is_word[grid.codes].sum(axis=0), grid.is_number[grid.codes].sum(axis=0)
    text, by_name = (words > 2 * numbers) & ~coded, grid.mask_of("column")
    for j in np.flatnonzero((numbers == 0) | (words > 0)).tolist():
        by_name[j] = headings.is_remarks(grid.header[j]) or headings.describes_items(grid.header[j])
    # In a column of blanks, a few words may as well stand for counts.
    sparse = text & ~by_name & (2 * words <= len(grid.rows)) & grid.droppable("column")
    plain = (text | by_name) & ~sparse & grid.droppable("column")
    grid.leave_out_metadata("column", plain, "text")
    grid.leave_out_metadata("column", sparse[~plain], "text", warn=True)


def leave_out_text_rows(grid: CellGrid) -> None:
    """Leave out a second header at the top, and remarks at the foot."""
    words, numbers = grid.is_word[grid.codes].sum(axis=1), grid.is_number[grid.codes].sum(axis=1)
    text = (words > 2 * numbers) & (words > 1)
    top, foot = (np.logical_and.accumulate(way) for way in (text, text[::-1]))
    if any(grid.header) and len(text) > 1:
        top[0] |= grid.droppable("row")[0] and _heads_columns(grid)
        if top[0]:
            _complete_header(grid)
            if headings.role(grid.labels[0]) and headings.plain_words(grid.labels[0]) != "year":
                grid.corner = grid.labels[0]  # it stands right over the labels
        grid.leave_out_metadata("row", top, "a second header")
        grid.leave_out("row", foot[::-1][~top], "text", warn=True)


def _heads_columns(grid: CellGrid) -> bool:
    """Return whether the first row is a second header, although it holds numbers."""
    label, cells = grid.labels[0], grid.line("row", 0)
    if any(cells) and all(map(is_missing, [label, *cells])):  # as a row of units may be
        return True
    if headings.may_be_number_of_units(label) or headings.is_unit_number(label):
        return False
    if any(grid.labels) and (not label or headings.is_occasion(label)):
        numbered = len(cells) > 2 and cells == [str(j + 1) for j in range(len(cells))]
        return are_years(cells) or numbered or not _tells_columns_apart(grid.header)
    # A label such as "species" may head the labels under it, but it may also be an item.
    if headings.role(label) and not any(map(headings.role, grid.labels[1:EDGE_LINES])):
        return not any(cells) or are_years(cells) or not _tells_columns_apart(grid.header)
    return False


def _tells_columns_apart(header: list[str]) -> bool:
    return len(set(filter(None, header))) == len(header)


def _complete_header(grid: CellGrid) -> None:
    """Join two header rows into one, if the first alone does not tell the columns apart."""
    if not _tells_columns_apart(grid.header):
        group, names = "", []
        for first, second in zip(grid.header, grid.line("row", 0), strict=True):
            group = first or group
            names.append(f"{group} {second}".strip())
        grid.header = names


def are_years(cells: list[str]) -> bool:
    return all(map(_YEAR.fullmatch, cells))


def leave_out_by_name(grid: CellGrid, side: Side, options: Options) -> set[int]:
    """Leave out the lines that are named as measurements, shares or identifiers.

    Returns the file positions of the remaining lines that may be metadata too.
    """
    lines = grid.lines(side)
    size, droppable = len(lines.names), grid.droppable(side)
    near = near_edges(size)

    def named(test: Callable[[str], bool], among: list[int]) -> Mask:
        return grid.mask_of(side, *(i for i in among if test(lines.names[i]))) & droppable

    out = named(headings.is_measure, near)
    for i in np.flatnonzero(out).tolist():
        if len(lines.names[i]) <= MAX_CODE_LETTERS:  # a 0 shows that it holds counts
            out[i] = _ZEROS.isdisjoint(grid.line(side, i))
    if side == "row":
        out |= named(headings.is_unit_number, near)
    # Shares alternate with counts, and a table's columns are few enough to look at all.
    shares = named(headings.is_share, list(range(size)) if side == "column" else near)
    shares &= not (shares | out).all()  # with no counts beside them, they serve as counts
    ambiguous = named(headings.may_be_metadata, near)
    if named(headings.is_control, near).any():  # then a treatment is a source
        ambiguous &= ~named(headings.is_treatment, near)
    for i in np.flatnonzero(ambiguous).tolist():
        out[i] |= headings.plain_words(lines.names[i]) == "year" and are_years(grid.line(side, i))
    if side == "column" and options.row_labels is None and any(grid.labels):
        naming = named(headings.heads_names, near)
        out |= naming & np.logical_and.accumulate(out | ambiguous | naming)
    summary = named(headings.is_summary, near) | named(headings.is_total, near)
    for step in (1, -1):  # an ambiguous name next to metadata is metadata too
        for i in np.flatnonzero(ambiguous)[::step].tolist():
            if 0 <= (beside := i - step) < size:
                out[i] |= out[beside] or (summary[beside] and headings.is_statistic(lines.names[i]))
    ambiguous &= _at_an_edge(out | ambiguous)
    out |= _fractions_among_counts(grid, side, ambiguous, ~(out | ambiguous | shares))
    likely = ambiguous & ~out & ~shares & odd_edge_names(lines.names)
    if likely.any() and headings.role_of_names(lines.names) != "item":
        # A line with a 0 is more likely to be a site than a measurement.
        likely &= grid.magnitudes(side).all(axis=1)
    for i in np.flatnonzero(out).tolist():  # lines beyond metadata may be metadata too
        ambiguous[slice(i) if (~out[:i]).sum() < (~out[i:]).sum() else slice(i, None)] = True
    grid.leave_out_metadata(side, out, "metadata")
    grid.leave_out_metadata(side, likely[~out], "what looks like metadata", warn=True)
    grid.leave_out(side, shares[~out & ~likely], "shares")
    return set(lines.numbers[ambiguous & droppable & ~out & ~likely & ~shares].tolist())


def _at_an_edge(which: Mask) -> Mask:
    """Keep only the runs of true values that touch either end."""
    runs: Mask = np.logical_and.accumulate(which) | np.logical_and.accumulate(which[::-1])[::-1]
    return runs


def odd_edge_names(names: list[str]) -> Mask:
    """Return which names, in a run at either end, break the pattern of the others."""
    near, odd = near_edges(len(names)), np.zeros(len(names), np.bool_)
    odd[near] = headings.unlike_the_rest([names[i] for i in near])
    return _at_an_edge(odd)


def _fractions_among_counts(grid: CellGrid, side: Side, ambiguous: Mask, rest: Mask) -> Mask:
    """Return which ambiguous lines hold fractions, provided that the other lines hold none."""
    if not ambiguous.any() or rest.sum() < 2:
        return grid.mask_of(side)
    fractional = np.count_nonzero(grid.magnitudes(side) % 1, axis=1) > 0
    found: Mask = ambiguous & fractional & ~fractional[rest].any()
    return found


def leave_out_around_lineages(grid: CellGrid) -> None:
    """Leave out QIIME's metadata after its lineages, and MetaPhlAn's totals of clades."""
    lineages = np.array(["__" in name or name.casefold() == "unassigned" for name in grid.header])
    if headings.plain_words(grid.corner or "") == "index" and lineages[0]:
        after = ~np.logical_or.accumulate(lineages[::-1])[::-1]
        grid.leave_out_metadata("column", after & grid.droppable("column"), "metadata")
    parents = {name.rpartition("|")[0] for name in grid.labels if "__" in name and "|" in name}
    if parents := parents.intersection(grid.labels):
        nested = np.array([name in parents for name in grid.labels]) & grid.droppable("row")
        grid.leave_out("row", nested, "the totals of clades", warn=True)
