"""Users' files in, `Problem` out."""

import csv
import os
import sys
import warnings
from collections.abc import Iterable
from typing import Any

from discovery_env._support.checks import one_of
from discovery_env._support.text import printable
from discovery_env.problems.problem import Problem
from discovery_env.tables.long import read_long
from discovery_env.tables.sources import open_source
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
        sheet: a workbook's sheet, by name or by position from 1. By default the first with data.
        header, row_labels: whether a wide table has them, where its cells do not show it.
        decimal: `"."` or `","`, where the numbers do not show it.
        encoding: a text file's encoding, if it is neither Unicode nor Windows-1252.
        quiet: do not print to standard error how the table was read. Guesses still warn.
    """
    table = read_table(
        source,
        experts=experts,
        expert_column=expert_column,
        item_column=item_column,
        count_column=count_column,
        interesting_column=interesting_column,
        interesting=interesting,
        sheet=sheet,
        header=header,
        row_labels=row_labels,
        decimal=decimal,
        encoding=encoding,
    )
    if not quiet:
        print(table.summary(), file=sys.stderr)
    for guess in table.guesses:
        warnings.warn(printable(guess), stacklevel=2)
    return table.problem()


def read_table(
    source: Any,
    *,
    experts: str | None = None,
    expert_column: str | None = None,
    item_column: str | None = None,
    count_column: str | None = None,
    interesting_column: str | None = None,
    interesting: Iterable[Any] | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """The counts themselves. The arguments are `load_table`'s."""
    if experts is not None:
        one_of("experts", experts, ("rows", "columns"))
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    is_long = any(name is not None for name in (expert_column, item_column, count_column))
    if is_long and (expert_column is None or item_column is None or experts is not None):
        raise ValueError(
            "a long table takes both expert_column and item_column (--expert-column and "
            "--item-column), and no orientation (--experts)"
        )
    if interesting is not None and (isinstance(interesting, str) or interesting_column):
        raise ValueError("give either interesting, a list of items, or interesting_column")
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the DataFrame"
    try:
        cells = open_source(source, sheet, encoding, decimal)
        if is_long:
            table = read_long(cells, expert_column, item_column, count_column, interesting_column)
        else:
            table = read_wide(cells, experts, interesting_column, header, row_labels)
        return table.finished(name, cells, interesting)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{name}: {error}") from None
