"""Read wide tables, which have experts along one side, items along the other, and counts inside.

- A file with a title, empty rows, decimal commas, or R's header that is one field short is read as
  the clean file would be.
- A column of text, or a second header row, is left out unless it is needed to tell names apart.
- Numbers under a heading of metadata are left out if they lie within `metadata.EDGE_LINES` lines of
  an edge.
- Totals, subtotals, richness and means are left out by their names or, at an edge, by their values.
  A lone `Total` that does not add up is an error.
- A warning names any line that the file's own total does not count. It is left out if it looks like
  effort, as `uncounted.py` describes.
- Fractions or negative numbers among whole counts are an error, which names the line to ignore or
  to keep. A repeated label is an error too.
"""

import numpy as np

from discovery_env.problems.entries import sum_by_pair
from discovery_env.tables import formats, labels, metadata, totals, word_counts
from discovery_env.tables.cells import Cells, TextCodes, locate_by_code
from discovery_env.tables.columns import NoTableError, find_column, heading_key
from discovery_env.tables.costs import add_mean_costs
from discovery_env.tables.cover_codes import find_columns_of_codes
from discovery_env.tables.layout import OTHER_SIDE, SIDES, CellGrid, is_prose
from discovery_env.tables.long_columns import SINGLE_EXPERT, Column
from discovery_env.tables.options import Options
from discovery_env.tables.orientation import MatchingShare, experts_side
from discovery_env.tables.plausibility import refuse_implausible, warn_of_odd_edges
from discovery_env.tables.table import Table
from discovery_env.tables.units import UnitRows, pop_unit_counts, protect_unit_counts
from discovery_env.tables.values import (
    PRESENCE_HINT,
    ZERO_SIGNS,
    check_counts,
    magnitude,
    parse_presences,
)
from discovery_env.utils.arrays import Floats


def read_wide(
    cells: Cells, options: Options, cost_column: str | None, matching_share: MatchingShare | None
) -> Table:
    """Find the names, leave out every line that holds no counts, and find the experts' side."""
    if options.row_labels is None:
        formats.refuse_export(cells.peek())
        formats.refuse_rank_report(cells.peek())
    formats.check_frequency_counts(cells, may_refuse=options.row_labels is None)
    if cells.more_sheets and not options.presence and is_prose(cells.peek()):
        raise NoTableError("it holds text and no counts")
    grid = CellGrid(cells, cells.header if options.header is None else options.header)
    stated = options.experts
    row_labels = cells.row_labels if options.row_labels is None else options.row_labels
    if known := formats.matrix_format(grid.header):
        cells.notes.append(known.name)
        metadata.leave_out_format(grid, known, options)
        stated = stated or known.experts
    flags, costs = _pop_column(grid, options.interesting_column), _pop_column(grid, cost_column)
    if costs and not options.rows_are_units:
        if flags or stated == "columns":
            raise ValueError("a column of costs needs experts in rows; give the costs in traits")
        stated = "rows"
    # Wildcards wait until the labels are taken, so that they cannot remove that column.
    ignored = metadata.leave_out_ignored(grid, "column", options, wildcards=False)
    visits = UnitRows(grid, options) if options.rows_are_units else None
    if visits is None:
        labels.take_labels(grid, row_labels, known.signature[0] if known else None)
    for side in SIDES:
        ignored |= metadata.leave_out_ignored(grid, side, options)
        grid.protect(side, options.kept.mask(grid.lines(side).names))
        word_counts.protect_words(grid, side)

    _require_counts(grid)
    coded = find_columns_of_codes(grid) if options.presence else grid.mask_of("column")
    metadata.leave_out_text_columns(grid, coded)
    metadata.leave_out_text_rows(grid)
    _require_counts(grid)
    if options.header is None and cells.header is None:
        labels.refuse_missing_header(grid)
    may_be_units = [] if visits else protect_unit_counts(grid, options)
    may_be_long = options.row_labels is None and not known
    counts = _counts(grid, options, may_be_long, check_totals=not (ignored or options.presence))
    # With only 0 and 1, and no line that is named as numbers of units, each line is one unit.
    binary = options.presence or counts.max() <= 1
    of_one_source, units = options.incidence and binary and not may_be_units, None
    if not visits and not of_one_source:
        counts, units, found = pop_unit_counts(grid, counts, may_be_units, options)
        stated = f"{found}s" if found else stated
        _require_counts(grid)
    may_be_incidence = not (visits or options.presence) and options.incidence is None
    warn_of_odd_edges(grid, counts, may_be_incidence and units is None)
    if visits or stated or flags:
        side = "row" if visits or stated == "rows" else "column"
    else:
        side = experts_side(grid, matching_share)
    counts = counts if side == "row" else counts.T
    item_names, items = labels.line_names(grid, OTHER_SIDE[side], options)
    if visits:
        layout, (names, experts) = "one row for each unit", visits.experts(grid)
    elif of_one_source:
        layout, names = f"one {side} for each unit", [SINGLE_EXPERT]
        experts = np.zeros(len(counts), np.int64)
    else:
        labels.warn_of_blank_experts(grid, side)
        layout, (names, experts) = f"in {side}s", labels.line_names(grid, side, options)
    i, x = np.nonzero(counts)
    entries = experts[i], items[x], counts[i, x]
    table = Table(
        *(layout, names, item_names, *(sum_by_pair(*entries) if options.merge_names else entries)),
        interesting=np.bincount(items, flags.flags(grid.rows)) > 0 if flags else None,
        expert_heading=(options.expert_column if visits else grid.corner) or "",
        units=None if units is None else np.bincount(experts, units).astype(np.int64),
    )
    if visits or of_one_source:
        table = table.counted_by_unit(experts, i, items[x])
    if costs:
        rows = np.arange(len(experts))  # each is a unit or an expert
        return add_mean_costs(table, costs, grid.rows, rows, experts, cells)
    if options.cost_column and heading_key(options.cost_column) in map(heading_key, grid.header):
        cells.warnings.append(
            f"took the costs from the traits, and this table's column {options.cost_column!r} "
            "as counts; if it holds costs too, remove it"
        )
    return table


