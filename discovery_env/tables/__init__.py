"""Users' files in, `Problem` out."""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import fields
from functools import partial
from typing import Any

from discovery_env._support.text import printable
from discovery_env.problems.problem import Problem
from discovery_env.tables.biom import read_biom
from discovery_env.tables.cells import Cells, prefix_errors
from discovery_env.tables.columns import NoTableError
from discovery_env.tables.long import read_long
from discovery_env.tables.options import Options
from discovery_env.tables.sources import sheets, source_name
from discovery_env.tables.table import Table
from discovery_env.tables.traits_file import TraitsFile
from discovery_env.tables.wide import read_wide


def load_table(
    source: Any,
    experts: str | None = None,
    *,
    expert_column: str | None = None,
    item_column: str | None = None,
    count_column: str | None = None,
    unit_column: str | Iterable[str] | None = None,
    incidence: bool | None = None,
    ignore: str | Iterable[Any] | None = None,
    keep: str | Iterable[Any] | None = None,
    interesting_column: str | None = None,
    interesting: Iterable[Any] | None = None,
    traits: Any = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    quiet: bool = False,
) -> Problem:
    """A table of counts as a problem: each expert draws in proportion to its counts.

    Args:
        source: a DataFrame, or the path of a text, xlsx, xls, ods or BIOM file, gzipped or not.
        experts: `"rows"` or `"columns"`, for a wide table. By default as its headings and names
            show; failing that the shorter side, if the other is at least twice as long.
        expert_column, item_column: read a long table, with one record per row. A table of one
            source needs only `item_column`.
        count_column: a long table's counts. By default each row counts once.
        unit_column: one or more columns that name sampling units. An item's count is then the
            number of units that held it. Without `item_column`, each row is one unit.
        incidence: whether a wide table starts with numbers of units, as iNEXT's do.
        ignore: columns, rows, experts or items to leave out, with `*` and `?` as wildcards.
        keep: columns or rows of counts that would be taken for metadata or totals.
        interesting_column: a yes/no column that says which items are interesting.
        interesting: the names of the interesting items. By default, all.
        traits: a file or DataFrame with a row for each expert, joined by the experts' names.
        sheet: a workbook's sheet, by name or by position from 1. By default the first with a table.
        header, row_labels: whether a wide table has them, where its cells do not show it.
        decimal: `"."` or `","`, where the numbers do not show it.
        encoding: a text file's encoding, if it is neither Unicode nor Windows-1252.
        quiet: do not print to standard error how the table was read. Guesses still warn.
    """
    given = locals()
    table = read_table(source, **{option.name: given[option.name] for option in fields(Options)})
    if not quiet:
        print(table.summary(), file=sys.stderr)
    for warning in table.warnings:
        warnings.warn(printable(warning), stacklevel=2)
    return table.problem()


def read_table(source: Any, **keywords: Any) -> Table:
    """The counts themselves. The keywords are `load_table`'s."""
    options = Options(**keywords)
    name = source_name(source, "the DataFrame" if hasattr(source, "itertuples") else "the table")
    traits = None if options.traits is None else TraitsFile(options.traits, source, options)
    table, cells = _first_table(source, name, options, traits)
    if traits is not None:
        table = traits.join_to(table, cells)
    with prefix_errors(cells.locate(name)):
        table.warnings.extend(options.ignored.check_unmatched("ignore"))
    return table


def _first_table(
    source: Any, name: str, options: Options, traits: TraitsFile | None
) -> tuple[Table, Cells]:
    """Pass over sheets that hold no table. One that holds a faulty table is an error."""
    errors = []
    for cells in sheets(source, name, options):
        try:
            with prefix_errors(cells.locate(name)):
                if cells.document is not None:
                    table = read_biom(cells, options)
                elif options.long:
                    table = read_long(cells, options)
                else:
                    named = None if traits is None else partial(traits.matching_share, cells)
                    table = read_wide(cells, options, named)
                return table.finalize(name, cells, options.interesting), cells
        except NoTableError as error:
            errors.append(str(error))
    raise ValueError("\n".join(errors) or f"{name}: the workbook has no sheets")
