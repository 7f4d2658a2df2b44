"""Read wide tables, which have experts along one side, items along the other, and counts inside."""

from dataclasses import replace

import numpy as np

from discovery_env._support.arrays import Floats, Mask
from discovery_env.tables import labels, metadata, totals, word_counts
from discovery_env.tables.cells import Cells, TextCodes, locate_by_code
from discovery_env.tables.columns import NoTableError, find_column, format_list, heading_key
from discovery_env.tables.costs import mean_costs
from discovery_env.tables.formats import long_hint, matrix_format, refuse_export, refuse_rank_report
from discovery_env.tables.layout import OTHER_SIDE, SIDES, CellGrid, Side, is_prose
from discovery_env.tables.long_columns import Column
from discovery_env.tables.options import Options
from discovery_env.tables.orientation import MatchingShare, experts_side
from discovery_env.tables.plausibility import refuse_implausible, warn_of_odd_edges
from discovery_env.tables.table import Table
from discovery_env.tables.units import UnitRows, find_unit_counts, protect_unit_counts
from discovery_env.tables.values import (
    ERRORS,
    MISSING_OR_WORD,
    NO_NAME,
    ZERO_SIGNS,
    check_counts,
    magnitude,
    parse_flags,
)


def read_wide(
    cells: Cells, options: Options, cost_column: str | None, matching_share: MatchingShare | None
) -> Table:
    """Find the names, leave out every line that holds no counts, and find the experts' side."""
    if options.row_labels is None:
        refuse_export(cells.peek())
        refuse_rank_report(cells.peek())
    if cells.more_sheets and is_prose(cells.peek()):
        raise NoTableError("it holds text and no counts")
    grid = CellGrid(cells, cells.header if options.header is None else options.header)
    stated = options.experts
    row_labels = cells.row_labels if options.row_labels is None else options.row_labels
    if known := matrix_format(grid.header):
        cells.notes.append(known.name)
        metadata.leave_out_format(grid, known, options)
        stated = stated or known.experts
    if options.interesting_column is not None and options.experts == "rows":
        raise ValueError("interesting_column needs items in rows; give a list as interesting")
    flags, costs = _pop_column(grid, options.interesting_column), _pop_column(grid, cost_column)
    if costs and not options.unit_columns:
        if flags or stated == "columns":
            raise ValueError("a column of costs needs experts in rows; give the costs in traits")
        stated = "rows"
    # Wildcards wait until the labels are taken, so that they cannot remove that column.
    ignored = metadata.leave_out_ignored(grid, "column", options, wildcards=False)
    visits = UnitRows(grid, options) if options.unit_columns else None
    if visits is None:
        labels.take_labels(grid, row_labels, known.labels if known else None)
    for side in SIDES:
        ignored |= metadata.leave_out_ignored(grid, side, options)
        grid.protect(side, options.kept.mask(grid.lines(side).names))
        word_counts.protect_words(grid, side)

    _require_counts(grid)
    metadata.leave_out_text_columns(grid)
    metadata.leave_out_text_rows(grid)
    _require_counts(grid)
    if options.header is None and cells.header is None:
        labels.refuse_missing_header(grid)
    may_be_units = [] if visits else protect_unit_counts(grid, options)
    may_be_long = options.row_labels is None and not known
    counts = _counts(grid, options, may_be_long, check_totals=not ignored)
    if visits:
        warn_of_odd_edges(grid, counts)
        return _add_costs(visits.table(grid, counts, _names(grid, "column")), costs, grid, options)

    units = None
    if side_of_items := find_unit_counts(grid, counts, may_be_units, options):
        units, counts = _pop_first(grid, side_of_items, counts)
        stated = f"{OTHER_SIDE[side_of_items]}s"
    else:
        for side in may_be_units:  # the counts are of individuals, so this line is metadata
            line = grid.lines(side).listed(grid.mask_of(side, 0))
            cells.warnings.append(
                f"left out {line}, as the counts are no incidences in those units"
            )
            counts = _pop_first(grid, side, counts)[1]
        _require_counts(grid)
    warn_of_odd_edges(grid, counts)
    if stated or flags is not None:
        side = "row" if stated == "rows" else "column"
    else:
        side = experts_side(grid, matching_share)
    counts = counts if side == "row" else counts.T
    _warn_of_blank_experts(grid, side)
    i, x = np.nonzero(counts)
    table = Table(
        f"in {side}s",
        _names(grid, side),
        _names(grid, OTHER_SIDE[side]),
        *(i, x, counts[i, x]),
        interesting=None if flags is None else _parsed_flags(grid, flags),
        expert_heading=grid.corner or "",
        units=None if units is None else units.astype(np.int64),
    )
    return _add_costs(table, costs, grid, options)


def _counts(grid: CellGrid, options: Options, may_be_long: bool, check_totals: bool) -> Floats:
    """Leave out the numbers that are not counts, first by name and then by value."""
    metadata.leave_out_around_lineages(grid)
    ambiguous = {}
    for side in SIDES:
        word_counts.protect_words_amid_counts(grid, side)
        ambiguous[side] = metadata.leave_out_by_name(grid, side, options)
        totals.leave_out_summaries(grid, side, check_totals)
    if may_be_long:
        labels.refuse_long_names(grid)
    _require_counts(grid)
    counts = _parsed(grid)
    for side in SIDES:
        counts = totals.leave_out_sums(grid, side, counts)
    if may_be_long:
        labels.refuse_long_numbers(grid, counts)
    refuse_implausible(grid, counts, ambiguous)
    return counts


