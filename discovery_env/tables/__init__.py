"""Users' files in, `Problem` out."""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from discovery_env._support.text import printable
from discovery_env.problems.problem import Problem
from discovery_env.tables.join import TraitsFile
from discovery_env.tables.long import read_long
from discovery_env.tables.options import Options
from discovery_env.tables.sources import blamed, open_source, source_name
from discovery_env.tables.table import Table
from discovery_env.tables.wide import read_wide


def load_table(
    source: Any,
    experts: str | None = None,
    *,
    expert_column: str | None = None,
    item_column: str | None = None,
    count_column: str | None = None,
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
        source: the path of a CSV, TSV, space-separated, xlsx, xls or ods file, or a DataFrame.
        experts: `"rows"` or `"columns"`, for a wide table. By default the shorter side, if the
            other is at least twice as long.
        expert_column, item_column: read a long table, with one record per row.
        count_column: a long table's counts. By default each row counts once.
        interesting_column: a yes/no column that says which items are interesting.
        interesting: the names of the interesting items. By default, all.
        traits: a file or DataFrame with a row for each expert, joined by the experts' names.
        sheet: a workbook's sheet, by name or by position from 1. By default the first with data.
        header, row_labels: whether a wide table has them, where its cells do not show it.
        decimal: `"."` or `","`, where the numbers do not show it.
        encoding: a text file's encoding, if it is neither Unicode nor Windows-1252.
        quiet: do not print to standard error how the table was read. Guesses still warn.
    """
    given = locals()
    table = read_table(source, **{option.name: given[option.name] for option in fields(Options)})
    if not quiet:
        print(table.summary(), file=sys.stderr)
    for guess in table.guesses:
        warnings.warn(printable(guess), stacklevel=2)
    return table.problem()


def read_table(source: Any, **keywords: Any) -> Table:
    """The counts themselves. The keywords are `load_table`'s."""
    options = Options(**keywords)
    name = source_name(source, "the DataFrame")
    traits = None if options.traits is None else TraitsFile(options.traits, options)
    with blamed(name):
        cells = open_source(source, options)
        table = read_long(cells, options) if options.long else read_wide(cells, options, traits)
        table = table.finished(name, cells, options.interesting)
    return table if traits is None else traits.joined(table)