def _counts(grid: CellGrid, options: Options, may_be_long: bool, check_totals: bool) -> Floats:
    """Leave out the numbers that are not counts, first by name and then by value."""
    metadata.leave_out_around_lineages(grid)
    ambiguous = {}
    for side in SIDES:
        word_counts.protect_words_amid_counts(grid, side)
        ambiguous[side] = metadata.leave_out_by_name(grid, side, options)
        totals.leave_out_summaries(grid, side, check_totals)
    if may_be_long:
        labels.refuse_long_names(grid, bool(options.presence))
    _require_counts(grid)
    counts = _parsed(grid, options)
    for side in SIDES:
        counts = totals.leave_out_sums(grid, side, counts, check=not options.presence)
    if may_be_long:
        labels.refuse_long_numbers(grid, counts)
    if not options.presence:
        refuse_implausible(grid, counts, ambiguous)
    return counts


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


def _require_counts(grid: CellGrid) -> None:
    if not grid.codes.size:
        account = "; ".join([*grid.cells.notes, "the table has names and no counts"])
        raise NoTableError(
            f"{account}. Check that its columns are separated by commas, semicolons, tabs or "
            f"spaces.{PRESENCE_HINT}{grid.long_hint()}"
        )


def _parsed(grid: CellGrid, options: Options) -> Floats:
    used = np.zeros(len(grid.texts), np.bool_)
    used[grid.codes] = True
    codes = (np.cumsum(used, dtype=np.int32) - 1)[grid.codes]
    where = locate_by_code(codes, grid.locate_flat)
    texts = [grid.texts[code] for code in np.flatnonzero(used).tolist()]
    if options.presence:
        return parse_presences(texts, codes, where, grid.cells.warnings)
    texts = _blank_zero_signs(texts, grid.cells)
    hint = grid.long_hint() if grid.metadata_names["column"] else ""
    advice = (
        "among counts; write a number, or leave it empty for 0. If its column or row holds no "
        f"counts, ignore (--ignore) it.{PRESENCE_HINT}{hint}"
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