def _pop_first(grid: CellGrid, side: Side, counts: Floats) -> tuple[Floats, Floats]:
    grid.keep(side, ~grid.mask_of(side, 0))
    return (counts[0], counts[1:]) if side == "row" else (counts[:, 0], counts[:, 1:])


def _pop_column(grid: CellGrid, name: str | None) -> Column | None:
    """Take a column out of the grid. Its records are numbered as the file's rows are."""
    if name is None:
        return None
    j = find_column(grid.header, name)
    cells = np.full(grid.rows[-1] + 1, "", object)
    cells[grid.rows] = grid.line("column", j)
    column = Column(grid.header[j], grid.columns[j] - 1, TextCodes(cells), first_row=0)
    grid.keep("column", ~grid.mask_of("column", j))
    return column


def _parsed_flags(grid: CellGrid, flags: Column) -> Mask:
    texts = [flags.texts[code] for code in flags.codes[grid.rows].tolist()]
    return parse_flags(texts, lambda i: flags.locate(grid.rows[i]))


def _add_costs(table: Table, costs: Column | None, grid: CellGrid, options: Options) -> Table:
    """Add the costs from the table's own column, if it has one. A row is a unit or an expert."""
    if costs is None:
        if options.cost_column and heading_key(options.cost_column) in map(
            heading_key, grid.header
        ):
            grid.cells.warnings.append(
                f"took the costs from the traits, and this table's column {options.cost_column!r} "
                "as counts; if it holds costs too, remove it"
            )
        return table
    rows = np.arange(len(grid.rows))
    experts = rows if table.unit_items is None else table.unit_items.owners
    means = mean_costs(costs, grid.rows, rows, experts, table.expert_names, grid.cells)
    return replace(table, costs=means)


def _require_counts(grid: CellGrid) -> None:
    if not grid.codes.size:
        account = "; ".join([*grid.cells.notes, "the table has names and no counts"])
        raise NoTableError(
            f"{account}. Check that its columns are separated by commas, semicolons, tabs or "
            f"spaces.{long_hint(grid.first_header)}"
        )


def _parsed(grid: CellGrid) -> Floats:
    used = np.zeros(len(grid.texts), np.bool_)
    used[grid.codes] = True
    codes = (np.cumsum(used, dtype=np.int32) - 1)[grid.codes]
    where = locate_by_code(codes, lambda at: grid.locate(*divmod(at, codes.shape[1])))
    texts = [grid.texts[code] for code in np.flatnonzero(used).tolist()]
    texts = _blank_zero_signs(texts, grid.cells)
    hint = long_hint(grid.first_header) if grid.metadata_names["column"] else ""
    advice = (
        "among counts; write a number, or leave it empty for 0. If its column or row holds no "
        f"counts, ignore (--ignore) it.{hint}"
    )
    values = grid.cells.number_format.parse(texts, where, advice, 0.0)
    check_counts(np.abs(values), where)  # a negative may yet turn out to be metadata
    counts: Floats = values[codes]
    return counts


def _blank_zero_signs(texts: list[str], cells: Cells) -> list[str]:
    """Read a dash or a dot as 0, as in printed tables, unless some cell is 0 or empty."""
    signs = ZERO_SIGNS.intersection(texts)
    if len(signs) != 1 or any(magnitude(text) == 0 for text in texts if text not in signs):
        return texts
    cells.warnings.append(f"took {min(signs)!r} as 0, since no cell is 0 or empty")
    return ["" if text in signs else text for text in texts]


def _warn_of_blank_experts(grid: CellGrid, side: Side) -> None:
    """Warn of an expert with only empty cells, since it may be a footnote or a subheading."""
    lines = grid.lines(side)
    if (blank := np.count_nonzero(lines.codes, axis=1) == 0).any():
        grid.cells.warnings.append(
            f"nothing is written in {lines.listed(blank)}: each is kept as an expert with no "
            "draws, unless ignore (--ignore) lists it"
        )


def _names(grid: CellGrid, side: Side) -> list[str]:
    """Return the names of the lines, making one up for a line that has none."""
    lines = grid.lines(side)
    if grid.corner is None if side == "row" else not any(grid.first_header):
        return [f"{side} {position}" for position in range(1, len(lines.names) + 1)]
    number_of: dict[str, int] = {}
    unnamed = []
    for name, number in zip(lines.names, lines.numbers.tolist(), strict=True):
        is_word = side in grid.word_sides and name in MISSING_OR_WORD
        if name in NO_NAME and not is_word and (side == "row" or not name or name in ERRORS):
            unnamed.append(number)
            name = f"unnamed ({side} {number})"
        if name in number_of:
            raise ValueError(
                f"{side}s {number_of[name]} and {number} are both named {name!r}; add them "
                f"up, or rename one.{long_hint(grid.first_header) if side == 'row' else ''}"
            )
        number_of[name] = number
    if unnamed:
        grid.cells.warnings.append(
            f"no name in {side} {format_list(unnamed)}: each is kept, apart from the rest"
        )
    return list(number_of)
